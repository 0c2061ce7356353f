"""Cutting off the part of the polytope that costs more than a feasible point."""

import math
from dataclasses import replace

import numpy as np

from globopt.errors import Infeasible
from globopt.hooks import Nodes
from globopt.lp import LinearProgram, LpSolution, enclose
from globopt.model import Array
from globopt.partitions import Rectangle
from globopt_reverse_convex.boxes.secant import Secant
from globopt_reverse_convex.local import EdgeSearch
from globopt_reverse_convex.model import StandardForm

_ROUNDS = 3
_MARGIN = 1e-3
"""A range keeps this share of its first width on each side: cones and simplices cannot resolve a sliver."""


def focused(program: StandardForm) -> StandardForm:
    """Return the program over the points that local searches, and the secants of the first rectangle, leave open."""
    if (start := relaxed(program).x) is None:
        return program
    search, polytope = EdgeSearch(program), program.polytope
    outward = np.where(polytope.upper == np.inf, 1.0, -1.0 * (polytope.lower == -np.inf)) * (1 + np.abs(start))
    program = _capped(program, start[None], search.seed(), search.improve(start), search.improve(start + outward))
    margins = _MARGIN * np.nan_to_num(np.ptp(program.lifting.box, axis=0), posinf=0.0)
    for _ in range(_ROUNDS):
        program, points = _shrunk(program, margins)
        if not len(points):
            break
        program = _capped(program, points, EdgeSearch(program).improve(points[0]))
    return program


def _capped(program: StandardForm, *found: Array | None) -> StandardForm:
    """Return the program with a ceiling a little above the best feasible point found, if that lowers it."""
    known = cheapest(program, np.concatenate([rows for rows in found if rows is not None]))
    if not len(known):
        return program
    magnitude = 1 + np.abs(known[0]) @ np.abs(program.cost) + abs(program.offset)
    ceiling = float(known[0] @ program.cost + 1e-6 * magnitude)
    if not ceiling < program.ceiling - 1e-9:
        return program
    return with_cost_between(replace(program, known=known, ceiling=ceiling), -np.inf, ceiling)


def _shrunk(program: StandardForm, margins: Array) -> tuple[StandardForm, Array]:
    """Return the program over the ranges that the relaxation `secant` leaves, and its candidates."""
    relaxation, parts, polytope = Secant(program), program.lifting.parts, program.polytope
    root = Rectangle.between(relaxation.space.lower[None], relaxation.space.upper[None])
    cutoff = program.ceiling + program.offset
    found = relaxation.bound(Nodes.roots(root), cutoff)
    if not found.lower[0] < cutoff or found.candidates is None:
        return program, program.known[:0]
    box = relaxation.axes.boxes(found.regions.data)[0] + np.array([-margins, margins])
    low, high = box.clip(*program.lifting.box)
    for t in program.known @ parts.forms.T:  # It may be feasible only within the tolerance, and must not be lost.
        low, high = np.minimum(low, t), np.maximum(high, t)
    lower, upper, is_own = polytope.lower.copy(), polytope.upper.copy(), parts.columns >= 0
    lower[parts.columns[is_own]], upper[parts.columns[is_own]] = low[is_own], high[is_own]
    polytope = polytope.with_bounds(lower, upper).with_rows(parts.forms[~is_own], low[~is_own], high[~is_own])
    program = replace(program, polytope=polytope)
    if len(program.known) and found.lower[0] >= cutoff - 2 * (program.ceiling - program.known[0] @ program.cost):
        # The gap is all but closed. Earlier, a floor would only hide from the LPs which of their points is best.
        floor = min(math.nextafter(found.lower[0] - program.offset, -math.inf), program.known[0] @ program.cost)
        program = with_cost_between(program, floor, math.inf)
    return program, found.candidates


def relaxed(program: StandardForm) -> LpSolution:
    """Solve the LP without the nonlinear constraint. Raises `Infeasible`."""
    solution = LinearProgram(program.polytope, program.cost).solve()
    if solution.status == "infeasible":
        raise Infeasible("no point meets the constraints")
    return solution


@np.errstate(all="ignore")
def cheapest(program: StandardForm, points: Array) -> Array:
    """Return the cheapest of the points that is feasible, as a row, or no rows."""
    points = program.problem.tidy(points)
    points = points[program.problem.feasible(points)]
    return points[(points @ program.cost).argsort()[:1]]


def with_cost_between(program: StandardForm, floor: float, ceiling: float) -> StandardForm:
    """Return the program with one more row, on cost'x, and the bounds that follow from it."""
    polytope = program.polytope.with_rows(program.cost[None], np.array([floor]), np.array([ceiling]))
    return replace(program, polytope=enclose(polytope))
