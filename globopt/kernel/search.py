"""Branch and bound, in batches."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from globopt.hooks import Branching, Heuristic, Nodes, Observer, Partition, Relaxation, Selection, Tightening
from globopt.kernel.frontier import Frontier
from globopt.kernel.incumbent import Incumbent
from globopt.model import Array, Problem
from globopt.runtime import Stop, current


@dataclass(frozen=True)
class Parts:
    """A method, built for one problem."""

    partition: Partition
    relaxation: Relaxation
    branching: Branching
    tightening: Sequence[Tightening]
    heuristic: Sequence[Heuristic]
    selection: Selection


class Search:
    """Minimises the cost, sign * objective.

    Every point that could improve on the incumbent is in a region that is `waiting` for its bound, is in the
    frontier, or was closed with its bound on record. That holds between any two steps, so `lower_bound` is
    valid whenever a limit stops the search, and `run` can be called again.
    """

    def __init__(
        self, problem: Problem, parts: Parts, incumbent: Incumbent, memory: float, observers: Sequence[Observer] = ()
    ) -> None:
        self.problem, self.parts, self.incumbent, self.observers = problem, parts, incumbent, observers
        self.frontier = Frontier(parts.selection, memory)
        self.waiting = Nodes.roots(parts.partition.cover(parts.relaxation.space))
        self.nodes = self.branchings = 0
        self.phases: dict[str, float] = defaultdict(float)
        self._run, self._lap = current(), 0.0
        self._rounds = self._next_restart = 0
        self.clock("setup")

    def seed(self) -> None:
        """Let the heuristics look for a first point."""
        for heuristic in self.parts.heuristic:
            self._run.check()
            self.incumbent.offer(heuristic.seed())
        self.clock("heuristic")

    def run(self, node_limit: float = math.inf) -> None:
        """Search until no region is open or `nodes` reaches the limit. The clock and Ctrl-C raise `Stop`."""
        batch_size = self.parts.relaxation.batch_size
        while self.open and self.nodes < node_limit:
            self._run.check()
            if not self.waiting:
                self.waiting = self._split(self.frontier.take(max(batch_size // 2, 1)))
                continue
            count = int(min(batch_size, node_limit - self.nodes))
            bounded, candidates = self._bound(self.waiting if len(self.waiting) <= count else self.waiting[:count])
            self._offer(candidates)
            self.frontier.add(bounded, self.incumbent.threshold)
            self.waiting = self.waiting[count:]
            self.nodes += len(bounded)
            self.clock("frontier")
            for observer in self.observers:
                observer.advanced(self)

    def _split(self, parents: Nodes) -> Nodes:
        self.waiting = parents  # They stay on the books if the rule is stopped halfway.
        self.clock("frontier")
        regions, origin = self.parts.branching.split(parents)
        was_split = np.bincount(origin, minlength=len(parents)) > 0
        if (count := int(was_split.sum())) < len(parents):
            self.frontier.close(parents.bounds[~was_split])
        self.branchings += count
        heirs = parents[origin]
        self.clock("branching")
        return Nodes(regions, heirs.bounds, heirs.depths + 1, heirs.points, heirs.errors, heirs.state, heirs.warm)

    def _bound(self, nodes: Nodes) -> tuple[Nodes, Array | None]:
        cutoff = self.incumbent.cost
        found = self.parts.relaxation.bound(nodes, cutoff)
        if found.regions is None:
            found = replace(found, regions=nodes.regions)
        self.clock("relaxation")
        for tightening in self.parts.tightening:
            with suppress(Stop):  # Keep the bounds in hand. The loop's next check stops it.
                found = tightening.tighten(nodes, found, cutoff)
            self.clock("tightening")
        bounds = np.fmax(found.lower, nodes.bounds)  # NaN never prunes: fmax keeps the parent's bound.
        warm = None if found.warm is None else np.fromiter(found.warm, dtype=object, count=len(nodes))
        bounded = Nodes(found.regions, bounds, nodes.depths, found.points, found.errors, found.state, warm)
        for observer in self.observers:
            observer.bounded(nodes, bounded, cutoff)
        return bounded, found.candidates

    def _offer(self, candidates: Array | None) -> None:
        """Try the candidates, and start the heuristics from a new incumbent or, ever more rarely, from any."""
        if candidates is None or not len(candidates):
            return
        start = self.incumbent.point if self.incumbent.offer(candidates) else None
        self.clock("incumbent")
        self._rounds += 1
        if is_due := self._rounds >= self._next_restart:
            self._next_restart = self._rounds + 1 + self._rounds // 3
        for heuristic in self.parts.heuristic:
            if start is not None or (is_due and heuristic.restarts):
                with suppress(Stop):
                    self.incumbent.offer(heuristic.improve(candidates[0] if start is None else start))
                self.clock("heuristic")

    def clock(self, phase: str) -> None:
        """Book the time since the last call to a phase."""
        now = self._run.elapsed()
        self.phases[phase] += now - self._lap
        self._lap = now

    @property
    def lower_bound(self) -> float:
        """No feasible point costs less."""
        return min(self.incumbent.cost, self.frontier.bound, float(self.waiting.bounds.min(initial=math.inf)))

    # The view that observers get, in the user's sense.

    @property
    def objective(self) -> float | None:
        return None if self.incumbent.point is None else self.problem.sign * self.incumbent.cost

    @property
    def bound(self) -> float:
        return self.problem.sign * self.lower_bound

    @property
    def open(self) -> int:
        return len(self.frontier) + len(self.waiting)

    @property
    def seconds(self) -> float:
        return self._run.elapsed()
