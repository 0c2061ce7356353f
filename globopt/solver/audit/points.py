"""Feasible points of a problem, to hold bounds against."""

from typing import Any

import numpy as np

from globopt.errors import Infeasible
from globopt.lp import minima
from globopt.model import Array, Polytope, Problem

_ROUNDING = 1e-13
_VERTICES = 24


def random_points(problem: Problem, rng: np.random.Generator, count: int = 200) -> Array:
    """Return the class's own sample, or else vertices of the polytope and mixtures of them. Some may be infeasible."""
    if (own := problem.sample(rng, count)) is not None:
        return np.asarray(own, dtype=float)
    try:
        vertices = _vertices(problem.polytope, rng)
    except Infeasible:
        return np.empty((0, problem.size))
    if not len(vertices):
        return vertices
    # Low concentrations give points near edges and faces, high ones points deep inside.
    weights = rng.gamma(10 ** rng.uniform(-1.5, 0, (count, 1)), size=(count, len(vertices))) + 1e-300
    return np.concatenate([vertices, weights / weights.sum(axis=1, keepdims=True) @ vertices])


def _vertices(polytope: Polytope, rng: np.random.Generator) -> Array:
    """Return minimisers of random directions. An unbounded polytope is first cut down to a box around a point."""

    def minimisers(within: Polytope, directions: Array) -> Array:
        found = minima(within, directions).points
        return found[~np.isnan(found).any(axis=1)]

    lower, upper, shape = polytope.lower, polytope.upper, (_VERTICES, polytope.size)
    if not len(polytope.row_upper) and np.isfinite(upper - lower).all():
        return np.where(rng.random(shape) < 0.5, lower, upper)
    first = minimisers(polytope, np.vstack([np.zeros(polytope.size), rng.normal(size=shape)]))
    if not len(first):
        return first
    sides = np.ptp(first, axis=0)
    if len(first) <= _VERTICES:
        reach = 3 * (sides + np.abs(first[0]) + 1)
        polytope = polytope.with_bounds(np.fmax(lower, first[0] - reach), np.fmin(upper, first[0] + reach))
    second = minimisers(polytope, rng.normal(size=shape) / np.where(sides > 1e-9, sides, 1.0))
    return np.unique(np.concatenate([first, second]), axis=0)


def strictly_feasible(problem: Problem, points: Array) -> Array:
    """Say which points are feasible up to rounding.

    `Problem.feasible` has a tolerance, and a point that needs it may rightly cost less than a bound.
    """
    met: Any = np.isfinite(points).all(axis=1)
    if points.shape[1] == problem.size:
        polytope, sizes = problem.polytope, np.abs(points)
        if len(polytope.row_upper):
            activity = points @ polytope.A.T
            excess = np.maximum(activity - polytope.row_upper, polytope.row_lower - activity)
            met &= (excess <= _ROUNDING * (sizes @ abs(polytope.A).T)).all(axis=1)
        for constraint in problem.constraints:
            values = constraint.function(points)
            slack = _ROUNDING * max(1.0, abs(constraint.upper)) if constraint.lower == constraint.upper else 0.0
            met &= (values >= constraint.lower - slack) & (values <= constraint.upper + slack)
    if met.any():
        met[met] = problem.feasible(points[met])
    return met


def allowance(problem: Problem, point: Array, rng: np.random.Generator) -> float:
    """Return how far a point's cost may lie below a valid bound through rounding alone.

    That is a tenth of the default gap, plus what a change in the point's last digits does to the cost:
    much, at the foot of a square root or where large terms cancel.
    """
    moves = 10 * _ROUNDING * np.abs(point) * rng.uniform(-1, 1, (8, len(point)))
    with np.errstate(all="ignore"):
        values = problem.value(problem.tidy(np.vstack([point, point + moves, point - moves])))
    changes = np.abs(values - values[0])
    return 1e-7 * max(1.0, abs(float(values[0]))) + 2 * float(changes[np.isfinite(changes)].max(initial=0.0))
