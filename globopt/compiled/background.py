"""The compiler as a child process, which fills the cache while this one searches.

It starts with the first order, and ends when it has been idle for a moment, or with this process.
"""

import atexit
import logging
import os
import pickle
import pkgutil
import subprocess
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from globopt.compiled import activity, cache
from globopt.compiled.source import Source
from globopt.processes import Child, Send

_IDLE_SECONDS = 2.0
"""How long the process waits for a further order. Starting anew costs about as much."""


@dataclass(eq=False)
class Order:
    """A kernel to compile for certain types of arguments."""

    source: Source
    message: bytes
    done: threading.Event = field(default_factory=threading.Event)
    """Set also if the process could not compile it."""


class _Compiler:
    def __init__(self) -> None:
        self._orders: dict[tuple[Source, Any], Order] = {}
        self._changed = threading.Condition()
        self._child: Child | None = None
        self._is_closed = False

    def order(self, source: Source, arguments: tuple[Any, ...], named: dict[str, Any]) -> Order:
        kinds = _kind(arguments), tuple((name, _kind(value)) for name, value in named.items())
        with self._changed:
            if (order := self._orders.get((source, kinds))) is None:
                order = self._orders[source, kinds] = Order(source, b"")
                try:
                    order.message = pickle.dumps((source.name, source.digest, kinds))
                    self._start() if source.is_importable else order.done.set()
                except Exception:  # No other process could know these types, or none can be started.
                    order.done.set()
            return order

    def _start(self) -> None:
        if self._child is None and not self._is_closed:
            self._child = Child("compiler", serve, subprocess.DEVNULL)
            threading.Thread(target=self._converse, args=(self._child,), name="globopt compiler", daemon=True).start()
        self._changed.notify()

    def _next(self) -> Order | None:
        """Return the open order whose kernel has cost the most time."""
        waiting = [order for order in self._orders.values() if not order.done.is_set()]
        return max(waiting, key=lambda order: order.source.plain_seconds, default=None)

    def _converse(self, child: Child) -> None:
        replies = child.messages()
        while True:
            with self._changed:
                if (order := self._changed.wait_for(self._next, _IDLE_SECONDS)) is None or self._is_closed:
                    self._child = None
                    break
            with activity.compiling(order.source.name):
                child.send(order.message)
                if reply := next(replies, None):
                    cache.unsaved.update(pickle.loads(reply))
            order.done.set()
        child.kill()

    def close(self) -> None:
        self._is_closed = True
        if child := self._child:
            child.kill()


_compiler = _Compiler()
order = _compiler.order
close = _compiler.close
atexit.register(close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_compiler.__init__)  # type: ignore[misc]


def _kind(value: Any) -> Any:
    """Return what decides a value's type in Numba: a function and its arguments, which make a value of that type."""
    if isinstance(value, np.ndarray):
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return _array, value.dtype, value.ndim, layout, value.flags.writeable
    if isinstance(value, np.void):
        return _record, value.dtype
    if isinstance(value, tuple):
        return _tuple, type(value), *map(_kind, value)
    if isinstance(value, Enum):
        return type(value), next(iter(type(value))).value
    return (type(value),)


def _example(kind: Any) -> Any:
    return kind[0](*kind[1:])


def _tuple(cls: Any, *kinds: Any) -> Any:
    return tuple.__new__(cls, map(_example, kinds))


def _record(dtype: Any) -> Any:
    return np.zeros(1, dtype)[0]


def _array(dtype: Any, dimensions: int, layout: str, is_writeable: bool) -> Any:
    array = np.zeros((3,) * dimensions, dtype, "F" if layout == "F" else "C")
    array.flags.writeable = is_writeable
    return array[::2] if layout == "A" else array


def serve(messages: Iterator[bytes], send: Send) -> None:
    """Be the compiler. Each answer holds the entries for which the disk had no room."""
    from globopt.compiled import native

    logging.disable()
    for message in messages:
        with suppress(Exception):  # The parent then compiles the kernel itself, and shows any error.
            name, digest, (kinds, named_kinds) = pickle.loads(message)
            source = pkgutil.resolve_name(name).source
            if source.digest == digest:
                named = {key: _example(kind) for key, kind in named_kinds}
                native.entry(source).prepare(native.signature(source, _example(kinds), named))
        send(pickle.dumps(cache.unsaved))
        cache.unsaved.clear()
