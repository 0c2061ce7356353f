"""Rectangles, and the rules that cut them across one coordinate."""

from abc import ABC, abstractmethod

import numpy as np

from globopt.errors import InputError
from globopt.hooks import Branching, Nodes, Partition, Region, Setup, Space
from globopt.model import Array


class Rectangle(Region):
    """lower <= z <= upper. The two rows of its data are the corners."""

    __slots__ = ()

    @classmethod
    def between(cls, lower: Array, upper: Array) -> "Rectangle":
        """Return the rectangle with these corners, or the batch for rows of corners."""
        return cls(np.stack([lower, upper], axis=-2).astype(float, copy=False))

    @property
    def lower(self) -> Array:
        return self.data[..., 0, :]

    @property
    def upper(self) -> Array:
        return self.data[..., 1, :]

    def bounding_box(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    def cut(self, coordinate: int, position: float) -> tuple["Rectangle", "Rectangle"]:
        """Return the two parts of this one rectangle, below and above a position."""
        below, above = self.data.copy(), self.data.copy()
        below[1, coordinate] = above[0, coordinate] = position
        return Rectangle(below), Rectangle(above)

    def contains(self, coordinates: Array, tolerance: float = 0.0) -> Array:
        margin = tolerance * (self.upper - self.lower)
        return ((coordinates >= self.lower - margin) & (coordinates <= self.upper + margin)).all(axis=-1)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.lower + (self.upper - self.lower) * rng.random((count, len(self.lower)))


class RectanglePartition(Partition):
    """Starts from the space's box."""

    def cover(self, space: Space) -> Region:
        return Rectangle(np.array([[space.lower, space.upper]], dtype=float))


class RectangleCut(Branching, ABC):
    """A rule that cuts each rectangle in two. A side at the limit of precision is never cut."""

    def __init__(self, setup: Setup) -> None:
        self.space: Space = setup.relaxation.space
        self.resolution = 1e-13 * np.minimum(self.space.upper - self.space.lower, 1.0)
        """For each coordinate, the longest side that is not cut. Far from the origin, precision sets a longer one."""

    @abstractmethod
    def choose(self, nodes: Nodes, sides: Array) -> tuple[Array, Array]:
        """Return a coordinate and a position for each node. `sides` is 0 where a side is too short to cut."""

    def split(self, nodes: Nodes) -> tuple[Region, Array]:
        data = nodes.regions.data
        sides = data[:, 1] - data[:, 0]
        sides[sides <= self.resolution + 1e-13 * np.abs(data[:, 0])] = 0.0
        if not (can_split := sides.any(axis=1)).all():
            if not can_split.any():
                return Rectangle(data[:0]), np.empty(0, dtype=np.intp)
            children, origin = self.split(nodes[can_split])
            return children, can_split.nonzero()[0][origin]
        coordinates, positions = self.choose(nodes, sides)
        rows = np.arange(len(data))
        pairs = data.repeat(2, axis=0).reshape(len(data), 2, *data.shape[1:])
        pairs[rows, 0, 1, coordinates] = pairs[rows, 1, 0, coordinates] = positions
        return Rectangle(pairs.reshape(-1, *data.shape[1:])), rows.repeat(2)


class Bisection(RectangleCut):
    """Cuts a longest side at `ratio` of its length (Hu 2014, section 4.3.1)."""

    def __init__(self, setup: Setup, ratio: float = 0.5) -> None:
        super().__init__(setup)
        self.ratio = checked_ratio(ratio)

    def choose(self, nodes: Nodes, sides: Array) -> tuple[Array, Array]:
        at = np.arange(len(sides)), (sides / self.space.units).argmax(axis=1)
        return at[1], nodes.regions.lower[at] + self.ratio * sides[at]


class Advanced(Bisection):
    """Cuts through the relaxation's best point, where that is farthest from the faces (Hu 2014, section 4.4.2).

    The thesis prints arg min in (4.21), but its proof needs arg max. Near a corner the rule makes no progress,
    so a cut that would take off less than a tenth of the longest side gives way to bisection.
    """

    def choose(self, nodes: Nodes, sides: Array) -> tuple[Array, Array]:
        longest, middles = super().choose(nodes, sides)
        if nodes.points is None:
            return longest, middles
        room = np.minimum(nodes.points - nodes.regions.lower, nodes.regions.upper - nodes.points)
        room = np.where(sides > 0, room, 0.0) / self.space.units
        at = np.arange(len(sides)), room.argmax(axis=1)
        is_wide = room[at] >= 0.1 * (sides / self.space.units).max(axis=1)
        return np.where(is_wide, at[1], longest), np.where(is_wide, nodes.points[at], middles)


class LargestError(RectangleCut):
    """Cuts the coordinate that the relaxation blames most, `pull` of the way from the middle to its point.

    Where nothing is blamed, it takes a longest side.
    """

    def __init__(self, setup: Setup, pull: float = 0.5) -> None:
        super().__init__(setup)
        if not 0 <= pull < 1:
            raise InputError(f"pull is {pull}; it must be at least 0 and below 1", "branching")
        self.pull = pull

    def choose(self, nodes: Nodes, sides: Array) -> tuple[Array, Array]:
        scores = np.zeros(sides.shape) if nodes.errors is None else np.fmax(nodes.errors, 0.0)
        scores[sides == 0] = 0.0
        if not (is_blamed := scores.any(axis=1)).all():
            scores[~is_blamed] = sides[~is_blamed] / self.space.units
        at = np.arange(len(sides)), scores.argmax(axis=1)
        half = sides[at] / 2
        middles = nodes.regions.lower[at] + half
        if nodes.points is None or not self.pull:
            return at[1], middles
        offsets = nodes.points[at] - middles
        return at[1], middles + self.pull * np.where(np.abs(offsets) <= 1.001 * half, offsets.clip(-half, half), 0.0)


def checked_ratio(ratio: float) -> float:
    """Refuse a ratio with which bisection would not converge."""
    if not 0 < ratio < 1:
        raise InputError(f"ratio is {ratio}; it must lie strictly between 0 and 1", "branching")
    return ratio
