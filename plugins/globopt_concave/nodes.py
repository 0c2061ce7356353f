"""The work on one rectangle, compiled: its secant LP, range reduction, and range LPs.

A node is a rectangle `box`, the dense engine's `state`, and a `row` of results. Each kernel updates all three.
"""

import math

import numpy as np

from globopt.bounds.separable import secant, shrink, value
from globopt.compiled import borrowing, compiled, vectorised
from globopt.lp.dense import FAILED, OPTIMAL, multipliers, pivots, point, reduce_ranges, replace_row, solve
from globopt.model import Array
from globopt_concave.program import Program

BOUND, FOUND, STATUS, SOLVES, PIVOTS, LATEST, POINT = range(7)
"""A row holds the best bound, the least value of the function seen, the status, two counters and the latest bound.
From POINT on come the x with that value, the forms at the latest LP's point, and their secants' errors there."""

ROUNDOFF = 1.12e-16
WORTH_A_TURN = 0.2
"""The share of the gap that a turn of range reduction must close to earn another."""

_BLANK = np.array([-np.inf, np.inf, FAILED, 0.0, 0.0, -np.inf])
_TOUCHED = 0.05


def blank_rows(count: int, size: int, forms: int) -> Array:
    """Return the rows of nodes of which nothing is known."""
    rows = np.full((count, POINT + size + 2 * forms), np.nan)
    rows[:, :POINT] = _BLANK
    return rows


@borrowing
def round_down(cost: Array, sizes: Array, lower: Array, upper: Array, terms: int) -> float:
    """Lower costs that are sums of so many terms, of these total sizes, by their rounding. Return a constant to add.

    Each cost leans towards its variable's farther bound, so that a huge bound costs nothing. Against an infinite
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
def _load(program: Program, box: Array, spans: Array, limits: Array, costs: Array, lines: Array) -> float:
    """Write a rectangle's bounds, the secants over `spans`, and costs[0]. Return the LP's constant, rounded down."""
    A, targets, size, cost, sizes = program.A, program.targets, costs.shape[1], costs[0], costs[1]
    for k in range(limits.shape[1]):
        limits[0, k], limits[1, k] = program.lower[k], program.upper[k]
    for j in range(size):
        cost[j], sizes[j] = program.linear[j], abs(program.linear[j])
    offset, magnitude = program.constant, abs(program.constant)
    for k in range(len(targets)):
        target = targets[k]
        slope, intercept = secant(program.table, k, spans[0, k], spans[1, k])
        limits[0, target], limits[1, target], lines[0, k], lines[1, k] = box[0, k], box[1, k], slope, intercept
        offset, magnitude = offset + intercept, magnitude + abs(intercept)
        if target < size:
            cost[target] += slope
            sizes[target] += abs(slope)
        else:
            for j in range(size):
                cost[j] += slope * A[target - size, j]
                sizes[j] += abs(slope * A[target - size, j])
    offset += round_down(cost, sizes, limits[0], limits[1], len(targets))
    return offset - (len(targets) + 3) * ROUNDOFF * magnitude


@borrowing
def _note_point(program: Program, x: Array, row: Array) -> None:
    """Keep the point (x, A x) in the row if the function is lower there than at any before."""
    level = program.constant
    for j in range(len(program.linear)):
        level += program.linear[j] * x[j]
    for k in range(len(program.targets)):
        level += value(program.table, k, x[program.targets[k]])
    if level < row[FOUND]:
        row[FOUND] = level
        for j in range(len(program.linear)):
            row[POINT + j] = x[j]


@borrowing
def _cut(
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
    least = widths[k] + 1e-6 * max(-low, high)
    box[0, k], box[1, k] = max(box[0, k], min(low, high - least)), min(box[1, k], max(high, low + least))
    return True


@borrowing
def cut_all(table: Array, widths: Array, box: Array, ends: Array, lines: Array, prices: Array, gap: float) -> bool:
    """Cut every side of the rectangle to within `ends`, and further by its price. Return False if nothing is left."""
    k = len(prices) - 1
    while k >= 0 and _cut(table, widths, box, k, ends[0, k], ends[1, k], lines, prices[k], gap):
        k -= 1
    return k < 0


@compiled
def work(
    program: Program, state: Array, box: Array, spans: Array, row: Array, level: float, enough: float, turns: int
) -> int:
    """Solve the LP of the secants over `spans`, which for a bound is `box` itself, and return its status.

    It may stop once the bound reaches `enough`. With `turns` above 0 the LP must be solved already. Each turn
    then shrinks the rectangle around the points below `level` and solves again, for as long as that pays.
    """
    A, targets, size, count = program.A, program.targets, len(program.linear), len(program.targets)
    limits, lines, ends = np.empty((2, len(program.lower))), np.empty((2, count)), np.empty((2, count))
    costs, prices, basic = np.empty((2, size)), np.empty(count), np.empty(count, np.int64)
    cost, errors = costs[0], POINT + size + count
    offset, status = _load(program, box, spans, limits, costs, lines), int(row[STATUS])
    for _ in range(max(turns, 1)):
        before = row[BOUND]
        if turns:
            if not (status == OPTIMAL and row[LATEST] > -math.inf and before < enough):
                break
            gap, used = level - row[LATEST], 0
            for k in range(count):
                prices[k], basic[used] = multipliers(state)[targets[k]], targets[k]
                used += prices[k] == 0 and row[errors + k] > 1e-6 * gap
            room = level - offset + 2 * ROUNDOFF * abs(level - offset)
            is_left = not used or reduce_ranges(state, A, cost, limits[0], limits[1], room, basic[:used])
            for k in range(count):
                ends[0, k], ends[1, k] = limits[0, targets[k]], limits[1, targets[k]]
            if not (is_left and cut_all(program.table, program.widths, box, ends, lines, prices, gap)):
                row[BOUND] = math.inf
                break
            offset = _load(program, box, box, limits, costs, lines)
        status, bound = solve(state, A, cost, limits[0], limits[1], enough - offset)
        row[STATUS] = status
        row[LATEST] = bound + offset - 2 * ROUNDOFF * abs(bound + offset) if bound < math.inf else bound
        row[SOLVES] += 1
        row[PIVOTS] += pivots(state)
        if row[LATEST] > before:
            row[BOUND] = row[LATEST]
        if status == OPTIMAL:
            x = point(state)
            _note_point(program, x, row)
            for k in range(count):
                t = row[POINT + size + k] = min(max(x[targets[k]], box[0, k]), box[1, k])
                row[errors + k] = value(program.table, k, t) - lines[0, k] * t - lines[1, k]
        if row[BOUND] - before < WORTH_A_TURN * (level - before):
            break
    return status


@vectorised
def _complete(A: Array, known: Array, x: Array) -> None:
    """Write (x, A x), of which the first entries are known."""
    size = A.shape[1]
    for k in range(len(known)):
        x[k] = known[k]
    for i in range(len(known) - size, len(A)):
        activity = 0.0
        for j in range(size):
            activity += A[i, j] * known[j]
        x[size + i] = activity


@compiled
def probe(program: Program, scratch: Array, height: int, box: Array, row: Array, level: float, forms: Array) -> bool:
    """Find the ranges of some forms by LPs, among the points whose secant cost is at most `level`.

    The LPs use the first `height` rows, for which `scratch` is a state. The node's own LP must be solved, and is
    out of date afterwards. The farther ends come first, and an end that an LP's point came near needs no LP.
    Return False if the engine failed on one.
    """
    A, size, gap, free = program.A, len(program.linear), level - row[LATEST], program.free_row
    limits, costs, lines = np.empty((2, len(program.lower))), np.empty((2, size)), np.empty((2, len(program.targets)))
    offset, seen, x = _load(program, box, box, limits, costs, lines), np.empty(lines.shape), np.empty(size + len(A))
    cost = costs[0]
    for j in range(size):
        A[free, j] = cost[j]
    rows, lower, upper = A[:height], limits[0][: size + height], limits[1][: size + height]
    replace_row(scratch, rows, free)
    limits[1, size + free] = level - offset + 2 * ROUNDOFF * abs(level - offset)
    for k in forms:
        seen[0, k] = seen[1, k] = row[POINT + size + k]
    is_sound = True
    for turn in range(2 * len(forms)):
        k = forms[turn % len(forms)]
        target, low, high = program.targets[k], box[0, k], box[1, k]
        if max(high - seen[1, k], seen[0, k] - low) <= _TOUCHED * (high - low):
            continue
        sign = -1.0 if high - seen[1, k] >= seen[0, k] - low else 1.0
        for j in range(size):
            cost[j] = sign * (A[target - size, j] if target >= size else 1.0 if j == target else 0.0)
        status, bound = solve(scratch, rows, cost, lower, upper, math.inf)
        row[SOLVES] += 1
        row[PIVOTS] += pivots(scratch)
        is_sound &= status != FAILED
        if status == OPTIMAL:
            _complete(A, point(scratch), x)
            _note_point(program, x, row)
            for other in forms:
                t = x[program.targets[other]]
                seen[0, other], seen[1, other] = min(seen[0, other], t), max(seen[1, other], t)
        low, high = (low, min(high, -bound)) if sign < 0 else (max(low, bound), high)
        if not _cut(program.table, program.widths, box, k, low, high, lines, 0.0, gap):
            row[BOUND] = math.inf
            break
        limits[0, target], limits[1, target] = box[0, k], box[1, k]
    return is_sound
