"""Interval propagation through quadratic rows, compiled."""

import math

import numpy as np

from globopt.compiled import borrowing, compiled
from globopt.model import Array
from globopt_quadratic.forms import ROUNDOFF, Forms, corner, narrow, room, shift_row

_ROUNDS = 8
_PROGRESS = 0.9
_HUGE = 1e15
_SQUARE, _SLOPE_LOW, _SLOPE_HIGH, _OWN, _OWN_INFINITE, _BOTTOM, _TOP, _ORIGIN, _SCALE, _WORK, _SLOPE_SIZE = range(11)


@compiled
def _solutions(a: float, b: float, limit: float, top: float) -> tuple[float, float]:
    """Return an interval around {0 <= t <= top: a t^2 + b t <= limit}. Its ends cross if there is no such t."""
    least, most = 0.0, top
    discriminant = b * b + 4 * a * limit + math.copysign(8 * ROUNDOFF, a) * (b * b + 4 * abs(a * limit))
    if not abs(discriminant) < math.inf:
        return least, most
    if a == 0:
        if b > 0:
            most = min(top, limit / b)
        elif b < 0:
            least = max(0.0, limit / b)
        elif limit < 0:
            return math.inf, -math.inf
    elif discriminant > 0:
        pivot = -0.5 * (b + math.copysign(math.sqrt(discriminant), b))
        left, right = min(pivot / a, -limit / pivot), max(pivot / a, -limit / pivot)
        if a > 0:
            least, most = max(0.0, left), min(top, right)
        else:
            least = max(0.0, right) if left < 0 else 0.0
            most = min(top, left) if right > top * (1 + 8 * ROUNDOFF) else top
    elif a > 0 and discriminant < 0:
        return math.inf, -math.inf
    least, most = least * (1 - 8 * ROUNDOFF), most * (1 + 8 * ROUNDOFF)
    return (least, most) if least <= most else (math.inf, -math.inf)


@compiled
def _least(a: float, b: float, bottom: float, top: float) -> float:
    """Return the least a t^2 + b t, where t is in [0, 1], is nonnegative or is free."""
    if a > 0:
        t = min(max(-b / (2 * a), bottom), top)
        return (a * t + b) * t
    if top == 1:
        return min(0.0, a + b)
    return 0.0 if a == 0 and (b == 0 or (b > 0 and bottom == 0)) else -math.inf


@borrowing
def _tighten_side(
    forms: Forms, row: int, sign: float, limit: float, shifted: Array, table: Array, lower: Array, upper: Array
) -> bool:
    """Shrink the box by sign * (the row's terms in t) <= limit. Return False if no point meets that.

    For one variable the row reads a t^2 + b t + rest, where b is an interval: it holds the other factors of t.
    """
    total, infinite, magnitude = 0.0, 0.0, abs(limit)
    start, end = forms.starts[row], forms.starts[row + 1]
    for term in range(start, end):
        i, j, value = forms.first[term], forms.second[term], sign * shifted[term]
        magnitude += abs(value)
        if j < 0:
            table[_SLOPE_LOW, i] = table[_SLOPE_HIGH, i] = value
            table[_SQUARE, i] = table[_OWN, i] = table[_OWN_INFINITE, i] = 0.0
        elif i == j:
            table[_SQUARE, i] = value
        elif value != 0:
            is_signed = table[_BOTTOM, i] == 0 and table[_BOTTOM, j] == 0
            least = min(0.0, value * table[_TOP, i] * table[_TOP, j]) if is_signed else -math.inf
            finite, is_infinite = least if least > -math.inf else 0.0, least == -math.inf
            total, infinite = total + finite, infinite + is_infinite
            for _ in range(2):
                table[_OWN, i] += finite
                table[_OWN_INFINITE, i] += is_infinite
                table[_SLOPE_SIZE, i] += abs(value)
                table[_SLOPE_LOW, i] += min(value * table[_BOTTOM, j], value * table[_TOP, j])
                table[_SLOPE_HIGH, i] += max(value * table[_BOTTOM, j], value * table[_TOP, j])
                i, j = j, i
    middle = start
    while middle < end and forms.second[middle] < 0:
        i = forms.first[middle]
        least = _least(table[_SQUARE, i], sign * shifted[middle], table[_BOTTOM, i], table[_TOP, i])
        finite, is_infinite = least if least > -math.inf else 0.0, not least > -math.inf
        table[_OWN, i] += finite
        table[_OWN_INFINITE, i] += is_infinite
        total, infinite, magnitude, middle = total + finite, infinite + is_infinite, magnitude - finite, middle + 1
    slack = limit - total + 2 * (end - start + 4) * ROUNDOFF * magnitude
    if slack < 0 and not infinite:
        return False
    for term in range(start, middle):
        i = forms.first[term]
        if table[_OWN_INFINITE, i] < infinite or table[_SCALE, i] == 0:
            continue
        # The slack covers the slope's rounding only as far as t = 1.
        noise = 2 * (middle - start + 16) * ROUNDOFF * table[_SLOPE_SIZE, i]
        left, low, high = slack + table[_OWN, i], table[_SLOPE_LOW, i], table[_SLOPE_HIGH, i]
        least, most = _solutions(table[_SQUARE, i], low - noise, left, table[_TOP, i])
        if table[_BOTTOM, i] < 0:
            near, far = _solutions(table[_SQUARE, i], -high - noise, left, math.inf)
            least, most = min(least, -far), max(most, -near)
        if least > most:
            return False
        least, most = least if abs(least) < _HUGE else -math.inf, most if abs(most) < _HUGE else math.inf
        narrow(lower, upper, i, table[_ORIGIN, i], table[_SCALE, i], least, most)
        if lower[i] > upper[i]:
            return False
    return True


def propagate(forms: Forms, lower: Array, upper: Array, cutoff: float) -> bool:
    """Shrink the box in place, keeping each feasible point with cost <= cutoff. Return False if there is none."""
    return _propagate(forms, lower, upper, cutoff, np.empty((11, len(lower))), np.empty(len(forms.values)))


@borrowing
def _propagate(forms: Forms, lower: Array, upper: Array, cutoff: float, table: Array, shifted: Array) -> bool:
    origin, scale, work = table[_ORIGIN], table[_SCALE], table[_WORK:]
    for i in range(len(lower)):
        if lower[i] > upper[i]:
            return False
    for _ in range(_ROUNDS):
        progress = False
        for row in range(len(forms.constants)):
            floor, ceiling = forms.floors[row], forms.ceilings[row] if row else cutoff
            if floor > ceiling:
                return False
            for term in range(forms.starts[row], forms.starts[row + 1]):
                if forms.second[term] >= 0:
                    break
                i = forms.first[term]
                origin[i], scale[i] = corner(lower[i], upper[i])
                table[_BOTTOM, i] = 0.0 if lower[i] > -math.inf or upper[i] < math.inf else -math.inf
                table[_TOP, i] = 1.0 if upper[i] - lower[i] < math.inf else math.inf
            constant, error = shift_row(forms, row, origin, scale, shifted, work)
            for side in range(2):
                sign = 1.0 - 2.0 * side
                limit = room(-floor if side else ceiling, sign * constant, error)
                if limit < math.inf and not _tighten_side(forms, row, sign, limit, shifted, table, lower, upper):
                    return False
            for term in range(forms.starts[row], forms.starts[row + 1]):
                if forms.second[term] >= 0:
                    break
                i = forms.first[term]
                progress |= upper[i] - lower[i] < _PROGRESS * table[_TOP, i] * abs(scale[i])
                progress |= table[_BOTTOM, i] < 0 and (lower[i] > -math.inf or upper[i] < math.inf)
        if not progress:
            break
    return True
