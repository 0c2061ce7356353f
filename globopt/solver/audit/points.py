"""Feasible points of a problem, to hold bounds against."""

import numpy as np

from globopt.errors import Infeasible
from globopt.lp import minima
from globopt.model import Array, Polytope, Problem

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
