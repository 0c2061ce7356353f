"""Linear cuts below and above atoms: tangents where the side is convex, secants and envelopes where it is not.

A face is one side of an atom, sign * w >= sign * f, and owns a few rows of the linear program. A cut is
sign * w + cut[0] * z[FIRST] + cut[1] * z[SECOND] >= cut[2]. Its slope is only a good guess: the right side is then
computed as the least value over the box, less rounding, so any slope gives a valid cut.
"""

import math

from globopt.bounds.convex.atoms import (
    ABS,
    EXP,
    FIRST,
    HUGE,
    HYPOT,
    KIND,
    KNEE,
    LOG,
    MAX,
    OFFSET,
    PARAMETER,
    POWER,
    PRODUCT,
    ROUNDING,
    SCALE,
    SECOND,
    SLACK,
    STEP,
    VALUE,
    argument,
    curve,
    surface,
)
from globopt.compiled import compiled
from globopt.model import Array

ATOM, SIGN, START, COUNT, CONVEX, MOVABLE = range(6)
"""A face: its atom and sign, its cuts, whether branching can do nothing for it, and whether new tangents can."""
ANCHOR = 3
"""Beside each cut stands where it touches: a value of t, or an angle. NaN asks for a default."""

_STEEPEST = 1e15
_NOISE = 2e-12


@compiled
def envelope_slope(atom: Array, sign: float, low: float, high: float, t: float) -> float:
    """Return the slope at t of the convex envelope of sign * f over a range.

    The envelope of an odd power is a line from `low` to the tangent point KNEE * |low|, and then the power itself
    (Liberti and Pantelides, Convex envelopes of monomials of odd degree, 2003). The other side is its mirror image.
    """
    kind, power = atom[KIND], atom[PARAMETER]
    convex = (kind == LOG or (kind == POWER and 0 < power < 1)) == (sign < 0)
    if atom[KNEE] > 0:
        t = sign * max(sign * t, atom[KNEE] * max(-low if sign > 0 else high, 0.0))
        convex = low <= t <= high
    if not convex:
        is_wide = 1e-13 * (abs(low) + abs(high)) < high - low
        return sign * (curve(atom, high) - curve(atom, low)) / (high - low) if is_wide else 0.0
    if kind == POWER:
        return sign * power * t ** (power - 1)
    return sign * (1 / t if kind == LOG else math.exp(t) if kind == EXP else 1.0 if t > 0 else -1.0)


@compiled
def _intercept(atom: Array, sign: float, low: float, high: float, slope: float) -> float:
    """Return the least value of sign * f(t) - slope * t: it is taken at an end, or where the derivative is zero."""
    kind, power, rate = atom[KIND], atom[PARAMETER], sign * slope
    if kind == ABS and sign > 0:
        return 0.0
    if kind == POWER:
        turning = abs(rate / power) ** (1 / (power - 1))
    else:
        turning = 0.0 if kind == ABS or rate <= 0 else 1 / rate if kind == LOG else math.log(rate)
    least = math.inf
    for t in (low, high, turning, -turning):
        t = min(max(t, low, -HUGE), high, HUGE)
        value = sign * curve(atom, t)
        if value < math.inf:
            least = min(least, value - slope * t - ROUNDING * (abs(value) + abs(slope * t)))
    return least


@compiled
def _line(atom: Array, sign: float, lower: Array, upper: Array, cut: Array, fraction: float) -> None:
    low, high = argument(atom, lower, upper)
    if atom[KIND] == STEP:
        slope = min(1 / (high - atom[PARAMETER]), 1e6) if sign > 0 and high > atom[PARAMETER] else 0.0
        intercept = -slope * atom[PARAMETER] - ROUNDING if sign > 0 else -1.0
    else:
        if math.isnan(cut[ANCHOR]):
            middle = min(max(0.0, low), high)
            reach = 4 * (1 + abs(middle))
            start = low if low > -1e6 * reach else middle - reach
            cut[ANCHOR] = start + fraction * ((high if high < 1e6 * reach else middle + reach) - start)
        t = min(max(cut[ANCHOR], low), high)
        slope = (
            sign * (4 * fraction - 2) if atom[KIND] == ABS and sign > 0 else envelope_slope(atom, sign, low, high, t)
        )
        slope = min(max(slope, -_STEEPEST), _STEEPEST) if not math.isnan(slope) else 0.0
        intercept = _intercept(atom, sign, low, high, slope)
    shift = slope * atom[OFFSET]
    cut[0], cut[1] = -slope * atom[SCALE], 0.0
    cut[2] = intercept + shift - abs(slope) * atom[SLACK] - ROUNDING * (abs(shift) + abs(intercept))


@compiled
def _plane(atom: Array, sign: float, lower: Array, upper: Array, cut: Array, fraction: float) -> None:
    first, second, later = int(atom[FIRST]), int(atom[SECOND]), fraction > 0.5
    a0, a1, b0, b1 = lower[first], upper[first], lower[second], upper[second]
    if atom[KIND] == PRODUCT:  # McCormick (1976): the product of the distances from two sides has a known sign.
        a, b = a1 if later else a0, b1 if later == (sign > 0) else b0
        cut[0], cut[1], cut[2] = -sign * b, -sign * a, -sign * a * b - ROUNDING * abs(a * b)
    elif sign > 0 and atom[KIND] == MAX:
        cut[0], cut[1], cut[2] = -1.0 if later else 0.0, 0.0 if later else -1.0, 0.0
    elif sign > 0:
        if math.isnan(cut[ANCHOR]):
            cut[ANCHOR] = 2 * math.pi * fraction
        cut[0], cut[1], cut[2] = (ROUNDING - 1) * math.cos(cut[ANCHOR]), (ROUNDING - 1) * math.sin(cut[ANCHOR]), 0.0
    else:  # The concave envelope of a convex function over a rectangle: two planes, each through three corners.
        f00, f01, f10, f11 = surface(atom, a0, b0), surface(atom, a0, b1), surface(atom, a1, b0), surface(atom, a1, b1)
        cut[0] = (f11 - f01 if later else f10 - f00) / (a1 - a0) if a1 > a0 else 0.0
        cut[1] = (f01 - f00 if later == (f00 + f11 >= f01 + f10) else f11 - f10) / (b1 - b0) if b1 > b0 else 0.0
        cut[2] = math.inf
        for corner in range(4):
            a, b = a1 if corner & 1 else a0, b1 if corner & 2 else b0
            w, along_a, along_b = surface(atom, a, b), cut[0] * a, cut[1] * b
            cut[2] = min(cut[2], along_a + along_b - w - ROUNDING * (abs(along_a) + abs(along_b) + abs(w)))


@compiled
def _draw_one(atom: Array, sign: float, box: Array, cut: Array, fraction: float) -> None:
    if atom[KIND] < PRODUCT:
        _line(atom, sign, box[0], box[1], cut, fraction)
    else:
        _plane(atom, sign, box[0], box[1], cut, fraction)
    if not abs(cut[0]) + abs(cut[1]) + abs(cut[2]) < 1e30:
        cut[0], cut[1], cut[2] = 0.0, 0.0, -math.inf


@compiled
def draw(atoms: Array, faces: Array, box: Array, cuts: Array) -> None:
    """Fit every cut to the box."""
    for face in faces:
        for k in range(face[COUNT]):
            _draw_one(atoms[face[ATOM]], float(face[SIGN]), box, cuts[face[START] + k], (k + 0.5) / face[COUNT])


@compiled
def measure(
    atoms: Array, faces: Array, box: Array, z: Array, duals: Array, reduced: Array, fresh: Array, errors: Array
) -> None:
    """Find how far the point z is on the wrong side of each face, and the tangent that cuts it off most.

    `errors` gets three rows: what the tangent in `fresh` would mend, what only branching can, and the face's price.
    """
    for index in range(len(faces)):
        face, cut = faces[index], fresh[index]
        atom, sign = atoms[face[ATOM]], float(face[SIGN])
        value, a, b = int(atom[VALUE]), z[int(atom[FIRST])], z[int(atom[SECOND])]
        if atom[KIND] < PRODUCT:
            low, high = argument(atom, box[0], box[1])
            cut[ANCHOR] = min(max(atom[SCALE] * a + atom[OFFSET], low), high)
            exact = curve(atom, cut[ANCHOR])
            if atom[KIND] == POWER and 0 < atom[PARAMETER] < 1:  # Keep off the vertical tangent at zero.
                cut[ANCHOR] = max(cut[ANCHOR], 0.01 * max(z[value], 0.0) ** (1 / atom[PARAMETER]))
        else:
            exact = surface(atom, a, b)
            cut[ANCHOR] = math.atan2(b, a) if atom[KIND] == HYPOT else 0.0
        excess, mended = min(max(sign * (exact - z[value]), 0.0), HUGE), 0.0
        if face[MOVABLE] and excess > 0:
            _draw_one(atom, sign, box, cut, 0.5)
            mended = cut[2] - cut[0] * a - cut[1] * b - sign * z[value]
            mended = mended if mended > _NOISE * (abs(cut[0] * a) + abs(cut[1] * b) + abs(z[value])) else 0.0
        price = max(sign * reduced[value], 0.0)
        for slot in range(face[START], face[START] + face[COUNT]):
            price += abs(duals[slot])
        is_settled = face[CONVEX] or box[0, value] == box[1, value]
        errors[0, index], errors[1, index] = mended, 0.0 if is_settled else max(excess - mended, 0.0)
        errors[2, index] = price


@compiled
def refine(atoms: Array, faces: Array, duals: Array, fresh: Array, wanted: Array, cuts: Array) -> None:
    """Put each wanted fresh tangent in place of an old one.

    The tangent with the largest price needs a neighbour on either side, or the next solution slides far along it.
    So the one to go is the outermost on the side that has more, and one without a price if there is any.
    """
    for index in range(len(faces)):
        if not wanted[index]:
            continue
        first, end = faces[index, START], faces[index, START] + faces[index, COUNT]
        is_angle = atoms[faces[index, ATOM], KIND] == HYPOT
        centre, price = fresh[index, ANCHOR], 0.0
        for slot in range(first, end):
            if abs(duals[slot]) > price:
                centre, price = cuts[slot, ANCHOR], abs(duals[slot])
        balance = 1.5 * _sign(_apart(fresh[index, ANCHOR], centre, is_angle))
        for slot in range(first, end):
            balance += _sign(_apart(cuts[slot, ANCHOR], centre, is_angle))
        chosen, farthest, is_free = first, -math.inf, False
        for slot in range(first, end):
            distance, free = _sign(balance) * _apart(cuts[slot, ANCHOR], centre, is_angle), duals[slot] == 0
            distance = (
                math.inf if cuts[slot, 2] == -math.inf else distance if balance else abs(cuts[slot, ANCHOR] - centre)
            )
            if (free and not is_free) or (free == is_free and distance > farthest):
                chosen, farthest, is_free = slot, distance, free
        for field in range(4):
            cuts[chosen, field] = fresh[index, field]


@compiled
def _apart(anchor: float, centre: float, is_angle: bool) -> float:
    return (anchor - centre + math.pi) % (2 * math.pi) - math.pi if is_angle else anchor - centre


@compiled
def _sign(value: float) -> float:
    return 1.0 if value > 0 else -1.0 if value < 0 else 0.0
