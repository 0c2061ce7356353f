"""The work on one simplex or cone: solve its LP, tighten by the cutoff, and repeat while that pays."""

import math
from typing import NamedTuple

import numpy as np

from globopt.bounds.separable import shrink, value
from globopt.compiled import borrowing, compiled
from globopt.lp.dense import CUTOFF, INFEASIBLE, OPTIMAL, basis_of, multipliers, pivots, point, restart, solve
from globopt.model import Array
from globopt.numerics import ROUNDOFF
from globopt_concave.radial.program import (
    Fan,
    Program,
    Row,
    write_concavity_cut,
    write_envelope,
    write_region,
    write_secants,
)

_WORTH_A_TURN = 0.15
"""The share of the gap that a turn must close to earn another."""
_WORTH_AN_LP = 1e-3
"""A form's range is tightened by LPs if its secant errs by this share of the gap."""
_TOUCHED = 0.05
"""An end of a range needs no LP once a point has come within this share of the range."""
_NARROWEST = 1e-6
"""A range is not tightened below this share of its ends: a steeper secant would drown in its own rounding."""
_CELLS_IN_A_NODE = 2e8
"""Limits the tableau entries that one node updates, since a kernel cannot check the clock."""


class Limits(NamedTuple):
    """How far to go."""

    level: float
    """That of the cutoff."""
    enough: float
    """A bound that closes the region."""
    turns: int
    widths: Array
    """For each form, the width below which its range is not reduced."""


class Findings(NamedTuple):
    """What the work on a region leaves behind."""

    t: Array
    """The forms at the LP's point, and their secants' errors there."""
    errors: Array
    weights: Array
    """Lower limits on each weight, on their sum, and on minus their sum."""
    best: Array
    """The x with the least level that any LP has met, and then that level."""
    counts: Array
    """LPs and pivots."""


@borrowing
def _note_point(program: Program, z: Array, best: Array) -> None:
    level = program.constant
    for j in range(program.size):
        level += program.cost[j] * z[j]
    for k in range(len(program.table)):
        level += value(program.table, k, z[program.size + k])
    if level < best[-1]:
        best[-1] = level
        for j in range(program.size):
            best[j] = z[j]


@compiled
def _minimum(program: Program, state: Array, cost: Array, cutoff: float, found: Findings) -> tuple[int, float]:
    status, bound = solve(state, program.A, cost, program.lower, program.upper, cutoff)
    found.counts[0] += 1
    found.counts[1] += pivots(state)
    if status == OPTIMAL:
        _note_point(program, point(state), found.best)
    return status, bound


@borrowing
def _narrow(program: Program, box: Array, k: int, low: float, high: float, limits: Limits) -> bool:
    """Cut a form's range down to [low, high], or to its least width around that. Return False if nothing is left."""
    if max(low, box[0, k]) > min(high, box[1, k]):
        return False
    least = limits.widths[k] + _NARROWEST * max(-box[0, k], box[1, k])
    low, high = max(low, box[0, k]), min(high, box[1, k])
    box[0, k], box[1, k] = max(box[0, k], min(low, high - least)), min(box[1, k], max(high, low + least))
    program.lower[program.size + k], program.upper[program.size + k] = box[0, k], box[1, k]
    return True


@borrowing
def _by_multipliers(program: Program, box: Array, prices: Array, gap: float, limits: Limits) -> bool:
    """Cut off the values of each form that alone cost more than the gap. Return False if nothing is left.

    A form costs its price for each unit away from its side, and its secant's error times the secants' multiplier.
    """
    share = prices[-Row.SECANTS.value]
    for k in range(box.shape[1]):
        low, high, price = box[0, k], box[1, k], prices[program.size + k]
        slope, intercept, side = program.lines[0, k], program.lines[1, k], low if price > 0 else high
        room = gap + 8 * ROUNDOFF * (gap + share * abs(intercept) + (abs(price) + share * abs(slope)) * max(-low, high))
        if share > _WORTH_AN_LP:
            tilt, limit = price / share - slope, (room + price * side) / share + intercept
            low, high = shrink(program.table, k, low, high, tilt, limit)
        elif price != 0:
            low, high = (low, low + room / price) if price > 0 else (high + room / price, high)
        if not _narrow(program, box, k, low, high, limits):
            return False
    return True


@compiled
def _by_linear_programs(
    program: Program, state: Array, box: Array, gap: float, limits: Limits, found: Findings
) -> bool:
    """Find the ranges below the cutoff of the forms whose secants err. Return False if nothing is left."""
    count, cost, seen = box.shape[1], np.zeros(len(program.cost)), np.empty(box.shape)
    for k in range(count):
        seen[0, k] = seen[1, k] = found.t[k]
    for turn in range(2 * count):
        k, side = turn % count, turn // count
        is_far = abs(seen[side, k] - box[side, k]) > _TOUCHED * (box[1, k] - box[0, k])
        if is_far and found.errors[k] > _WORTH_AN_LP * gap:
            cost[program.size + k] = 1.0 - 2.0 * side
            status, bound = _minimum(program, state, cost, math.inf, found)
            cost[program.size + k] = 0.0
            for other in range(count if status == OPTIMAL else 0):
                t = point(state)[program.size + other]
                seen[0, other], seen[1, other] = min(seen[0, other], t), max(seen[1, other], t)
            if not _narrow(program, box, k, -math.inf if side else bound, -bound if side else math.inf, limits):
                return False
    return True


@compiled
def _linear_floor(program: Program, state: Array, found: Findings) -> float:
    """Return a lower bound on linear'x."""
    cost, is_linear = program.cost.copy(), False
    cost[-1] = 0.0
    for entry in cost:
        is_linear = is_linear or entry != 0
    return _minimum(program, state, cost, math.inf, found)[1] if is_linear else 0.0


@compiled
def _limit_weights(program: Program, state: Array, is_simplex: bool, found: Findings) -> None:
    """Find the limits on the weights that leave a region of the same shape."""
    count, cost = len(found.t), np.zeros(len(program.cost))
    for place in range(count + 2):
        if place == count + 1 or (place < count) == is_simplex:
            for j in range(count):
                cost[program.size + count + j] = -1.0 if place > count else 1.0 if place in (j, count) else 0.0
            bound = _minimum(program, state, cost, math.inf, found)[1]
            found.weights[place] = max(found.weights[place], bound if bound < math.inf else -math.inf)


@compiled
def bound_region(program: Program, fan: Fan, basis: Array, is_simplex: bool, limits: Limits, found: Findings) -> float:
    """Return a bound on the level, or NaN if the engine failed. The fan's box shrinks, and `basis` is updated."""
    box, constant, level = fan.box, program.constant, limits.level
    if not write_region(program, fan):
        return math.inf
    room = level - constant + 2 * ROUNDOFF * abs(level - constant)
    program.upper[-Row.CUTOFF.value] = room
    best, used_lps, last_pivot = -math.inf, False, found.counts[1] + _CELLS_IN_A_NODE / program.A.size
    for turn in range(limits.turns + 1):
        if not write_secants(program, box):
            return best if turn else math.nan
        write_envelope(program, fan)
        state, before = restart(program.A, basis), best
        status, bound = _minimum(program, state, program.cost, limits.enough - constant, found)
        if status == INFEASIBLE:
            return math.inf
        if status not in (OPTIMAL, CUTOFF):
            return best if turn else math.nan
        best = max(best, bound + constant - 2 * ROUNDOFF * abs(bound + constant))
        if status == CUTOFF or best >= limits.enough:
            break
        for k, place in enumerate(basis_of(state)):
            basis[k] = place
        for k in range(len(found.t)):
            found.t[k] = t = min(max(point(state)[program.size + k], box[0, k]), box[1, k])
            found.errors[k] = value(program.table, k, t) - program.lines[0, k] * t - program.lines[1, k]
        if level == math.inf or not limits.turns:
            break
        is_slow = turn > 0 and best - before < _WORTH_A_TURN * (level - before)
        if (is_slow and used_lps) or turn == limits.turns or found.counts[1] > last_pivot:
            _limit_weights(program, state, is_simplex, found)
            break
        gap, used_lps = max(room - bound, 0.0), is_slow or used_lps
        if not _by_multipliers(program, box, multipliers(state), gap, limits):
            return math.inf
        if used_lps:
            if not _by_linear_programs(program, state, box, gap, limits, found):
                return math.inf
            floor = _linear_floor(program, state, found)
            if abs(floor) < math.inf and write_secants(program, box):
                write_concavity_cut(program, fan, room - floor + 2 * ROUNDOFF * abs(room - floor))
    return best
