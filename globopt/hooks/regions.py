"""What passes between the kernel and the parts: spaces, regions, nodes and bounds.

Everything comes in batches, as arrays with a leading row for each region. Treat them as read-only.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from globopt.errors import Unfit
from globopt.model import Array


@dataclass(frozen=True, eq=False)
class Space:
    """The coordinates in which a search branches: the variables, or any functions of them."""

    lower: Array
    upper: Array
    """A finite box that holds the coordinates of every feasible point, or at least of an optimal one."""
    coordinates: Callable[[Array], Array] = np.asarray
    """Maps rows of points to rows of coordinates; NaN for a point that the bounds do not speak for."""
    support: Callable[[Array], float] | None = None
    """Bounds direction'z from above for all feasible coordinates z, where more is known than the box."""
    apex: Array | None = None
    """Where cones start; the box's lower corner if None."""
    truncates_cones: bool = False
    """Whether the bound is exact only on small regions, so that cones must be cut across their rays too."""

    @cached_property
    def units(self) -> Array:
        """The length that counts as one along each coordinate, when edges are compared.

        It is 1, as the published rules have it, unless the box's sides differ more than tenfold. Then it
        is the side itself: by plain lengths a variable in small units would never be split.
        """
        sides = self.upper - self.lower
        is_open = sides > 1e-9 * np.maximum(np.abs(self.lower), np.abs(self.upper)) + 1e-13
        if not is_open.any() or sides.max() <= 10 * sides[is_open].min():
            return np.ones(len(sides))
        return np.where(is_open, sides, 1.0)


class Region(ABC):
    """A region of a space, or a batch of them. One region is a matrix of floats, of one shape throughout a solve.

    That is all the kernel knows, and it lets regions be stored, saved and sent to workers whatever their geometry.
    """

    __slots__ = ("data",)

    def __init__(self, data: Array) -> None:
        self.data = data

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, index: Any) -> Self:
        """Return one region of a batch, or a smaller batch."""
        return type(self)(self.data[index])

    def __iter__(self) -> Iterator[Self]:
        return map(type(self), self.data)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.data.tolist()})"

    @abstractmethod
    def contains(self, coordinates: Array, tolerance: float = 0.0) -> Array:
        """Say which rows of coordinates lie in this one region, grown by `tolerance` times its size."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Return random coordinates in this one region."""

    def bounding_box(self) -> tuple[Array, Array]:
        """Return the lower and the upper corner of a box that holds this one region.

        With it the relaxation `general` serves the geometry. The gap closes if branching makes these boxes small.
        """
        raise Unfit(f"general needs each region's bounding box, and {type(self).__name__} has no bounding_box()")

    def half_spaces(self) -> tuple[Array, Array]:
        """Return `normals` and `sides` with normals @ z <= sides in this one region, to sharpen its bounding box.

        Each number may be off by a few roundings. Any that hold will do, and by default there are none.
        """
        return np.empty((0, len(self.bounding_box()[0]))), np.empty(0)


@dataclass(frozen=True, slots=True, eq=False)
class Nodes:
    """Regions with what is known of them. A child starts with all that its parent had.

    The last four fields are those of the latest `Bounds`. Any of them can be None: at the root, and for
    regions that come from a checkpoint or another worker.
    """

    regions: Any
    """A batch of `Region`."""
    bounds: Array
    depths: Array
    points: Array | None = None
    errors: Array | None = None
    state: Array | None = None
    warm: Array | None = None

    @classmethod
    def roots(cls, regions: Region) -> "Nodes":
        """Return nodes of which nothing is known yet."""
        return cls(regions, np.full(len(regions), -np.inf), np.zeros(len(regions), dtype=np.int64))

    def __len__(self) -> int:
        return len(self.bounds)

    def __getitem__(self, index: slice | Array) -> "Nodes":
        """Return the nodes that a slice, a mask or an array of indices picks."""
        columns = (self.points, self.errors, self.state, self.warm)
        picked = [None if column is None else column[index] for column in columns]
        return Nodes(self.regions[index], self.bounds[index], self.depths[index], *picked)


@dataclass(frozen=True, slots=True, eq=False)
class Bounds:
    """What a relaxation found, with a row for each region. From `bound_one`, the same for one region, without rows.

    The promise: each feasible point of a region whose cost (sign * objective) is below the cutoff costs at
    least `lower`, and still lies in the region if that was shrunk.
    """

    lower: Any
    """inf for a region with no such point. NaN or -inf keeps the parent's bound."""
    candidates: Array | None = None
    """Any number of points of the problem that are worth a try. They need not be feasible."""
    points: Array | None = None
    """Coordinates at which to split, usually the relaxation's minimiser; NaN where there are none."""
    errors: Array | None = None
    """For each coordinate, how much of the relaxation's error it causes."""
    regions: Any = None
    """The regions, if they were shrunk."""
    state: Array | None = None
    """A few numbers for the children to inherit, such as multipliers or the values at vertices."""
    warm: Any = None
    """A sequence of large objects to inherit, such as bases, each with `nbytes`. The frontier may set any to None."""
    notes: Any = None
    """Whatever this relaxation's tightenings read, such as duals. It is not kept."""
