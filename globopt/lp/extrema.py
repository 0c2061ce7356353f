"""Safe ranges of affine functions over a polytope."""

from typing import NamedTuple

import numpy as np

from globopt.errors import Infeasible
from globopt.lp.program import LinearProgram, as_matrix
from globopt.model import Array, Matrix, Polytope, dense
from globopt.model.arrays import stack


class Extrema(NamedTuple):
    """For each function, a safe bound on its extreme value, and a feasible point that attains it."""

    bounds: Array
    points: Array
    """One a row; all NaN where the function is unbounded or its LP failed."""


def ranges(polytope: Polytope, A: Matrix, b: Array | float = 0.0) -> tuple[Array, Array]:
    """Return safe outer bounds on each row of A x + b, infinite where there is none.

    Like the other functions here, it raises `Infeasible` if an LP proves the polytope empty.
    """
    low, high = extrema(polytope, A, b)
    return low.bounds, high.bounds


def extrema(polytope: Polytope, A: Matrix, b: Array | float = 0.0) -> tuple[Extrema, Extrema]:
    """Return the minima and the maxima of the rows of A x + b, with their points."""
    A = as_matrix(A).reshape(-1, polytope.size)
    (bounds, points), count = minima(polytope, stack(A, -A)), A.shape[0]
    return Extrema(_plus(bounds[:count], b), points[:count]), Extrema(-_plus(bounds[count:], -b), points[count:])


def minima(polytope: Polytope, A: Matrix, b: Array | float = 0.0) -> Extrema:
    """Return a safe lower bound on each row of A x + b, and a minimiser."""
    A = dense(as_matrix(A).reshape(-1, polytope.size))
    program = LinearProgram(polytope)
    bounds, points = np.empty(len(A)), np.full(A.shape, np.nan)
    for row, cost in enumerate(A):
        program.set_cost(cost)
        solution = program.solve()
        if solution.status == "infeasible":
            raise Infeasible("no point meets the linear constraints")
        bounds[row] = solution.bound
        if solution.status == "optimal":
            points[row] = solution.x
    return Extrema(_plus(bounds, b), points)


def maxima(polytope: Polytope, A: Matrix, b: Array | float = 0.0) -> Extrema:
    """Return a safe upper bound on each row of A x + b, and a maximiser."""
    bounds, points = minima(polytope, -as_matrix(A), np.negative(b))
    return Extrema(-bounds, points)


def _plus(bounds: Array, b: Array | float) -> Array:
    """Return bounds + b, rounded down. Knuth's two-sum tells which way the sum was rounded."""
    total = bounds + b
    with np.errstate(invalid="ignore"):
        part = total - bounds
        return np.where((bounds - (total - part)) + (b - part) < 0, np.nextafter(total, -np.inf), total)
