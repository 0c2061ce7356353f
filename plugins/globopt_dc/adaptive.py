"""Adaptive bisection (Tuy, Rebennack and Pardalos, section 3.2)."""

import numpy as np

from globopt.hooks import Nodes
from globopt.model import Array
from globopt.partitions import RectangleCut

_BLAMED = 0.25
_THINNEST = 0.02


class Adaptive(RectangleCut):
    """Cuts halfway between two points of a box at whose meeting the bound would be exact.

    One is the relaxation's solution v. The other, w, is v with each coordinate that the relaxation blames moved to
    its nearer face, where secants and envelopes have no error. The cut is across the coordinate with the largest
    |v_j - w_j|, at (v_j + w_j) / 2. Along any nested sequence of boxes some subsequence has v - w tend to zero,
    which closes the gap although the boxes need not shrink to a point. A cut too thin to be of use, or a relaxation
    that gives no point, leads to bisection.
    """

    def choose(self, nodes: Nodes, sides: Array) -> tuple[Array, Array]:
        lower, upper, rows = nodes.regions.lower, nodes.regions.upper, np.arange(len(sides))
        errors = np.zeros(sides.shape) if nodes.errors is None else np.where(sides > 0, np.fmax(nodes.errors, 0), 0.0)
        is_blamed = (errors >= _BLAMED * errors.max(axis=1, keepdims=True)) & (sides > 0)
        units = np.maximum(self.space.upper - self.space.lower, 1e-100)
        longest = np.where(is_blamed, sides / units, -1.0).argmax(axis=1)
        middles = (lower + sides / 2)[rows, longest]
        if nodes.points is None:
            return longest, middles
        faces = np.where(nodes.points - lower <= upper - nodes.points, lower, upper)
        distances = np.where(is_blamed, np.fmax(np.minimum(nodes.points - lower, upper - nodes.points), 0.0), 0.0)
        at = rows, (distances / units).argmax(axis=1)
        is_wide = distances[at] / units[at[1]] > _THINNEST * (sides / units)[rows, longest]
        return np.where(is_wide, at[1], longest), np.where(is_wide, (nodes.points[at] + faces[at]) / 2, middles)
