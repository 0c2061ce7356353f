"""Keeps imports off a solve's clock. Parts import libraries on demand, which can take longer than a short limit."""

import importlib
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from globopt.runtime import off_the_clock

# Python has a hook for the start of an import, but none for its end. So while a solve is under way, the function
# through which every import passes is wrapped. In a Python that lacks it, imports count as part of the solve.
_machinery: Any = getattr(importlib, "_bootstrap", None)
_find_and_load: Any = getattr(_machinery, "_find_and_load", None)
_lock = threading.Lock()
_solves = 0


def _timed_import(name: str, *rest: Any) -> Any:
    if name in sys.modules:
        return _find_and_load(name, *rest)
    with off_the_clock("load_seconds"):
        return _find_and_load(name, *rest)


@contextmanager
def imports_off_the_clock() -> Iterator[None]:
    """Book the imports in a block as `load_seconds`."""
    _count_solves(1)
    try:
        yield
    finally:
        _count_solves(-1)


def _count_solves(change: int) -> None:
    global _solves
    with _lock:
        _solves += change
        if _find_and_load is not None:
            _machinery._find_and_load = _timed_import if _solves else _find_and_load
