"""A batch of rectangles in one compiled call, on the dense engine."""

import math

import numpy as np

from globopt.compiled import compiled
from globopt.lp.dense import CUTOFF, INFEASIBLE, OPTIMAL, multipliers, pivots, point, reduce_ranges, replace_row, solve
from globopt.model import Array
from globopt_reverse_convex.boxes.lifting import Curves
from globopt_reverse_convex.boxes.lines import blame, draw, load, squeeze

_PROBING_WORK = 1e8


@compiled
def _probe(
    state: Array, A: Array, curves: Curves, sides: Array, level: float, wanted: Array, work: Array, K: Array
) -> bool:
    """Shrink the ranges of the wanted forms by LPs, among the points that cost at most `level`; False if none does."""
    size, cost_row = A.shape[1], sides.shape[1] - len(curves.constants) - 1
    scratch, direction, spent = state.copy(), np.zeros(size), 0.0
    attained = np.zeros((2, len(wanted)), np.bool_)
    sides[1, cost_row] = level
    for k in range(len(wanted)):
        for end in range(2):
            target, sign = curves.targets[k], 1.0 - 2.0 * end
            if not wanted[k] or attained[end, k] or spent > _PROBING_WORK:
                continue
            for j in range(size):
                direction[j] = 0.0
            for entry in range(curves.starts[k], curves.starts[k + 1]):
                direction[curves.columns[entry]] = sign * curves.entries[entry]
            if end == 0 and point(state)[target] <= sides[0, target]:
                continue
            if end == 1 and point(state)[target] >= sides[1, target]:
                continue
            if K[7]:
                for j in range(len(state)):
                    scratch[j] = state[j]
            status, bound = solve(scratch, A, direction, sides[0], sides[1], math.inf)
            work[0], work[1], spent = work[0] + 1, work[1] + pivots(scratch), spent + (pivots(scratch) + 5) * A.size
            if status == INFEASIBLE:
                return False
            if status != OPTIMAL:
                spent = math.inf
                continue
            sides[end, target] = sign * max(sign * sides[end, target], bound)
            for other, place in enumerate(curves.targets):
                attained[0, other] |= point(scratch)[place] <= sides[0, place]
                attained[1, other] |= point(scratch)[place] >= sides[1, place]
    sides[1, cost_row] = math.inf
    return True


@compiled
def _relax(
    state: Array, A: Array, cost: Array, curves: Curves, sides: Array, level: float, enough: float, probes: int,
    t: Array, errors: Array, x: Array, work: Array, K: Array,
) -> tuple[float, float]:  # fmt: skip
    """Solve, shrink `sides`, and solve again while that pays. Return the bound and the violation at x.

    The violation is inf if there is no x, and NaN if the engine failed.
    """
    first, count = len(A) - len(curves.constants), len(t)
    rows, lines, box = np.empty((len(A) - first, A.shape[1])), np.empty((2, count)), np.empty((2, count))
    wanted, best, violation = np.empty(count, np.bool_), -math.inf, math.nan
    for turn in range(100):
        draw(curves, sides, t, rows, lines)
        for row in range(first, len(A)):
            is_new = turn == 0
            for j in range(A.shape[1]):
                is_new |= A[row, j] != rows[row - first, j]
                A[row, j] = rows[row - first, j]
            if is_new:
                replace_row(state, A, row)
        status, bound = solve(state, A, cost, sides[0], sides[1], enough)
        work[0], work[1], before, best = work[0] + 1, work[1] + pivots(state), best, max(best, bound)
        if status != OPTIMAL:
            return best, math.inf if status in (INFEASIBLE, CUTOFF) else violation
        violation = blame(curves, point(state), lines, errors)
        for k, target in enumerate(curves.targets):
            t[k] = point(state)[target]
        for j in range(len(x)):
            x[j] = point(state)[j]
        if best >= enough or violation <= 0:
            break
        is_slow = turn >= K[0] or not best - before > K[1] * (level - best)
        if level < math.inf:
            squeeze(curves, sides, lines, multipliers(state), level - bound, box)
            if K[2] and not reduce_ranges(state, A, cost, sides[0], sides[1], level, curves.targets):
                return level, violation
            load(curves, box, sides)
        if is_slow:
            if probes == 0 or (
                turn > 0 and not best - before >= K[6] * (level - best) and level < math.inf and probes < K[4] and K[8]
            ):
                break
            for k in range(count):
                wanted[k] = errors[k] > K[3] * violation or probes > 1
            if not _probe(state, A, curves, sides, level, wanted, work, K):
                return level, violation
            probes -= 1
    return best, violation


@compiled
def relax_all(
    states: Array, A: Array, cost: Array, curves: Curves, root: Array, level: float, enough: float, depths: Array,
    boxes: Array, points: Array, errors: Array, candidates: Array, K: Array,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Bound each box, and shrink it in place. Return the bounds, the violations, and the numbers of LPs and pivots."""
    bounds, violations, work = np.empty(len(boxes)), np.empty(len(boxes)), np.zeros(2, np.int64)
    for node in range(len(boxes)):
        sides = root.copy()
        load(curves, boxes[node], sides)
        probes = int(K[4] if depths[node] == 0 else K[5])
        bounds[node], violations[node] = _relax(
            states[node],
            A,
            cost,
            curves,
            sides,
            level,
            enough,
            probes,
            points[node],
            errors[node],
            candidates[node],
            work,
            K,
        )
        for k, target in enumerate(curves.targets):
            if sides[0, target] > sides[1, target]:
                bounds[node] = max(bounds[node], level)
            else:
                boxes[node, 0, k], boxes[node, 1, k] = sides[0, target], sides[1, target]
    return bounds, violations, work
