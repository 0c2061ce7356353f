"""Interval arithmetic, rounded outward. Ends may be infinite, and ends that cross mean an empty set."""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.general.functions import Kind, error, inverse, piece_from, value
from globopt.numerics import FUNCTION_ERROR, INFINITE, ROUNDOFF, TINY

MOST_PIECES = 6
"""A range of a periodic function with more pieces than this holds a whole period."""
FARTHEST_ANGLE = 1e7
"""Beyond this, the breakpoints of a periodic function are not known well enough."""
_BISECTIONS = 12
_SPLITTER = 2.0**27 + 1
_NUDGE = 1e-13
"""Moves a computed inverse to where its value can confirm it."""


@borrowing
def down(x: float) -> float:
    """Return a number below the exact result of the one operation that gave x."""
    return x * (1 - 2 * ROUNDOFF if x > 0 else 1 + 2 * ROUNDOFF)


@borrowing
def up(x: float) -> float:
    """Return a number above the exact result of the one operation that gave x."""
    return x * (1 + 2 * ROUNDOFF if x > 0 else 1 - 2 * ROUNDOFF)


@borrowing
def _times(a: float, b: float) -> float:
    """Zero times infinity is zero. What would underflow is moved away from zero."""
    if a == 0 or b == 0:
        return 0.0
    return a * b if abs(a * b) > TINY else math.copysign(TINY, a * b)


@borrowing
def product(a_low: float, a_high: float, b_low: float, b_high: float) -> tuple[float, float]:
    """Return the range of a * b."""
    one, two, three, four = _times(a_low, b_low), _times(a_low, b_high), _times(a_high, b_low), _times(a_high, b_high)
    low, high = min(min(one, two), min(three, four)), max(max(one, two), max(three, four))
    return 0.0 if low == TINY else down(low), 0.0 if high == -TINY else up(high)


@borrowing
def quotient(a_low: float, a_high: float, b_low: float, b_high: float) -> tuple[float, float]:
    """Return the range of a / b over the b that are not zero."""
    if b_low == 0 and b_high == 0:
        return math.inf, -math.inf
    if b_low >= 0:
        return product(a_low, a_high, down(1 / b_high), up(1 / abs(b_low)))
    if b_high <= 0:
        return product(a_low, a_high, down(-1 / abs(b_high)), up(1 / b_low))
    return product(a_low, a_high, -math.inf, math.inf)


@borrowing
def factor(w_low: float, w_high: float, b_low: float, b_high: float, low: float, high: float) -> tuple[float, float]:
    """Return the part of a range that holds every a in it for which a * b = w is possible."""
    if w_low <= 0 <= w_high and b_low <= 0 <= b_high:
        return low, high
    least, most = math.inf, -math.inf
    for sign in (-1.0, 1.0):  # The negative b, then the positive ones.
        near, far = (max(b_low, 0.0), b_high) if sign > 0 else (b_low, min(b_high, 0.0))
        if near <= far:
            start, end = quotient(w_low, w_high, near, far)
            start, end = max(start, low), min(end, high)
            if start <= end:
                least, most = min(least, start), max(most, end)
    return least, most


@borrowing
def magnitude(low: float, high: float) -> tuple[float, float]:
    """Return the range of |a|."""
    return max(max(low, -high), 0.0), max(-low, high)


@borrowing
def hypot(a_low: float, a_high: float, b_low: float, b_high: float) -> tuple[float, float]:
    """Return the range of the length of (a, b)."""
    (a_near, a_far), (b_near, b_far) = magnitude(a_low, a_high), magnitude(b_low, b_high)
    return math.hypot(a_near, b_near) * (1 - FUNCTION_ERROR), math.hypot(a_far, b_far) * (1 + FUNCTION_ERROR)


@borrowing
def leg(w_low: float, w_high: float, b_low: float, b_high: float, low: float, high: float) -> tuple[float, float]:
    """Return the part of a range that holds every a in it for which the length of (a, b) can be w."""
    b_near, b_far = magnitude(b_low, b_high)
    if w_high < b_near:
        return math.inf, -math.inf
    far = math.sqrt(w_high - b_near) * math.sqrt(w_high + b_near) * (1 + FUNCTION_ERROR)
    near = math.sqrt(w_low - b_far) * math.sqrt(w_low + b_far) * (1 - FUNCTION_ERROR) if w_low > b_far else 0.0
    return max(low, near if low > -near else -far), min(high, -near if high < near else far)


@borrowing
def _product_error(a: float, b: float) -> float:
    """Return how far the rounded a * b is from the exact one (Dekker, 1971)."""
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low = a - a_high, b - b_high
    lost = abs(((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low)
    return lost if abs(a * b) > 1e40 * TINY or b == 0 else 1e40 * TINY


@borrowing
def _shifted(x: float, scale: float, offset: float, direction: float) -> float:
    """Return scale * x + offset, rounded in a direction. What is exact stays so."""
    scaled = scale * x
    total = scaled + offset
    if abs(total) == math.inf:
        return total
    lost = abs((scaled - (total - (total - scaled))) + (offset - (total - scaled)))
    lost += 0.0 if abs(scale) == 1 else _product_error(scale, x)
    return total + direction * (lost + 2 * ROUNDOFF * abs(total)) if lost > 0 else total


@borrowing
def argument(atom: np.void, low: float, high: float) -> tuple[float, float]:
    """Return the range of a function's argument within its domain, from that of its column."""
    scale, offset = atom["scale"], atom["offset"]
    if scale < 0:
        low, high = high, low
    start, end = _shifted(low, scale, offset, -1.0), _shifted(high, scale, offset, 1.0)
    return max(start, atom["start"]) + 0.0, min(end, atom["end"]) + 0.0


@borrowing
def column_of(atom: np.void, start: float, end: float) -> tuple[float, float]:
    """Return the range of the column that gives a function's argument this range."""
    low, high = _shifted(start, 1.0, -atom["offset"], -1.0), _shifted(end, 1.0, -atom["offset"], 1.0)
    scale = atom["scale"]
    low, high = (low / scale, high / scale) if scale > 0 else (high / scale, low / scale)
    return (low, high) if abs(scale) == 1 else (down(low), up(high))


@borrowing
def is_tame(atom: np.void, start: float, end: float) -> bool:
    """Say whether a range of the argument has few pieces, and for the tangent no pole."""
    spacing = atom["spacing"]
    if spacing == 0:
        return True
    if not (end - start <= (MOST_PIECES - 1) * spacing and max(-start, end) < FARTHEST_ANGLE):
        return False
    margin = 1e-14 * (1 + max(-start, end))
    first_branch, last_branch = np.floor((start - margin) / math.pi + 0.5), np.floor((end + margin) / math.pi + 0.5)
    return atom["kind"] != Kind.TAN or first_branch == last_branch


@borrowing
def image(atom: np.void, start: float, end: float) -> tuple[float, float]:
    """Return the range of a function over a range within its domain: it is monotone between its breakpoints."""
    if not is_tame(atom, start, end):
        return atom["least"], atom["most"]
    is_edge = end == 0 or end == atom["start"] or end == atom["end"]
    if start == end and is_edge and abs(end) < math.inf and abs(value(atom, end)) == math.inf:
        return math.inf, -math.inf  # A pole alone.
    low, high = math.inf, -math.inf
    while True:
        start, stop = piece_from(atom, start, end)
        for t in (start, stop):
            w = value(atom, t)
            low, high = min(low, w - error(atom, t, w)), max(high, w + error(atom, t, w))
        if stop == end:
            break
        start = stop
    return min(max(low, atom["least"]), INFINITE), max(min(high, atom["most"]), -INFINITE)


@borrowing
def _miss(atom: np.void, t: float, low: float, high: float) -> float:
    """Return -1 if f(t) is surely at most `low`, 1 if it is surely at least `high`, and otherwise 0."""
    w = value(atom, t)
    doubt = error(atom, t, w)
    return -1.0 if w + doubt < low else 1.0 if w - doubt > high else 0.0


@borrowing
def _entry_point(atom: np.void, start: float, end: float, low: float, high: float) -> float:
    """Return a point on the way from `start` to `end` before which f is never in [low, high]; NaN if it never is."""
    for _ in range(MOST_PIECES):
        start, stop = piece_from(atom, start, end)
        side = _miss(atom, start, low, high)
        if side == 0:
            return start
        if _miss(atom, stop, low, high) != side:
            # The piece is monotone, so it misses on this side up to any point at which it does.
            guess = inverse(atom, low if side < 0 else high)
            guess = guess if min(start, stop) <= guess <= max(start, stop) else -guess
            for nudge in (_NUDGE * abs(guess), 1e3 * _NUDGE * (abs(guess) + 1e-3)):
                t = guess + math.copysign(nudge, start - stop)
                if min(start, stop) <= t <= max(start, stop) and _miss(atom, t, low, high) == side:
                    return t
            if abs(stop - start) == math.inf and abs(start) < math.inf:
                stop = start + math.copysign(4 * (1 + abs(start)), stop)
            elif abs(stop - start) == math.inf:
                t = stop + math.copysign(4 * (1 + abs(stop) + abs(low if side < 0 else high)), start)
                start = t if abs(t) < math.inf and _miss(atom, t, low, high) == side else start
            for _ in range(_BISECTIONS if abs(stop - start) < math.inf else 0):
                t = (start + stop) / 2
                start, stop = (t, stop) if _miss(atom, t, low, high) == side else (start, t)
            return start
        if stop == end:
            return math.nan
        start = stop
    return start


@borrowing
def preimage(atom: np.void, start: float, end: float, low: float, high: float) -> tuple[float, float]:
    """Return the part of a range of the argument that holds every t in it with low <= f(t) <= high."""
    if atom["kind"] == Kind.STEP:
        return max(start, atom["parameter"]) if low > 0 else start, min(end, atom["parameter"]) if high < 1 else end
    if atom["kind"] == Kind.FLOOR:
        return max(start, low - 2 * FUNCTION_ERROR * abs(low)), min(end, up(high + 1))
    if (atom["spacing"] > 0 and max(-start, end) >= FARTHEST_ANGLE) or (
        atom["kind"] == Kind.TAN and not is_tame(atom, start, end)
    ):
        return start, end
    first, last = _entry_point(atom, start, end, low, high), _entry_point(atom, end, start, low, high)
    return (math.inf, -math.inf) if math.isnan(first) or math.isnan(last) else (first + 0.0, last + 0.0)
