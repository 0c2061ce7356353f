"""One reverse convex constraint on real data. The optimum is on an edge of the polytope."""

import math
from fractions import Fraction

import numpy as np

from support import evaluate, exact
from support.kinds import costs
from support.kinds.case import Case, Redraw, plain
from support.kinds.regions import draw_region, rounded
from support.polyhedra import slices


def _crossing(function, level, outside, inside):
    """Return a point of an edge that is exactly feasible, and within rounding of the first such point."""
    ends, low, high = np.array([outside, inside], dtype=float), 0.0, 1.0
    for _ in range(70):
        middle = (low + high) / 2
        is_met = evaluate.function(function, (1 - middle) * ends[0] + middle * ends[1]) <= level
        low, high = (low, middle) if is_met else (middle, high)
    for margin in (1e-15, 1e-12, 1e-9, 1e-6):
        share = Fraction(min(high * (1 + margin), 1.0))
        point = [start + share * (end - start) for start, end in zip(outside, inside, strict=True)]
        if exact.function(function, point) <= level:
            return point
    return inside


def least_cost(document, function, level):
    """On an edge the infeasible points form one interval, so the best point is an end or the first feasible one."""
    best = math.inf
    for shape in slices(document):
        cost = {tuple(vertex): exact.objective(document, vertex) for vertex in shape.vertices}
        met = {vertex for vertex in cost if exact.function(function, vertex) <= level}
        best = min([best, *(cost[vertex] for vertex in met)])
        for edge in shape.edges():
            cheap, dear = sorted(map(tuple, edge), key=cost.get)
            if cost[cheap] < best and dear in met:
                best = min(best, exact.objective(document, _crossing(function, level, cheap, dear)))
    return float(best)


def draw(rng, integers=False, is_callable=False):
    region = draw_region(rng, integers, bounded=True, largest=3)
    function = costs.draw_concave(rng, region, costs.SLOW if is_callable else costs.ALL, costs.draw_money(rng))
    objective = costs.draw_money(rng) * region.forms(rng, 1)[0]
    values = np.array([evaluate.function(function, corner) for corner in region.corners])
    # The level mostly cuts off the LP's optimum, and stays among the values that ordinary points have.
    top, usual = values[(region.corners @ objective).argmin()], evaluate.function(function, region.inside)
    bottom = max(values.min(), min(top, usual) - 3 * abs(usual))
    level = float(rounded(bottom + rng.uniform(-0.1, 1) * (min(top, usual + 3 * abs(usual)) - bottom), 4))
    if np.isclose(values, level, rtol=1e-6, atol=0).any():
        raise Redraw
    document = plain({"problem": "reverse-convex", "objective": {"linear": objective}}) | region.keys
    cost = least_cost(document, function, level)
    if is_callable:
        stated = document | {"constraints": [{"function": costs.as_callable(function), "ub": level}]}
        document["constraints"] = [{"function": function, "ub": level}]
        return Case(document, cost, stated=stated, fair_refusal="fixed-charge" if costs.has_jump(function) else None)
    sides = [{"function": function, "ub": level}, {"function": costs.negated(function), "lb": -level}]
    return Case(document | {"constraints": [sides[rng.integers(2)]]}, cost)
