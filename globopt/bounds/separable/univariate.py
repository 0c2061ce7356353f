"""Compiled values, slopes, secants and ranges of the univariate concave functions phi_k.

phi_k(t) is the sum over the pieces table[k] of weight * kind(scale * t + shift). A piece of weight 0 ends the list.
"""

import math

import numpy as np

from globopt.bounds.separable.exact import product_error
from globopt.compiled import compiled
from globopt.model import CHARGE_THRESHOLD, Array
from globopt.numerics import FUNCTION_ERROR, INFINITE

KIND, WEIGHT, EXPONENT, SCALE, SHIFT = range(5)
SQUARE, SQRT, LOG, EXP, ABS, CHARGE, ROOT, POWER, HINGE = range(9)
"""ROOT is a fractional power, whose argument is cut off at zero; POWER is a whole one; HINGE is max(s, 0)."""

_CLIFF = 1e-9
"""On a range narrower than this share of its ends, a line up a fixed charge would lose a gap to rounding."""
_SHRINK_STEPS = 8
_WORTH_A_STEP = 0.97
"""`shrink` goes on while a step leaves less than this share of the range."""


@compiled
def _argument(table: Array, k: int, p: int, t: float) -> float:
    """Return scale * t + shift with a small relative error. A root would magnify any other without limit.

    Where plain arithmetic puts a root lower, that counts: a bound then holds however a user evaluates the term.
    """
    product = table[k, p, SCALE] * t
    s = product + table[k, p, SHIFT]
    if not 2 * abs(s) < abs(product) < INFINITE:
        return s
    is_root = table[k, p, WEIGHT] > 0 and table[k, p, KIND] in (SQRT, ROOT, CHARGE)
    error = product_error(table[k, p, SCALE], t)
    return s + (min(error, 0.0) if is_root else error)


@compiled
def _outer(kind: float, exponent: float, s: float) -> float:
    if kind == SQUARE:
        return s * s
    if kind == SQRT:
        return math.sqrt(max(s, 0.0))
    if kind == LOG:
        return math.log(s) if s > 0 else -math.inf
    if kind == EXP:
        return np.exp(s)
    if kind == ABS:
        return abs(s)
    if kind == CHARGE:
        return 1.0 if s > CHARGE_THRESHOLD else 0.0
    if kind == HINGE:
        return max(s, 0.0)
    return np.float64(max(s, 0.0) if kind == ROOT else s) ** exponent


@compiled
def _outer_slope(kind: float, exponent: float, s: float) -> float:
    if kind == SQUARE:
        return 2 * s
    if kind == SQRT:
        return 0.5 / math.sqrt(s) if s > 0 else math.inf
    if kind == LOG:
        return 1 / s if s > 0 else math.inf
    if kind == EXP:
        return np.exp(s)
    if kind == ABS:
        return 1.0 if s > 0 else -1.0 if s < 0 else 0.0
    if kind == CHARGE:
        return 0.0 if s > CHARGE_THRESHOLD else math.inf
    if kind == HINGE:
        return 1.0 if s > 0 else 0.0
    return exponent * np.float64(max(s, 0.0) if kind == ROOT else s) ** (exponent - 1)


@compiled
def value(table: Array, k: int, t: float) -> float:
    """Return phi_k(t)."""
    total = 0.0
    for p in range(table.shape[1]):
        if table[k, p, WEIGHT] == 0:
            break
        s = _argument(table, k, p, t)
        total += table[k, p, WEIGHT] * _outer(table[k, p, KIND], table[k, p, EXPONENT], s)
    return total


@compiled
def derivative(table: Array, k: int, t: float) -> float:
    """Return a slope of phi_k at t, at most `INFINITE` in magnitude."""
    total = 0.0
    for p in range(table.shape[1]):
        if table[k, p, WEIGHT] == 0:
            break
        s = _argument(table, k, p, t)
        slope = table[k, p, WEIGHT] * table[k, p, SCALE] * _outer_slope(table[k, p, KIND], table[k, p, EXPONENT], s)
        total += min(max(slope, -INFINITE), INFINITE)
    return total


@compiled
def asymptote(table: Array, k: int, side: float) -> float:
    """Return the limit of phi_k's slope as t goes to side * infinity. It may be infinite."""
    total = 0.0
    for p in range(table.shape[1]):
        if table[k, p, WEIGHT] == 0:
            break
        s = side * table[k, p, SCALE] * math.inf
        total += table[k, p, WEIGHT] * table[k, p, SCALE] * _outer_slope(table[k, p, KIND], table[k, p, EXPONENT], s)
    return total


@compiled
def domain(table: Array, k: int, inside: float) -> tuple[float, float]:
    """Return the interval around a point `inside` it on which phi_k is concave.

    At an end phi_k may be -inf. The point tells on which side of a pole or of an odd power's turn we are.
    """
    low, high = -math.inf, math.inf
    for p in range(table.shape[1]):
        kind, exponent, scale = table[k, p, KIND], table[k, p, EXPONENT], table[k, p, SCALE]
        if table[k, p, WEIGHT] == 0:
            break
        if kind in (SQUARE, EXP, ABS, HINGE) or (kind == ROOT and exponent > 1):
            continue
        side = 1.0
        if kind == POWER:
            if exponent % 2 == 1:
                side = -table[k, p, WEIGHT]
            elif exponent < 0:
                side = scale * inside + table[k, p, SHIFT]
            else:
                continue
        if side * scale > 0:
            low = max(low, -table[k, p, SHIFT] / scale)
        else:
            high = min(high, -table[k, p, SHIFT] / scale)
    return low, high


@compiled
def secant(table: Array, k: int, low: float, high: float) -> tuple[float, float]:
    """Return the slope and the intercept of a line that stays below phi_k from `low` to `high`.

    It is the chord, the convex envelope of a concave function (Falk and Soland, 1969), lowered by its rounding
    error. A range may overshoot the domain of a root or a fixed charge, as safe ranges do; the chord is then
    lowered to pass under the kink. Towards an infinite end the slope is the asymptote's. Where no line
    exists, the result is (0, -inf). A fixed charge counts as due for any positive argument on a range that
    reaches `CHARGE_THRESHOLD`, unless the range is too narrow for that.
    """
    if low == -math.inf or high == math.inf:
        end = high if low == -math.inf else low
        slope, height = asymptote(table, k, -1.0 if low == -math.inf else 1.0), value(table, k, end)
        intercept = height - slope * end - FUNCTION_ERROR * (abs(height) + abs(slope * end))
        return (slope, intercept) if abs(intercept) < math.inf else (0.0, -math.inf)
    left, right, magnitude, overshoot = 0.0, 0.0, 0.0, 0.0
    for p in range(table.shape[1]):
        kind, weight, exponent = table[k, p, KIND], table[k, p, WEIGHT], table[k, p, EXPONENT]
        if weight == 0:
            break
        first, last = _argument(table, k, p, low), _argument(table, k, p, high)
        at_first, at_last = weight * _outer(kind, exponent, first), weight * _outer(kind, exponent, last)
        if kind == CHARGE and high - low <= _CLIFF * max(abs(low), abs(high)):
            at_first = at_last = min(at_first, at_last)
        left, right, magnitude = left + at_first, right + at_last, magnitude + abs(at_first) + abs(at_last)
        if min(first, last) < 0 < max(first, last):
            if exponent < 0:
                return 0.0, -math.inf
            if weight > 0 and kind in (SQRT, CHARGE, ROOT):
                overshoot += (at_first + at_last) * -min(first, last) / abs(last - first)
    slope = (right - left) / (high - low) if high > low else 0.0
    rounding = FUNCTION_ERROR * table.shape[1] * (magnitude + abs(slope) * max(abs(low), abs(high)))
    intercept = left - slope * low - overshoot - rounding
    return (slope, intercept) if abs(intercept) < math.inf else (0.0, -math.inf)


@compiled
def shrink(table: Array, k: int, low: float, high: float, tilt: float, limit: float) -> tuple[float, float]:
    """Return a part of a finite range that holds every t in it with phi_k(t) + tilt * t <= limit.

    The ends cross if there is no such t. A secant stays below the left side, so where the secant passes the
    limit the range may be cut; each cut gives a better secant.
    """
    for _ in range(_SHRINK_STEPS):
        slope, intercept = secant(table, k, low, high)
        reach = max(abs(low), abs(high))
        room = limit - intercept + FUNCTION_ERROR * (abs(limit) + abs(intercept) + (abs(slope) + abs(tilt)) * reach)
        slope += tilt
        width = high - low
        if min(slope * low, slope * high) > room:
            return math.inf, -math.inf
        if slope * high > room:
            high = max(low, room / slope)
        elif slope * low > room:
            low = min(high, room / slope)
        if not high - low < _WORTH_A_STEP * width:
            break
    return low, high
