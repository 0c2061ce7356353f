"""The header of an .nl file, and its body as letters and numbers, whether that is text or binary."""

import math
import re
import struct
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from globopt.errors import InputError
from globopt.frontends.text import INFINITY, coefficient, quoted, side, with_newlines
from globopt.io.encoding import decode
from globopt.io.text import StrPath, read_bytes
from globopt.numerics import INFINITE

HEADER_LINES = 10
_LEAST_COUNTS = (3, 2, 2, 2, 2, 2, 2, 2, 3)
_CUT_OFF = "the file ends too early; is it cut off?"
_COMMENT = re.compile("#.*")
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

    def integers(self) -> list[int]:
        """Return the integer variables, binary ones too. The format tells them by their order."""
        in_constraints, in_objectives, in_both = self.counts[3][:3]
        binary, integer, of_both, of_constraints, of_objectives = self.counts[5][:5]
        blocks = (
            (in_both, of_both),
            (in_constraints, of_constraints),
            (in_objectives, of_objectives),
            (self.variables, binary + integer),
        )
        if any(count and not count <= end <= self.variables for end, count in blocks):
            raise InputError("there are more integer variables than variables", f"line {self.places[6]}")
        return [j for end, count in blocks for j in range(end - count, end)]

    def binaries(self) -> range:
        """Return the variables that are binary whatever their bounds."""
        binary, integer = self.counts[5][:2]
        return range(self.variables - integer - binary, self.variables - integer)


class Stream(ABC):
    """The body: records, which mostly start with a letter, of whole numbers, real numbers and names."""

    length: int
    """No count in the file can be larger."""

    @property
    @abstractmethod
    def place(self) -> str:
        """Where the last item was, for messages."""

    @abstractmethod
    def letter(self) -> str:
        """Start a record, and return its first character in lower case; "" at the end of the file."""

    @abstractmethod
    def record(self) -> None:
        """Start a record that has no letter."""

    @abstractmethod
    def whole(self) -> int:
        """Return a count or an index."""

    @abstractmethod
    def real(self, letter: str = "n") -> float:
        """Return a finite number. In a binary file it is stored as the letter says: n, s or l."""

    @abstractmethod
    def side(self) -> float:
        """Return a bound."""

    @abstractmethod
    def word(self) -> str:
        """Return a name."""

    def node(self) -> tuple[str, Any]:
        """Return the next node of an expression: o with an operator, v with a variable, or n with a number."""
        if (letter := self.letter()) in ("o", "v"):
            return letter, self.whole()
        if letter in ("n", "s", "l"):
            return "n", self.real(letter)
        found = f"not {quoted(letter)}" if letter else "but the file ends; is it cut off?"
        raise InputError(f"expected an operator, a variable or a number (o, v or n), {found}")

    def pairs(self, count: int, storage: str = "n", limit: float = math.inf) -> list[tuple[int, float]]:
        """Return records of an index below the limit and a number."""
        found = []
        for _ in range(count):
            self.record()
            if (index := self.whole()) >= limit:
                raise InputError(f"there is no variable v{index}")
            found.append((index, self.real(storage)))
        return found

    def skip_counts(self, count: int) -> None:
        """Pass over records of one whole number."""
        for _ in range(count):
            self.record()
            self.whole()

    def sides(self, name: str) -> tuple[float, float]:
        """Return the bounds of a variable or a constraint."""
        if (code := self.letter()) == "5":
            remedy = "state it with Pyomo's transformation mpec.simple_nonlinear, or as a product that is zero"
            raise InputError(f"the complementarity condition {quoted(name)} is not supported; {remedy}")
        if code not in ("0", "1", "2", "3", "4"):
            found = f"not {quoted(code)}" if code else "but the file ends; is it cut off?"
            raise InputError(f"expected the bounds of {quoted(name)}, {found}")
        lower = self.side() if code in "024" else -math.inf
        upper = lower if code == "4" else self.side() if code in "01" else math.inf
        if lower == math.inf or upper == -math.inf:
            raise InputError("a lower bound cannot be +infinity, nor an upper bound -infinity")
        return lower, upper


class TextStream(Stream):
    """Each record is a line. Letters are told by their place, so their case does not matter.

    Short cuts read regular lines at once, and leave the others, with every error, to the methods of `Stream`.
    """

    def __init__(self, lines: list[str], start: int) -> None:
        self._lines, self._line, self._words, self.length = lines, start, list[str](), len(lines)
        self._nodes, self._sides = dict[str, tuple[str, Any]](), dict[str, tuple[float, float]]()

    @property
    def place(self) -> str:
        return f"line {self._line}"

    def letter(self) -> str:
        if not self._advance():
            return ""
        first = self._words.pop()
        if len(first) > 1:
            self._words.append(first[1:])
        return first[0].lower()

    def record(self) -> None:
        if not self._advance():
            raise InputError(_CUT_OFF)

    def whole(self) -> int:
        if not _WHOLE.fullmatch(word := self.word()):
            raise InputError(f"expected a whole number, not {quoted(word)}")
        return int(word)

    def real(self, letter: str = "n") -> float:
        return coefficient(self.word())

    def side(self) -> float:
        return side(self.word())

    def word(self) -> str:
        if not self._words:
            raise InputError("the line ends too early")
        return self._words.pop()

    def node(self) -> tuple[str, Any]:
        """Most lines have been seen before."""
        if self._line < self.length and not self._words and (known := self._nodes.get(self._lines[self._line])):
            self._line += 1
            return known
        found = super().node()
        if not self._words:
            self._nodes[self._lines[self._line - 1]] = found
        return found

    def sides(self, name: str) -> tuple[float, float]:
        if self._line < self.length and not self._words and (known := self._sides.get(self._lines[self._line])):
            self._line += 1
            return known
        found = super().sides(name)
        if not self._words:
            self._sides[self._lines[self._line - 1]] = found
        return found

    def pairs(self, count: int, storage: str = "n", limit: float = math.inf) -> list[tuple[int, float]]:
        with suppress(ValueError):
            records = map(str.split, self._lines[self._line : self._line + count])
            found = [(j, coefficient(word)) for index, word in records if index.isdigit() and (j := int(index)) < limit]
            if len(found) == count and not self._words:
                self._line += count
                return found
        return super().pairs(count, storage, limit)

    def skip_counts(self, count: int) -> None:
        if self._words or sum(map(str.isdigit, self._lines[self._line : self._line + count])) < count:
            super().skip_counts(count)
        else:
            self._line += count

    def _advance(self) -> bool:
        if self._words:
            raise InputError(f"expected the end of the line, not {quoted(self._words[-1])}")
        index = self._line
        while index < self.length:
            words, index = self._lines[index].split(), index + 1
            if words:
                self._line, self._words = index, words[::-1]
                return True
        return False


class BinaryStream(Stream):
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
        return value if abs(value) <= INFINITE else coefficient(str(value))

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


def from_text(text: str) -> tuple[Header, Stream]:
    """Return the header and the body of a text .nl file."""
    lines = _COMMENT.sub("", with_newlines(text)).split("\n")
    header = Header.parse(lines)
    return header, TextStream(lines, header.places[-1])


def from_file(path: StrPath) -> tuple[Header, Stream]:
    """Return the header and the body of an .nl file."""
    if not (data := read_bytes(path)).startswith(b"b"):
        return from_text(decode(data, str(path)))
    lines = data.split(b"\n", HEADER_LINES)[:HEADER_LINES]
    header = Header.parse([line.decode("latin-1") for line in lines])
    if (arithmetic := header.counts[4][2]) > 2:
        raise InputError("the numbers are not in IEEE format; write the file as text", "line 6")
    return header, BinaryStream(data, sum(map(len, lines)) + HEADER_LINES, ">" if arithmetic == 2 else "<")
