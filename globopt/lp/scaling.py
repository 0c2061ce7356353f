"""Powers of two that bring a linear program to the magnitudes that HiGHS's absolute tolerances expect."""

import numpy as np

from globopt.model import Array

_PASSES = 6
_COLUMN_LIMIT = 2.0**20
_LARGE_BOUND = 1e3
_ROW_SPREAD = 20  # In powers of two: the largest entry that a row is given.


def power_of_two(values: Array | float) -> Array:
    """Return the nearest powers of two: scaling by them is exact."""
    return np.exp2(np.round(np.log2(values)))


def by_entries(rows: Array, columns: Array, values: Array, size: int, lower: Array, upper: Array) -> Array:
    """Return a unit for each variable, then for each row, in which entries and bounds are of moderate size.

    Rows and columns are divided in turn by the mean magnitude of their entries. That leaves one
    common factor free, which is set by the median side of the rows, or failing that of the variables.
    """
    height, magnitudes = len(lower) - size, np.abs(values)
    row_counts, column_counts = np.bincount(rows, minlength=height), np.bincount(columns, minlength=size)
    column_units, row_units = np.ones(size), np.ones(height)
    for _ in range(_PASSES):
        row_units = _means(rows, magnitudes * column_units[columns], row_counts)
        column_units = 1 / _means(columns, magnitudes / row_units[rows], column_counts)
        column_units = column_units.clip(1 / _COLUMN_LIMIT, _COLUMN_LIMIT)
    found = np.concatenate([column_units, row_units])
    sides = np.abs([lower, upper]) / found
    for part in (sides[:, size:], sides[:, :size]):
        if len(telling := part[(part > 1e-12) & (part < np.inf)]):
            typical = float(np.median(telling))
            return power_of_two(found * typical / min(max(typical, 1.0), _LARGE_BOUND))
    return power_of_two(found)


def by_ranges(rows: Array, columns: Array, values: Array, size: int, lower: Array, upper: Array) -> Array:
    """Return units in which each variable's range is about one, and so is the smallest telling part of each row.

    Entries mislead where a row such as x <= 1e6 y ties variables of like size together. A variable with no
    finite range takes the least value at which it would fill one of its rows.
    """
    reach = np.where(np.isfinite([lower, upper]), np.abs([lower, upper]), 0.0).max(axis=0)
    magnitudes, is_boxed = np.abs(values), (upper - lower)[:size] < np.inf
    column_units, sides = np.where(is_boxed & (reach[:size] > 0), reach[:size], np.inf), reach[size:]
    np.minimum.at(column_units, columns, np.where(sides[rows] > 0, sides[rows] / magnitudes, np.inf))
    column_units = np.where(column_units < np.inf, column_units, 1.0)
    terms = np.log2(magnitudes * column_units[columns])
    least, most = np.full(len(sides), np.inf), np.full(len(sides), -np.inf)
    np.minimum.at(least, rows, terms)
    np.maximum.at(most, rows, terms)
    row_units = np.exp2(np.where(most > -np.inf, np.maximum(np.minimum(least, most), most - _ROW_SPREAD), 0.0))
    return power_of_two(np.concatenate([column_units, row_units]))


def as_given(rows: Array, columns: Array, values: Array, size: int, lower: Array, upper: Array) -> Array:
    """Return the user's own units."""
    return np.ones(len(lower))


def _means(groups: Array, values: Array, counts: Array) -> Array:
    sums = np.bincount(groups, values, len(counts))
    return np.where(sums > 0, sums, 1.0) / np.maximum(counts, 1)
