"""Minorants of a concave function that is known only by its values."""

import numpy as np

from globopt.bounds.planes import Hull, plane_under
from globopt.model import Array, Function

_MOST_FREE = 8
"""Up to so many free outputs, the corners of a box may be listed."""


def minorant(corners: Array, values: Array, slopes: Array) -> float:
    """Return the constant with which slopes'y stays below a concave function on the hull of the corners, or NaN."""
    constant = plane_under(corners, values, slopes).intercept
    return constant if constant > -np.inf else np.nan


def box_minorant(function: Function, box: Array, total: float) -> tuple[Array, float]:
    """Return the slopes and the constant of a minorant for the outputs in a box that add up to `total`.

    They lie in the simplex where one factory makes all that the lower limits leave, and in the one where one
    factory makes all that is missing to the upper limits. Take the envelope on the smaller one. Where the function
    is not defined on either, go by the corners of the set itself. The constant is NaN if that fails too.
    """
    lower, upper = box
    free = (upper > lower).nonzero()[0]
    slopes = np.zeros(len(lower))
    if not len(free):
        return slopes, minorant(box[:1], function(box[:1]), slopes)
    for base in sorted(box, key=lambda side: abs(total - side.sum())):
        reach, corners = total - base.sum(), np.tile(base, (len(free), 1))
        corners[np.arange(len(free)), free] += reach
        if corners.min() >= 0 and np.isfinite(values := function(corners)).all():
            slopes[free] = (values - values.mean()) / reach if abs(reach) > 1e-14 * total else 0.0
            return slopes, minorant(corners, values, slopes)
    if len(free) > _MOST_FREE:
        return slopes, np.nan
    ones, margin = np.ones(len(lower)), 1e-14 * total
    corners = Hull.box(lower, upper).cut(ones, total + margin).cut(-ones, margin - total).points
    if len(corners) and (plane := plane_under(corners, function(corners))).intercept > -np.inf:
        return plane
    return slopes, np.nan
