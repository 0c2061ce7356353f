"""A Cholesky factorisation that kernels can call, and that reports failure instead of raising."""

import math

from globopt.compiled import vectorised
from globopt.model import Array

__all__ = ["backward", "factorise", "forward"]


@vectorised
def factorise(M: Array, order: int, factor: Array, shift: float) -> bool:
    """Write L, with L L' = M + shift * I on the leading block, into `factor`. Return False if there is none.

    Only the lower triangle of M is read.
    """
    for i in range(order):
        for j in range(i + 1):
            value = M[i, j]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = value / factor[j, j]
            elif value + shift > 0:
                factor[i, i] = math.sqrt(value + shift)
            else:
                return False
    return True


@vectorised
def forward(factor: Array, order: int, vector: Array) -> None:
    """Replace the vector v by the solution of L y = v."""
    for i in range(order):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value / factor[i, i]


@vectorised
def backward(factor: Array, order: int, vector: Array) -> None:
    """Replace the vector v by the solution of L'y = v."""
    for i in range(order - 1, -1, -1):
        value = vector[i] / factor[i, i]
        vector[i] = value
        for k in range(i):
            vector[k] -= factor[i, k] * value
