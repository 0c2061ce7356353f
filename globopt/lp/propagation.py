"""Bound tightening through linear rows, compiled."""

import math

import numpy as np

from globopt.compiled import borrowing, compiled
from globopt.model import Array
from globopt.numerics import FEASIBILITY, INFINITE, ROUNDOFF, STEEP

_ROUNDS = 20
_PROGRESS = 0.02
"""A bound that moves by less than this share of its range is kept, but is no reason to go on."""
_SETTLED = 1e-3
"""The same for `tighten`, which runs once for a solve. The node counts of the published methods depend on it."""


@borrowing
def narrow(lower: Array, upper: Array, column: int, low: float, high: float, is_integer: bool) -> bool:
    """Intersect a range with another, and say whether that was progress. NaN changes nothing, and ends may cross."""
    old_low, old_high = lower[column], upper[column]
    if not (low > old_low or high < old_high):
        return False
    if is_integer:
        low, high = np.ceil(low - FEASIBILITY) + 0.0, np.floor(high + FEASIBILITY)
    if low > old_low and low > -INFINITE:
        lower[column] = min(low, INFINITE) if low < math.inf else low
    if high < old_high and high < INFINITE:
        upper[column] = max(high, -INFINITE) if high > -math.inf else high
    low, high = lower[column], upper[column]
    if old_high - old_low < math.inf:
        return high - low < (1 - _PROGRESS) * (old_high - old_low) or low > high
    rise, fall = low - old_low if low > old_low else 0.0, old_high - high if high < old_high else 0.0
    return rise > 10 * _PROGRESS * abs(low) or fall > 10 * _PROGRESS * abs(high) or low > high


@borrowing
def tighten_row(
    columns: Array, values: Array, sign: float, side: float, lower: Array, upper: Array, is_integer: Array, moved: Array
) -> int:
    """Tighten the bounds by sign * a'x <= side. List the columns that made progress, and return their count, or -1.

    It follows that a[j] x[j] <= side - (the least value of the other terms), where the right side is raised by a bound
    on its rounding error. The result is -1 if the row cannot be met.
    """
    slack, magnitude, infinite, widest = side, abs(side), 0, 0.0
    for entry in range(len(columns)):
        a, j = sign * values[entry], columns[entry]
        if a != 0:
            least = a * (lower[j] if a > 0 else upper[j])
            widest = max(widest, abs(a) * (upper[j] - lower[j]))
            if least == -math.inf:
                infinite += 1
            else:
                slack, magnitude = slack - least, magnitude + abs(least)
    slack += (len(columns) + 4) * ROUNDOFF * magnitude
    if infinite == 0 and slack < 0:
        return -1
    count = 0
    for entry in range(len(columns) if infinite <= 1 and slack < widest else 0):
        a, j = sign * values[entry], columns[entry]
        least = a * (lower[j] if a > 0 else upper[j])
        if a != 0 and (least == -math.inf or not infinite):
            limit = (slack if infinite else slack + least) / a
            low, high = (-math.inf, limit) if a > 0 else (limit, math.inf)
            if narrow(lower, upper, j, low, high, is_integer[j]):
                moved[count], count = j, count + 1
    return count


@compiled
def tighten(
    starts: Array, columns: Array, values: Array, row_lower: Array, row_upper: Array, lower: Array, upper: Array
) -> None:
    """Tighten the bounds in place, from a matrix in compressed rows. They cross if a row cannot be met."""
    is_integer, moved = np.zeros(len(lower), np.bool_), np.empty(len(lower), np.int64)
    given_lower, given_upper = lower.copy(), upper.copy()
    for _ in range(_ROUNDS):
        old_lower, old_upper, progress = lower.copy(), upper.copy(), False
        for half in range(2 * len(row_lower)):
            row, sign = half // 2, 1.0 - 2.0 * (half % 2)
            side, first, end = row_upper[row] if sign > 0 else -row_lower[row], starts[row], starts[row + 1]
            if side < math.inf:
                count = tighten_row(columns[first:end], values[first:end], sign, side, lower, upper, is_integer, moved)
                if count < 0 and len(lower):
                    lower[0], upper[0] = 1.0, -1.0
                    return
        for j in range(len(lower)):
            least = _SETTLED * (old_upper[j] - old_lower[j])
            progress |= lower[j] > old_lower[j] and lower[j] - old_lower[j] >= least
            progress |= upper[j] < old_upper[j] and old_upper[j] - upper[j] >= least
        if not progress:
            break
    for j in range(len(lower)):  # No LP solver takes such a bound.
        lower[j] = lower[j] if abs(lower[j]) < STEEP else given_lower[j]
        upper[j] = upper[j] if abs(upper[j]) < STEEP else given_upper[j]
