"""Subdivision of simplices and cones. Both have corners (vertices or rays); a child swaps one for a new corner."""

from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.hooks import Branching, Nodes, Region, Setup
from globopt.model import Array
from globopt.partitions.rectangle import checked_ratio


class EdgeBisection(Branching):
    """Cuts a longest edge at `ratio` of its length (Nagai 2006, sections 2.1 and 2.2). It is exhaustive."""

    def __init__(self, setup: Setup, ratio: float = 0.5) -> None:
        self.ratio = checked_ratio(ratio)
        self.units = setup.relaxation.space.units

    def split(self, nodes: Nodes) -> tuple[Region, Array]:
        regions = nodes.regions
        corners = regions.data[:, regions.FIRST_CORNER :]
        count, size, dimension = corners.shape
        if size < 2 or not dimension:
            return regions[:0], np.empty(0, dtype=np.intp)
        edges = (corners - corners[:, :1]) / self.units
        products = edges @ edges.transpose(0, 2, 1)
        norms = products.diagonal(axis1=1, axis2=2)
        lengths = (norms[:, :, None] + norms[:, None, :] - 2 * products).reshape(count, -1)
        resolution = 1e-12 * np.abs(corners / self.units).max(axis=(1, 2))
        origin = (lengths.max(axis=1) > resolution**2).nonzero()[0]
        ends = np.column_stack(np.divmod(lengths[origin].argmax(axis=1), size))
        first, second = corners[origin, ends[:, 0]], corners[origin, ends[:, 1]]
        new = first + self.ratio * (second - first)
        return _swapped(regions, origin.repeat(2), ends.ravel(), new.repeat(2, axis=0))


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
