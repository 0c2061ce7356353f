"""The Lagrangian bound, as a semidefinite program."""

import math
from typing import Any

import numpy as np

from globopt.bounds.convex import Lifting, LocalSearch, OuterApproximation
from globopt.bounds.sdp import Semidefinite
from globopt.errors import Unfit, suggestion
from globopt.hooks import Bounds, Relaxation, Setup, Space
from globopt.model import Array
from globopt.partitions import Rectangle
from globopt_quadratic.ranges import ranged

_VARIANTS = ("sd", "sc", "srlt")


class Sdp(Relaxation):
    """The Lagrangian dual of the problem with its box written as quadratic inequalities.

    Those are (x_i - l_i)(x_i - u_i) <= 0 for the variant sd, all products of two bounds for sc, and also those of a
    bound and a linear row for srlt. `Semidefinite` solves it and proves the bound. Within a box of width h a product
    is off by at most h^2 / 4. Source: Tuy, Rebennack and Pardalos, section 4.1; Hu (2014), section 2.4.2.
    """

    def __init__(self, setup: Setup, variant: str = "srlt") -> None:
        if variant not in _VARIANTS:
            raise Unfit(f"the variant {variant!r} is unknown; {suggestion(variant, _VARIANTS)}")
        problem: Any = setup.problem
        self._cost, polytope, self._ceiling = ranged(problem)
        self._program = Semidefinite(self._cost, problem.constraints, problem.polytope, variant)
        lifting, self._size = Lifting(polytope), polytope.size
        lifting.require(problem.constraints)
        self._level = lifting.column(self._cost)
        self._outer, self._search = OuterApproximation(lifting), LocalSearch(problem, [problem.objective])
        functions = [self._cost, *(constraint.function for constraint in problem.constraints)]
        self._branched = np.unique(np.concatenate([function.nonlinear_variables() for function in functions]))
        lower, upper = self._outer.root.box[:, self._branched]
        self.space = Space(lower, upper, self._coordinates)

    def _coordinates(self, points: Array) -> Array:
        return np.where((self._cost(points) > self._ceiling)[..., None], np.nan, points[..., self._branched])

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        box, branched = self._outer.root.box.copy(), self._branched
        box[:, branched], box[1, self._level] = region.data, min(box[1, self._level], cutoff)
        if not self._outer.narrow(box):
            return Bounds(math.inf)
        bound, point, errors = self._program.bound(*box[:, : self._size])
        shrunk = Rectangle.between(*box[:, branched])
        if point is None or errors is None:
            return Bounds(bound, regions=shrunk)
        nearby = self._search.improve(point)
        candidates = point[None] if nearby is None else np.vstack([nearby, point])
        return Bounds(bound, candidates, point[branched], errors[branched], shrunk)
