"""Solving from any basis: the two simplex methods take turns until the original data confirms their answer."""

import math
from enum import IntEnum

from globopt.compiled import borrowing
from globopt.lp.solution import AT_LOWER, AT_UPPER, BASIC
from globopt.lp.sparse.factor import backward, factorise, forward
from globopt.lp.sparse.pivoting import (
    DUAL_TOLERANCE,
    FAR,
    PRIMAL_TOLERANCE,
    Halt,
    add_column,
    dual_simplex,
    jitter,
    primal_simplex,
)
from globopt.lp.sparse.program import AT_ZERO, SparseLp, load
from globopt.lp.sparse.proofs import safe_bound
from globopt.model import Array


class Status(IntEnum):
    """How a solve ended. The bound that comes with it is safe in each case."""

    OPTIMAL = 0
    CUTOFF = 1
    """The bound is at least the cutoff; it is infinite if no point is feasible."""
    UNBOUNDED = 2
    """Not a proof. `point` is feasible, and `multipliers` holds a ray."""
    UNFINISHED = 3
    """Out of pivots. Solving again goes on from here."""
    FAILED = 4


_NOISE = 1e-13
_WORTH_A_FLIP = 0.05
"""A wrong price below this is shifted: flipping its variable would undo much of a warm start."""
_SHIFT = 1e-3
"""The price given to a variable that cannot flip."""
_FINE_TOLERANCE = 1e-14
"""For prices, once those within the usual tolerance have cost the bound its last digits."""
_GAP = 1e-9
_FORGIVEN = 1e-6
"""A violation up to this, which no proof of infeasibility confirms, is taken as rounding."""
_MOST_DOUBTS = 4
_MOST_TURNS = 40


@borrowing
def _load_bounds(lp: SparseLp, slack: float) -> None:
    """Scale the bounds, and put each variable that is not basic in its place."""
    scaled = lp.scaled
    for k in range(len(lp.cost) + lp.tally["height"]):
        low, high, place = lp.lower[k] / scaled.units[k], lp.upper[k] / scaled.units[k], lp.places[k]
        scaled.lower[k], scaled.upper[k] = low - slack * jitter(k), high + slack * jitter(k)
        if place != BASIC:
            if place == AT_ZERO or abs(low if place == AT_LOWER else high) == math.inf:
                place = AT_ZERO if low < -FAR and high > FAR else AT_LOWER if abs(low) <= abs(high) else AT_UPPER
            lp.places[k] = place
            scaled.values[k] = scaled.lower[k] if place == AT_LOWER else scaled.upper[k] if place == AT_UPPER else 0.0


@borrowing
def _load_costs(lp: SparseLp) -> None:
    scaled, size, largest = lp.scaled, len(lp.cost), 0.0
    for j in range(size):
        largest = max(largest, abs(lp.cost[j]) * scaled.units[j]) if lp.lower[j] < lp.upper[j] else largest
    unit = lp.tally["cost_unit"] = largest if largest > 0 else 1.0
    for k in range(size + lp.tally["height"]):
        scaled.costs[k] = lp.cost[k] * scaled.units[k] / unit if k < size else 0.0


@borrowing
def _compute_prices(lp: SparseLp) -> None:
    scaled, duals, size, height = lp.scaled, lp.scratch.inverse_row, len(lp.cost), lp.tally["height"]
    for i in range(height):
        duals[i] = scaled.costs[lp.factor.heads[i]]
    backward(lp.factor, lp.tally["etas"], duals)
    for j in range(size):
        scaled.prices[j] = scaled.costs[j]
    for i in range(height):
        scaled.prices[size + i] = scaled.costs[size + i] - duals[i]
        for entry in range(lp.starts[i], lp.starts[i + 1] if duals[i] != 0 else 0):
            scaled.prices[lp.columns[entry]] -= duals[i] * scaled.by_rows[entry]


@borrowing
def _compute_values(lp: SparseLp) -> float:
    """Compute the basic values, and return their worst violation of a bound."""
    scaled, basic, height = lp.scaled, lp.scratch.pivot_column, lp.tally["height"]
    basic[:height] = 0.0
    for k in range(len(lp.cost) + height):
        if lp.places[k] != BASIC and scaled.values[k] != 0:
            add_column(lp, k, -scaled.values[k], basic)
    forward(lp.factor, lp.tally["etas"], basic)
    violation = 0.0
    for i in range(height):
        k = lp.factor.heads[i]
        scaled.values[k] = basic[i]
        violation = max(violation, max(scaled.lower[k] - basic[i], basic[i] - scaled.upper[k]))
    return violation


@borrowing
def _mispriced(lp: SparseLp, tolerance: float, mends: bool) -> int:
    """Count the prices of the wrong sign. To mend one, flip its variable or, across a long range, shift its cost."""
    scaled, count = lp.scaled, 0
    for k in range(len(lp.cost) + lp.tally["height"]):
        price = scaled.prices[k]
        if abs(price) > tolerance and lp.places[k] != BASIC:
            side = scaled.lower[k] if price > 0 else scaled.upper[k]
            if scaled.values[k] != side:
                count += 1
                if mends and scaled.upper[k] - scaled.lower[k] < FAR and abs(price) >= _WORTH_A_FLIP:
                    scaled.values[k], lp.places[k] = side, AT_LOWER if price > 0 else AT_UPPER
                elif mends:
                    margin = 0.0 if lp.places[k] == AT_ZERO else min(_SHIFT, abs(price)) * jitter(k)
                    scaled.prices[k] = -math.copysign(margin, price)
                    scaled.costs[k] += scaled.prices[k] - price
    return count


@borrowing
def _prove(lp: SparseLp, duals: Array, unit: float, weight: float) -> float:
    """Return the safe bound from the scaled duals, less their noise."""
    size, height, largest = len(lp.cost), lp.tally["height"], 0.0
    for i in range(height):
        largest = max(largest, abs(duals[i]))
    for i in range(height):
        is_noise = abs(duals[i]) <= _NOISE * largest
        lp.multipliers[size + i] = 0.0 if is_noise else -unit * duals[i] / lp.scaled.units[size + i]
    return safe_bound(lp, weight)


@borrowing
def _true_bound(lp: SparseLp) -> float:
    """Return the safe bound of the present basis."""
    _load_costs(lp)
    _compute_prices(lp)
    return _prove(lp, lp.scratch.inverse_row, lp.tally["cost_unit"], 1.0)


@borrowing
def _store_point(lp: SparseLp) -> float:
    """Write (x, A x) in the original units, and return its cost."""
    scaled, value = lp.scaled, 0.0
    for k in range(len(lp.cost) + lp.tally["height"]):
        found = scaled.values[k] * scaled.units[k]
        noise = _NOISE * scaled.units[k]
        lp.point[k] = (
            lp.lower[k] if found <= lp.lower[k] + noise else lp.upper[k] if found >= lp.upper[k] - noise else found
        )
        if lp.places[k] == AT_LOWER or lp.places[k] == AT_UPPER:
            lp.point[k] = lp.lower[k] if lp.places[k] == AT_LOWER else lp.upper[k]
        value += lp.cost[k] * lp.point[k] if k < len(lp.cost) else 0.0
    return value


@borrowing
def solve(lp: SparseLp, cutoff: float, pivots: int) -> tuple[Status, float]:
    """Minimise from the basis in `places`, for at most so many pivots. Return a status and a safe bound.

    Costs, bounds and rows may differ freely from the last call. An answer that fails its check is doubted: the basis
    is factorised afresh, then the tolerances change, and at last the solve starts again from the slack basis.
    """
    tally, scaled, size = lp.tally, lp.scaled, len(lp.cost)
    count, last_pivot = size + tally["height"], tally["pivots"] + pivots
    tally["solves"] += 1
    for k in range(count):
        if lp.lower[k] > lp.upper[k]:
            return Status.CUTOFF, math.inf
    if not tally["is_loaded"]:
        load(lp)
    best, slack, tolerance, doubts, turns, is_shifted = -math.inf, 0.0, DUAL_TOLERANCE, 0, 0, False
    while doubts <= _MOST_DOUBTS and turns < _MOST_TURNS:
        if not tally["is_factorised"]:
            factorise(lp)
        if not is_shifted:
            _load_costs(lp)
            turns += 1
        _load_bounds(lp, slack)
        _compute_prices(lp)
        tally["work"] += 0.5 + 0.006 * (lp.starts[tally["height"]] + 3 * count)
        wrong, is_feasible = _mispriced(lp, tolerance, False), _compute_values(lp) <= 2 * PRIMAL_TOLERANCE
        first_pivot, is_doubted = tally["pivots"], False
        if is_feasible and is_shifted:
            is_shifted = False
        elif is_feasible and not wrong:
            value, bound = _store_point(lp), _prove(lp, lp.scratch.inverse_row, tally["cost_unit"], 1.0)
            if bound >= cutoff:
                return Status.CUTOFF, bound
            if value - bound <= _GAP * (abs(value) + tally["cost_unit"]) or tolerance == _FINE_TOLERANCE:
                return Status.OPTIMAL, bound
            best, tolerance, turns = max(best, bound), _FINE_TOLERANCE, max(turns, _MOST_TURNS - 6)
            if tally["etas"] > tally["fresh_etas"]:
                tally["is_factorised"] = 0
        elif tally["pivots"] >= last_pivot:
            bound = _true_bound(lp)
            return (Status.CUTOFF if bound >= cutoff else Status.UNFINISHED), bound
        elif is_feasible:
            limit = last_pivot if tolerance > _FINE_TOLERANCE else min(last_pivot, first_pivot + 20)
            halt = primal_simplex(lp, tolerance, limit)
            turns -= 1 if halt == Halt.PAUSED and tally["pivots"] > first_pivot and limit == last_pivot else 0
            if halt == Halt.BLOCKED:
                _store_point(lp)
                for k in range(count):
                    lp.multipliers[k] = lp.scratch.pivot_row[k] * scaled.units[k]
                return (Status.UNBOUNDED if best == -math.inf else Status.OPTIMAL), _forgotten(lp, best)
            is_doubted = halt == Halt.PAUSED and tally["pivots"] == first_pivot
        else:
            if wrong:
                _mispriced(lp, max(tolerance, DUAL_TOLERANCE), True)
                _compute_values(lp)
            room = (cutoff + _NOISE * abs(cutoff)) / tally["cost_unit"]
            for k in range(count if cutoff < math.inf else 0):
                room -= scaled.costs[k] * scaled.values[k]
            halt, is_shifted = dual_simplex(lp, room if turns == 1 else math.inf, last_pivot), True
            if halt == Halt.PAST_CUTOFF:
                bound, is_shifted = _true_bound(lp), False
                if bound >= cutoff:
                    return Status.CUTOFF, bound
            elif halt == Halt.BLOCKED:
                if _prove(lp, lp.scratch.inverse_row, 1.0, 0.0) > 0:
                    return Status.CUTOFF, math.inf
                k = lp.scratch.listed[0]
                excess = max(scaled.lower[k] - scaled.values[k], scaled.values[k] - scaled.upper[k])
                is_doubted = True
                if excess <= _FORGIVEN and tally["etas"] == tally["fresh_etas"]:
                    slack = max(2 * excess, 10 * slack)
            else:
                is_doubted, is_shifted = tally["pivots"] == first_pivot and halt == Halt.PAUSED, halt == Halt.PAUSED
        if is_doubted:
            doubts, is_shifted, tally["is_factorised"] = doubts + 1, False, 0
            for k in range(count if doubts == _MOST_DOUBTS - 1 else 0):
                lp.places[k], scaled.weights[k] = AT_ZERO if k < size else BASIC, 1.0
    return (Status.FAILED if best == -math.inf else Status.OPTIMAL), _forgotten(lp, best)


@borrowing
def _forgotten(lp: SparseLp, bound: float) -> float:
    """Return a bound from an earlier turn. Its multipliers are gone, and zeros say nothing false."""
    if bound > -math.inf:
        lp.multipliers[: len(lp.cost) + lp.tally["height"]] = 0.0
    return bound
