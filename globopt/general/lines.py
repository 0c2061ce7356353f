"""Lines below a function of one argument, for any function of the table.

The slope is only a good guess at that of the convex envelope. The intercept is then proved as the least value of the
function less the slope's line, so any slope gives a valid estimator. `sign` is -1 for lines below the negative.
"""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.general.functions import Kind, convexity, curvature, error, inverse, piece_from, slope, value
from globopt.general.intervals import is_tame
from globopt.numerics import FUNCTION_ERROR, STEEP

_NEWTON_STEPS = 40
_CHORDS = 6
_VERTICAL = 1e7
"""Where the tangent is steeper than this, one nearer to the LP's value is tried."""


@borrowing
def _height(atom: np.void, sign: float, rate: float, t: float) -> float:
    """Return sign * f(t) - rate * t, rounded down. The allowance also covers a last-digit change of the rate."""
    w = value(atom, t)
    doubt = 2 * error(atom, t, w) + FUNCTION_ERROR * abs(rate) * (abs(t) + abs(atom["offset"]))
    return sign * w - rate * t - doubt - (FUNCTION_ERROR * w if atom["kind"] == Kind.ABS else 0.0)


@borrowing
def _tilt(atom: np.void, sign: float, rate: float, t: float) -> tuple[float, float]:
    """Return the derivative of `_height`, and its error."""
    own = sign * slope(atom, t)
    inner = 1.0 if atom["kind"] == Kind.XLOGX else 0.0  # Its derivative is a sum that can cancel.
    return own - rate, 2 * FUNCTION_ERROR * (abs(own) + abs(rate) + inner) if abs(own) < math.inf else 0.0


@borrowing
def _convex_minimum(atom: np.void, sign: float, rate: float, low: float, high: float, t: float) -> tuple[float, float]:
    """Return a lower bound on `_height` over a convex piece, and about where it is least.

    Newton's method finds the place. The tangent there bounds the rest, between two points at which the derivative
    has a sure sign.
    """
    t = low if t <= low else high if t >= high else t  # At a pole, the end's own zero tells the side.
    tilt, doubt = _tilt(atom, sign, rate, t)
    for _ in range(_NEWTON_STEPS):
        if abs(tilt) <= 100 * doubt:
            break
        low, high = (low, t) if tilt > 0 else (t, high)
        if low == high:
            return _height(atom, sign, rate, t), t
        step, end = t - tilt / (sign * curvature(atom, t)), low if tilt > 0 else high
        if not low < step < high:
            is_at_end = abs(end) < math.inf and _tilt(atom, sign, rate, end)[0] * tilt > 0
            step = (
                end if is_at_end else (t + end) / 2 if abs(end) < math.inf else t - math.copysign(1 + 3 * abs(t), tilt)
            )
        t = step
        tilt, doubt = _tilt(atom, sign, rate, t)
    reach = 1e-3 * (abs(t) + 1e-6)
    for _ in range(3):
        if t - low > 1e3 * reach:
            before, noise = _tilt(atom, sign, rate, t - reach)
            low = t - reach if before < -noise else low
        if high - t > 1e3 * reach:
            after, noise = _tilt(atom, sign, rate, t + reach)
            high = t + reach if after > noise else high
        reach *= 1e3
    left = (tilt + doubt) * (t - low) if tilt + doubt > 0 else 0.0
    right = (doubt - tilt) * (high - t) if doubt - tilt > 0 else 0.0
    return _height(atom, sign, rate, t) - max(left, right), t


@borrowing
def _lowest(atom: np.void, sign: float, rate: float, start: float, end: float, guess: float) -> tuple[float, float]:
    """Return a lower bound on `_height` over a range, and about where it is least."""
    least, place = math.inf, guess
    while True:
        start, stop = piece_from(atom, start, end)
        if sign * convexity(atom, start, stop) > 0:
            found, t = _convex_minimum(atom, sign, rate, start, stop, guess)
            least, place = (least, place) if found >= least else (found, t)
        else:  # A concave piece is least at an end. It never falls towards an infinite one if its last slope does not.
            for t in (start, stop):
                is_endless = abs(t) == math.inf
                rises = is_endless and (sign * slope(atom, t) - rate) * math.copysign(1.0, t) >= 0
                found = math.inf if rises else -math.inf if is_endless else _height(atom, sign, rate, t)
                least, place = (least, place) if found >= least else (found, t)
        if stop == end or not least > -math.inf:
            return least if least > -math.inf else -math.inf, place
        start = stop


@borrowing
def is_convex(atom: np.void, sign: float, start: float, end: float) -> bool:
    """Say whether sign * f is convex on a range."""
    if atom["kind"] >= Kind.STEP or not is_tame(atom, start, end) or (atom["parameter"] < 0 and start < 0 < end):
        return False
    while True:
        start, stop = piece_from(atom, start, end)
        if sign * convexity(atom, start, stop) < 0:
            return False
        if stop == end:
            return True
        start = stop


@borrowing
def _jump_line(atom: np.void, sign: float, start: float, end: float) -> tuple[float, float]:
    if atom["kind"] == Kind.FLOOR:
        return sign, -1.0 if sign > 0 else -2 * FUNCTION_ERROR * max(-start, end)
    level = atom["parameter"]
    run = end - level if sign > 0 else level - start
    if not (run > 0 and start <= level <= end):
        return 0.0, -math.inf
    rate = sign * (1 - sign * FUNCTION_ERROR) / run
    return rate, (0.0 if sign > 0 else -1.0) - rate * level - FUNCTION_ERROR * (abs(rate * level) + (1 - sign))


@borrowing
def line(atom: np.void, sign: float, start: float, end: float, t: float) -> tuple[float, float]:
    """Return the slope and intercept of a line below sign * f on a range that is high at t. It may be (0, -inf)."""
    if atom["kind"] >= Kind.STEP:
        return _jump_line(atom, sign, start, end)
    if atom["kind"] == Kind.ABS and sign > 0:
        return math.copysign(1.0, t), 0.0
    if not (end - start > 1e-13 * abs(t) and is_tame(atom, start, end)):
        return 0.0, -math.inf
    t = min(max(t, start), end)
    if is_convex(atom, sign, start, end):
        t = t if t != 0 else math.copysign(0.0, start + end)
        rate = sign * slope(atom, t)
        return (rate, _lowest(atom, sign, rate, start, end, t)[0]) if abs(rate) < STEEP else (0.0, -math.inf)
    # The chord between a point on either side of t. The place that it cuts off most replaces one of the two.
    reach = 4 * (1 + abs(t))
    left, right = start if start > -math.inf else t - reach, end if end < math.inf else t + reach
    left, right = left if left != 0 else 0.0, right if right != 0 else -0.0
    rate, intercept = 0.0, -math.inf
    for _ in range(_CHORDS):
        at_left, at_right = sign * value(atom, left), sign * value(atom, right)
        rate = (at_right - at_left) / (right - left)
        rate = min(rate, sign * slope(atom, end)) if end == math.inf else rate
        rate = max(rate, sign * slope(atom, start)) if start == -math.inf else rate
        if not abs(rate) < STEEP:
            return 0.0, -math.inf
        intercept, place = _lowest(atom, sign, rate, start, end, t)
        if not at_left - rate * left - intercept > 1e-12 * (abs(at_left) + abs(at_right)) or place in (left, right):
            break
        if min(t - left, right - t) > 0 and sign * curvature(atom, t) > 0:
            tangent = sign * slope(atom, t)
            through, touch = _lowest(atom, sign, tangent, start, end, t)
            if touch == t:
                return tangent, through
        left, right = (place, right) if place < t or t == right else (left, place)
    return rate, intercept


@borrowing
def whole_line(atom: np.void, sign: float, start: float, end: float, t: float) -> tuple[float, float]:
    """Return the chord of a convex sign * f between the whole numbers around t. No whole number lies under it."""
    left = max(min(np.floor(t), end - 1), start)
    rate = sign * (value(atom, left + 1) - value(atom, left))
    if not (abs(rate) < STEEP and end - start < 1e6):
        return line(atom, sign, start, end, t)
    doubt = 2 * FUNCTION_ERROR * (abs(value(atom, left)) + abs(rate)) * (1 + end - start)
    return rate, _height(atom, sign, rate, left) - doubt


@borrowing
def anchor_for(atom: np.void, start: float, end: float, t: float, w: float) -> float:
    """Return where to draw the line that cuts off the point (t, w): at t, unless the function is too steep there."""
    t = min(max(t, start), end)
    if abs(slope(atom, t)) < _VERTICAL:
        return t
    level = inverse(atom, w)
    level = math.copysign(level, t) if value(atom, -level) == value(atom, level) else level
    if start <= level <= end and 0 < abs(slope(atom, level)) < abs(slope(atom, t)) and abs(w) > 0:
        return level
    if abs(slope(atom, t)) < STEEP:
        return t
    return t + 1e-4 * math.copysign(min(end - start, 1.0), (end - t) - (t - start))
