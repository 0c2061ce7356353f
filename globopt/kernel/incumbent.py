"""The best feasible point so far."""

import math

import numpy as np

from globopt.kernel.witnesses import Gains
from globopt.model import Array, Problem


class Incumbent:
    """Judges candidate points against the user's own problem, and keeps the best."""

    def __init__(self, problem: Problem, abs_gap: float, rel_gap: float) -> None:
        self._problem, self._abs_gap, self._rel_gap = problem, abs_gap, rel_gap
        self.point: Array | None = None
        self.cost = math.inf
        """sign * objective at the point."""
        self.threshold = math.inf
        """A bound at or above this is within the gap."""
        self.gains: Gains | None = None
        """Those of the points that last improved it which were better than the incumbent before."""

    def offer(self, points: Array | None) -> bool:
        """Keep the best feasible row of points if it is an improvement, and say whether it was."""
        if points is None or not len(points):
            return False
        problem = self._problem
        with np.errstate(all="ignore"):
            points = problem.tidy(points)
            costs = problem.sign * problem.value(points)
            better = ((costs < self.cost) & (costs > -math.inf)).nonzero()[0]
            if len(better):
                better = better[problem.feasible(points[better])]
        if not len(better):
            return False
        self.gains = Gains(better, points[better], costs[better], len(points))
        best = better[costs[better].argmin()]
        self.point, self.cost = points[best].copy(), float(costs[best])
        gap = max(self._abs_gap, self._rel_gap * abs(self.cost))
        self.threshold = self.cost - gap
        if self.cost - self.threshold > gap:
            self.threshold = math.nextafter(self.threshold, math.inf)
        return True
