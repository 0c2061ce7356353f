"""A first feasible point, where some variables have no range to give them a scale."""

from collections.abc import Iterator

import numpy as np

from globopt.model import Array, Problem
from globopt_quadratic.forms import Forms
from globopt_quadratic.local import WIDE, LocalSolver, shifted_rows

_STARTS = 32
_REACHES = (1.0, 4.0, 1.0, 30.0, 0.2, 1e3)
_PENALTIES = (30.0, 1e4)
_PASSES = 8


def feasible_points(problem: Problem, forms: Forms, lower: Array, upper: Array) -> Iterator[Array]:
    """Yield the feasible points, as rows, that local search finds from one start after another."""
    origin = _origin(forms, lower, upper)
    units, is_wide = _units(forms, origin, upper - lower), upper - lower >= WIDE
    solver = LocalSolver(forms, lower, upper, origin, units)
    for turn, start in enumerate(solver.spread(_STARTS)):
        start = np.where(is_wide, origin + _REACHES[turn % len(_REACHES)] * (start - origin), start)
        near = solver.repaired(start)
        with np.errstate(all="ignore"):
            points = problem.tidy(np.array([near, *(solver.minimum(near, penalty) for penalty in _PENALTIES)]))
            # Far out, rounding decides what passes for feasible.
            points = points[problem.feasible(points) & (np.abs(points - origin) <= 1e8 * units + 1e-9).all(axis=1)]
        yield points


def _origin(forms: Forms, lower: Array, upper: Array) -> Array:
    """Return a finite side of each range, or for a free variable the mean vertex of its parabolas."""
    size, rows = len(lower), forms.rows()
    is_linear, is_square = forms.second < 0, forms.first == forms.second
    keys = rows * size + forms.first
    order = keys[is_linear].argsort()
    slopes = forms.values[is_linear][order[keys[is_linear].searchsorted(keys[is_square], sorter=order)]]
    squared, vertices = forms.first[is_square], -slopes / (2 * forms.values[is_square])
    means = np.bincount(squared, vertices, size) / np.maximum(np.bincount(squared, minlength=size), 1)
    return np.where(lower > -WIDE, lower, np.where(upper < WIDE, upper, means))


def _units(forms: Forms, origin: Array, widths: Array) -> Array:
    """Return each variable's width, or else a length over which its terms weigh as much as the rest of their rows."""
    size, rows = len(widths), forms.rows()
    values, constants, errors = shifted_rows(forms, origin, 1.0 * (widths > 0))
    sides = np.where(forms.ceilings < np.inf, forms.ceilings, np.where(forms.floors > -np.inf, forms.floors, constants))
    weights = np.where(np.abs(sides - constants) > 1e4 * errors, np.abs(sides - constants), 0.0)
    units = np.append(np.where(widths < WIDE, widths, np.nan), 1.0)  # The last serves `second` = -1.
    for _ in range(_PASSES):
        first, second = units[forms.first], units[forms.second]
        np.fmax.at(weights, rows, np.abs(values) * first * second)
        with np.errstate(all="ignore"):
            lengths = np.log(weights[rows] / np.abs(values) / np.fmax(first, second))
            lengths = np.where(forms.first == forms.second, np.log(weights[rows] / np.abs(values)) / 2, lengths)
        unknown = np.where(np.isnan(first), forms.first, forms.second)
        tells = np.isfinite(lengths) & np.isnan(units[unknown])
        if not tells.any():
            break
        counts = np.bincount(unknown[tells], minlength=size + 1)
        units = np.where(
            counts, np.exp(np.bincount(unknown[tells], lengths[tells], size + 1) / np.maximum(counts, 1)), units
        )
    return np.asarray(np.nan_to_num(units[:-1], nan=1.0))
