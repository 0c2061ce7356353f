"""Cutting simplices by half-spaces, and so keeping a callable inside its domain."""

from typing import TYPE_CHECKING

import numpy as np

from globopt.errors import InputError
from globopt.lp import maxima
from globopt.model import Array

if TYPE_CHECKING:
    from globopt_concave.subspace import Subspace

_MOST_POINTS = 1000
_MOST_CUTS = 20
_NUDGES = 1e-17 * 4.0 ** np.arange(11)


def crossings(points: Array, heights: Array) -> Array:
    """Return points that span the part of the points' convex hull where an affine function is not negative.

    They are the points at which its `heights` are not negative, and its zeros on the segments to the others.
    """
    inside, above, below = points[heights >= 0], heights[heights > 0], heights[heights < 0]
    starts, share = points[heights > 0, None], (above[:, None] / (above[:, None] - below))[..., None]
    crossed = starts + share * (points[heights < 0] - starts)
    return np.concatenate([inside, crossed.reshape(len(above) * len(below), points.shape[1])])


def called_minorant(subspace: "Subspace", points: Array) -> tuple[Array, float]:
    """Return the slope and intercept of an affine function below the callables at the simplex's feasible points.

    Corners outside the domain are cut off by faces of the feasible set, until the callables have a value at
    every corner. Being concave, they lie above any plane that passes under those values. The intercept is
    inf if no point is left, and -inf if the corners become too many.
    """
    flat = np.zeros(points.shape[1])
    for _ in range(_MOST_CUTS):
        if not 0 < len(points) <= _MOST_POINTS:
            return flat, -np.inf if len(points) else np.inf
        values = subspace.called(points)
        for index in np.flatnonzero(~np.isfinite(values)):
            values[index] = _at_the_edge(subspace, points[index])
            if np.isnan(values[index]):
                normal, limit = _face(subspace, points[index])
                points = crossings(points, limit - points @ normal)
                break
        else:
            offsets, units = points - points.mean(axis=0), subspace.space.units
            slope = np.linalg.lstsq(offsets / units, values - values.mean(), rcond=1e-6)[0] / units
            return slope, float((values - points @ slope - 1e-15 * (np.abs(points) @ np.abs(slope))).min())
    return flat, -np.inf


def _at_the_edge(subspace: "Subspace", z: Array) -> float:
    """Return the value at a point that only rounding has put outside the domain, or else NaN.

    It is the first value on the way inwards, less its change over the next two steps.
    """
    values = subspace.called(z + _NUDGES[:, None] * (subspace.coordinates @ subspace.centre - z))
    first = int(np.isfinite(values).argmax())
    change = np.ptp(values[first : first + 3]) if first + 3 <= len(values) else np.nan
    return float(values[first] - change) if change <= 1e-3 * (1 + abs(values[first])) < np.inf else np.nan


def _face(subspace: "Subspace", z: Array) -> tuple[Array, float]:
    """Return the face normal'z <= limit at which the segment from the centre to z leaves the feasible set."""
    centre, span = subspace.coordinates @ subspace.centre, subspace.spanned(1, 2.0)
    span.place(centre, (z - centre)[None])
    span.program.set_cost(-1.0 * (np.arange(span.size) == span.weights[0]))
    solution = span.program.solve()
    if solution.x is not None and solution.x[span.weights[0]] >= 1 - 1e-14:
        field = subspace.model.function.callables[0].field
        raise InputError(f"has no finite value at the feasible point {solution.x[: subspace.size].tolist()}", field)
    normal = np.zeros(len(z)) if solution.duals is None else solution.duals[span.rows]
    normal = normal if normal @ (z - centre) >= 0 else -normal
    return normal, float(maxima(subspace.model.polytope, (normal @ subspace.coordinates)[None]).bounds[0])
