"""Range reduction: bounds that every feasible point below a cutoff obeys."""

import math

import numpy as np

from globopt.compiled import compiled
from globopt.lp.dense.lazy import wake
from globopt.lp.dense.proofs import safe_bound
from globopt.lp.dense.state import (
    DORMANT,
    GROUP,
    LABEL,
    LOWER,
    MULTIPLIER,
    PRICE,
    UNIT,
    UPPER,
    VALUE,
    WEIGHT,
    WORK,
    unpack,
)
from globopt.lp.dense.transfer import store_duals
from globopt.model import Array
from globopt.numerics import ROUNDOFF

_WORTHWHILE = 0.02  # The share of a range that a reduction must gain to be worth its proof.


@compiled
def _tighten(lower: Array, upper: Array, variable: int, multiplier: float, gap: float) -> None:
    """Apply |multiplier| * (distance from its side) <= gap, rounded outward."""
    distance = gap / abs(multiplier) * (1 + 8 * ROUNDOFF)
    if multiplier > 0:
        upper[variable] = min(upper[variable], lower[variable] + (distance + 4 * ROUNDOFF * abs(lower[variable])))
    elif multiplier < 0:
        lower[variable] = max(lower[variable], upper[variable] - (distance + 4 * ROUNDOFF * abs(upper[variable])))


@compiled
def _marginal_cost(T: Array, V: Array, row: int, sign: float, room: float, gap: float) -> float:
    """Return the cost a unit at which moving a basic variable uses up the gap, or 0 if it can move by `room`.

    The nonbasic variables that move it are spent cheapest first: a continuous knapsack.
    """
    count = 0
    for j in range(T.shape[1]):
        a = sign * T[row, j]
        V[WORK, count], V[GROUP, count] = V[PRICE, j] / a, abs(a) * (V[UPPER, j] - V[LOWER, j])
        count += ((a > 1e-11) & (V[VALUE, j] < V[UPPER, j])) | ((a < -1e-11) & (V[VALUE, j] > V[LOWER, j]))
    while count and room > 0:
        cheapest, rate = 0, math.inf
        for k in range(count):
            if V[WORK, k] < rate:
                cheapest, rate = k, V[WORK, k]
        reach = V[GROUP, cheapest]
        if rate > 0:
            if rate * reach >= gap:
                return rate if gap < rate * room else 0.0
            gap -= rate * reach
        room -= reach
        count -= 1
        V[WORK, cheapest], V[GROUP, cheapest] = V[WORK, count], V[GROUP, count]
    return 0.0


@compiled
def reduce_ranges(
    state: Array, A: Array, cost: Array, lower: Array, upper: Array, cutoff: float, targets: Array
) -> bool:
    """Shrink the bounds of `targets` in place, keeping every feasible point with cost'x <= cutoff.

    Return False if there is no such point. Targets index (x, A x). Call it after an optimal solve.
    A safe bound L with multiplier d for a variable keeps it within (cutoff - L) / |d| of its side
    (Ryoo and Sahinidis, 1996). A basic variable has d = 0, so the duals first take the best step along
    its tableau row. Each L and d is computed from the original data: a poor state only reduces less.
    """
    T, V = unpack(state)
    height, size = T.shape
    duals, places = np.empty(size + height), np.empty(size + height)
    for k in range(size + height):
        duals[k], places[int(V[LABEL, k])] = V[MULTIPLIER, k], k
    gap = cutoff - safe_bound(A, cost, lower, upper, duals)
    if not 0 <= gap < math.inf:
        return not gap < 0
    for variable in targets:
        _tighten(lower, upper, variable, duals[variable], gap)
    for variable in targets:
        k = int(places[variable])
        if V[WEIGHT, k] == DORMANT:
            wake(T, V, A, lower, upper, k)
        unit = V[UNIT, variable]
        for side in range(2 if k >= size else 0):
            sign = 1.0 - 2.0 * side
            near, far = (upper[variable], lower[variable]) if sign > 0 else (lower[variable], upper[variable])
            if abs(far) == math.inf:
                continue
            room = sign * ((near * (1 - _WORTHWHILE) + far * _WORTHWHILE) / unit - V[VALUE, k])
            step = _marginal_cost(T, V, k - size, sign, room, gap)
            if step > 0:
                store_duals(T, V, duals, 1.0, k - size, sign * step)
                left = cutoff - safe_bound(A, cost, lower, upper, duals)
                if left < 0:
                    return False
                if left < math.inf:
                    _tighten(lower, upper, variable, duals[variable], left)
    return True
