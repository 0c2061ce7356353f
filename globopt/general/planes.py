"""Planes that the true values of an atom w and its arguments a and b keep to on a box."""

import math
from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing
from globopt.general.functions import Kind
from globopt.general.graph import Box
from globopt.general.intervals import argument
from globopt.general.lines import is_convex, line, whole_line
from globopt.numerics import FUNCTION_ERROR


class Plane(NamedTuple):
    """own * w + first * a + second * b >= side. A side of -inf, or a number that is not finite, means no plane."""

    own: float
    first: float
    second: float
    side: float


@borrowing
def _mccormick(sign: float, a: float, b: float) -> Plane:
    """sign * (z_a - a) * (z_b - b) >= 0 at a suitable corner (a, b) of the box (McCormick, 1976)."""
    return Plane(sign, -sign * b, -sign * a, -sign * a * b - FUNCTION_ERROR * abs(a * b))


@borrowing
def _above_corners(atom: np.void, box: Box, is_second: bool) -> Plane:
    """The concave envelope of a convex function on a rectangle is two planes, each through three corners."""
    a0, a1 = box.lower[atom["first"]], box.upper[atom["first"]]
    b0, b1 = box.lower[atom["second"]], box.upper[atom["second"]]
    corners = ((a0, b0), (a0, b1), (a1, b0), (a1, b1))
    if atom["kind"] == Kind.HYPOT:
        values = (math.hypot(a0, b0), math.hypot(a0, b1), math.hypot(a1, b0), math.hypot(a1, b1))
    else:
        values = (max(a0, b0), max(a0, b1), max(a1, b0), max(a1, b1))
    f00, f01, f10, f11 = values
    first = (f11 - f01 if is_second else f10 - f00) / (a1 - a0) if a1 > a0 else 0.0
    second = (f01 - f00 if is_second == (f00 + f11 >= f01 + f10) else f11 - f10) / (b1 - b0) if b1 > b0 else 0.0
    side = math.inf if (a1 - a0) + (b1 - b0) < math.inf else -math.inf
    for at in range(4):
        along_a, along_b = first * corners[at][0], second * corners[at][1]
        doubt = FUNCTION_ERROR * (abs(along_a) + abs(along_b) + abs(values[at]))
        side = min(side, along_a + along_b - values[at] - doubt)
    return Plane(-1.0, first, second, side)


@borrowing
def function_plane(atom: np.void, box: Box, sign: float, t: float, is_whole: bool) -> Plane:
    """Return the line below sign * w at the argument t, in terms of the argument's column."""
    start, end = argument(atom, box.lower[atom["first"]], box.upper[atom["first"]])
    if is_whole and end - start >= 1 and abs(atom["scale"]) == 1 and atom["offset"] % 1 == 0:
        is_whole = is_convex(atom, sign, start, end) and start % 1 == 0
    else:
        is_whole = False
    rate, intercept = whole_line(atom, sign, start, end, t) if is_whole else line(atom, sign, start, end, t)
    shift = rate * atom["offset"]
    doubt = FUNCTION_ERROR * (abs(shift) + abs(intercept)) if shift != 0 else 0.0
    return Plane(sign, -rate * atom["scale"], 0.0, intercept + shift - doubt)


@borrowing
def operation_plane(atom: np.void, box: Box, column: int, sign: float, anchor: float) -> Plane:
    """Return a plane below sign * w. The anchor is 0 or 1 to choose between two, or the angle of a norm's tangent."""
    kind, first, second, is_second = atom["kind"], atom["first"], atom["second"], anchor > 0
    if kind == Kind.PRODUCT:
        a = box.upper[first] if is_second else box.lower[first]
        return _mccormick(sign, a, box.upper[second] if is_second == (sign > 0) else box.lower[second])
    if kind == Kind.QUOTIENT:  # a is the product of w and b.
        side = sign if box.upper[second] <= 0 else -sign
        w = box.upper[column] if is_second else box.lower[column]
        found = _mccormick(side, w, box.upper[second] if is_second == (side > 0) else box.lower[second])
        return Plane(found.first, found.own, found.second, found.side)
    if sign < 0:
        return _above_corners(atom, box, is_second)
    if kind == Kind.MAX:
        return Plane(1.0, 0.0, -1.0, 0.0) if is_second else Plane(1.0, -1.0, 0.0, 0.0)
    return Plane(1.0, (FUNCTION_ERROR - 1) * math.cos(anchor), (FUNCTION_ERROR - 1) * math.sin(anchor), 0.0)


@borrowing
def ratio_roots(atom: np.void, box: Box, sign: float) -> tuple[float, float, float]:
    """Write sign * w as n / d with d = |b|. Return n / a and the roots of the ends of n, or NaN if n can be < 0."""
    first, second = atom["first"], atom["second"]
    factor = sign if box.lower[second] >= 0 else -sign if box.upper[second] <= 0 else math.nan
    low, high = (box.lower[first], box.upper[first]) if factor > 0 else (-box.upper[first], -box.lower[first])
    return (factor, math.sqrt(low), math.sqrt(high)) if 0 <= low <= high < math.inf else (math.nan, 0.0, 0.0)


@borrowing
def ratio_plane(atom: np.void, box: Box, sign: float, rate: float) -> Plane:
    """n / d >= 2 r sqrt(n) - r^2 d for any r, and the root lies above its chord (Zamora and Grossmann, 1999)."""
    factor, low, high = ratio_roots(atom, box, sign)
    rise = 2 * rate / (low + high)
    side = min(2 * rate * low - rise * low * low, 2 * rate * high - rise * high * high)
    along_b = factor * sign * rate * rate * (1 + FUNCTION_ERROR)
    return Plane(sign, -factor * rise, along_b, side - 4 * FUNCTION_ERROR * rate * high)
