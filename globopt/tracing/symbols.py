"""Numbers and arrays that record what NumPy does to them.

An array of symbols is an array of objects, so NumPy itself slices, stacks and broadcasts it. Only the functions
that would need a symbol's value are taken over, through NumPy's protocols for that.
"""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from globopt.model import Expression
from globopt.tracing.operations import Operations

BRANCHING = (
    "a branch or a loop depends on the variables, which have no values yet; "
    "write np.where(condition, a, b), np.maximum, np.minimum or np.abs in its place"
)
NEEDS_NUMBER = (
    "float(), the math module and arrays of floats need numbers, but the variables have no values yet; "
    "leave float() out, write np.sin for math.sin and so on, and build an array with np.array([...])"
)
NEEDS_INTEGER = (
    "int() or an index needs a number, but the variables have no values yet; write np.floor or np.trunc for int()"
)
_IN_PLACE = ("copyto", "put", "putmask", "place", "fill_diagonal")
"""These must get the array itself, and no numeric copy."""


class Untraceable(BaseException):
    """The code asked for a symbol's value. It is no `Exception`, so that the code's own handlers let it pass."""


class Symbol(NDArrayOperatorsMixin):
    """A number that depends on the variables."""

    __slots__ = ("expression", "operations")

    def __init__(self, expression: Expression, operations: Operations) -> None:
        self.expression, self.operations = expression, operations

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _dispatch(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Mapping[str, Any]) -> Any:
        return call(function, *args, **options)

    def __getattr__(self, name: str) -> Any:
        """On a plain array of objects, `np.sin` calls the method `sin` of each. Otherwise this is like a 0-d array."""
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self.operations.by_name and isinstance(ufunc := getattr(np, name, None), np.ufunc):
            return partial(ufunc, self)
        return getattr(lifted(self), name)

    def __round__(self, digits: int | None = None) -> Any:
        return _round(self, digits or 0)

    def __bool__(self) -> bool:
        raise Untraceable(BRANCHING)

    def __float__(self) -> float:
        raise Untraceable(NEEDS_NUMBER)

    def __index__(self) -> int:
        raise Untraceable(NEEDS_INTEGER)

    def __deepcopy__(self, memo: Any) -> "Symbol":
        return self

    __hash__ = object.__hash__


class SymbolArray(np.ndarray):
    """An array of symbols and numbers."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _dispatch(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Mapping[str, Any]) -> Any:
        return call(function, *args, **options)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        if not is_symbolic(self):
            return np.asarray(self).astype(dtype, *args, **options)
        return np.trunc(self) if np.dtype(dtype).kind in "iu" else self.copy()

    def round(self, decimals: Any = 0, out: None = None) -> Any:  # type: ignore[override]
        return _round(self, decimals)


def is_symbolic(value: Any) -> bool:
    """Say whether there is a symbol in a value, however deep in arrays, lists and tuples."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_symbolic, value.flat))
    return any(map(is_symbolic, value)) if isinstance(value, list | tuple) else isinstance(value, Symbol)


def lifted(value: Any) -> SymbolArray:
    """Return numbers and symbols as an array that may hold symbols."""
    return np.array(value, dtype=object, copy=None).view(SymbolArray)


def call(function: Any, *args: Any, **options: Any) -> Any:
    """Call a function of NumPy or SciPy on arguments that may have symbols in lists or in plain arrays."""
    name = getattr(function, "__name__", "")
    if not is_symbolic([args, list(options.values())]) and name not in _IN_PLACE and options.get("out") is None:
        return function(*map(_numeric, args), **{key: _numeric(value) for key, value in options.items()})
    if name in REPLACED:
        return REPLACED[name](*args, **options)
    args = tuple(lifted(value) if _is_array(value) else object if _is_real_type(value) else value for value in args)
    options = {key: value for key, value in options.items() if not _is_real_type(value)}
    # NumPy's own implementation, which does not dispatch to this function again.
    return _result(getattr(function, "_implementation", function)(*args, **options))


def _is_array(value: Any) -> bool:
    """A list of arrays stays a list, as they may differ in length."""
    if isinstance(value, list | tuple) and any(isinstance(part, np.ndarray | list | tuple) for part in value):
        return False
    return is_symbolic(value)


def _is_real_type(value: Any) -> bool:
    return (
        value is float or value is np.float64 or (isinstance(value, str | np.dtype) and value in ("float", "float64"))
    )


def _numeric(value: Any) -> Any:
    """Return an array that has no symbol as an ordinary one."""
    if isinstance(value, list | tuple) and any(isinstance(part, SymbolArray) for part in value):
        return [_numeric(part) for part in value]
    return np.array(value.tolist()).reshape(value.shape) if isinstance(value, SymbolArray) else value


def _result(value: Any) -> Any:
    if isinstance(value, list | tuple) and type(value) in (list, tuple):
        return type(value)(map(_result, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(SymbolArray)
    return value


def expression_of(value: Any) -> Expression:
    """Return the expression of a symbol or a number."""
    if isinstance(value, complex):
        raise Untraceable("complex numbers cannot be traced; write the real and the imaginary part")
    return value.expression if isinstance(value, Symbol) else Expression(float(value))


def _apply(name: str, numeric: Callable[..., Any], *operands: Any) -> Any:
    """Apply an elementwise function to single numbers and symbols."""
    if (symbol := next((operand for operand in operands if isinstance(operand, Symbol)), None)) is None:
        return numeric(*operands)
    if name not in (operations := symbol.operations).by_name:
        raise Untraceable(f"{name} has no algebraic form here; see the functions in docs/minimize.md")
    found = operations.by_name[name](*map(expression_of, operands))
    return Symbol(found, operations) if found.pieces else np.float64(found.constant)


def _boxed(value: Any) -> Any:
    """Return a plain array of objects, on which NumPy does not dispatch."""
    return np.asarray(value, dtype=object)


def _dispatch(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    (out,) = options.pop("out", (None,))[:1]
    if method == "at":
        raise Untraceable(f"np.{ufunc.__name__}.at cannot be traced; write a loop")
    if not is_symbolic(inputs):
        found = getattr(ufunc, method)(*map(_numeric, inputs), **options)
    elif ufunc.signature:  # Such as matmul, which needs only sums and products.
        found = _result(ufunc(*map(_boxed, inputs)))
    elif method == "__call__" and not options and all(isinstance(value, Symbol | float | int) for value in inputs):
        found = _apply(ufunc.__name__, ufunc, *inputs)
    else:
        options = {key: value for key, value in options.items() if key not in ("dtype", "casting")}
        if method == "reduce" and not isinstance(options.get("axis", 0), int):
            return _reduced_over_axes(ufunc, inputs[0], **options)
        elementwise = np.frompyfunc(partial(_apply, ufunc.__name__, ufunc), ufunc.nin, 1)
        found = _result(getattr(elementwise, method)(*map(_boxed, inputs), **options))
    if out is None or isinstance(out, Symbol):  # Like a float, a symbol never changes in place.
        return found
    if out.dtype != object and is_symbolic(found):
        raise Untraceable("an array of floats cannot take the variables in place; write a = a + b for a += b")
    out[...] = found
    return out


def _reduced_over_axes(ufunc: np.ufunc, array: Any, axis: Any, keepdims: bool = False, **options: Any) -> Any:
    array = _boxed(array)
    axes = tuple(range(array.ndim)) if axis is None else tuple(np.atleast_1d(axis).tolist())
    moved = np.moveaxis(array, axes, range(len(axes)))
    found = ufunc.reduce(lifted(moved.reshape(-1, *moved.shape[len(axes) :])), axis=0, **options)
    return lifted(np.expand_dims(_boxed(found), axes)) if keepdims else found


def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(lifted(a) * 10.0**decimals) / 10.0**decimals


def _where(condition: Any, *branches: Any) -> Any:
    if len(branches) != 2:
        raise Untraceable(BRANCHING)
    choose = partial(_apply, "where", lambda test, chosen, otherwise: chosen if test else otherwise)
    return _result(np.frompyfunc(choose, 3, 1)(*map(_boxed, (condition, *branches))))


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x, over = lifted(x), {"axis": axis, "keepdims": keepdims}
    if ord in (None, "fro"):
        return np.sqrt((x**2).sum(**over))
    if (x.ndim if axis is None else np.size(axis)) > 1:
        raise Untraceable("of the norms of a matrix only that of Frobenius can be traced")
    if ord in (np.inf, -np.inf):
        return (np.max if ord > 0 else np.min)(abs(x), **over)
    return (x != 0).sum(**over) if ord == 0 else (abs(x) ** ord).sum(**over) ** (1 / ord)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    pieces = zip(xp[:-1], xp[1:], np.diff(fp) / np.diff(xp), strict=True)
    return reduce(np.add, (slope * (np.clip(lifted(x), low, high) - low) for low, high, slope in pieces), fp[0])


def _rosen(x: Any) -> Any:
    x = lifted(x)
    return (100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)


REPLACED: dict[str, Callable[..., Any]] = {
    "where": _where,
    "norm": _norm,
    "round": _round,
    "around": _round,
    "interp": _interp,
    "rosen": _rosen,
    "logsumexp": lambda a, axis=None, b=1.0: np.log((b * np.exp(lifted(a))).sum(axis=axis)),
}
"""The functions of NumPy and SciPy whose own code insists on numbers."""
