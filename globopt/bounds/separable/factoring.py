"""A concave quadratic as a sum of squares of sparse linear forms."""

import math
from typing import NamedTuple

import numpy as np

from globopt.bounds.separable.exact import product_error, sum_error
from globopt.compiled import compiled
from globopt.model import Array, Matrix, dense
from globopt.numerics import ROUNDOFF
from globopt.runtime import current

FAR = 1e4
"""The square of this reach, times a rounding error, is no longer small against a gap."""

_STABLE, _STABLE_WITHOUT_BOUNDS = 1e-3, 0.5
"""The least pivot, as a share of the largest. Small ones magnify the noise, which only finite bounds can pay for."""
_SINGULAR = 1e-14
_CANCELLED = 1e-13
_UPDATES_IN_A_CALL = 10_000_000
"""Some hundredths of a second, after which the clock is checked."""


class Squares(NamedTuple):
    """s'Qs/2 = sum_k weights[k] * (row k @ s)^2, within sum_j errors[j] s_j^2. The rows are given by their entries."""

    rows: Array
    columns: Array
    entries: Array
    weights: Array
    errors: Array


class _Elimination(NamedTuple):
    """A factorisation under way."""

    rest: Array
    """The Schur complement."""
    roots: Array
    """The square roots of the first diagonal's magnitudes, which are the variables' units."""
    reach: Array
    degrees: Array


def squares(Q: Matrix, reach: Array) -> Squares:
    """Factorise a negative semidefinite Q, for use where |s| <= reach."""
    size = len(reach)
    if isinstance(Q, np.ndarray):
        capacity, rest = size * (size + 1) // 2, np.array(Q, order="C")
        places, roots = np.empty((2, capacity), np.intp), np.sqrt(np.abs(rest.diagonal()))
        found = Squares(places[0], places[1], np.empty(capacity), np.empty(size), np.zeros(size))
        work = _Elimination(rest, roots, reach, np.add.reduce(rest != 0, axis=1))
        rank, count, is_done = 0, 0, False
        while not is_done:
            current().check()
            rank, count, is_done = _eliminate(work, found, rank, count)
        return Squares(places[0, :count], places[1, :count], found.entries[:count], found.weights[:rank], found.errors)
    from scipy.sparse.csgraph import connected_components

    Q = Q.tocsr()
    labels, diagonal = connected_components(Q, directed=False)[1], Q.diagonal()
    sizes, errors = np.bincount(labels), np.zeros(size)
    alone = np.flatnonzero((sizes[labels] == 1) & (diagonal != 0))
    blocks, count = [(np.arange(len(alone)), alone, np.ones(len(alone)), diagonal[alone] / 2)], len(alone)
    for members in np.split(labels.argsort(kind="stable"), sizes.cumsum()[:-1]):
        if len(members) > 1:
            block = squares(dense(Q[members][:, members], "quadratic"), reach[members])
            blocks.append((block.rows + count, members[block.columns], block.entries, block.weights))
            errors[members], count = block.errors, count + len(block.weights)
    rows, columns, entries, weights = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    return Squares(rows, columns, entries, weights, errors)


@compiled
def _fill(work: _Elimination, pivot: int) -> float:
    """Return the total size of the updates that a pivot makes off the diagonal, with Q's diagonal scaled to one."""
    rest, roots = work.rest, work.roots
    total = pairs = 0.0
    for j in range(len(roots)):
        if rest[pivot, j] != 0 and j != pivot and roots[j] > 0:
            entry = abs(rest[pivot, j]) / roots[j]
            pairs, total = pairs + entry * total, total + entry
    return pairs / -rest[pivot, pivot]


@compiled
def _next_pivot(work: _Elimination, stable: float) -> int:
    """Return the variable with the fewest neighbours among those whose diagonal is still large, or -1.

    Ties go to the least fill. That keeps the forms close to the matrix's own pattern, which secants need, and
    makes them independent of the variables' order and units.
    """
    rest, roots, degrees = work.rest, work.roots, work.degrees
    largest, best, least = 0.0, -1, math.inf
    for j in range(len(roots)):
        if roots[j] > 0:
            largest = max(largest, -rest[j, j] / roots[j] ** 2)
    if largest > _SINGULAR * len(roots):
        for j in range(len(roots)):
            is_stable = roots[j] > 0 and -rest[j, j] / roots[j] ** 2 >= stable * largest
            if is_stable and (best < 0 or degrees[j] < degrees[best] or (degrees[j] == degrees[best] and least > 0)):
                fill = _fill(work, j) if degrees[j] > 2 else 0.0
                if best < 0 or degrees[j] < degrees[best] or fill < least:
                    best, least = j, fill
    return best


@compiled
def _eliminate(work: _Elimination, found: Squares, rank: int, count: int) -> tuple[int, int, bool]:
    """Go on with L D L' in the order of minimum degree, which keeps the forms short (Tinney and Walker, 1967).

    Return the rank and the number of entries so far, and whether that is all.

    The residual E is the error of each update, and all that is left when no pivot remains. With the units r,
    |s'Es| <= sum_ij |E_ij| s_i^2 r_i / r_j. It is rounding noise, so along a variable of infinite reach it counts
    as zero. There, what an update cancels becomes exactly zero: as an entry of a later form, its noise would make
    the function fall without end along a flat direction. Along a far one it is computed exactly: whole data have none.
    """
    rest, roots, reach, degrees = work
    columns, entries, errors = found.columns, found.entries, found.errors
    size, stable, updates = len(roots), _STABLE, 0
    for i in range(size):
        if reach[i] == math.inf and roots[i] > 0:
            stable = _STABLE_WITHOUT_BOUNDS
    for _ in range(size):
        pivot = _next_pivot(work, stable)
        if pivot < 0:
            break
        first, diagonal = count, rest[pivot, pivot]
        for j in range(size):
            if rest[pivot, j] != 0 and roots[j] > 0:
                found.rows[count], columns[count], entries[count] = rank, j, rest[pivot, j] / diagonal
                count += 1
        for one in range(first, count):
            i = columns[one]
            for other in range(first, count):
                j, product = columns[other], entries[one] * entries[other]
                before, update, farther = rest[i, j], diagonal * product, max(reach[i], reach[j])
                is_noise = farther == math.inf and abs(before - update) <= _CANCELLED * roots[i] * roots[j]
                is_dropped = i == pivot or j == pivot or is_noise
                rest[i, j] = 0.0 if is_dropped else before - update
                degrees[i] += int(rest[i, j] != 0) - int(before != 0)
                if farther < math.inf and not i == j == pivot:
                    error = 2 * ROUNDOFF * (abs(update) + abs(rest[i, j]))
                    if farther >= FAR:
                        error = abs(sum_error(before, -update)) + (abs(before - update) if is_dropped else 0.0)
                        error += abs(diagonal * product_error(entries[one], entries[other]))
                        error += abs(product_error(diagonal, product))
                    errors[i] += error * roots[i] / roots[j]
        found.weights[rank] = diagonal / 2
        rank, updates = rank + 1, updates + size * (count - first)
        if updates > _UPDATES_IN_A_CALL:
            return rank, count, False
    for i in range(size):
        for j in range(size):
            if rest[i, j] != 0 and max(reach[i], reach[j]) < math.inf:
                errors[i] += 0.501 * abs(rest[i, j]) * (roots[i] / roots[j] if min(roots[i], roots[j]) > 0 else 1.0)
    return rank, count, True
