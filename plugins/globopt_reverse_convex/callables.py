"""Planes below a concave Python callable."""

import numpy as np

from globopt.model import Array, PythonFunction
from globopt_reverse_convex.model import EPSILON

MOST_CORNERS = 10
"""The variables of a callable up to which all corners of a box are evaluated."""


def read_by(function: PythonFunction, size: int) -> Array:
    """Return the variables that a callable depends on."""
    return np.arange(size) if function.depends_on is None else np.unique(function.depends_on).astype(np.intp)


@np.errstate(all="ignore")
def plane_below(function: PythonFunction, lower: Array, upper: Array, limit: Array) -> tuple[Array, float]:
    """Return the slopes and the intercept of a plane below a callable on a box; the intercept is -inf if none is found.

    A concave function less a linear one is least at a corner, so any plane can be lowered until it holds.
    The plane has the mean slopes of the box's edges. For many variables a simplex around the box takes
    its place, if that stays below `limit`, the bounds within which the callable is trusted.
    """
    slopes, base = np.zeros(len(lower)), np.clip(0.0, lower, upper)
    read = read_by(function, len(lower))
    read = read[lower[read] < upper[read]]
    sides, count = upper[read] - lower[read], len(read)
    if not np.isfinite(sides).all():
        return slopes, -np.inf
    if count <= MOST_CORNERS:
        is_upper = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
        corners = np.where(is_upper, upper[read], lower[read])
    else:
        corners = lower[read] + np.vstack([np.zeros(count), np.diag(count * sides * (1 + 4 * EPSILON))])
        if (corners > limit[read]).any():
            return slopes, -np.inf
    points = np.tile(base, (len(corners), 1))
    points[:, read] = corners
    values = function.value(points)
    if count <= MOST_CORNERS:
        slopes[read] = (2 * is_upper.T - 1) @ values * 2 / len(values) / sides
    else:
        slopes[read] = (values[1:] - values[0]) / (count * sides)
    noise = (count + 4) * EPSILON * (np.abs(values) + np.abs(points) @ np.abs(slopes))
    intercept = float((values - points @ slopes - noise).min())
    return (slopes, intercept) if np.isfinite(intercept) else (np.zeros(len(lower)), -np.inf)
