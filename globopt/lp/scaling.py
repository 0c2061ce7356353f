"""Powers of two that bring a linear program to the magnitudes that HiGHS's absolute tolerances expect."""

import numpy as np

from globopt.model import Array

_PASSES = 6
_COLUMN_LIMIT = 2.0**20
_LARGE_BOUND = 1e3


def power_of_two(values: Array | float) -> Array:
    """Return the nearest powers of two: scaling by them is exact."""
    return np.exp2(np.round(np.log2(values)))


def units(rows: Array, columns: Array, values: Array, size: int, lower: Array, upper: Array) -> Array:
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


def _means(groups: Array, values: Array, counts: Array) -> Array:
    sums = np.bincount(groups, values, len(counts))
    return np.where(sums > 0, sums, 1.0) / np.maximum(counts, 1)
