"""Ctrl-C, and SIGTERM where there is a checkpoint to save, as requests to stop at the next safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from globopt.runtime import Run

_runs: list[Run] = []
"""Those of the main thread. A part may solve a problem of its own, and that must stop too."""


@contextmanager
def interruptible(run: Run, also_terminate: bool = False) -> Iterator[None]:
    """Let Ctrl-C end the run with a result. A second one raises `KeyboardInterrupt` as usual."""

    def request_stop(number: int, frame: object) -> None:
        if run.interrupted and number == signal.SIGINT:
            raise KeyboardInterrupt
        for each in _runs:
            each.interrupted = True

    defaults: dict[int, Any] = {signal.SIGINT: signal.default_int_handler}
    if also_terminate:
        defaults[signal.SIGTERM] = signal.SIG_DFL
    is_main = threading.current_thread() is threading.main_thread()
    # Where a handler is not the default, the program has its own plans for the signal.
    ours = [number for number, default in defaults.items() if is_main and signal.getsignal(number) is default]
    for number in ours:
        signal.signal(number, request_stop)
    if is_main:
        _runs.append(run)
    try:
        yield
    finally:
        if is_main:
            _runs.remove(run)
        for number in ours:
            signal.signal(number, defaults[number])
