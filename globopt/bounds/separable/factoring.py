"""A concave quadratic as a sum of squares of sparse linear forms."""

import math
from typing import NamedTuple

import numpy as np

from globopt.compiled import compiled
from globopt.model import Array, Matrix, dense

_EPSILON = float(np.finfo(float).eps)
_STABLE, _STABLE_WITHOUT_BOUNDS = 1e-3, 0.5
"""The least pivot, as a share of the largest. Small ones magnify the noise, which only finite bounds can pay for."""
_SINGULAR = 1e-14
_CANCELLED = 1e-13


class Squares(NamedTuple):
    """s'Qs/2 = sum_k weights[k] * (row k @ s)^2, within `error`. The rows are given by their entries."""

    rows: Array
    columns: Array
    entries: Array
    weights: Array
    error: float


def squares(Q: Matrix, reach: Array) -> Squares:
    """Factorise a negative semidefinite Q, with an error that holds for |s| <= reach."""
    if isinstance(Q, np.ndarray):
        return Squares(*_factorise(np.ascontiguousarray(Q), reach))
    from scipy.sparse.csgraph import connected_components

    Q = Q.tocsr()
    labels, diagonal = connected_components(Q, directed=False)[1], Q.diagonal()
    sizes = np.bincount(labels)
    alone = np.flatnonzero((sizes[labels] == 1) & (diagonal != 0))
    blocks, count = [Squares(np.arange(len(alone)), alone, np.ones(len(alone)), diagonal[alone] / 2, 0.0)], len(alone)
    for members in np.split(labels.argsort(kind="stable"), sizes.cumsum()[:-1]):
        if len(members) > 1:
            block = squares(dense(Q[members][:, members], "quadratic"), reach[members])
            blocks.append(block._replace(rows=block.rows + count, columns=members[block.columns]))
            count += len(block.weights)
    rows, columns, entries, weights = (np.concatenate([block[part] for block in blocks]) for part in range(4))
    return Squares(rows, columns, entries, weights, sum(block.error for block in blocks))


@compiled
def _fill(Q: Array, rest: Array, pivot: int) -> float:
    """Return the total size of the updates that a pivot makes off the diagonal, with Q's diagonal scaled to one."""
    total = pairs = 0.0
    for j in range(len(Q)):
        if rest[pivot, j] != 0 and j != pivot and Q[j, j] < 0:
            entry = abs(rest[pivot, j]) / math.sqrt(-Q[j, j])
            pairs, total = pairs + entry * total, total + entry
    return pairs / -rest[pivot, pivot]


@compiled
def _next_pivot(Q: Array, rest: Array, degrees: Array, pivoted: Array, stable: float) -> int:
    """Return the variable with the fewest neighbours among those whose diagonal is still large, or -1.

    Ties go to the least fill. That keeps the forms close to the matrix's own pattern, which secants need, and
    makes them independent of the variables' order and units.
    """
    largest, best, least = 0.0, -1, math.inf
    for j in range(len(Q)):
        if Q[j, j] < 0 and not pivoted[j]:
            largest = max(largest, rest[j, j] / Q[j, j])
    if largest > _SINGULAR * len(Q):
        for j in range(len(Q)):
            is_stable = Q[j, j] < 0 and not pivoted[j] and rest[j, j] / Q[j, j] >= stable * largest
            if is_stable and (best < 0 or degrees[j] < degrees[best] or (degrees[j] == degrees[best] and least > 0)):
                fill = _fill(Q, rest, j) if degrees[j] > 2 else 0.0
                if best < 0 or degrees[j] < degrees[best] or fill < least:
                    best, least = j, fill
    return best


@compiled
def _factorise(Q: Array, reach: Array) -> tuple[Array, Array, Array, Array, float]:
    """L D L' in the order of minimum degree, which keeps the forms short (Tinney and Walker, 1967).

    The error is that of each update, and all that is left when no pivot remains. It is rounding noise,
    so along a variable of infinite reach it counts as zero. There, what an update cancels becomes exactly zero:
    as an entry of a later form, its noise would make the function fall without end along a flat direction.
    """
    size = len(Q)
    rest, degrees, pivoted = Q.copy(), np.zeros(size, np.intp), np.zeros(size, np.bool_)
    extent, stable = np.zeros(size), _STABLE
    for i in range(size):
        if reach[i] < math.inf:
            extent[i] = reach[i]
        elif Q[i, i] != 0:
            stable = _STABLE_WITHOUT_BOUNDS
        for j in range(size):
            degrees[i] += Q[i, j] != 0
    capacity = size * (size + 1) // 2
    rows, columns, entries = np.empty(capacity, np.intp), np.empty(capacity, np.intp), np.empty(capacity)
    weights, rank, count, error = np.empty(size), 0, 0, 0.0
    for _ in range(size):
        pivot = _next_pivot(Q, rest, degrees, pivoted, stable)
        if pivot < 0:
            break
        first, diagonal = count, rest[pivot, pivot]
        for j in range(size):
            if rest[pivot, j] != 0 and not pivoted[j]:
                rows[count], columns[count], entries[count] = rank, j, rest[pivot, j] / diagonal
                count += 1
        for one in range(first, count):
            i = columns[one]
            for other in range(first, count):
                j, update = columns[other], diagonal * (entries[one] * entries[other])
                before = rest[i, j]
                is_endless = max(reach[i], reach[j]) == math.inf
                is_noise = is_endless and abs(before - update) <= _CANCELLED * math.sqrt(Q[i, i] * Q[j, j])
                rest[i, j] = 0.0 if i == pivot or j == pivot or is_noise else before - update
                degrees[i] += int(rest[i, j] != 0) - int(before != 0)
                if not i == j == pivot:
                    error += _EPSILON * (abs(update) + abs(rest[i, j])) * extent[i] * extent[j]
        weights[rank], pivoted[pivot] = diagonal / 2, True
        rank += 1
    for i in range(size):
        for j in range(size):
            error += 0.501 * abs(rest[i, j]) * extent[i] * extent[j]
    return rows[:count].copy(), columns[:count].copy(), entries[:count].copy(), weights[:rank].copy(), error
