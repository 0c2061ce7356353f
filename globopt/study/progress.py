"""A study's progress, on standard error: a line for each run, above a bar if that is a terminal."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from globopt.study.records import Record
from globopt.study.text import number


@contextmanager
def progress_display(total: int, done: int, is_wanted: bool) -> Iterator[Callable[[Record], None]]:
    """Yield the function to call with each finished run."""
    if not is_wanted:
        yield lambda record: None
        return
    columns = ("running", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    console = Console(stderr=True, soft_wrap=True)
    bar = Progress(*columns, console=console, transient=True, refresh_per_second=2)
    task, counts = bar.add_task("", total=total, completed=done), itertools.count(done + 1)

    def show(record: Record) -> None:
        outcome = f"{record.status}: {record.message}"
        if record.seconds is not None:
            outcome = f"{record.status}, {number(record.seconds)} s, nodes: {record.nodes:,}"
        print(f"[{next(counts)}/{total}] {record.instance} | {record.method}: {outcome}", file=sys.stderr, flush=True)
        bar.advance(task)

    if done:
        print(f"{done} of {total} runs are already done.", file=sys.stderr, flush=True)
    try:
        if sys.stderr.isatty():
            bar.start()
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
