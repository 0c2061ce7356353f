"""The relaxation `intervals`, its heuristic, and its bound as a tightening of `general`, as parts of a search."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from globopt.errors import Unfit
from globopt.general.boxes.node import bound_boxes
from globopt.general.boxes.workspace import cost_graph, workspace_for
from globopt.general.local import LocalSolver
from globopt.general.relaxation import Lifted, prepare
from globopt.hooks import Bounds, Heuristic, Nodes, Relaxation, Setup, Space, Tightening
from globopt.model import Array, Model
from globopt.partitions.rectangle import Rectangle
from globopt.runtime import Stop

_BATCH_WORK = 2e4
"""A batch has about so many entries of affine forms, within the limits that follow."""
_BATCH_SIZES = (8, 128)
_ENTRY_WORK = 0.1
"""Of one entry in one region, in the microseconds that the local solver counts."""
_DESCENT_WORK, _SETUP_WORK = 1e5, 500.0
"""The most for one local solve, and what Python adds to it."""
_DESCENT_SHARE = 0.2
"""Of the work on bounds, so much again goes to local solves from further starts."""


def obstacle(model: Model) -> str | None:
    """Return why the relaxation does not fit a model, if it does not."""
    if model.rows or model.integers or model.auxiliary:
        return "it takes no constraints and no integer variables; the method general does"
    for name, low, high in zip(model.variables, model.lower, model.upper, strict=True):
        if not math.isfinite(high - low):
            return f"{name} has no finite range; give it bounds, or use the method general"
    return None


class Intervals(Relaxation):
    """Ranges, a second-order form and the monotonicity test on each box (Hansen and Walster, 2004).

    A region's `state` has the value that each variable is pinned to, or NaN.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.lifted = lifted = setup.model if isinstance(setup.model, Lifted) else prepare(setup.problem)
        if cause := obstacle(model := lifted.model):
            raise Unfit(cause)
        self.work = workspace_for(*cost_graph(lifted.graph, lifted.box, model.size), model.size)
        self.space = Space(np.array(model.lower), np.array(model.upper))
        self.batch_size = 2 * int(np.clip(_BATCH_WORK / self.work.forms.size, *_BATCH_SIZES) / 2)
        self.spent = 0.0
        self.latest = np.empty((0, 2, model.size))
        """The regions that the last batch left open."""

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        regions, count, size = nodes.regions.data.copy(), len(nodes), len(self.space.lower)
        pins = np.full((count, size), np.nan) if nodes.state is None else nodes.state.copy()
        lower, errors, best = np.empty(count), np.empty((count, size)), np.empty(size + 1)
        bound_boxes(self.work, regions, pins, cutoff, self.setup.enough(cutoff), lower, errors, best)
        self.spent, self.latest = self.spent + _ENTRY_WORK * count * self.work.forms.size, regions[lower < cutoff]
        candidates = best[None, :size] if best[size] < math.inf else None
        return Bounds(lower, candidates, None, errors, type(nodes.regions)(regions), pins)


class SecondOpinion(Tightening):
    """Raises the general relaxation's bounds to those of `intervals` on the ranges that it left."""

    def __init__(self, setup: Setup) -> None:
        self._intervals = Intervals(setup)

    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        places = [at for at, start in enumerate(found.warm) if start is not None]
        if not places:
            return found
        size, lower = len(self._intervals.space.lower), found.lower.copy()
        boxes = Rectangle(np.array([found.warm[at].ranges[:, :size] for at in places]))
        own = self._intervals.bound(Nodes.roots(boxes), cutoff)
        lower[places] = np.maximum(lower[places], own.lower)
        candidates = [points for points in (found.candidates, own.candidates) if points is not None]
        return replace(found, lower=lower, candidates=np.concatenate(candidates) if candidates else None)


class Descent(Heuristic):
    """Local solves from the best centres of boxes."""

    restarts = True

    def __init__(self, setup: Setup) -> None:
        self._relaxation: Intervals = setup.relaxation
        self._random = np.random.default_rng(0)

    @cached_property
    def _solver(self) -> LocalSolver:
        return LocalSolver(self._relaxation.lifted.graph, self._relaxation.lifted.model.size)

    def improve(self, start: Array) -> Array | None:
        relaxation, solver, space, found = self._relaxation, self._solver, self._relaxation.space, []
        with suppress(Stop):
            for point in (start, *self._random.permutation(relaxation.latest.mean(axis=1))):
                found.append(solver.minimum(point, space.lower, space.upper, _DESCENT_WORK))
                solver.work += _SETUP_WORK
                if solver.work > _DESCENT_SHARE * relaxation.spent:
                    break
        return np.array([point for point in found if point is not None])
