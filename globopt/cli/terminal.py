"""Writing to the terminal. Users' text is shown as text: never as markup or control codes."""

import math
import os
import sys
import threading
from collections.abc import Iterable, Sequence

import click
from rich.cells import cell_len

from globopt.io.text import printable


class _StatusLine:
    """The last line of a terminal, which is written over again and again. Messages appear above it."""

    def __init__(self) -> None:
        self._text, self._lock = "", threading.Lock()

    def show(self, text: str) -> None:
        """Replace the line. It is cut to the terminal's width, as a line that wraps cannot be taken back."""
        try:
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
        except (OSError, ValueError):
            width = 80
        with self._lock:
            self._replace(printable(text).encode("ascii", "replace").decode()[: width - 1])

    def say(self, message: str) -> None:
        """Write a line to standard error."""
        with self._lock:
            text = self._text
            self._replace("")
            click.echo(printable(message), err=True)
            self._replace(text)

    def _replace(self, text: str) -> None:
        if text != self._text:
            click.echo(f"\r{text.ljust(len(self._text))}\r", err=True, nl=False)
            self._text = text


_status_line = _StatusLine()
say, show_status = _status_line.say, _status_line.show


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
