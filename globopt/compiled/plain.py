"""Runs a kernel as plain Python, with the meaning that it has as machine code.

A call happens wholly or not at all: if it is cut short, its arrays get their old contents back. So a long one can be
given up at any point, for a time limit, for Ctrl-C, or to be made again with machine code.
"""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import chain
from time import perf_counter
from types import BuiltinFunctionType, CellType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NoReturn

import numpy as np

from globopt.compiled import booleans, values
from globopt.compiled.source import Source, global_names, source_of

_POLL_SECONDS = 0.05
"""How often a call is asked whether to go on. A shorter one is never cut short."""
_LONG_LOOP = 2000
"""A loop polls at its start, and after every so many turns."""


class _Call(threading.local):
    """The call under way in this thread."""

    due = math.inf
    poll: Callable[[], None]


_call = _Call()


def run(source: Source, arguments: tuple[Any, ...], named: dict[str, Any], poll: Callable[[], None]) -> Any:
    """Call a kernel. Now and then it calls `poll`, which may raise an exception to undo the call."""
    function, arrays = _function(source), list[Any]()
    arguments = values.for_kernel(arguments, arrays)
    named = {name: values.for_kernel(value, arrays) for name, value in named.items()}
    saved = [(array, array.copy("K")) for array in arrays if array.flags.writeable]
    outer = _call.due, getattr(_call, "poll", poll)
    _call.due, _call.poll = perf_counter() + _POLL_SECONDS, poll
    try:
        with np.errstate(all="ignore"):
            return values.for_caller(function(*arguments, **named))
    except BaseException:
        for array, contents in saved:
            array[...] = contents
        raise
    finally:
        _call.due, _call.poll = outer


def _polling_range(*limits: int) -> Iterable[int]:
    if perf_counter() > _call.due:
        _call.poll()
        _call.due = perf_counter() + _POLL_SECONDS
    whole = range(*limits)
    return whole if len(whole) <= _LONG_LOOP else chain.from_iterable(_stretches(whole))


def _stretches(whole: range) -> Iterator[Iterable[int]]:
    for start in range(0, len(whole), _LONG_LOOP):
        stretch = whole[start : start + _LONG_LOOP]
        yield _polling_range(stretch.start, stretch.stop, stretch.step)


@cache
def _function(source: Source) -> FunctionType:
    """Return a copy of the function that lives among plain versions of all that it names."""
    old = source.function
    code = booleans.with_python_booleans(old.__code__)
    names = global_names(code)
    cells = dict(zip(old.__code__.co_freevars, (cell.cell_contents for cell in old.__closure__ or ()), strict=True))
    namespace = {"range": _polling_range, "float": np.float64, "__name__": old.__module__, **booleans.HELPERS}
    _fill(namespace, old.__globals__, names)
    closure = tuple(CellType(_plain(cells[name], names)) for name in code.co_freevars)
    defaults = values.for_kernel(old.__defaults__)
    return FunctionType(values.for_kernel(code), namespace, old.__name__, defaults, closure)


def _fill(namespace: dict[str, Any], originals: dict[str, Any], names: tuple[str, ...]) -> None:
    for name in originals.keys() & set(names):
        if source := source_of(originals[name]):
            namespace[name] = partial(_first_call, namespace, name, source)
        else:
            namespace[name] = _plain(originals[name], names)


def _first_call(namespace: dict[str, Any], name: str, source: Source, /, *arguments: Any, **named: Any) -> Any:
    """A callee is prepared only if it is reached."""
    namespace[name] = _function(source)
    return namespace[name](*arguments, **named)


def _plain(value: Any, names: tuple[str, ...]) -> Any:
    if isinstance(value, ModuleType) and value is not np:
        module = SimpleNamespace()
        _fill(vars(module), vars(value), tuple(name for name in names if vars(value).get(name) is not value))
        return module
    if isinstance(value, BuiltinFunctionType) and value.__module__ == "math":
        return values.total(value)
    if isinstance(value, FunctionType) and not value.__module__.startswith("numpy"):
        return partial(_refuse, value)
    return values.for_kernel(value)


def _refuse(function: FunctionType, *arguments: Any, **named: Any) -> NoReturn:
    """Numba can only call a Python function for which it was given other code, and the function may be a mere stub."""
    raise NotImplementedError(f"{function.__name__} is not a kernel")
