"""Huge finite bounds, such as 1e10 for "none". Every safe bound pays for them in rounding, so set-up removes them."""

import numpy as np

from globopt.bounds.separable import Separable, shrink
from globopt.lp import LinearProgram, enclose, propagate, ranges
from globopt.model import Array, Function, Polytope

_WIDE = 1e5
_MOST_RANGES = 500
_ROUNDS = 3


def wide_variables(polytope: Polytope) -> Array:
    """Return the variables whose range is huge but finite."""
    widths = polytope.upper - polytope.lower
    return ((widths > _WIDE) & (widths < np.inf)).nonzero()[0]


def boxed(polytope: Polytope) -> Polytope:
    """Return the same set within finite bounds where it has them, and with huge ones replaced by LPs."""
    polytope = enclose(polytope)
    for _ in range(2):  # The first round's own rounding is that of the huge bounds.
        if not 0 < len(wide := wide_variables(polytope)) <= _MOST_RANGES:
            break
        lower, upper = polytope.lower.copy(), polytope.upper.copy()
        low, high = ranges(polytope, wide[:, None] == np.arange(polytope.size))
        lower[wide], upper[wide] = np.maximum(lower[wide], low), np.minimum(upper[wide], high)
        polytope = polytope.with_bounds(lower, upper)
    return polytope


def narrowed(
    function: Function, parts: Separable, polytope: Polytope, lower: Array, upper: Array
) -> tuple[Polytope, Array, Array]:
    """Return the polytope and the forms' ranges, within bounds that hold the points no worse than a known one.

    At such a point the sum of the secants is at most the known value, and no secant errs by more than the gap.
    """
    if parts.rest is not None or len(parts) > _MOST_RANGES:
        return polytope, lower, upper
    for _ in range(_ROUNDS):
        slopes, intercepts = parts.secants(lower, upper)
        cost, floor = parts.linear + slopes @ parts.forms, parts.constant - parts.error + intercepts.sum()
        solution = LinearProgram(polytope, cost).solve()
        if solution.x is None or not np.isfinite(solution.bound + floor):
            break
        reach = np.abs(np.nan_to_num([polytope.lower, polytope.upper], posinf=0.0, neginf=0.0)).max(axis=0)
        known, sizes = float(function(solution.x)), np.abs(parts.linear) + np.abs(slopes) @ abs(parts.forms)
        ceiling = known - floor + 1e-3 * (1 + abs(known) + abs(floor)) + 1e-12 * sizes @ reach
        cut = polytope.with_rows(cost[None], np.array([-np.inf]), np.array([ceiling]))
        low, high = ranges(cut, parts.forms)
        lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        for k, limit in enumerate(ceiling - solution.bound + intercepts):
            lower[k], upper[k] = shrink(parts.table, k, lower[k], upper[k], -slopes[k], limit)
        box = propagate(cut.with_rows(parts.forms, lower, upper))
        polytope = polytope.with_bounds(box.lower, box.upper)
        if not len(wide_variables(polytope)):
            break
    others = np.flatnonzero(parts.columns < 0)
    return polytope.with_rows(parts.forms[others], lower[others], upper[others]), lower, upper
