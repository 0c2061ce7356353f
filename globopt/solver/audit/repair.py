"""Moves a point onto the constraints: mixtures miss curved equations, and any row once integers are rounded."""

from functools import cached_property

import numpy as np

from globopt.kernel.witnesses import curved_rows, strictly_feasible
from globopt.model import Array, Problem, dense

_MOST_VARIABLES = 300
"""Beyond this, dense steps and difference quotients would cost more than the search that is audited."""
_STEPS = 10
_INSIDE = 1e-13
"""A curved inequality is aimed at with this much room, relative, since a witness may not miss it at all."""
_AT_BOUND = 1e-8
"""A variable so near to a bound is put on it and stays there, as rows that switch it off leave no room at all."""


class Repair:
    """Newton's method on the rows that a point misses, by steps of least length, with its integers fixed."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._curved = problem, curved_rows(problem)
        has_equation = any(row.lower == row.upper for row in self._curved)
        is_needed = has_equation or len(problem.integers) or problem.written is not None
        self.is_useful = bool(is_needed) and len(problem.integers) < problem.size <= _MOST_VARIABLES

    @cached_property
    def _rows(self) -> tuple[Array, Array, Array]:
        """The linear rows' matrix, and the sides of all rows."""
        polytope = self._problem.polytope
        lower = np.append(polytope.row_lower, [row.lower for row in self._curved])
        return dense(polytope.A), lower, np.append(polytope.row_upper, [row.upper for row in self._curved])

    @cached_property
    def _columns(self) -> list[Array]:
        """The variables of each curved row."""
        everything, parts = range(self._problem.size), (row.expression for row in self._curved)
        sets = (everything if part is None else {*part.linear, *part.nonlinear_variables()} for part in parts)
        return [np.fromiter(found, np.intp) for found in sets]

    @np.errstate(all="ignore")
    def __call__(self, start: Array, scales: Array) -> Array:
        """Return a point near `start`, which may still be infeasible. A variable moves in proportion to its scale."""
        problem, (A, lower, upper) = self._problem, self._rows
        x, scales, is_active = start, scales.copy(), lower == upper
        scales[problem.integers] = 0.0
        for _ in range(_STEPS):
            x = problem.tidy(x[None])[0]
            for bound in (problem.polytope.lower, problem.polytope.upper):
                is_there = (np.abs(x - bound) <= _AT_BOUND * np.minimum(scales, 1.0)) & (scales > 0)
                x, scales = np.where(is_there, bound, x), np.where(is_there, 0.0, scales)
            values = np.append(A @ x, [row.function(x[None])[0] for row in self._curved])
            if not np.isfinite(values).all() or strictly_feasible(problem, x[None])[0]:
                break
            is_active |= (values < lower) | (values > upper)
            room = np.minimum(_INSIDE * np.maximum(np.abs(values), 1.0), (upper - lower) / 2)
            room[: len(A)] = 0.0
            wanted = (values.clip(lower + room, upper - room) - values)[is_active]
            slopes = np.vstack([A[is_active[: len(A)]], self._slopes(x, is_active[len(A) :])]) * scales
            slopes[~np.isfinite(slopes)] = 0.0
            lengths = np.where(slopes.any(axis=1), np.linalg.norm(slopes, axis=1), np.inf)
            x = x + scales * np.linalg.lstsq(slopes / lengths[:, None], wanted / lengths, rcond=1e-7)[0]
        return x

    def _slopes(self, x: Array, is_active: Array) -> Array:
        slopes, steps = np.zeros((is_active.sum(), len(x))), 1e-8 * np.maximum(np.abs(x), 1e-2)
        steps[x + steps > self._problem.polytope.upper] *= -1
        points = np.vstack([x + np.diag(steps), x])
        for slope, row in zip(slopes, is_active.nonzero()[0], strict=True):
            columns = self._columns[row]
            values = self._curved[row].function(points[np.append(columns, -1)])
            slope[columns] = (values[:-1] - values[-1]) / steps[columns]
        return slopes
