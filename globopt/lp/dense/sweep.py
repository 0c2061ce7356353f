"""Many objectives over one polytope, each solved from the vertex of the one before."""

import math

from globopt.compiled import compiled
from globopt.lp.dense.proofs import safe_bound
from globopt.lp.dense.solver import OPTIMAL, UNBOUNDED, WORK_LIMIT, solve
from globopt.lp.dense.state import multipliers, pivots, point
from globopt.model import Array

_LOOKAHEAD = 128
_OVERHEAD = 2_000


@compiled
def _minimises_over_box(cost: Array, x: Array, lower: Array, upper: Array) -> bool:
    j = 0
    while j < len(cost) and (cost[j] == 0 or x[j] == (lower[j] if cost[j] > 0 else upper[j])):
        j += 1
    return j == len(cost)


@compiled
def sweep(
    state: Array, A: Array, lower: Array, upper: Array, costs: Array, first: int, bounds: Array, points: Array
) -> tuple[int, int, int, bool]:
    """Minimise each row of `costs` from `first` on whose bound is still NaN, writing its bound and its vertex.

    A vertex also settles the coming objectives that it minimises over the bounds alone. Return the next
    row, the numbers of LPs and pivots, and whether that row's LP ended neither optimal nor unbounded.
    """
    height, size = A.shape
    x, duals = point(state), multipliers(state)
    solves, taken = 0, 0
    for row in range(first, len(costs)):
        if not math.isnan(bounds[row]):
            continue
        if (taken + 4 * solves) * (height * size + _OVERHEAD) > WORK_LIMIT:
            return row, solves, taken, False
        status, bound = solve(state, A, costs[row], lower, upper, math.inf)
        taken += pivots(state)
        if status != OPTIMAL and status != UNBOUNDED:
            return row, solves, taken, True
        solves += 1
        bounds[row] = bound
        for other in range(row, min(row + (_LOOKAHEAD if status == OPTIMAL else 0), len(costs))):
            if other > row:
                if not (math.isnan(bounds[other]) and _minimises_over_box(costs[other], x, lower, upper)):
                    continue
                for i in range(height):
                    duals[size + i] = 0.0
                bounds[other] = safe_bound(A, costs[other], lower, upper, duals)
            for j in range(size):
                points[other, j] = x[j]
    return len(costs), solves, taken, False
