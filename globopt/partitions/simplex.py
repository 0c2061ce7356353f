"""Simplices."""

import numpy as np

from globopt.hooks import Partition, Region, Space
from globopt.model import Array
from globopt.numerics import ROUNDOFF


class Simplex(Region):
    """The convex hull of its vertices, the rows of its data. It may lie in a plane of its space."""

    __slots__ = ()
    FIRST_CORNER = 0
    """The first row of the data that a subdivision may replace."""

    @property
    def vertices(self) -> Array:
        return self.data

    def weights(self, coordinates: Array) -> Array:
        """Return the barycentric weights in this one simplex, of a point or of each row of points."""
        rest = combination(self.data[1:] - self.data[0], coordinates - self.data[0])
        return np.concatenate([1 - rest.sum(axis=-1, keepdims=True), rest], axis=-1)

    def contains(self, coordinates: Array, tolerance: float = 0.0) -> Array:
        weights = self.weights(coordinates)
        noise = 1e-9 * np.ptp(self.data, axis=0) + 1e-12 * np.abs(self.data).max(axis=0)
        in_plane = np.abs(weights @ self.data - coordinates) <= noise + tolerance * np.ptp(self.data, axis=0)
        return (weights >= -tolerance).all(axis=-1) & in_plane.all(axis=-1)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.dirichlet(np.ones(len(self.data)), count) @ self.data

    def bounding_box(self) -> tuple[Array, Array]:
        return self.data.min(axis=-2), self.data.max(axis=-2)

    def half_spaces(self) -> tuple[Array, Array]:
        gradients = weight_gradients(self.data[..., 1:, :] - self.data[..., :1, :])
        return supporting(np.concatenate([gradients.sum(axis=-2, keepdims=True), -gradients], axis=-2), self.data)


class SimplexPartition(Partition):
    """Starts from {z >= lower, sum(z - lower) <= reach}, with the least reach known (Nagai 2006, section 2.1)."""

    def cover(self, space: Space) -> Region:
        normal = 1 / space.units
        highest = float(normal @ space.upper)
        if space.support is not None and len(normal):
            highest = min(highest, space.support(normal))
        rounding = 1e-14 * (len(normal) + 1) * (normal @ np.maximum(np.abs(space.lower), np.abs(space.upper)))
        reach = max(highest - float(normal @ space.lower), 0.0) + rounding
        return Simplex(np.vstack([space.lower, space.lower + np.diag(reach * space.units)])[None])


def combination(rows: Array, targets: Array) -> Array:
    """Return the weights with which the rows sum to each target, by least squares on equilibrated columns."""
    if not rows.size:
        return np.zeros((*targets.shape[:-1], len(rows)))
    scale = np.abs(rows).max(axis=0)
    scale[scale == 0] = 1.0
    return np.asarray((targets / scale) @ np.linalg.pinv(rows / scale))


def weight_gradients(rows: Array) -> Array:
    """Return, for each row of a matrix or of a stack of them, the gradient of its weight in a `combination`."""
    scale = np.abs(rows).max(axis=-2, keepdims=True, initial=0.0)
    scale[scale == 0] = 1.0
    try:
        inverse = np.linalg.inv(rows / scale)
    except np.linalg.LinAlgError:
        inverse = np.linalg.pinv(rows / scale)
    return np.asarray(inverse.swapaxes(-1, -2) / scale)


def supporting(normals: Array, corners: Array) -> tuple[Array, Array]:
    """Return half-spaces with these normals that hold all corners. They do however inexact the normals are."""
    columns = corners.swapaxes(-1, -2)
    rounding = (corners.shape[-1] + 2) * ROUNDOFF * (np.abs(normals) @ np.abs(columns))
    return normals, (normals @ columns + rounding).max(axis=-1)
