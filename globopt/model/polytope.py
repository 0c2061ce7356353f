"""The linear constraints that every problem class shares."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.model.arrays import Array, Matrix, matrix, stack, vector
from globopt.numerics import FEASIBILITY, INFINITE

ROW_FLOOR, ROW_SHARE = 1e-8, 1e-11
"""A point may miss a row by the first (less if the row is small), plus the second times the size of its terms."""


@dataclass(frozen=True, eq=False)
class Polytope:
    """The set row_lower <= A x <= row_upper, lower <= x <= upper. It may be empty or unbounded."""

    A: Matrix
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array

    @classmethod
    def parse(
        cls, size: int, A_ub: Any = None, b_ub: Any = None, A_eq: Any = None, b_eq: Any = None, bounds: Any = None
    ) -> "Polytope":
        """Build a polytope from the arguments of `scipy.optimize.linprog`: inequalities first, then equalities."""
        inequalities, ceilings = _rows(A_ub, b_ub, size, "ub")
        equalities, targets = _rows(A_eq, b_eq, size, "eq")
        return cls(
            stack(inequalities, equalities),
            np.concatenate([np.full(len(ceilings), -np.inf), targets]),
            np.concatenate([ceilings, targets]),
            *_bounds(bounds, size),
        )

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.lower)

    def with_rows(self, A: Matrix, lower: Array, upper: Array) -> "Polytope":
        """Return this polytope cut by lower <= A x <= upper."""
        floors, ceilings = np.concatenate([self.row_lower, lower]), np.concatenate([self.row_upper, upper])
        return Polytope(stack(self.A, A), floors, ceilings, self.lower, self.upper)

    def with_bounds(self, lower: Array, upper: Array) -> "Polytope":
        """Return the same rows with other bounds on the variables."""
        return Polytope(self.A, self.row_lower, self.row_upper, lower, upper)

    def with_variables(self, lower: Array, upper: Array) -> "Polytope":
        """Return this polytope with more variables, which have these bounds and are in no row."""
        height, size = self.A.shape
        if isinstance(self.A, np.ndarray):
            A = np.hstack([self.A, np.zeros((height, len(lower)))])
        else:
            A = self.A.copy()
            A.resize(height, size + len(lower))
        return Polytope(A, self.row_lower, self.row_upper, np.append(self.lower, lower), np.append(self.upper, upper))

    def inequalities(self) -> tuple[Matrix, Array]:
        """Return the rows as G x <= h. An equality gives two; the variables' bounds give none."""
        above, below = np.isfinite(self.row_upper), np.isfinite(self.row_lower)
        return stack(self.A[above], -self.A[below]), np.concatenate([self.row_upper[above], -self.row_lower[below]])

    def contains(self, points: Array) -> Array:
        """Say which points (one a row) lie within the bounds and meet the rows up to rounding.

        The test is far stricter than `FEASIBILITY`, and follows each row's own scale: after a shift
        or a scaling that tolerance can span much of the polytope, and would let a wrong optimum in.
        """
        inside: Any = ((points >= self.lower) & (points <= self.upper)).all(axis=-1)
        if not len(self.row_upper):
            return inside
        activity = points @ self.A.T
        excess = np.maximum(activity - self.row_upper, self.row_lower - activity)
        if excess.max(initial=0.0) <= 0:
            return inside
        magnitudes, floor, ceiling = self._tolerances
        allowed = np.minimum(floor + ROW_SHARE * (np.abs(points) @ magnitudes.T), ceiling)
        return inside & (excess <= allowed).all(axis=-1)

    @cached_property
    def _tolerances(self) -> tuple[Matrix, Array, Array]:
        magnitudes = abs(self.A)
        side = np.minimum(np.abs(self.row_lower), np.abs(self.row_upper))
        norms = magnitudes @ np.ones(self.size)
        return magnitudes, ROW_FLOOR * np.minimum(norms, 1.0), FEASIBILITY * np.maximum(side, 1.0)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of the file format, as arrays."""
        equal = self.row_lower == self.row_upper
        A_ub, b_ub = Polytope(
            self.A[~equal], self.row_lower[~equal], self.row_upper[~equal], self.lower, self.upper
        ).inequalities()
        keys: dict[str, Any] = {"A_ub": A_ub, "b_ub": b_ub} if len(b_ub) else {}
        if equal.any():
            keys |= {"A_eq": self.A[equal], "b_eq": self.row_upper[equal]}
        return keys | {"bounds": np.column_stack([self.lower, self.upper])}


def _rows(A: Any, b: Any, size: int, kind: str) -> tuple[Matrix, Array]:
    if A is None and b is None:
        return np.empty((0, size)), np.empty(0)
    if A is None or b is None:
        given, missing = (f"b_{kind}", f"A_{kind}") if A is None else (f"A_{kind}", f"b_{kind}")
        raise InputError(f"is missing, but {given} is given", missing)
    rows, sides = matrix(A, size, f"A_{kind}"), vector(b, None, f"b_{kind}")
    if len(sides) != rows.shape[0]:
        raise InputError(f"has {len(sides)} entries, but A_{kind} has {rows.shape[0]} rows", f"b_{kind}")
    return rows, sides


def _bounds(bounds: Any, size: int) -> tuple[Array, Array]:
    if bounds is None:
        return np.zeros(size), np.full(size, np.inf)
    try:
        pairs = [bounds] if len(bounds) == 2 and np.ndim(bounds[0]) == np.ndim(bounds[1]) == 0 else bounds
        lower = np.array([-np.inf if low is None else low for low, _ in pairs], dtype=float)
        upper = np.array([np.inf if high is None else high for _, high in pairs], dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("expected one pair [lower, upper], or one pair for each variable", "bounds") from None
    if lower.shape not in ((1,), (size,)):
        raise InputError(f"has {len(lower)} pairs, but the problem has {size} variables", "bounds")
    lower[lower < -INFINITE], upper[upper > INFINITE] = -np.inf, np.inf  # As programs write "no bound".
    if not (usable := (lower <= INFINITE) & (upper >= -INFINITE)).all():
        at = int(usable.argmin())
        raise InputError(f"is [{lower[at]}, {upper[at]}]; write null (None) for no bound", f"bounds[{at}]")
    return (lower, upper) if len(lower) == size else (np.full(size, lower[0]), np.full(size, upper[0]))
