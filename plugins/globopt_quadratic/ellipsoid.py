"""Ranges from a strictly convex constraint, whose cross terms defeat interval propagation."""

import math

import numpy as np

from globopt.model import Array, Function, dense


def apply_ellipsoid(function: Function, limit: float, floors: Array, ceilings: Array) -> None:
    """Bound in place the open variables of function <= limit, if it is strictly convex in them.

    Let y be their distance from a centre, scaled so that their block of Q has a unit diagonal. With e the
    least eigenvalue, g a bound on the slope in y and r on the rest, e |y|^2 / 2 - g |y| <= r. The radius is
    doubled, which is far more than rounding can take while e >= 1e-9.
    """
    if limit == math.inf or function.quadratic is None or function.quadratic.diagonal().max() <= 0:
        return
    used = function.nonlinear_variables()
    Q, lower, upper = dense(function.quadratic[used][:, used]), floors[used], ceilings[used]
    is_open = upper - lower == math.inf
    if not is_open.any() or (Q.diagonal()[is_open] <= 0).any():
        return
    units = Q.diagonal()[is_open] ** -0.5
    block = Q[is_open][:, is_open] * units * units[:, None]
    slopes = function.linear.copy()
    slopes[used] = 0.0
    linear = slopes[slopes != 0] * np.where(slopes > 0, floors, ceilings)[slopes != 0]
    if (least := np.linalg.eigvalsh(block)[0]) < 1e-9 or np.isinf(linear).any():
        return
    lower, upper = np.where(is_open, 0.0, lower), np.where(is_open, 0.0, upper)
    centre, radii, own = (lower + upper) / 2, upper - lower, function.linear[used]
    centre[is_open] = -units * np.linalg.solve(block, units * (own + Q @ centre)[is_open])
    noise = np.abs(own) + np.abs(Q) @ np.abs(centre)
    steepness = np.abs(own + Q @ centre) + np.abs(Q) @ radii / 2 + 1e-12 * noise
    rest = limit - function.constant - linear.sum() - (own + Q @ centre / 2) @ centre + steepness @ radii / 2
    rest += 1e-12 * (noise @ np.abs(centre) + abs(limit) + abs(function.constant) + np.abs(linear).sum())
    slope = float(np.linalg.norm(units * steepness[is_open]))
    reach = 2 * units * (slope + math.sqrt(slope**2 + 2 * least * max(rest, 0.0))) / least
    opened = used[is_open]
    floors[opened] = np.maximum(floors[opened], centre[is_open] - reach)
    ceilings[opened] = np.minimum(ceilings[opened], centre[is_open] + reach)
