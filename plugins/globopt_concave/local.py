"""Local search: from vertex to vertex, each the minimiser of the tangent at the one before."""

import numpy as np

from globopt.bounds.integers import dive, rounded
from globopt.hooks import Heuristic, Setup
from globopt.lp import LinearProgram
from globopt.lp.dense import OPTIMAL
from globopt.model import Array
from globopt.runtime import current
from globopt_concave import nodes
from globopt_concave.backends import count_work
from globopt_concave.model import SplitProblem
from globopt_concave.nodes import Results

_STEPS = 30
_SHORT = 1e-6
"""The share of a form's range over which a secant stands for a tangent."""
_STEEPEST = 1e6
"""A vertical tangent becomes so many times the largest finite slope, which an LP can still take."""


def local_search(setup: Setup) -> Heuristic:
    """Return the search that suits the model."""
    if not isinstance(setup.model, SplitProblem):
        from globopt_concave.factors import product_search

        return product_search(setup.model)
    if len(setup.model.integers):
        return DivingDescent(setup.model)
    return CompiledDescent(setup.model) if setup.model.is_dense else Descent(setup.model)


class Descent(Heuristic):
    """A concave function lies below its tangent, so the vertex that minimises the tangent is no worse."""

    restarts = True

    def __init__(self, model: SplitProblem) -> None:
        self.model, self._program = model, LinearProgram(model.polytope)

    def seed(self) -> Array | None:
        parts = self.model.parts
        slopes = parts.secants(self.model.lower, self.model.upper)[0]
        start = self._vertex(parts.linear + slopes @ parts.forms)
        if start is None and (start := self._vertex(0 * parts.linear)) is None:
            return None
        better = self.improve(start)
        return start[None] if better is None else np.vstack([better, start])

    def improve(self, start: Array) -> Array | None:
        function, best, least = self.model.function, None, np.inf
        for _ in range(_STEPS):
            slope = np.nan_to_num(function.gradient(start))
            moderate = np.abs(slope[np.abs(slope) < 1e50]).max(initial=0.0) or 1.0
            vertex = self._vertex(slope.clip(-_STEEPEST * moderate, _STEEPEST * moderate))
            if vertex is None or not (level := float(function(vertex))) < least:
                break
            start, best, least = vertex, vertex[None], level
        return best

    def _vertex(self, cost: Array) -> Array | None:
        self._program.set_cost(cost)
        return self._program.solve().x


class DivingDescent(Descent):
    """`Descent` among whole points: a dive stands for each LP."""

    def _vertex(self, cost: Array) -> Array | None:
        integers = self.model.parts.columns[self.model.integers]
        self._program.set_cost(cost)
        return dive(self._program, rounded(self.model.polytope, integers), integers)


class CompiledDescent(Heuristic):
    """`Descent` on the dense engine. A short secant stands for each tangent, which might be vertical."""

    def __init__(self, model: SplitProblem) -> None:
        self.model, self._state = model, model.home
        self._box = np.array([model.lower, model.upper])
        self._steps = _SHORT * (self._box - self._box[::-1])

    def seed(self) -> Array | None:
        """Start from the optimum of the first secant LP, which the root then finds solved."""
        results, box = self._blank(), self._box
        if nodes.work(self.model.program, self.model.home, box, box, results, 0, np.inf, np.inf, 0) != OPTIMAL:
            return Descent(self.model).seed()
        self._state = self.model.home.copy()
        return self._descend(results, results.t[0])

    def improve(self, start: Array) -> Array | None:
        return self._descend(self._blank(), self.model.parts.forms @ start)

    def _blank(self) -> Results:
        return Results.blank(1, self.model.polytope.size, len(self.model.parts))

    def _descend(self, results: Results, t: Array) -> Array | None:
        model, least = self.model, results.least
        for _ in range(_STEPS):
            before, spans = least[0], np.minimum(np.maximum(t + self._steps, model.lower), model.upper)
            nodes.work(model.program, self._state, self._box, spans, results, 0, np.inf, np.inf, 0)
            if least[0] == np.inf or before - least[0] <= 1e-12 * abs(least[0]):
                break
            current().check()
            t = results.t[0]
        count_work(results)
        return results.x if least[0] < np.inf else None
