"""The work on one rectangle, compiled: its secant LP, and bound tightening by multipliers.

A node is a rectangle `box`, the dense engine's `state`, and one place in a `Results`. Each kernel updates all three.
"""

import math
from typing import NamedTuple

import numpy as np

from globopt.bounds.integers import WHOLE, round_inwards
from globopt.bounds.separable import secant, shrink, value
from globopt.compiled import borrowing, compiled
from globopt.lp.dense import (
    CUTOFF,
    FAILED,
    INFEASIBLE,
    OPTIMAL,
    multipliers,
    pivots,
    point,
    reduce_ranges,
    solve,
)
from globopt.model import Array
from globopt.numerics import ROUNDOFF
from globopt_concave.program import NARROWEST, DenseProblem

SETTLED = (OPTIMAL, CUTOFF, INFEASIBLE)
WORTH_A_TURN = 0.2
"""The share of the gap that a turn of bound tightening must close to earn another."""

_WORTH_TIGHTENING = 1e-6
"""A basic form is tightened if its secant errs by this share of the gap."""


class Results(NamedTuple):
    """What is known of each node of a batch."""

    bound: Array
    """The best bound so far."""
    latest: Array
    """The bound of the latest LP, to which the multipliers belong."""
    status: Array
    least: Array
    """The least value of the function seen, at a point whose integer variables are whole."""
    x: Array
    """The point with that value. Until there is one, the latest point, which may be worth rounding; or NaN."""
    t: Array
    """The forms at the latest LP's point."""
    errors: Array
    """Their secants' errors there."""
    counts: Array
    """LPs and pivots, for the whole batch."""

    @classmethod
    def blank(cls, count: int, size: int, forms: int) -> "Results":
        """Return the results for nodes of which nothing is known."""
        levels, points, x = _UNKNOWN.repeat(count, axis=1), np.empty((2, count, forms)), np.empty((count, size))
        points.fill(np.nan)
        x.fill(np.nan)
        status = np.array([FAILED] * count, np.int64)
        return cls(levels[0], levels[1], status, levels[2], x, points[0], points[1], np.zeros(2, np.int64))


_UNKNOWN = np.array([[-np.inf], [-np.inf], [np.inf]])


class _SecantLp(NamedTuple):
    """min cost'x with lower <= (x, A x) <= upper, and the secants that it is made of."""

    lower: Array
    upper: Array
    cost: Array
    sizes: Array
    """The total magnitude of each cost's summands."""
    lines: Array
    """The slopes, then the intercepts."""


@compiled
def workspace(problem: DenseProblem) -> _SecantLp:
    limits, costs = np.empty((2, len(problem.lower))), np.empty((2, len(problem.linear)))
    return _SecantLp(limits[0], limits[1], costs[0], costs[1], np.empty((2, len(problem.targets))))


@borrowing
def round_down(cost: Array, sizes: Array, lower: Array, upper: Array, terms: int) -> float:
    """Lower costs that are sums of so many terms, of these total sizes, by their rounding. Return a constant to add.

    Each cost moves towards its variable's farther bound, so that a huge bound costs nothing. Against an infinite
    one, rounding counts as zero, as in `globopt.lp`.
    """
    constant = 0.0
    for j in range(len(cost)):
        error = (terms + 3) * ROUNDOFF * sizes[j] if upper[j] - lower[j] < math.inf else 0.0
        if error > 0:
            cost[j] += error if upper[j] < -lower[j] else -error
            constant -= 2 * error * max(min(upper[j], -lower[j]), 0.0)
    return constant


@borrowing
def load(problem: DenseProblem, box: Array, spans: Array, lp: _SecantLp) -> float:
    """Write a rectangle's bounds and the secants over `spans`. Return the LP's constant, rounded down."""
    A, targets, size = problem.A, problem.targets, len(problem.linear)
    lower, upper, cost, sizes, lines = lp
    for k in range(len(lower)):
        lower[k], upper[k] = problem.lower[k], problem.upper[k]
    for j in range(size):
        cost[j], sizes[j] = problem.linear[j], abs(problem.linear[j])
    offset, magnitude = problem.constant, abs(problem.constant)
    for k in range(len(targets)):
        target = targets[k]
        slope, intercept = secant(problem.table, k, spans[0, k], spans[1, k])
        lower[target], upper[target], lines[0, k], lines[1, k] = box[0, k], box[1, k], slope, intercept
        offset, magnitude = offset + intercept, magnitude + abs(intercept)
        if target < size:
            cost[target] += slope
            sizes[target] += abs(slope)
        else:
            for j in range(size):
                cost[j] += slope * A[target - size, j]
                sizes[j] += abs(slope * A[target - size, j])
    offset += round_down(cost, sizes, lower, upper, len(targets))
    return offset - (len(targets) + 3) * ROUNDOFF * magnitude


@borrowing
def note_point(problem: DenseProblem, x: Array, results: Results, node: int) -> None:
    """Keep the point (x, A x) if the function is lower there than at any before."""
    level = problem.constant
    for j in range(len(problem.linear)):
        level += problem.linear[j] * x[j]
    for k in range(len(problem.targets)):
        level += value(problem.table, k, x[problem.targets[k]])
    for k in problem.integers:
        if abs(x[problem.targets[k]] - np.rint(x[problem.targets[k]])) > WHOLE:
            level = math.inf
    if level < results.least[node] or results.least[node] == math.inf:
        results.least[node] = level
        for j in range(len(problem.linear)):
            results.x[node, j] = x[j]


@borrowing
def cut_side(
    table: Array, widths: Array, box: Array, k: int, low: float, high: float, lines: Array, price: float, gap: float
) -> bool:
    """Cut side k of the rectangle down to the part of [low, high] that costs at most `gap` more than the LP's bound.

    A form costs |price| for each unit away from its side, and its secant's error besides. Return False if
    nothing is left. A side keeps at least its width in `widths`: a steeper secant would drown in its own rounding.
    """
    slope, intercept, side = lines[0, k], lines[1, k], box[0, k] if price > 0 else box[1, k]
    noise = 8 * ROUNDOFF * (abs(gap) + abs(intercept) + (abs(price) + abs(slope)) * max(-box[0, k], box[1, k]))
    if low <= high:
        low, high = shrink(table, k, low, high, price - slope, gap + intercept + price * side + noise)
    if low > high:
        return False
    least = widths[k] + NARROWEST * max(-low, high)
    box[0, k], box[1, k] = max(box[0, k], min(low, high - least)), min(box[1, k], max(high, low + least))
    return True


@borrowing
def cut_all(table: Array, widths: Array, box: Array, ends: Array, lines: Array, prices: Array, gap: float) -> bool:
    """Cut every side of the rectangle to within `ends`, and further by its price. Return False if nothing is left."""
    k = len(prices) - 1
    while k >= 0 and cut_side(table, widths, box, k, ends[0, k], ends[1, k], lines, prices[k], gap):
        k -= 1
    return k < 0


@compiled
def _tighten(
    problem: DenseProblem, state: Array, box: Array, lp: _SecantLp, errors: Array, gap: float, room: float
) -> bool:
    """Shrink a rectangle by the multipliers and the tableau of its solved LP. Return False if nothing is left."""
    targets, count, used = problem.targets, len(problem.targets), 0
    ends, prices, basic = np.empty((2, count)), np.empty(count), np.empty(count, np.int64)
    for k in range(count):
        prices[k], basic[used] = multipliers(state)[targets[k]], targets[k]
        if prices[k] == 0 and errors[k] > _WORTH_TIGHTENING * gap:
            used += 1
    if used and not reduce_ranges(state, problem.A, lp.cost, lp.lower, lp.upper, room, basic[:used]):
        return False
    for k in range(count):
        ends[0, k], ends[1, k] = lp.lower[targets[k]], lp.upper[targets[k]]
    is_left = cut_all(problem.table, problem.widths, box, ends, lp.lines, prices, gap)
    return is_left and round_inwards(box[0], box[1], problem.integers)


@compiled
def work(
    problem: DenseProblem,
    state: Array,
    box: Array,
    spans: Array,
    results: Results,
    node: int,
    level: float,
    enough: float,
    turns: int,
) -> int:
    """Solve the LP of the secants over `spans`, which for a bound is `box` itself, and return its status.

    It may stop once the bound reaches `enough`. With `turns` above 0 the LP must be solved already. Each turn
    then shrinks the rectangle around the points below `level` and solves again, for as long as that pays.
    """
    lp, t, errors = workspace(problem), results.t[node], results.errors[node]
    offset = load(problem, box, spans, lp)
    for _ in range(max(turns, 1)):
        before, latest = results.bound[node], results.latest[node]
        if turns:
            if not (results.status[node] == OPTIMAL and latest > -math.inf and before < enough):
                break
            room = level - offset + 2 * ROUNDOFF * abs(level - offset)
            if not _tighten(problem, state, box, lp, errors, level - latest, room):
                results.bound[node] = math.inf
                break
            offset = load(problem, box, box, lp)
        status, bound = solve(state, problem.A, lp.cost, lp.lower, lp.upper, enough - offset)
        latest = bound + offset - 2 * ROUNDOFF * abs(bound + offset) if bound < math.inf else bound
        results.status[node], results.latest[node] = status, latest
        results.counts[0] += 1
        results.counts[1] += pivots(state)
        if latest > before:
            results.bound[node] = latest
        if status == OPTIMAL:
            x = point(state)
            note_point(problem, x, results, node)
            for k in range(len(t)):
                t[k] = min(max(x[problem.targets[k]], box[0, k]), box[1, k])
                errors[k] = value(problem.table, k, t[k]) - lp.lines[0, k] * t[k] - lp.lines[1, k]
        if results.bound[node] - before < WORTH_A_TURN * (level - before):
            break
    return int(results.status[node])
