"""The lines of a partition in a plane. Children lie in their parents, so all outlines make the last partition."""

import itertools
from typing import Any

import numpy as np

from globopt.hooks import Region
from globopt.model import Array
from globopt.partitions import Cone, Rectangle, Simplex, TruncatedCone


def edges(regions: Region, seen: Array) -> Array | None:
    """Return the edges of plane regions as pairs of points, or None for a shape that is not known here.

    Rays, and sides with no end, are drawn well beyond `seen`, some coordinates within the picture.
    """
    if isinstance(regions, Rectangle):
        margin = 20 * np.ptp(seen, axis=0)
        data = regions.data.clip(seen.min(axis=0) - margin, seen.max(axis=0) + margin)
        ring = np.stack([data[:, [0, 1, 1, 0], 0], data[:, [0, 0, 1, 1], 1]], axis=-1)
        pairs = np.stack([ring, np.roll(ring, 1, axis=1)], axis=2)
    elif isinstance(regions, Simplex):
        pairs = regions.data[:, np.array(list(itertools.combinations(range(regions.data.shape[1]), 2)), dtype=int)]
    elif isinstance(regions, TruncatedCone):
        pairs = regions.vertices[:, np.array([(0, 1), (2, 3), (0, 2), (1, 3)])]
    elif isinstance(regions, Cone):
        apex = regions.apex[:, None]
        reach = 20 * np.abs(seen - apex).max(axis=1, keepdims=True)
        ends = apex + regions.rays / (np.abs(regions.rays) / reach).max(axis=2, keepdims=True)
        pairs = np.stack([np.broadcast_to(apex, ends.shape), ends], axis=2)
    else:
        return None
    return np.unique(pairs.reshape(-1, 2, 2), axis=0)


def traced(regions: Region, depths: Array, grid: Array, coordinates: Array) -> Array:
    """Return short segments between the points of a grid whose coordinates lie in different regions.

    It asks only `contains`, so it serves any shape, and any space: curved, lifted or of another dimension.
    """
    owners = np.full(len(coordinates), -1)
    is_known: Any = np.isfinite(coordinates).all(axis=1)
    inside = np.flatnonzero(is_known)
    for depth in np.unique(depths):
        free, claimed = inside, []
        for index in np.flatnonzero(depths == depth):
            if not len(free):
                break
            held = regions[index].contains(coordinates[free])
            owners[free[held]] = index
            claimed.append(free[held])
            free = free[~held]
        inside = np.concatenate(claimed) if claimed else free
    return _borders(owners.reshape(grid.shape[:2]), is_known.reshape(grid.shape[:2]), grid)


def _borders(owners: Array, is_known: Array, grid: Array) -> Array:
    half = (grid[1, 1] - grid[0, 0]) / 2
    segments = [
        ((grid[here] + grid[there]) / 2)[(owners[here] != owners[there]) & is_known[here] & is_known[there]][:, None]
        + np.outer([-1, 1], half * along)
        for here, there, along in ((np.s_[:-1], np.s_[1:], (1, 0)), (np.s_[:, :-1], np.s_[:, 1:], (0, 1)))
    ]
    return np.concatenate(segments)
