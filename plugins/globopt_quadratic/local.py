"""Local search: feasible points near a start, and local minima."""

import numpy as np

from globopt.compiled import borrowing
from globopt.hooks import Heuristic, Setup
from globopt.model import Array
from globopt_quadratic.descent import descend
from globopt_quadratic.forms import Forms, shift_row

WIDE = 1e9
"""A range this wide says nothing of a variable's scale."""
MAX_VARIABLES = 300
"""Beyond this a dense Newton step costs more than the points are worth, and starts are left as they are."""


def shifted_rows(forms: Forms, origin: Array, scale: Array) -> tuple[Array, Array, Array]:
    """Return the values of the terms, and the constant and error of each row, for x = origin + scale * t."""
    values, levels = np.empty(len(forms.values)), np.empty((2, len(forms.floors)))
    _shift_all(forms, origin, scale, values, levels, np.empty((2, len(origin))))
    return values, levels[0], levels[1]


@borrowing
def _shift_all(forms: Forms, origin: Array, scale: Array, values: Array, levels: Array, work: Array) -> None:
    for row in range(len(forms.constants)):
        levels[0, row], levels[1, row] = shift_row(forms, row, origin, scale, values, work)


class LocalSolver:
    """Newton's method within a box, in units of `scale` about `origin`: by default its widths, about zero."""

    def __init__(
        self, forms: Forms, lower: Array, upper: Array, origin: Array | None = None, scale: Array | None = None
    ) -> None:
        widths = upper - lower
        self._origin = np.minimum(np.maximum(0.0, lower), upper) if origin is None else origin
        self._scale = np.where(widths < WIDE, widths, 1.0) if scale is None else scale
        self._inverse = 1 / np.where(self._scale > 0, self._scale, np.inf)
        self._box = (np.array([lower, upper]) - self._origin) * self._inverse
        values, constants, _ = shifted_rows(forms, self._origin, self._scale)
        floors, ceilings = forms.floors - constants, forms.ceilings - constants
        self._forms = Forms(forms.starts, forms.first, forms.second, values, constants, floors, ceilings)

    def repaired(self, start: Array) -> Array:
        """Return a point near the start that is feasible to rounding, if Gauss-Newton steps find one."""
        return self._from(start, np.inf)

    def minimum(self, start: Array, penalty: float = 30.0) -> Array:
        """Return a local minimum, or wherever the search ended. A higher penalty strays less, and takes longer."""
        return self._from(start, penalty)

    def spread(self, count: int) -> Array:
        """Return starts: the centre, then points of an additive recurrence, which fills the box evenly."""
        return self.points_at((0.5 + np.arange(count)[:, None] * np.sqrt(np.arange(len(self._scale)) + 1.5)) % 1)

    def points_at(self, shares: Array) -> Array:
        """Return the points at these shares of each range; an endless range counts as one unit about the origin."""
        low, high = np.maximum(self._box[0], -1.0), np.minimum(self._box[1], 1.0)
        return np.asarray(self._origin + self._scale * (low + shares * (high - low)))

    def _from(self, start: Array, penalty: float) -> Array:
        if len(start) > MAX_VARIABLES:
            return start
        point = np.minimum(np.maximum((start - self._origin) * self._inverse, self._box[0]), self._box[1])
        descend(self._forms, point, self._box, penalty)
        return np.asarray(self._origin + self._scale * point)


class LocalSearch(Heuristic):
    """Descends from `starts` points of the box, from each new incumbent, and now and then from any candidate."""

    restarts = True

    def __init__(self, setup: Setup, starts: int = 1) -> None:
        self._model, self._starts = setup.problem.ranged, int(starts)
        self._solver: LocalSolver = setup.problem.ranged.local

    def seed(self) -> Array | None:
        further = self._solver.spread(self._starts)[1:] if self._starts > 1 else ()
        return np.array([self._model.first_minimum, *map(self._solver.minimum, further)])

    def improve(self, start: Array) -> Array | None:
        return self._solver.minimum(start)[None]
