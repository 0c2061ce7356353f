"""A proved lower bound on a small quadratic over the unit box.

Terms shift * (d^2 - 1), which are never positive there, make it convex (Adjiman, Dallwig, Floudas and Neumaier, 1998).
An active-set method then finds about its minimiser, and the tangent plane there gives the bound.
"""

import math

from globopt.compiled import borrowing
from globopt.general.boxes.workspace import Quadratic
from globopt.numerics import ROUNDOFF, TINY

_HALVINGS, _LEAST_EXPONENT = 6, -24.0
"""The share of Gershgorin's shifts that is needed is a power of two, whose exponent is found by bisection."""


@borrowing
def _factorise(quadratic: Quadratic, share: float) -> bool:
    """Say whether the free part of the matrix, with share * shifts on its diagonal, has a Cholesky factor."""
    matrix, factor, is_free = quadratic.matrix, quadratic.factor, quadratic.is_free
    for i in range(len(is_free)):
        for j in range(i + 1):
            total = matrix[i, j] + (share * quadratic.shifts[i] if i == j else 0.0)
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if not (is_free[i] and is_free[j]):
                factor[i, j] = 1.0 if i == j else 0.0
            elif i == j and not total > 0:
                return False
            else:
                factor[i, j] = math.sqrt(total) if i == j else total / factor[j, j]
    return True


@borrowing
def _shift(quadratic: Quadratic, j: int, amount: float) -> None:
    quadratic.matrix[j, j] += amount
    quadratic.matrix[len(quadratic.is_free), len(quadratic.is_free)] -= amount


@borrowing
def _convexify(quadratic: Quadratic, floor: float) -> bool:
    """Shift the diagonal until the matrix has a Cholesky factor. Say whether that succeeded."""
    matrix, size = quadratic.matrix, len(quadratic.is_free)
    for i in range(size):
        coupling = -abs(matrix[i, i])
        for j in range(size):
            coupling += abs(matrix[i, j])
        # While the minimiser stays on a face, a shift along that variable is free.
        _shift(quadratic, i, floor + max(abs(matrix[i, size]) - coupling - matrix[i, i], 0.0))
        quadratic.shifts[i], quadratic.is_free[i] = max(coupling - matrix[i, i], 0.0) + floor, True
    if _factorise(quadratic, 0.0):
        return True
    failing, working = _LEAST_EXPONENT, 0.0
    for _ in range(_HALVINGS):
        middle = (failing + working) / 2
        failing, working = (failing, middle) if _factorise(quadratic, 2.0**middle) else (middle, working)
    for i in range(size):
        _shift(quadratic, i, 2.0**working * quadratic.shifts[i] + floor)
    return _factorise(quadratic, 0.0)


@borrowing
def _differentiate(quadratic: Quadratic) -> float:
    """Fill in Qd, which is half the gradient, and return d'Qd."""
    point, total = quadratic.point, 0.0
    for i in range(len(point)):
        quadratic.gradient[i] = 0.0
        for j in range(len(point)):
            quadratic.gradient[i] += quadratic.matrix[i, j] * point[j]
        total += point[i] * quadratic.gradient[i]
    return total


@borrowing
def _newton_step(quadratic: Quadratic) -> bool:
    """Move the free variables towards their minimiser. If one meets its side first, fix it and return False."""
    factor, step, point, size = quadratic.factor, quadratic.step, quadratic.point, len(quadratic.is_free)
    for i in range(size):
        step[i] = -quadratic.gradient[i] if quadratic.is_free[i] else 0.0
        for k in range(i):
            step[i] -= factor[i, k] * step[k]
        step[i] /= factor[i, i]
    length, blocking = 1.0, -1
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= factor[k, i] * step[k]
        step[i] /= factor[i, i]
        if abs(point[i] + length * step[i]) > 1:
            length, blocking = (math.copysign(1.0, step[i]) - point[i]) / step[i], i
    for i in range(size):
        point[i] = min(max(point[i] + length * step[i], -1.0), 1.0)
    if blocking >= 0:
        point[blocking], quadratic.is_free[blocking] = math.copysign(1.0, step[blocking]), False
    return blocking < 0


@borrowing
def least_value(quadratic: Quadratic, enough: float) -> float:
    """Return a lower bound, or -inf. Beyond it, each d[j] costs 2 |gradient[j]| for each unit from its better side."""
    matrix, point, gradient, size = quadratic.matrix, quadratic.point, quadratic.gradient, len(quadratic.is_free)
    magnitude = 0.0
    for i in range(size + 1):
        for j in range(size + 1):
            magnitude += abs(matrix[i, j]) if min(i, j) < size else 0.0
    if not (magnitude < math.inf and _convexify(quadratic, 8 * size * ROUNDOFF * magnitude + TINY)):
        return -math.inf
    # A computed factor is the exact one of a matrix this near (Higham, Accuracy and Stability, theorem 10.3).
    # The shifts and the tangent plane are rounded by less.
    trace = 0.0
    for j in range(size):
        trace += matrix[j, j]
        quadratic.is_free[j] = abs(matrix[j, size]) < matrix[j, j]
        point[j] = 0.0 if quadratic.is_free[j] else -math.copysign(1.0, matrix[j, size])
    doubt = ROUNDOFF * (size + 4) * (8 * size * trace + 8 * magnitude + 4 * abs(matrix[size, size]))
    point[size], is_settled, bound = 1.0, False, -math.inf
    for turn in range(3 * size + 2):
        bound, leaving, steepest = _differentiate(quadratic) - doubt, -1, 0.0
        for j in range(size):
            bound -= 2 * (abs(gradient[j]) + gradient[j] * point[j])
            if not quadratic.is_free[j] and gradient[j] * point[j] > steepest:
                leaving, steepest = j, gradient[j] * point[j]
        if bound >= enough or (is_settled and leaving < 0) or turn > 3 * size:
            break
        if is_settled:
            quadratic.is_free[leaving] = True
        if not _factorise(quadratic, 0.0):
            break
        is_settled = _newton_step(quadratic)
    return bound if bound == bound else -math.inf
