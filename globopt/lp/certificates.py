"""Proofs from the original data: a lower bound from any multipliers, infeasibility, unboundedness."""

import math
from typing import NamedTuple

import numpy as np

from globopt.model import Array, Polytope
from globopt.numerics import NEGLIGIBLE, ROUNDOFF

NEGLIGIBLE_COST = 1e-6
"""A reduced cost must also be below this share of the largest cost, so that huge multipliers excuse nothing."""
REACH = 16.0
"""What counts as zero is still paid for, out to points whose terms are this many times those of the proof."""


class Certificate(NamedTuple):
    """A proved bound, and the multipliers and reduced costs that go with it (see `LpSolution`)."""

    bound: float
    duals: Array
    reduced_costs: Array


def safe_bound(polytope: Polytope, cost: Array, duals: Array) -> float:
    """Return a lower bound on cost'x over the polytope that is valid for any multipliers, and never NaN.

    With d = c - A'y, c'x = d'x + y'(A x), and each term is at least its value at one of its two bounds.
    Source: Neumaier and Shcherbina, Safe bounds in linear and mixed-integer linear programming (2004).
    """
    return certify(polytope, np.asarray(cost, dtype=float), np.asarray(duals, dtype=float)).bound


@np.errstate(all="ignore")
def certify(polytope: Polytope, cost: Array, duals: Array) -> Certificate:
    """Return `safe_bound` with what it was made from.

    A computed sum of k products is off by at most k roundoffs of the sum of their magnitudes, in any
    order. That gives an interval for each d[j], whose worst end is taken, and an allowance for the total.
    """
    sides = np.where(duals > 0, polytope.row_lower, polytope.row_upper)
    usable = np.isfinite(sides) & np.isfinite(duals)
    duals = np.where(usable, duals, 0.0)
    row_terms = duals * np.where(usable, sides, 0.0)

    reduced = cost - duals @ polytope.A
    magnitude = np.abs(cost) + np.abs(duals) @ abs(polytope.A)
    error = (np.count_nonzero(duals) + 3) * ROUNDOFF * magnitude
    least, most = reduced - error, reduced + error
    exposed = ((least < 0) & (polytope.upper == np.inf)) | ((most > 0) & (polytope.lower == -np.inf))
    lower = np.where(polytope.lower > -np.inf, polytope.lower, np.where(polytope.upper < np.inf, polytope.upper, 0.0))
    upper = np.where(polytope.upper < np.inf, polytope.upper, lower)
    terms = np.minimum(np.minimum(least * lower, least * upper), np.minimum(most * lower, most * upper))

    total = np.abs(row_terms).sum() + np.abs(terms).sum()
    bound = row_terms.sum() + terms.sum() - (np.count_nonzero(duals) + np.count_nonzero(terms) + 3) * ROUNDOFF * total
    if exposed.any():
        residual = np.abs(reduced[exposed]) + ROUNDOFF * magnitude[exposed]
        share = (residual / magnitude[exposed]).max()
        negligible = share <= NEGLIGIBLE and residual.max() <= NEGLIGIBLE_COST * (np.abs(cost).max() or math.inf)
        bound -= REACH * share * total if negligible else math.inf
    shrunk = np.where(exposed, 0.0, np.maximum(least, 0.0) + np.minimum(most, 0.0))
    return Certificate(float(bound) if math.isfinite(bound) else -math.inf, duals, shrunk)


def proves_empty(polytope: Polytope, multipliers: Array) -> bool:
    """Say whether the multipliers are a Farkas ray: they bound the zero function away from zero."""
    return certify(polytope, np.zeros(polytope.size), multipliers).bound > 0


def checked_ray(polytope: Polytope, cost: Array, direction: Array) -> Array | None:
    """Return the direction, cut to what the bounds allow, if no row stops it and the cost falls along it."""
    ray = np.where(np.where(direction > 0, polytope.upper == np.inf, polytope.lower == -np.inf), direction, 0.0)
    drift, noise = polytope.A @ ray, NEGLIGIBLE * (abs(polytope.A) @ np.abs(ray))
    stopped = ((drift > noise) & (polytope.row_upper < np.inf)) | ((drift < -noise) & (polytope.row_lower > -np.inf))
    falls = cost @ ray < -NEGLIGIBLE * (np.abs(cost) @ np.abs(ray))
    return ray / np.abs(ray).max() if falls and not stopped.any() else None
