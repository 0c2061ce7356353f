"""Optimality-based bound tightening: ranges from the LP's reduced costs, and from further LPs."""

import math

from globopt.compiled import borrowing
from globopt.general.curves import curve_ranges, sample
from globopt.general.cuts import load_cost
from globopt.general.intervals import down, up
from globopt.general.propagation import confine, propagate, row_sides
from globopt.general.workspace import Workspace
from globopt.lp import sparse

_TOUCHED = 0.02
"""A side that some LP's point came this near to, as a share of the range, is not worth an LP."""
_PIVOTS = 200


@borrowing
def spent(work: Workspace) -> float:
    """Return the count of all work so far, in about microseconds."""
    return work.lp.tally["work"] + work.agenda.tally["work"]


@borrowing
def by_reduced_costs(work: Workspace, gap: float) -> bool:
    """Keep each column within gap / |reduced cost| of its side (Ryoo and Sahinidis, 1996). False if that is nothing.

    The gap is what the LP's objective may exceed its latest safe bound by.
    """
    lp = work.lp
    for j in range(len(lp.cost) if gap < math.inf else 0):
        price = lp.multipliers[j]
        if abs(price) * (work.box.upper[j] - work.box.lower[j]) > gap:
            reach = up(up(gap) / abs(price))
            low, high = (-math.inf, up(lp.lower[j] + reach)) if price > 0 else (down(lp.upper[j] - reach), math.inf)
            if not confine(work.graph, work.agenda, work.box, j, low, high):
                return False
    return True


@borrowing
def by_curves(work: Workspace) -> bool:
    """Narrow the ranges of the curves and of their arguments by their grids. Return False if nothing is left."""
    graph, box, curves = work.graph, work.box, work.curves
    for curve, column in enumerate(curves.columns):
        is_finite = box.upper[curves.roots[curve]] - box.lower[curves.roots[curve]] < math.inf
        effort = sample(graph, box, curves, curve, 0.0) if is_finite else math.nan
        if effort >= 0:
            work.agenda.tally["work"] += effort + 0.3
            least, most, start, end = curve_ranges(curves.grids[curve], box.lower[column], box.upper[column])
            is_left = confine(graph, work.agenda, box, column, least, most)
            if not (is_left and confine(graph, work.agenda, box, curves.roots[curve], start, end)):
                return False
    return True


@borrowing
def by_propagation(work: Workspace) -> bool:
    """Propagate, through the curves too. Return False if nothing is left."""
    graph, agenda, cutoff = work.graph, work.agenda, work.node["cutoff"]
    if not propagate(graph, agenda, work.box, cutoff):
        return False
    is_left = by_curves(work)
    return (not agenda.tally["length"] or propagate(graph, agenda, work.box, cutoff)) and is_left


@borrowing
def _note_extremes(work: Workspace, is_first: bool) -> None:
    for j in range(len(work.columns)):
        known, value = work.columns[j], work.point[j] if is_first else work.lp.point[j]
        known["seen_low"] = value if is_first else min(known["seen_low"], value)
        known["seen_high"] = value if is_first else max(known["seen_high"], value)


@borrowing
def by_linear_programs(work: Workspace, least_score: float, budget: float) -> bool:
    """Minimise and maximise the columns whose score is high enough, over the LP with its cost below the cutoff.

    Return False if nothing is left. The LP's basis is restored (Gleixner, Berthold, Müller and Weltge, 2017).
    """
    lp, box, size, is_left = work.lp, work.box, len(work.lp.cost), True
    last_work, count = spent(work) + budget, size + lp.tally["height"]
    for k in range(count):
        work.saved_places[k] = lp.places[k]
        lp.cost[min(k, size - 1)] = 0.0
    lp.upper[size] = row_sides(work.graph, box, 0, work.node["cutoff"])[1]
    _note_extremes(work, True)
    for turn in range(2 * size):
        j, sign = turn % size, 1.0 if turn < size else -1.0
        known, width = work.columns[j], box.upper[j] - box.lower[j]
        room = known["seen_low"] - box.lower[j] if sign > 0 else box.upper[j] - known["seen_high"]
        is_binary = work.graph.is_integer[j] and width <= 1
        is_spatial = known["coordinate"] >= 0 and (known["score"] > 0 or not work.graph.is_integer[j])
        is_wanted = known["score"] >= least_score and (known["is_argument"] or is_spatial) and not is_binary
        if not (is_wanted and room > 0 and (room == math.inf or room > _TOUCHED * min(width, 1e3 * room))):
            continue
        lp.cost[j] = sign
        limit = box.upper[j] if sign > 0 else -box.lower[j]
        status, bound = sparse.solve(lp, up(limit) + 1e-9 * abs(limit) + 1e-12, _PIVOTS + size)
        lp.cost[j] = 0.0
        if status == sparse.Status.OPTIMAL:
            _note_extremes(work, False)
        low, high = (bound, math.inf) if sign > 0 else (-math.inf, -bound)
        is_left = confine(work.graph, work.agenda, box, j, low, high)
        if not is_left or spent(work) > last_work:
            break
    for k in range(count):
        lp.places[k] = work.saved_places[k]
    lp.tally["is_factorised"] = 0
    load_cost(work)
    return is_left
