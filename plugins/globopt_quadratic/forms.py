"""The cost and all constraints as sparse rows of terms, and the same rows about the corner of a box.

Every bound works in the coordinates t of x = origin + scale * t, in which the box is the unit cube. Its numbers
then have the size of what varies over the box, whatever the units of the variables and however small the box is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing, compiled
from globopt.model import Array, Constraint, Function, Polytope

ROUNDOFF = 1.12e-16
"""Just above the relative error of one floating-point operation."""

_CANCELLED = 16


class Forms(NamedTuple):
    """floors <= constants + the sum of a row's terms <= ceilings. Row 0 is the cost.

    A term is value * x[first] * x[second], or value * x[first] where `second` is -1. Each row starts with
    one linear term, possibly zero, for each variable in it.
    """

    starts: Array
    first: Array
    second: Array
    values: Array
    constants: Array
    floors: Array
    ceilings: Array

    def rows(self) -> Array:
        """Return the row of each term."""
        return np.arange(len(self.constants)).repeat(self.starts[1:] - self.starts[:-1])

    def products_in(self, lower: Array, upper: Array) -> Array:
        """Say which terms are products of variables that the box does not fix."""
        is_open = lower < upper
        return (self.second >= 0) & is_open[self.first] & is_open[self.second]

    def variables_of(self, terms: Array, size: int) -> Array:
        """Say which variables are in the products that a mask picks."""
        is_used = np.zeros(size, dtype=bool)
        is_used[self.first[terms]] = is_used[self.second[terms]] = True
        return is_used


def forms_of(cost: Function, constraints: Sequence[Constraint], polytope: Polytope) -> Forms:
    """Return the rows of the cost, then of the constraints, then of the polytope."""
    functions = [cost, *(constraint.function for constraint in constraints)]
    rows, columns = polytope.A.nonzero()
    pieces = [_terms(function) for function in functions]
    counts = [0, *(len(piece[0]) for piece in pieces), *np.bincount(rows, minlength=len(polytope.row_lower)).tolist()]
    if len(rows):
        pieces.append((columns, np.full(len(rows), -1), polytope.A[rows, columns]))
    first, second, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    return Forms(
        np.cumsum(counts),
        first.astype(np.int64),
        second.astype(np.int64),
        values,
        np.array([function.constant for function in functions] + [0.0] * len(polytope.row_lower)),
        np.array([-math.inf, *(constraint.lower for constraint in constraints), *polytope.row_lower.tolist()]),
        np.array([math.inf, *(constraint.upper for constraint in constraints), *polytope.row_upper.tolist()]),
    )


def _terms(function: Function) -> tuple[Array, Array, Array]:
    used, Q = function.linear != 0, function.quadratic
    i, j = (np.empty(0, np.int64),) * 2 if Q is None else Q.nonzero()
    used[i] = True
    variables, is_upper = used.nonzero()[0], i <= j
    i, j = i[is_upper], j[is_upper]
    products = Q[i, j] / (1 + (i == j)) if Q is not None and len(i) else np.empty(0)
    return (
        np.concatenate((variables, i)),
        np.concatenate((np.full(len(variables), -1), j)),
        np.concatenate((function.linear[variables], products)),
    )


@compiled
def corner(low: float, high: float) -> tuple[float, float]:
    """Return an origin and a scale with which t in [0, 1] covers a range; t >= 0 a half-line, and any t the line."""
    if low > -math.inf:
        return low, (high - low) * (1 + 4 * ROUNDOFF) if high < math.inf else 1.0
    return (high, -1.0) if high < math.inf else (0.0, 1.0)


@compiled
def _exact_product(a: float, b: float) -> tuple[float, float]:
    """Return the rounded product and its error (Dekker, 1971)."""
    big_a, big_b = 134217729.0 * a, 134217729.0 * b
    high_a, high_b = big_a - (big_a - a), big_b - (big_b - b)
    low_a, low_b, product = a - high_a, b - high_b, a * b
    return product, ((high_a * high_b - product) + high_a * low_b + low_a * high_b) + low_a * low_b


@borrowing
def shift_row(forms: Forms, row: int, origin: Array, scale: Array, shifted: Array, work: Array) -> tuple[float, float]:
    """Write a row's coefficients in t into `shifted`. Return its constant, and its error over the unit cube.

    The constant is summed in twice the precision: far from zero its terms cancel, and a smaller box would not
    reduce that error. A constraint is also granted the rounding of its own data. A slope that cancels to
    within rounding is zero, lest noise open a way along an endless range. `work` gets each slope and its size.
    """
    total, lost = forms.constants[row], 0.0
    level, spread, variables = abs(total), 0.0, 0
    for term in range(forms.starts[row], forms.starts[row + 1]):
        i, j, value = forms.first[term], forms.second[term], forms.values[term]
        part, error = _exact_product(value, origin[i])
        if j < 0:
            work[0, i], work[1, i] = value * scale[i], abs(value * scale[i])
            variables += 1
        else:
            along_first, along_second = value * origin[j] * scale[i], part * scale[j]
            work[0, i], work[1, i] = work[0, i] + along_first, work[1, i] + abs(along_first)
            work[0, j], work[1, j] = work[0, j] + along_second, work[1, j] + abs(along_second)
            shifted[term] = value * scale[i] * scale[j]
            spread += abs(shifted[term])
            part, second_error = _exact_product(part, origin[j])
            error = error * origin[j] + second_error
        level += abs(part)
        summed = total + part
        taken = summed - total
        lost += (total - (summed - taken)) + (part - taken) + error
        total = summed
    total += lost
    for term in range(forms.starts[row], forms.starts[row] + variables):
        slope, magnitude = work[0, forms.first[term]], work[1, forms.first[term]]
        shifted[term] = 0.0 if abs(slope) < _CANCELLED * ROUNDOFF * magnitude else slope
        spread += magnitude
    share = 2 * ROUNDOFF if row else (2 * ROUNDOFF * (forms.starts[1] + 2)) ** 2
    return total, ROUNDOFF * ((variables + 6 + _CANCELLED) * spread + 4 * abs(total)) + share * level


@compiled
def room(side: float, constant: float, error: float) -> float:
    """Return side - constant + error, rounded up."""
    return side - constant + (error + 4 * ROUNDOFF * abs(side))


@borrowing
def narrow(lower: Array, upper: Array, variable: int, origin: float, scale: float, least: float, most: float) -> None:
    """Shrink a variable's range to the image of least <= t <= most, rounded outward."""
    if scale < 0:
        least, most = most, least
    low, high = scale * least, scale * most
    low = origin + low - 4 * ROUNDOFF * (abs(origin) + abs(low))
    high = origin + high + 4 * ROUNDOFF * (abs(origin) + abs(high))
    if low > lower[variable]:
        lower[variable] = low
    if high < upper[variable]:
        upper[variable] = high
