"""The live line that shows a solve's progress on a terminal."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from globopt.cli.terminal import figure, show_status
from globopt.compiled import activity
from globopt.hooks import Observer, Progress

_REFRESH_SECONDS = 0.2


class _ProgressLine(Observer):
    def __init__(self) -> None:
        self._full, self._brief, self._due = "setting up", "", 0.0

    def advanced(self, progress: Progress) -> None:
        if progress.seconds < self._due:
            return
        self._due = progress.seconds + _REFRESH_SECONDS
        objective, bound = progress.objective, progress.bound
        gap = None if objective is None else abs(objective - bound)
        self._brief = f"incumbent {figure(objective, 8)}  gap {figure(gap, 2)}  nodes {progress.nodes:,}"
        self._full = f"bound {figure(bound, 8)}  {self._brief}  {progress.seconds:.1f} s  open {progress.open:,}"

    def refresh(self, is_over: threading.Event) -> None:
        """Keep the line up to date. A thread does it, as the search may be waiting for the compiler."""
        while not is_over.wait(_REFRESH_SECONDS):
            if compiling := activity.now():
                name, seconds = compiling
                show_status(f"compiling {'.'.join(name.split('.')[-2:])} {seconds:.0f} s  {self._brief}")
            else:
                show_status(self._full)
        show_status("")


@contextmanager
def progress_line() -> Iterator[list[Observer]]:
    """Show the line while the block runs, if standard error is a terminal, and yield the observer that feeds it."""
    if not sys.stderr.isatty():
        yield []
        return
    line, is_over = _ProgressLine(), threading.Event()
    refresher = threading.Thread(target=line.refresh, args=(is_over,), daemon=True)
    refresher.start()
    try:
        yield [line]
    finally:
        is_over.set()
        refresher.join()
