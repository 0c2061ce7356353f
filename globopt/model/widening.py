"""Constraints widened by the feasibility tolerance, for a problem that is infeasible only by rounding."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from globopt.model.arrays import Array, dense
from globopt.model.function import Constraint
from globopt.model.general import Model
from globopt.model.polytope import Polytope
from globopt.numerics import FEASIBILITY

_SHARE = 0.8
"""Of the tolerance. The rest is for the rounding with which a point meets the wider constraint."""
_EXACT, _LAST_DIGITS = 1e-14, 1e-8
"""A row whose angle with the span of others lies between these is a rounded combination of them."""
_MOST_WORK = 2e7


def wider_polytope(polytope: Polytope, only_copies: bool = False) -> Polytope:
    """Return the polytope with wider rows, and the same bounds. If no row changes, it is returned itself."""
    A, lower, upper = polytope.A, polytope.row_lower, polytope.row_upper
    is_chosen = lower == upper if only_copies else np.ones(len(lower), bool)
    if only_copies:
        equations = is_chosen.nonzero()[0]
        is_chosen[equations] = _rounded_copies(len(equations), polytope.size, lambda i: dense(A[equations[[i]]])[0])
    if not is_chosen.any():
        return polytope
    sides = np.where(is_chosen, _sides(lower, upper, abs(A) @ np.ones(polytope.size)), (lower, upper))
    return Polytope(A, sides[0], sides[1], polytope.lower, polytope.upper)


def wider_constraint(constraint: Constraint) -> Constraint:
    """Return a wider constraint."""
    norm = np.abs(constraint.function.linear).sum() if constraint.function.is_affine else 1.0
    return Constraint(constraint.function, *map(float, _sides(constraint.lower, constraint.upper, norm)))


def wider_model(model: Model, only_copies: bool = False) -> Model:
    """Return the model with wider rows. If no row changes, it is returned itself."""
    rows, chosen = list(model.rows), list(range(len(model.rows)))
    if only_copies:
        equations = [i for i, row in enumerate(rows) if row.lower == row.upper and row.expression.is_affine]

        def coefficients(i: int) -> Array:
            linear = rows[equations[i]].expression.linear
            return np.bincount(list(linear), list(linear.values()), model.size) if linear else np.zeros(model.size)

        chosen = list(compress(equations, _rounded_copies(len(equations), model.size, coefficients)))
    for i in chosen:
        expression = rows[i].expression
        norm = sum(map(abs, expression.linear.values())) if expression.is_affine else 1.0
        lower, upper = _sides(rows[i].lower, rows[i].upper, norm)
        rows[i] = replace(rows[i], lower=float(lower), upper=float(upper))
    return replace(model, rows=rows) if chosen else model


def _rounded_copies(count: int, size: int, coefficients: Callable[[int], Array]) -> Array:
    """Say which rows are combinations of earlier ones but for their last digits, by Gram-Schmidt."""
    is_copy = np.zeros(count, bool)
    if count < 2 or count * count * size > _MOST_WORK:
        return is_copy
    basis, rank = np.zeros((count, size)), 0
    for i in range(count):
        row = coefficients(i)
        rest = row - basis[:rank] @ row @ basis[:rank]
        length, left = math.sqrt(row @ row), math.sqrt(rest @ rest)
        if left > _LAST_DIGITS * length:
            basis[rank], rank = rest / left, rank + 1
        else:
            is_copy[i] = left > _EXACT * length
    return is_copy


def _sides(lower: Array | float, upper: Array | float, norm: Array | float) -> tuple[Array, Array]:
    """A row of tiny coefficients gets a tolerance in its own scale: the usual one would span all its values."""
    below, above = (_SHARE * FEASIBILITY * np.maximum(np.abs(side), np.minimum(norm, 1.0)) for side in (lower, upper))
    return lower - below, upper + above
