"""The text of an LP file as sections, and a section as tokens."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from globopt.frontends.text import quoted, warn

END = "\n"
"""The token after a section's last."""
NUMBER_STARTS = frozenset("0123456789.")
LOOKAHEAD = 12
"""So many tokens can be looked at from any place."""

_LETTER = r"[^\s\x00-\x1f\[\]<>=+\-*^:]"
NAME = rf"(?![0-9./,;]){_LETTER}++(?:\[[^\s\x00-\x1f\[\]*^]*+\]{_LETTER}*+)*+"
NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+"
_TOKEN = re.compile(rf"\s*+(\+|->?|{NUMBER}|{NAME}|<=|=[<>=]|>=|\S)")
_SECTION = re.compile(
    r"""\n[^\S\n]*+(?=[beglimpsu])(?:(?P<min>min(?:imi[sz]e|imum)?)|(?P<max>max(?:imi[sz]e|imum)?)
    |(?P<rows>subject[ \t]+to|such[ \t]+that|s\.t\.?|st\.?|user[ \t]+cuts
        |lazy[ \t]+constraints(?:[ \t]+-?[0-9](?=[ \t]*$))?)
    |(?P<bounds>bounds?)|(?P<other>general[ \t]+constraints|pwl(?:obj)?|scenario)|(?P<sos>sos)
    |(?P<integer>gen(?:erals?)?|integers?)|(?P<binary>bin(?:ary|aries)?)
    |(?P<semicontinuous>semi(?:s|[- ]?continuous)?)
    |(?P<end>end))(?:[^\S\n]*:[^\S\n]*$|(?!\S)(?![^\S\n]*(?:[:<>=*^]|free[^\S\n]*$)))""",
    re.VERBOSE | re.IGNORECASE | re.MULTILINE,
)
_COMMENT = re.compile(r"\\.*")
_LABEL = re.compile(r"(?<![^\s:])[^\s:]++(?=\s*+:)")
_INNER_HYPHEN = re.compile(r"-(?<=\w-)(?<![0-9.][eE]-)(?=\w)")
_HYPHENATED = re.compile(rf"{NAME}(?:-{_LETTER}++)++")
_LONGEST_NAME = 255

is_name = re.compile(NAME).fullmatch


class Section(NamedTuple):
    """What follows a keyword, from the keyword's line on. What comes before the first one has the name ""."""

    name: str
    line: int
    body: str

    def after(self, lines: int) -> "Section":
        """Return the section from the end of a later line on."""
        parts = self.body.split("\n", lines + 1)
        return Section(self.name, self.line + lines, "\n" + parts[-1] if len(parts) > lines + 1 else "")

    def warn_of_hyphens(self) -> None:
        """Warn of the first word like New-York, which is one name to a solver that parts tokens by spaces."""
        for hyphen in _INNER_HYPHEN.finditer(body := self.body):
            at = hyphen.start()
            before, after = body[max(at - _LONGEST_NAME, 0) : at], body[at : at + _LONGEST_NAME]
            ending, *following = after.split(maxsplit=1)
            word = before.rsplit(maxsplit=1)[-1] + ending
            if _HYPHENATED.fullmatch(word) and not "".join(following).startswith(":"):
                line = self.line + body.count("\n", 0, at)
                remedy = "Put spaces around a minus sign, and write _ in a name"
                warn(f"{quoted(word)} in line {line} is read as a difference, not as one name. {remedy}")
                return


def sections(text: str) -> Iterator[Section]:
    """Yield the sections of a text whose lines end in newlines. A keyword counts only at the start of a line."""
    text, name, line, start = "\n" + _COMMENT.sub("", text), "", 0, 0
    for found in _SECTION.finditer(text):
        at, keyword = found.start(), str(found.lastgroup)
        last = text[max(start, at - _LONGEST_NAME) : at].rstrip()[-1:]
        names_objective = name in ("min", "max") and not last and ":" in found[0] and keyword != "rows"
        if name and (names_objective or keyword in ("min", "max") or last in ("+", "-", "*", "[")):
            continue
        yield Section(name, line, body := text[start:at])
        name, line, start = found[keyword] if keyword == "other" else keyword, line + body.count("\n") + 1, found.end()
    yield Section(name, line, text[start:])


class Tokens:
    """A section's numbers, names, relations and symbols. Their lines are worked out only when they are asked for."""

    def __init__(self, section: Section) -> None:
        self._section, self.words = section, _TOKEN.findall(section.body.rstrip()) + [END] * LOOKAHEAD

    def line(self, at: int) -> int:
        """Return the line of a token, or of the last one for `END`."""
        return max(self._section.line + bisect_right(self._line_ends, min(at, self._line_ends[-1] - 1)), 1)

    @cached_property
    def _line_ends(self) -> list[int]:
        return list(accumulate(len(_TOKEN.findall(line.rstrip())) for line in self._section.body.split("\n")))

    @cached_property
    def labels(self) -> set[str]:
        """Whatever stands before a colon without a space in it."""
        return set(_LABEL.findall(self._section.body))
