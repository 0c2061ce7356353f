"""The solve under way in this thread: its deadline, its interrupt flag and its counters.

Set-up code and the LP layer reach it through `current()`, so a limit holds at any depth of calls
without being handed down through each of them.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import Literal

__all__ = ["Run", "Stop", "current"]


class Stop(BaseException):
    """Unwinds to the kernel when the time is up or the user interrupts.

    A part may catch it, to return what it has proved so far: the next `check` raises it again.
    """

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status


class Run:
    """The clock and counters of one solve."""

    def __init__(self, time_limit: float | None = None, lp_engine: str = "auto") -> None:
        self.lp_engine = lp_engine
        self.interrupted = False
        self.counters: Counter[str] = Counter()
        self.load_seconds = self.compile_seconds = 0.0
        self._outer = _current.get()
        self._started = perf_counter()
        self._time_limit = math.inf if time_limit is None else time_limit

    def elapsed(self) -> float:
        """Return the seconds used so far. Loading code and waiting for the compiler are left out."""
        return perf_counter() - self._started - self.load_seconds - self.compile_seconds

    def remaining(self) -> float:
        """Return the seconds left, infinite without a limit."""
        return self._time_limit - self.elapsed()

    def check(self) -> None:
        """Raise `Stop` if the solve should end. Call it in any loop that can take long."""
        if self.interrupted:
            raise Stop("interrupted")
        if self.remaining() <= 0:
            raise Stop("time_limit")

    def count(self, name: str, amount: int = 1) -> None:
        """Add to a counter that the result reports."""
        self.counters[name] += amount

    @contextmanager
    def active(self) -> Iterator["Run"]:
        """Make this the run that `current()` returns."""
        token = _current.set(self)
        try:
            yield self
        finally:
            _current.reset(token)


_current: ContextVar[Run | None] = ContextVar("globopt_run", default=None)


def current() -> Run:
    """Return the solve under way; outside one, a run with no limit."""
    return _current.get() or Run()


@contextmanager
def off_the_clock(account: Literal["load_seconds", "compile_seconds"]) -> Iterator[None]:
    """Book a block's time to an account of the solves under way, less what blocks inside it have booked."""
    run = _current.get()
    started = run.elapsed() if run else 0.0
    try:
        yield
    finally:
        seconds = run.elapsed() - started if run else 0.0
        while run is not None:
            setattr(run, account, getattr(run, account) + seconds)
            run = run._outer
