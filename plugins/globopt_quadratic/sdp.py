"""The Lagrangian bound, as a semidefinite program."""

import math
from typing import Any

import numpy as np

from globopt.bounds.sdp import Semidefinite
from globopt.errors import InputError, Unfit, suggestion
from globopt.hooks import Bounds, Relaxation, Setup
from globopt.partitions import Rectangle
from globopt_quadratic.model import Model
from globopt_quadratic.propagation import propagate
from globopt_quadratic.ranges import model_of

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
        model, problem = setup.problem.ranged, setup.problem
        self._program = Semidefinite(model.cost, problem.constraints, problem.polytope, variant)
        if not (model.upper - model.lower < math.inf).all():
            try:
                model = model_of(problem, model.cost, everything=True)
            except InputError as error:
                raise Unfit(error.cause) from error
        self._model: Model = model
        self.space = self._model.space()

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        model = self._model
        lower, upper = model.box(region.data)
        if not propagate(model.forms, lower, upper, cutoff):
            return Bounds(math.inf, model.known)
        bound, point, errors = self._program.bound(lower, upper)
        shrunk = Rectangle.between(lower[model.branched], upper[model.branched])
        if point is None or errors is None:
            return Bounds(bound, model.known, regions=shrunk)
        candidates = np.vstack([model.local.repaired(point), point, model.known])
        return Bounds(bound, candidates, point[model.branched], errors[model.branched], shrunk)
