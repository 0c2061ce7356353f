"""What a solve tries next when a search ends without an answer that a user could accept."""

import math
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

from globopt.errors import Infeasible, InputError, Unbounded, Unfit
from globopt.hooks import Observer, Result
from globopt.hooks.registry import catalog
from globopt.io.problems import GENERAL
from globopt.model import Array, Problem
from globopt.model.judging import PROMISE, broken
from globopt.model.widening import Rows
from globopt.runtime import Stop
from globopt.solver.job import Job
from globopt.solver.options import Choice, Execution, Options
from globopt.solver.planning import standby

_ROUNDING = 1e-9
"""A relative gap below this is left by rounding, which another method would leave too."""
_LAST_DIGITS = 1e-14
"""What evaluating the objective again, as the user wrote it, may add to the gap."""
_WIDENED = "no point meets the constraints exactly, so they were widened by the feasibility tolerance"
_COPIES_WIDENED = "equations that repeat others but for rounding were widened by the feasibility tolerance"


@dataclass(frozen=True)
class Attempts:
    """Solves a problem by one search, and by further ones if that is refused, stalls or ends infeasible."""

    options: Options
    execution: Execution
    observers: Sequence[Observer]

    def result(self, problem: Problem) -> Result:
        """Return the result, in the user's own variables. It is `infeasible` only beyond the feasibility tolerance."""
        # Taken exactly, an equation and its rounded copy leave a sliver that no linear program can see.
        if problem.widened("copies") and (wider := _widened(problem, "copies")):
            found = _noted(self._with_fallback(wider), _COPIES_WIDENED)
        else:
            found = self._with_fallback(problem)
        if found.status != "infeasible" or (wider := _widened(problem, "all")) is None:
            return found
        again = self._despite_domains(problem, wider, found)
        return replace(found, seconds=again.seconds) if again.status == "infeasible" else _noted(again, _WIDENED)

    def _despite_domains(self, problem: Problem, wider: Problem, found: Result) -> Result:
        """Solve a widened problem. A wider row may let an argument leave its domain, which a class refuses."""
        try:
            return self._after(found)._with_fallback(wider)
        except InputError as refusal:
            for method in standby(catalog(), wider.kind, Choice(), "after"):
                with suppress(InputError):
                    return self._after(found, Choice(method.name))._with_fallback(wider)
            if (less_wide := _widened(problem, "equations")) is not None:
                return self._after(found)._with_fallback(less_wide)
            raise InputError(f"{_WIDENED}, and then it {refusal.cause}", refusal.field, problem.file) from None

    def _after(self, result: Result, choice: Choice | None = None) -> "Attempts":
        """Return the attempts that may follow a search: with the nodes that it left, and no checkpoint."""
        limit = self.options.node_limit and max(self.options.node_limit - result.nodes, 1)
        options = replace(self.options, choice=choice or self.options.choice, node_limit=limit)
        return Attempts(options, replace(self.execution, checkpoint=None, resume=False), self.observers)

    def _with_fallback(self, problem: Problem) -> Result:
        if self.options.choice != Choice():
            return self._search(problem)[0]
        if problem.kind == GENERAL and problem.postsolve is None and self.execution.checkpoint is None:
            from globopt.frontends.presolve import specialised

            if (restated := specialised(problem)) is not None:
                return replace(self._with_fallback(restated), problem=problem.kind, variables=problem.variables)
        try:
            found, point = self._search(problem)
        except InputError as error:
            if problem.fallback is None or error.file != problem.file or error.field in vars(self.execution):
                raise
            return self._search(problem.fallback())[0]
        if found.status != "stalled" or found.gap <= _ROUNDING * max(1.0, abs(found.objective or 0.0)):
            return found
        if problem.fallback is not None and (problem.written is None or found.method.get("relaxation") != "general"):
            return _combined(found, self._after(found)._search(problem.fallback())[0], self.options)
        for method in standby(catalog(), problem.kind, Choice(), "after"):
            if method.relaxation != found.method.get("relaxation"):
                with suppress(Unfit):
                    again = self._after(found, Choice(method.name))._search(problem, point)[0]
                    return _combined(found, replace(again, method={**again.method, "name": "auto"}), self.options)
        return found

    def _search(self, problem: Problem, known: Array | None = None) -> tuple[Result, Array | None]:
        """Return the result of one search, and its best point in the problem's own form."""
        job = Job(problem, self.options, self.observers)
        job.offer(known)
        try:
            if self.execution.has_workers or self.execution.checkpoint is not None:
                from globopt.solver.coordinator import coordinate

                coordinate(job, self.execution)
            else:
                search = job.set_up()
                search.seed()
                search.run(math.inf if self.options.node_limit is None else self.options.node_limit)
            result = job.result()
        except Stop as stop:
            result = job.result(stop.status)
        except (Infeasible, Unbounded) as proof:
            if job.search is not None:  # Inside the search it speaks of one region, and proves nothing of the whole.
                raise RuntimeError(f"a part raised {proof!r} after set-up") from proof
            result = job.result("infeasible" if isinstance(proof, Infeasible) else "unbounded", str(proof) or None)
        except InputError as error:
            error.file = error.file or problem.file
            raise
        if result.status == "stalled" and math.isinf(result.bound) and job.incumbent.point is not None:
            result = _unbounded(problem, job.incumbent.point, result)
        if problem.postsolve is not None:
            result = problem.postsolve(result)
            if result.status == "optimal" and not _is_closed(result, self.options, _LAST_DIGITS):
                result = replace(result, status="stalled", message="the objective as it is written leaves the gap open")
        return result, job.incumbent.point


def _widened(problem: Problem, rows: Rows) -> Problem | None:
    # A recognised problem's fallback has the rows as the user wrote them.
    exact = problem if problem.fallback is None else problem.fallback()
    if (wider := exact.widened(rows)) is not None:
        wider.feasible = partial(_keeps_promise, exact, copy(wider))  # type: ignore[method-assign]
    return wider


def _noted(result: Result, widening: str) -> Result:
    message = "; ".join(filter(None, (widening, result.message)))
    return replace(result, message=message, details={**result.details, "widened": True})


def _keeps_promise(exact: Problem, wider: Problem, points: Array) -> Array:
    """Say which points are feasible in the wider problem, whose own tolerance must not add to the widening."""
    met = wider.feasible(points)
    if exact.written is not None:
        return met & [broken(exact.written.rows, x) is None for x in points.tolist()]
    polytope = exact.polytope
    values = [*(points @ polytope.A.T).T, *(constraint.function(points) for constraint in exact.constraints)]
    sides = [
        *zip(polytope.row_lower, polytope.row_upper, strict=True),
        *((c.lower, c.upper) for c in exact.constraints),
    ]
    for value, (low, high) in zip(values, sides, strict=True):
        met &= (value >= low - PROMISE * max(1.0, abs(low))) & (value <= high + PROMISE * max(1.0, abs(high)))
    return met


def _is_closed(result: Result, options: Options, slack: float = 0.0) -> bool:
    size = abs(result.objective or 0.0)
    return result.gap <= max(options.abs_gap, options.rel_gap * size) + slack * size


def _unbounded(problem: Problem, point: Array, stalled: Result) -> Result:
    """Return a result that says `unbounded`, if a ray from the best point proves that, or else the stalled one."""
    from globopt.rays import Rays

    try:
        if (model := problem.to_model()) is not None and not model.auxiliary:
            Rays.of_model(model).check(point[None])
    except Unbounded as proof:
        return replace(stalled, status="unbounded", message=str(proof), x=None, objective=None)
    except Stop:
        pass
    return stalled


def _combined(first: Result, second: Result, options: Options) -> Result:
    """Return the second result, with the first one's point or bound where that is better."""
    sign = 1.0 if second.sense == "min" else -1.0
    found = replace(second, nodes=first.nodes + second.nodes, branchings=first.branchings + second.branchings)
    if second.status in ("optimal", "unbounded"):
        return found
    if first.objective is not None and (second.objective is None or sign * first.objective < sign * second.objective):
        found = replace(found, objective=first.objective, x=first.x, details=first.details)
    ceiling = math.inf if found.objective is None else sign * found.objective
    found = replace(found, bound=sign * min(max(sign * first.bound, sign * second.bound), ceiling))
    return replace(found, status="optimal", message=None) if _is_closed(found, options) else found
