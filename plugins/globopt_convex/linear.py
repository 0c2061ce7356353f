"""Linear programs: one solve, and more care only if its proof leaves a gap."""

import math

import numpy as np

from globopt.errors import Infeasible
from globopt.lp import LinearProgram, LpSolution, enclose, exact_bound
from globopt.model import Array, Polytope
from globopt.numerics import WIDE
from globopt_convex.answer import Answer
from globopt_convex.program import QuadraticProgram


def solve_linear(program: QuadraticProgram, answer: Answer) -> None:
    """Solve a program with no quadratic term. Raises `Infeasible` or `Unbounded` on a proof."""
    polytope, cost = program.linear, program.cost
    solution = feasible_solution(polytope, cost)
    _record(program, polytope, solution, answer)
    if solution.ray is not None:
        answer.check_ray(solution.ray)
    elif not answer.is_closed and solution.x is not None:
        # Idle wide bounds cost the proof its digits. The points that are nearly optimal lie in a smaller box.
        level = solution.value + 1 + abs(solution.value)
        wide = polytope.upper - polytope.lower >= WIDE
        try:
            near = enclose(polytope.with_rows(cost[None], np.array([-np.inf]), np.array([level])), wide)
        except Infeasible:  # The point was feasible only within the tolerance.
            return
        polytope = polytope.with_bounds(near.lower, near.upper)
        if (solution := LinearProgram(polytope, cost).solve(solution.warm)).value < level:
            _record(program, polytope, solution, answer)


def feasible_solution(polytope: Polytope, cost: Array) -> LpSolution:
    """Solve a linear program, or raise `Infeasible`."""
    solution = LinearProgram(polytope, cost).solve()
    if solution.status == "infeasible":
        raise Infeasible("no point meets the linear constraints")
    return solution


def _record(program: QuadraticProgram, polytope: Polytope, solution: LpSolution, answer: Answer) -> None:
    if solution.x is not None:
        answer.offer(solution.x)
    answer.prove(math.nextafter(solution.bound + program.constant, -math.inf) if program.constant else solution.bound)
    if not answer.is_closed and solution.duals is not None:
        answer.prove(exact_bound(polytope, program.cost, solution.duals, program.constant))
