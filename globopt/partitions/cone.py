"""Polyhedral cones with as many edges as dimensions."""

import numpy as np

from globopt.hooks import Partition, Region, Space
from globopt.model import Array
from globopt.partitions.simplex import combination


class Cone(Region):
    """apex + the nonnegative combinations of its rays. The first row of its data is the apex, the rest the rays."""

    __slots__ = ()
    FIRST_CORNER = 1
    """The first row of the data that a subdivision may replace."""

    @property
    def apex(self) -> Array:
        return self.data[..., 0, :]

    @property
    def rays(self) -> Array:
        return self.data[..., 1:, :]

    def weights(self, coordinates: Array) -> Array:
        """Return the weights on the rays of this one cone, of a point or of each row of points."""
        return combination(self.rays, coordinates - self.apex)

    def contains(self, coordinates: Array, tolerance: float = 0.0) -> Array:
        weights = self.weights(coordinates)
        return (weights >= -tolerance * np.abs(weights).sum(axis=-1, keepdims=True)).all(axis=-1)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        directions = rng.dirichlet(np.ones(len(self.rays)), count) @ self.rays
        return self.apex + rng.uniform(0, 2, (count, 1)) * directions


class ConePartition(Partition):
    """Starts from an orthant if the apex is a corner of the space's box, and otherwise from r + 1 cones around it."""

    def cover(self, space: Space) -> Region:
        apex = space.lower if space.apex is None else space.apex
        axes = np.diag(np.where(apex <= space.lower, space.units, -space.units))
        if ((apex <= space.lower) | (apex >= space.upper)).all():
            return Cone(np.vstack([apex, axes])[None])
        # The r axes and the negative of their sum span the space positively; each cone leaves one out.
        rays = np.vstack([axes, -axes.sum(axis=0)])
        return Cone(np.array([np.vstack([apex, np.delete(rays, left_out, axis=0)]) for left_out in range(len(rays))]))
