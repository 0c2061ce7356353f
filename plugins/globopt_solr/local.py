"""Local search for incumbents."""

import numpy as np

from globopt.bounds.integers import WHOLE
from globopt.hooks import Heuristic, Setup
from globopt.lp import LinearProgram
from globopt.model import Array, dense
from globopt.runtime import current
from globopt_solr.model import Ratios

_MOST_VARIABLES = 30
_MOST_STEPS = 12
_LEAST_GAIN = 1e-9  # A share of the cost, far below any gap.
_MOST_MOVES = 50
_MOST_PARTNERS = 24  # Of the steps up, and of those down, the best so many are tried in pairs.
_FRACTIONS = np.concatenate([np.linspace(1, 0.1, 10), 0.1 * 0.5 ** np.arange(1, 12)])[:, None]


def local_search(setup: Setup) -> Heuristic:
    """Return a trust-region search for few variables, conditional gradients for many, or rounding for integers."""
    model: Ratios = setup.model
    if len(model.integers):
        return Rounding(model)
    if model.is_bounded and model.polytope.size <= _MOST_VARIABLES:
        from globopt_solr.taylor.parts import TrustRegion

        return TrustRegion(setup)
    return ConditionalGradient(model)


class ConditionalGradient(Heuristic):
    """Moves towards the vertex that the gradient points to, as far as it pays (Frank and Wolfe, 1956)."""

    def __init__(self, model: Ratios) -> None:
        self._model, self.program = model, LinearProgram(model.polytope)

    def seed(self) -> Array | None:
        start = self.program.solve().x
        return None if start is None else self.improve(start)

    def improve(self, start: Array) -> Array:
        point, cost = start, self._model.cost(start)
        for _ in range(_MOST_STEPS):
            self.program.set_cost(self._model.gradient(point))
            if (vertex := self.program.solve().x) is None:
                break
            trials = point + _FRACTIONS * (vertex - point)
            costs = self._model.cost(trials)
            if not costs.min() < cost - _LEAST_GAIN * abs(cost):
                break
            point, cost = trials[costs.argmin()], costs.min()
        return point[None]


class Rounding(Heuristic):
    """Makes a point whole by diving, then steps its integer variables by one, alone or in opposite pairs."""

    restarts = True

    def __init__(self, model: Ratios) -> None:
        self._model, self._descent, polytope = model, ConditionalGradient(model), model.polytope
        rows = dense(polytope.A[:, model.integers])
        self._rows = np.flatnonzero(rows.any(axis=1))
        forms = model.numerators.A, model.denominators.A, model.linear[None]
        self._effects = np.vstack([*(form[:, model.integers] for form in forms), rows[self._rows]]).T.copy()
        """What a step up in each integer variable adds to the numerators, denominators, linear part and rows."""

    def seed(self) -> Array | None:
        model = self._model
        self._descent.program.set_bounds(*model.integer_ranges, model.integers)
        if (relaxed := self._descent.seed()) is None:
            return None
        found = self.improve(relaxed[0])
        return self._polished(self._dive(relaxed[0], *model.integer_ranges)) if found is None else found

    def improve(self, start: Array) -> Array | None:
        model, point = self._model, start.copy()
        values = start[model.integers].clip(*model.integer_ranges)
        point[model.integers] = values.round()
        is_feasible = model.polytope.contains(point)
        return self._polished(point if is_feasible else self._dive(start, np.floor(values), np.ceil(values)))

    def _dive(self, start: Array, lower: Array, upper: Array) -> Array | None:
        """Follow the gradient at the start by LPs, each with one more fraction rounded: the other way if it must."""
        program, integers, lower, upper = self._descent.program, self._model.integers, lower.copy(), upper.copy()
        program.set_cost(np.nan_to_num(self._model.gradient(start)))
        other_way = None
        for _ in range(_MOST_MOVES):
            program.set_bounds(lower, upper, integers)
            if (point := program.solve().x) is None:
                if other_way is None:
                    break
                (lower, upper), other_way = other_way, None
                continue
            values = point[integers]
            fractions = np.abs(values - values.round())
            point[integers] = values.round()
            if self._model.polytope.contains(point):
                return point
            at, floors, ceilings = fractions.argmax(), lower.copy(), upper.copy()
            floors[at], ceilings[at] = np.ceil(values[at]), np.floor(values[at])
            down, up = (lower, ceilings), (floors, upper)
            (lower, upper), other_way = (up, down) if point[integers[at]] > values[at] else (down, up)
        return None

    def _polished(self, point: Array | None) -> Array | None:
        if point is None:
            return None
        integers = self._model.integers
        for _ in range(_MOST_MOVES):
            current().check()
            if not (move := self._best_move(point)).any():
                break
            point[integers] += move
        if len(integers) == len(point):
            return point[None]
        self._descent.program.set_bounds(point[integers], point[integers], integers)
        return self._descent.improve(point)

    def _best_move(self, point: Array) -> Array:
        """Return the step, or the pair of steps, that lowers the cost most and keeps to the rows; else zeros."""
        model, polytope, count = self._model, self._model.polytope, self._model.count
        levels = model.numerators(point), model.denominators(point), [0.0], (polytope.A @ point)[self._rows]
        here, (lower, upper), values = np.concatenate(levels), model.integer_ranges, point[model.integers]

        def costs(there: Array) -> Array:
            with np.errstate(all="ignore"):
                ratios = there[..., :count] / there[..., count : 2 * count]
            return model.losses(ratios).sum(axis=-1) + there[..., 2 * count]

        partners = []
        for sign, is_free in ((1.0, values < upper), (-1.0, values > lower)):
            free = np.flatnonzero(is_free)
            free = free[costs(here + sign * self._effects[free]).argsort(kind="stable")[:_MOST_PARTNERS]]
            partners.append((free, np.vstack([0 * here, sign * self._effects[free]])))  # The first row is no step.
        (ups, gains), (downs, drops) = partners
        there = here + gains[:, None] + drops
        found, rows = costs(there), there[..., 2 * count + 1 :]
        excess = np.maximum(rows - polytope.row_upper[self._rows], polytope.row_lower[self._rows] - rows)
        is_better = (excess <= WHOLE).all(axis=-1) & (found < found[0, 0] - _LEAST_GAIN * abs(found[0, 0]))
        up, down = np.unravel_index(np.where(is_better, found, np.inf).argmin(), found.shape)
        move = np.zeros(len(values))
        move[ups[up - 1 : up]] += 1
        move[downs[down - 1 : down]] -= 1
        return move
