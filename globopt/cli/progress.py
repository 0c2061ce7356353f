"""The live line that shows a solve's progress on a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from globopt.cli.terminal import figure
from globopt.hooks import Observer, Progress


class _ProgressLine(Observer):
    def __init__(self, live: Live) -> None:
        self._live, self._due = live, 0.0

    def advanced(self, progress: Progress) -> None:
        if progress.seconds < self._due:
            return
        self._due = progress.seconds + 0.2
        objective, bound = progress.objective, progress.bound
        gap = None if objective is None else abs(objective - bound)
        line = (
            f"bound {figure(bound, 8)}  incumbent {figure(objective, 8)}  gap {figure(gap, 2)}  "
            f"nodes {progress.nodes:,}  {progress.seconds:.1f} s  open {progress.open:,}"
        )
        self._live.update(Text(line, no_wrap=True), refresh=True)


@contextmanager
def progress_line() -> Iterator[list[Observer]]:
    """Show the line on standard error while the block runs, and yield the observer that feeds it."""
    with Live(Text("setting up"), console=Console(stderr=True), auto_refresh=False, transient=True) as live:
        live.refresh()
        yield [_ProgressLine(live)]
