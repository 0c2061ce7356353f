"""Checks against the original data: the compiled twins of `globopt.lp.certificates` and `Polytope.contains`."""

import math

import numpy as np

from globopt.compiled import vectorised
from globopt.lp.certificates import NEGLIGIBLE_COST, REACH
from globopt.model import Array
from globopt.model.polytope import ROW_FLOOR, ROW_SHARE
from globopt.numerics import FEASIBILITY, NEGLIGIBLE, ROUNDOFF


@vectorised
def safe_bound(A: Array, cost: Array, lower: Array, upper: Array, multipliers: Array) -> float:
    """Return a lower bound on cost'x that is valid for any duals in multipliers[n:], and never NaN.

    Duals whose sign names an infinite side are set to zero, and multipliers[:n] receives the reduced costs,
    moved towards zero by their rounding error. Then each feasible (x, A x) costs at least the bound
    plus the sum of |multiplier| times the distance from the side that the multiplier's sign names.
    """
    height, size = A.shape
    magnitude = np.empty(size)
    for j in range(size):
        multipliers[j], magnitude[j] = cost[j], abs(cost[j])
    bound, total, count = 0.0, 0.0, 3
    for i in range(height):
        dual = multipliers[size + i]
        side = lower[size + i] if dual > 0 else upper[size + i]
        if dual != 0 and abs(dual * side) < math.inf:
            bound += dual * side
            total += abs(dual * side)
            count += 1
            for j in range(size):
                multipliers[j] -= dual * A[i, j]
                magnitude[j] += abs(dual * A[i, j])
        else:
            multipliers[size + i] = 0.0
    rounding, share, worst, largest_cost = count * ROUNDOFF, 0.0, 0.0, 0.0
    for j in range(size):
        if not magnitude[j] < math.inf:
            return -math.inf
        least, most = multipliers[j] - rounding * magnitude[j], multipliers[j] + rounding * magnitude[j]
        floored, capped = lower[j] > -math.inf, upper[j] < math.inf
        low = lower[j] if floored else upper[j] if capped else 0.0
        high = upper[j] if capped else low
        term = min(min(least * low, least * high), min(most * low, most * high))
        bound += term
        total += abs(term)
        count += term != 0
        largest_cost = max(largest_cost, abs(cost[j]))
        if (least < 0 and not capped) or (most > 0 and not floored):
            residual = abs(multipliers[j]) + ROUNDOFF * magnitude[j]
            share, worst, multipliers[j] = max(share, residual / magnitude[j]), max(worst, residual), 0.0
        else:
            multipliers[j] = max(least, 0.0) + min(most, 0.0)
    if share > NEGLIGIBLE or 0 < NEGLIGIBLE_COST * largest_cost < worst:
        return -math.inf
    bound -= (count * ROUNDOFF + REACH * share) * total
    return bound if abs(bound) < math.inf else -math.inf


@vectorised
def meets_rows(A: Array, lower: Array, upper: Array, point: Array) -> bool:
    """Put A x after x in `point`, and say whether it is within half the tolerance of `Polytope.contains`."""
    height, size = A.shape
    for i in range(height):
        activity = 0.0
        for j in range(size):
            activity += A[i, j] * point[j]
        point[size + i] = activity
        low, high = lower[size + i], upper[size + i]
        if not low <= activity <= high:
            norm, magnitude = 0.0, 0.0
            for j in range(size):
                norm += abs(A[i, j])
                magnitude += abs(A[i, j] * point[j])
            ceiling = FEASIBILITY * max(min(abs(low), abs(high)), 1.0)
            allowed = 0.5 * min(ROW_FLOOR * min(norm, 1.0) + ROW_SHARE * magnitude, ceiling)
            if not low - allowed <= activity <= high + allowed:
                return False
    return True


@vectorised
def is_ray(A: Array, cost: Array, lower: Array, upper: Array, ray: Array) -> bool:
    """Cut ray[:n] to what the bounds allow, and say whether no row stops it and the cost falls along it."""
    height, size = A.shape
    slope, noise = 0.0, 0.0
    for j in range(size):
        if (upper[j] if ray[j] > 0 else -lower[j]) < math.inf:
            ray[j] = 0.0
        slope += cost[j] * ray[j]
        noise += NEGLIGIBLE * abs(cost[j] * ray[j])
    if not slope < -noise:
        return False
    for i in range(height):
        drift, noise = 0.0, 0.0
        for j in range(size):
            drift += A[i, j] * ray[j]
            noise += NEGLIGIBLE * abs(A[i, j] * ray[j])
        if not abs(drift) <= noise and (upper[size + i] if drift > 0 else -lower[size + i]) < math.inf:
            return False
    return True
