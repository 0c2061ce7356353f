"""CVXPY's expressions as arrays of ours. Atoms are known by their class names, so cvxpy is not imported here."""

import math
from collections.abc import Callable
from functools import cached_property, partial, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse

from globopt.errors import InputError
from globopt.frontends.cvxpy_functions import Functions, held_from_below
from globopt.model import Array, Expression
from globopt.model.algebra import total

_REARRANGING = {
    "index", "special_index", "transpose", "reshape", "Promote", "broadcast_to", "Hstack", "Vstack", "Concatenate",
    "diag_vec", "diag_mat", "upper_tri", "real", "conj", "nonneg_wrap", "nonpos_wrap", "psd_wrap", "nsd_wrap",
    "symmetric_wrap", "hermitian_wrap", "skew_symmetric_wrap",
}  # fmt: skip
_LINEAR = {"cumsum", "Trace", "trace", "kron", "conv", "convolve", "imag"}
_KINDS = {"asinh": "arcsinh", "atanh": "arctanh", "maximum": "max", "minimum": "min", "Or": "max", "And": "min"} | {
    name: name for name in ("abs", "exp", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "ceil")
}
"""The elementwise atoms that are one of our kinds."""

Reduction = Callable[[list[Expression]], Expression]


class Translator:
    """Translates each expression of a problem once. Results are shared, and so are never changed."""

    def __init__(self, problem: Any, variables: dict[int, Array], algebra: Functions) -> None:
        """`variables` has an array of expressions for the id of each CVXPY variable."""
        self.algebra, self._problem, self._variables = algebra, problem, variables
        self._done: dict[int, tuple[Any, Array]] = {}

    def __call__(self, given: Any) -> Array:
        """Return an array of expressions, in the shape of the one given."""
        if id(given) not in self._done:
            found = np.asarray(self._translated(given), dtype=object)
            self._done[id(given)] = given, found.reshape(given.shape, order="F")
        return self._done[id(given)][1]

    def _translated(self, given: Any) -> Any:
        name, algebra = type(given).__name__.removesuffix("Approx"), self.algebra
        if not given.size:
            return []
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
        if name == "MatrixFrac" and not given.args[1].variables():
            P, X = constant_value(given.args[1]), self(given.args[0]).reshape(given.args[1].shape[0], -1)
            inverse = _inverse(P.toarray() if sparse.issparse(P) else P)
            return total(map(algebra.product, X.ravel(), _applied(inverse, X).ravel()))
        if name in ("cummax", "cumprod"):
            return self._accumulated(
                given, algebra.product if name == "cumprod" else self._elementwise("maximum", given)
            )
        if (rule := self._elementwise(name, given)) is not None:
            return _each(rule, *map(self, given.args))
        if (reduction := self._reduction(name, given)) is not None:
            return along(reduction, self(given.args[0]), getattr(given, "axis", None))
        raise InputError(f"has the atom {name}, which is not supported; write it out in the entries of its arguments")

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
                return partial(algebra.cvxpy_power, exponent=float(constant_value(given.p)))
            case "logistic":
                return lambda t: algebra.log_sum_exp([Expression(), t])
            case "entr" | "rel_entr" | "xexp" | "normcdf":
                return getattr(algebra, name)
            case "kl_div":
                return lambda x, y: total([algebra.rel_entr(x, y), y]).add(x, -1.0)
            case "huber":
                return partial(algebra.huber, limit=float(constant_value(given.M)), from_above=self._from_above(given))
            case "Not" | "one_minus_pos":
                return lambda t: Expression(1.0).add(t, -1.0)
            case "Xor":
                return lambda *parts: reduce(lambda a, b: algebra.call("abs", [a.times(1.0).add(b, -1.0)]), parts)
        return (lambda *parts: algebra.call(_KINDS[name], parts)) if name in _KINDS else None

    def _reduction(self, name: str, given: Any) -> Reduction | None:
        algebra, from_above = self.algebra, self._from_above(given)
        match name:
            case "Sum":
                return total
            case "Prod":
                return algebra.product_of
            case "max" | "min":
                return partial(algebra.call, name)
            case "norm1":
                return lambda parts: total(algebra.call("abs", [t]) for t in parts)
            case "norm_inf":
                return lambda parts: algebra.call("max", [algebra.call("abs", [t]) for t in parts] or [Expression()])
            case "Pnorm":
                return partial(algebra.pnorm, p=float(given.p))
            case "log_sum_exp":
                return algebra.log_sum_exp
            case "quad_over_lin":
                return partial(algebra.quad_over_lin, y=self(given.args[1]).item(), from_above=from_above)
            case "geo_mean" | "GeoMean":
                kept = getattr(given, "_keep", slice(None))
                return lambda parts: algebra.geo_mean(list(np.array(parts, dtype=object)[kept]), given.w)
            case "sum_largest":
                return partial(algebra.sum_largest, count=float(given.k), from_above=from_above)
            case "dotsort":
                weights = constant_value(given.args[1]).ravel().tolist()
                return partial(algebra.dotsort, weights=weights, from_above=from_above)
        return None

    def _from_above(self, given: Any) -> Callable[[], bool]:
        """Return what says whether an atom may be overestimated. Few atoms ask, and finding out takes time."""
        return lambda: id(given) not in self._held_from_below

    @cached_property
    def _held_from_below(self) -> set[int]:
        return held_from_below(self._problem)

    def _accumulated(self, given: Any, rule: Any) -> Array:
        array = self(given.args[0])
        array, axis = (array.ravel(), 0) if given.axis is None or not array.ndim else (array, given.axis)
        return np.apply_along_axis(lambda parts: np.array(list(accumulate(parts, rule)), dtype=object), axis, array)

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
        x, columns = self(given.args[varying[0]]), [sparse.csc_array((given.size, 0))]
        for k in range(x.size):
            values[varying[0]] = np.eye(1, x.size, k).reshape(x.shape)
            columns.append(sparse.csc_array(_numeric(given, values).reshape(-1, 1, order="F")))
        return _applied(sparse.hstack(columns), x.reshape(x.size, 1))

    def _matrix_product(self, left: Any, right: Any) -> Array:
        if max(left.ndim, right.ndim) > 2:
            raise InputError("has a product of arrays with more than two axes, which is not supported")
        if not (inner := right.shape[0]):
            return _each(Expression, np.zeros(left.shape[:-1] + right.shape[1:]))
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


def along(rule: Reduction, array: Array, axis: Any) -> Array:
    """Reduce an array along some axes, or all for None. Entries come and go in column-major order, as in CVXPY."""
    axes = tuple(range(array.ndim)) if axis is None else tuple(np.atleast_1d(axis))
    moved = np.moveaxis(array, axes, range(len(axes)))
    columns = moved.reshape(math.prod(moved.shape[: len(axes)]), math.prod(moved.shape[len(axes) :]), order="F").T
    return np.array([rule(list(column)) for column in columns], dtype=object)


def _each(rule: Callable[..., Expression], *arrays: Array) -> Array:
    """Apply a rule entry by entry, with broadcasting."""
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    entries = (np.broadcast_to(array, shape).ravel().tolist() for array in arrays)
    return np.array(list(map(rule, *entries)), dtype=object).reshape(shape)


def _applied(A: Any, X: Array) -> Array:
    """Return A @ X for a matrix of numbers and a matrix of expressions."""
    A = sparse.csr_array(A, copy=True)
    A.sum_duplicates()
    A.eliminate_zeros()
    found = np.empty((A.shape[0], X.shape[1]), dtype=object)
    spans, weights = list(pairwise(A.indptr.tolist())), A.data.tolist()
    for k, parts in enumerate(X.T.tolist()):
        if (variables := _distinct_variables(parts)) is not None:
            keys = variables[A.indices].tolist()
            found[:, k] = [Expression(0.0, dict(zip(keys[a:b], weights[a:b], strict=True))) for a, b in spans]
            continue
        columns = A.indices.tolist()
        for i, span in enumerate(spans):
            found[i, k] = entry = Expression()
            for at in range(*span):
                entry.add(parts[columns[at]], weights[at])
    return found


def _distinct_variables(parts: list[Expression]) -> Array | None:
    """Return the parts' indices if each is a variable of its own, so that a sum of them needs no adding up."""
    plain = [j for t in parts if t.pieces == 1 and not t.constant for j, weight in t.linear.items() if weight == 1]
    return np.array(plain, dtype=np.intp) if len(set(plain)) == len(parts) else None


def _inverse(P: Array) -> Array:
    try:
        np.linalg.cholesky(P)
    except np.linalg.LinAlgError:
        raise InputError("has matrix_frac with a matrix that is not positive definite") from None
    return np.linalg.inv(P)


def _numeric(given: Any, values: list[Any]) -> Array:
    found = given.numeric(values)
    return np.asarray(found.toarray() if sparse.issparse(found) else found)
