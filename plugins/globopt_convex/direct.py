"""The relaxation `convex`: it solves the whole problem while it is built, and declines unless the gap closes."""

import math

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Bounds, Relaxation, Setup, Space
from globopt_convex.answer import Answer
from globopt_convex.linear import solve_linear
from globopt_convex.program import QuadraticProgram
from globopt_convex.reading import convex_program

NO_SPACE = Space(np.empty(0), np.empty(0), lambda points: points[:, :0])
"""Nothing is branched on."""


class Direct(Relaxation):
    """The minimum of a linear or convex quadratic program, with a bound from its multipliers."""

    space = NO_SPACE

    def __init__(self, setup: Setup) -> None:
        program = setup.model if isinstance(setup.model, QuadraticProgram) else convex_program(setup.problem)
        self._answer = answer = Answer(setup)
        if len(program.hessians.values):
            from globopt_convex.quadratic import solve_quadratic

            solve_quadratic(program, answer)
        else:
            solve_linear(program, answer)
        if not answer.is_closed:
            found = "no feasible point" if answer.cost == math.inf else f"a gap of {answer.cost - answer.bound:.3g}"
            raise Unfit(f"one solve left {found}")

    def bound_one(self, region: object, cutoff: float, warm: object) -> Bounds:
        return Bounds(self._answer.bound, self._answer.point)
