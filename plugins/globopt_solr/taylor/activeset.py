"""A small strictly convex QP, by the dual method of Goldfarb and Idnani (1983).

Nothing that it returns is trusted: `quadratic.py` turns any point and multipliers into a valid bound.
"""

import math

from globopt.bounds.cholesky import backward, forward
from globopt.compiled import borrowing
from globopt.model import Array
from globopt.numerics import TINY

_DEPENDENT = 1e-22  # A normal depends on the active ones if it keeps less than this share of its squared length.
_VIOLATION = 1e-11  # The least excess for which a row enters. The rows have unit length.


@borrowing
def _orthogonalise(factor: Array, rows: Array, row: int, basis: Array, triangle: Array, held: int) -> float:
    """Put a row's normal, in the metric of L, into place `held` of a QR factorisation. Return its new length."""
    size, normal = len(factor), basis[held]
    for j in range(size):
        normal[j] = rows[row, j]
    forward(factor, size, normal)
    whole = length = 0.0
    for k in range(held):
        along = 0.0
        for j in range(size):
            along += basis[k, j] * normal[j]
        for j in range(size):
            normal[j] -= along * basis[k, j]
        triangle[held, k] = along
        whole += along * along
    for j in range(size):
        length += normal[j] * normal[j]
    length = math.sqrt(length) if held < size and length > _DEPENDENT * whole else 0.0
    for j in range(size):
        normal[j] = normal[j] / length if length else 0.0
    if held < size:
        triangle[held, held] = length
    return length


@borrowing
def excess(rows: Array, row: int, point: Array) -> float:
    """Return by how much a point exceeds a row, whose right-hand side is its last entry."""
    total = -rows[row, len(point)]
    for j in range(len(point)):
        total += rows[row, j] * point[j]
    return total


@borrowing
def solve(
    factor: Array, gradient: Array, rows: Array, count: int, point: Array, multipliers: Array, active: Array, qr: Array
) -> bool:
    """Minimise gradient'u + u'LL'u/2 under the first `count` rows. On False, the multipliers suggest a Farkas ray."""
    size, held = len(gradient), 0 * count  # Not a literal, which would compile each callee twice.
    basis, triangle, step, change = qr[0], qr[1], qr[2, 0], qr[2, 1]
    for j in range(size):
        point[j] = -gradient[j]
    forward(factor, size, point)
    backward(factor, size, point)
    for row in range(count):
        multipliers[row] = 0.0
    entering = -1
    for _ in range(4 * (count + size)):
        if entering < 0:
            worst = _VIOLATION
            for row in range(count):
                over = excess(rows, row, point)
                if multipliers[row] == 0 and over > worst:
                    worst, entering = over, row
            if entering < 0:
                break
        length = _orthogonalise(factor, rows, entering, basis, triangle, held)
        for k in range(held):
            change[k] = triangle[held, k]
        backward(triangle, held, change)
        distance, leaving = math.inf, -1
        if length > 0:
            distance = max(excess(rows, entering, point), 0.0) / (length * length)
        for k in range(held):
            if change[k] > 0 and multipliers[active[k]] < distance * change[k]:
                distance, leaving = multipliers[active[k]] / change[k], k
        if distance == math.inf:
            for k in range(held):
                multipliers[active[k]] = -change[k]
            multipliers[entering] = 1.0
            return False
        for k in range(held):
            multipliers[active[k]] = max(multipliers[active[k]] - distance * change[k], TINY)
        multipliers[entering] += distance
        for j in range(size):
            step[j] = basis[held, j] * length * distance
        backward(factor, size, step)
        for j in range(size):
            point[j] -= step[j]
        if leaving < 0:
            active[held], held, entering = entering, held + 1, -1
            _settle(factor, rows, active, held, qr, point)
        else:
            multipliers[active[leaving]], held = 0.0, held - 1
            for k in range(leaving, held):
                active[k] = active[k + 1]
                _orthogonalise(factor, rows, active[k], basis, triangle, k)
    return True


@borrowing
def _settle(factor: Array, rows: Array, active: Array, held: int, qr: Array, point: Array) -> None:
    """Move the point back onto the active rows. The unconstrained start is far away, and costs it many digits."""
    size, step, change = len(point), qr[2, 0], qr[2, 1]
    for j in range(size):
        step[j] = 0.0
    for k in range(held):
        total = excess(rows, active[k], point)
        for i in range(k):
            total -= qr[1, k, i] * change[i]
        change[k] = total / qr[1, k, k]
        for j in range(size):
            step[j] += change[k] * qr[0, k, j]
    backward(factor, size, step)
    for j in range(size):
        point[j] -= step[j]
