"""Proofs that the cost has no lower bound."""

import globopt
from globopt.errors import Infeasible, Unbounded
from globopt.model import Array, Function, Problem
from globopt.rays import Rays
from globopt.runtime import Stop, current


def refuse_if_unbounded(problem: Problem, cost: Function, known: Array, *, is_certain: bool) -> None:
    """Raise `Unbounded` if the cost falls without end along a feasible ray from a known point.

    `is_certain` says that a linear program has found such a ray in the variables that are in no product.
    It serves from any feasible point, so only feasibility is left to decide, and this never returns.
    """
    if is_certain:
        if not len(known):
            _check_feasible(problem)
        raise Unbounded("the objective improves without end in the variables that are in no product")
    Rays.of_functions(problem.polytope, cost, problem.constraints, problem.integers).check(known)


def _check_feasible(problem: Problem) -> None:
    level = globopt.from_dict(problem.to_dict() | {"objective": {"linear": [0.0] * problem.size}})
    status = globopt.solve(level, time_limit=max(min(current().remaining(), 1e9), 0.0)).status
    if status == "infeasible":
        raise Infeasible("no point meets the constraints")
    if status != "optimal":
        raise Stop(status)
