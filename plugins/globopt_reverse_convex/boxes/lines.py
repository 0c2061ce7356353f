"""The linear row that stands for the constraint on a box, and what its LP says of the box.

`sides` holds the lower and the upper bounds on (x, A x), and `lines` a slope and an intercept for each form.
"""

import math

import numpy as np

from globopt.bounds.separable import derivative, secant, shrink, value
from globopt.compiled import compiled
from globopt.model import Array
from globopt.numerics import FUNCTION_ERROR, INFINITE, ROUNDOFF
from globopt_reverse_convex.lifting import Curves

_NARROW = 1e-12
"""On a range this narrow against its ends, a secant's slope would be noise, or a cliff."""
_VERTICAL = 1e9


@compiled
def load(curves: Curves, box: Array, sides: Array) -> None:
    """Cut the sides down to a box of the forms."""
    for k, target in enumerate(curves.targets):
        sides[0, target], sides[1, target] = max(sides[0, target], box[0, k]), min(sides[1, target], box[1, k])


@compiled
def draw(curves: Curves, sides: Array, row: Array, lines: Array) -> None:
    """Write the constraint with secants for its functions into `row`, and its upper side, rounded up, into `sides`."""
    side, total, magnitude = -curves.constant, abs(curves.constant), np.zeros(len(row))
    for j in range(len(row)):
        row[j] = curves.linear[j]
    for k, target in enumerate(curves.targets):
        low, high = sides[0, target], sides[1, target]
        slope, intercept = secant(curves.table, k, low, high)
        if high - low <= _NARROW * max(abs(low), abs(high), 1e-3) < math.inf:
            least = min(value(curves.table, k, low), value(curves.table, k, high))
            slope, intercept = 0.0, least - FUNCTION_ERROR * curves.table.shape[1] * abs(least)
        lines[0, k], lines[1, k], side, total = slope, intercept, side - intercept, total + abs(intercept)
        for entry in range(curves.starts[k], curves.starts[k + 1]):
            j, added = curves.columns[entry], slope * curves.entries[entry]
            row[j] += added
            magnitude[j] += abs(added) + abs(row[j])
    rounding = (len(curves.targets) + 2) * total
    for j in range(len(row)):
        if magnitude[j] > 0:
            reach = max(abs(sides[0, j]), abs(sides[1, j]))
            if reach < math.inf:
                rounding += magnitude[j] * reach
            elif abs(row[j]) <= 4 * ROUNDOFF * magnitude[j]:
                row[j] = 0.0
    sides[1, -1] = side + 2 * ROUNDOFF * rounding


@compiled
def measure_errors(curves: Curves, point: Array, lines: Array, errors: Array) -> float:
    """Write how far each form's function is above its secant at (x, A x). Return the excess there, the rest aside."""
    excess = curves.constant
    for j in range(len(curves.linear)):
        excess += curves.linear[j] * point[j]
    for k, target in enumerate(curves.targets):
        height = value(curves.table, k, point[target])
        errors[k] = min(max(height - lines[0, k] * point[target] - lines[1, k], 0.0), INFINITE)
        excess += height
    return excess


@compiled
def squeeze(curves: Curves, sides: Array, lines: Array, multipliers: Array, gap: float, box: Array) -> None:
    """Write into `box` ranges of the forms that hold each feasible point within `gap` of the LP's bound.

    With the multiplier d of a form and y of the constraint, such a point has
    d (t - side) + |y| (phi(t) - line(t)) <= gap. The left side is concave, so this cuts far more than d alone.
    """
    for k, target in enumerate(curves.targets):
        low, high, rate = sides[0, target], sides[1, target], multipliers[target]
        side, price = low if rate > 0 else high, -multipliers[-1]
        if rate != 0:
            distance = gap / abs(rate) * (1 + 8 * ROUNDOFF) + 4 * ROUNDOFF * abs(side)
            low, high = (low, min(high, low + distance)) if rate > 0 else (max(low, high - distance), high)
        if price > 0 and 0 < high - low < math.inf:
            tilt, reach = rate / price, max(abs(low), abs(high), abs(side) if rate != 0 else 0.0)
            limit = gap / price + lines[1, k] + (tilt * side if rate != 0 else 0.0)
            limit += 8 * ROUNDOFF * (gap / price + abs(lines[1, k]) + (abs(tilt) + abs(lines[0, k])) * reach)
            if limit < math.inf:
                low, high = shrink(curves.table, k, low, high, tilt - lines[0, k], limit)
        box[0, k], box[1, k] = low, high


@compiled
def touch(curves: Curves, point: Array, row: Array, sides: Array) -> float:
    """Write the slopes of the constraint's tangent at (x, A x) into `row`, and return its value there.

    A form with a vertical tangent gets no slope; its side in `sides` keeps it from rising instead.
    """
    excess = curves.constant
    for j in range(len(row)):
        row[j] = curves.linear[j]
        excess += row[j] * point[j]
    for k, target in enumerate(curves.targets):
        t = point[target]
        slope = derivative(curves.table, k, t)
        excess += value(curves.table, k, t)
        if abs(slope) > _VERTICAL * (1 + abs(derivative(curves.table, k, t + math.copysign(1e-3, slope)))):
            sides[1 if slope > 0 else 0, target] = min(max(t, sides[0, target]), sides[1, target])
            continue
        for entry in range(curves.starts[k], curves.starts[k + 1]):
            row[curves.columns[entry]] += slope * curves.entries[entry]
    return excess
