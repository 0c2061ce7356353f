"""Numbers for people to read, and users' text made harmless in each format."""

import html
import re

from globopt.io.text import printable

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}", "`": r"\textasciigrave{}",
    "[": "{[}", "]": "{]}", "*": "{*}",  # At the start of a row, these would be read as options of \\.
}  # fmt: skip
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def number(value: float, digits: int = 3) -> str:
    """Return a number with this many significant digits, or with all that stand before the point."""
    if isinstance(value, int) or 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".rstrip(".")


def as_html(text: str) -> str:
    return html.escape(printable(text))


def as_latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(character, character) for character in printable(text)))


def as_markdown(text: str) -> str:
    """Escape markup, what would start a block at the head of a line, and what would be made into a link."""
    special = r"[\\`*\[\]<>&|~#$@{}]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=\d)[.)](?= )|:(?=\S)|(?<=www)\."
    return re.sub(special, lambda found: _ENTITIES.get(found[0], "\\" + found[0]), printable(text).strip())


def as_cell(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula, also if it splits at semicolons."""
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", printable(text))
