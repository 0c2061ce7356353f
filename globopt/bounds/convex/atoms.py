"""Atoms: a column that is a simple function of one or two others. Their values, and intervals pushed through them.

An atom is a row of floats. With one argument it is w = f(t), where t = SCALE * z[FIRST] + OFFSET, give or take SLACK.
"""

import math

from globopt.compiled import compiled
from globopt.lp.propagation import tighten
from globopt.model import Array

POWER, LOG, EXP, ABS, STEP, PRODUCT, HYPOT, MAX = range(8)
"""The kinds. From PRODUCT on they take two columns as they are."""
FIELDS = 9
KIND, VALUE, FIRST, SECOND, PARAMETER, SCALE, OFFSET, SLACK, KNEE = range(FIELDS)
"""PARAMETER is the exponent, or where the step is. An odd power has a KNEE: see `cuts.envelope_slope`."""

ROUNDING = 1e-15
"""The relative error of a few operations, library functions among them."""
HUGE = 1e100
_TINY = 1e-290
_INVERSE_ROUNDING = 1e-12
_SWEEPS = 6
_PROGRESS = 0.02


@compiled
def curve(atom: Array, t: float) -> float:
    """Return f(t) for an atom with one argument."""
    kind, power = atom[KIND], atom[PARAMETER]
    if kind == POWER:
        return t * t if power == 2 else (t if power > 0 and power % 1 == 0 else max(t, 0.0)) ** power
    if kind == LOG:
        return math.log(t) if t > 0 else -math.inf
    if kind == EXP:
        return math.exp(t)
    return abs(t) if kind == ABS else 1.0 if t > power else 0.0


@compiled
def surface(atom: Array, a: float, b: float) -> float:
    """Return f(a, b) for an atom with two arguments."""
    if atom[KIND] == PRODUCT:
        return a * b if a != 0 and b != 0 else 0.0
    return math.hypot(a, b) if atom[KIND] == HYPOT else max(a, b)


@compiled
def is_even(atom: Array) -> bool:
    """Say whether f falls to zero and rises again."""
    return atom[KIND] == ABS or (atom[KIND] == POWER and atom[PARAMETER] > 0 and atom[PARAMETER] % 2 == 0)


@compiled
def argument(atom: Array, lower: Array, upper: Array) -> tuple[float, float]:
    """Return the range of t over the box, within the domain."""
    column, offset, power = int(atom[FIRST]), atom[OFFSET], atom[PARAMETER]
    one, other = atom[SCALE] * lower[column], atom[SCALE] * upper[column]
    low, high = min(one, other), max(one, other)
    low = low + offset - atom[SLACK] - ROUNDING * (abs(low) + abs(offset))
    high = high + offset + atom[SLACK] + ROUNDING * (abs(high) + abs(offset))
    if atom[KIND] == LOG or (atom[KIND] == POWER and (power < 0 or power % 1 != 0)):
        return max(low, 0.0), max(high, 0.0)
    return low, high


@compiled
def _confine(lower: Array, upper: Array, column: int, low: float, high: float, rounding: float) -> bool:
    """Intersect a column's range with another, rounded outward. Say whether that was progress; NaN changes nothing."""
    low, high = min(low - rounding * abs(low), HUGE), max(high + rounding * abs(high), -HUGE)
    enough, progress = _PROGRESS * (upper[column] - lower[column]), False
    if low > lower[column] and low > -HUGE:
        progress, lower[column] = low - lower[column] >= enough, low
    if high < upper[column] and high < HUGE:
        progress, upper[column] = progress or upper[column] - high >= enough, high
    return progress


@compiled
def _inverse(atom: Array, w: float) -> float:
    if atom[KIND] == POWER:
        return math.copysign(abs(w) ** (1 / atom[PARAMETER]), w)
    if atom[KIND] == EXP:
        return math.log(w) if w > 0 else -math.inf
    return math.exp(w) if atom[KIND] == LOG else w


@compiled
def _through_curve(atom: Array, lower: Array, upper: Array) -> bool:
    value, even = int(atom[VALUE]), is_even(atom)
    low, high = argument(atom, lower, upper)
    one, other = curve(atom, low), curve(atom, high)
    least = 0.0 if even and low < 0 < high else min(one, other)
    most = max(one, other)
    if atom[KIND] != STEP:  # What underflows has lost its relative accuracy.
        least, most = 0.0 if 0 < least < _TINY else least, _TINY if abs(most) < _TINY else most
        least = min(least, -_TINY) if atom[KNEE] > 0 and low < 0 else least
    progress = _confine(lower, upper, value, least, most, 0.0 if atom[KIND] == STEP else ROUNDING)
    if atom[KIND] == STEP:
        lower[value], upper[value] = 1.0 if lower[value] > 0 else 0.0, 0.0 if upper[value] < 1 else 1.0
        start = atom[PARAMETER] if lower[value] > 0 else -math.inf
        end = atom[PARAMETER] if upper[value] < 1 else math.inf
    else:
        start, end = _inverse(atom, lower[value]), _inverse(atom, upper[value])
        if atom[KIND] == POWER and atom[PARAMETER] < 0:
            start, end = end, start
        if even:
            inner = start * (1 - _INVERSE_ROUNDING)
            start, end = start if low > -inner else -end, -start if high < inner else end
        elif start == 0 and low == 0:
            start = -math.inf
    offset, scale = atom[OFFSET], atom[SCALE]
    rounding = ROUNDING if atom[KIND] == STEP else _INVERSE_ROUNDING
    start -= offset + atom[SLACK] + rounding * abs(start) + ROUNDING * abs(offset)
    end -= offset - atom[SLACK] - rounding * abs(end) - ROUNDING * abs(offset)
    if scale < 0:
        start, end = end, start
    return _confine(lower, upper, int(atom[FIRST]), start / scale, end / scale, ROUNDING) or progress


@compiled
def _through_surface(atom: Array, lower: Array, upper: Array) -> bool:
    value, first, second = int(atom[VALUE]), int(atom[FIRST]), int(atom[SECOND])
    least, most = math.inf, -math.inf
    for corner in range(4):
        w = surface(atom, lower[first] if corner & 1 else upper[first], lower[second] if corner & 2 else upper[second])
        least, most = min(least, w), max(most, w)
    if atom[KIND] == HYPOT:
        least = math.hypot(max(lower[first], -upper[first], 0.0), max(lower[second], -upper[second], 0.0))
    progress = _confine(lower, upper, value, least, most, ROUNDING)
    for turn in range(2):
        own, other = (first, second) if turn else (second, first)
        low, high = -upper[value] if atom[KIND] == HYPOT else -math.inf, upper[value]
        if atom[KIND] == MAX and upper[other] < lower[value]:
            low = lower[value]
        elif atom[KIND] == PRODUCT:
            high = math.inf
            if lower[other] > 0 or upper[other] < 0:
                low, high = math.inf, -math.inf
                for corner in range(4):
                    w = lower[value] if corner & 1 else upper[value]
                    divisor = lower[other] if corner & 2 else upper[other]
                    quotient = w / divisor if abs(divisor) < math.inf else 0.0
                    low, high = min(low, quotient), max(high, quotient)
        progress |= _confine(lower, upper, own, low, high, ROUNDING)
    return progress


@compiled
def narrow(
    atoms: Array, starts: Array, columns: Array, values: Array, floors: Array, ceilings: Array, box: Array
) -> bool:
    """Shrink the box in place by interval propagation through atoms and rows. Return False if nothing is left."""
    lower, upper = box[0], box[1]
    for _ in range(_SWEEPS):
        tighten(starts, columns, values, floors, ceilings, lower, upper)
        for j in range(len(lower)):
            if lower[j] > upper[j]:
                return False
        progress = False
        for turn in range(2 * len(atoms)):
            atom = atoms[min(turn, 2 * len(atoms) - 1 - turn)]
            if atom[KIND] < PRODUCT:
                progress |= _through_curve(atom, lower, upper)
            else:
                progress |= _through_surface(atom, lower, upper)
            for field in range(VALUE, SECOND + 1):
                if lower[int(atom[field])] > upper[int(atom[field])]:
                    return False
        if not progress:
            break
    return True
