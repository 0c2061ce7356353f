"""The shared local search, with further starts."""

from typing import Any

import numpy as np

from globopt.bounds.convex import LocalSearch
from globopt.hooks import Setup
from globopt.model import Array


class Multistart(LocalSearch):
    """Also descends from `starts` points: the centre, then an additive recurrence, which fills the box evenly."""

    def __init__(self, setup: Setup, starts: int = 1) -> None:
        problem: Any = setup.problem
        super().__init__(problem, [problem.objective])
        self._starts = int(starts)

    def seed(self) -> Array | None:
        steps = np.sqrt(np.arange(self.problem.size) + 1.5)
        found = [self.from_share((0.5 + turn * steps) % 1, descends=True) for turn in range(self._starts)]
        return np.concatenate([np.empty((0, len(steps))), *(points for points in found if points is not None)])
