"""One solve from set-up to result."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

from globopt.errors import Infeasible, InputError, Unfit
from globopt.hooks import Method, Observer, Region, Result, Setup
from globopt.hooks.offers import load
from globopt.hooks.registry import Catalog, catalog
from globopt.kernel.incumbent import Incumbent
from globopt.kernel.search import Parts, Search
from globopt.model import Array, Problem
from globopt.runtime import Run, current
from globopt.solver.options import Options
from globopt.solver.planning import Plan, find_method, plan, standby

if TYPE_CHECKING:
    from globopt.solver.audit.auditor import Auditor


class Tally(Protocol):
    """Where a solve stands: a `Search`, or all the searches of its workers, or a checkpoint."""

    @property
    def lower_bound(self) -> float: ...
    @property
    def open(self) -> int: ...
    @property
    def nodes(self) -> int: ...
    @property
    def branchings(self) -> int: ...


def unhurried() -> AbstractContextManager[Run]:
    """Lift the limits for a short step that must be finished even when the time is up."""
    return Run(None, current().lp_engine).active()


def _check_whole_values(problem: Problem) -> None:
    """Raise `Infeasible` for an integer variable with no whole value in its bounds, whatever the class would say."""
    for j in problem.integers.tolist():
        box = problem.written or problem.polytope
        if math.isfinite(lower := box.lower[j]) and math.ceil(lower) > box.upper[j]:
            name = problem.variables[j] if problem.variables else f"x[{j}]"
            raise Infeasible(f"{name} is an integer, but no whole number lies in [{lower:.15g}, {box.upper[j]:.15g}]")


class Job:
    """Sets up a search, and reads a result off it at whatever stage it was stopped."""

    setup: Setup
    roots: Region
    """The first regions."""

    def __init__(
        self, problem: Problem, options: Options, observers: Sequence[Observer] = (), offers: Catalog | None = None
    ) -> None:
        self.problem, self.options, self.observers = problem, options, observers
        self.offers = offers or catalog()
        self.incumbent = Incumbent(problem, options.abs_gap, options.rel_gap)
        self.plan: Plan | None = None
        self.search: Search | None = None
        self.tally: Tally | None = None
        """What the result is read from, if not the search."""
        self.auditor: Auditor | None = None

    def build(self) -> Parts:
        """Check the problem and build the parts. Raises `Stop`, `Infeasible`, `Unbounded` or `InputError`."""
        problem, choice = self.problem, self.options.choice
        own = find_method(self.offers, problem.kind, choice)
        _check_whole_values(problem)
        for method in standby(self.offers, problem.kind, choice, "before"):
            with suppress(Unfit):
                return self._build(method)
        try:
            return self._build(own)
        except InputError as refusal:
            lacks_means = isinstance(refusal, Unfit) or refusal.field == "bounds"
            for method in standby(self.offers, problem.kind, choice, "after") if lacks_means else ():
                with suppress(Unfit):
                    return self._build(method)
            is_reshaped = choice.method == "auto" and choice.partition and not choice.relaxation
            if isinstance(refusal, Unfit) and is_reshaped and problem.to_model() is None:
                with suppress(Unfit):  # With no algebraic model, the class's bound may serve on bounding boxes.
                    return self._build(own, "boxed")
            raise

    def _build(self, method: Method, relaxation: str | None = None) -> Parts:
        problem, options, has_integers = self.problem, self.options, bool(len(self.problem.integers))
        self.plan, choice = None, replace(options.choice, relaxation=relaxation) if relaxation else options.choice
        if method.choose is None:
            self.plan = plan(self.offers, problem.kind, choice, method, has_integers)
        current().check()
        model = problem.prepare() if method.prepare is None else load(method.prepare)(problem)
        if method.choose is not None:
            self.plan = plan(self.offers, problem.kind, choice, load(method.choose)(model), has_integers)
        assert self.plan is not None
        self.setup = Setup(problem, model, self.plan.shape, options.abs_gap, options.rel_gap, None, options.node_limit)
        return self.plan.build(self.setup)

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
            observer.started(self.setup)
        return self.search

    def offer(self, point: Array | None) -> bool:
        """Try the incumbent of a worker or a checkpoint, and say whether it is an improvement."""
        if point is None:
            return False
        with unhurried():
            return self.incumbent.offer(point[None])

    def result(self, stop: str | None = None, message: str | None = None) -> Result:
        """Return the result. `stop` is what ended the solve, if it did not run out of regions or nodes."""
        problem, search, incumbent, run = self.problem, self.search, self.incumbent, current()
        tally = self.tally or search
        with unhurried():
            x, details = (None, dict[str, Any]()) if incumbent.point is None else problem.solution(incumbent.point)
        if search:
            parts = search.parts
            for part in (parts.partition, parts.relaxation, parts.branching, *parts.tightening, *parts.heuristic):
                details |= part.report()
        lower = min(max(tally.lower_bound if tally else -math.inf, details.pop("floor", -math.inf)), incumbent.cost)
        if self.auditor is not None:
            with unhurried():
                self.auditor.conclude(lower)
        if stop in ("infeasible", "unbounded"):
            status, lower = stop, incumbent.cost if stop == "infeasible" else -math.inf
        elif lower >= incumbent.threshold:
            status = "infeasible" if incumbent.point is None else "optimal"
        else:
            status = stop or ("node_limit" if tally and tally.open else "stalled")
        if status == "stalled":
            message = "the gap is open, but no region can be split further"
        if (own_limit := details.pop("stop", None)) and status == "stalled":
            status, message = own_limit, None
        if (advice := details.pop("advice", None)) and status not in ("optimal", "infeasible"):
            message = advice
        message = message or details.get("optimality")
        return Result(
            status=status,
            objective=None if x is None else problem.sign * incumbent.cost + 0.0,
            bound=problem.sign * lower + 0.0,
            x=x,
            nodes=tally.nodes if tally else 0,
            branchings=tally.branchings if tally else 0,
            seconds=run.elapsed(),
            load_seconds=run.load_seconds,
            compile_seconds=run.compile_seconds,
            method=self.plan.describe() if self.plan else {"name": self.options.choice.method},
            details=details,
            problem=problem.kind,
            sense=problem.sense,
            variables=problem.variables,
            message=message,
            phases=dict(search.phases) if search else {"setup": run.elapsed()},
            counters=dict(run.counters),
        )
