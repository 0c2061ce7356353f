"""The text of an LP file as a list of tokens. Their lines are worked out only when they are asked for."""

import re
from bisect import bisect_right
from functools import cached_property
from itertools import accumulate

from globopt.frontends.text import quoted, warn, with_newlines

HEADING = "\n"
"""A section's token is this and its name. This alone is the end of the file."""
NUMBER_STARTS = frozenset("0123456789.")
LOOKAHEAD = 12
"""So many tokens can be looked at from any place."""

_LETTER = r"[^\s\x00-\x1f\[\]<>=+\-*^:]"
_NAME = rf"(?![0-9./,;]){_LETTER}++(?:\[[^\s\x00-\x1f\[\]*^]*+\]{_LETTER}*+)*+"
_TOKEN = re.compile(
    rf"\s*+(\+|->?|(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+|{_NAME}|<=|=[<>=]|>=|\S)",
)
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
_HYPHENATED = re.compile(rf"{_NAME}(?:-{_LETTER}++)++")
_LONGEST_NAME = 255

is_name = re.compile(_NAME).fullmatch


class Tokens:
    """Numbers, names, relations, symbols and headings. A keyword counts only at the start of a line."""

    def __init__(self, text: str) -> None:
        self._text = "\n" + _COMMENT.sub("", with_newlines(text))
        self._sections, self.words = list[tuple[str, str]](), list[str]()
        words, heading, start = self.words, "", 0
        for found in _SECTION.finditer(self._text):
            self._add(heading, self._text[start : found.start()])
            heading, start, section = "", found.start(), str(found.lastgroup)
            names_objective = len(words) == 1 and ":" in found[0] and section != "rows"
            if not words or not (names_objective or section in ("min", "max") or words[-1] in ("+", "-", "*", "[")):
                heading, start = HEADING + (found[section] if section == "other" else section), found.end()
        self._add(heading, self._text[start:])
        words += [HEADING] * LOOKAHEAD

    def _add(self, heading: str, body: str) -> None:
        self._sections.append((heading, body))
        self.words += [heading] if heading else []
        self.words += _TOKEN.findall(body.rstrip())

    def line(self, at: int) -> int:
        """Return the line of a token. The end of the file is on the line of the last one."""
        ends = self._line_ends
        return max(bisect_right(ends, min(at, ends[-1] - 1)), 1)

    @cached_property
    def _line_ends(self) -> list[int]:
        """The number of tokens up to the end of each line."""
        counts = [0]
        for heading, body in self._sections:
            first, *others = (len(_TOKEN.findall(line.rstrip())) for line in body.split("\n"))
            counts += [1 + first, *others] if heading else others
        return list(accumulate(counts))

    @cached_property
    def labels(self) -> set[str]:
        """Whatever stands before a colon without a space in it."""
        return set(_LABEL.findall(self._text))

    def warn_of_hyphens(self) -> None:
        """Warn of the first word like New-York, which is one name to a solver that parts tokens by spaces."""
        for hyphen in _INNER_HYPHEN.finditer(self._text):
            at = hyphen.start()
            before, after = self._text[max(at - _LONGEST_NAME, 0) : at], self._text[at : at + _LONGEST_NAME]
            word = before.rsplit(maxsplit=1)[-1] + after.split(maxsplit=1)[0]
            if _HYPHENATED.fullmatch(word) and word not in self.labels and word.lower() != "semi-continuous":
                line = self._text.count("\n", 0, at)
                remedy = "Put spaces around a minus sign, and write _ in a name"
                warn(f"{quoted(word)} in line {line} is read as a difference, not as one name. {remedy}")
                return
