"""Solving from a state: the simplex methods take turns until the original data confirms their answer."""

import math

import numpy as np

from globopt.compiled import compiled
from globopt.lp.dense.lazy import wake_violated
from globopt.lp.dense.pivoting import PRIMAL_TOLERANCE, REACHED, dual_simplex, inward, jitter, move, primal_simplex
from globopt.lp.dense.proofs import is_ray, meets_rows, safe_bound
from globopt.lp.dense.state import AGE, LOWER, MULTIPLIER, PIVOTS, POINT, PRICE, UNIT, UPPER, VALUE, unpack
from globopt.lp.dense.tableau import NONE, basis_of, factorise
from globopt.lp.dense.transfer import compute_prices, compute_values, load_bounds, store_duals, store_point, store_ray
from globopt.model import Array
from globopt.numerics import WIDE

OPTIMAL, INFEASIBLE, UNBOUNDED, CUTOFF, FAILED, UNFINISHED = range(6)
"""Plain integers, because kernels keep them in arrays of floats, to which Numba cannot assign an enum."""

_WOKEN = -1
"""Dormant rows have woken, so the answer is still to come."""

WORK_LIMIT = 400_000_000
"""The tableau entries that one call may update before it hands control back."""

_ROUNDS = 30  # Turns of the two methods; a sound solve takes two or three.
_DUAL_TOLERANCE = 1e-12  # A share of the largest basic cost.
_HARRIS = 300.0  # The ratio test's slack in the first turns, in tolerances.
_SHIFT = 1e-2  # The price given to a variable that cannot flip, as a share of the largest.
_GAP = 1e-11  # Value and bound agree within this share of their terms, unless the tableau has drifted.
_TILT = 20 * _DUAL_TOLERANCE  # The least change of cost that the method is sure to notice.
_IDLE = 1e4  # A tilt pays for a variable that is this many times nearer to one bound than to the other.


@compiled
def pivot_limit(height: int, size: int) -> int:
    """Return the pivots after which a solve has failed."""
    return 1000 + 30 * (height + size)


@compiled
def _count(state: Array, taken: int) -> None:
    state[PIVOTS] += taken
    state[AGE] += taken


@compiled
def _mispriced(V: Array, size: int, tolerance: float) -> tuple[int, int, float]:
    """Count the prices of the wrong sign, and those among them that no flip can mend. Return the largest price too."""
    wrong, unboxed, largest = 0, 0, 0.0
    for j in range(size):
        price = V[PRICE, j]
        largest = max(largest, abs(price))
        if abs(price) > tolerance and V[VALUE, j] != (V[LOWER, j] if price > 0 else V[UPPER, j]):
            wrong += 1
            unboxed += V[UPPER, j] - V[LOWER, j] == math.inf
    return wrong, unboxed, largest


@compiled
def _mend_prices(T: Array, V: Array, tolerance: float, scale: float) -> None:
    """Reach dual feasibility: flip a variable to its other bound, or where that is infinite, shift its cost."""
    for j in range(T.shape[1]):
        price = V[PRICE, j]
        side = V[LOWER, j] if price > 0 else V[UPPER, j]
        if abs(price) > tolerance and V[VALUE, j] != side:
            if abs(side) < math.inf:
                move(T, V, j, side)
            else:
                V[PRICE, j] = inward(V, j) * _SHIFT * scale * jitter(j)


@compiled
def _gap_is_closed(V: Array, cost: Array, lower: Array, upper: Array, bound: float, widest: float) -> bool:
    """Say whether only rounding parts value and bound, counting that of the ranges narrower than `widest`."""
    value, magnitude = 0.0, 0.0
    for j in range(len(cost)):
        width = upper[j] - lower[j]
        value += cost[j] * V[POINT, j]
        magnitude += abs(cost[j]) * (abs(V[POINT, j]) + (width if width < widest else 0.0))
    for k in range(len(cost), V.shape[1]):
        magnitude += abs(V[MULTIPLIER, k] * V[POINT, k])
    return value - bound <= _GAP * magnitude


@compiled
def _tilted(T: Array, V: Array, cost: Array, lower: Array, upper: Array) -> Array:
    """Return the cost, changed a little in favour of each bound that lies far from the optimal point."""
    height, size = T.shape
    tilted, tilt = np.empty(size), 0.0
    for i in range(height):
        tilt = max(tilt, _TILT * abs(V[PRICE, size + i]))
    for j in range(size):
        below, above = V[POINT, j] - lower[j], upper[j] - V[POINT, j]
        way = 1.0 if above > _IDLE * below else -1.0 if below > _IDLE * above else 0.0
        tilted[j] = cost[j] - way * tilt / V[UNIT, j]
    return tilted


@compiled
def solve(state: Array, A: Array, cost: Array, lower: Array, upper: Array, cutoff: float) -> tuple[int, float]:
    """Minimise cost'x over lower <= (x, A x) <= upper, changing the state in place. Return a status and a safe bound.

    Costs and bounds may differ freely from the last call; A must be the matrix that the state was made for.
    `CUTOFF` means bound >= cutoff. After `UNFINISHED`, call again to go on; after `FAILED`, use another engine.

    A reduced cost of zero has no certain sign, so the proof pays its rounding error times the farther bound,
    which may be a big M. The duals for a tilted cost give it the sign of the nearer bound, and pay only for that.
    """
    status, bound = _with_lazy_rows(state, A, cost, lower, upper, cutoff)
    if status != OPTIMAL or bound >= cutoff:
        return status, bound
    T, V = unpack(state)
    has_wide_range = False
    for j in range(len(cost)):
        has_wide_range |= WIDE <= upper[j] - lower[j] < math.inf
    if has_wide_range and not _gap_is_closed(V, cost, lower, upper, bound, WIDE):
        trial = state.copy()
        if _with_lazy_rows(trial, A, _tilted(T, V, cost, lower, upper), lower, upper, math.inf)[0] == OPTIMAL:
            duals = unpack(trial)[1][MULTIPLIER]
            sharper = safe_bound(A, cost, lower, upper, duals)
            if sharper > bound:
                bound = sharper
                for k in range(len(duals)):
                    V[MULTIPLIER, k] = duals[k]
        state[PIVOTS] += trial[PIVOTS]
    return status, bound


@compiled
def _with_lazy_rows(
    state: Array, A: Array, cost: Array, lower: Array, upper: Array, cutoff: float
) -> tuple[int, float]:
    state[PIVOTS] = 0
    status, bound = _WOKEN, -math.inf
    while status == _WOKEN:
        status, bound = _simplex(state, A, cost, lower, upper, cutoff)
    return status, bound


@compiled
def _simplex(state: Array, A: Array, cost: Array, lower: Array, upper: Array, cutoff: float) -> tuple[int, float]:
    """Run the two methods in turns, and return a status that the original data confirms, with a safe bound.

    Each turn recomputes prices and values, which removes shifts and perturbations, and runs the method that
    the result calls for. An answer that fails its check is doubted: the tableau is factorised afresh, then
    the tolerances are tightened. A violation too small to prove infeasibility is allowed, if x still checks.
    """
    T, V = unpack(state)
    height, size = T.shape
    if A.shape[0] != height or A.shape[1] != size or len(cost) != size or not len(lower) == len(upper) == size + height:
        return FAILED, -math.inf
    for k in range(size + height):
        if lower[k] > upper[k]:
            return INFEASIBLE, math.inf
        if not (lower[k] < math.inf and upper[k] > -math.inf):
            return FAILED, -math.inf

    point, duals = V[POINT], V[MULTIPLIER]
    limit = pivot_limit(height, size)
    budget = min(limit, 100 + WORK_LIMIT // (1 + height * size))
    trigger, precision, allowance, doubts = cutoff + 1e-12 * abs(cutoff), 1.0, 0.0, 0
    stale = state[AGE] > 200 + 10 * min(height, size)
    load_bounds(V, lower, upper)
    for turn in range(_ROUNDS):
        if stale:
            factorise(T, V, A, basis_of(state))
            load_bounds(V, lower, upper)
            state[AGE], stale = 0, False
        price_scale = compute_prices(T, V, cost)
        value_scale, violation = compute_values(T, V)
        price_tolerance = precision * _DUAL_TOLERANCE * price_scale
        value_tolerance = max(precision * PRIMAL_TOLERANCE * value_scale, allowance)
        wrong, unboxed, largest = _mispriced(V, size, price_tolerance)
        feasible = violation <= value_tolerance
        steps = min(budget - int(state[PIVOTS]), 200 + 5 * (height + size))
        harris = _HARRIS if turn < 3 else 1.0
        taken, doubted = 0, False

        if feasible and not wrong:
            store_point(V, size, lower, upper, value_scale)
            if wake_violated(T, V, A, lower, upper, 0.0):
                return _WOKEN, -math.inf
            store_duals(T, V, duals, 1.0, NONE, 0.0)
            bound = safe_bound(A, cost, lower, upper, duals)
            settled = doubts > 0 or state[AGE] <= min(height, size)
            checked = bound > -math.inf and meets_rows(A, lower, upper, point)
            if checked and (settled or _gap_is_closed(V, cost, lower, upper, bound, math.inf)):
                return OPTIMAL, bound
            if bound >= cutoff:
                return CUTOFF, bound
            doubted = True
        elif steps <= 0:
            return (UNFINISHED if budget < limit else FAILED), -math.inf
        elif feasible and (turn > 0 or unboxed or cutoff == math.inf):
            store_point(V, size, lower, upper, value_scale)
            scale = value_scale if value_scale > 0 else 1.0
            taken, column = primal_simplex(T, V, price_tolerance, harris * value_tolerance, scale, steps)
            _count(state, taken)
            if column >= 0:
                if wake_violated(T, V, A, lower, upper, -math.inf):  # Any row may stop a ray.
                    return _WOKEN, -math.inf
                store_ray(T, V, column)
                if is_ray(A, cost, lower, upper, duals) and meets_rows(A, lower, upper, point):
                    return UNBOUNDED, -math.inf
                doubted = taken == 0
        else:
            scale = largest if largest > 0 else 1.0
            _mend_prices(T, V, price_tolerance, scale)
            slack = harris * _DUAL_TOLERANCE * max(price_scale, 1e-3 * scale)
            taken, row = dual_simplex(T, V, value_tolerance, slack, scale, math.inf if unboxed else trigger, steps)
            _count(state, taken)
            if row == REACHED:
                store_duals(T, V, duals, 1.0, NONE, 0.0)
                bound, trigger = safe_bound(A, cost, lower, upper, duals), math.inf
                if bound >= cutoff:
                    return CUTOFF, bound
            elif row >= 0:
                below = V[LOWER, size + row] - V[VALUE, size + row]
                store_duals(T, V, duals, 0.0, row, 1.0 if below > 0 else -1.0)
                if safe_bound(A, np.zeros(size), lower, upper, duals) > 0:
                    return INFEASIBLE, math.inf
                if taken == 0:
                    doubted = True
                    excess = max(below, V[VALUE, size + row] - V[UPPER, size + row])
                    if state[AGE] == 0 and excess < 1e-7 * value_scale:
                        allowance = 2 * excess

        if doubted:
            doubts += 1
            if doubts > 3:
                break
            stale = state[AGE] > 0
            precision = 1.0 if doubts == 1 and stale else 0.02
        stale |= taken == steps
    return FAILED, -math.inf
