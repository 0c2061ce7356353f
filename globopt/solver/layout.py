"""What two searches must have in common for the regions of one to mean the same in the other."""

from dataclasses import dataclass

import numpy as np

from globopt.model import Array, Problem
from globopt.solver.job import Job, unhurried

_PROBES = 4


@dataclass(frozen=True, eq=False)
class Layout:
    """A space, known by its box and by the coordinates that it gives a few points, and the first regions in it."""

    lower: Array
    upper: Array
    roots: Array
    probes: Array
    coordinates: Array

    @classmethod
    def of(cls, job: Job, like: "Layout | None" = None) -> "Layout":
        """Return the layout of a job that is set up, in terms that can be compared with `like`."""
        space = job.setup.relaxation.space
        with unhurried(), np.errstate(all="ignore"):
            probes = probe_points(job.problem)
            if like is not None and like.probes.shape[1:] == probes.shape[1:]:
                probes = like.probes
            coordinates = space.coordinates(probes)
        arrays = space.lower, space.upper, job.roots.data, probes, coordinates
        return cls(*(np.array(array, dtype=float) for array in arrays))

    def fits(self, job: Job) -> bool:
        """Say whether a job has this layout, up to the rounding in which two machines can differ."""
        other = Layout.of(job, like=self)
        return all(_alike(mine, vars(other)[name]) for name, mine in vars(self).items())


def probe_points(problem: Problem) -> Array:
    """Return a few points to tell spaces apart by."""
    own = problem.sample(np.random.default_rng(0), _PROBES)
    return spread_points(problem) if own is None else np.asarray(own, dtype=float)[:_PROBES]


def spread_points(problem: Problem) -> Array:
    """Return a few irregular points within the variables' bounds. Checkpoints rely on their staying the same."""
    lower, upper = problem.polytope.lower, problem.polytope.upper
    lower = np.where(np.isfinite(lower), lower, np.minimum(upper, 2.0) - 1)
    upper = np.where(np.isfinite(upper), upper, lower + 1)
    shares = np.sqrt(np.arange(_PROBES * problem.size) + 0.3).reshape(_PROBES, -1) * 61.8 % 1
    return lower + shares * (upper - lower)


def _alike(first: Array, second: Array) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-11, atol=1e-13, equal_nan=True)
