"""The relaxation `milp`: HiGHS's MIP solver. Its points are checked, but its bound is taken on its word."""

import math
from contextlib import suppress
from copy import copy
from typing import Any

import highspy
import numpy as np

import globopt
from globopt.errors import Unfit
from globopt.hooks import Bounds, Relaxation, Setup
from globopt.lp import LinearProgram
from globopt.model import Array, Polytope
from globopt.numerics import STEEP
from globopt.runtime import Run, Stop, current
from globopt_convex.answer import Answer
from globopt_convex.direct import NO_SPACE
from globopt_convex.linear import feasible_solution
from globopt_convex.program import Entries, QuadraticProgram
from globopt_convex.reading import integer_program

NOTE = "the bound is that of HiGHS's MIP solver, and was not proved again"

_Status = highspy.HighsModelStatus
_BOUNDED = (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)
_TOLERANCES = (1e-7, 1e-9, 1e-9)
"""How far from whole HiGHS lets an integer be. The later ones are for when such a fraction has opened a big-M link."""
_GAP_SHARE = 0.9  # The rest of the gap is for what making the integers exactly whole may cost.
_MARGIN = 1e-4  # Keeps the best point well inside a row on the cost.
_GRACE_SECONDS = 1.0  # For completing the last point when the time is up.
_CHECK_NODES, _CHECK_SIZE, _TAME = 200, 500, 1e5
"""A model with data beyond `_TAME` or below its inverse gets a second opinion of so many nodes, up to this size."""


def _is_badly_scaled(polytope: Polytope, cost: Array) -> bool:
    """On such data HiGHS's absolute tolerances have given wrong optima."""
    if polytope.size > _CHECK_SIZE:
        return False
    parts = (
        Entries.of(polytope.A).values,
        cost,
        polytope.lower,
        polytope.upper,
        polytope.row_lower,
        polytope.row_upper,
    )
    sizes = np.abs(np.concatenate(parts))
    sizes = sizes[(sizes > 0) & (sizes < math.inf)]
    return bool(((sizes > _TAME) | (sizes < 1 / _TAME)).any())


class Milp(Relaxation):
    """The whole search is one node, so that a limit which stops it still leaves its point and its bound."""

    space = NO_SPACE

    def __init__(self, setup: Setup) -> None:
        self._program = setup.model if isinstance(setup.model, QuadraticProgram) else integer_program(setup.problem)
        self._setup, self._integers, self._answer = setup, setup.problem.integers, Answer(setup)
        self._nodes, self._is_out_of_nodes, self._is_refuted = 0, False, False
        polytope, cost = self._program.linear, self._program.cost
        if abs(polytope.A).sum() and abs(polytope.A).max() >= STEEP:
            raise Unfit(f"HiGHS takes no coefficient beyond {STEEP:g}")
        if np.isinf(np.where(cost > 0, polytope.lower, polytope.upper)[cost != 0]).any():
            self._rule_out_ray()

    def bound_one(self, region: object, cutoff: float, warm: object) -> Bounds:
        answer, polytope, cost = self._answer, self._program.linear, self._program.cost
        with suppress(Stop):
            for tolerance in _TOLERANCES:
                if (level := answer.cost) < math.inf:
                    # Only better points matter now. From this row HiGHS's presolve can often shrink a big M.
                    side = level - self._program.constant + _MARGIN * (abs(level) + abs(self._program.constant))
                    polytope = self._program.linear.with_rows(cost[None], np.array([-np.inf]), np.array([side]))
                bound, x = self._search(polytope, cost, tolerance)
                if x is not None:
                    self._complete(x)
                if self._setup.enough(bound) <= answer.cost:  # Otherwise a checked point refutes HiGHS's bound.
                    answer.prove(min(bound, level))
                if answer.is_closed or self._is_out_of_nodes:
                    break
                current().check()
            if _is_badly_scaled(self._program.linear, cost):
                self._cross_check()
        return Bounds(answer.bound, answer.point)

    def _cross_check(self) -> None:
        """Search a little with the general method. If it finds a point below HiGHS's bound, its own bound stands."""
        setup, answer, run, problem = self._setup, self._answer, current(), copy(self._setup.problem)
        run.check()
        problem.postsolve = problem.fallback = None
        seconds = run.remaining() if run.remaining() < math.inf else None
        gaps = {"abs_gap": setup.abs_gap, "rel_gap": setup.rel_gap}
        result = globopt.solve(problem, "general", node_limit=_CHECK_NODES, time_limit=seconds, **gaps)  # type: ignore[arg-type]
        run.interrupted |= result.status == "interrupted"
        if result.x is not None and answer.offer(np.asarray(result.x)) and setup.enough(answer.bound) > answer.cost:
            answer.bound, self._is_refuted = problem.sign * result.bound, True

    def report(self) -> dict[str, Any]:
        found = {"highs_nodes": self._nodes} | ({} if self._is_refuted else {"optimality": NOTE})
        return found | ({"stop": "node_limit"} if self._is_out_of_nodes else {})

    def _rule_out_ray(self) -> None:
        """With rational data, a ray of the relaxation makes any feasible problem unbounded (Meyer, 1974)."""
        polytope, cost = self._program.linear, self._program.cost
        if (ray := feasible_solution(polytope, cost).ray) is None:
            return
        bound, x = self._search(polytope, 0 * cost, _TOLERANCES[-1])
        if x is not None:
            self._complete(x)
        current().check()
        self._answer.check_ray(ray)
        if bound < math.inf:
            raise Unfit("the linear relaxation seems unbounded")
        self._program = QuadraticProgram(polytope, 0 * cost, 0.0, self._program.hessians)

    def _complete(self, x: Array) -> None:
        """Offer the point with its integers made whole, and the other variables chosen anew to suit them.

        If the nearest integers leave no point, a tiny fraction has opened a link: then the link is paid for.
        """
        polytope, integers, run = self._program.linear, self._integers, current()
        lower, upper, nearest = polytope.lower.copy(), polytope.upper.copy(), x[integers].round()
        farther = (nearest + np.sign(x[integers] - nearest)).clip(np.ceil(lower[integers]), np.floor(upper[integers]))
        if self._answer.offer(x) and len(integers) == len(x):
            return
        is_late = run.interrupted or run.remaining() < _GRACE_SECONDS
        with (Run(_GRACE_SECONDS, run.lp_engine) if is_late else run).active(), suppress(Stop):
            for values in (nearest, farther):
                lower[integers] = upper[integers] = values
                found = LinearProgram(polytope.with_bounds(lower, upper), self._program.cost).solve().x
                if found is not None and self._answer.offer(found):
                    return

    def _search(self, polytope: Polytope, cost: Array, tolerance: float) -> tuple[float, Array | None]:
        """Return HiGHS's bound and its best point."""
        setup, run, highs = self._setup, current(), highspy.Highs()
        rows, columns, values = Entries.of(polytope.A)
        # HiGHS's tolerances on costs are absolute, so small costs are scaled up, by a power of two.
        unit = min(2.0 ** math.floor(math.log2(np.abs(cost).max() or 1.0)), 1.0)
        options = {
            "output_flag": False,
            "time_limit": max(run.remaining(), 0.0),
            "mip_rel_gap": _GAP_SHARE * setup.rel_gap,
            "mip_abs_gap": _GAP_SHARE * setup.abs_gap / unit,
            "mip_feasibility_tolerance": tolerance,
            "primal_feasibility_tolerance": tolerance,
            "small_matrix_value": 1e-12,
        }
        if setup.node_limit is not None:
            options["mip_max_nodes"] = min(max(setup.node_limit - self._nodes, 1), 2**31 - 1)
        for name, value in options.items():
            highs.setOptionValue(name, value)
        whole, (lower, upper) = np.zeros(polytope.size, np.int32), (polytope.lower, polytope.upper)
        whole[self._integers] = 1
        highs.passModel(
            *(polytope.size, len(polytope.row_upper), len(values)),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), self._program.constant / unit),
            *(cost / unit, np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)),
            *(polytope.row_lower, polytope.row_upper),
            *(rows.searchsorted(np.arange(len(polytope.row_upper) + 1)).astype(np.int32), columns.astype(np.int32)),
            *(values, whole),
        )
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(run.interrupted))
        highs.run()
        status, info, found = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        self._nodes += max(info.mip_node_count, 0)
        run.count("lp_pivots", max(info.simplex_iteration_count, 0))
        if status == _Status.kInfeasible:
            return math.inf, None
        if status == _Status.kSolutionLimit:  # Which is how HiGHS reports its limit on nodes.
            self._is_out_of_nodes = True
        has_bound = status in _BOUNDED and info.mip_node_count >= 0
        bound = info.mip_dual_bound * unit if has_bound and math.isfinite(info.mip_dual_bound) else -math.inf
        return bound, np.array(found.col_value) if found.value_valid else None
