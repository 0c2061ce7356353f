"""Bound tightening: which ends of which ranges an LP should move in, and one compiled round of those LPs.

Each such LP minimises or maximises one of U, D and r over the relaxation, with the cost held below the cutoff.
"""

import math
from typing import NamedTuple

import numpy as np

from globopt.bounds.integers import WHOLE
from globopt.compiled import borrowing, compiled
from globopt.lp import dense
from globopt.model import Array
from globopt.numerics import ROUNDOFF
from globopt_solr.envelope.estimators import DENOMINATOR, LOSS, RATIO, SHIFTED, Estimators, fit, loss, worst_errors
from globopt_solr.model import Term

ENDS = ((SHIFTED, 0), (SHIFTED, 1), (RATIO, 0), (RATIO, 0), (DENOMINATOR, 1), (RATIO, 1), (RATIO, 1), (DENOMINATOR, 0))
"""The ends to try in turn: a kind of column, and 0 for the lower end or 1 for the upper. A ratio gets two steps."""

_LEAST_ERROR = 0.1  # A ratio waits for a later round if its error is below this share of the largest.
_LEAST_ROOM = 0.08  # An end is left alone if a vertex has come within this share of the range.
_MEMORY = 0.3  # The share of the spread of q that one round hands to the next.
_TANGENT_ERROR = (
    6.0  # An error of so many times the secant's is due to the tangents, and a narrower U would not mend it.
)
_MOST_WORK = 400_000_000  # The tableau entries that a round may update before the clock is read: about 0.2 s.


class Program(NamedTuple):
    """The LP of one region. The cost is also its last row, and the planes are the rows before that."""

    estimators: Estimators
    size: int
    """The number of variables."""
    cost: Array
    lower: Array
    upper: Array
    """For the columns, then the rows."""
    branched: Array
    """The columns that are coordinates of the space: those of the ratios, then the integer variables."""
    minimiser: Array
    reached: Array
    """By ratio: the least and the greatest of U, of D and of the true r at the vertices of this round."""
    best: Array
    """The cheapest vertex so far whose integer variables are whole, followed by its true cost."""


@borrowing
def record(program: Program, vertex: Array) -> None:
    """Take note of an LP's vertex."""
    estimators, size, cost = program.estimators, program.size, 0.0
    for ratio in range(len(estimators.shifts)):
        top, bottom = _note(program, vertex, ratio)
        cost += loss(estimators.term, top / bottom - estimators.shifts[ratio])
    for column in range(size):
        cost += program.cost[column] * vertex[column]
    for column in program.branched[LOSS * len(estimators.shifts) :]:
        if vertex[column] % 1 != 0:
            return
    if cost < program.best[size]:
        for column in range(size):
            program.best[column] = vertex[column]
        program.best[size] = cost


@borrowing
def _note(program: Program, vertex: Array, ratio: int) -> tuple[float, float]:
    """Widen what a ratio has reached by a vertex, and return U and D there."""
    (top, bottom), reached = _parts(program, vertex, ratio), program.reached[ratio]
    for kind, value in enumerate((top, bottom, top / bottom - program.estimators.shifts[ratio])):
        reached[kind, 0], reached[kind, 1] = min(reached[kind, 0], value), max(reached[kind, 1], value)
    q, contacts = math.sqrt(max(top, 0.0)) / bottom, program.estimators.contacts[ratio]
    contacts[0], contacts[2] = min(contacts[0], q), max(contacts[2], q)
    return top, bottom


@borrowing
def record_minimiser(program: Program, vertex: Array) -> None:
    """Take note of the vertex that minimises the cost."""
    record(program, vertex)
    for column in range(len(program.cost)):
        program.minimiser[column] = vertex[column]
    for ratio in range(len(program.estimators.shifts)):
        top, bottom = _parts(program, vertex, ratio)
        program.estimators.contacts[ratio, 1] = math.sqrt(max(top, 0.0)) / bottom


@borrowing
def _parts(program: Program, vertex: Array, ratio: int) -> tuple[float, float]:
    first, count = program.size + ratio, len(program.estimators.shifts)
    return vertex[first + SHIFTED * count], vertex[first + DENOMINATOR * count]


@borrowing
def error(program: Program, ratio: int) -> tuple[float, float, bool]:
    """Return a ratio's error at the minimiser, its worst error, and whether U is the range to narrow for it."""
    estimators, at, count = program.estimators, program.minimiser[program.size :], len(program.estimators.shifts)
    top, bottom = _parts(program, program.minimiser, ratio)
    estimate = at[(RATIO if estimators.term == Term.RATIO else LOSS) * count + ratio]
    missed = abs(loss(estimators.term, top / bottom - estimators.shifts[ratio]) - estimate)
    corners, secant = worst_errors(estimators, ratio)
    return missed, max(min(corners, secant), missed), secant < corners and missed < _TANGENT_ERROR * secant


@borrowing
def begin_round(program: Program, errors: Array) -> None:
    """Write each ratio's worst error, and start to forget the vertices of the last round."""
    for ratio in range(len(errors)):
        for kind in range(LOSS):
            program.reached[ratio, kind, 0], program.reached[ratio, kind, 1] = math.inf, -math.inf
        _note(program, program.minimiser, ratio)
        errors[ratio] = error(program, ratio)[1]
        contacts = program.estimators.contacts[ratio]
        for side in (0, 2):
            contacts[side] = contacts[1] + _MEMORY * (contacts[side] - contacts[1])


@borrowing
def aim(program: Program, ratio: int, end: int, direction: Array) -> bool:
    """Say whether an LP may move ENDS[end] to good effect, and if so write its cost."""
    (kind, side), estimators = ENDS[end], program.estimators
    low, high, reached = estimators.low[kind, ratio], estimators.high[kind, ratio], program.reached[ratio, kind, side]
    if estimators.term != Term.RATIO:
        is_wanted = kind != SHIFTED
    elif error(program, ratio)[2]:
        is_wanted = kind == SHIFTED
    else:  # Only the corner that holds up the lowest ratios repays its LPs.
        is_wanted = kind == (DENOMINATOR if side else RATIO)
    if not is_wanted or not (high - reached if side else reached - low) > _LEAST_ROOM * (high - low):
        return False
    for column in range(len(direction)):
        direction[column] = 0.0
    first, count, sign = program.size + ratio, len(estimators.shifts), 1.0 - 2 * side
    if kind == RATIO:  # A step of Dinkelbach's method: the true ratio's range is much narrower than the column's.
        direction[first + SHIFTED * count] = sign
        direction[first + DENOMINATOR * count] = -sign * (reached + estimators.shifts[ratio])
    else:
        direction[first + kind * count] = sign
    return True


@borrowing
def move_end(program: Program, ratio: int, end: int, direction: Array, bound: float) -> None:
    """Apply a lower bound on the cost that `aim` wrote."""
    (kind, side), estimators = ENDS[end], program.estimators
    if kind == RATIO:  # From +-U + k D >= bound follows +-(r + c) >= bound / D - k.
        step = bound / (estimators.low if bound < 0 else estimators.high)[DENOMINATOR, ratio]
        k, shift = direction[program.size + DENOMINATOR * len(estimators.shifts) + ratio], estimators.shifts[ratio]
        bound = step - k - (1.0 - 2 * side) * shift - 4 * ROUNDOFF * (abs(step) + abs(k) + abs(shift))
    if side and -bound < estimators.high[kind, ratio]:
        estimators.high[kind, ratio] = -bound
    elif not side and bound > estimators.low[kind, ratio]:
        estimators.low[kind, ratio] = bound


@borrowing
def round_integers(program: Program) -> None:
    """Round the ranges of the integer variables inwards."""
    for column in program.branched[LOSS * len(program.estimators.shifts) :]:
        program.lower[column] = np.ceil(program.lower[column] - WHOLE)
        program.upper[column] = np.floor(program.upper[column] + WHOLE)


@borrowing
def write_plane(program: Program, A: Array, ratio: int, plane: int) -> int:
    """Copy a plane into the matrix. Return its row, or -1 if that has not changed."""
    count, planes, kinds = program.estimators.planes.shape
    row, is_new = len(A) - 1 - (count - ratio) * planes + plane, False
    for kind in range(kinds):
        column, entry = program.size + kind * count + ratio, program.estimators.planes[ratio, plane, kind]
        is_new = is_new or A[row, column] != entry
        A[row, column] = entry
    return row if is_new else -1


@compiled
def tighten_round(
    program: Program, A: Array, state: Array, cutoff: float, enough: float, counts: Array
) -> tuple[int, float]:
    """Narrow the ranges of one ratio after another, worst first, from the optimal `state`; solve again after each.

    Return the last status and the best bound. `counts` gains the numbers of LPs and of pivots.
    """
    cost, lower, upper = program.cost, program.lower, program.upper
    if not dense.reduce_ranges(state, A, cost, lower, upper, cutoff, program.branched):
        return dense.INFEASIBLE, math.inf
    round_integers(program)
    errors, direction, trial = np.empty(len(program.estimators.shifts)), np.zeros(len(cost)), np.empty(len(state))
    begin_round(program, errors)
    status, highest, most_pivots = dense.OPTIMAL, -math.inf, counts[1] + _MOST_WORK // A.size
    least_error = _LEAST_ERROR * errors[_largest(errors)]
    while status == dense.OPTIMAL and highest < enough and counts[1] < most_pivots:
        ratio = _largest(errors)
        if not errors[ratio] >= least_error:
            break
        errors[ratio], upper[-1] = -1.0, cutoff
        for end in range(len(ENDS)):
            if aim(program, ratio, end, direction):
                for k in range(len(state)):  # The minimiser is nearer to each end than the last end was.
                    trial[k] = state[k]
                found, bound = dense.solve(trial, A, direction, lower, upper, math.inf)
                counts[0], counts[1] = counts[0] + 1, counts[1] + dense.pivots(trial)
                if found == dense.INFEASIBLE:
                    return dense.INFEASIBLE, math.inf
                move_end(program, ratio, end, direction, bound)
                if found == dense.OPTIMAL:
                    record(program, dense.point(trial))
        fit(program.estimators, ratio)
        for plane in range(program.estimators.floors.shape[1]):
            row = write_plane(program, A, ratio, plane)
            if row >= 0:
                dense.replace_row(state, A, row)
        upper[-1] = math.inf
        status, bound = dense.solve(state, A, cost, lower, upper, cutoff)
        highest, counts[0], counts[1] = max(highest, bound), counts[0] + 1, counts[1] + dense.pivots(state)
        if status == dense.OPTIMAL:
            record_minimiser(program, dense.point(state))
    return status, highest


@borrowing
def _largest(values: Array) -> int:
    best = 0
    for k in range(len(values)):
        best = k if values[k] > values[best] else best
    return best


@borrowing
def assign_errors(program: Program, errors: Array) -> None:
    """Write the three results of `error`, with a column for each ratio."""
    for ratio in range(errors.shape[1]):
        errors[0, ratio], errors[1, ratio], errors[2, ratio] = error(program, ratio)
