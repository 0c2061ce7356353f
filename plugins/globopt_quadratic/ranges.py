"""Finite ranges for all variables, which the semidefinite bounds need."""

import math
from typing import NamedTuple

import numpy as np

from globopt.bounds.convex import LocalSearch, enclosure
from globopt.errors import Unfit
from globopt.model import Array, Constraint, Function, Polytope
from globopt.numerics import WIDE
from globopt_quadratic.problem import Quadratic


class Ranged(NamedTuple):
    """The cost to minimise, and a polytope that holds every feasible point whose cost is at most `ceiling`."""

    cost: Function
    polytope: Polytope
    ceiling: float


def ranged(problem: Quadratic) -> Ranged:
    """Derive missing ranges from the constraints and, failing those, from the cost of a feasible point."""
    cost, polytope, ceiling = problem.objective if problem.sign > 0 else -problem.objective, problem.polytope, math.inf
    if _is_wide(polytope).any():
        polytope = enclosure(polytope, problem.constraints, every_variable=True)
    search = LocalSearch(problem, [problem.objective])
    if _is_wide(polytope).any() and (points := search.from_middle()) is not None:
        ceiling = (least := float(cost(points).min())) + 1e-3 * (1 + abs(least))
        limits = [*problem.constraints, Constraint(cost, -math.inf, ceiling)]
        polytope = enclosure(polytope, limits, every_variable=True)
        if np.isinf(polytope.upper - polytope.lower).any():
            search.prove_unbounded()
    if (is_open := np.isinf(polytope.upper - polytope.lower)).any():
        raise Unfit(f"it needs finite bounds on all variables, and none follow for variable {is_open.argmax()}")
    return Ranged(cost, polytope, ceiling)


def _is_wide(polytope: Polytope) -> Array:
    return np.asarray(polytope.upper - polytope.lower > WIDE)
