"""When a kernel changes from plain Python to machine code.

Plain Python starts at once, and is a hundred times slower. It is kept until it has cost the process nearly as much as
the change would, so the total is never much more than the better choice would have cost in hindsight.
"""

import math
import os
import sys
from time import perf_counter
from typing import Any

from globopt.compiled import background, cache, plain
from globopt.compiled.source import Source
from globopt.errors import InputError
from globopt.processes import cores
from globopt.runtime import current, off_the_clock

MODES = ("auto", "always", "never")

_LOADING_SECONDS = 0.8
"""About what it costs to import Numba and load cached code. A spare core starts compiling at this point too."""
_SHARE_OF_LIMIT = 0.1
"""Loading does not count against a time limit, so no more than this share of one is spent on plain Python."""
_ONE_CORE_SECONDS = 2.0
"""Without a spare core the search has to make way for the compiler, so more work must be in sight."""
_KERNEL_SHARE = 0.05
"""A kernel that has not cost this share of those times is not worth compiling yet."""

_plain_seconds = 0.0


class UseMachineCode(Exception):
    """The call was not made, or was undone, and is for machine code to make."""


def mode() -> str:
    """Return the value of `GLOBOPT_COMPILE`."""
    if (chosen := os.environ.get("GLOBOPT_COMPILE") or "auto") not in MODES:
        raise InputError(f"is {chosen!r}; expected auto, always or never", "GLOBOPT_COMPILE")
    return chosen if os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0") else "never"


def expect_work() -> None:
    """Say that this process has a long search ahead, so that it need not find that out."""
    global _plain_seconds
    _plain_seconds = max(_plain_seconds, _LOADING_SECONDS)


def call_plainly(source: Source, arguments: tuple[Any, ...], named: dict[str, Any], may_change: bool) -> Any:
    """Make a call in plain Python, or raise `UseMachineCode`. A long one raises `Stop` when the solve should end."""
    booked = perf_counter()

    def book() -> None:
        global _plain_seconds
        nonlocal booked
        seconds, booked = perf_counter() - booked, perf_counter()
        _plain_seconds += seconds
        source.plain_seconds += seconds

    def poll() -> None:
        book()
        current().check()
        if may_change and _has_machine_code(source, arguments, named):
            raise UseMachineCode

    if may_change and _has_machine_code(source, arguments, named):
        raise UseMachineCode
    try:
        result = plain.run(source, arguments, named, poll)
    except Exception as error:
        if may_change:  # It may be one that only Python raises, as for a division of integers by zero.
            raise UseMachineCode from error
        raise
    book()
    return result


def _has_machine_code(source: Source, arguments: tuple[Any, ...], named: dict[str, Any]) -> bool:
    """Say whether to change now. Load or order the code, as far as the work so far justifies it."""
    run = current()
    is_loaded = "globopt.compiled.native" in sys.modules
    if not is_loaded and _plain_seconds < min(_LOADING_SECONDS, _SHARE_OF_LIMIT * run.remaining()):
        return False
    if not source.was_sought and _load(source, arguments, named):
        return True
    is_alone = cores() == 1
    enough = _ONE_CORE_SECONDS if is_alone else _LOADING_SECONDS
    if _plain_seconds < enough or source.plain_seconds < _KERNEL_SHARE * enough:
        return False
    order = background.order(source, arguments, named)
    if is_alone and run.remaining() == math.inf:  # Under a time limit the search goes on, to have a point in time.
        with off_the_clock("compile_seconds"):
            while not order.done.wait(0.05):
                run.check()
    return order.done.is_set()


def _load(source: Source, arguments: tuple[Any, ...], named: dict[str, Any]) -> bool:
    source.was_sought = True
    with off_the_clock("load_seconds"):
        if not cache.has_entries(source.digest):
            return False
        from globopt.compiled import native

        return bool(native.entry(source).load(native.signature(source, arguments, named)))
