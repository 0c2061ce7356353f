"""Arithmetic for plain Python that never raises: it gives inf or NaN, as machine code does.

NumPy's floats do so by themselves. It is enough that no Python float gets into a kernel: not as a constant, an
argument, or the result of a `math` function.
"""

import math
from collections.abc import Callable
from functools import cache
from types import CodeType
from typing import Any

import numpy as np

_NO_INTEGER = -(2**63)
"""What the processor makes of inf or NaN as an integer."""
_NUMPY_NAMES = {"pow": "power"} | {f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "cosh", "tanh")}


def with_numpy_floats(value: Any, arrays: list[Any] | None = None) -> Any:
    """Convert the floats in a value, in tuples and code too. The arrays that it holds are added to `arrays`."""
    if type(value) is float:
        return np.float64(value)
    if isinstance(value, np.ndarray):
        if arrays is not None:
            arrays.append(value)
    elif isinstance(value, tuple):
        return tuple.__new__(type(value), [with_numpy_floats(item, arrays) for item in value])
    elif isinstance(value, CodeType):
        return value.replace(co_consts=with_numpy_floats(value.co_consts))
    return value


def with_python_numbers(value: Any) -> Any:
    """Convert a result to what machine code would return."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(with_python_numbers, value))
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
        return np.float64(value) if type(value) is float else with_numpy_floats(value)

    return defined_everywhere
