"""Minorants of a concave function that is known only by its values."""

from itertools import product

import numpy as np

from globopt.model import Array, Function

_MOST_FREE = 8
"""Up to so many free outputs, the corners of a box may be listed."""


def minorant(corners: Array, values: Array, slopes: Array) -> float:
    """Return the constant with which slopes'y stays below a concave function on the hull of the corners.

    The function less a linear one is concave, so it is least at a corner. NaN if a value is not finite.
    """
    magnitude = np.abs(values).max() + np.abs(slopes) @ np.abs(corners).max(axis=0)
    constant = (values - corners @ slopes).min() - (len(slopes) + 20) * np.finfo(float).eps * magnitude
    return float(constant) if np.isfinite(constant) else np.nan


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
    if len(free) > _MOST_FREE or not len(corners := _corners(box, free, total)):
        return slopes, np.nan
    if np.isfinite(values := function(corners)).all():
        slopes = np.linalg.lstsq(corners - corners.mean(axis=0), values - values.mean(), rcond=1e-9)[0]
    return slopes, minorant(corners, values, slopes)


def _corners(box: Array, free: Array, total: float) -> Array:
    """Return the points where the edges of the box meet the plane sum(y) = total."""
    ends = np.tile(box[0], (2 ** len(free), 1))
    ends[:, free] = list(product(*box[:, free].T))
    found, margin = [], 1e-12 * total
    for i in free:
        points = ends[ends[:, i] == box[0, i]]
        points[:, i] += total - points.sum(axis=1)
        found.append(points[(points[:, i] >= box[0, i] - margin) & (points[:, i] <= box[1, i] + margin)])
    return np.clip(np.concatenate(found), box[0], box[1])
