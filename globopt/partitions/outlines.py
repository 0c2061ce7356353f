"""Bounding boxes and half-spaces for a batch of regions of any geometry, widened so that neighbours overlap."""

import numpy as np

from globopt.errors import InputError
from globopt.hooks import Region
from globopt.model import Array
from globopt.numerics import ROUNDOFF
from globopt.partitions.cone import TruncatedCone
from globopt.partitions.simplex import Simplex

OVERLAP = 256 * ROUNDOFF
"""A bound widens its region by this share. A rounded midpoint is off its edge, so children could leave a sliver out."""
_BATCHED = (Simplex, TruncatedCone)
"""Their methods take a whole batch."""


def bounding_boxes(regions: Region, dimension: int) -> Array:
    """Return a lower and an upper corner for each region."""
    if type(regions) in _BATCHED:
        boxes = np.stack(regions.bounding_box(), axis=1)
    else:
        corners = [[np.asarray(corner, dtype=float) for corner in region.bounding_box()] for region in regions]
        if any([corner.shape for corner in pair] != [(dimension,)] * 2 for pair in corners):
            cause = f"{type(regions).__name__}.bounding_box() must return two corners of {dimension} numbers each"
            raise InputError(cause, "partition")
        boxes = np.array(corners)
    return np.asarray(boxes + OVERLAP * np.abs(boxes) * [[-1.0], [1.0]])


def half_spaces(regions: Region, dimension: int) -> tuple[Array, Array]:
    """Return equally many normals and sides for each region. A normal's largest entry is 1, or it is 0 <= inf."""
    if type(regions) in _BATCHED:
        normals, sides = regions.half_spaces()
    else:
        listed = [[np.asarray(part, dtype=float) for part in region.half_spaces()] for region in regions]
        most = max(own.size for _, own in listed)
        normals, sides = np.zeros((len(listed), most, dimension)), np.zeros((len(listed), most))
        for index, (rows, own) in enumerate(listed):
            if own.ndim != 1 or (own.size and rows.shape != (own.size, dimension)):
                cause = f"must return normals of shape (k, {dimension}) and k sides, not {rows.shape} and {own.shape}"
                raise InputError(f"{type(regions).__name__}.half_spaces() {cause}", "partition")
            normals[index, : own.size], sides[index, : own.size] = rows.reshape(own.size, dimension), own
    scales = np.abs(normals).max(axis=2, initial=0.0)
    is_usable = (scales > 0) & np.isfinite(scales) & np.isfinite(sides)
    scales[~is_usable] = 1.0
    sides = np.where(is_usable, sides, np.inf) / scales
    normals = np.where(is_usable[..., None], normals, 0.0) / scales[..., None]
    return np.ascontiguousarray(normals), sides + OVERLAP * np.abs(sides)
