"""One trial: the real kernel, steered down towards one feasible point, with its parts under audit."""

import math
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from globopt.errors import Infeasible, Unbounded
from globopt.hooks import Nodes, Selection
from globopt.kernel.incumbent import Incumbent
from globopt.kernel.search import Search
from globopt.model import Array, Problem
from globopt.solver.audit.auditor import Auditor
from globopt.solver.audit.parts import audited
from globopt.solver.audit.points import random_points
from globopt.solver.job import Job
from globopt.solver.options import Options

_known_points: WeakKeyDictionary[Problem, Array] = WeakKeyDictionary()


@dataclass(frozen=True)
class Trial:
    """What Hypothesis draws."""

    seed: int
    rank: float
    """Which feasible point to follow, from 0 for the best known to 1 for the worst."""
    margin: float
    """How far the cutoff lies above that point's cost, relative to it."""
    batch_size: int
    forgets: bool
    """Whether nodes now and then lose all that they inherited, as those from a checkpoint or a worker have."""


def dive(problem: Problem, options: Options, trial: Trial, roles: Collection[str], nodes: int) -> Counter[str]:
    """Bound up to so many regions, and count those tested. As regions shrink, so does the slack that hides a fault."""
    rng = np.random.default_rng(trial.seed)
    job = Job(problem, options)
    parts = job.build()
    assert job.plan is not None
    auditor = Auditor(problem, parts.relaxation.space, _points(problem), rng)
    pool = auditor.sampler.pool
    pool = pool[~np.isnan(pool.coordinates).any(axis=1)]
    incumbent = _FixedCutoff(problem, 0.0, 0.0)
    if len(pool):
        target = pool.costs.argsort()[round(trial.rank * (len(pool) - 1))]
        incumbent.cost = float(pool.costs[target] + trial.margin * max(1.0, abs(pool.costs[target])))
        incumbent.threshold = incumbent.cost
        parts = replace(parts, selection=_Towards(pool.coordinates[target]))
    parts = audited(replace(parts, heuristic=()), job.plan, auditor, roles)
    parts.relaxation.batch_size = min(parts.relaxation.batch_size, trial.batch_size)
    search = Search(problem, parts, incumbent, math.inf)
    while search.open and search.nodes < nodes:
        search.run(min(nodes, search.nodes + 2 * trial.batch_size + 1))
        if trial.forgets:
            search.waiting = Nodes(search.waiting.regions, search.waiting.bounds, search.waiting.depths)
    return auditor.tested


def _points(problem: Problem) -> Array:
    """Return random points, and the best that a short search finds."""
    if problem not in _known_points:
        points, job = random_points(problem, np.random.default_rng(0)), Job(problem, Options())
        with suppress(Infeasible, Unbounded):
            search = job.set_up()
            search.seed()
            search.run(50)
        best = job.incumbent.point
        _known_points[problem] = points if best is None else np.vstack([best, *points])
    return _known_points[problem]


class _FixedCutoff(Incumbent):
    """Takes no offers, so that the point being followed stays below the cutoff."""

    def offer(self, points: Array | None) -> bool:
        return False


class _Towards(Selection):
    """The deepest region that holds a point, and after those the deepest of the others."""

    def __init__(self, coordinates: Array) -> None:
        self._coordinates = coordinates[None]

    def priority(self, nodes: Nodes) -> Array:
        holds = np.array([region.contains(self._coordinates, 1e-9)[0] for region in nodes.regions])
        return np.where(holds, -1e9, 0.0) - nodes.depths
