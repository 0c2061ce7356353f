"""The general relaxation, with its branching rule and its heuristic, as parts of a search."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from globopt.errors import Infeasible, Unfit
from globopt.general.centring import centres_of
from globopt.general.cutting import probed, strengthened
from globopt.general.efforts import LIGHT, Efforts
from globopt.general.engine import Engine, Start
from globopt.general.functions import Kind
from globopt.general.graph import Box, Graph
from globopt.general.lifting import Lifting
from globopt.general.monomials import Monomial
from globopt.general.probing import IMPLICATION
from globopt.general.search import PointSearch
from globopt.general.triangles import Triangles
from globopt.general.workspace import Effort
from globopt.hooks import Bounds, Branching, Heuristic, Nodes, Region, Relaxation, Setup, Space
from globopt.model import Array, Model, Problem
from globopt.runtime import Stop, current

_MOST_ENDLESS = 5000
"""So many regions with no bound at all show that branching will not find one."""
_LAST_REGIONS = 500
"""Once the gap cannot close, so many more regions are searched for a better point."""
_REPEATS = 3
"""How often regions with nothing to branch on are bounded again, in all."""
_MANY_CONVEX_ATOMS = 5
"""With fewer, rounds of cuts converge quickly by themselves."""
_SLOW_LP = 1000
"""With so many columns the first LP may use up the time, so a point is looked for before it."""
_AGAIN, _NO_SPLIT = -1.0, -2.0
"""In place of a coordinate to split: bound the region again under the next cutoff, or leave it."""


class Lifted(NamedTuple):
    """A problem's model, and its graph."""

    model: Model
    graph: Graph
    box: Box
    monomials: list[Monomial]


def prepare(problem: Problem) -> Lifted:
    """Return what the general relaxation is built from, or raise `Unfit` if the problem has no algebraic model."""
    if (model := problem.to_model()) is None:
        raise Unfit("it needs an algebraic model, and this problem has none; a Python callable cannot be looked into")
    lifting = Lifting(model)
    return Lifted(model, *lifting.finished(), lifting.monomials)


def _started(lifted: Lifted) -> tuple[Lifted, Engine]:
    """Return the engine. If propagation shows more factors to be far from zero, the model is lifted again."""
    engine, model, atoms = Engine(lifted.graph, lifted.box), lifted.model, lifted.graph.atoms
    if centres := centres_of(*engine.root.ranges[:, : model.size]):
        products = atoms[(atoms["kind"] == Kind.PRODUCT) | (atoms["parameter"] == 2)]
        if centres.keys() & {*products["first"].tolist(), *products["second"].tolist()}:
            lifting = Lifting(model, centres)
            graph, box = lifting.finished()
            box.lower[: model.size], box.upper[: model.size] = engine.root.ranges[:, : model.size]
            return Lifted(model, graph, box, lifting.monomials), Engine(graph, box)
    return lifted, engine


class General(Relaxation):
    """Branch and reduce on an LP of the model's graph (Tawarmalani and Sahinidis, 2005; Vigerske and Gleixner, 2018).

    In its space `INFINITE` stands for no limit. A region's `state` is the coordinate and the position to split at.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        lifted = setup.model if isinstance(setup.model, Lifted) else prepare(setup.problem)
        self.lifted, self.engine = lifted, engine = _started(lifted)
        self._implications = probed(engine) if lifted.model.integers else np.empty(0, IMPLICATION)
        self.size = lifted.model.size - lifted.model.auxiliary
        self.space = Space(engine.root_region[0], engine.root_region[1], self._coordinates)
        self.batch_size = 8 if len(lifted.graph.atoms) < 100 else 2
        self.search = PointSearch(setup.problem, engine, lifted.graph, lifted.model.size, self.size)
        self.searches = False
        """Whether the heuristic is in use."""
        self.advises = True
        """Whether to give `points` and `errors`, for a branching rule other than its own."""
        self._efforts = Efforts(engine)
        known = engine.work.columns
        is_convex = (known["estimated"] & ~known["nonconvex"] > 0) & (lifted.graph.atoms["kind"] >= Kind.POWER)
        self._has_convex_atoms = np.count_nonzero(is_convex) >= _MANY_CONVEX_ATOMS
        self._first: Start | None = None
        self._floor = -math.inf
        self._regions = self._endless = self._repeats = 0
        self._last_region, self._unlimited = math.inf, -1
        if engine.lacks_floor():
            self._rule_out_rays()

    def tolerance(self, cutoff: float) -> float:
        """Return the gap that counts as closed under a cutoff, a little reduced."""
        return cutoff - self.setup.enough(cutoff) if cutoff < math.inf else self.setup.abs_gap

    def _coordinates(self, points: Array) -> Array:
        return np.array([self.engine.lift(x)[self.engine.coordinates] for x in points]).reshape(len(points), -1)

    def first_start(self) -> Start:
        """Solve the root's LP, look for a point and add cuts, once. With no cutoff, the result serves every region."""
        engine, node, search, gap = self.engine, self.engine.node, self.search, self.setup.abs_gap
        if self._first is not None:
            return self._first
        self._first = engine.root
        if self.searches and len(self.lifted.graph.atoms) > _SLOW_LP:
            search.start_without_lp()
        try:
            is_open = engine.bound(engine.root, engine.root_region, math.inf, gap, 0, LIGHT)
        finally:
            self._floor = float(node["bound"])
        if node["found"] < math.inf:
            search.offer(engine.work.candidate)
        if not is_open:
            return self._first
        self._first = first = engine.save()._replace(column=-1)
        if self.searches and not self._floor >= self.setup.enough(search.cost):
            search.start_from(first, engine.region(), gap)
        if not self._floor >= self.setup.enough(search.cost):
            monomials = self.lifted.monomials
            if (z := search.lifted_best) is not None:
                first = engine.with_tangents(first, z)
                if tangents := [cut for monomial in monomials if (cut := monomial.cut(z, is_wanted=True))]:
                    first = engine.add_rows(first, tangents)
            triangles = Triangles(self.lifted.graph, engine.root.ranges)
            if len(self._implications) or len(triangles) or monomials or self.lifted.model.integers:
                first = strengthened(
                    engine, first, self._implications, monomials, triangles, search.cost, self.tolerance(search.cost)
                )
            self._first = first
        return self._first

    def _rule_out_rays(self) -> None:
        """Raise `Unbounded` if the root's LP is, and a ray from a feasible point proves it."""
        engine = self.engine
        if not engine.bound(engine.root, engine.root_region, math.inf, self.setup.abs_gap, 0, LIGHT):
            raise Infeasible("no point meets the relaxed constraints")
        if engine.node["bound"] == -math.inf:
            from globopt.general.unbounded import rule_out_rays

            rule_out_rays(self.lifted.model, engine, self.search)

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        engine, node, search, count = self.engine, self.engine.node, self.search, len(nodes)
        regions, lower, splits = nodes.regions.data.copy(), nodes.bounds.copy(), np.full((count, 2), _AGAIN)
        points, errors = np.full((2, *regions[:, 0].shape), np.nan) if self.advises else (None, None)
        warm: list[Any] = [None] * count if nodes.warm is None else list(nodes.warm)
        tolerance = self.tolerance(cutoff)
        try:
            for index, depth in enumerate(nodes.depths.tolist()):
                lower[index] = max(lower[index], self._floor)
                start = warm[index] or self.first_start()
                self._enter(index)
                try:
                    is_open = engine.bound(start, regions[index], cutoff, tolerance, depth, self._effort(depth))
                finally:
                    lower[index], warm[index] = max(node["bound"], lower[index], self._floor), None
                if node["found"] < cutoff:
                    search.offer(engine.work.candidate)
                if is_open:
                    regions[index], warm[index] = engine.region(), engine.save()
                    splits[index] = self._split(lower[index])
                    if points is not None and errors is not None:
                        points[index], errors[index] = engine.advice()
                    if self.searches or node["is_exact"]:
                        search.after_region(warm[index], regions[index], cutoff, tolerance)
                    warm[index] = self._with_best_tangents(warm[index], regions[index])
        except Stop:
            pass  # What is proved so far is kept, and the kernel's next check stops it.
        self._regions += count
        engine.report_counts(current())
        found = np.array(candidates) if (candidates := search.take()) else None
        return Bounds(lower, found, points, errors, type(nodes.regions)(regions), splits, warm)

    def _enter(self, index: int) -> None:
        """Prepare the engine for a region of the batch. A rectangle needs nothing."""

    def _with_best_tangents(self, start: Start, region: Array) -> Start:
        """Near the best point, its tangents do at once what would take many rounds of cuts (Duran and Grossmann)."""
        if (z := self.search.lifted_best) is None:
            return start
        place = z[self.engine.coordinates]
        is_near = self.engine.node["is_exact"] or ((region[0] <= place) & (place <= region[1])).all()
        return self.engine.with_tangents(start, z) if is_near and self._has_convex_atoms else start

    def _effort(self, depth: int) -> Effort:
        return self._efforts.at(depth)

    def _split(self, bound: float) -> tuple[float, float]:
        """Return the split for the engine's region. Far out on an infinite range, the search gives up."""
        engine, column = self.engine, int(self.engine.node["column"])
        if bound == -math.inf or column < 0:
            self._endless += 1
            if (column < 0 and self._repeats >= _REPEATS) or self._endless == _MOST_ENDLESS:
                self._last_region = (
                    min(self._last_region, self._regions + _LAST_REGIONS) if bound == -math.inf else self._last_region
                )
            if (unlimited := engine.unlimited_variable()) >= 0:
                self._unlimited = unlimited
        if self._regions > self._last_region or (column < 0 and self._repeats >= _REPEATS):
            return _NO_SPLIT, 0.0
        if column < 0:
            self._repeats += 1
            return _AGAIN, 0.0
        return engine.work.columns[column]["coordinate"], engine.node["position"]

    def report(self) -> dict[str, Any]:
        found: dict[str, Any] = {"floor": self._floor}
        if self._unlimited >= 0:
            name = self.lifted.model.variables[self._unlimited]
            found["advice"] = f"the gap is open, and {name} has no finite range; give it bounds"
        return found


class Reliability(Branching):
    """Splits where the relaxation says: on integers by pseudo-costs, and otherwise where it errs most."""

    def __init__(self, setup: Setup) -> None:
        setup.relaxation.advises = False

    def split(self, nodes: Nodes) -> tuple[Region, Array]:
        splits = np.full((len(nodes), 2), _AGAIN) if nodes.state is None else nodes.state
        origin = (splits[:, 0] >= 0).nonzero()[0].repeat(2)
        children, rows = nodes.regions.data[origin], np.arange(len(origin))
        children[rows, 1 - rows % 2, splits[origin, 0].astype(np.intp)] = splits[origin, 1]
        if len(origin) < 2 * len(nodes):
            again = (~(splits[:, 0] >= 0) & (splits[:, 0] != _NO_SPLIT)).nonzero()[0]
            children, origin = np.concatenate([children, nodes.regions.data[again]]), np.concatenate([origin, again])
        return type(nodes.regions)(children), origin


class Dives(Heuristic):
    """Local solves and dives, from the root and then from regions as they are bounded."""

    def __init__(self, setup: Setup) -> None:
        self._relaxation: General = setup.relaxation
        self._relaxation.searches = True

    def seed(self) -> Array | None:
        with suppress(Stop):
            self._relaxation.first_start()
        return np.array(found) if (found := self._relaxation.search.take()) else None
