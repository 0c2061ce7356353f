"""The best point and the best bound of several attempts."""

import math

import numpy as np

from globopt.hooks import Setup
from globopt.model import Array


class Answer:
    """Judges points as the search will, so that a gap that is closed here is closed there."""

    def __init__(self, setup: Setup) -> None:
        self._problem, self.enough = setup.problem, setup.enough
        self.point: Array | None = None
        self.cost, self.bound = math.inf, -math.inf

    @np.errstate(all="ignore")
    def offer(self, x: Array) -> bool:
        """Keep the problem's part of x if it is the best so far, and say whether it is feasible."""
        problem = self._problem
        points = problem.tidy(x[None, : problem.size])
        cost = problem.sign * float(problem.value(points)[0])
        if not (math.isfinite(cost) and problem.feasible(points)[0]):
            return False
        if cost < self.cost:
            self.point, self.cost = points[0], cost
        return True

    def prove(self, bound: float) -> None:
        """Keep a bound if it is the best so far."""
        self.bound = max(self.bound, bound)

    def check_ray(self, direction: Array) -> None:
        """Raise `Unbounded` if the ray from the best point proves it, in exact arithmetic."""
        from globopt.rays import Rays

        if self.point is not None and (model := self._problem.to_model()) is not None:
            Rays.of_model(model).check(self.point[None], [direction[: model.size]])

    @property
    def is_closed(self) -> bool:
        """Whether the bound is within the gap of the point's cost."""
        return self.bound >= self.enough(self.cost)
