"""What is being compiled for this process, for a progress line to show."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

_names: list[str] = []
_seconds = _since = 0.0


@contextmanager
def compiling(name: str) -> Iterator[None]:
    """Note that a kernel is being compiled, here or in the background."""
    global _seconds, _since
    if not _names:
        _since = perf_counter()
    _names.append(name)
    try:
        yield
    finally:
        _names.remove(name)
        if not _names:
            _seconds += perf_counter() - _since


def now() -> tuple[str, float] | None:
    """Return the kernel that is being compiled, if any, and the seconds of all compiling so far."""
    names = _names[:1]
    return (names[0], _seconds + perf_counter() - _since) if names else None
