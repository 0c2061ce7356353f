"""The heuristic `local-search`."""

import math

import numpy as np

from globopt.hooks import Heuristic, Setup
from globopt.lp import LinearProgram, LpSolution
from globopt.model import Array
from globopt_reverse_convex.boxes.descent import PROGRESS, STEPS, descend, explore
from globopt_reverse_convex.boxes.lines import load, touch
from globopt_reverse_convex.model import StandardForm

_SEEDS = 12
_SEED_ENTRIES = 300_000


class EdgeSearch(Heuristic):
    """Walks along edges of the polytope to where the cheapest nearby edge meets the constraint's boundary.

    The concave excess lies below its tangent at any point, so the half-space where the tangent is at most 0 is
    feasible. The LP over it ends on an edge of the polytope. Repeating that is Newton's method along the edge,
    from the feasible side, and it turns into a neighbouring edge whenever that is cheaper. While the half-space
    misses the polytope, the search moves to the vertex where the tangent is least.
    An optimum lies on such a crossing: Nagai (2006), Proposition 6.1.
    """

    restarts = True

    def __init__(self, program: StandardForm) -> None:
        self._program, self._lifting, self._size = program, program.lifting, program.polytope.size
        self._sides = self._lifting.sides
        load(self._lifting.curves, self._lifting.box, self._sides)
        self._lp: LinearProgram | None = None
        self._A: Array | None = None
        if (engine := self._lifting.for_kernels()) is not None:
            self._A, self._arguments = engine[1], (*engine, program.cost, self._lifting.curves, self._sides)

    def seed(self) -> Array | None:
        if self._A is None:
            return None
        return explore(*self._arguments, min(_SEEDS, _SEED_ENTRIES // self._A.size))

    def improve(self, start: Array) -> Array | None:
        if self._A is None:
            path = [solution.x for solution in self.walk(start) if solution.x is not None]
            return np.array(path) if path else None
        at = np.concatenate([start, self._A @ start])
        return at[None, : self._size] if descend(*self._arguments, at, math.inf) < math.inf else None

    @np.errstate(all="ignore")
    def walk(self, x: Array) -> list[LpSolution]:
        """Search on any engine, and for any function. Return the solution of each step."""
        lifting, path, best, least = self._lifting, list[LpSolution](), math.inf, math.inf
        self._lp = lp = self._lp or LinearProgram(lifting.polytope)
        for _ in range(STEPS):
            tangent, sides, excess = self._tangent(x)
            if not np.isfinite(excess + tangent.sum()):
                break
            lp.set_rows(slice(-1, None), tangent[None])
            lp.set_bounds(*sides[:, : len(tangent)])
            lp.set_row_bounds(*sides[:, len(tangent) :])
            lp.set_row_bounds(-math.inf, tangent @ x - excess, -1)
            lp.set_cost(self._program.cost)
            solution = lp.solve()
            found = solution.value
            if solution.status == "infeasible" and best == math.inf and excess < least:
                lp.set_row_bounds(-math.inf, math.inf, -1)
                lp.set_cost(tangent)
                solution, least = lp.solve(), excess - PROGRESS * abs(excess)
            if solution.x is None:
                break
            path.append(solution)
            x, gain, best = solution.x, best - found, found
            if gain <= PROGRESS * abs(best):
                break
        return path

    def _tangent(self, x: Array) -> tuple[Array, Array, float]:
        """Return the slopes of the excess at x, sides that forbid what is infinitely steep, and its value."""
        lifting, sides, rest = self._lifting, self._sides.copy(), self._program.parts.rest
        tangent = np.empty(lifting.polytope.size)
        touch(lifting.curves, np.append(x, lifting.polytope.A @ x), tangent, sides)
        if rest is not None:
            slopes = rest.gradient(x)
            for end, sign in enumerate((-1, 1)):
                steep = np.flatnonzero(sign * slopes > 1e12)
                sides[end, steep], slopes[steep] = x[steep], 0.0
            tangent += slopes
        return tangent, sides, float(self._program.excess(x))


def edge_search(setup: Setup) -> EdgeSearch:
    """Build the heuristic."""
    return EdgeSearch(setup.model)
