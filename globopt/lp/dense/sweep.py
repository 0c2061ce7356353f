"""Many objectives over one polytope, in one compiled call."""

import math

import numpy as np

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
    home: Array, A: Array, lower: Array, upper: Array, costs: Array, first: int, bounds: Array, points: Array
) -> tuple[int, int, int, bool]:
    """Minimise each row of `costs` from `first` on whose bound is still NaN, writing its bound and its vertex.

    Each LP starts from `home`, a feasible state near the slack basis, so that no earlier answer has to be
    undone. A vertex also settles the coming objectives that it minimises over the bounds alone. Return the
    next row, the numbers of LPs and of pivots, and whether that row's LP ended neither optimal nor unbounded.
    """
    height, size = A.shape
    state = np.zeros(len(home))
    solves, taken = 0, 0
    for row in range(first, len(costs)):
        if not math.isnan(bounds[row]):
            continue
        if solves and (taken + 5 * solves) * (height * size + _OVERHEAD) > WORK_LIMIT:
            return row, solves, taken, False
        for k in range(len(home)):
            state[k] = home[k]
        status, bounds[row] = solve(state, A, costs[row], lower, upper, math.inf)
        taken += pivots(state)
        if status != OPTIMAL and status != UNBOUNDED:
            bounds[row] = math.nan
            return row, solves, taken, True
        x, duals, solves = point(state), multipliers(state), solves + 1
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
