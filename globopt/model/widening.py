"""Constraints widened by the feasibility tolerance, for a problem that is infeasible only by rounding."""

import math
from dataclasses import replace
from itertools import compress
from typing import Literal

import numpy as np

from globopt.model.arrays import Array, dense
from globopt.model.function import Constraint
from globopt.model.general import Model, Row
from globopt.model.polytope import Polytope
from globopt.numerics import FEASIBILITY, TINY

Rows = Literal["all", "equations", "copies"]
"""Which to widen. Copies are the linear equations that others imply but for their last digits."""
_SHARE = 0.8
"""Of the tolerance. The rest is for the rounding with which a point meets the wider constraint."""
_EXACT, _LAST_DIGITS = 1e-14, 1e-8
"""A row whose angle with the span of others lies between these is a rounded combination of them."""
_MOST_WORK = 5e6


def wider_polytope(polytope: Polytope, rows: Rows = "all") -> Polytope:
    """Return the polytope with wider rows, and the same bounds. If no row changes, it is returned itself."""
    A, lower, upper = polytope.A, polytope.row_lower, polytope.row_upper
    if rows == "copies" and np.count_nonzero(lower == upper) < 2:
        return polytope
    is_chosen = np.ones(len(lower), bool) if rows == "all" else lower == upper
    if rows == "copies":
        if not _may_have_copies(len(equations := is_chosen.nonzero()[0]), polytope.size):
            return polytope
        is_chosen[equations] = _rounded_copies(dense(A[equations]))
    if not is_chosen.any():
        return polytope
    sides = np.where(is_chosen, _sides(lower, upper, abs(A) @ np.ones(polytope.size)), (lower, upper))
    return Polytope(A, sides[0], sides[1], polytope.lower, polytope.upper)


def wider_constraint(constraint: Constraint) -> Constraint:
    """Return a wider constraint."""
    norm = np.abs(constraint.function.linear).sum() if constraint.function.is_affine else 1.0
    return Constraint(constraint.function, *map(float, _sides(constraint.lower, constraint.upper, norm)))


def wider_model(model: Model, rows: Rows = "all") -> Model:
    """Return the model with wider rows. If no row changes, it is returned itself."""
    chosen = [row for row in model.rows if rows == "all" or (row.lower == row.upper and row.expression.is_affine)]
    if rows == "copies":
        if not _may_have_copies(len(chosen), model.size):
            return model
        chosen = list(compress(chosen, _rounded_copies(dense(model.affine([row.expression for row in chosen]).A))))
    wider = {row: _wider_row(row) for row in chosen}
    return replace(model, rows=[wider.get(row, row) for row in model.rows]) if wider else model


def _wider_row(row: Row) -> Row:
    norm = sum(map(abs, row.expression.linear.values())) if row.expression.is_affine else 1.0
    lower, upper = _sides(row.lower, row.upper, norm)
    return replace(row, lower=float(lower), upper=float(upper))


def _rounded_copies(A: Array) -> Array:
    """Say which rows are combinations of earlier ones but for their last digits, by Gram-Schmidt."""
    A = A / np.abs(A).max(axis=0).clip(min=TINY)
    lengths, is_copy = np.sqrt((A * A).sum(axis=1)), np.zeros(len(A), bool)
    if len(A) <= A.shape[1] and (np.abs(np.linalg.qr(A.T, mode="raw")[0].diagonal()) > _LAST_DIGITS * lengths).all():
        return is_copy
    basis, rank = np.zeros(A.shape), 0
    for i, (row, length) in enumerate(zip(A, lengths, strict=True)):
        rest = row - basis[:rank] @ row @ basis[:rank]
        if (left := math.sqrt(rest @ rest)) > _LAST_DIGITS * length:
            basis[rank], rank = rest / left, rank + 1
        else:
            is_copy[i] = left > _EXACT * length
    return is_copy


def _may_have_copies(equations: int, size: int) -> bool:
    return equations > 1 and equations * equations * size <= _MOST_WORK


def _sides(lower: Array | float, upper: Array | float, norm: Array | float) -> tuple[Array, Array]:
    """A row of tiny coefficients gets a tolerance in its own scale: the usual one would span all its values."""
    below, above = (_SHARE * FEASIBILITY * np.maximum(np.abs(side), np.minimum(norm, 1.0)) for side in (lower, upper))
    return lower - below, upper + above
