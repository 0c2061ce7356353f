"""Functions built from a constant, a linear part, a quadratic part and terms, and constraints on them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.model.affine import Affine, check_keys
from globopt.model.arrays import Array, Matrix, dense, matrix, number, stack, vector
from globopt.model.polytope import Polytope
from globopt.model.terms import PythonFunction, Term
from globopt.numerics import FEASIBILITY, ROUNDOFF
from globopt.runtime import current

Ranges = Callable[[Affine], tuple[Array, Array]]
"""Gives the least and greatest value of each row of an affine map on the feasible set."""

_AT_THE_EDGE = 1e-12
"""At a vertex that an LP returns, a zero argument is below this share of its summands."""
_BLOCK = 400
"""The rows that a factorisation takes between two looks at the clock."""


@dataclass(frozen=True, eq=False)
class Function:
    """constant + linear'x + x'Qx/2 + terms + callables. Q, `quadratic`, is symmetric or None."""

    constant: float
    linear: Array
    quadratic: Matrix | None = None
    terms: tuple[Term, ...] = ()
    callables: tuple[PythonFunction, ...] = ()
    field: str = "function"
    """Where the user wrote it, for messages."""

    @classmethod
    def parse(cls, value: Any, size: int, field: str) -> "Function":
        """Build a function of `size` variables from its form in a file, a `PythonFunction` or a `Function`."""
        if isinstance(value, PythonFunction):
            value = {"terms": [value]}
        elif isinstance(value, Function):
            value = value.to_dict()
        elif callable(value):
            raise InputError('declare the curvature of a callable: globopt.PythonFunction(f, "concave")', field)
        elif not isinstance(value, Mapping):
            raise InputError("expected a function: a mapping with constant, linear, quadratic or terms", field)
        check_keys(value, ("constant", "linear", "quadratic", "terms"), field)
        linear, quadratic = value.get("linear"), value.get("quadratic")
        if quadratic is not None:
            quadratic = matrix(quadratic, size, f"{field}.quadratic")
            if quadratic.shape[0] != size:
                raise InputError(f"has {quadratic.shape[0]} rows, expected {size}", f"{field}.quadratic")
            quadratic = (quadratic + quadratic.T) / 2 if abs(quadratic).sum() else None
        if not isinstance(value.get("terms") or (), list | tuple):
            raise InputError("expected a list of terms", f"{field}.terms")
        given = [(term, f"{field}.terms[{index}]") for index, term in enumerate(value.get("terms") or ())]
        for term, at in given:
            used = term.depends_on if isinstance(term, PythonFunction) else None
            if used is not None and not set(used) <= set(range(size)):
                raise InputError(f"depends_on must list variables from 0 to {size - 1}", at)
        return cls(
            number(value["constant"], f"{field}.constant") if value.get("constant") is not None else 0.0,
            np.zeros(size) if linear is None else vector(linear, size, f"{field}.linear"),
            quadratic,
            tuple(Term.parse(term, size, at) for term, at in given if not isinstance(term, PythonFunction)),
            tuple(replace(term, field=at) for term, at in given if isinstance(term, PythonFunction)),
            field,
        )

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.linear)

    @property
    def is_affine(self) -> bool:
        """Whether there is only a constant and a linear part."""
        return self.quadratic is None and not self.terms and not self.callables

    def __call__(self, points: Array) -> Array:
        """Return the value at one point, or at each row of points."""
        value = points @ self.linear + self.constant
        if self.quadratic is not None:
            value = value + 0.5 * ((points @ self.quadratic) * points).sum(axis=-1)
        for term in self.terms + self.callables:
            value = value + term.value(points)
        return value

    def gradient(self, points: Array) -> Array:
        """Return a gradient (at a kink, a one-sided one) at one point, or at each row of points."""
        slope = self.linear + (np.zeros(points.shape) if self.quadratic is None else points @ self.quadratic)
        for term in self.terms + self.callables:
            slope += term.gradient(points)
        return slope

    def onto_edges(self, points: Array, polytope: Polytope) -> Array:
        """Return rows of points with each root or fixed charge at zero, where only rounding keeps it above.

        The vertex that a point stands for is seldom a float, and 1e-16 to the power 0.3 is 1e-5. The move is a few
        roundings long, leaves variables at their bounds alone, and is kept only if the polytope still holds the point.
        """
        terms = [term for term in self.terms if term.magnifies_rounding and not term.has_pole]
        if not terms or points.ndim != 2:
            return points
        sizes = np.hstack([term.summands(points) for term in terms])
        t = np.hstack([term.argument(points) for term in terms])
        if not (is_near := np.abs(t) < _AT_THE_EDGE * sizes).any():
            return points
        points, A = points.copy(), reduce(stack, (term.argument.A for term in terms))
        for index in np.flatnonzero((is_near & (t > 0)).any(axis=1)):
            x, rows = points[index], np.flatnonzero(is_near[index])
            for bound in (polytope.lower, polytope.upper):
                x = np.where(np.abs(x - bound) <= _AT_THE_EDGE * np.abs(x), bound, x)
            units = np.where((x > polytope.lower) & (x < polytope.upper), np.abs(x), 0.0)
            misses = (t[index, rows] + A[rows] @ (x - points[index])) / sizes[index, rows] + 3 * ROUNDOFF
            step = np.linalg.lstsq(dense(A[rows]) * units / sizes[index, rows, None], misses, rcond=1e-3)[0]
            if np.abs(step).max() < 1e3 * _AT_THE_EDGE and polytope.contains(moved := x - units * step):
                points[index] = moved
        return points

    def __add__(self, other: "Function") -> "Function":
        squares = [one.quadratic for one in (self, other) if one.quadratic is not None]
        return Function(
            self.constant + other.constant,
            self.linear + other.linear,
            sum(squares[1:], squares[0]) if squares else None,
            self.terms + other.terms,
            self.callables + other.callables,
            self.field,
        )

    def __neg__(self) -> "Function":
        return Function(
            -self.constant,
            -self.linear,
            None if self.quadratic is None else -self.quadratic,
            tuple(-term for term in self.terms),
            tuple(-term for term in self.callables),
            self.field,
        )

    def nonlinear_variables(self) -> Array:
        """Return the indices of the variables that enter other than through the linear part."""
        used = np.zeros(self.size, dtype=bool)
        if self.quadratic is not None:
            used |= abs(self.quadratic) @ np.ones(self.size) > 0
        for term in self.terms:
            used |= term.variables()
        for box in self.callables:
            used[box.variables(self.size)] = True
        return np.flatnonzero(used)

    def check(self, curvature: str, ranges: Ranges, advice: str = "") -> None:
        """Refuse a function that leaves its domain, or has a piece that is not "convex" or "concave" as asked.

        The error names the term or the eigenvalue, and ends with `advice`, such as the class that would fit.
        """
        wanted = 1 if curvature == "convex" else -1
        advice = advice and f"; {advice}"
        for term in self.terms:
            free = np.full(len(term.argument), np.inf)
            depends_on_range = term.needs_nonnegative or term.has_pole or (term.exponent > 1 and term.exponent % 2 == 1)
            low, high = ranges(term.argument) if depends_on_range else (-free, free)
            term.check_domain(low, high)
            if (wrong := ~(wanted * term.curvature(low, high) >= 0)).any():
                row = int(wrong.argmax())
                name = f"power {term.exponent:g}" if term.kind == "power" else term.kind
                where = f" in row {row}" if term.separable else ""
                raise InputError(
                    f"{name} with weight {term.weights[row]:g}{where} is not {curvature}{advice}", term.field
                )
        for box in self.callables:
            if box.curvature != curvature:
                raise InputError(f"is declared {box.curvature}, but must be {curvature}{advice}", box.field)
        if self.quadratic is not None and (eigenvalue := _wrong_eigenvalue(wanted * self.quadratic)) is not None:
            which = (
                "an eigenvalue of the wrong sign"
                if np.isnan(eigenvalue)
                else f"the eigenvalue {wanted * eigenvalue:.6g}"
            )
            raise InputError(f"has {which}, so it is not {curvature}{advice}", f"{self.field}.quadratic")

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of the file format, as arrays and terms."""
        keys: dict[str, Any] = {"constant": self.constant} if self.constant else {}
        if self.linear.any() or self.is_affine:
            keys["linear"] = self.linear
        if self.quadratic is not None:
            keys["quadratic"] = self.quadratic
        return keys | {"terms": [*self.terms, *self.callables]} if self.terms or self.callables else keys


def _wrong_eigenvalue(Q: Matrix) -> float | None:
    """Return the least eigenvalue of Q, unless Q is positive semidefinite up to rounding; NaN if Q is large.

    The test is made with the diagonal scaled to one, so that it does not depend on the variables' units.
    """
    diagonal = Q.diagonal()
    sums = abs(Q) @ np.ones(len(diagonal))
    if (2 * diagonal >= sums).all():
        return None
    used = np.flatnonzero(sums)
    block = dense(Q[used][:, used])
    if (diagonal[used] > 0).all():
        scale = diagonal[used] ** -0.5
        if _is_definite(block * scale * scale[:, None] + 1e-11 * len(used) * np.eye(len(used))):
            return None
    return float(np.linalg.eigvalsh(block)[0]) if len(used) <= 2 * _BLOCK else np.nan


def _is_definite(M: Array) -> bool:
    """Say whether Cholesky's factorisation succeeds. It goes by blocks of columns, and overwrites M."""
    for first in range(0, len(M), _BLOCK):
        current().check()
        last = first + _BLOCK
        panel = M[first:, first:last] - M[first:, :first] @ M[first:last, :first].T
        try:
            corner = np.linalg.cholesky(panel[:_BLOCK])
        except np.linalg.LinAlgError:
            return False
        if last < len(M):
            M[last:, first:last] = np.linalg.solve(corner, panel[_BLOCK:].T).T
    return True


@dataclass(frozen=True, eq=False)
class Constraint:
    """lower <= function(x) <= upper."""

    function: Function
    lower: float
    upper: float

    @classmethod
    def parse_all(cls, values: Sequence[Any] | None, size: int, field: str = "constraints") -> tuple["Constraint", ...]:
        """Build constraints from a list of `{"function", "lb", "ub"}`."""
        if not isinstance(values or (), list | tuple):
            raise InputError("expected a list of constraints", field)
        return tuple(cls._parse(value, size, f"{field}[{index}]") for index, value in enumerate(values or ()))

    @classmethod
    def _parse(cls, value: Any, size: int, field: str) -> "Constraint":
        value = value.to_dict() if isinstance(value, Constraint) else value
        if not isinstance(value, Mapping) or "function" not in value:
            raise InputError("expected a mapping with a function, and lb or ub", field)
        check_keys(value, ("function", "lb", "ub"), field)
        if value.get("lb") is None and value.get("ub") is None:
            raise InputError("needs lb or ub", field)
        lower, upper = (
            absent
            if value.get(key) is None or np.array_equal(value[key], absent)
            else number(value[key], f"{field}.{key}")
            for key, absent in (("lb", -np.inf), ("ub", np.inf))
        )
        return cls(Function.parse(value["function"], size, f"{field}.function"), lower, upper)

    def holds(self, points: Array) -> Array:
        """Say which rows of points meet the constraint, to a tolerance that follows its scale (see `Polytope`)."""
        values = self.function(points)
        excess = np.maximum(values - self.upper, self.lower - values)
        met = excess <= 1e-12  # The least that the tolerance below can be.
        if met.all():
            return met
        sides = np.where(values > self.upper, abs(self.upper), abs(self.lower))
        if (near := ~met & (excess <= FEASIBILITY * np.maximum(sides, 1.0))).any():
            slopes = np.abs(self.function.gradient(points[near]))
            slopes[~(slopes < 1e100)] = 0.0
            noise = (slopes * np.abs(points[near])).sum(axis=1) + sides[near] + abs(self.function.constant)
            met[near] = excess[near] <= 1e-8 * np.clip(slopes.sum(axis=1), 1e-4, 1.0) + 1e-12 * noise
        return met

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of the file format."""
        sides = {key: side for key, side in (("lb", self.lower), ("ub", self.upper)) if np.isfinite(side)}
        return {"function": self.function, **sides}
