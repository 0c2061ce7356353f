"""Polyhedral cones with as many edges as dimensions."""

import numpy as np

from globopt.hooks import Partition, Region, Space
from globopt.model import Array
from globopt.numerics import ROUNDOFF
from globopt.partitions.simplex import combination, supporting, weight_gradients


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
        return self.data[..., self.FIRST_CORNER :, :]

    def weights(self, coordinates: Array) -> Array:
        """Return the weights on the rays of this one cone, of a point or of each row of points."""
        return combination(self.rays, coordinates - self.apex)

    def contains(self, coordinates: Array, tolerance: float = 0.0) -> Array:
        weights = self.weights(coordinates)
        return (weights >= -tolerance * np.abs(weights).sum(axis=-1, keepdims=True)).all(axis=-1)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        directions = rng.dirichlet(np.ones(len(self.rays)), count) @ self.rays
        return self.apex + rng.uniform(0, 2, (count, 1)) * directions

    def bounding_box(self) -> tuple[Array, Array]:
        falls, rises = (self.rays < 0).any(axis=0), (self.rays > 0).any(axis=0)
        return np.where(falls, -np.inf, self.apex), np.where(rises, np.inf, self.apex)


class TruncatedCone(Cone):
    """The part of a cone where the weights on the rays sum to between `near` and `far`.

    However thin a cone is, it stays long. A bound that is exact only on small regions needs it cut across as well.
    The rows of its data are the apex, a row filled with `near`, one filled with `far`, and the rays.
    """

    __slots__ = ()
    FIRST_CORNER = 3

    @property
    def near(self) -> Array:
        return self.data[..., 1, 0]

    @property
    def far(self) -> Array:
        return self.data[..., 2, 0]

    @property
    def vertices(self) -> Array:
        """The near end of each ray, and then the far ends."""
        data = self.data
        return data[..., :1, :] + np.concatenate([data[..., 1:2, :] * self.rays, data[..., 2:3, :] * self.rays], -2)

    def contains(self, coordinates: Array, tolerance: float = 0.0) -> Array:
        weights, margin = self.weights(coordinates), tolerance * self.far
        heights = weights.sum(axis=-1)
        return (weights >= -margin).all(axis=-1) & (heights >= self.near - margin) & (heights <= self.far + margin)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        directions = rng.dirichlet(np.ones(len(self.rays)), count) @ self.rays
        return self.apex + rng.uniform(self.near, self.far, (count, 1)) * directions

    def bounding_box(self) -> tuple[Array, Array]:
        vertices, rounding = self.vertices, self._rounding()
        return vertices.min(axis=-2) - rounding, vertices.max(axis=-2) + rounding

    def half_spaces(self) -> tuple[Array, Array]:
        outward = (gradients := weight_gradients(self.rays)).sum(axis=-2, keepdims=True)
        normals, sides = supporting(np.concatenate([outward, -outward, -gradients], axis=-2), self.vertices)
        return normals, sides + (np.abs(normals) * self._rounding()[..., None, :]).sum(axis=-1)

    def _rounding(self) -> Array:
        """Return how far a computed vertex can be off. Near zero that is more than a share of its own size."""
        return 4 * ROUNDOFF * (np.abs(self.apex) + self.far[..., None] * np.abs(self.rays).max(axis=-2))


class ConePartition(Partition):
    """Starts from an orthant if the apex is a corner of the space's box, and otherwise from r + 1 cones around it."""

    def cover(self, space: Space) -> Region:
        apex = space.lower if space.apex is None else space.apex
        axes = np.diag(np.where(apex <= space.lower, space.units, -space.units))
        if ((apex <= space.lower) | (apex >= space.upper)).all():
            fans = [axes]
        else:  # The r axes and the negative of their sum span the space positively; each cone leaves one out.
            rays = np.vstack([axes, -axes.sum(axis=0)])
            fans = [np.delete(rays, left_out, axis=0) for left_out in range(len(rays))]
        if not (space.truncates_cones and len(apex)):
            return Cone(np.array([np.vstack([apex, fan]) for fan in fans]))
        # No point of the box has a greater sum of weights, in any of these cones.
        reach = len(fans) * (np.maximum(space.upper - apex, apex - space.lower) / space.units).sum()
        ends = np.outer([0.0, reach * (1 + 4 * len(apex) * ROUNDOFF)], np.ones(len(apex)))
        return TruncatedCone(np.array([np.vstack([apex, ends, fan]) for fan in fans]))
