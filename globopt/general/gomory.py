"""Mixed-integer rounding of a row of the tableau: Gomory's cut, made safe (Cook, Dash, Fukasawa and Goycoolea, 2009).

The multipliers are only a guess. The inequality that they give is rounded in the valid direction at every step.
"""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.general.workspace import Workspace
from globopt.lp.sparse import SparseLp, tableau_row
from globopt.model import Array
from globopt.numerics import NEGLIGIBLE, ROUNDOFF

_LEAST_FRACTION = 0.02
_LEAST_SHARE = 1e-6
"""Of the largest coefficient. A smaller one is dropped, or raised, where a bound allows it."""


@borrowing
def _aggregate(lp: SparseLp, multipliers: Array, coefficients: Array, errors: Array) -> None:
    """Add y'A to the coefficients, and bounds on its rounding to their errors."""
    size = len(lp.cost)
    for i in range(lp.tally["height"]):
        y = multipliers[size + i]
        for entry in range(lp.starts[i], lp.starts[i + 1] if y != 0 else 0):
            j = lp.columns[entry]
            coefficients[j] += y * lp.values[entry]
            errors[j] += ROUNDOFF * (abs(y * lp.values[entry]) + abs(coefficients[j]))


@borrowing
def _nearer_side(lp: SparseLp, k: int) -> tuple[float, float]:
    """Return the bound to measure a variable from, and the direction in which it is then not negative."""
    is_upper = lp.upper[k] - lp.point[k] < lp.point[k] - lp.lower[k]
    return (lp.upper[k], -1.0) if is_upper else (lp.lower[k], 1.0)


@borrowing
def gomory_cut(work: Workspace, row: int, cut: Array, errors: Array) -> float:
    """Write the cut of a row of the solved LP's tableau, as cut'z >= side. Return the side, or NaN if there is none."""
    lp, size, count = work.lp, len(work.lp.cost), len(work.lp.cost) + work.lp.tally["height"]
    tableau_row(lp, row)
    unit, largest = lp.scaled.units[lp.factor.heads[row]], 0.0
    for k in range(size, count):
        largest = max(largest, abs(lp.scratch.pivot_row[k]))
    for k in range(count):  # The equation is y'(A z) - y'(activities) = 0.
        is_used = k > size and abs(lp.scratch.pivot_row[k]) > 1e-11 * largest
        cut[k], errors[k] = -lp.scratch.pivot_row[k] * unit / lp.scaled.units[k] if is_used else 0.0, 0.0
    _aggregate(lp, cut, cut, errors)
    # In the distances d >= 0 from the bounds, sum_k a_k d_k >= side.
    side, doubt = 0.0, 0.0
    for k in range(count):
        a, (bound, direction) = cut[k] if k < size else -cut[k], _nearer_side(lp, k)
        if a == 0 and errors[k] == 0:
            continue
        if abs(bound) == math.inf:
            if abs(a) * ROUNDOFF > NEGLIGIBLE * errors[k]:
                return math.nan
            cut[k] = errors[k] = 0.0
            continue
        side -= a * bound
        doubt += errors[k] * abs(bound) + ROUNDOFF * (abs(a * bound) + abs(side))
        cut[k] = direction * a + 2 * errors[k]
    side -= 2 * doubt
    fraction = side - np.floor(side)
    if not (_LEAST_FRACTION < fraction < 1 - _LEAST_FRACTION and abs(side) < 1e9):
        return math.nan
    side, doubt = fraction * (np.floor(side) + 1), 0.0
    doubt = 4 * ROUNDOFF * (abs(side) + 1 + abs(np.floor(side / fraction)))
    for k in range(count):
        a, errors[k] = cut[k], 0.0
        if a != 0:
            bound, direction = _nearer_side(lp, k)
            if k < size and work.graph.is_integer[k] and bound % 1 == 0:
                a = fraction * np.floor(a) + min(a - np.floor(a), fraction) + 8 * ROUNDOFF * (1 + abs(a))
            else:
                a = max(a, 0.0)
            cut[k] = direction * a
            side += cut[k] * bound
            doubt += ROUNDOFF * (abs(cut[k] * bound) + abs(side))
    _aggregate(lp, cut, cut, errors)
    return _cleaned(lp, cut, errors, side - 2 * doubt)


@borrowing
def _cleaned(lp: SparseLp, cut: Array, errors: Array, side: float) -> float:
    """Move the tiny terms into the side. Return that, or NaN if one of them has no bound."""
    largest = 0.0
    for j in range(len(lp.cost)):
        largest = max(largest, abs(cut[j]) * lp.scaled.units[j]) if lp.lower[j] < lp.upper[j] else largest
    for j in range(len(lp.cost)):
        if (cut[j] != 0 or errors[j] != 0) and (
            abs(cut[j]) * lp.scaled.units[j] < _LEAST_SHARE * largest or lp.lower[j] == lp.upper[j]
        ):
            low, high = cut[j] - errors[j], cut[j] + errors[j]
            most = max(max(low * lp.lower[j], low * lp.upper[j]), max(high * lp.lower[j], high * lp.upper[j]))
            if abs(most) < math.inf:
                side, cut[j], errors[j] = side - most - 4 * ROUNDOFF * (abs(most) + abs(side)), 0.0, 0.0
            elif abs(cut[j]) <= errors[j]:
                cut[j] = 0.0  # It stays as an error alone.
                errors[j] *= 2
    return side if largest > 0 else math.nan
