"""The smallest problem class: a wavy function of a box, with a Lipschitz bound."""

import numpy as np

from globopt.hooks import Bounds, Part, Relaxation, Space
from globopt.model import Problem, ProblemFile


class Waves(Problem):
    """sum(sin(5 x) + 0.1 x) over a box."""

    kind = "waves"

    class Schema(ProblemFile, kw_only=True):
        frequency: float

    def __init__(self, frequency=5.0, **common):
        super().__init__(**common)
        self.frequency = frequency

    def value(self, points):
        return (np.sin(self.frequency * points) + 0.1 * points).sum(axis=-1)

    def keys(self):
        return {"frequency": self.frequency}


class Curvature(Relaxation):
    """The tangent at the centre, less the most that the curvature can take away."""

    def __init__(self, setup):
        self.problem = setup.problem
        self.space = Space(setup.problem.polytope.lower, setup.problem.polytope.upper)

    def bound_one(self, region, cutoff, warm):
        centre, half = (region.lower + region.upper) / 2, (region.upper - region.lower) / 2
        frequency = self.problem.frequency
        slope = frequency * np.cos(frequency * centre) + 0.1
        lower = self.problem.sign * self.problem.value(centre) - np.abs(slope) @ half - frequency**2 * half @ half / 2
        return Bounds(lower, candidates=centre, points=centre, warm=np.zeros(100))


CURVATURE = Part("relaxation", "curvature", Curvature, problems=("waves",), shapes=("rectangle",))


def optimum(size, sign=1):
    """The optimum on [-2, 2]^size, from a fine grid."""
    grid = np.linspace(-2, 2, 400_001)
    return size * sign * (sign * (np.sin(5 * grid) + 0.1 * grid)).min()
