"""The text of an MPS file as sections of records, each a list of fields."""

import re
from collections.abc import Callable, Container, Iterable, Iterator
from operator import itemgetter
from typing import NamedTuple

Records = Iterator[tuple[int, list[str]]]
"""The number and the fields of each line that has any."""

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_COMMENT = re.compile(r"\n\*.*")
# A heading should start in the first column and data should not, but free MPS does not insist.
_HEADING = re.compile(
    r"""\n(?:[^\S\n]*+(?=[bcegilopqrsu][a-z]{2})(?:ROWS|LAZYCONS|USERCUTS|COLUMNS|RHS|RANGES|BOUNDS|QUADOBJ|QMATRIX|SOS
        |INDICATORS|PWLOBJ|GENCONS|SCENARIOS|ENDATA
        |(?:QCMATRIX|QSECTION|CSECTION|OBJSENSE?|OBJNAME)(?:[^\S\n]++\S++)?)[^\S\n]*+$
    |(?=[qco])(?:QCMATRIX|QSECTION|CSECTION|OBJNAME)[^\S\n].*)""",
    re.VERBOSE | re.IGNORECASE | re.MULTILINE,
)


class Section(NamedTuple):
    """A heading and what follows it. What comes before the first heading has the name ""."""

    name: str
    argument: str
    line: int
    body: str
    """From the end of the heading's line."""

    def records(self, fields: Callable[[str], list[str]], known: Container[str]) -> Records:
        """Yield the lines that are not blank. A field that starts with $ and is no known name starts a comment."""
        lines: Iterable[str] = self.body.split("\n")
        if "$" in self.body:
            lines = (_before_comment(line, known, self.name == "ROWS") for line in lines)
        yield from filter(itemgetter(1), enumerate(map(fields, lines), self.line))


def sections(text: str) -> Iterator[Section]:
    """Yield the sections of a text whose lines end in newlines."""
    text, name, argument, line, start = _COMMENT.sub("\n", "\n" + text), "", "", 0, 0
    for found in _HEADING.finditer(text):
        yield Section(name, argument, line, body := text[start : found.start()])
        word, *rest = found[0].split(maxsplit=1)
        name, argument, line, start = word.upper(), "".join(rest).strip(), line + body.count("\n") + 1, found.end()
    yield Section(name, argument, line, text[start:])


def fixed_fields(line: str) -> list[str]:
    """Return the fields by their columns, so that a name may have spaces."""
    fields = [line[start:end].strip() for start, end in _FIXED_FIELDS]
    if "'MARKER'" in line or "".join("".join(fields).split()) != "".join(line.split()):
        return line.split()
    return [field for field in fields if field]


def _before_comment(line: str, known: Container[str], names_rows: bool) -> str:
    for place, word in enumerate(re.finditer(r"\S+", line)):
        may_be_new = place == int(names_rows) and word[0] != "$"
        if word[0][0] == "$" and word[0] not in known and not may_be_new:
            return line[: word.start()]
    return line
