"""Constraints widened by the feasibility tolerance, for a problem that is infeasible only by rounding."""

from dataclasses import replace

import numpy as np

from globopt.model.arrays import Array
from globopt.model.function import Constraint
from globopt.model.general import Model
from globopt.model.polytope import Polytope
from globopt.numerics import FEASIBILITY

_SHARE = 0.9
"""Of the tolerance. The rest is for the rounding with which a point meets the wider constraint."""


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
    rows = []
    for row in model.rows:
        norm = sum(map(abs, row.expression.linear.values())) if row.expression.is_affine else 1.0
        lower, upper = _sides(row.lower, row.upper, norm)
        rows.append(replace(row, lower=float(lower), upper=float(upper)))
    return replace(model, rows=rows)


def _sides(lower: Array | float, upper: Array | float, norm: Array | float) -> tuple[Array, Array]:
    """A row of tiny coefficients gets a tolerance in its own scale: the usual one would span all its values."""
    below, above = (_SHARE * FEASIBILITY * np.maximum(np.abs(side), np.minimum(norm, 1.0)) for side in (lower, upper))
    return lower - below, upper + above
