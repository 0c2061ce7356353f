"""Proves each row convex, by a diagonal matrix that lies below its Hessian."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from globopt.errors import Unfit
from globopt.model import Array, Matrix
from globopt.numerics import ROUNDOFF
from globopt_convex.program import Hessians, QuadraticProgram
from globopt_convex.waiting import patiently

_FLAT = 1e-6  # Data with few digits leave an eigenvalue this far below zero. The bound pays for it.
_EXACT_SIZE = 30  # Up to this size a singular block is tested in integers, in a few milliseconds.
_DENSE_SIZE = 400  # Beyond this size a sparse block is factorised as such.


class Curvature(NamedTuple):
    """For each row and each of its curved variables, an entry of a diagonal D with H - D positive semidefinite."""

    rows: Array
    columns: Array
    least: Array
    """Negative where the block is singular or slightly indefinite."""
    doubt: Array
    """How much of `least` is only the allowance for rounding."""


def blocks(hessians: Hessians, size: int) -> tuple[Array, Array, Iterator[tuple[Array, Matrix]]]:
    """Number the pairs of a row and a variable that occur. Return their rows and variables, and the Hessians' blocks.

    A block comes with its members. Pairs that have only a square belong to none.
    """
    pairs, first = np.unique(hessians.rows * size + hessians.first, return_inverse=True)
    second = pairs.searchsorted(hessians.rows * size + hessians.second)

    def each() -> Iterator[tuple[Array, Matrix]]:
        labels = _components(first, second, len(pairs))
        counts, members, places = np.bincount(labels), labels.argsort(kind="stable"), np.empty(len(pairs), np.intp)
        starts, order = counts.cumsum() - counts, labels[first].argsort(kind="stable")
        places[members] = np.arange(len(pairs)) - starts[labels[members]]
        ends = labels[first[order]].searchsorted(np.arange(len(counts) + 1))
        for label in np.flatnonzero(counts > 1):
            count, own = counts[label], order[ends[label] : ends[label + 1]]
            at, values = (places[first[own]], places[second[own]]), hessians.values[own]
            if count > _DENSE_SIZE and 10 * len(own) < count * count:
                block = sparse.csc_array((values, at), shape=(count, count))
            else:
                block = np.zeros((count, count))
                block[at] = values
            yield members[starts[label] : starts[label] + count], block

    return pairs // size, pairs % size, each()


def _components(first: Array, second: Array, count: int) -> Array:
    if len(first) == count:
        return np.arange(count)
    if len(first) == count * count:
        return np.zeros(count, np.intp)
    from scipy.sparse.csgraph import connected_components

    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, connection="strong")[1]


def curvature(program: QuadraticProgram) -> Curvature:
    """Return the curvature of every row, or raise `Unfit` if one is not convex."""
    hessians = program.moving
    rows, columns, found = blocks(hessians, program.size)
    squares, least, doubt = hessians.where(hessians.first == hessians.second), np.zeros(len(rows)), np.zeros(len(rows))
    places = (rows * program.size + columns).searchsorted(squares.rows * program.size + squares.first)
    least[places] = squares.values
    for members, block in found:
        diagonal = least[members]
        if (diagonal <= 0).any():
            raise Unfit("a quadratic part is not convex")
        eigenvalue, error = patiently(block.size, _least_eigenvalue, block, diagonal**-0.5)
        if not eigenvalue > -_FLAT:
            raise Unfit("a quadratic part is not convex")
        if abs(eigenvalue) <= error and len(members) <= _EXACT_SIZE and _is_semidefinite(block):
            eigenvalue = error = 0.0
        least[members], doubt[members] = (eigenvalue - error) * diagonal, 2 * error * diagonal
    return Curvature(rows, columns, least, doubt)


def _least_eigenvalue(block: Matrix, units: Array) -> tuple[float, float]:
    """Return the least eigenvalue with the diagonal scaled to one, or something lower, and a bound on its error."""
    if isinstance(block, np.ndarray):
        scaled = block * units * units[:, None]
        if not np.abs(scaled).max() <= 1 + _FLAT:
            return -np.inf, 0.0
        return float(np.linalg.eigvalsh(scaled)[0]), (4 * len(units) + 16) * ROUNDOFF * float(np.linalg.norm(scaled, 1))
    from scipy.sparse.linalg import splu

    scaled = sparse.csc_array(sparse.diags_array(units) @ block @ sparse.diags_array(units))
    # If M - shift I = L D L' + E with D >= 0, then no eigenvalue of M is below shift - |E|.
    for shift in (1e-6, -1e-14, -1e-12, -0.5 * _FLAT):
        shifted = sparse.csc_array(scaled - shift * sparse.eye_array(len(units)))
        try:
            factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:  # A pivot is zero.
            continue
        if (pivots := factors.U.diagonal()).min() > 0:
            L, order, ones = factors.L, factors.perm_c.argsort(), np.ones(len(units))
            residual = abs(shifted[order][:, order] - L @ sparse.diags_array(pivots) @ L.T) @ ones
            terms = np.bincount(L.indices).max() + 8
            error = float((residual + terms * ROUNDOFF * (abs(L) @ (pivots * (ones @ abs(L))))).max())
            return (0.0, error - shift) if -1e-12 <= shift < 0 else (shift, error)
    return -np.inf, 0.0


def _is_semidefinite(block: Array) -> bool:
    """Decide it exactly, by fraction-free elimination (Bareiss, 1968)."""
    ratios = [[value.as_integer_ratio() for value in row] for row in block.tolist()]
    scale = max(denominator for row in ratios for _, denominator in row)
    rest = np.array([[top * (scale // bottom) for top, bottom in row] for row in ratios], dtype=object)
    previous = 1
    while len(rest):
        pivot, edge, rest = rest[0, 0], rest[0, 1:], rest[1:, 1:]
        if pivot > 0:
            rest, previous = (pivot * rest - np.outer(edge, edge)) // previous, pivot
        elif pivot < 0 or edge.any():
            return False
    return True
