"""Solving from a state: the simplex methods take turns until the original data confirms their answer."""

import math

import numpy as np

from globopt.compiled import compiled
from globopt.lp.dense.pivoting import PRIMAL_TOLERANCE, REACHED, dual_simplex, jitter, move, primal_simplex
from globopt.lp.dense.proofs import is_ray, meets_rows, safe_bound
from globopt.lp.dense.state import AGE, LOWER, MULTIPLIER, PIVOTS, POINT, PRICE, UPPER, VALUE, unpack
from globopt.lp.dense.tableau import NONE, basis_of, factorise
from globopt.lp.dense.transfer import compute_prices, compute_values, load_bounds, store_duals, store_point, store_ray
from globopt.model import Array

OPTIMAL, INFEASIBLE, UNBOUNDED, CUTOFF, FAILED, UNFINISHED = range(6)

WORK_LIMIT = 400_000_000
"""The tableau entries that one call may update before it hands control back."""

_ROUNDS = 30
_DUAL_TOLERANCE = 1e-12
_HARRIS = 300.0
_SHIFT = 1e-2
_GAP = 1e-11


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
                inward = (V[VALUE, j] < V[UPPER, j]) - (V[VALUE, j] > V[LOWER, j])
                V[PRICE, j] = inward * _SHIFT * scale * jitter(j)


@compiled
def _gap_is_closed(V: Array, cost: Array, lower: Array, upper: Array, bound: float) -> bool:
    value, magnitude = 0.0, 0.0
    for j in range(len(cost)):
        width = upper[j] - lower[j]
        value += cost[j] * V[POINT, j]
        magnitude += abs(cost[j]) * (abs(V[POINT, j]) + (width if width < math.inf else 0.0))
    for k in range(len(cost), V.shape[1]):
        magnitude += abs(V[MULTIPLIER, k] * V[POINT, k])
    return value - bound <= _GAP * magnitude


@compiled
def solve(state: Array, A: Array, cost: Array, lower: Array, upper: Array, cutoff: float) -> tuple[int, float]:
    """Minimise cost'x over lower <= (x, A x) <= upper, changing the state in place. Return a status and a safe bound.

    Costs and bounds may differ freely from the last call; A must be the matrix that the state was made for.
    `CUTOFF` means bound >= cutoff. After `UNFINISHED`, call again to go on; after `FAILED`, use another engine.

    Each turn recomputes prices and values, which removes shifts and perturbations, and runs the method that
    the result calls for. An answer that fails its check is doubted: the tableau is factorised afresh, then
    the tolerances are tightened. A violation too small to prove infeasibility is allowed, if x still checks.
    """
    T, V = unpack(state)
    height, size = T.shape
    state[PIVOTS] = 0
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
            store_duals(T, V, duals, 1.0, NONE, 0.0)
            bound = safe_bound(A, cost, lower, upper, duals)
            settled = doubts > 0 or state[AGE] <= min(height, size)
            checked = bound > -math.inf and meets_rows(A, lower, upper, point)
            if checked and (settled or _gap_is_closed(V, cost, lower, upper, bound)):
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
