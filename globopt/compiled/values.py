"""The numbers inside a kernel that runs as plain Python.

Machine code never raises: it gives inf or NaN. So do NumPy's floats, and it is enough that no Python float gets into a
kernel: not as a constant, an argument, or the result of a `math` function. The members of an integer enum become
NumPy's integers too, since comparing an array's entry with a real member takes a hundred times as long.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from functools import cache
from types import CodeType, SimpleNamespace
from typing import Any

import numpy as np

_NO_INTEGER = -(2**63)
"""What the processor makes of inf or NaN as an integer."""
_NUMPY_NAMES = {"pow": "power"} | {f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "cosh", "tanh")}


class _Member(np.int64):
    original: IntEnum
    value = property(int)


@cache
def _members(enum: type[IntEnum]) -> SimpleNamespace:
    members = {name: _Member(member.value) for name, member in enum.__members__.items()}
    for name, member in members.items():
        member.original = enum[name]
    return SimpleNamespace(**members)


def for_kernel(value: Any, arrays: list[Any] | None = None) -> Any:
    """Convert the numbers in a value, in tuples and code too. The arrays that it holds are added to `arrays`."""
    if type(value) is float:
        return np.float64(value)
    if isinstance(value, np.ndarray):
        if arrays is not None:
            arrays.append(value)
    elif isinstance(value, tuple):
        return tuple.__new__(type(value), [for_kernel(item, arrays) for item in value])
    elif isinstance(value, CodeType):
        return value.replace(co_consts=for_kernel(value.co_consts))
    elif isinstance(value, IntEnum):
        return getattr(_members(type(value)), value.name)
    elif isinstance(value, type) and issubclass(value, IntEnum):
        return _members(value)
    return value


def for_caller(value: Any) -> Any:
    """Convert a result to what machine code would return."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(for_caller, value))
    if isinstance(value, _Member):
        return value.original
    return value.item() if isinstance(value, np.number | np.bool_) else value


@cache
def total(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function of `math` that is defined everywhere."""
    name = function.__name__
    if name.startswith("is"):
        return function
    if name in ("floor", "ceil", "trunc"):
        return lambda x: function(x) if math.isfinite(x) else _NO_INTEGER
    beyond = getattr(np, _NUMPY_NAMES.get(name, name), lambda *arguments: np.float64(math.inf))

    def defined_everywhere(*arguments: Any) -> Any:
        try:
            value = function(*arguments)
        except (ValueError, OverflowError):
            return beyond(*arguments)
        return np.float64(value) if type(value) is float else for_kernel(value)

    return defined_everywhere
