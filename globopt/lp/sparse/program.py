"""A sparse linear program and its workspace. All is allocated once, with room for rows that come and go."""

import math
from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing
from globopt.lp.solution import BASIC
from globopt.model import Array

AT_ZERO = 3
"""Beside `AT_LOWER`, `BASIC` and `AT_UPPER`: not basic, and at the value in its range that is nearest to zero."""

_TALLY = np.dtype(
    [
        ("height", np.int64),
        ("is_loaded", np.int64),  # Whether the scaled copy is of the present rows.
        ("is_factorised", np.int64),  # Whether the factor is of the present basis.
        ("etas", np.int64),
        ("fresh_etas", np.int64),  # Those of the last factorisation, before any update.
        ("solves", np.int64),
        ("pivots", np.int64),
        ("work", np.float64),  # A count of operations, in about microseconds. It stands in for a clock.
        ("cost_unit", np.float64),
    ]
)
ETA = np.dtype([("row", np.int64), ("start", np.int64), ("end", np.int64), ("pivot", np.float64)])
"""One elimination step: divide a vector's entry `row` by the pivot, and subtract multiples of it from others."""
MOST_UPDATES = 100


class Scaled(NamedTuple):
    """The program that the simplex method sees: (-A, I) v = 0, each of the n + m variables in its own unit."""

    units: Array
    by_rows: Array
    starts: Array
    rows: Array
    by_columns: Array
    """The entries in the order of the program's, and in compressed columns."""
    lower: Array
    upper: Array
    values: Array
    costs: Array
    """With the shifts and perturbations of the moment."""
    prices: Array
    weights: Array
    """For pricing: steepest edge for a basic variable, and Devex for the others."""


class Factor(NamedTuple):
    """The inverse of the basis as a product of etas: those of L, then of U, then one for each pivot since."""

    heads: Array
    """The basic variable of each row."""
    etas: Array
    indices: Array
    entries: Array


class Scratch(NamedTuple):
    """Vectors for one step. Each has room for every variable."""

    inverse_row: Array
    pivot_row: Array
    pivot_column: Array
    spare: Array
    listed: Array
    counts: Array


class SparseLp(NamedTuple):
    """min cost'x with lower <= (x, A x) <= upper, for A in compressed rows. Vectors have the columns first."""

    tally: np.void
    starts: Array
    columns: Array
    values: Array
    cost: Array
    lower: Array
    upper: Array
    places: Array
    """The basis: where each variable is. Any guess will do."""
    point: Array
    multipliers: Array
    """Reduced costs and duals as in `globopt.lp.LpSolution`; after an unbounded solve, the ray."""
    scaled: Scaled
    factor: Factor
    scratch: Scratch


def allocate(size: int, height: int, entries: int) -> SparseLp:
    """Return a program of `size` columns with no rows yet, and room for so many rows and entries."""
    count, fill = size + height, 10 * entries + 2 * MOST_UPDATES * height
    vectors, by_entry = np.zeros((15, count)), np.empty((3, entries))
    scaled = Scaled(
        vectors[0], by_entry[0], np.empty(size + 1, np.int64), np.empty(entries, np.uint32), by_entry[1], *vectors[1:7]
    )
    etas = np.empty(3 * min(size, height) + MOST_UPDATES + 1, ETA)
    return SparseLp(
        np.zeros(1, _TALLY)[0],
        np.zeros(height + 1, np.int64),
        np.empty(entries, np.uint32),
        by_entry[2],
        np.zeros(size),
        vectors[7],
        vectors[8],
        np.full(count, AT_ZERO, np.int8),
        vectors[9],
        vectors[10],
        scaled,
        Factor(np.empty(height, np.int64), etas, np.empty(fill, np.uint32), np.empty(fill)),
        Scratch._make([*vectors[11:], np.empty(count, np.int64), np.empty(count, np.int64)]),
    )


@borrowing
def has_room(lp: SparseLp, entries: int) -> bool:
    """Say whether one more row with so many entries fits."""
    height = lp.tally["height"]
    return height + 1 < len(lp.starts) and lp.starts[height] + entries <= len(lp.values)


@borrowing
def close_row(lp: SparseLp, end: int, lower: float, upper: float) -> None:
    """Add the row whose entries were written from `starts[height]` to `end`. Its activity is basic."""
    row = lp.tally["height"]
    variable = len(lp.cost) + row
    lp.starts[row + 1], lp.lower[variable], lp.upper[variable] = end, lower, upper
    lp.places[variable], lp.scaled.weights[variable] = BASIC, 1.0
    lp.tally["height"], lp.tally["is_loaded"] = row + 1, 0


_SPREAD = 1e4
"""A range counts as reaching no farther than this many times its nearer end, or 1."""
_SMALLEST_SHARE = 1e-8


@borrowing
def load(lp: SparseLp) -> None:
    """Scale the matrix, and copy it by columns.

    A column's unit is the geometric mean of the least and the greatest size in its range, so that tolerances follow
    the region and a big-M bound says little. A row's unit is that of its least and greatest entry.
    """
    scaled, size, height = lp.scaled, len(lp.cost), lp.tally["height"]
    units, starts, filled = scaled.units, scaled.starts, lp.scratch.counts
    for j in range(size):
        reach = max(-lp.lower[j], lp.upper[j])
        near = max(max(lp.lower[j], -lp.upper[j]), min(reach, 1.0))
        units[j], filled[j] = max(math.sqrt(near * min(reach, _SPREAD * near)), _SMALLEST_SHARE), 0
    for entry in range(lp.starts[height]):
        filled[lp.columns[entry]] += 1
    starts[0] = 0
    for j in range(size):
        starts[j + 1], filled[j] = starts[j] + filled[j], starts[j]
    for i in range(height):
        least, most = math.inf, 0.0
        for entry in range(lp.starts[i], lp.starts[i + 1]):
            j = lp.columns[entry]
            magnitude = abs(lp.values[entry]) * units[j]
            most = max(most, magnitude)
            least = min(least, magnitude) if lp.lower[j] < lp.upper[j] else least
        units[size + i] = most * math.sqrt(min(max(least / most, _SMALLEST_SHARE), 1.0)) if most > 0 else 1.0
        inverse = -1 / units[size + i]
        for entry in range(lp.starts[i], lp.starts[i + 1]):
            j = lp.columns[entry]
            scaled.by_rows[entry] = scaled.by_columns[filled[j]] = lp.values[entry] * units[j] * inverse
            scaled.rows[filled[j]] = i
            filled[j] += 1
    lp.tally["is_loaded"], lp.tally["is_factorised"] = 1, 0
    lp.tally["work"] += 0.01 * (lp.starts[height] + size + height)
