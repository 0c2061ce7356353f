"""Constraints widened by the feasibility tolerance, for a problem that is infeasible only by rounding."""

import math
from dataclasses import replace

import numpy as np

from globopt.model.arrays import Array
from globopt.model.function import Constraint
from globopt.model.general import Model, Row
from globopt.model.polytope import Polytope
from globopt.numerics import FEASIBILITY

_SHARE = 0.8
"""Of the tolerance. The rest is for the rounding with which a point meets the wider constraint."""
_EXACT, _LAST_DIGITS = 1e-14, 1e-8
"""A row whose angle with the span of others lies between these is a rounded combination of them."""
_MOST_WORK = 1e8


def wider_polytope(polytope: Polytope) -> Polytope:
    """Return the polytope with wider rows, and the same bounds."""
    norms = abs(polytope.A) @ np.ones(polytope.size)
    return Polytope(polytope.A, *_sides(polytope.row_lower, polytope.row_upper, norms), polytope.lower, polytope.upper)


def wider_constraint(constraint: Constraint) -> Constraint:
    """Return a wider constraint."""
    norm = np.abs(constraint.function.linear).sum() if constraint.function.is_affine else 1.0
    return Constraint(constraint.function, *map(float, _sides(constraint.lower, constraint.upper, norm)))


def wider_model(model: Model) -> Model:
    """Return the model with wider rows."""
    return replace(model, rows=[_wider_row(row) for row in model.rows])


def with_rounded_copies_widened(model: Model) -> Model:
    """Return the model with a wider row for each linear equation that earlier ones imply but for its last digits.

    Taken exactly, such a row leaves a sliver that no LP can see, and that a search would close piece by piece.
    """
    equations = [i for i, row in enumerate(model.rows) if row.lower == row.upper and row.expression.is_affine]
    if len(equations) < 2 or len(equations) ** 2 * model.size > _MOST_WORK:
        return model
    rows, (basis, rank) = list(model.rows), (np.zeros((len(equations), model.size)), 0)
    for i in equations:
        rest, linear = np.zeros(model.size), rows[i].expression.linear
        rest[list(linear)] = list(linear.values())
        length = math.sqrt(rest @ rest)
        rest -= basis[:rank] @ rest @ basis[:rank]
        if (left := math.sqrt(rest @ rest)) > _LAST_DIGITS * length:
            basis[rank], rank = rest / left, rank + 1
        elif left > _EXACT * length:
            rows[i] = _wider_row(rows[i])
    return replace(model, rows=rows)


def _wider_row(row: Row) -> Row:
    norm = sum(map(abs, row.expression.linear.values())) if row.expression.is_affine else 1.0
    lower, upper = _sides(row.lower, row.upper, norm)
    return replace(row, lower=float(lower), upper=float(upper))


def _sides(lower: Array | float, upper: Array | float, norm: Array | float) -> tuple[Array, Array]:
    """A row of tiny coefficients gets a tolerance in its own scale: the usual one would span all its values."""
    below, above = (_SHARE * FEASIBILITY * np.maximum(np.abs(side), np.minimum(norm, 1.0)) for side in (lower, upper))
    return lower - below, upper + above
