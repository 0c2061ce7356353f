"""Local search for incumbents."""

import numpy as np

from globopt.hooks import Heuristic, Setup
from globopt.lp import LinearProgram
from globopt.model import Array
from globopt_solr.model import Ratios

_MOST_VARIABLES = 30
_MOST_STEPS = 12
_FRACTIONS = np.concatenate([np.linspace(1, 0.1, 10), 0.1 * 0.5 ** np.arange(1, 12)])[:, None]


def local_search(setup: Setup) -> Heuristic:
    """Return a trust-region search for few variables, and conditional gradients for many."""
    model: Ratios = setup.model
    if model.is_bounded and model.polytope.size <= _MOST_VARIABLES:
        from globopt_solr.taylor.parts import TrustRegion

        return TrustRegion(setup)
    return ConditionalGradient(model)


class ConditionalGradient(Heuristic):
    """Moves towards the vertex that the gradient points to, as far as it pays (Frank and Wolfe, 1956)."""

    def __init__(self, model: Ratios) -> None:
        self._model, self._program = model, LinearProgram(model.polytope)

    def seed(self) -> Array | None:
        start = self._program.solve().x
        return None if start is None else self.improve(start)

    def improve(self, start: Array) -> Array:
        point, cost = start, self._model.cost(start)
        for _ in range(_MOST_STEPS):
            self._program.set_cost(self._model.gradient(point))
            if (vertex := self._program.solve().x) is None:
                break
            trials = point + _FRACTIONS * (vertex - point)
            costs = self._model.cost(trials)
            if not costs.min() < cost - 1e-9 * abs(cost):
                break
            point, cost = trials[costs.argmin()], costs.min()
        return point[None]
