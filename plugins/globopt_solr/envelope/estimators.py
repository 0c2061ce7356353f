"""Planes below each ratio, over ranges of the ratio r, its denominator D and its shifted numerator U = N + c D.

The shift c is a constant, and U / D = r + c. There are two kinds of estimator.

- McCormick's (1976): at each corner of the ranges of r and D, (r - r_corner)(D - D_corner) has a known sign. Two
  corners hold r up; the other two are needed only under a loss, which is a further column above some lines.
- Zamora and Grossmann's: where U >= 0, U / D >= 2 q sqrt(U) - q^2 D for any q >= 0, with equality at
  q = sqrt(U) / D, and sqrt(U) lies above its secant. Its error depends on the range of U alone.

Each plane is a row over the ratio's columns. Its floor allows for the rounding of its coefficients.
"""

import math
from typing import NamedTuple

from globopt.compiled import borrowing
from globopt.model import Array
from globopt.numerics import ROUNDOFF, TINY
from globopt_solr.model import Term

SHIFTED, DENOMINATOR, RATIO, LOSS = range(4)
"""The kinds of column that each ratio adds to the LP. They follow the variables, in one block for each kind."""

PLANES = {Term.RATIO: 2 + 3, Term.SQUARE: 4 + 5, Term.ABS: 4 + 2, Term.MINUS_SQUARE: 4 + 1, Term.MINUS_ABS: 4 + 1}
"""The rows for each ratio: McCormick's, then tangents of the ratio or lines below its loss."""

_OUTER_TANGENTS = 0.6  # How far they lie towards the extremes of q. At 2/3 their errors would be even.


class Estimators(NamedTuple):
    """The ratios' part of the LP. `low`, `high` and `floors` are views of the LP's bounds."""

    term: int
    shifts: Array
    low: Array
    high: Array
    """By kind of column and ratio."""
    planes: Array
    """By ratio, plane and kind of column."""
    floors: Array
    """By ratio and plane."""
    contacts: Array
    """By ratio: q at the LP's minimiser, between the least and the greatest q that LPs have met lately."""


@borrowing
def fit_all(estimators: Estimators) -> None:
    """Fit the planes of every ratio to its ranges."""
    for ratio in range(len(estimators.shifts)):
        fit(estimators, ratio)


@borrowing
def fit(estimators: Estimators, ratio: int) -> None:
    """Narrow a ratio's ranges by each other, and fit its planes to them. If they cross, the LP is infeasible."""
    low, high, shift = estimators.low[:, ratio], estimators.high[:, ratio], estimators.shifts[ratio]
    planes, floors = estimators.planes[ratio], estimators.floors[ratio]
    _propagate(low, high, shift)
    corners = 2 if estimators.term == Term.RATIO else 4
    for corner in range(corners):
        side = 1.0 if corner < 2 else -1.0
        r = low[RATIO] if corner % 2 == 0 else high[RATIO]
        d = low[DENOMINATOR] if corner in (1, 2) else high[DENOMINATOR]
        scale = math.ldexp(1.0, -math.frexp(d)[1])  # Exact, and it puts the row in the units of r.
        planes[corner, SHIFTED], planes[corner, RATIO] = -side * scale, side * scale * d
        planes[corner, DENOMINATOR] = side * scale * (r + shift)
        noise = abs(r * d) + (abs(r + shift) * high[DENOMINATOR] if shift else 0.0)
        floors[corner] = scale * (side * r * d - 3 * ROUNDOFF * noise)
    if estimators.term == Term.RATIO:
        _fit_tangents(low, high, shift, estimators.contacts[ratio], planes[corners:], floors[corners:])
    else:
        _fit_loss(estimators.term, low, high, planes[corners:], floors[corners:])


@borrowing
def _propagate(low: Array, high: Array, shift: float) -> None:
    """Apply U = (r + c) D in all three directions."""
    near, far = low[DENOMINATOR], high[DENOMINATOR]
    least = low[SHIFTED] / (near if low[SHIFTED] < 0 else far)
    most = high[SHIFTED] / (near if high[SHIFTED] > 0 else far)
    low[RATIO] = max(low[RATIO], _down(_down(least) - shift))
    high[RATIO] = min(high[RATIO], _up(_up(most) - shift))
    least, most = _down(low[RATIO] + shift), _up(high[RATIO] + shift)
    low[SHIFTED] = max(low[SHIFTED], _down(least * (far if least < 0 else near)))
    high[SHIFTED] = min(high[SHIFTED], _up(most * (far if most > 0 else near)))
    if least > 0:
        high[DENOMINATOR] = min(far, _up(high[SHIFTED] / least))
    if most > 0:
        low[DENOMINATOR] = max(near, _down(low[SHIFTED] / most))


@borrowing
def _fit_tangents(low: Array, high: Array, shift: float, contacts: Array, planes: Array, floors: Array) -> None:
    """Write r - a U + b D >= floor, with b = q^2, for a q at the LP's minimiser and one to either side of it."""
    is_valid = 0 <= low[SHIFTED] <= high[SHIFTED] and high[SHIFTED] > TINY and high[DENOMINATOR] > 0
    first, last = (math.sqrt(low[SHIFTED]), math.sqrt(high[SHIFTED])) if is_valid else (0.0, 0.0)
    for plane in range(len(floors)):
        a, b, floor = 0.0, 0.0, -math.inf
        if is_valid:
            middle = contacts[1] if contacts[1] > 0 else (first + last) / (low[DENOMINATOR] + high[DENOMINATOR])
            middle = min(max(middle, first / high[DENOMINATOR]), last / low[DENOMINATOR])
            # At this distance a tangent's error equals the secant's, so closer ones would gain little.
            step = middle * (last - first) / (last + first)
            reach = _OUTER_TANGENTS * abs(contacts[plane] - middle) if contacts[1] > 0 else step
            q = max(middle + (plane - 1) * max(reach, step / 2), middle / 4)
            a, b = 2 * q / (first + last), q * q
            # Whatever a and b are, U / D + b D - a U >= 2 sqrt(b U) - a U, which is least at an end of U's range.
            floor = min(2 * q * first - a * low[SHIFTED], 2 * q * last - a * high[SHIFTED]) - shift
            floor -= 8 * ROUNDOFF * (2 * q * last + a * high[SHIFTED] + abs(shift))
        planes[plane, SHIFTED], planes[plane, DENOMINATOR], planes[plane, RATIO], floors[plane] = -a, b, 1.0, floor


@borrowing
def _fit_loss(term: int, low: Array, high: Array, planes: Array, floors: Array) -> None:
    """Write loss - slope r >= floor: evenly spread tangents of a convex loss, or the secant of a concave one."""
    least, most = low[RATIO], high[RATIO]
    extent = _up(max(abs(loss(term, least)), abs(loss(term, most))))
    low[LOSS], high[LOSS] = (0.0, extent) if term in (Term.SQUARE, Term.ABS) else (-extent, 0.0)
    for plane in range(len(floors)):
        if term == Term.SQUARE:
            at = least + (most - least) * plane / (len(floors) - 1)
            slope, floor = 2 * at, _down(-at * at)
        elif term == Term.ABS:
            slope, floor = 2.0 * plane - 1, 0.0
        else:
            slope = -(least + most) / (1.0 if term == Term.MINUS_SQUARE else max(abs(least) + abs(most), TINY))
            floor = min(loss(term, least) - slope * least, loss(term, most) - slope * most) - 12 * ROUNDOFF * extent
        planes[plane, RATIO], planes[plane, LOSS], floors[plane] = -slope, 1.0, floor


@borrowing
def loss(term: int, ratio: float) -> float:
    """Return what a ratio adds to the cost."""
    if term == Term.RATIO:
        return ratio
    size = ratio * ratio if term in (Term.SQUARE, Term.MINUS_SQUARE) else abs(ratio)
    return size if term in (Term.SQUARE, Term.ABS) else -size


@borrowing
def worst_errors(estimators: Estimators, ratio: int) -> tuple[float, float]:
    """Return about the most by which McCormick's planes, and the secant of sqrt(U), can lower a ratio's cost."""
    low, high = estimators.low[:, ratio], estimators.high[:, ratio]
    near, far = low[DENOMINATOR], high[DENOMINATOR]
    corners = (high[RATIO] - low[RATIO]) * (far - near) / (math.sqrt(near) + math.sqrt(abs(far))) ** 2
    if estimators.term in (Term.SQUARE, Term.MINUS_SQUARE):
        corners *= 2 * max(abs(low[RATIO]), abs(high[RATIO]))
    if estimators.term != Term.RATIO or not 0 <= low[SHIFTED] <= high[SHIFTED]:
        return corners, math.inf
    return corners, (math.sqrt(high[SHIFTED]) - math.sqrt(low[SHIFTED])) ** 2 / (2 * (near + far))


@borrowing
def _down(value: float) -> float:
    return value - 3 * ROUNDOFF * abs(value)


@borrowing
def _up(value: float) -> float:
    return value + 3 * ROUNDOFF * abs(value)
