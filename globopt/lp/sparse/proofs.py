"""The bound of `globopt.lp.certificates`, for a sparse program."""

import math

from globopt.compiled import borrowing
from globopt.lp.certificates import NEGLIGIBLE_COST, REACH
from globopt.lp.sparse.program import SparseLp
from globopt.numerics import NEGLIGIBLE, ROUNDOFF


@borrowing
def safe_bound(lp: SparseLp, weight: float) -> float:
    """Return a lower bound on weight * cost'x that is valid for any duals in `multipliers`, and never NaN.

    The reduced costs are filled in, moved towards zero by their rounding error.
    """
    size, reduced, magnitude, terms = len(lp.cost), lp.multipliers, lp.scratch.spare, lp.scratch.counts
    for j in range(size):
        reduced[j], magnitude[j], terms[j] = weight * lp.cost[j], abs(weight * lp.cost[j]), 2
    bound, total, count = 0.0, 0.0, 3
    for i in range(lp.tally["height"]):
        dual = lp.multipliers[size + i]
        term = dual * (lp.lower[size + i] if dual > 0 else lp.upper[size + i])
        if dual != 0 and abs(term) < math.inf:
            bound, total, count = bound + term, total + abs(term), count + 1
            for entry in range(lp.starts[i], lp.starts[i + 1]):
                j = lp.columns[entry]
                reduced[j] -= dual * lp.values[entry]
                magnitude[j] += abs(dual * lp.values[entry])
                terms[j] += 1
        else:
            lp.multipliers[size + i] = 0.0
    share, worst, largest_cost = 0.0, 0.0, 0.0
    for j in range(size):
        if magnitude[j] == 0:
            continue
        least, most = reduced[j] - terms[j] * ROUNDOFF * magnitude[j], reduced[j] + terms[j] * ROUNDOFF * magnitude[j]
        floored, capped = lp.lower[j] > -math.inf, lp.upper[j] < math.inf
        low = lp.lower[j] if floored else lp.upper[j] if capped else 0.0
        high = lp.upper[j] if capped else low
        term = min(min(least * low, least * high), min(most * low, most * high))
        bound, total, count = bound + term, total + abs(term), count + 1
        largest_cost = max(largest_cost, abs(weight * lp.cost[j]))
        if not magnitude[j] < math.inf:
            return -math.inf
        if (least < 0 and not capped) or (most > 0 and not floored):
            residual = abs(reduced[j]) + ROUNDOFF * magnitude[j]
            share, worst, reduced[j] = max(share, residual / magnitude[j]), max(worst, residual), 0.0
        else:
            reduced[j] = max(least, 0.0) + min(most, 0.0)
    if share > NEGLIGIBLE or 0 < NEGLIGIBLE_COST * largest_cost < worst:
        return -math.inf
    bound -= (count * ROUNDOFF + REACH * share) * total
    return bound if abs(bound) < math.inf else -math.inf
