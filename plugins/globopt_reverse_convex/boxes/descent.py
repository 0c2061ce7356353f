"""The local search of a separable constraint, compiled. `globopt_reverse_convex.local` explains it."""

import math

import numpy as np

from globopt.bounds.separable import value
from globopt.compiled import compiled
from globopt.lp.dense import INFEASIBLE, OPTIMAL, point, replace_row, solve
from globopt.model import Array
from globopt_reverse_convex.boxes.lines import touch
from globopt_reverse_convex.lifting import Curves

STEPS = 40
PROGRESS = 1e-10


@compiled
def descend(state: Array, A: Array, cost: Array, curves: Curves, root: Array, at: Array, goal: float) -> float:
    """Move `at`, which is (x, A x), in place. Return its cost, or inf if it did not become feasible.

    A search gives up once its steps have become too short to reach `goal`.
    """
    size, last = A.shape[1], root.shape[1] - 1
    best, least, tangent = math.inf, math.inf, np.empty(size)
    for _ in range(STEPS):
        sides = root.copy()
        excess = touch(curves, at, tangent, sides)
        sides[1, last] = -excess
        for j in range(size):
            A[-1, j] = tangent[j]
            sides[1, last] += tangent[j] * at[j]
        if not abs(sides[1, last]) < math.inf:
            break
        replace_row(state, A, len(A) - 1)
        status, found = solve(state, A, cost, sides[0], sides[1], math.inf)
        if status == INFEASIBLE and best == math.inf and excess < least:
            sides[1, last], least = math.inf, excess - PROGRESS * abs(excess)
            status, found = solve(state, A, tangent, sides[0], sides[1], math.inf)[0], math.inf
        if status != OPTIMAL:
            break
        for k in range(len(at)):
            at[k] = point(state)[k]
        gain, best = best - found, found
        if gain <= PROGRESS * abs(best) or best - 3 * gain > goal:
            break
    return best


@compiled
def explore(state: Array, A: Array, cost: Array, curves: Curves, root: Array, starts: int) -> Array:
    """Descend from the LP's optimum, and from vertices where one form's function is least. Return the best two."""
    size, count = A.shape[1], len(curves.targets)
    found, direction = np.full((2, size), np.nan), np.empty(size)
    best = np.inf
    for start in range(min(count, starts) + 1):
        k = (start - 1) * count // max(min(count, starts), 1)
        for j in range(size):
            direction[j] = 0.0 if start else cost[j]
        if start:
            low, high = root[0, curves.targets[k]], root[1, curves.targets[k]]
            sign = 1.0 if value(curves.table, k, low) < value(curves.table, k, high) else -1.0
            for entry in range(curves.starts[k], curves.starts[k + 1]):
                direction[curves.columns[entry]] = sign * curves.entries[entry]
        if solve(state, A, direction, root[0], root[1], math.inf)[0] == OPTIMAL:
            at = point(state).copy()
            reached = descend(state, A, cost, curves, root, at, best)
            if reached < best:
                best = reached
                for j in range(size):
                    found[0, j], found[1, j] = at[j], found[0, j]
    return found
