"""Planes below concave Python callables.

A concave function less a linear one is least at a vertex, so any plane can be lowered until it holds on a polytope.
"""

import itertools
import math

import numpy as np

from globopt.model import Array, Polytope, PythonFunction, dense
from globopt_reverse_convex.model import EPSILON

FEW, _MOST = 8, 10
"""All corners of a box are evaluated for so many variables, and for so many if no simplex can take its place."""
_HORIZON = 1e100
"""No value of a callable shows what it does at infinity. It is followed this far, the limit on a problem's data."""
_MOST_BASES = 5000


def read_by(function: PythonFunction, size: int) -> Array:
    """Return the variables that a callable depends on."""
    return np.arange(size) if function.depends_on is None else np.unique(function.depends_on).astype(np.intp)


@np.errstate(all="ignore")
def plane_below(
    functions: tuple[PythonFunction, ...], lower: Array, upper: Array, polytope: Polytope
) -> tuple[Array, float]:
    """Return the slopes and the intercept of a plane below a sum of callables, on the polytope's part of a box.

    The intercept is -inf if none is found. No callable is evaluated outside the polytope's own bounds.
    """
    size = len(lower)
    slopes, intercept = np.zeros(size), 0.0
    base = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    for function in functions:
        read = read_by(function, size)
        boxed = read[(upper[read] > lower[read]) & np.isfinite(upper - lower)[read]]
        unit = (read[:, None] == np.arange(size)) * _HORIZON
        moves = np.vstack([np.zeros(size), unit[upper[read] == np.inf], -unit[lower[read] == -np.inf]])
        corners = _corners(base, upper, boxed, polytope)
        points = (moves[:, None] + corners).reshape(-1, size)
        values = function.value(points)
        if not (len(points) and np.isfinite(values).all()) and len(moves) == 1:
            corners = points = _vertices(base, upper, boxed, read, polytope)
            values = _values_inside(function, points)
        if not (len(points) and np.abs(values).max() < np.inf):
            return np.zeros(size), -np.inf
        fitted, shares = np.zeros(size), (corners - corners.mean(axis=0))[:, boxed] / (upper - lower)[boxed]
        heights = values[: len(corners)] - values[0]
        fitted[boxed] = np.linalg.lstsq(shares, heights - heights.mean(), rcond=1e-9)[0] / (upper - lower)[boxed]
        noise = (len(read) + 4) * EPSILON * (np.abs(values) + np.abs(points) @ np.abs(fitted))
        slopes, intercept = slopes + fitted, intercept + float((values - points @ fitted - noise).min())
    return (slopes, intercept) if abs(intercept) < 1e20 else (np.zeros(size), -np.inf)


def _corners(base: Array, upper: Array, boxed: Array, polytope: Polytope) -> Array:
    """Return the corners of a box, or of a simplex around it that stays within the bounds; or else no points."""
    count, low, high = len(boxed), base[boxed], upper[boxed]
    legs = count * (high - low) * (1 + 4 * EPSILON)
    rises = low + legs <= polytope.upper[boxed]
    corners = np.where(rises, low, high) + np.vstack([np.zeros(count), np.diag(np.where(rises, legs, -legs))])
    is_trusted = (corners >= polytope.lower[boxed]).all()
    if count <= (FEW if is_trusted else _MOST):
        corners = np.where((np.arange(2**count)[:, None] >> np.arange(count)) & 1, high, low)
    elif not is_trusted:
        corners = corners[:0]
    points = np.tile(base, (len(corners), 1))
    points[:, boxed] = corners
    return points


def _vertices(base: Array, upper: Array, boxed: Array, read: Array, polytope: Polytope) -> Array:
    """Return the vertices of a box as cut by the rows in a callable's own variables, unless there are too many."""
    G, h = polytope.inequalities()
    others = np.ones(len(base))
    others[read] = 0.0
    is_own = abs(G) @ (others * (polytope.lower < polytope.upper)) == 0
    fixed = np.where(others > 0, np.clip(0.0, polytope.lower, polytope.upper), base)
    sides, count = (upper - base)[boxed], len(boxed)
    G, h = dense(G[is_own])[:, boxed] * sides, h[is_own] - G[is_own] @ fixed  # In units of the box's sides.
    cuts = G.clip(0.0).sum(axis=1) > h
    norms = np.maximum(np.abs(G[cuts]).sum(axis=1), 1e-100)
    G = np.vstack([G[cuts] / norms[:, None], np.eye(count), -np.eye(count)])
    h = np.concatenate([h[cuts] / norms, np.ones(count), np.zeros(count)])
    if not count or math.comb(len(G), count) > _MOST_BASES:
        return np.empty((0, len(base)))
    bases = np.array(list(itertools.combinations(range(len(G)), count)))
    bases = bases[np.abs(np.linalg.det(G[bases])) > 1e-30]
    shares = np.linalg.solve(G[bases], h[bases, None])[..., 0]
    shares = shares[(shares @ G.T <= h + 1e-9).all(axis=1)].clip(0.0, 1.0)
    points = np.tile(base, (len(shares), 1))
    points[:, boxed] = np.minimum(base[boxed] + shares * sides, upper[boxed])
    return points


def _values_inside(function: PythonFunction, points: Array) -> Array:
    """Return the values at some vertices, taking one that rounding has put outside the domain a few digits inward."""
    values = function.value(points)
    for digits in (1, 4, 16):
        if (lost := np.isnan(values)).any():
            inward = points.mean(axis=0) - points[lost]
            reach = (np.abs(inward) / np.maximum(np.abs(points).max(axis=0), 1e-100)).max(axis=1, keepdims=True)
            values[lost] = function.value(points[lost] + np.minimum(digits * EPSILON / reach, 1.0) * inward)
    return values
