"""Building and changing the condensed tableau."""

import math
from typing import Any

import numpy as np

from globopt.compiled import compiled, vectorised
from globopt.lp.dense.state import (
    AGE,
    HEIGHT,
    LABEL,
    LOWER,
    PRICE,
    SIZE,
    UNIT,
    VALUE,
    WEIGHT,
    WORK,
    state_size,
    unpack,
)
from globopt.lp.solution import AT_LOWER, AT_UPPER, BASIC
from globopt.model import Array

NONE: Any = np.intp(-1)
"""No row or column. For a plain -1, Numba would compile a second copy of each kernel that it can reach."""

_SCALING_PASSES = 8
_UNIT_LIMIT = 2.0**20  # A stray tiny entry must not set a column's scale.
_SINGULAR = 1e-8  # With no larger pivot, a column depends on the others in the basis.
_STABLE = 1e-3  # The least pivot, as a share of its row, on which a changed row is eliminated in place.


@vectorised
def eliminate(T: Array, V: Array, column: int) -> None:
    """Swap the variable of a column for the one that equals V[WORK] @ nonbasic, and renew the rows' norms."""
    height, size = T.shape
    inverse = 1.0 / V[WORK, column]
    for j in range(size):
        V[WORK, j] *= -inverse
    V[WORK, column] = inverse
    for i in range(height):
        V[WORK, size + i] = T[i, column]
        T[i, column] = 0.0
    for i in range(height):
        factor = V[WORK, size + i]
        if factor != 0:
            norm = 0.0
            for j in range(size):
                entry = T[i, j] + factor * V[WORK, j]
                T[i, j] = entry
                norm += entry * entry
            V[WEIGHT, size + i] = norm
    price = V[PRICE, column]
    V[PRICE, column] = 0.0
    for j in range(size):
        V[PRICE, j] += price * V[WORK, j]


@vectorised
def pivot(T: Array, V: Array, row: int, column: int) -> None:
    """Exchange a basic variable with a nonbasic one."""
    size = T.shape[1]
    for j in range(size):
        V[WORK, j] = T[row, j]
        T[row, j] = 0.0
    T[row, column] = 1.0
    eliminate(T, V, column)
    for vector in range(LABEL, VALUE + 1):
        V[vector, column], V[vector, size + row] = V[vector, size + row], V[vector, column]


@vectorised
def _row_unit(A: Array, V: Array, row: int) -> float:
    total, count = 0.0, 0.0
    for j in range(A.shape[1]):
        total += abs(A[row, j]) * V[UNIT, j]
        count += 1.0 if A[row, j] != 0 else 0.0
    return total / count if total > 0 else 1.0


@vectorised
def _choose_units(A: Array, V: Array) -> None:
    """Divide rows and columns in turn by the mean magnitude of their entries, until little changes."""
    height, size = A.shape
    for j in range(size):
        V[UNIT, j] = 1.0
    for _ in range(_SCALING_PASSES):
        for j in range(size):
            V[WORK, j] = V[WEIGHT, j] = 0.0
        for i in range(height):
            V[UNIT, size + i] = _row_unit(A, V, i)
            inverse = 1.0 / V[UNIT, size + i]
            for j in range(size):
                V[WORK, j] += abs(A[i, j]) * inverse
                V[WEIGHT, j] += 1.0 if A[i, j] != 0 else 0.0
        settled = True
        for j in range(size):
            if V[WORK, j] > 0:
                unit = min(max(V[WEIGHT, j] / V[WORK, j], 1 / _UNIT_LIMIT), _UNIT_LIMIT)
                settled &= 0.7 < unit / V[UNIT, j] < 1.4
                V[UNIT, j] = unit
        if settled:
            return


@vectorised
def factorise(T: Array, V: Array, A: Array, basis: Array) -> None:
    """Build the tableau of a basis by Gauss-Jordan elimination, leaving out columns that would make it singular."""
    height, size = A.shape
    for k in range(size + height):
        V[LABEL, k], V[LOWER, k], V[PRICE, k] = k, 0.0, 0.0
        V[VALUE, k] = 1.0 if k < len(basis) and basis[k] == AT_UPPER else 0.0
    for i in range(height):
        inverse, norm = 1.0 / V[UNIT, size + i], 0.0
        for j in range(size):
            entry = A[i, j] * V[UNIT, j] * inverse
            T[i, j] = entry
            norm += entry * entry
        V[WEIGHT, size + i] = norm
    known = min(len(basis), size + height)
    for j in range(min(known, size)):
        if basis[j] == BASIC:
            row, largest = NONE, _SINGULAR
            for i in range(known - size):
                if abs(T[i, j]) > largest and basis[size + i] != BASIC and V[LABEL, size + i] >= size:
                    row, largest = i, abs(T[i, j])
            if row >= 0:
                pivot(T, V, row, j)


@compiled
def restart(A: Array, basis: Array) -> Array:
    """Return a new state at a basis from `basis_of`. Since then A may have changed, or gained rows."""
    height, size = A.shape
    state = np.zeros(state_size(height, size))
    state[HEIGHT], state[SIZE] = height, size
    T, V = unpack(state)
    _choose_units(A, V)
    factorise(T, V, A, basis)
    return state


@compiled
def start(A: Array) -> Array:
    """Return a new state, in which the rows are basic."""
    return restart(A, np.empty(0, np.int8))


@compiled
def basis_of(state: Array) -> Array:
    """Return the compact form of a state: one int8 for each column and row."""
    T, V = unpack(state)
    basis = np.empty(V.shape[1], np.int8)
    for k in range(len(basis)):
        side = AT_UPPER if V[VALUE, k] > V[LOWER, k] else AT_LOWER
        basis[int(V[LABEL, k])] = side if k < T.shape[1] else BASIC
    return basis


@vectorised
def express_row(T: Array, V: Array, A: Array, row: int) -> float:
    """Choose a unit for A[row], and write it into V[WORK] in terms of the nonbasic variables. Return its weight."""
    height, size = T.shape
    unit = V[UNIT, size + row] = _row_unit(A, V, row)
    for k in range(size + height):
        variable = int(V[LABEL, k])
        V[WORK, k] = A[row, variable] * V[UNIT, variable] / unit if variable < size else 0.0
    for i in range(height):
        factor = V[WORK, size + i]
        if factor != 0:
            for j in range(size):
                V[WORK, j] += factor * T[i, j]
    norm = 0.0
    for j in range(size):
        norm += V[WORK, j] * V[WORK, j]
    return norm


@vectorised
def replace_row(state: Array, A: Array, row: int) -> None:
    """Bring the state up to date with A[row], which has changed, for the price of about two pivots."""
    T, V = unpack(state)
    height, size = T.shape
    state[AGE] += 1
    for _ in range(2):
        place, norm = NONE, express_row(T, V, A, row)
        for k in range(size + height):
            if V[LABEL, k] == size + row:
                place = k
        if place >= size:
            for j in range(size):
                T[place - size, j] = V[WORK, j]
            V[WEIGHT, place] = norm
            return
        if abs(V[WORK, place]) > _STABLE * math.sqrt(1 + norm):
            eliminate(T, V, place)
            return
        # The new row would make the basis nearly singular, so its activity becomes basic first.
        leaving, largest = NONE, -1.0
        for i in range(height):
            if abs(T[i, place]) > largest:
                leaving, largest = i, abs(T[i, place])
        pivot(T, V, leaving, place)
