"""Safe ranges of affine functions over a polytope."""

from typing import NamedTuple

import numpy as np

from globopt.errors import Infeasible
from globopt.lp.data import LpData, as_matrix, suits_dense
from globopt.lp.exact import exact_bound
from globopt.lp.program import LinearProgram
from globopt.lp.solution import LpSolution
from globopt.model import Array, Matrix, Polytope, dense
from globopt.model.arrays import stack
from globopt.numerics import ROUNDOFF
from globopt.runtime import current

_CHUNK_ENTRIES = 1_000_000
_NEAR_ZERO = 1e-13  # A vertex's value may be zero if it is below this share of its terms.


class Extrema(NamedTuple):
    """For each function, a safe bound on its extreme value, and a feasible point that attains it."""

    bounds: Array
    points: Array
    """One a row; all NaN where the function is unbounded or its LP failed."""


def ranges(polytope: Polytope, A: Matrix, b: Array | float = 0.0) -> tuple[Array, Array]:
    """Return safe outer bounds on each row of A x + b, infinite where there is none.

    Like the other functions here, it raises `Infeasible` if an LP proves the polytope empty.
    """
    bounds = floors(polytope, *_both_signs(A, b, polytope.size))
    count = len(bounds) // 2
    return bounds[:count], 0.0 - bounds[count:]


def extrema(polytope: Polytope, A: Matrix, b: Array | float = 0.0) -> tuple[Extrema, Extrema]:
    """Return the minima and the maxima of the rows of A x + b, with their points."""
    bounds, points = minima(polytope, *_both_signs(A, b, polytope.size))
    count = len(bounds) // 2
    return Extrema(bounds[:count], points[:count]), Extrema(0.0 - bounds[count:], points[count:])


def minima(polytope: Polytope, A: Matrix, b: Array | float = 0.0) -> Extrema:
    """Return a safe lower bound on each row of A x + b, and a minimiser."""
    A = _rows(A, polytope.size)
    return _Minimiser(polytope).minimise(A, np.full(A.shape[0], b, dtype=float))


def maxima(polytope: Polytope, A: Matrix, b: Array | float = 0.0) -> Extrema:
    """Return a safe upper bound on each row of A x + b, and a maximiser."""
    bounds, points = minima(polytope, -as_matrix(A), np.negative(b))
    return Extrema(0.0 - bounds, points)


def floors(polytope: Polytope, A: Matrix, b: Array | None = None) -> Array:
    """Return the bounds of `minima` alone, holding only a few rows of a sparse A in dense form at a time.

    Without b, zero is nothing special, and no bound is proved again in fractions.
    """
    minimiser, step = _Minimiser(polytope), 1 + _CHUNK_ENTRIES // polytope.size
    chunks = (slice(first, first + step) for first in range(0, max(A.shape[0], 1), step))
    return np.concatenate([minimiser.minimise(A[rows], None if b is None else b[rows]).bounds for rows in chunks])


class _Minimiser:
    """Minimises one objective after another: in compiled sweeps where the dense engine serves, else one by one."""

    def __init__(self, polytope: Polytope) -> None:
        self._polytope, self._run = polytope, current()
        self._program: LinearProgram | None = None
        self._data = LpData(polytope)
        self._home = self._feasible_state() if suits_dense(polytope.A, self._run.lp_engine) else None

    def minimise(self, A: Matrix, b: Array | None) -> Extrema:
        costs = np.array(dense(A), dtype=float, order="C")
        found, row = Extrema(np.full(len(costs), np.nan), np.full(costs.shape, np.nan)), 0
        while row < len(costs):
            self._run.check()
            if self._home is not None:
                row, stuck = self._sweep(self._home, costs, row, found)
                if not stuck:
                    continue
            if np.isnan(found.bounds[row]):
                self._solve(costs, row, found)
            row += 1
        return found if b is None else Extrema(self._with_offsets(costs, b, found), found.points)

    def _with_offsets(self, costs: Array, b: Array, found: Extrema) -> Array:
        """Return the bounds plus b. One that rounding alone may have taken past zero is proved again in fractions."""
        bounds, terms = _plus(found.bounds, b), costs * found.points
        values, noise = terms.sum(axis=1) + b, _NEAR_ZERO * (np.abs(terms).sum(axis=1) + np.abs(b))
        for row in np.flatnonzero(np.where(bounds < 0, values >= -noise, (bounds == 0) & (values > noise))):
            if (duals := self._solution(costs[row]).duals) is not None:
                bounds[row] = max(bounds[row], exact_bound(self._polytope, costs[row], duals, b[row]))
        return bounds

    def _solution(self, cost: Array) -> LpSolution:
        self._program = self._program or LinearProgram(self._polytope)
        self._program.set_cost(cost)
        return self._program.solve()

    def _feasible_state(self) -> Array | None:
        from globopt.lp.dense.engine import DenseEngine

        self._data.densify()
        self._run.count("lp_solves")
        solution = DenseEngine(self._data).solve(None, np.inf)
        if solution.status == "infeasible":
            raise Infeasible("no point meets the linear constraints")
        return None if solution.warm is None else solution.warm.state

    def _sweep(self, home: Array, costs: Array, first: int, found: Extrema) -> tuple[int, bool]:
        from globopt.lp.dense.sweep import sweep

        data = self._data
        row, solves, pivots, stuck = sweep(home, data.A, data.lower, data.upper, costs, first, *found)
        self._run.count("lp_solves", solves)
        self._run.count("lp_pivots", pivots)
        return row, stuck

    def _solve(self, costs: Array, row: int, found: Extrema) -> None:
        """Solve one LP. Its vertex also settles later objectives of one variable that it has at the right bound."""
        polytope, solution = self._polytope, self._solution(costs[row])
        if solution.status == "infeasible":
            raise Infeasible("no point meets the linear constraints")
        found.bounds[row] = solution.bound
        if solution.status == "optimal" and solution.x is not None:
            found.points[row] = x = solution.x
            coming = row + np.flatnonzero(np.isnan(found.bounds[row : row + 32]))
            block = costs[coming]
            missed = ((block > 0) & (x != polytope.lower)) | ((block < 0) & (x != polytope.upper))
            settled = coming[~missed.any(axis=1) & (np.count_nonzero(block, axis=1) == 1)]
            values = costs[settled] @ x
            found.bounds[settled], found.points[settled] = values - 2 * ROUNDOFF * np.abs(values), x


def _rows(A: Matrix, size: int) -> Matrix:
    A = as_matrix(A)
    A = A if A.ndim == 2 else A.reshape(1, -1)
    if A.shape[1] != size:
        raise ValueError(f"the functions have {A.shape[1]} columns, but the polytope has {size} variables")
    return A


def _both_signs(A: Matrix, b: Array | float, size: int) -> tuple[Matrix, Array]:
    A = _rows(A, size)
    b = np.full(A.shape[0], b, dtype=float)
    return stack(A, -A), np.concatenate([b, -b])


def _plus(bounds: Array, b: Array) -> Array:
    """Return bounds + b, rounded down. Adding zero is exact, and so is a sum that gives zero."""
    total = bounds + b
    return np.nextafter(total, -np.inf, out=total, where=(b != 0) & (total != 0))
