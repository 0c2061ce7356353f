"""The work on one region: propagate, solve the LP and add cuts, tighten the ranges, and choose where to split."""

import math
from enum import IntEnum

import numpy as np

from globopt.compiled import borrowing
from globopt.general.branching import (
    NARROWED,
    NO_COLUMN,
    choose_by_errors,
    choose_integer,
    cost_offset,
    fractionality,
    learn,
    learn_progress,
    note_prices,
    position_for,
    score_errors,
)
from globopt.general.cuts import note_basis, refit
from globopt.general.functions import Kind
from globopt.general.graph import Role, evaluate_column
from globopt.general.intervals import down, up
from globopt.general.propagation import confine, propagate_all
from globopt.general.separation import first_cuts, separate_atoms, separate_rows
from globopt.general.structure import analyse
from globopt.general.tightening import by_linear_programs, by_propagation, by_reduced_costs, spent
from globopt.general.workspace import Effort, Workspace
from globopt.lp import sparse
from globopt.model import CHARGE_THRESHOLD, Array
from globopt.numerics import FEASIBILITY, INFINITE, ROUNDOFF, STEEP


class Outcome(IntEnum):
    """How the work on a region ended."""

    CLOSED = 0
    """Its bound is `enough`."""
    OPEN = 1
    UNFINISHED = 2
    """The call has had its share of work. Another one goes on from the state that it left."""


_MOST_ROUNDS = 300
_PATIENCE = 15
"""Rounds of cuts without progress, where there is nothing to branch on."""
_WORTH_A_ROUND = 0.05
"""The share of the gap that a round of cuts must close to earn another."""
_PIVOTS_AT_ONCE = 500
_TIGHTENING_WORK = 3e4
_ON_PROBATION = 0.15
"""Tightening by LPs keeps this much of its share of the work while it does not pay."""


@borrowing
def _try_point(work: Workspace) -> None:
    """Keep the LP's point, with its integers rounded, if it is feasible and the best so far."""
    graph, rows, z, node = work.graph, work.graph.rows, work.trial, work.node
    for j, atom in enumerate(graph.atoms):
        z[j] = np.rint(work.point[j]) if graph.is_integer[j] else work.point[j]
        evaluate_column(graph, j, z)
        if atom["kind"] == Kind.STEP and atom["scale"] * z[atom["first"]] + atom["offset"] <= CHARGE_THRESHOLD:
            z[j] = 0.0  # As the problem has it: an argument that is zero up to rounding is not charged.
    cost = rows.upper[0]
    for row in range(len(rows.roles)):
        if rows.roles[row] <= Role.CONSTRAINT:
            total, magnitude = 0.0, 0.0
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                term = rows.values[entry] * z[rows.columns[entry]] if rows.values[entry] != 0 else 0.0
                total, magnitude = total + term, magnitude + abs(term)
            cost += 0.0 if row else total
            slack = min(total - rows.lower[row], rows.upper[row] - total) + 1e-8 + 1e-11 * magnitude
            if not (slack >= 0 if row else -math.inf < cost < min(node["found"], node["cutoff"])):
                return
    node["found"] = cost
    for j in range(len(z)):
        work.candidate[j] = z[j]


@borrowing
def _interval_bound(work: Workspace) -> float:
    rows, total, magnitude = work.graph.rows, cost_offset(work), 0.0
    for entry in range(rows.starts[0], rows.starts[1]):
        a, j = rows.values[entry], rows.columns[entry]
        term = a * (work.box.lower[j] if a > 0 else work.box.upper[j]) if a != 0 else 0.0
        total, magnitude = total + term, magnitude + abs(term) + abs(total)
    return total - 2 * ROUNDOFF * (magnitude + abs(total)) if total > -math.inf else -math.inf


@borrowing
def _take_point(work: Workspace, reach: float) -> bool:
    """Copy the LP's point, moved by `reach` along its ray if it has one. Say whether its integers are whole."""
    lp, z, longest, is_whole = work.lp, work.point, 0.0, True
    for j in range(len(z) if reach > 0 else 0):
        is_variable = work.graph.atoms[j]["kind"] == Kind.VARIABLE
        longest = max(longest, abs(lp.multipliers[j]) / (1 + abs(lp.point[j])) * (1.0 if is_variable else 1e-3))
    value = cost_offset(work)
    for j in range(len(z)):
        z[j] = lp.point[j] + (reach * lp.multipliers[j] / longest if longest > 0 else 0.0)
        z[j] = min(max(z[j], work.box.lower[j]), work.box.upper[j])
        value += lp.cost[j] * z[j]
        is_whole = is_whole and fractionality(work, j) <= FEASIBILITY
    work.node["value"], work.node["is_ray"] = value, reach > 0
    return is_whole


@borrowing
def solve_relaxation(work: Workspace, least_rounds: int) -> Outcome:
    """Solve the LP and add cuts, for as long as that gains more than branching would (Kelley, 1960)."""
    node, lp, offset = work.node, work.lp, cost_offset(work)
    reach, idle, first_bound, smallest = 1.0, 0, -math.inf, math.inf
    for turn in range(_MOST_ROUNDS):
        before, pivots, status, bound = node["bound"], lp.tally["pivots"], sparse.Status.UNFINISHED, -math.inf
        while status == sparse.Status.UNFINISHED and lp.tally["pivots"] - pivots < 50 * len(lp.places):
            if spent(work) > node["last_work"]:
                note_basis(work)
                return Outcome.UNFINISHED
            status, bound = sparse.solve(lp, up(node["enough"] - offset), _PIVOTS_AT_ONCE)
            node["bound"] = max(node["bound"], down(bound + offset))
        if node["bound"] >= node["enough"] or status == sparse.Status.CUTOFF:
            return Outcome.CLOSED if node["bound"] >= node["enough"] else Outcome.OPEN
        note_basis(work)
        if status != sparse.Status.OPTIMAL and status != sparse.Status.UNBOUNDED:
            break
        is_whole = _take_point(work, reach if status == sparse.Status.UNBOUNDED else 0.0)
        if status == sparse.Status.OPTIMAL:
            note_prices(work)
            if not by_reduced_costs(work, up(up(node["cutoff"] - offset) - bound)):
                node["bound"] = node["cutoff"]
                return Outcome.CLOSED
        height, reach = lp.tally["height"], reach * (4.0 if status == sparse.Status.UNBOUNDED else 1.0)
        rows_added = separate_rows(work)
        if is_whole and not rows_added:
            _try_point(work)
        separate_atoms(work)
        lasting, mendable = score_errors(work)
        is_stuck = turn > 0 and lp.tally["pivots"] == pivots and status == sparse.Status.OPTIMAL
        if (
            lp.tally["height"] == height
            or is_stuck
            or reach > STEEP
            or node["found"] - node["bound"] < node["tolerance"]
        ):
            break
        gain = node["bound"] - before if node["bound"] > before else 0.0
        first_bound = node["bound"] if first_bound == -math.inf else first_bound
        gap = node["cutoff"] - node["bound"] if node["cutoff"] < math.inf else 2 * (node["bound"] - first_bound)
        is_gaining = gain > 0.01 * node["tolerance"] or mendable < 0.7 * smallest or node["is_ray"]
        idle, smallest = 0 if is_gaining else idle + 1, min(smallest, mendable)
        is_convex = is_whole and mendable > 4 * lasting
        pays = turn < least_rounds or (gain > _WORTH_A_ROUND * gap and gain > 0.01 * node["tolerance"])
        if not (rows_added or pays or ((is_convex or node["is_ray"]) and idle < _PATIENCE)):
            break
        if turn % 4 == 3 or not sparse.has_room(lp, 0):
            refit(work, lp.tally["height"])
    return Outcome.OPEN


@borrowing
def _share_left(work: Workspace) -> float:
    """Return the mean share of the noted widths that is left, weighted by the columns' scores."""
    left, total = 0.0, 0.0
    for j, before in enumerate(work.widths):
        score, width = work.columns[j]["score"], work.box.upper[j] - work.box.lower[j]
        if score > 0 and before > 0:
            left, total = left + score * (width / before if width < math.inf else 1.0), total + score
    return left / total if total > 0 else 1.0


@borrowing
def _note_widths(work: Workspace) -> None:
    for j in range(len(work.widths)):
        work.widths[j] = work.box.upper[j] - work.box.lower[j]


@borrowing
def _tighten(work: Workspace, effort: Effort) -> bool:
    """Tighten ranges by LPs, or by strong branching while integers are fractional. Return False if nothing is left."""
    node, before, highest, is_fractional = work.node, spent(work), 0.0, False
    for j in range(len(work.columns)):
        highest, is_fractional = (
            max(highest, work.columns[j]["score"]),
            is_fractional or fractionality(work, j) > FEASIBILITY,
        )
    # Tightening goes on freely while it closes more of the gap for its work than splitting does.
    own, other = node["tightening_work"], before - node["tightening_work"]
    pays = node["tightening_gain"] * other >= 0.5 * node["splitting_gain"] * own
    is_due = own < effort.tightening_share * before * (1.0 if pays else _ON_PROBATION)
    if is_due and (node["depth"] == 0 or (highest > 0 and not is_fractional)):
        node["untightened"] = min(node["untightened"], node["bound"]) if node["depth"] else math.inf
        is_left = by_linear_programs(work, effort.least_score * highest, min(_TIGHTENING_WORK + before, 2e5))
        node["tightening_work"] += spent(work) - before if node["depth"] else 0.0
        if not is_left:
            return False
    node["column"] = choose_integer(work, effort.trials) if is_fractional else NO_COLUMN
    return True


@borrowing
def _emptied(work: Workspace) -> Outcome:
    work.node["bound"] = max(work.node["bound"], work.node["cutoff"])
    return Outcome.CLOSED


@borrowing
def _solve_and_tighten(work: Workspace, effort: Effort) -> Outcome:
    """Solve the relaxation and tighten the ranges, for as long as they shrink well."""
    node = work.node
    for turn in range(effort.turns + 1):
        if not by_propagation(work):
            return _emptied(work)
        node["bound"] = max(node["bound"], _interval_bound(work))
        if node["bound"] >= node["enough"]:
            return Outcome.CLOSED
        if turn == effort.turns or (turn and node["column"] != NARROWED and _share_left(work) > effort.shrinkage):
            break
        _note_widths(work)
        refit(work, work.lp.tally["height"])
        outcome = solve_relaxation(work, effort.rounds)
        if outcome != Outcome.UNFINISHED and node["step"] != 0:
            reached = node["value"] if outcome == Outcome.OPEN else min(node["bound"], node["cutoff"])
            learn(work, node["parent_column"], node["step"], reached - node["parent_value"])
            node["step"] = 0.0
        if outcome != Outcome.OPEN:
            return outcome
        node["column"] = NO_COLUMN
        if math.isnan(node["value"]) or node["found"] - node["bound"] < node["tolerance"]:
            break
        if not _tighten(work, effort):
            return _emptied(work)
    return Outcome.OPEN


@borrowing
def bound_region(work: Workspace, effort: Effort) -> Outcome:
    """Bound the cost over the box, which shrinks. If it stays open, choose where to split it."""
    node, box = work.node, work.box
    outcome = _solve_and_tighten(work, effort)
    if outcome != Outcome.UNFINISHED:
        learn_progress(work)
    if outcome != Outcome.OPEN:
        return outcome
    column = node["column"]
    if column < 0 or not box.lower[column] < work.point[column] < box.upper[column]:
        column = choose_integer(work, 0) if column != NO_COLUMN else NO_COLUMN
        node["column"] = column = column if column >= 0 else choose_by_errors(work)
    node["position"] = position_for(work, column) if column >= 0 else math.nan
    for j in range(len(work.columns) if node["depth"] == 0 else 0):
        work.columns[j]["root_width"] = box.upper[j] - box.lower[j]
    return Outcome.OPEN


@borrowing
def enter(work: Workspace, ranges: Array, places: Array, cuts: Array, region: Array, coordinates: Array) -> None:
    """Take up a parent's ranges, basis and cuts, and cut the box down to a region of the space."""
    box, node = work.box, work.node
    for j in range(len(places)):
        box.lower[j], box.upper[j], work.lp.places[j] = ranges[0, j], ranges[1, j], places[j]
        work.columns[j]["score"], work.lp.scaled.weights[j] = 0.0, 1.0
    for row in range(len(cuts)):
        work.cuts[row] = cuts[row]
    work.lp.tally["height"], node["value"], node["is_ray"], node["is_exact"] = len(cuts), math.nan, 0, 0
    node["bound"], node["found"], node["untightened"] = -math.inf, math.inf, math.inf
    for at, j in enumerate(coordinates):
        low, high = region[0, at] if region[0, at] > -INFINITE else -math.inf, region[1, at]
        if not confine(work.graph, work.agenda, box, j, low, high if high < INFINITE else math.inf):
            node["bound"] = math.inf
    column, node["column"], node["step"] = node["parent_column"], NO_COLUMN, 0.0
    if column >= 0 and work.graph.is_integer[column] and node["position"] % 1 != 0:
        node["step"] = min(max(node["position"], box.lower[column]), box.upper[column]) - node["position"]


@borrowing
def set_up(work: Workspace, marks: Array) -> bool:
    """Propagate through the whole graph, analyse it and start the LP. Return False if no point is feasible."""
    if not propagate_all(work.graph, work.agenda, work.box, math.inf):
        return False
    analyse(work.graph, work.box, work.columns, marks)
    for curve, column in enumerate(work.curves.columns):
        work.columns[column]["curve"] = curve
    first_cuts(work)
    return True
