"""CVXPY's expressions as arrays of ours. Atoms are known by their class names, so cvxpy is not imported here."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from globopt.errors import InputError
from globopt.model import Array, Expression
from globopt.model.algebra import Algebra, total

_REARRANGING = {
    "index", "special_index", "transpose", "reshape", "Promote", "broadcast_to", "Hstack", "Vstack", "Concatenate",
    "diag_vec", "diag_mat", "upper_tri", "real", "conj", "nonneg_wrap", "nonpos_wrap", "psd_wrap", "nsd_wrap",
    "symmetric_wrap", "hermitian_wrap", "skew_symmetric_wrap",
}  # fmt: skip
_LINEAR = {"cumsum", "Trace", "trace", "kron", "conv", "convolve"}


class Translator:
    """Translates each expression once. Results are shared, and so are never changed."""

    def __init__(self, variables: dict[int, Array]) -> None:
        """`variables` has an array of expressions for the id of each CVXPY variable."""
        self.algebra, self._variables = Algebra(), variables
        self._done: dict[int, tuple[Any, Array]] = {}

    def __call__(self, given: Any) -> Array:
        """Return an array of expressions, in the shape of the one given."""
        if id(given) not in self._done:
            found = np.asarray(self._translated(given), dtype=object)
            self._done[id(given)] = given, found.reshape(given.shape, order="F")
        return self._done[id(given)][1]

    def _translated(self, given: Any) -> Any:
        name, algebra = type(given).__name__.removesuffix("Approx"), self.algebra
        if not given.variables():
            value = constant_value(given)
            return _each(Expression, value.toarray() if sparse.issparse(value) else value)
        if not given.args and getattr(given, "id", None) in self._variables:
            return self._variables[given.id]
        if name in _REARRANGING:
            return self._rearranged(given)
        if name in _LINEAR:
            return self._probed(given)
        if name == "MulExpression" and all(argument.shape for argument in given.args):
            return self._matrix_product(*given.args)
        if name == "QuadForm":
            x = self(given.args[0]).ravel()
            return total(map(algebra.product, x, _applied(constant_value(given.args[1]), x[:, None]).ravel()))
        if (rule := self._elementwise(name, given)) is not None:
            return _each(rule, *map(self, given.args))
        if (reduction := self._reduction(name, given)) is not None:
            return along(reduction, self(given.args[0]), getattr(given, "axis", None))
        raise InputError(
            f"has the atom {name}{f' with p = {given.p}' if name == 'Pnorm' else ''}, which is not supported"
        )

    def _elementwise(self, name: str, given: Any) -> Callable[..., Expression] | None:
        algebra = self.algebra
        match name:
            case "AddExpression":
                return lambda *parts: total(parts)
            case "NegExpression":
                return lambda t: t.times(-1.0)
            case "multiply" | "MulExpression":
                return algebra.product
            case "DivExpression":
                return algebra.ratio
            case "power" | "Power":
                return partial(self._power, exponent=float(constant_value(given.p)))
            case "abs" | "exp" | "log" | "maximum" | "minimum":
                return lambda *parts: algebra.call(name[:3], parts)
            case "log1p":
                return lambda t: algebra.call("log", [Expression(1.0).add(t)])
        return None

    def _reduction(self, name: str, given: Any) -> Callable[[list[Expression]], Expression] | None:
        algebra = self.algebra
        rules: dict[str, Callable[[list[Expression]], Expression]] = {
            "Sum": total,
            "Prod": lambda parts: reduce(algebra.product, parts),
            "max": lambda parts: algebra.call("max", parts),
            "min": lambda parts: algebra.call("min", parts),
            "norm1": lambda parts: total(algebra.call("abs", [t]) for t in parts),
            "norm_inf": lambda parts: algebra.call("max", [algebra.call("abs", [t]) for t in parts]),
            "quad_over_lin": lambda parts: self._squares_over(parts, self(given.args[1]).item()),
            "geo_mean": lambda parts: self._geometric_mean(parts, given),
        }
        if name == "Pnorm" and given.p == 2:
            return lambda parts: algebra.call("norm", parts)
        return rules.get("geo_mean" if name == "GeoMean" else name)

    def _power(self, base: Expression, exponent: float) -> Expression:
        """CVXPY defines a power of a negative base only for the exponents 0, 1, 2, 4, 8 and so on."""
        if exponent.is_integer() and exponent != 0 and math.frexp(exponent)[0] != 0.5:
            self.algebra.domain.append((f"the power {exponent:g}", base))
        return self.algebra.power(base, exponent)

    def _squares_over(self, parts: list[Expression], bottom: Expression) -> Expression:
        self.algebra.domain.append(("quad_over_lin", bottom))
        return self.algebra.ratio(total(self.algebra.power(part, 2) for part in parts), bottom)

    def _geometric_mean(self, parts: list[Expression], given: Any) -> Expression:
        kept = np.array(parts, dtype=object)[getattr(given, "_keep", slice(None))]
        self.algebra.domain += [("geo_mean", part) for part in kept]
        powers = [self.algebra.power(part, float(weight)) for part, weight in zip(kept, given.w, strict=True)]
        return reduce(self.algebra.product, powers)

    def _rearranged(self, given: Any) -> Array:
        """Let the atom move the entries' numbers, counted from 1, so that 0 stands for a zero that it fills in."""
        arrays = [self(argument) for argument in given.args]
        if type(given).__name__ == "index":  # It is often called once for each entry.
            return np.asarray(arrays[0][given.get_data()[1]], dtype=object)
        ends = np.cumsum([1] + [array.size for array in arrays])
        numbers = [start + np.arange(float(a.size)).reshape(a.shape) for start, a in zip(ends, arrays, strict=False)]
        entries = np.concatenate([np.array([Expression()]), *(array.ravel() for array in arrays)])
        return entries[_numeric(given, numbers).astype(np.intp)]

    def _probed(self, given: Any) -> Array:
        """Find the matrix of a linear atom from its values at the unit vectors."""
        varying = [k for k, argument in enumerate(given.args) if argument.variables()]
        if len(varying) > 1:
            raise InputError(f"has the atom {type(given).__name__} of two variables, which is not supported")
        values = [None if k in varying else constant_value(argument) for k, argument in enumerate(given.args)]
        x, columns = self(given.args[varying[0]]), []
        for k in range(x.size):
            values[varying[0]] = np.eye(1, x.size, k).reshape(x.shape)
            columns.append(sparse.csc_array(_numeric(given, values).reshape(-1, 1, order="F")))
        return _applied(sparse.hstack(columns), x.reshape(-1, 1))

    def _matrix_product(self, left: Any, right: Any) -> Array:
        if max(left.ndim, right.ndim) > 2:
            raise InputError("has a product of arrays with more than two axes, which is not supported")
        inner = right.shape[0]
        if not left.variables():
            return _applied(constant_value(left).reshape((-1, inner)), self(right).reshape(inner, -1))
        if not right.variables():
            return _applied(constant_value(right).reshape((inner, -1)).T, self(left).reshape(-1, inner).T).T
        rows, columns = self(left).reshape(-1, inner), self(right).reshape(inner, -1).T
        return np.array([[total(map(self.algebra.product, row, column)) for column in columns] for row in rows])


def constant_value(given: Any) -> Any:
    """Return the value of an expression of constants and parameters, as a dense or sparse array."""
    for parameter in given.parameters():
        if parameter.value is None:
            raise InputError(f"has the parameter {parameter.name()}, which has no value")
    if given.variables():
        raise InputError(f"has {given} where a constant is needed")
    value = given.value
    value = sparse.csr_array(value) if sparse.issparse(value) else np.asarray(value)
    entries = value.data if sparse.issparse(value) else value
    if np.iscomplexobj(entries) or np.isnan(entries).any():
        raise InputError("has a constant that is not a real number")
    return value.astype(float)


def along(rule: Callable[[list[Expression]], Expression], array: Array, axis: Any) -> Array:
    """Reduce an array along some axes, or all for None. Entries come and go in column-major order, as in CVXPY."""
    axes = tuple(range(array.ndim)) if axis is None else tuple(np.atleast_1d(axis))
    moved = np.moveaxis(array, axes, range(len(axes)))
    columns = moved.reshape(math.prod(moved.shape[: len(axes)]), -1, order="F").T
    return np.array([rule(list(column)) for column in columns], dtype=object)


def _each(rule: Callable[..., Expression], *arrays: Array) -> Array:
    """Apply a rule entry by entry, with broadcasting."""
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    entries = (np.broadcast_to(array, shape).ravel().tolist() for array in arrays)
    return np.array(list(map(rule, *entries)), dtype=object).reshape(shape)


def _applied(A: Any, X: Array) -> Array:
    """Return A @ X for a matrix of numbers and a matrix of expressions."""
    A = sparse.csr_array(A)
    found = np.empty((A.shape[0], X.shape[1]), dtype=object)
    starts, columns, weights = A.indptr.tolist(), A.indices.tolist(), A.data.tolist()
    for k, parts in enumerate(X.T.tolist()):
        for i in range(A.shape[0]):
            found[i, k] = entry = Expression()
            for at in range(starts[i], starts[i + 1]):
                entry.add(parts[columns[at]], weights[at])
    return found


def _numeric(given: Any, values: list[Any]) -> Array:
    found = given.numeric(values)
    return np.asarray(found.toarray() if sparse.issparse(found) else found)
