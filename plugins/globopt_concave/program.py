"""A split problem as the arrays that the compiled kernels read."""

import math
from typing import NamedTuple

import numpy as np

from globopt.bounds.separable import Separable
from globopt.compiled import compiled
from globopt.model import Array, Polytope, dense

NARROWEST = 1e-6
"""A range is not tightened below this share of its ends."""


class DenseProblem(NamedTuple):
    """lower <= (x, A x) <= upper, and the function constant + linear'x + sum_k phi_k((x, A x)[targets[k]]).

    A holds the polytope's rows, a free row for range LPs to fill, and a row for each form that is not a variable.
    """

    A: Array
    lower: Array
    upper: Array
    targets: Array
    widths: Array
    """For each form, the width below which its range is not reduced."""
    integers: Array
    """The forms that are integer variables."""
    table: Array
    linear: Array
    constant: float
    free_row: int

    @classmethod
    def of(cls, parts: Separable, polytope: Polytope, lower: Array, upper: Array, integers: Array) -> "DenseProblem":
        """Return the arrays of a split function whose forms have these ranges."""
        rows, linear = np.ascontiguousarray(dense(polytope.A)), np.array(parts.linear)
        floors = np.concatenate([polytope.lower, polytope.row_lower])
        ceilings = np.concatenate([polytope.upper, polytope.row_upper])
        arrays = _assemble(rows, floors, ceilings, dense(parts.forms), parts.columns, lower, upper)
        widths = least_widths(parts, polytope, lower, upper)
        return cls(*arrays, widths, integers, parts.table, linear, parts.constant - parts.error, len(rows))


def least_widths(parts: Separable, polytope: Polytope, lower: Array, upper: Array) -> Array:
    """Return widths of the forms far above their rounding errors, and above the threshold of a fixed charge."""
    nearest = np.maximum(np.maximum(polytope.lower, -polytope.upper), 0.0)
    return np.asarray(NARROWEST * (abs(parts.forms) @ nearest + np.minimum(upper - lower, 1.0)))


@compiled
def _assemble(
    rows: Array, floors: Array, ceilings: Array, forms: Array, columns: Array, low: Array, high: Array
) -> tuple[Array, Array, Array, Array]:
    height, size = rows.shape
    count, total = len(columns), height + 1
    for k in range(count):
        total += int(columns[k] < 0)
    A, lower, upper = np.zeros((total, size)), np.empty(size + total), np.empty(size + total)
    targets = np.empty(count, np.int64)
    for i in range(height):
        for j in range(size):
            A[i, j] = rows[i, j]
    for k in range(size + height):
        lower[k], upper[k] = floors[k], ceilings[k]
    lower[size + height], upper[size + height] = -math.inf, math.inf
    height += 1
    for k in range(count):
        targets[k] = columns[k]
        if columns[k] < 0:
            targets[k] = size + height
            for j in range(size):
                A[height, j] = forms[k, j]
            height += 1
        lower[targets[k]], upper[targets[k]] = low[k], high[k]
    return A, lower, upper, targets
