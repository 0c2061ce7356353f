"""Moves a point onto the constraints: mixtures miss curved equations, and any row once integers are rounded."""

from functools import cached_property

import numpy as np

from globopt.kernel.witnesses import ROUNDING, curved_rows
from globopt.model import Array, Problem, dense

_MOST_VARIABLES = 150
"""Beyond this, difference quotients in plain Python would cost more than the search that is audited."""
_STEPS = 10
_INSIDE = 1e-9
"""An inequality is aimed at with this much room, relative, since a witness may not miss it at all."""


class Repair:
    """Newton's method on the rows that a point misses, by steps of least length, with its integers fixed."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._curved = problem, curved_rows(problem)
        has_equation = any(lower == upper for _, lower, upper in self._curved)
        is_needed = has_equation or len(problem.integers) or problem.written is not None
        self.is_useful = bool(is_needed) and len(problem.integers) < problem.size <= _MOST_VARIABLES

    @cached_property
    def _rows(self) -> tuple[Array, Array, Array]:
        """The linear rows' matrix, and the sides of all rows."""
        polytope = self._problem.polytope
        lower = np.append(polytope.row_lower, [row[1] for row in self._curved])
        return dense(polytope.A), lower, np.append(polytope.row_upper, [row[2] for row in self._curved])

    @np.errstate(all="ignore")
    def __call__(self, start: Array, scales: Array) -> Array:
        """Return a point near `start`, which may still be infeasible. A variable moves in proportion to its scale."""
        problem, (A, lower, upper) = self._problem, self._rows
        x, scales = problem.tidy(start[None])[0], scales.copy()
        scales[problem.integers] = 0.0
        is_active = lower == upper
        for _ in range(_STEPS):
            values = np.append(A @ x, [function(x[None])[0] for function, _, _ in self._curved])
            sizes = np.maximum(np.abs(values), 1.0)
            misses = values.clip(lower, upper) - values
            if not np.isfinite(values).all() or (np.abs(misses) <= 0.1 * ROUNDING * sizes * (lower == upper)).all():
                break
            is_active |= misses != 0
            room = np.minimum(_INSIDE * sizes, (upper - lower) / 2)
            wanted = (values.clip(lower + room, upper - room) - values)[is_active]
            slopes = np.vstack([A[is_active[: len(A)]], *self._slopes(x, scales, is_active[len(A) :])]) * scales
            if not np.isfinite(slopes).all():
                break
            lengths = np.linalg.norm(slopes, axis=1) + 1e-300
            moved = x + scales * np.linalg.lstsq(slopes / lengths[:, None], wanted / lengths)[0]
            x = problem.tidy(moved[None])[0]
            scales[x != moved] = 0.0  # It has met a bound, and stays there.
        return x

    def _slopes(self, x: Array, scales: Array, is_active: Array) -> Array:
        free, slopes = scales.nonzero()[0], np.zeros((is_active.sum(), len(x)))
        steps = 1e-8 * np.maximum(np.abs(x[free]), 1e-2)
        steps[x[free] + steps > self._problem.polytope.upper[free]] *= -1
        points = np.vstack([x, x + np.eye(len(x))[free] * steps[:, None]])
        for slope, row in zip(slopes, is_active.nonzero()[0], strict=True):
            values = self._curved[row][0](points)
            slope[free] = (values[1:] - values[0]) / steps
        return slopes
