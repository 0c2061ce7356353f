"""Subdivision of simplices and cones. Both have corners (vertices or rays); a child swaps one for a new corner."""

from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.hooks import Branching, Nodes, Region, Setup
from globopt.model import Array
from globopt.partitions.cone import Cone, TruncatedCone
from globopt.partitions.rectangle import checked_ratio

_RESOLUTION = 1e-12
"""An edge shorter than this share of its ends is not cut."""


class EdgeBisection(Branching):
    """Cuts a longest edge at `ratio` of its length (Nagai 2006, sections 2.1 and 2.2). It is exhaustive.

    A truncated cone whose longest edge lies along a ray is cut across all its rays.
    """

    def __init__(self, setup: Setup, ratio: float = 0.5) -> None:
        self.ratio = checked_ratio(ratio)
        self.units = setup.relaxation.space.units

    def split(self, nodes: Nodes) -> tuple[Region, Array]:
        regions = nodes.regions
        corners = regions.data[:, regions.FIRST_CORNER :]
        count, size, dimension = corners.shape
        if not size or not dimension:
            return regions[:0], np.empty(0, dtype=np.intp)
        units = self.units_for(nodes)
        edges = (corners - corners[:, :1]) / units
        products = edges @ edges.transpose(0, 2, 1)
        norms = products.diagonal(axis1=1, axis2=2)
        lengths = (norms[:, :, None] + norms[:, None, :] - 2 * products).reshape(count, -1)
        longest, resolution = lengths.max(axis=1), _RESOLUTION * np.abs(corners / units).max(axis=(1, 2))
        is_across = np.zeros(count, dtype=bool)
        if isinstance(regions, TruncatedCone):
            depths = ((corners / units) ** 2).sum(axis=2).max(axis=1) * (regions.far - regions.near) ** 2
            longest, resolution = longest * regions.far**2, _RESOLUTION * np.abs(regions.vertices / units).max((1, 2))
            is_across, longest = depths > longest, np.maximum(depths, longest)
        origin = (longest > resolution**2).nonzero()[0]
        ends = np.column_stack(np.divmod(lengths[origin].argmax(axis=1), size))
        first, second = corners[origin, ends[:, 0]], corners[origin, ends[:, 1]]
        new = first + self.ratio * (second - first)
        children, origin = _swapped(regions, origin.repeat(2), ends.ravel(), new.repeat(2, axis=0))
        if len(inner := 2 * is_across[origin[::2]].nonzero()[0]):
            parents = regions[origin[inner]]
            children.data[inner] = children.data[inner + 1] = parents.data
            middles = parents.near + self.ratio * (parents.far - parents.near)
            children.data[inner, 2] = children.data[inner + 1, 1] = middles[:, None]
        return children, origin

    def units_for(self, nodes: Nodes) -> Array:
        """Return the lengths that count as one along the coordinates: one row for all nodes, or a row for each."""
        return np.asarray(self.units)


class LargestErrorEdge(EdgeBisection):
    """Bisects the edge that reaches farthest along the coordinates in which the relaxation errs most.

    It suits a bound that works with ranges. Where no error is reported, it takes a longest edge.
    """

    def units_for(self, nodes: Nodes) -> Array:
        if nodes.errors is None or type(nodes.regions) is Cone:
            return super().units_for(nodes)
        vertices = nodes.regions.vertices
        widths = np.ptp(vertices, axis=1)
        errors = np.where(widths > 100 * _RESOLUTION * np.abs(vertices).max(axis=1), np.fmax(nodes.errors, 0.0), 0.0)
        largest = errors.max(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            units = np.where(errors > 0, widths * np.sqrt(largest / errors), np.inf)
        return np.where((largest > 0) & (largest < np.inf), units, self.units)[:, None]


class Omega(EdgeBisection):
    """Splits radially at the relaxation's point: one child for each corner that has weight in it.

    On its own that need not converge. So every `period`-th level, and whenever the point is nearly a corner,
    the longest edge is bisected instead, which makes the process normal (Horst and Tuy, Global Optimization).
    """

    def __init__(self, setup: Setup, period: int = 5, ratio: float = 0.5) -> None:
        super().__init__(setup, ratio)
        if period < 1:
            raise InputError(f"period is {period}; it must be at least 1", "branching")
        self.period = period

    def split(self, nodes: Nodes) -> tuple[Region, Array]:
        pieces = [self._split_node(nodes[index : index + 1]) for index in range(len(nodes))]
        origin = np.arange(len(nodes)).repeat([len(piece) for piece in pieces])
        return type(nodes.regions)(np.concatenate([piece.data for piece in pieces])), origin

    def _split_node(self, node: Nodes) -> Region:
        if node.points is not None and np.isfinite(node.points).all() and (node.depths[0] + 1) % self.period:
            region = node.regions[0]
            weights = region.weights(node.points[0])
            # A corner of little weight would give a sliver. Move the point onto the opposite face instead.
            weights[weights <= 1e-3 * np.abs(weights).sum()] = 0.0
            if weights.size and weights.max() < 0.98 * weights.sum():
                replaced = weights.nonzero()[0]
                new = weights @ region.data[region.FIRST_CORNER :] / weights.sum()
                return _swapped(node.regions, np.zeros(len(replaced), dtype=np.intp), replaced, new)[0]
        return super().split(node)[0]


def _swapped(regions: Any, origin: Array, corner: Array, new: Array) -> tuple[Region, Array]:
    """Return copies of the regions `origin`, each with one corner replaced."""
    data = regions.data[origin]
    data[np.arange(len(origin)), regions.FIRST_CORNER + corner] = new
    return type(regions)(data), origin
