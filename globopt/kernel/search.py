"""Branch and bound, in batches."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from globopt.hooks import (
    Bounds,
    Branching,
    Heuristic,
    Nodes,
    Observer,
    Partition,
    Relaxation,
    Selection,
    Tightening,
    answers,
)
from globopt.hooks.violation import Violation
from globopt.kernel.frontier import Frontier
from globopt.kernel.incumbent import Incumbent
from globopt.kernel.witnesses import refutations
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
    labels: Mapping[str, Any] = field(default_factory=dict)
    """For each role, the name of its part or a list of names."""

    def name(self, role: str, index: int = 0) -> str:
        """Return a part's role and name, for an error."""
        label = self.labels.get(role, "")
        return f"{role} {label if isinstance(label, str) else label[index]}".rstrip()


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
        self.frontier = Frontier(parts.selection, memory, parts.name("selection"))
        answers.check_cover(parts.name("partition"), roots := parts.partition.cover(parts.relaxation.space))
        self.waiting = Nodes.roots(roots)
        self._width = answers.point_width(problem)
        self.nodes = self.branchings = 0
        self.phases: dict[str, float] = defaultdict(float)
        self._run, self._lap = current(), 0.0
        self._rounds = self._next_restart = 0
        self.clock("setup")

    def seed(self) -> None:
        """Let the heuristics look for a first point."""
        for index, heuristic in enumerate(self.parts.heuristic):
            self._run.check()
            self._try(index, heuristic.seed())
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
            bounded = self._bound(self.waiting if len(self.waiting) <= count else self.waiting[:count])
            self.frontier.add(bounded, self.incumbent.threshold)
            self.waiting = self.waiting[count:]
            self.nodes += len(bounded)
            self.clock("frontier")
            for observer in self.observers:
                observer.advanced(self)

    def _split(self, parents: Nodes) -> Nodes:
        self.waiting = parents  # They stay on the books if the rule is stopped halfway.
        self.clock("frontier")
        name = self.parts.name("branching")
        try:
            regions, origin = answers.check_split(name, self.parts.branching.split(parents), parents)
        except Violation as violation:
            raise violation.of(name) from None
        except (ValueError, IndexError):
            answers.check_advice(self.parts.name("relaxation"), parents, self.parts.relaxation.space)
            raise
        was_split = np.bincount(origin, minlength=len(parents)) > 0
        if (count := int(was_split.sum())) < len(parents):
            self.frontier.close(parents.bounds[~was_split])
        self.branchings += count
        heirs = parents[origin]
        self.clock("branching")
        return Nodes(regions, heirs.bounds, heirs.depths + 1, heirs.points, heirs.errors, heirs.state, heirs.warm)

    def _bound(self, nodes: Nodes) -> Nodes:
        cutoff, name = self.incumbent.cost, self.parts.name("relaxation")
        try:
            found = self.parts.relaxation.bound(nodes, cutoff)
        except Violation as violation:
            raise violation.of(name) from None
        answers.check_bounds(name, found, nodes, self._width)
        if found.regions is None:
            found = replace(found, regions=nodes.regions)
        claims = [(name, found)]
        self.clock("relaxation")
        for index, tightening in enumerate(self.parts.tightening):
            with suppress(Stop):  # Keep the bounds in hand. The loop's next check stops it.
                found, name = tightening.tighten(nodes, found, cutoff), self.parts.name("tightening", index)
                answers.check_bounds(name, found, nodes, self._width, is_tightened=True)
                claims.append((name, found))
            self.clock("tightening")
        bounds = np.fmax(found.lower, nodes.bounds)  # NaN never prunes: fmax keeps the parent's bound.
        warm = None if found.warm is None else np.fromiter(found.warm, dtype=object, count=len(nodes))
        bounded = Nodes(found.regions, bounds, nodes.depths, found.points, found.errors, found.state, warm)
        for observer in self.observers:
            observer.bounded(nodes, bounded, cutoff)
        if found.candidates is not None and len(found.candidates):
            if is_gain := self.incumbent.offer(found.candidates):
                self._verify(nodes, claims)
            self.clock("incumbent")
            self._improve(self.incumbent.point if is_gain else None, found.candidates)
        return bounded

    def _verify(self, nodes: Nodes, claims: list[tuple[str, Bounds]]) -> None:
        """Raise `Violation` if a candidate that has just been accepted costs less than its region's bound."""
        gains, lower = self.incumbent.gains, np.fmax(claims[-1][1].lower, -np.inf)
        if gains is None or not lower.max() > self.incumbent.cost:
            return
        space, others = self.parts.relaxation.space, self.waiting.bounds[len(nodes) :]

        def elsewhere() -> float:
            return min(self.frontier.bound, float(others.min(initial=math.inf)))

        for index, gain in refutations(self.problem, space, nodes, lower, gains, elsewhere):
            name = next(name for name, found in claims if found.lower[index] >= lower[index])
            region, point = nodes.regions[index], gains.points[gain]
            cause = (
                f"its bound {float(lower[index])!r} is above the cost {float(gains.costs[gain])!r} (sign * objective) "
                f"of the feasible candidate {point.tolist()} in the region {region!r}; "
                "either it is wrong, or the problem breaks an assumption that it makes"
            )
            violation = Violation(name, cause, region, point)
            violation.contradiction = float(lower[index]), float(gains.costs[gain])
            raise violation

    def _improve(self, start: Array | None, candidates: Array) -> None:
        """Start the heuristics from a new incumbent or, ever more rarely, from any candidate."""
        self._rounds += 1
        if is_due := self._rounds >= self._next_restart:
            self._next_restart = self._rounds + 1 + self._rounds // 3
        for index, heuristic in enumerate(self.parts.heuristic):
            if start is not None or (is_due and heuristic.restarts):
                with suppress(Stop):
                    self._try(index, heuristic.improve(candidates[0] if start is None else start))
                self.clock("heuristic")

    def _try(self, heuristic: int, points: Array | None) -> None:
        if points is not None:
            answers.check_points(self.parts.name("heuristic", heuristic), "it returned", points, self._width)
            self.incumbent.offer(points)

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
