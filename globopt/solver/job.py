"""One solve from set-up to result."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from globopt.hooks import Observer, Result, Setup
from globopt.hooks.offers import load
from globopt.hooks.registry import catalog
from globopt.kernel.incumbent import Incumbent
from globopt.kernel.search import Parts, Search
from globopt.model import Problem
from globopt.runtime import current
from globopt.solver.layout import Layout, probe_points
from globopt.solver.options import Options
from globopt.solver.planning import Plan, find_method, plan

if TYPE_CHECKING:
    from globopt.solver.audit.auditor import Auditor


class Job:
    """Sets up a search, and reads a result off it at whatever stage it was stopped."""

    def __init__(self, problem: Problem, options: Options, observers: Sequence[Observer] = ()) -> None:
        self.problem, self.options, self.observers = problem, options, observers
        self.incumbent = Incumbent(problem, options.abs_gap, options.rel_gap)
        self.plan: Plan | None = None
        self.search: Search | None = None
        self.auditor: Auditor | None = None

    def build(self) -> Parts:
        """Check the problem and build the parts. Raises `Stop`, `Infeasible`, `Unbounded` or `InputError`."""
        problem, options, offers = self.problem, self.options, catalog()
        method = find_method(offers, problem.kind, options.choice)
        if method.choose is None:
            self.plan = plan(offers, problem.kind, options.choice, method)
        current().check()
        model = problem.prepare()
        if method.choose is not None:
            self.plan = plan(offers, problem.kind, options.choice, load(method.choose)(model))
        assert self.plan is not None
        self._setup = Setup(problem, model, self.plan.shape, options.abs_gap, options.rel_gap)
        return self.plan.build(self._setup)

    def set_up(self) -> Search:
        """Build the parts, and a search that is ready to run."""
        parts = self.build()
        if self.options.check_bounds:
            from globopt.solver.audit.parts import under_audit

            assert self.plan is not None
            parts, self.auditor = under_audit(self.problem, parts, self.plan)
        self.search = Search(self.problem, parts, self.incumbent, self.options.memory_limit * 2**20, self.observers)
        self.roots = self.search.waiting.regions
        for observer in self.observers:
            observer.started(self._setup)
        return self.search

    def layout(self, like: Layout | None = None) -> Layout:
        """Return what the regions of this search mean, in terms that can be compared with `like`."""
        probes = probe_points(self.problem)
        if like is not None and like.probes.shape[1:] == probes.shape[1:]:
            probes = like.probes
        return Layout.of(self._setup.relaxation.space, self.roots, probes)

    def result(self, stop: str | None = None, message: str | None = None) -> Result:
        """Return the result. `stop` is what ended the solve, if it did not run out of regions or nodes."""
        problem, search, incumbent, run = self.problem, self.search, self.incumbent, current()
        lower = search.lower_bound if search else -math.inf
        if self.auditor is not None:
            self.auditor.conclude(lower)
        if stop in ("infeasible", "unbounded"):
            status, lower = stop, incumbent.cost if stop == "infeasible" else -math.inf
        elif lower >= incumbent.threshold:
            status = "infeasible" if incumbent.point is None else "optimal"
        else:
            status = stop or ("node_limit" if search and search.open else "stalled")
        if status == "stalled":
            message = "the gap is open, but no region can be split further"
        x, details = (None, dict[str, Any]()) if incumbent.point is None else problem.solution(incumbent.point)
        if search:
            parts = search.parts
            for part in (parts.partition, parts.relaxation, parts.branching, *parts.tightening, *parts.heuristic):
                details |= part.report()
        return Result(
            status=status,
            objective=None if x is None else problem.sign * incumbent.cost + 0.0,
            bound=problem.sign * lower + 0.0,
            x=x,
            nodes=search.nodes if search else 0,
            branchings=search.branchings if search else 0,
            seconds=run.elapsed(),
            method=self.plan.describe() if self.plan else {"name": self.options.choice.method},
            details=details,
            problem=problem.kind,
            sense=problem.sense,
            variables=problem.variables,
            message=message,
            phases=dict(search.phases) if search else {"setup": run.elapsed()},
            counters=dict(run.counters),
        )
