"""Bound tightening by LPs on one rectangle, compiled."""

import math
from typing import NamedTuple

import numpy as np

from globopt.bounds.integers import round_inwards
from globopt.compiled import compiled
from globopt.lp.dense import FAILED, OPTIMAL, multipliers, pivots, point, replace_row, solve
from globopt.model import Array
from globopt.numerics import INFINITE, ROUNDOFF
from globopt_concave.nodes import SETTLED, Results, cut_side, load, note_point, work, workspace
from globopt_concave.program import DenseProblem

WORTH_PROBING = 1e-3
"""A form is probed if its secant errs by this share of the gap."""

_FEWEST, _MOST = 4, 16
_AGAIN = 0.9
"""A form is probed again once the gap has shrunk to this share."""
_TOUCHED = 0.05
"""An end of a range needs no LP once a point has come within this share of the range."""


class Probes(NamedTuple):
    """The states of range LPs. Each end of a form resumes its own, which is near its optimum in any rectangle."""

    fresh: Array
    """Feasible and near the slack basis, so that no other optimum has to be undone. Its free row is dormant."""
    states: Array
    """The last serves all the ends for which there is no room."""
    places: Array
    """For each end of each form, its place in `states`, or -1."""


@compiled
def _reset(state: Array, probes: Probes) -> None:
    fresh = probes.fresh
    for j in range(len(state)):
        state[j] = fresh[j]


@compiled
def _resumed(problem: DenseProblem, probes: Probes, end: int, k: int) -> Array:
    """Return the state for one end of form k, up to date with the free row."""
    place = probes.places[end, k]
    if place >= 0:
        replace_row(probes.states[place], problem.A, problem.free_row)
        return probes.states[place]
    for other in range(probes.places.shape[1]):
        place = max(place, probes.places[0, other], probes.places[1, other])
    place += 1
    if place < len(probes.states) - 1:
        probes.places[end, k] = place
    _reset(probes.states[place], probes)
    return probes.states[place]


@compiled
def _probe(
    problem: DenseProblem, probes: Probes, box: Array, results: Results, node: int, level: float, forms: Array
) -> None:
    """Find the ranges of some forms by LPs, among the points whose secant cost is at most `level`.

    The node's own LP must be solved, and is out of date afterwards. The farther ends come first, and an end that an
    LP's point came near needs no LP. Where the row on the cost has a multiplier, each unit that the form's secant
    errs by takes so much more off its range.
    """
    A, size, free = problem.A, len(problem.linear), problem.free_row
    lp, seen, direction = workspace(problem), np.empty(box.shape), np.empty(size)
    load(problem, box, box, lp)
    solved_lines, gap = lp.lines.copy(), level - results.latest[node]
    for k in forms:
        seen[0, k] = seen[1, k] = results.t[node, k]
    for turn in range(2 * len(forms)):
        k = forms[turn % len(forms)]
        target, low, high = problem.targets[k], box[0, k], box[1, k]
        if max(high - seen[1, k], seen[0, k] - low) <= _TOUCHED * (high - low):
            continue
        end = int(high - seen[1, k] >= seen[0, k] - low)
        sign, offset = 1.0 - 2.0 * end, load(problem, box, box, lp)
        for j in range(size):
            A[free, j] = lp.cost[j]
            direction[j] = sign * (A[target - size, j] if target >= size else 1.0 if j == target else 0.0)
        lp.upper[size + free] = level - offset + 2 * ROUNDOFF * abs(level - offset)
        state = _resumed(problem, probes, end, k)
        status, bound = solve(state, A, direction, lp.lower, lp.upper, math.inf)
        results.counts[0] += 1
        results.counts[1] += pivots(state)
        low, high = (low, min(high, -bound)) if end else (max(low, bound), high)
        is_left = cut_side(problem.table, problem.widths, box, k, low, high, solved_lines, 0.0, gap)
        if status == FAILED:
            _reset(state, probes)
        if status == OPTIMAL:
            x, rate = point(state), -multipliers(state)[size + free]
            note_point(problem, x, results, node)
            for other in forms:
                t = x[problem.targets[other]]
                seen[0, other], seen[1, other] = min(seen[0, other], t), max(seen[1, other], t)
            if is_left and rate * INFINITE > 1:  # sign * t >= bound + rate * error, in the terms of `cut_side`.
                room = (sign * box[1 - end, k] - bound) / rate
                is_left = cut_side(
                    problem.table, problem.widths, box, k, box[0, k], box[1, k], lp.lines, -sign / rate, room
                )
        if not (is_left and round_inwards(box[0], box[1], problem.integers)):
            results.bound[node] = math.inf
            break


@compiled
def _at_once(due: Array) -> int:
    """Return how many forms to probe before the node's LP is solved again: few at first, which often suffice."""
    probed = 0
    for gap in due:
        probed += int(gap < math.inf)
    return min(max(probed // 3, _FEWEST), _MOST)


@compiled
def next_forms(results: Results, node: int, level: float, enough: float, due: Array) -> Array:
    """Return the forms to probe next, the worst secant first. Each is `due` below a gap, which is updated."""
    gap, errors = level - results.bound[node], results.errors[node]
    forms, count = np.empty(_at_once(due), np.int64), 0
    is_open = results.bound[node] < enough and 0 < gap < math.inf and results.latest[node] > -math.inf
    while is_open and count < len(forms):
        worst, error = -1, WORTH_PROBING * gap
        for k in range(len(due)):
            if errors[k] > error and gap < due[k]:
                worst, error = k, errors[k]
        if worst < 0:
            break
        forms[count], due[worst], count = worst, _AGAIN * gap, count + 1
    return forms[:count]


@compiled
def narrow(
    problem: DenseProblem,
    probes: Probes,
    state: Array,
    box: Array,
    results: Results,
    node: int,
    level: float,
    enough: float,
    due: Array,
    turns: int,
) -> bool:
    """Probe, solve the node's LP again and reduce by its multipliers, in turns. Return False once no form is due.

    It returns early, with True, if the node's LP is not settled.
    """
    for _ in range(1 + turns // (2 * _at_once(due))):
        forms = next_forms(results, node, level, enough, due)
        if not len(forms) or results.status[node] != OPTIMAL:
            return False
        _probe(problem, probes, box, results, node, level, forms)
        for reductions in (0, turns):
            if results.bound[node] >= enough:
                return False
            if work(problem, state, box, box, results, node, level, enough, reductions) not in SETTLED:
                return True
    return True
