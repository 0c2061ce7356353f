"""The linear rows that stand for the separable constraints on a box, and what their LP says of the box.

`sides` holds the lower and the upper bounds on (x, A x), and `lines` a slope and an intercept for each form.
"""

import math

import numpy as np

from globopt.bounds.separable import derivative, secant, shrink, value
from globopt.compiled import compiled
from globopt.model import Array
from globopt_reverse_convex.boxes.lifting import Curves

_EPSILON = 2.3e-16
_NARROW = 1e-12
_HUGE = 1e30
_VERTICAL = 1e9


@compiled
def load(curves: Curves, box: Array, sides: Array) -> None:
    """Cut the sides down to a box of the forms."""
    for k, target in enumerate(curves.targets):
        sides[0, target], sides[1, target] = max(sides[0, target], box[0, k]), min(sides[1, target], box[1, k])


@compiled
def _line(curves: Curves, k: int, low: float, high: float, hint: float) -> tuple[float, float]:
    """Return a line below the function of form k: its secant or, if it is convex, its tangent at the hint."""
    if curves.is_convex[k]:
        touch = min(hint, high) if hint > low else low
        slope, height = -derivative(curves.table, k, touch), -value(curves.table, k, touch)
        return slope, height - slope * touch - 4 * _EPSILON * (abs(height) + abs(slope * touch))
    slope, intercept = secant(curves.table, k, low, high)
    if high - low <= _NARROW * max(abs(low), abs(high), 1e-3) < math.inf:  # Its slope would be noise, or a cliff.
        least = min(value(curves.table, k, low), value(curves.table, k, high))
        return 0.0, least - 4 * _EPSILON * curves.table.shape[1] * abs(least)
    return slope, intercept


@compiled
def draw(curves: Curves, sides: Array, hints: Array, rows: Array, lines: Array) -> None:
    """Write each constraint with lines for its functions into `rows`, and its upper side, rounded up, into `sides`."""
    count, size = rows.shape
    first, magnitude = sides.shape[1] - count, np.empty(size)
    for row in range(count):
        side, total, terms = -curves.constants[row], abs(curves.constants[row]), 2
        for j in range(size):
            rows[row, j], magnitude[j] = curves.linear[row, j], 0.0
        for k in range(len(curves.targets)):
            if curves.owners[k] == row:
                target = curves.targets[k]
                slope, intercept = lines[0, k], lines[1, k] = _line(
                    curves, k, sides[0, target], sides[1, target], hints[k]
                )
                side, total, terms = side - intercept, total + abs(intercept), terms + 1
                for entry in range(curves.starts[k], curves.starts[k + 1]):
                    j, added = curves.columns[entry], slope * curves.entries[entry]
                    rows[row, j] += added
                    magnitude[j] += abs(added) + abs(rows[row, j])
        rounding = terms * total
        for j in range(size):
            if magnitude[j] > 0:
                reach = max(abs(sides[0, j]), abs(sides[1, j]))
                if reach < math.inf:
                    rounding += magnitude[j] * reach
                elif abs(rows[row, j]) <= 2 * _EPSILON * magnitude[j]:
                    rows[row, j] = 0.0
        sides[1, first + row] = side + _EPSILON * rounding


@compiled
def blame(curves: Curves, point: Array, lines: Array, errors: Array) -> float:
    """Write how far each form's function is above its line at (x, A x), in the units of the user's constraint.

    The forms of an added constraint share its violation. Return the sum of all violations, callables aside.
    """
    total = 0.0
    for row in range(len(curves.constants)):
        excess, gaps = curves.constants[row], 0.0
        for j in range(curves.linear.shape[1]):
            excess += curves.linear[row, j] * point[j]
        for k, target in enumerate(curves.targets):
            if curves.owners[k] == row:
                height = value(curves.table, k, point[target]) * (-1.0 if curves.is_convex[k] else 1.0)
                errors[k] = min(max(height - lines[0, k] * point[target] - lines[1, k], 0.0), _HUGE)
                excess, gaps = excess + height, gaps + errors[k]
        if row > 0:
            excess = curves.scales[row] * max(excess, 0.0)
            for k in range(len(curves.targets)):
                if curves.owners[k] == row and gaps > 0:
                    errors[k] *= excess / gaps
        total += excess
    return total


@compiled
def squeeze(curves: Curves, sides: Array, lines: Array, multipliers: Array, gap: float, box: Array) -> None:
    """Write into `box` ranges of the forms that hold each feasible point within `gap` of the LP's bound.

    With the multiplier d of a form and y of its constraint, such a point has
    d (t - side) + |y| (phi(t) - line(t)) <= gap. The left side is concave, so this cuts far more than d alone.
    """
    first = sides.shape[1] - len(curves.constants)
    for k, target in enumerate(curves.targets):
        low, high, rate = sides[0, target], sides[1, target], multipliers[target]
        side, price = low if rate > 0 else high, -multipliers[first + curves.owners[k]]
        if rate != 0:
            distance = gap / abs(rate) * (1 + 4 * _EPSILON) + 2 * _EPSILON * abs(side)
            low, high = (low, min(high, low + distance)) if rate > 0 else (max(low, high - distance), high)
        if price > 0 and 0 < high - low < math.inf and not curves.is_convex[k]:
            tilt, reach = rate / price, max(abs(low), abs(high), abs(side) if rate != 0 else 0.0)
            limit = gap / price + lines[1, k] + (tilt * side if rate != 0 else 0.0)
            limit += 4 * _EPSILON * (gap / price + abs(lines[1, k]) + (abs(tilt) + abs(lines[0, k])) * reach)
            if limit < math.inf:
                low, high = shrink(curves.table, k, low, high, tilt - lines[0, k], limit)
        box[0, k], box[1, k] = low, high


@compiled
def touch(curves: Curves, point: Array, row: Array, sides: Array) -> float:
    """Write the slopes of the first constraint's tangent at (x, A x) into `row`, and return its value there.

    A form with a vertical tangent gets no slope; its side in `sides` keeps it from rising instead.
    """
    excess = curves.constants[0]
    for j in range(len(row)):
        row[j] = curves.linear[0, j]
        excess += row[j] * point[j]
    for k, target in enumerate(curves.targets):
        if curves.owners[k] == 0:
            t = point[target]
            slope, height = derivative(curves.table, k, t), value(curves.table, k, t)
            excess += height
            if abs(slope) > _VERTICAL * (1 + abs(derivative(curves.table, k, t + math.copysign(1e-3, slope)))):
                sides[1 if slope > 0 else 0, target] = min(max(t, sides[0, target]), sides[1, target])
                continue
            for entry in range(curves.starts[k], curves.starts[k + 1]):
                row[curves.columns[entry]] += slope * curves.entries[entry]
    return excess
