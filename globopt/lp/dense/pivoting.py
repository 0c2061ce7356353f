"""The dual and the primal simplex method on the tableau. What they find is a guess until it is proved.

Both price by exact steepest edge (Forrest and Goldfarb, 1992), prefer large pivots within a tolerance
(Harris, 1973), and perturb the problem when they stall. The caller recomputes prices and values afterwards.
"""

import math

from globopt.compiled import compiled, vectorised
from globopt.lp.dense.state import DORMANT, GROUP, LISTED, LOWER, PRICE, UPPER, VALUE, WEIGHT, WORK
from globopt.lp.dense.tableau import NONE, pivot
from globopt.model import Array

PAUSED, REACHED = -1, -2
"""How a method ends when it has no row or column to name: done or out of pivots, and past the cutoff."""

PRIMAL_TOLERANCE = 3e-12
"""A share of the largest nonbasic value."""

_SMALLEST_PIVOT = 1e-9  # Of the norm of its row or column: a smaller one may be rounding noise.
_STEP_BACK = 1e-2  # A pivot below this share of an earlier one is not worth the longer step.
_PATIENCE = 5  # Degenerate pivots in a row before the problem is perturbed.
_PERTURBATION = 1e-6  # Far above the tolerances, and small enough to be undone in a few pivots.


@compiled
def jitter(index: int) -> float:
    """Return a number between 1 and 2 that looks random, and is the same in every run."""
    return 1.0 + (index * 2654435761 & 0xFFFFF) / 0x100000


@compiled
def inward(V: Array, column: int) -> float:
    """Return the way in which a nonbasic variable can move: 1, -1, or 0 if it is fixed or free."""
    can_rise, can_fall = V[VALUE, column] < V[UPPER, column], V[VALUE, column] > V[LOWER, column]
    return 0.0 if can_rise == can_fall else 1.0 if can_rise else -1.0


@compiled
def move(T: Array, V: Array, column: int, value: float) -> None:
    """Give a nonbasic variable a new value; the basic ones follow."""
    height, size = T.shape
    step = value - V[VALUE, column]
    V[VALUE, column] = value
    for i in range(height):
        V[VALUE, size + i] += step * T[i, column]


@compiled
def _entering(T: Array, V: Array, row: int, sign: float, excess: float, slack: float) -> int:
    """Return the column to enter by the bound-flipping ratio test, or -1 if the row cannot be mended.

    Breakpoints are passed in groups that tie within `slack`, for as long as flipping them leaves some of
    the row's `excess`. If the last group offers only a small pivot, an earlier one is taken.
    """
    size = T.shape[1]
    smallest = _SMALLEST_PIVOT * math.sqrt(1 + V[WEIGHT, size + row])
    count, limit = 0, math.inf
    for j in range(size):
        a = sign * T[row, j]
        V[LISTED, count] = j
        count += ((a > smallest) & (V[VALUE, j] < V[UPPER, j])) | ((a < -smallest) & (V[VALUE, j] > V[LOWER, j]))
    for k in range(count):
        j = int(V[LISTED, k])
        inverse = sign / T[row, j]
        V[WORK, k] = max(V[PRICE, j] * inverse, 0.0)
        V[GROUP, k] = V[WORK, k] + slack * abs(inverse)
        limit = min(limit, V[GROUP, k])
    passed, flips, column, largest = 0, 0, -1, 0.0
    while excess > 0:
        first, best, magnitude, following = passed, -1, 0.0, math.inf
        for k in range(first, count):
            if V[WORK, k] <= limit:
                j = int(V[LISTED, k])
                excess -= abs(T[row, j]) * (V[UPPER, j] - V[LOWER, j])
                if abs(T[row, j]) > magnitude:
                    best, magnitude = j, abs(T[row, j])
                V[LISTED, k], V[WORK, k], V[GROUP, k] = V[LISTED, passed], V[WORK, passed], V[GROUP, passed]
                V[LISTED, passed] = j
                passed += 1
            else:
                following = min(following, V[GROUP, k])
        if best < 0:
            return -1
        limit, largest = following, max(largest, magnitude)
        if magnitude >= _STEP_BACK * min(largest, 1.0):
            column, flips = best, first
    for k in range(flips):
        j = int(V[LISTED, k])
        move(T, V, j, V[UPPER, j] if V[VALUE, j] < V[UPPER, j] else V[LOWER, j])
    return column


@vectorised
def _objective(V: Array, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += V[PRICE, j] * V[VALUE, j]
    return total


@compiled
def dual_simplex(
    T: Array, V: Array, tolerance: float, slack: float, scale: float, cutoff: float, limit: int
) -> tuple[int, int]:
    """Pivot from dual feasibility towards primal. Return the pivots, and a row that cannot be mended or why not.

    `tolerance` is the violation allowed to values, `slack` that allowed to prices, and `scale` a typical price.
    """
    height, size = T.shape
    stalled = 0
    for taken in range(limit):
        row, score = NONE, 0.0
        for i in range(height):
            k = size + i
            excess = max(V[LOWER, k] - V[VALUE, k], V[VALUE, k] - V[UPPER, k], tolerance) - tolerance
            if excess * excess > score * (1 + V[WEIGHT, k]):
                row, score = i, excess * excess / (1 + V[WEIGHT, k])
        if row < 0:
            return taken, PAUSED
        if cutoff < math.inf and _objective(V, size) > cutoff:
            return taken, REACHED
        k = size + row
        sign = 1.0 if V[VALUE, k] < V[LOWER, k] else -1.0
        target = V[LOWER, k] if sign > 0 else V[UPPER, k]
        excess = max(V[LOWER, k] - V[VALUE, k], V[VALUE, k] - V[UPPER, k]) - tolerance
        column = _entering(T, V, row, sign, excess, slack)
        if column < 0:
            return taken, row
        if V[PRICE, column] * sign * T[row, column] < 0:
            V[PRICE, column] = 0.0
        stalled = stalled + 1 if abs(V[PRICE, column]) <= slack else 0
        move(T, V, column, V[VALUE, column] + (target - V[VALUE, k]) / T[row, column])
        V[VALUE, k] = target
        tolerance = max(tolerance, 0.1 * PRIMAL_TOLERANCE * abs(target))
        pivot(T, V, row, column)
        if stalled >= _PATIENCE:
            stalled = 0
            for j in range(size):
                V[PRICE, j] += inward(V, j) * _PERTURBATION * scale * jitter(j + taken)
    return limit, PAUSED


@vectorised
def _steepest_column(T: Array, V: Array, tolerance: float) -> int:
    height, size = T.shape
    count, column = 0, -1
    for j in range(size):
        V[WEIGHT, j] = 1.0
        price = V[PRICE, j]
        V[LISTED, count] = j
        count += ((price < -tolerance) & (V[VALUE, j] < V[UPPER, j])) | (
            (price > tolerance) & (V[VALUE, j] > V[LOWER, j])
        )
    if 6 * count > size:
        for i in range(height):
            if V[WEIGHT, size + i] != DORMANT:
                for j in range(size):
                    V[WEIGHT, j] += T[i, j] * T[i, j]
    else:
        for k in range(count):
            j, norm = int(V[LISTED, k]), 1.0
            for i in range(height):
                norm += T[i, j] * T[i, j]
            V[WEIGHT, j] = norm
    score = -1.0
    for k in range(count):
        j = int(V[LISTED, k])
        if V[PRICE, j] * V[PRICE, j] > score * V[WEIGHT, j]:
            column, score = j, V[PRICE, j] * V[PRICE, j] / V[WEIGHT, j]
    return column


@compiled
def primal_simplex(T: Array, V: Array, tolerance: float, slack: float, scale: float, limit: int) -> tuple[int, int]:
    """Pivot from primal feasibility towards dual. Return the steps, and a column that nothing stops or why not.

    `tolerance` is the violation allowed to prices, `slack` that allowed to values, and `scale` a typical value.
    """
    height, size = T.shape
    stalled = 0
    for taken in range(limit):
        column = _steepest_column(T, V, tolerance)
        if column < 0:
            return taken, PAUSED
        sign = 1.0 if V[PRICE, column] < 0 else -1.0
        smallest = _SMALLEST_PIVOT * math.sqrt(V[WEIGHT, column])
        width = reach = V[UPPER, column] - V[LOWER, column]
        for i in range(height):
            k, a = size + i, sign * T[i, column]
            V[WORK, k] = math.inf
            if abs(a) > smallest:
                room = max(V[UPPER, k] - V[VALUE, k] if a > 0 else V[VALUE, k] - V[LOWER, k], 0.0)
                inverse = 1 / abs(a)
                V[WORK, k] = room * inverse
                reach = min(reach, (room + slack) * inverse)
        if reach == math.inf:
            return taken, column
        row, largest = NONE, 0.0
        for i in range(height):
            if V[WORK, size + i] <= reach and abs(T[i, column]) > largest:
                row, largest = i, abs(T[i, column])
        if row < 0 or width <= reach:
            move(T, V, column, V[UPPER, column] if sign > 0 else V[LOWER, column])
            continue
        k, step = size + row, V[WORK, size + row]
        stalled = stalled + 1 if step * largest <= slack else 0
        move(T, V, column, V[VALUE, column] + sign * step)
        V[VALUE, k] = V[UPPER, k] if sign * T[row, column] > 0 else V[LOWER, k]
        tolerance = max(tolerance, 1e-14 * abs(V[PRICE, column]))
        pivot(T, V, row, column)
        if stalled >= _PATIENCE:
            stalled = 0
            for k in range(size, size + height):
                margin = min(_PERTURBATION * scale * jitter(k + taken), 0.25 * (V[UPPER, k] - V[LOWER, k]))
                V[VALUE, k] = min(max(V[VALUE, k], V[LOWER, k] + margin), V[UPPER, k] - margin)
    return limit, PAUSED
