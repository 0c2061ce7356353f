"""Unbounded polyhedra: the limits that the constraint and a feasible point imply, or a feasible ray."""

import math
from collections import deque
from dataclasses import replace
from typing import cast

import numpy as np

from globopt.errors import Infeasible, InputError
from globopt.hooks import Nodes, Setup
from globopt.lp import LpSolution, enclose
from globopt.model import Function
from globopt.numerics import WIDE
from globopt.partitions import Rectangle
from globopt.rays import Rays
from globopt_reverse_convex.boxes.branching import LargestErrorAtKinks
from globopt_reverse_convex.boxes.secant import Secant
from globopt_reverse_convex.ceiling import cheapest, focused, relaxed, with_cost_between
from globopt_reverse_convex.local import EdgeSearch
from globopt_reverse_convex.model import StandardForm

_MOST_NODES = 3000
_MOST_SEARCHES = 30


def confined(setup: Setup) -> StandardForm:
    """Give a solve's program a polytope on which the cost is bounded and, if possible, the nonlinear variables too.

    Each of this class's relaxations starts with it. The general one has its own ways, which cannot see into a callable.
    """
    if (setup.model.polytope.upper - setup.model.polytope.lower).max() > WIDE:
        setup.model = _confined(setup.model)
    return cast(StandardForm, setup.model)


def _confined(program: StandardForm) -> StandardForm:
    solution = relaxed(program)
    if solution.status == "optimal" and solution.x is not None:
        if len(known := cheapest(program, solution.x[None])):
            return replace(program, known=known)
        if _has_ranges(program):
            return program
    program = _narrowed(program)
    if relaxed(program).status != "optimal":
        program = with_cost_between(program, _least_cost(program), math.inf)
    return focused(program)


def _has_ranges(program: StandardForm) -> bool:
    return bool(((program.polytope.upper - program.polytope.lower)[program.excess.nonlinear_variables()] <= WIDE).all())


def _narrowed(program: StandardForm) -> StandardForm:
    """Return the program with the bounds that the nonlinear constraint implies. Callables imply none."""
    if program.excess.is_affine or program.excess.callables:
        return program
    from globopt.bounds.convex import enclosure

    polytope = enclosure(program.polytope, program.problem.constraints, every_variable=True)
    return replace(program, polytope=enclose(polytope))


def _least_cost(program: StandardForm) -> float:
    """Return a lower bound on cost'x, by splitting rectangles until no secant LP is unbounded.

    The rays of unbounded LPs are tried from nearby feasible points, and one that stays feasible raises `Unbounded`.
    """
    relaxation, search, problem = Secant(program), EdgeSearch(program), program.problem
    rays = Rays.of_functions(problem.polytope, Function(0.0, program.cost), problem.constraints, problem.integers)
    branching = LargestErrorAtKinks(Setup(program.problem, program, "rectangle", 0.0, 0.0, relaxation))
    waiting, least = deque([np.array([relaxation.space.lower, relaxation.space.upper])]), math.inf
    for count in range(_MOST_NODES):
        corners = waiting.popleft()
        t, errors = np.full(corners.shape[1], np.nan), np.zeros(corners.shape[1])
        solution = relaxation.solve(relaxation.axes.boxes(corners), t, errors)
        if solution.bound > -math.inf:
            least = min(least, solution.bound)
        else:
            if count < _MOST_SEARCHES or count % _MOST_SEARCHES == 0:
                _follow(rays, search, solution)
            node = Nodes.roots(Rectangle(corners[None]))
            node = replace(node, points=relaxation.axes.coordinates(t)[None], errors=errors[None])
            if not len(children := branching.split(node)[0]):
                break
            waiting.extend(children.data)
        if not waiting:
            if least == math.inf:
                raise Infeasible("no point meets the constraints")
            return least
    raise InputError(
        "the objective may have no bound, but no feasible ray was found; give the variables bounds", "bounds"
    )


def _follow(rays: Rays, search: EdgeSearch, solution: LpSolution) -> None:
    """Raise `Unbounded` if an LP's ray, or that of a local search from it, proves it."""
    if solution.x is None or solution.ray is None:
        return
    near, ray = solution.x, solution.ray
    far = near + 1e3 * (1 + np.abs(near).max()) * ray
    for step in (solution, *search.walk(near), *search.walk(far)):
        if step.x is not None:
            rays.check(step.x[None], [ray if step.ray is None else step.ray])
