"""The work on one rectangle, compiled: its secant LP, range reduction, and range LPs.

A node is a rectangle `box`, the dense engine's `state`, and a `row` of results. Each kernel updates all three.
"""

import math

import numpy as np

from globopt.bounds.separable import secant, shrink, value
from globopt.compiled import compiled, vectorised
from globopt.lp.dense import OPTIMAL, multipliers, pivots, point, reduce_ranges, replace_row, solve
from globopt.model import CHARGE_THRESHOLD, Array
from globopt_concave.program import Program

BOUND, FOUND, STATUS, SOLVES, PIVOTS, LATEST, POINT = range(7)
"""A row holds the best bound, the least value of the function seen, the status, two counters and the latest bound.
From POINT on come the x with that value, the forms at the latest LP's point, and their secants' errors there."""

ROUNDOFF = 1.12e-16

WORTH_A_TURN = 0.1
"""The share of the gap that a turn of range reduction must close to earn another."""

_TURNS = 30


@vectorised
def _load(program: Program, box: Array, lower: Array, upper: Array, cost: Array, lines: Array) -> float:
    """Write the bounds, the secants and the costs of a rectangle's LP, and return its constant, rounded down."""
    A, targets, size = program.A, program.targets, len(cost)
    for k in range(len(lower)):
        lower[k], upper[k] = program.lower[k], program.upper[k]
    for j in range(size):
        cost[j] = program.linear[j]
    offset, magnitude = program.constant, abs(program.constant) + program.magnitudes[-1]
    for k in range(len(targets)):
        target, low, high = targets[k], box[0, k], box[1, k]
        slope, intercept = secant(program.table, k, low, high)
        lower[target], upper[target], lines[0, k], lines[1, k] = low, high, slope, intercept
        offset += intercept
        magnitude += abs(intercept) + abs(slope) * max(-low, high, 0.0 if target < size else program.magnitudes[k])
        if target < size:
            cost[target] += slope
        else:
            for j in range(size):
                cost[j] += slope * A[target - size, j]
    return offset - (len(targets) + 4) * ROUNDOFF * magnitude


@compiled
def _workspace(program: Program) -> tuple[Array, Array, Array, Array]:
    count = len(program.lower)
    return np.empty(count), np.empty(count), np.empty(len(program.linear)), np.empty((2, len(program.targets)))


@compiled
def note_point(program: Program, x: Array, row: Array) -> bool:
    """Keep the point (x, A x) in the row if the function is lower there than at any before, and say so."""
    level = program.constant
    for j in range(len(program.linear)):
        level += program.linear[j] * x[j]
    for k in range(len(program.targets)):
        level += value(program.table, k, x[program.targets[k]])
    if not level < row[FOUND]:
        return False
    row[FOUND] = level
    for j in range(len(program.linear)):
        row[POINT + j] = x[j]
    return True


@compiled
def relax(program: Program, state: Array, box: Array, row: Array, enough: float) -> int:
    """Solve the secant LP and return its status. It may stop once the bound reaches `enough`."""
    lower, upper, cost, lines = _workspace(program)
    offset = _load(program, box, lower, upper, cost, lines)
    status, bound = solve(state, program.A, cost, lower, upper, enough - offset)
    row[STATUS], row[LATEST] = status, bound + offset - 2 * ROUNDOFF * min(abs(bound), 1e300)
    row[SOLVES] += 1
    row[PIVOTS] += pivots(state)
    if row[LATEST] > row[BOUND]:
        row[BOUND] = row[LATEST]
    if status == OPTIMAL:
        x, first, count = point(state), POINT + len(cost), len(program.targets)
        note_point(program, x, row)
        for k in range(count):
            t = row[first + k] = min(max(x[program.targets[k]], box[0, k]), box[1, k])
            row[first + count + k] = value(program.table, k, t) - lines[0, k] * t - lines[1, k]
    return status


@compiled
def _cut(
    table: Array, magnitudes: Array, box: Array, k: int, low: float, high: float, lines: Array, price: float, gap: float
) -> bool:
    """Cut side k of the rectangle down to the part of [low, high] that costs at most `gap` more than the LP's bound.

    A form costs |price| for each unit away from its side, and its secant's error besides. Return False if
    nothing is left. A side keeps some width: a steeper secant would drown in its own rounding.
    """
    slope, intercept, side = lines[0, k], lines[1, k], box[0, k] if price > 0 else box[1, k]
    noise = 8 * ROUNDOFF * (abs(gap) + abs(intercept) + (abs(price) + abs(slope)) * max(-box[0, k], box[1, k]))
    if low <= high:
        low, high = shrink(table, k, low, high, price - slope, gap + intercept + price * side + noise)
    if low > high:
        return False
    least = 1e-6 * max(-low, high) + 1e-9 * magnitudes[k] + 10 * CHARGE_THRESHOLD * min(magnitudes[k], 1.0)
    box[0, k], box[1, k] = max(box[0, k], min(low, high - least)), min(box[1, k], max(high, low + least))
    return True


@compiled
def cut_all(table: Array, magnitudes: Array, box: Array, ends: Array, lines: Array, prices: Array, gap: float) -> bool:
    """Cut every side of the rectangle to within `ends`, and further by its price. Return False if nothing is left."""
    k = 0
    while k < len(prices) and _cut(table, magnitudes, box, k, ends[0, k], ends[1, k], lines, prices[k], gap):
        k += 1
    return k == len(prices)


@compiled
def _reduce_once(program: Program, state: Array, box: Array, row: Array, level: float) -> bool:
    """Shrink the rectangle by the multipliers of its solved LP. Return False if no point in it is below `level`."""
    lower, upper, cost, lines = _workspace(program)
    offset = _load(program, box, lower, upper, cost, lines)
    targets, count, gap = program.targets, len(program.targets), level - row[LATEST]
    prices, ends, basic, used = np.empty(count), np.empty((2, count)), np.empty(count, np.int64), 0
    for k in range(count):
        prices[k], basic[used] = multipliers(state)[targets[k]], targets[k]
        used += prices[k] == 0 and row[len(row) - count + k] > program.knobs[0] * gap
    room = level - offset + 2 * ROUNDOFF * abs(level - offset)
    if used and not reduce_ranges(state, program.A, cost, lower, upper, room, basic[:used]):
        return False
    for k in range(count):
        ends[0, k], ends[1, k] = lower[targets[k]], upper[targets[k]]
    return cut_all(program.table, program.magnitudes, box, ends, lines, prices, gap)


@compiled
def is_open(row: Array, enough: float) -> bool:
    """Say whether a node's LP is solved, with a bound that leaves it open."""
    return row[STATUS] == OPTIMAL and -math.inf < row[LATEST] and row[BOUND] < enough


@compiled
def reduce(program: Program, state: Array, box: Array, row: Array, level: float, enough: float) -> None:
    """Shrink the rectangle and solve its LP again, for as long as that closes a good share of the gap."""
    for _ in range(_TURNS):
        before = row[BOUND]
        if not is_open(row, enough):
            return
        if not _reduce_once(program, state, box, row, level):
            row[BOUND] = math.inf
            return
        relax(program, state, box, row, enough)
        if row[BOUND] - before < program.knobs[1] * (level - before):
            return


@compiled
def probe(program: Program, state: Array, box: Array, row: Array, level: float, forms: Array) -> None:
    """Find the ranges of some forms by LPs, among the points whose secant cost is at most `level`.

    The node's own LP is out of date afterwards.
    """
    lower, upper, cost, lines = _workspace(program)
    offset = _load(program, box, lower, upper, cost, lines)
    A, size, gap = program.A, len(cost), level - row[LATEST]
    for j in range(size):
        A[-1, j] = cost[j]
    scratch = state.copy()
    replace_row(scratch, A, len(A) - 1)
    upper[-1] = level - offset + 2 * ROUNDOFF * abs(level - offset)
    for k in forms:
        target, t = program.targets[k], row[POINT + size + k]
        for side in range(2):
            low, high, sign = box[0, k], box[1, k], 2.0 * side - 1.0
            if (high - t if sign < 0 else t - low) < program.knobs[2 + side] * (high - low):
                continue
            for j in range(size):
                cost[j] = sign * (A[target - size, j] if target >= size else 1.0 if j == target else 0.0)
            status, bound = solve(scratch, A, cost, lower, upper, math.inf)
            if status == OPTIMAL:
                note_point(program, point(scratch), row)
            row[SOLVES] += 1
            row[PIVOTS] += pivots(scratch)
            low, high = (low, min(high, -bound)) if sign < 0 else (max(low, bound), high)
            if not _cut(program.table, program.magnitudes, box, k, low, high, lines, 0.0, gap):
                row[BOUND] = math.inf
                return
            lower[target], upper[target] = box[0, k], box[1, k]
    for j in range(size):
        A[-1, j] = 0.0


@compiled
def descend(program: Program, state: Array, start: Array, row: Array) -> None:
    """Minimise the tangent at `start`, then the tangent at that vertex, and so on while the function falls."""
    A, targets, size = program.A, program.targets, len(start)
    cost, t = np.empty(size), np.zeros(len(targets))
    for k in range(len(targets)):
        for j in range(size):
            t[k] += start[j] * (A[targets[k] - size, j] if targets[k] >= size else 1.0 if j == targets[k] else 0.0)
    for _ in range(_TURNS):
        for j in range(size):
            cost[j] = program.linear[j]
        for k in range(len(targets)):
            target = targets[k]
            slope = tangent(program.table, k, t[k], program.lower[target], program.upper[target])
            if target < size:
                cost[target] += slope
            else:
                for j in range(size):
                    cost[j] += slope * A[target - size, j]
        status = solve(state, A, cost, program.lower, program.upper, math.inf)[0]
        row[SOLVES] += 1
        row[PIVOTS] += pivots(state)
        if status != OPTIMAL or not note_point(program, point(state), row):
            return
        for k in range(len(targets)):
            t[k] = point(state)[targets[k]]


@compiled
def tangent(table: Array, k: int, t: float, low: float, high: float) -> float:
    """Return the slope of a short secant around t, which unlike the tangent is never vertical."""
    step, t = 1e-6 * (high - low), min(max(t, low), high)
    return secant(table, k, max(low, t - step), min(high, t + step))[0]
