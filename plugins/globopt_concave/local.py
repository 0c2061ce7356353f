"""Local search: from vertex to vertex, each the minimiser of the tangent at the one before."""

import numpy as np

from globopt.errors import Infeasible
from globopt.hooks import Heuristic, Setup
from globopt.lp import LinearProgram
from globopt.model import Array
from globopt.runtime import current
from globopt_concave import nodes
from globopt_concave.model import Model
from globopt_concave.nodes import FOUND, PIVOTS, POINT, SOLVES
from globopt_concave.program import KNOBS

_STEPS = 30
_STEEPEST = 1e6


def local_search(setup: Setup) -> Heuristic:
    """Return the compiled search where it serves."""
    return CompiledDescent(setup.model) if setup.model.is_dense else Descent(setup.model)


class Descent(Heuristic):
    """A concave function lies below its tangent, so the vertex that minimises the tangent is no worse."""

    restarts = True

    def __init__(self, model: Model) -> None:
        self.model, self._program = model, LinearProgram(model.polytope)

    def seed(self) -> Array | None:
        parts = self.model.parts
        slopes = parts.secants(self.model.lower, self.model.upper)[0]
        start = self._vertex(parts.linear + slopes @ parts.forms)
        return None if start is None else self.improve(start)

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


class CompiledDescent(Heuristic):
    """`Descent` on the dense engine."""

    restarts = True

    def __init__(self, model: Model) -> None:
        self.model, self._state = model, model.home
        self._row = np.zeros(POINT + model.polytope.size + 2 * len(model.parts))

    def seed(self) -> Array | None:
        model, row = self.model, self._row
        row[FOUND] = np.inf
        nodes.relax(model.program, model.home, np.array([model.lower, model.upper]), row, np.inf)
        self._state = model.home.copy()
        return self.improve(row[POINT : POINT + model.polytope.size].copy()) if row[FOUND] < np.inf else None

    def improve(self, start: Array) -> Array | None:
        row, run = self._row, current()
        row[FOUND] = np.inf
        nodes.descend(self.model.program, self._state, np.ascontiguousarray(start), row)
        run.count("lp_solves", int(row[SOLVES]))
        run.count("lp_pivots", int(row[PIVOTS]))
        row[SOLVES] = row[PIVOTS] = 0
        return row[None, POINT : POINT + len(start)].copy() if row[FOUND] < np.inf else None
