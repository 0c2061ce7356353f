"""The cells of a CSV file as spreadsheets save it: any common delimiter, and numbers in any common notation."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from globopt.errors import InputError

_DELIMITERS = ",;\t|"
_GROUPS = r"\d{1,3}(?:[G]\d{3})+|\d{1,2}(?:[G]\d\d)+[G]\d{3}"
_NUMBER = rf"[+-]?(?:(?:(?!0)(?:{_GROUPS})|\d+)(?:[D]\d*)?|[D]\d+)(?:[eE][+-]?\d+)?"
_NOTATIONS = {
    mark: re.compile(_NUMBER.replace("G", f"{other} '").replace("D", mark), re.ASCII) for mark, other in (".,", ",.")
}


class Cell(NamedTuple):
    """Text, and where it stands."""

    text: str
    line: int
    column: int

    @property
    def place(self) -> str:
        return f"line {self.line}, column {self.column + 1}"


def grids(text: str) -> Iterator[tuple[str, list[list[Cell]]]]:
    """Yield each delimiter that the text holds, with the rows that it gives: all of one length, and none empty."""
    for delimiter in sorted((mark for mark in _DELIMITERS if mark in text), key=text.count, reverse=True):
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, words) for row in reader if any(words := [_trimmed(word) for word in row])]
        except csv.Error as error:
            raise InputError(f"is not CSV: {error}", f"line {reader.line_num}") from None
        width = max((len(words) for _, words in rows), default=0)
        if width * len(rows) > 20 * len(text) + 10_000:
            raise InputError("is not a table: its lines have very different numbers of cells")
        padded = ((line, words + [""] * (width - len(words))) for line, words in rows)
        yield delimiter, [[Cell(word, line, column) for column, word in enumerate(words)] for line, words in padded]


def _trimmed(word: str) -> str:
    return word.strip().strip("\u200b\ufeff\x1a\0")


def number(text: str, decimal: str) -> float | None:
    """Return the number that text spells with this decimal mark, or None. A currency sign is passed over."""
    if not text.isascii() or "$" in text:
        text = unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x2019: "'"})
        text = re.sub(r"^([+-]?) +", r"\1", "".join(c for c in text if unicodedata.category(c) != "Sc").strip())
    if text.startswith("(") and text.endswith(")"):  # An accountant's negative.
        text = f"-{text[1:-1].strip()}"
    if not _NOTATIONS[decimal].fullmatch(text := text.removeprefix("'")):
        return None
    return float(re.sub(rf"[^\deE+{decimal}-]", "", text).replace(",", "."))


def decimal_mark(cells: Sequence[Cell], delimiter: str) -> str:
    """Return the decimal mark that the cells show. If they read differently with each, ask."""
    doubtful = None
    for cell in cells:
        if "." in cell.text or "," in cell.text:
            with_point, with_comma = number(cell.text, "."), number(cell.text, ",")
            if (with_point is None) != (with_comma is None):
                return "," if with_point is None else "."
            if with_point != with_comma:
                doubtful = doubtful or cell
    if doubtful is None or delimiter == ",":
        return "."
    raise InputError(
        f"{doubtful.text!r} can be {number(doubtful.text, '.'):g} or {number(doubtful.text, ','):g}; save the table "
        "without thousands separators and with other than three decimals, or give read_table the decimal mark",
        doubtful.place,
    )
