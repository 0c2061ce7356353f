"""The dual and the primal revised simplex method. What they find is a guess until it is proved.

The dual method prices by steepest edge and flips bounds in its ratio test (Koberstein, The dual simplex method, 2005).
The primal one prices by Devex. Both prefer large pivots within a tolerance (Harris, 1973).
"""

import math
from enum import IntEnum

from globopt.compiled import borrowing
from globopt.lp.solution import AT_LOWER, AT_UPPER, BASIC
from globopt.lp.sparse.factor import DROPPED, backward, forward, update
from globopt.lp.sparse.program import SparseLp
from globopt.model import Array

PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-10
"""In the scaled program, whose largest cost is 1."""
FAR = 1e7
"""A variable is not flipped across a longer range: its value would swamp the others."""
_SMALLEST_PIVOT = 1e-8
_PATIENCE = 20
_PERTURBATION = 1e-7


class Halt(IntEnum):
    """Why a method stopped."""

    DONE = 0
    PAUSED = 1
    """Out of pivots, or the factor must be renewed."""
    PAST_CUTOFF = 2
    BLOCKED = 3
    """No column can mend a row, or no row stops a column. The multipliers are in `inverse_row`, or the ray in
    `pivot_row`."""


@borrowing
def jitter(index: int) -> float:
    """Return a number between 1 and 2 that looks random, and is the same in every run."""
    return 1.0 + (index * 0.6180339887498949) % 1.0


@borrowing
def add_column(lp: SparseLp, variable: int, multiple: float, vector: Array) -> None:
    """Add a multiple of a variable's column to a vector."""
    scaled = lp.scaled
    if variable >= len(lp.cost):
        vector[variable - len(lp.cost)] += multiple
    else:
        for entry in range(scaled.starts[variable], scaled.starts[variable + 1]):
            vector[scaled.rows[entry]] += multiple * scaled.by_columns[entry]


@borrowing
def tableau_row(lp: SparseLp, row: int) -> float:
    """Compute a row of the inverse, and of the tableau. Return the squared norm of the first."""
    inverse, pivots, size, height = lp.scratch.inverse_row, lp.scratch.pivot_row, len(lp.cost), lp.tally["height"]
    inverse[:height] = 0.0
    inverse[row] = 1.0
    backward(lp.factor, lp.tally["etas"], inverse)
    pivots[:size] = 0.0
    norm = 0.0
    for i in range(height):
        multiple = pivots[size + i] = inverse[i]
        if abs(multiple) > DROPPED:
            norm += multiple * multiple
            for entry in range(lp.starts[i], lp.starts[i + 1]):
                pivots[lp.columns[entry]] += multiple * lp.scaled.by_rows[entry]
    return norm


@borrowing
def _tableau_column(lp: SparseLp, variable: int) -> None:
    column = lp.scratch.pivot_column
    column[: lp.tally["height"]] = 0.0
    add_column(lp, variable, 1.0, column)
    forward(lp.factor, lp.tally["etas"], column)


@borrowing
def _move(lp: SparseLp, column: Array, step: float) -> None:
    """Let the basic variables follow a step along a column of the tableau."""
    values, heads = lp.scaled.values, lp.factor.heads
    for i in range(lp.tally["height"]):
        if column[i] != 0:
            values[heads[i]] -= step * column[i]


@borrowing
def _exchange(lp: SparseLp, row: int, entering: int, is_at_upper: bool) -> None:
    """Pivot, with the tableau's row and column at hand and the values moved."""
    scaled, pivots, leaving = lp.scaled, lp.scratch.pivot_row, lp.factor.heads[row]
    step = scaled.prices[entering] / pivots[entering]
    for k in range(len(lp.cost) + lp.tally["height"] if step != 0 else 0):
        scaled.prices[k] -= step * pivots[k]
    scaled.prices[entering], scaled.prices[leaving] = 0.0, -step
    scaled.values[leaving] = scaled.upper[leaving] if is_at_upper else scaled.lower[leaving]
    lp.places[entering], lp.places[leaving] = BASIC, AT_UPPER if is_at_upper else AT_LOWER
    lp.factor.heads[row] = entering
    lp.tally["pivots"] += 1
    update(lp, row, lp.scratch.pivot_column)


@borrowing
def _is_stable(lp: SparseLp, row: int, entering: int) -> bool:
    """Say whether the row and the column agree on the pivot. If not, ask for a new factor."""
    by_row, by_column = lp.scratch.pivot_row[entering], lp.scratch.pivot_column[row]
    is_fresh = lp.tally["etas"] == lp.tally["fresh_etas"]
    if abs(by_row - by_column) <= (0.1 if is_fresh else 1e-7) * abs(by_column):
        return True
    lp.tally["is_factorised"] = 0
    return False


@borrowing
def _entering(lp: SparseLp, sign: float, excess: float) -> tuple[int, int]:
    """Return the variable to enter, or -1, and how many of the first in `listed` flip to their other bound.

    Breakpoints are passed in groups that tie within the tolerance, for as long as flipping leaves some `excess`.
    """
    scaled, pivots, listed, ratios = lp.scaled, lp.scratch.pivot_row, lp.scratch.listed, lp.scratch.spare
    count, limit = 0, math.inf
    for k in range(len(lp.cost) + lp.tally["height"]):
        if abs(pivots[k]) > _SMALLEST_PIVOT and lp.places[k] != BASIC:
            rate = sign * pivots[k]
            if (scaled.values[k] < scaled.upper[k]) if rate > 0 else (scaled.values[k] > scaled.lower[k]):
                listed[count], ratios[count] = k, max(scaled.prices[k] / rate, 0.0)
                limit, count = min(limit, ratios[count] + DUAL_TOLERANCE / abs(rate)), count + 1
    passed, flips, entering, largest = 0, 0, -1, 0.0
    while excess > 0 and passed < count:
        first, best, magnitude, following = passed, -1, 0.0, math.inf
        for at in range(first, count):
            k = listed[at]
            if ratios[at] <= limit:
                width = scaled.upper[k] - scaled.lower[k]
                excess -= abs(pivots[k]) * width if width < FAR else math.inf
                if abs(pivots[k]) > magnitude:
                    best, magnitude = k, abs(pivots[k])
                listed[at], ratios[at], listed[passed] = listed[passed], ratios[passed], k
                passed += 1
            else:
                following = min(following, ratios[at] + DUAL_TOLERANCE / abs(pivots[k]))
        if best < 0:
            break
        limit, largest = following, max(largest, magnitude)
        if magnitude >= 0.01 * min(largest, 1.0):  # Else an earlier group offers a better pivot.
            entering, flips = best, first
    return (entering if excess <= 0 else -1), flips


@borrowing
def _flip(lp: SparseLp, count: int) -> None:
    scaled, change = lp.scaled, lp.scratch.spare
    change[: lp.tally["height"]] = 0.0
    for k in lp.scratch.listed[:count]:
        rises = scaled.values[k] < scaled.upper[k]
        target, lp.places[k] = (scaled.upper[k], AT_UPPER) if rises else (scaled.lower[k], AT_LOWER)
        add_column(lp, k, target - scaled.values[k], change)
        scaled.values[k] = target
    forward(lp.factor, lp.tally["etas"], change)
    _move(lp, change, 1.0)


@borrowing
def _perturb_prices(lp: SparseLp) -> None:
    scaled = lp.scaled
    for k in range(len(lp.cost) + lp.tally["height"]):
        if lp.places[k] == AT_LOWER or lp.places[k] == AT_UPPER:
            shift = _PERTURBATION * jitter(k + lp.tally["pivots"]) * (1.0 if lp.places[k] == AT_LOWER else -1.0)
            scaled.prices[k] += shift
            scaled.costs[k] += shift


@borrowing
def dual_simplex(lp: SparseLp, room: float, last_pivot: int) -> Halt:
    """Pivot from dual feasibility towards primal, until the objective has risen by `room`."""
    scaled, heads, height, stalled = lp.scaled, lp.factor.heads, lp.tally["height"], 0
    while lp.tally["pivots"] < last_pivot and lp.tally["is_factorised"]:
        row, score = -1, 0.0
        for i in range(height):
            k = heads[i]
            excess = max(scaled.lower[k] - scaled.values[k], scaled.values[k] - scaled.upper[k])
            if excess > PRIMAL_TOLERANCE and excess * excess > score * scaled.weights[k]:
                row, score = i, excess * excess / scaled.weights[k]
        if row < 0:
            return Halt.DONE
        if room < 0:
            return Halt.PAST_CUTOFF
        leaving, norm = heads[row], tableau_row(lp, row)
        sign = 1.0 if scaled.values[leaving] > scaled.upper[leaving] else -1.0
        target = scaled.upper[leaving] if sign > 0 else scaled.lower[leaving]
        excess = abs(scaled.values[leaving] - target)
        entering, flips = _entering(lp, sign, excess - PRIMAL_TOLERANCE)
        if entering < 0:
            for i in range(height):
                lp.scratch.inverse_row[i] *= sign
            lp.scratch.listed[0] = leaving
            return Halt.BLOCKED
        _tableau_column(lp, entering)
        if not _is_stable(lp, row, entering):
            break
        pivot = lp.scratch.pivot_column[row]
        if scaled.prices[entering] * sign * pivot < 0:
            scaled.costs[entering] -= scaled.prices[entering]
            scaled.prices[entering] = 0.0
        stalled = stalled + 1 if abs(scaled.prices[entering]) <= DUAL_TOLERANCE else 0
        for k in lp.scratch.listed[:flips]:
            room -= abs(scaled.prices[k]) * (scaled.upper[k] - scaled.lower[k])
        if flips:
            _flip(lp, flips)
        step = (scaled.values[leaving] - target) / pivot
        room -= scaled.prices[entering] * step
        _move(lp, lp.scratch.pivot_column, step)
        scaled.values[entering] += step
        _update_edges(lp, row, entering, norm)
        _exchange(lp, row, entering, sign > 0)
        if stalled >= _PATIENCE:
            stalled = 0
            _perturb_prices(lp)
    return Halt.PAUSED


@borrowing
def _update_edges(lp: SparseLp, row: int, entering: int, norm: float) -> None:
    """Update the squared norms of the inverse's rows (Forrest and Goldfarb, 1992)."""
    weights, column, products = lp.scaled.weights, lp.scratch.pivot_column, lp.scratch.inverse_row
    forward(lp.factor, lp.tally["etas"], products)
    inverse = 1 / column[row]
    for i in range(lp.tally["height"]):
        if column[i] != 0:
            k, ratio = lp.factor.heads[i], column[i] * inverse
            weights[k] = max(weights[k] + ratio * (ratio * norm - 2 * products[i]), 1e-4)
    weights[entering] = max(norm * inverse * inverse, 1e-4)


@borrowing
def _leaving(lp: SparseLp, sign: float, width: float) -> tuple[int, float]:
    """Return the row that stops the entering variable and the step, or -1 and `width` if none does before that."""
    scaled, column, rooms = lp.scaled, lp.scratch.pivot_column, lp.scratch.spare
    reach, count = width, 0
    for i in range(lp.tally["height"]):
        if abs(column[i]) > 0.1 * _SMALLEST_PIVOT:
            k = lp.factor.heads[i]
            room = scaled.values[k] - scaled.lower[k] if sign * column[i] > 0 else scaled.upper[k] - scaled.values[k]
            lp.scratch.listed[count], rooms[count], count = i, max(room, 0.0) / abs(column[i]), count + 1
            reach = min(reach, max(room + 0.5 * PRIMAL_TOLERANCE, 0.0) / abs(column[i]))
    row, step, largest = -1, width, 0.0
    for at in range(count if reach < width else 0):
        i = lp.scratch.listed[at]
        if rooms[at] <= reach and abs(column[i]) > largest:
            row, step, largest = i, rooms[at], abs(column[i])
    return row, step


@borrowing
def primal_simplex(lp: SparseLp, tolerance: float, last_pivot: int) -> Halt:
    """Pivot from primal feasibility towards dual."""
    scaled, count, stalled = lp.scaled, len(lp.cost) + lp.tally["height"], 0
    for k in range(count):
        scaled.weights[k] = 1.0
    while lp.tally["pivots"] < last_pivot and lp.tally["is_factorised"]:
        entering, score = -1, 0.0
        for k in range(count):
            price = scaled.prices[k]
            is_best = abs(price) > tolerance and price * price > score * scaled.weights[k] and lp.places[k] != BASIC
            if is_best and (scaled.values[k] < scaled.upper[k] if price < 0 else scaled.values[k] > scaled.lower[k]):
                entering, score = k, price * price / scaled.weights[k]
        if entering < 0:
            return Halt.DONE
        sign = 1.0 if scaled.prices[entering] < 0 else -1.0
        target = scaled.upper[entering] if sign > 0 else scaled.lower[entering]
        _tableau_column(lp, entering)
        row, step = _leaving(lp, sign, abs(target - scaled.values[entering]))
        if step == math.inf:
            lp.scratch.pivot_row[:count] = 0.0
            for i in range(lp.tally["height"]):
                lp.scratch.pivot_row[lp.factor.heads[i]] = -sign * lp.scratch.pivot_column[i]
            lp.scratch.pivot_row[entering] = sign
            return Halt.BLOCKED
        if row >= 0:
            tableau_row(lp, row)
            if not _is_stable(lp, row, entering):
                break
        _move(lp, lp.scratch.pivot_column, sign * step)
        if row < 0:
            scaled.values[entering], lp.places[entering] = target, AT_UPPER if sign > 0 else AT_LOWER
            lp.tally["pivots"] += 1
            continue
        scaled.values[entering] += sign * step
        pivot = lp.scratch.pivot_column[row]
        reference = scaled.weights[entering] / (pivot * pivot)
        for k in range(count):
            scaled.weights[k] = max(scaled.weights[k], lp.scratch.pivot_row[k] * lp.scratch.pivot_row[k] * reference)
        scaled.weights[lp.factor.heads[row]], scaled.weights[entering] = max(reference, 1.0), 1.0
        _exchange(lp, row, entering, sign * pivot < 0)
        stalled = stalled + 1 if step * abs(pivot) <= PRIMAL_TOLERANCE else 0
        if stalled >= 2 * _PATIENCE:  # Widen the basic variables' ranges. The next turn restores them.
            stalled = 0
            for k in lp.factor.heads[: lp.tally["height"]]:
                scaled.lower[k] -= _PERTURBATION * jitter(k + lp.tally["pivots"])
                scaled.upper[k] += _PERTURBATION * jitter(k + lp.tally["pivots"])
    return Halt.PAUSED
