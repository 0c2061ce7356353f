"""Checking a problem, and bringing it into the form that the parts share."""

from dataclasses import replace

import numpy as np

from globopt.bounds.separable import split
from globopt.errors import InputError
from globopt.lp import enclose, ranges
from globopt.model import Affine, Array, Constraint, Function, Polytope, Problem
from globopt.numerics import ROUNDOFF
from globopt_reverse_convex.model import StandardForm

_SMALL = 200
"""With so few variables the linear ones get bounds too: the LPs are cheap, and the dense engine is faster in a box."""


def prepare(problem: Problem, objective: Function) -> StandardForm:
    """Check the curvature and the domain, and split the constraint."""
    polytope, excess, box_is_safe = _checked(problem.polytope, problem.constraints[0])
    parts = split(excess, polytope.lower, polytope.upper)
    parts = replace(parts, error=parts.error + 2 * ROUNDOFF * abs(excess.constant))
    cost, offset = problem.sign * objective.linear, problem.sign * objective.constant
    program = StandardForm(problem, cost, offset, excess, parts, polytope, box_is_safe, np.empty((0, problem.size)))
    for planes in program.callables:
        planes.check_continuous()
    return program


def _checked(polytope: Polytope, constraint: Constraint) -> tuple[Polytope, Function, bool]:
    """Return the polytope with its implied bounds, the excess, and whether the box alone shows its concavity."""
    function, lower, upper = constraint.function, constraint.lower, constraint.upper
    if function.is_affine or (lower, upper) == (-np.inf, np.inf):
        sides = np.array([[lower], [upper]]) - function.constant
        return enclose(polytope.with_rows(function.linear[None], *sides)), Function(-1.0, 0 * function.linear), True
    if np.isfinite(upper - lower):
        raise InputError(
            "has both lb and ub, and only one can be reverse convex; the class dc would fit", "constraints[0]"
        )
    polytope = enclose(polytope, None if polytope.size <= _SMALL else function.nonlinear_variables())
    curvature, side = ("concave", "ub") if upper < np.inf else ("convex", "lb")
    advice = f"with {side} the function must be {curvature}, and the class dc takes any curvature"

    def over_polytope(argument: Affine) -> tuple[Array, Array]:
        return ranges(polytope, argument.A, argument.b)

    try:
        function.check(curvature, lambda argument: argument.over_box(polytope.lower, polytope.upper), advice)
        box_is_safe = True
    except InputError:  # The box may reach farther than the polytope does.
        function.check(curvature, over_polytope, advice)
        box_is_safe = False
    if upper < np.inf:
        return polytope, replace(function, constant=function.constant - upper), box_is_safe
    return polytope, replace(-function, constant=lower - function.constant), box_is_safe
