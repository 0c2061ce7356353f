"""Lazy rows. A dormant row is basic, has no bounds in the state and zeros in the tableau, so pivots pass it by.

Leaving rows out only relaxes the program. `solve` wakes those that its optimum violates, and goes on.
"""

import math

from globopt.compiled import compiled, vectorised
from globopt.lp.dense.state import DORMANT, GROUP, LABEL, LOWER, POINT, UNIT, UPPER, VALUE, WEIGHT, WORK, unpack
from globopt.lp.dense.tableau import NONE, express_row
from globopt.model import Array

_AT_ONCE, _GROWTH = 8, 0.1
"""So many rows wake in one round, and this share of those awake besides."""


@compiled
def make_lazy(state: Array, is_lazy: Array) -> None:
    """Let the marked rows, if basic, lie dormant. It pays where there are many, and few are ever tight."""
    T, V = unpack(state)
    height, size = T.shape
    for i in range(height):
        row = int(V[LABEL, size + i]) - size
        if row >= 0 and is_lazy[row]:
            V[WEIGHT, size + i] = DORMANT
            for j in range(size):
                T[i, j] = 0.0


@vectorised
def wake(T: Array, V: Array, A: Array, lower: Array, upper: Array, place: int) -> None:
    """Bring back the dormant row in a place."""
    size, variable, value = T.shape[1], int(V[LABEL, place]), 0.0
    V[WEIGHT, place] = express_row(T, V, A, variable - size)
    for j in range(size):
        T[place - size, j] = V[WORK, j]
        value += V[WORK, j] * V[VALUE, j]
    V[VALUE, place] = value
    V[LOWER, place], V[UPPER, place] = lower[variable] / V[UNIT, variable], upper[variable] / V[UNIT, variable]


@vectorised
def wake_violated(T: Array, V: Array, A: Array, lower: Array, upper: Array, tolerance: float) -> bool:
    """Wake the rows that the stored point violates most, by more than the tolerance. Say whether there were any."""
    height, size = T.shape
    awake = 0
    for k in range(size, size + height):
        V[GROUP, k] = -math.inf
        if V[WEIGHT, k] == DORMANT:
            variable, activity = int(V[LABEL, k]), 0.0
            row = variable - size
            for j in range(size):
                activity += A[row, j] * V[POINT, j]
            V[GROUP, k] = max(lower[variable] - activity, activity - upper[variable]) / V[UNIT, variable]
        else:
            awake += 1
    for woken in range(_AT_ONCE + int(_GROWTH * awake) if awake < height else 0):
        place, worst = NONE, tolerance
        for k in range(size, size + height):
            if V[GROUP, k] > worst:
                place, worst = k, V[GROUP, k]
        if place < 0:
            return woken > 0
        V[GROUP, place] = -math.inf
        wake(T, V, A, lower, upper, place)
    return awake < height
