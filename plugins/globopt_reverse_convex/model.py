"""What the parts share: the problem as min cost'x over a polytope, with excess(x) <= 0 for a concave excess."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from globopt.bounds.separable import Separable, split
from globopt.errors import InputError
from globopt.lp import enclose, ranges
from globopt.model import Affine, Array, Constraint, Function, Polytope
from globopt_reverse_convex.problem import ReverseConvex

if TYPE_CHECKING:
    from globopt_reverse_convex.boxes.lifting import Lifting

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Program:
    """min cost'x + offset over the polytope, with excess(x) <= 0."""

    problem: ReverseConvex
    cost: Array
    offset: float
    excess: Function
    parts: Separable
    """The excess, split into univariate functions of linear forms and a rest."""
    polytope: Polytope
    """It holds an optimal point, and the cost has a lower bound on it."""
    box_is_safe: bool
    """Whether the excess is defined and concave on the whole box of the variables' bounds."""
    known: Array
    """Feasible points, one a row. The polytope may lack what costs more, so every relaxation must offer them."""
    ceiling: float = math.inf
    """The value of cost'x above which points were cut off."""

    def speaking(self, coordinates: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """Return a map to coordinates that gives NaN for the points above the ceiling, as a `Space` asks."""
        return lambda points: np.where((points @ self.cost > self.ceiling)[:, None], np.nan, coordinates(points))

    def level(self, cutoff: float) -> float:
        """Return the value of cost'x that goes with one of the kernel's costs, rounded up."""
        return math.nextafter(cutoff - self.offset, math.inf) if self.offset else float(cutoff)

    def total(self, levels: Any) -> Any:
        """Return the kernel's costs for bounds on cost'x, rounded down."""
        if not self.offset:
            return levels
        return np.where(np.isfinite(levels), np.nextafter(levels + self.offset, -np.inf), levels)

    @cached_property
    def lifting(self) -> "Lifting":
        """The program behind rectangles and the local search."""
        from globopt_reverse_convex.boxes.lifting import lift

        return lift(self)


def prepare(problem: ReverseConvex) -> Program:
    """Check the curvature and the domain, split the constraint, and bound what the polytope leaves unbounded."""
    polytope, excess, box_is_safe = _checked(problem.polytope, problem.constraints[0])
    parts = split(excess, polytope.lower, polytope.upper)
    parts = replace(parts, error=parts.error + EPSILON * abs(excess.constant))
    cost, offset = problem.sign * problem.objective.linear, problem.sign * problem.objective.constant
    program = Program(problem, cost, offset, excess, parts, polytope, box_is_safe, np.empty((0, problem.size)))
    if (polytope.upper - polytope.lower).max() < np.inf:
        return program
    from globopt_reverse_convex.recession import confined

    return confined(program)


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
    for box in function.callables:
        if box.depends_on is not None and not all(0 <= index < polytope.size for index in box.depends_on):
            raise InputError(f"depends_on must list variables from 0 to {polytope.size - 1}", box.field)
    polytope = enclose(polytope)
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
