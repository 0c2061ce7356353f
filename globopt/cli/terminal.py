"""Writing to the terminal. Users' text is shown as text: never as markup or control codes."""

import math
import sys
from collections.abc import Iterable, Sequence

import click
from rich.cells import cell_len

from globopt.io.text import printable


def say(message: str) -> None:
    """Write a line to standard error."""
    click.echo(printable(message), err=True)


def figure(value: float | None, digits: int = 10) -> str:
    """Return a number for people to read."""
    return "none" if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def show_table(rows: Iterable[Sequence[object]], indent: str = "") -> None:
    """Write rows to standard output in aligned columns. Nothing is cut or wrapped, so the output can be piped."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    cells = [[printable(cell).encode(encoding, "backslashreplace").decode(encoding) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = [cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        click.echo((indent + "  ".join(padded)).rstrip())
