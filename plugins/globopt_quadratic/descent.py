"""Local minimisation by an augmented Lagrangian with projected Newton steps, compiled.

The merit is weight * cost + penalty / 2 * sum of dist(row + multiplier / penalty, [floor, ceiling])^2. It needs no
independent constraints, and with weight 0 its steps are Gauss-Newton steps onto the feasible set.
"""

import math

import numpy as np

from globopt.bounds.cholesky import backward, factorise, forward
from globopt.compiled import borrowing
from globopt.model import Array
from globopt.runtime import current
from globopt_quadratic.forms import Forms

_VALUE, _FORCE, _MULTIPLIER, _NORM = range(4)
_GRADIENT, _STEP, _TRIAL, _SCRATCH = range(4)
_HESSIAN, _BLOCK, _FACTOR = range(3)
_ROUNDS = 14
_STEPS = 25
_FEASIBLE = 1e-10


@borrowing
def _merit(forms: Forms, point: Array, rows: Array, weight: float, penalty: float) -> float:
    """Return the merit. Record each row's value, and its force: the merit's derivative in that value."""
    merit = 0.0
    for row in range(len(forms.constants)):
        value = 0.0
        for term in range(forms.starts[row], forms.starts[row + 1]):
            j = forms.second[term]
            value += forms.values[term] * point[forms.first[term]] * (point[j] if j >= 0 else 1.0)
        norm = rows[_NORM, row]
        moved = value + rows[_MULTIPLIER, row] * norm / penalty
        excess = (moved - min(max(moved, forms.floors[row]), forms.ceilings[row])) / norm
        rows[_VALUE, row], rows[_FORCE, row] = value, (penalty * excess if row else weight) / norm
        merit += 0.5 * penalty * excess * excess if row else weight * value / norm
    return merit


@borrowing
def _slopes(forms: Forms, row: int, point: Array, slopes: Array) -> int:
    """Write a row's gradient at its own variables, and return where its linear terms end."""
    middle = forms.starts[row]
    for term in range(forms.starts[row], forms.starts[row + 1]):
        i, j, value = forms.first[term], forms.second[term], forms.values[term]
        if j < 0:
            slopes[i], middle = value, term + 1
        else:
            slopes[i] += value * point[j]
            slopes[j] += value * point[i]
    return middle


@borrowing
def _derivatives(
    forms: Forms, point: Array, rows: Array, penalty: float, is_curved: bool, vectors: Array, hessian: Array
) -> None:
    gradient, slopes = vectors[_GRADIENT], vectors[_SCRATCH]
    for i in range(len(point)):
        gradient[i] = 0.0
        for j in range(len(point)):
            hessian[i, j] = 0.0
    for row in range(len(forms.constants)):
        force = rows[_FORCE, row]
        if force == 0 and forms.floors[row] < forms.ceilings[row]:
            continue
        middle, stiffness = _slopes(forms, row, point, slopes), penalty / rows[_NORM, row] ** 2
        for term in range(forms.starts[row], middle):
            i = forms.first[term]
            gradient[i] += force * slopes[i]
            for other in range(forms.starts[row], middle if row else 0):
                hessian[i, forms.first[other]] += stiffness * slopes[i] * slopes[forms.first[other]]
        for term in range(middle, forms.starts[row + 1] if is_curved else 0):
            hessian[forms.first[term], forms.second[term]] += force * forms.values[term]
            hessian[forms.second[term], forms.first[term]] += force * forms.values[term]


@borrowing
def _direction(point: Array, box: Array, vectors: Array, squares: Array, free: Array, damping: float) -> float:
    """Write a damped Newton step in the variables that no bound holds back. Return the damping that it took."""
    size = count = len(point)
    gradient, step, solution = vectors[_GRADIENT], vectors[_STEP], vectors[_SCRATCH]
    hessian, block, factor = squares[_HESSIAN], squares[_BLOCK], squares[_FACTOR]
    for i in range(size):
        step[i] = 0.0
        free[i - (size - count)] = i
        count -= (point[i] <= box[0, i] and gradient[i] >= 0) or (point[i] >= box[1, i] and gradient[i] <= 0)
    while count and damping < 1e30:
        for r in range(count):
            solution[r] = -gradient[free[r]]
            for s in range(r + 1):
                block[r, s] = hessian[free[r], free[s]]
        if not factorise(block, count, factor, damping):
            damping = max(8 * damping, 1e-5)
            continue
        forward(factor, count, solution)
        backward(factor, count, solution)
        kept = 0
        for r in range(count):
            i = free[r]
            is_blocked = (point[i] <= box[0, i] and solution[r] < 0) or (point[i] >= box[1, i] and solution[r] > 0)
            step[i], free[kept] = 0.0 if is_blocked else solution[r], i
            kept += not is_blocked
        if kept == count:
            break
        count = kept
    return damping


@borrowing
def _minimise(
    forms: Forms,
    point: Array,
    box: Array,
    rows: Array,
    vectors: Array,
    squares: Array,
    free: Array,
    weight: float,
    penalty: float,
) -> None:
    """Lower the merit by Newton steps, each searched along its projection onto the box."""
    size = len(point)
    gradient, step, trial = vectors[_GRADIENT], vectors[_STEP], vectors[_TRIAL]
    merit, damping, least = _merit(forms, point, rows, weight, penalty), 0.0, 1e-11 * penalty
    for _ in range(_STEPS):
        _derivatives(forms, point, rows, penalty, weight > 0, vectors, squares[_HESSIAN])
        damping = _direction(point, box, vectors, squares, free, max(damping / 16, least))
        slope, longest, unblocked = 0.0, 0.0, 1.0
        for i in range(size):
            slope += gradient[i] * step[i]
            if step[i] != 0:
                longest = max(longest, abs(step[i]) / min(box[1, i] - box[0, i], 10 * (1 + abs(point[i]))))
                unblocked = min(unblocked, ((box[1, i] if step[i] > 0 else box[0, i]) - point[i]) / step[i])
        if not -slope > (1e-15 * (1 + abs(merit)) if weight else 1e-31):
            return
        length, reached = min(1.0, 1 / longest), math.inf
        for _ in range(40):
            for i in range(size):
                trial[i] = min(max(point[i] + length * step[i], box[0, i]), box[1, i])
            reached = _merit(forms, trial, rows, weight, penalty)
            if reached <= merit + 1e-4 * min(length, unblocked) * slope:
                break
            stop = unblocked * (1 + 1e-9) + 1e-16
            length = stop if 0.25 * length < stop < length or stop < 1e-6 * length else 0.25 * length
        if not reached <= merit:
            _merit(forms, point, rows, weight, penalty)
            return
        for i in range(size):
            point[i] = trial[i]
        if not weight and reached > 0.9 * merit and length != unblocked * (1 + 1e-9) + 1e-16:
            return
        merit = reached


@borrowing
def _set_norms(forms: Forms, point: Array, rows: Array, slopes: Array) -> None:
    for row in range(len(forms.constants)):
        middle, norm = _slopes(forms, row, point, slopes), 0.0
        for term in range(forms.starts[row], forms.starts[row + 1]):
            norm = max(norm, abs(slopes[forms.first[term]]) if term < middle else 0.1 * abs(forms.values[term]))
        rows[_NORM, row] = norm if norm > 0 else math.inf if row == 0 else 1e100


@borrowing
def _update_multipliers(rows: Array) -> float:
    """Return the largest change."""
    change = 0.0
    for row in range(1, rows.shape[1]):
        multiplier = rows[_FORCE, row] * rows[_NORM, row]
        change = max(change, abs(multiplier - rows[_MULTIPLIER, row]))
        rows[_MULTIPLIER, row] = multiplier
    return change


def descend(forms: Forms, point: Array, box: Array, penalty: float) -> None:
    """Move a point of the box in place: to a local minimum, unless the first penalty is inf; then to a feasible one."""
    size, run, before = len(point), current(), math.inf
    rows, vectors = np.zeros((4, len(forms.constants))), np.zeros((4, size))
    arrays = point, box, rows, vectors, np.empty((3, size, size)), np.empty(size, np.int64)
    _set_norms(forms, point, rows, vectors[_SCRATCH])
    for _ in range(_ROUNDS if penalty < math.inf else 0):
        run.check()
        _minimise(forms, *arrays, 1.0, penalty)
        change = _update_multipliers(rows) / penalty
        if change < _FEASIBLE or penalty > 1e7:
            break
        penalty, before = penalty * (10 if change > 0.02 * before else 2), change
    rows[_MULTIPLIER] = 0.0
    _minimise(forms, *arrays, 0.0, 1.0)
