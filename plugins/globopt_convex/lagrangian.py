"""The Lagrangian bound at one point. It is valid for any point and multipliers, and exact at a minimum."""

import math

import numpy as np

from globopt.model import Array, Polytope
from globopt.numerics import NEGLIGIBLE, ROUNDOFF
from globopt_convex.curvature import Curvature
from globopt_convex.program import QuadraticProgram, sums

_NEGLIGIBLE_COST = 1e-6
"""A slope that counts as zero must also be below this share of the cost's, so that huge multipliers excuse nothing."""
_REACH = 4.0
"""A slope that counts as zero is still paid for, out to a step of this many times 1 + |x|."""


@np.errstate(all="ignore")
def lagrangian_bound(
    program: QuadraticProgram, curvature: Curvature, box: Polytope, x: Array, duals: Array, weight: float = 1.0
) -> float:
    """Return a lower bound on `weight` times the cost, at the feasible points within the bounds of `box`.

    With multipliers y of the right signs, no feasible point costs less than L = cost - y'(rows - sides). At a step s
    from x, L is at least L(x) + sum_j (d_j s_j + c_j s_j^2 / 2), with d its gradient and c a diagonal below its
    Hessian. Each term is minimised over its own range. Towards an infinite bound, a d_j or c_j that is zero up to
    rounding counts as zero, as in `globopt.lp`. With weight 0, a positive bound proves that no point is feasible.
    The sums are made in the precision of x.
    """
    size, x = program.size, x.clip(box.lower, box.upper)
    roundoff = ROUNDOFF * np.finfo(x.dtype).eps / np.finfo(float).eps
    duals = duals.astype(x.dtype)
    sides = np.where(duals > 0, program.linear.row_lower, program.linear.row_upper)
    usable = np.isfinite(sides) & np.isfinite(duals)
    weights = np.append(np.where(usable, -duals, 0.0), weight)

    rows, columns, slopes = program.jacobian(x)
    parts = weights[rows] * slopes
    gradient, magnitude = sums(columns, parts, size), sums(columns, np.abs(parts), size)
    noise = (np.bincount(columns, parts != 0, size) + 3) * roundoff * magnitude
    shares = weights[curvature.rows].astype(float)
    least = np.bincount(curvature.columns, shares * curvature.least, size)
    doubt = np.bincount(curvature.columns, shares * curvature.doubt, size)
    least = least - (len(weights) + 2) * ROUNDOFF * np.bincount(curvature.columns, shares * abs(curvature.least), size)

    descents, reaches = np.array([-gradient, gradient]) - noise, np.array([x - box.lower, box.upper - x])
    steepest = weight * np.abs(slopes[rows == program.height]).max(initial=0.0) or math.inf
    is_level = (descents >= -np.minimum(NEGLIGIBLE * magnitude, _NEGLIGIBLE_COST * steepest)) & (least + doubt >= 0)
    is_excused = (reaches == np.inf) & (least <= 0) & is_level
    reaches, least = np.where(is_excused, _REACH * (1 + np.abs(x)), reaches), np.where(is_excused, 0.0, least)
    steps = np.where(least > 0, np.clip(-descents / least, 0.0, reaches), reaches)
    if not np.isfinite(steps).all():
        return -math.inf
    rises = np.minimum((descents + least * steps / 2) * steps, 0.0)
    rises -= 8 * ROUNDOFF * np.where((least < 0) | (descents < 0), (abs(descents) + abs(least) * steps) * steps, 0.0)

    terms = weights[rows] * program.terms(x).values
    summands = np.concatenate([terms, duals[usable] * sides[usable], rises.min(axis=0), [weight * program.constant]])
    total = float(np.abs(summands).sum())
    if not math.isfinite(total):
        return -math.inf
    # Each summand has at most three roundings, and is added exactly, as two floats. A curved row's side was rounded
    # when its constant was moved there.
    heads = summands.astype(float)
    pieces = np.append(heads, (summands - heads).astype(float))
    value, moved = math.fsum(pieces[pieces != 0].tolist()), np.abs(duals * sides)[usable & program.is_curved].sum()
    return value - float(4 * roundoff * total + 3 * ROUNDOFF * (abs(value) + moved))
