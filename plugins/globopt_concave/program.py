"""A model as the arrays that the compiled kernels read."""

import math
from typing import NamedTuple

import numpy as np

from globopt.bounds.separable import Separable
from globopt.compiled import compiled
from globopt.model import Array, Polytope, dense


class Program(NamedTuple):
    """lower <= (x, A x) <= upper, and the function constant + linear'x + sum_k phi_k((x, A x)[targets[k]]).

    A holds the polytope's rows, a row for each form that is not a variable, and a free row for range LPs to fill.
    """

    A: Array
    lower: Array
    upper: Array
    targets: Array
    magnitudes: Array
    """For each form, and last for the linear part, the largest sum of |terms|: the scale of its rounding errors."""
    table: Array
    linear: Array
    constant: float

    @classmethod
    def of(cls, parts: Separable, polytope: Polytope, lower: Array, upper: Array) -> "Program":
        """Return the program of a split function whose forms have these ranges."""
        rows, linear = np.ascontiguousarray(dense(polytope.A)), np.array(parts.linear)
        floors = np.concatenate([polytope.lower, polytope.row_lower])
        ceilings = np.concatenate([polytope.upper, polytope.row_upper])
        arrays = _assemble(rows, floors, ceilings, dense(parts.forms), parts.columns, lower, upper, linear)
        return cls(*arrays, parts.table, linear, parts.constant - parts.error)


@compiled
def _assemble(
    rows: Array, floors: Array, ceilings: Array, forms: Array, columns: Array, low: Array, high: Array, linear: Array
) -> tuple[Array, Array, Array, Array, Array]:
    height, size = rows.shape
    count, total = len(columns), height + 1
    for k in range(count):
        total += columns[k] < 0
    A, lower, upper = np.zeros((total, size)), np.empty(size + total), np.empty(size + total)
    targets, magnitudes = np.empty(count, np.int64), np.zeros(count + 1)
    for i in range(height):
        for j in range(size):
            A[i, j] = rows[i, j]
    for k in range(size + height):
        lower[k], upper[k] = floors[k], ceilings[k]
    lower[-1], upper[-1] = -math.inf, math.inf
    for k in range(count):
        targets[k] = columns[k]
        if columns[k] < 0:
            targets[k] = size + height
            for j in range(size):
                A[height, j] = forms[k, j]
            height += 1
        lower[targets[k]], upper[targets[k]] = low[k], high[k]
    for j in range(size):
        reach = max(-lower[j] if lower[j] > -math.inf else 0.0, upper[j] if upper[j] < math.inf else 0.0)
        magnitudes[count] += abs(linear[j]) * reach
        for k in range(count):
            magnitudes[k] += abs(forms[k, j]) * reach
    return A, lower, upper, targets, magnitudes
