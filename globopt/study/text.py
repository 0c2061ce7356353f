"""Numbers for people to read, and users' text made harmless in each format."""

import html
import re
import unicodedata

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


def factor(speed_up: float) -> str:
    """Return a ratio of times as "12.5x faster" or "1,240x slower"."""
    size = float(f"{max(speed_up, 1 / speed_up):.3g}")
    return "the same" if size == 1 else f"{number(size)}x {'faster' if speed_up > 1 else 'slower'}"


def as_html(text: str) -> str:
    return html.escape(printable(text))


def as_latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(character, character) for character in printable(text)))


def latex_document(body: str) -> str:
    """Return a whole document. Where pdfLaTeX lacks a character, it prints a Greek letter as math, or else its code."""
    lines = [r"\documentclass{article}", r"\usepackage[landscape,margin=15mm]{geometry}"]
    lines += [r"\usepackage{booktabs,longtable,iftex}", r"\ifPDFTeX", r"\usepackage[T1]{fontenc}"]
    for character in sorted(character for character in set(body) if not character.isascii()):
        code = f"{ord(character):04X}"
        substitute = rf"\texttt{{U+{code}}}"
        if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
            name = (greek[2].lower() if greek[1] == "SMALL" else greek[2].title()).replace("amda", "ambda")
            substitute = rf"\ifdefined\{name}\ensuremath{{\{name}}}\else{substitute}\fi"
        declared = rf"\DeclareUnicodeCharacter{{{code}}}{{{substitute}}}"
        lines.append(rf"\ifcsname u8:\detokenize{{{character}}}\endcsname\else{declared}\fi")
    lines += [r"\fi", r"\setlength{\LTcapwidth}{0.8\linewidth}", r"\begin{document}", r"\footnotesize"]
    return "\n".join([*lines, body, r"\end{document}", ""])


def as_markdown(text: str) -> str:
    """Escape markup, what would start a block at the head of a line, and what would be made into a link."""
    special = r"[\\`*\[\]<>&|~#$@{}]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=\d)[.)](?= )|:(?=\S)|(?<=www)\."
    return re.sub(special, lambda found: _ENTITIES.get(found[0], "\\" + found[0]), printable(text).strip())


def as_cell(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula, also if it splits at semicolons."""
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", printable(text))
