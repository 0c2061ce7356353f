"""The header of an .nl file, and its body as letters and numbers, whether that is text or binary."""

import math
import re
import struct
from dataclasses import dataclass
from itertools import islice

from globopt.errors import InputError
from globopt.frontends.text import INFINITY, coefficient, quoted, side, split_lines
from globopt.io.text import StrPath, read_bytes, read_text
from globopt.model.arrays import MAX_MAGNITUDE

HEADER_LINES = 10
_LEAST_COUNTS = (3, 2, 2, 2, 2, 2, 2, 2, 3)
_CUT_OFF = "the file ends too early; is it cut off?"
_WHOLE = re.compile(r"[0-9]{1,18}")


@dataclass(frozen=True)
class Header:
    """The first ten lines."""

    options: list[str]
    """What follows the first letter. The .sol file repeats it."""
    counts: list[list[int]]
    """The numbers on lines 2 to 10, each line filled up with zeros."""
    places: list[int]
    """Where its lines are in the file: 1 to 10, unless some are blank."""

    @classmethod
    def parse(cls, lines: list[str]) -> "Header":
        """Read the header from the first lines of a file."""
        places = list(islice((number for number, line in enumerate(lines, 1) if line.strip()), HEADER_LINES)) or [1]
        first, *words = (lines[number - 1].partition("#")[0].split() for number in places)
        if not re.fullmatch(r"[gb][0-9]?", "".join(first[:1]), re.IGNORECASE):
            raise InputError("is not an .nl file, which starts with g or b", f"line {places[0]}")
        if len(places) < HEADER_LINES:
            raise InputError(_CUT_OFF, f"line {places[-1]}")
        for number, line, least in zip(places[1:], words, _LEAST_COUNTS, strict=True):
            if len(line) < least or not all(map(_WHOLE.fullmatch, line)):
                raise InputError(f"expected {least} or more counts, not {quoted(' '.join(line))}", f"line {number}")
        return cls([first[0][1:] or "0", *first[1:]], [[*map(int, line), 0, 0, 0, 0] for line in words], places)

    @property
    def variables(self) -> int:
        """The number of variables."""
        return self.counts[0][0]

    @property
    def constraints(self) -> int:
        """The number of constraints."""
        return self.counts[0][1]

    def first_integer(self) -> int | None:
        """Return the index of an integer variable, if there is one. The format tells them by their order."""
        in_constraints, in_objectives, in_both = self.counts[3][:3]
        binary, integer, of_both, of_constraints, of_objectives = self.counts[5][:5]
        blocks = (
            (in_both, of_both),
            (in_constraints, of_constraints),
            (in_objectives, of_objectives),
            (self.variables, binary + integer),
        )
        return next((max(end - count, 0) for end, count in blocks if count), None)


class TextStream:
    """Each record is a line. Letters are told by their place, so their case does not matter."""

    def __init__(self, lines: list[str], start: int) -> None:
        self._lines, self._line, self._words = lines, start, list[str]()
        self.length = len(lines)
        """No count in the file can be larger."""

    @property
    def place(self) -> str:
        """Where the last item was, for messages."""
        return f"line {self._line}"

    def letter(self) -> str:
        """Start a record, and return its first character; "" at the end of the file."""
        if not self._advance():
            return ""
        first = self._words.pop()
        if len(first) > 1:
            self._words.append(first[1:])
        return first[0].lower()

    def record(self) -> None:
        """Start a record that has no letter."""
        if not self._advance():
            raise InputError(_CUT_OFF)

    def whole(self) -> int:
        """Return a count or an index."""
        if not _WHOLE.fullmatch(word := self.word()):
            raise InputError(f"expected a whole number, not {quoted(word)}")
        return int(word)

    def real(self, letter: str = "n") -> float:
        """Return a finite number. In a binary file it is stored as the letter says: n, s or l."""
        return coefficient(self.word())

    def side(self) -> float:
        """Return a bound."""
        return side(self.word())

    def word(self) -> str:
        """Return a name."""
        if not self._words:
            raise InputError("the line ends too early")
        return self._words.pop()

    def _advance(self) -> bool:
        if self._words:
            raise InputError(f"expected the end of the line, not {quoted(self._words[-1])}")
        for index in range(self._line, len(self._lines)):
            if words := self._lines[index].partition("#")[0].split():
                self._line, self._words = index + 1, words[::-1]
                return True
        return False


class BinaryStream:
    """The same items as `TextStream`, packed."""

    def __init__(self, data: bytes, start: int, order: str) -> None:
        self._data, self._at, self._order, self.length = data, start, order, len(data)

    @property
    def place(self) -> str:
        return f"byte {self._at}"

    def letter(self) -> str:
        self._at += 1
        return self._data[self._at - 1 : self._at].decode("latin-1").lower()

    def record(self) -> None:
        pass

    def whole(self) -> int:
        return int(self._unpacked("I"))

    def real(self, letter: str = "n") -> float:
        value = float(self._unpacked({"n": "d", "s": "h", "l": "i"}[letter]))
        return value if abs(value) <= MAX_MAGNITUDE else coefficient(str(value))

    def side(self) -> float:
        value = self._unpacked("d")
        return value if math.fabs(value) < INFINITY else side(str(value))

    def word(self) -> str:
        length = self.whole()
        self._at += length
        if self._at > self.length:
            raise InputError(_CUT_OFF)
        return self._data[self._at - length : self._at].decode("latin-1")

    def _unpacked(self, code: str) -> float:
        try:
            (value,) = struct.unpack_from(self._order + code, self._data, self._at)
        except struct.error:
            raise InputError(_CUT_OFF) from None
        self._at += struct.calcsize(self._order + code)
        return value


Stream = TextStream | BinaryStream


def from_text(text: str) -> tuple[Header, Stream]:
    """Return the header and the body of a text .nl file."""
    lines = split_lines(text)
    header = Header.parse(lines)
    return header, TextStream(lines, header.places[-1])


def from_file(path: StrPath) -> tuple[Header, Stream]:
    """Return the header and the body of an .nl file."""
    if not (data := read_bytes(path)).startswith(b"b"):
        return from_text(read_text(path))
    lines = data.split(b"\n", HEADER_LINES)[:HEADER_LINES]
    header = Header.parse([line.decode("latin-1") for line in lines])
    if (arithmetic := header.counts[4][2]) > 2:
        raise InputError("the numbers are not in IEEE format; write the file as text", "line 6")
    return header, BinaryStream(data, sum(map(len, lines)) + HEADER_LINES, ">" if arithmetic == 2 else "<")
