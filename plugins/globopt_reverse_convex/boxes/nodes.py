"""A batch of rectangles in one compiled call, on the dense engine."""

import math

import numpy as np

from globopt.compiled import compiled
from globopt.lp.dense import CUTOFF, INFEASIBLE, OPTIMAL, multipliers, pivots, point, reduce_ranges, replace_row, solve
from globopt.model import Array
from globopt_reverse_convex.boxes.lines import draw, load, measure_errors, squeeze
from globopt_reverse_convex.lifting import Curves

_TURNS = 12
_PROGRESS = 0.03
"""A box is solved again while that closes this share of its gap."""
_SHALLOW = 6
"""Down to this depth every form is probed, and below it only those with a share `_BLAMED` of the violation."""
_BLAMED = 0.1
_WORK = 1e8
"""The tableau entries that one call may update before it stops shrinking boxes."""


@compiled
def _count(work: Array, state: Array, A: Array) -> None:
    """Add the last LP to the numbers of LPs, of pivots, and of entries updated."""
    work[0] += 1
    work[1] += pivots(state)
    work[2] += (pivots(state) + 5) * A.size


@compiled
def _probe(state: Array, A: Array, curves: Curves, sides: Array, level: float, wanted: Array, work: Array) -> bool:
    """Shrink the ranges of the wanted forms by LPs, among the points that cost at most `level`; False if none does.

    An end that some LP's vertex has attained needs no LP of its own.
    """
    cost_row, scratch, direction = sides.shape[1] - 2, state.copy(), np.empty(A.shape[1])
    is_open = np.empty((2, len(wanted)), np.bool_)
    for k in range(len(wanted)):
        t = point(state)[curves.targets[k]]
        is_open[0, k] = wanted[k] and t > sides[0, curves.targets[k]]
        is_open[1, k] = wanted[k] and t < sides[1, curves.targets[k]]
    sides[1, cost_row] = level
    for index in range(2 * len(wanted)):
        k, end = index // 2, index % 2
        if not is_open[end, k] or work[2] > _WORK:
            continue
        target, sign = curves.targets[k], 1.0 - 2.0 * end
        direction[:] = 0.0
        for entry in range(curves.starts[k], curves.starts[k + 1]):
            direction[curves.columns[entry]] = sign * curves.entries[entry]
        status, bound = solve(scratch, A, direction, sides[0], sides[1], math.inf)
        _count(work, scratch, A)
        if status == INFEASIBLE:
            return False
        if status == OPTIMAL:
            sides[end, target], vertex = sign * max(sign * sides[end, target], bound), point(scratch)
            for other in range(k, len(wanted)):
                is_open[0, other] &= vertex[curves.targets[other]] > sides[0, curves.targets[other]]
                is_open[1, other] &= vertex[curves.targets[other]] < sides[1, curves.targets[other]]
    sides[1, cost_row] = math.inf
    return True


@compiled
def _relax(
    state: Array, A: Array, cost: Array, curves: Curves, sides: Array, level: float, enough: float, depth: int,
    t: Array, errors: Array, x: Array, work: Array,
) -> tuple[float, float]:  # fmt: skip
    """Solve, shrink `sides`, and solve again while that pays. Return the bound, and the violation at x.

    The violation is inf if there is no x, and NaN if the engine failed or found no bound.
    """
    count, lines, box = len(t), np.empty((2, len(t))), np.empty((2, len(t)))
    wanted, probes = np.empty(count, np.bool_), 4 if depth == 0 else 2 if depth <= _SHALLOW else 1
    best, violation = -math.inf, math.nan
    for _ in range(_TURNS):
        draw(curves, sides, A[-1], lines)
        replace_row(state, A, len(A) - 1)
        status, bound = solve(state, A, cost, sides[0], sides[1], enough)
        _count(work, state, A)
        gain, best = bound - best, max(best, bound)
        if status != OPTIMAL:
            return best, math.inf if status in (INFEASIBLE, CUTOFF) else violation
        vertex = point(state)
        violation = measure_errors(curves, vertex, lines, errors)
        for k in range(count):
            t[k] = vertex[curves.targets[k]]
            wanted[k] = depth <= _SHALLOW or errors[k] > _BLAMED * violation
        for j in range(len(x)):
            x[j] = vertex[j]
        if best >= enough or violation <= 0 or work[2] > _WORK:
            break
        if level < math.inf:
            squeeze(curves, sides, lines, multipliers(state), level - bound, box)
            if not reduce_ranges(state, A, cost, sides[0], sides[1], level, curves.targets):
                return level, violation
            load(curves, box, sides)
        if not gain > _PROGRESS * (level - best):
            if probes == 0:
                break
            if not _probe(state, A, curves, sides, level, wanted, work):
                return level, violation
            probes -= 1
    return best, violation


@compiled
def relax_all(
    states: Array, A: Array, cost: Array, curves: Curves, root: Array, level: float, enough: float, depths: Array,
    boxes: Array, t: Array, errors: Array, x: Array,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Bound each box, and shrink it in place. Return the bounds, the violations, and the work done.

    `level` is the incumbent's cost'x, and a bound of `enough` closes a box. The rows of `t`, `errors` and `x`
    receive those of each LP's last point.
    """
    bounds, violations, work = np.empty(len(boxes)), np.empty(len(boxes)), np.zeros(3)
    for node in range(len(boxes)):
        sides = root.copy()
        load(curves, boxes[node], sides)
        bounds[node], violations[node] = _relax(
            states[node], A, cost, curves, sides, level, enough, depths[node], t[node], errors[node], x[node], work
        )
        for k in range(len(curves.targets)):
            low, high = sides[0, curves.targets[k]], sides[1, curves.targets[k]]
            if low > high:
                bounds[node] = max(bounds[node], level)
            else:
                boxes[node, 0, k], boxes[node, 1, k] = low, high
    return bounds, violations, work
