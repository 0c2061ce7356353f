"""Unbounded polyhedra: the limits that the constraint and a feasible point imply, or a feasible ray."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from globopt.errors import Infeasible, InputError, Unbounded
from globopt.hooks import Nodes, Setup
from globopt.lp import LpSolution, enclose
from globopt.model import Array
from globopt.partitions import Rectangle
from globopt_reverse_convex.boxes.branching import LargestErrorAtKinks
from globopt_reverse_convex.boxes.secant import Secant
from globopt_reverse_convex.ceiling import cheapest, focused, relaxed, with_cost_between
from globopt_reverse_convex.local import EdgeSearch
from globopt_reverse_convex.model import Program

_MOST_NODES = 3000
_MOST_SEARCHES = 30
_DISTANCES = np.array([0.0, 1.0, 1e2, 1e4, 1e6, 1e9, 1e12])


def confined(program: Program) -> Program:
    """Return the program over a polytope on which the cost is bounded and, if possible, the nonlinear variables too."""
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


def _has_ranges(program: Program) -> bool:
    return bool(
        np.isfinite(program.polytope.upper - program.polytope.lower)[program.excess.nonlinear_variables()].all()
    )


def _narrowed(program: Program) -> Program:
    """Return the program with the bounds that the nonlinear constraint implies. Callables imply none."""
    if program.excess.is_affine or program.excess.callables:
        return program
    from globopt.bounds.convex import enclosure

    polytope = enclosure(program.polytope, program.problem.constraints, every_variable=True)
    return replace(program, polytope=enclose(polytope))


def _least_cost(program: Program) -> float:
    """Return a lower bound on cost'x, by splitting rectangles until no secant LP is unbounded.

    The ray of each unbounded LP is tried from nearby feasible points, and raises `Unbounded` if it stays feasible.
    """
    relaxation, search = Secant(program), EdgeSearch(program)
    branching = LargestErrorAtKinks(Setup(program.problem, program, "rectangle", 0.0, 0.0, relaxation))
    waiting, least = deque([np.array([relaxation.space.lower, relaxation.space.upper])]), math.inf
    for count in range(_MOST_NODES):
        corners = waiting.popleft()
        t, errors = np.full(corners.shape[1], np.nan), np.zeros(corners.shape[1])
        solution = relaxation.solve(relaxation.axes.boxes(corners), t, errors)
        if solution.bound > -math.inf:
            least = min(least, solution.bound)
        else:
            _follow(program, search if count < _MOST_SEARCHES or count % _MOST_SEARCHES == 0 else None, solution)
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


def _follow(program: Program, search: EdgeSearch | None, solution: LpSolution) -> None:
    """Raise `Unbounded` if an LP's ray, or that of a local search from it, proves it."""
    size = program.polytope.size
    if solution.x is None or solution.ray is None:
        return
    near, ray = solution.x[:size], solution.ray[:size]
    far = near + 1e3 * (1 + np.abs(near).max()) * ray
    for step in (solution, *search.walk(near), *search.walk(far)) if search else (solution,):
        direction = ray if step.ray is None else step.ray[:size]
        if step.x is not None and _stays_feasible(program, step.x[:size], direction):
            moving = np.flatnonzero(np.abs(direction) > 1e-9).tolist()
            raise Unbounded(f"the objective improves without end along a feasible ray in the variables {moving}")


@np.errstate(all="ignore")
def _stays_feasible(program: Program, start: Array, ray: Array) -> bool:
    """Say whether a ray of the polytope ends up feasible. A concave excess that stops rising never rises again."""
    points = start + (1 + np.abs(start).max()) * _DISTANCES[:, None] * ray
    excess, slopes = program.excess(points), np.abs(program.excess.gradient(points))
    noise = 1e-14 * (np.where(slopes < 1e100, slopes, 0.0) * np.abs(points - start)).sum(axis=1)
    is_met = excess <= (np.maximum(-noise, excess[0] + noise) if program.problem.feasible(start[None])[0] else -noise)
    noise[-1] += 1e-8 * abs(excess[-1])
    return bool((is_met[1:] & (excess[1:] <= excess[:-1] + noise[1:])).any())
