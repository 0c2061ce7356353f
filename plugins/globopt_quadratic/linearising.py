"""The rows of the linear program for one box, compiled."""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.model import Array
from globopt_quadratic.forms import ROUNDOFF, Forms, corner, narrow, room, shift_row
from globopt_quadratic.lifting import Lifting

ORIGIN, SCALE, BOTTOM, TOP = range(4)
"""The rows of a frame: x = origin + scale * t for each variable, and bottom <= t <= top for each column."""

_WIDE = 1e7


def frame_of(forms: Forms, products: Array, lower: Array, upper: Array) -> Array:
    """Return the frame of a box. A very wide variable that is in no product stays near zero, for precision."""
    frame = np.zeros((4, len(lower) + products.shape[1]))
    _write_frame(forms, products, lower, upper, frame, np.zeros(len(lower)))
    return frame


@borrowing
def _write_frame(forms: Forms, products: Array, lower: Array, upper: Array, frame: Array, is_factor: Array) -> None:
    size = len(lower)
    for term in range(len(forms.values)):
        if forms.second[term] >= 0:
            is_factor[forms.first[term]] = is_factor[forms.second[term]] = 1.0
    for i in range(size):
        low, high = lower[i], upper[i]
        if is_factor[i] or high - low <= _WIDE:
            frame[ORIGIN, i], frame[SCALE, i] = corner(low, high)
            frame[BOTTOM, i] = 0.0 if low > -math.inf or high < math.inf else -math.inf
            frame[TOP, i] = 0.0 if low == high else 1.0 if high - low < math.inf else math.inf
        else:
            origin = min(max(0.0, low), high)
            frame[ORIGIN, i], frame[SCALE, i] = origin, 1.0
            frame[BOTTOM, i], frame[TOP, i] = (low - origin) * (1 + 4 * ROUNDOFF), (high - origin) * (1 + 4 * ROUNDOFF)
    for product in range(products.shape[1]):
        i, j = products[0, product], products[1, product]
        if frame[TOP, i] > 0 and frame[TOP, j] > 0:
            frame[BOTTOM, size + product] = 0.0 if i == j else min(frame[BOTTOM, i], frame[BOTTOM, j])
            frame[TOP, size + product] = max(frame[TOP, i], frame[TOP, j])


def linear_rows(forms: Forms, columns: Array, frame: Array) -> tuple[Array, Array, float, float]:
    """Return the rows over the columns and their two sides, and the offset and unit of row 0.

    Each row is divided by a power of two near its largest entry. The cost is at least offset + unit * row 0.
    """
    height, width = len(forms.constants), frame.shape[1]
    A, sides = np.zeros((height, width)), np.zeros((2, height))
    return A, sides, *_write_rows(forms, columns, frame, A, sides, np.empty(len(forms.values)), np.empty((2, width)))


@borrowing
def _write_rows(
    forms: Forms, columns: Array, frame: Array, A: Array, sides: Array, shifted: Array, work: Array
) -> tuple[float, float]:
    offset, unit = 0.0, 1.0
    for row in range(len(A) - 1, -1, -1):
        constant, error = shift_row(forms, row, frame[ORIGIN], frame[SCALE], shifted, work)
        largest = 0.0
        for term in range(forms.starts[row], forms.starts[row + 1]):
            largest = max(largest, abs(shifted[term]))
        offset, unit = constant - error, math.ldexp(1.0, math.frexp(largest)[1]) if largest > 1e-200 else 1.0
        for term in range(forms.starts[row], forms.starts[row + 1]):
            if columns[term] >= 0:
                A[row, columns[term]] = shifted[term] / unit
        sides[0, row] = -room(-forms.floors[row], -constant, error) / unit
        sides[1, row] = room(forms.ceilings[row], constant, error) / unit
    return offset, unit


def factors_of(lifting: Lifting, frame: Array, A: Array, sides: Array) -> tuple[Array, Array]:
    """Return the factors, one a row over the slots, and two numbers for each.

    For a slack the first is its greatest value. For a direction v, v'x is the first plus the second times the factor.
    A bound that is infinite gives the factor zero.
    """
    count, sources = len(lifting.variables), len(lifting.sources)
    factors = np.zeros((2 * count + sources + len(lifting.directions), count + 1))
    extras = np.zeros((len(factors), 2))
    _write_factors(lifting, frame, A, sides, factors, extras)
    return factors, extras


@borrowing
def _write_factors(lifting: Lifting, frame: Array, A: Array, sides: Array, factors: Array, extras: Array) -> None:
    count, sources = len(lifting.variables), len(lifting.sources)
    for s in range(count):
        if frame[BOTTOM, lifting.variables[s]] == 0:
            factors[2 * s, s + 1] = 1.0
        if frame[TOP, lifting.variables[s]] <= 1:
            factors[2 * s + 1, 0], factors[2 * s + 1, s + 1] = 1.0, -1.0
    for source in range(sources):
        row, sign, f = lifting.sources[source, 0], lifting.sources[source, 1], 2 * count + source
        ceiling, floor = (sides[1, row], sides[0, row]) if sign > 0 else (-sides[0, row], -sides[1, row])
        reach, magnitude = 0.0, abs(ceiling)
        for i in range(len(lifting.slots)):
            value = sign * A[row, i]
            if lifting.slots[i]:
                factors[f, lifting.slots[i]] = -value
                reach += max(value, 0.0)
            elif value != 0:
                ends = value * frame[BOTTOM, i], value * frame[TOP, i]
                ceiling, floor, magnitude = ceiling - min(ends), floor - max(ends), magnitude + abs(min(ends))
        factors[f, 0] = min(ceiling + 8 * ROUNDOFF * magnitude, reach * (1 + (count + 2) * ROUNDOFF))
        extras[f, 0] = factors[f, 0] - floor + 8 * ROUNDOFF * (magnitude + abs(floor))
    for direction in range(len(lifting.directions)):
        f = 2 * count + sources + direction
        for s in range(count):
            factors[f, s + 1] = lifting.directions[direction, s] * frame[SCALE, lifting.variables[s]]
            extras[f, 0] += lifting.directions[direction, s] * frame[ORIGIN, lifting.variables[s]]
            extras[f, 1] += abs(factors[f, s + 1])
        extras[f, 1] = max(extras[f, 1], 1e-200)
        for s in range(count):
            factors[f, s + 1] /= extras[f, 1]


@borrowing
def narrow_all(frame: Array, variables: Array, least: Array, most: Array, lower: Array, upper: Array) -> bool:
    """Shrink the box in place to least <= t <= most for these variables. Return False if nothing is left."""
    is_left = True
    for k in range(len(variables)):
        i = variables[k]
        narrow(lower, upper, i, frame[ORIGIN, i], frame[SCALE, i], least[k], most[k])
        is_left &= lower[i] <= upper[i]
    return is_left
