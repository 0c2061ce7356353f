"""Bilevel programs and efficient sets on real data. The optimum is the best vertex that no direction improves."""

import numpy as np

from support import exact
from support.kinds import costs
from support.kinds.case import Case, Redraw, plain
from support.kinds.regions import draw_region
from support.kinds.vertices import least_cost
from support.polyhedra import Polyhedron, bounds_of, directions, dot, fractions, rows_of


def _lower_level(document):
    """Return the rows that the follower obeys, its variables, and its criteria to minimise."""
    if follower := document.get("follower"):
        return rows_of(follower) + bounds_of(document), follower["variables"], [follower["linear"]]
    return rows_of(document) + bounds_of(document), range(len(document["bounds"])), document["criteria"]["A"]


def _steps(document, x):
    """Return pairs (a, b) with a'(d, s) <= b: the step d is allowed at x, and s is what it gains. Also s's scale."""
    rows, own, criteria = _lower_level(document)
    criteria = [fractions(np.array(row)[own]) for row in criteria]
    steps = [([*(row[j] for j in own), 0], max(side - dot(row, x), 0)) for row, side in rows]
    if document.get("efficiency") == "weak":
        steps += [([*row, 1], 0) for row in criteria]
    else:
        steps += [([*row, 0], 0) for row in criteria] + [([*map(sum, zip(*criteria, strict=True)), 1], 0)]
    scale = max(dot(map(abs, row), (abs(x[j]) for j in own)) for row in criteria)
    return [*steps, ([0] * len(own) + [-1], 0)], len(own) + 1, max(scale, 1)


def is_unbeaten(document, x):
    steps, size, _ = _steps(document, x)
    return not any(step[-1] for step in directions([row for row, room in steps if not room], size))


def judged(document, result):
    x = np.array(result["x"])
    steps, size, scale = _steps(document, fractions(x))
    regret = max(vertex[-1] for vertex in Polyhedron(steps, size).vertices) / scale
    broken = max(exact.violation(document, x), exact.excess(rows_of(document.get("follower", {})), x))
    return *exact.objective_range(document, x), max(broken, float(regret))


def _case(document, more_rows=()):
    cost = least_cost(document, lambda vertex: is_unbeaten(document, vertex), more_rows)
    return Case(document, cost, judged)


def _draw(rng, integers):
    """Ties decide these problems, so the costs are drawn with none: rounding would break them either way."""
    region = draw_region(rng, integers, bounded=True)
    if len(region.keys.get("b_eq", ())) > 1:
        raise Redraw
    leader = {
        "sense": rng.choice(["min", "max"]),
        "objective": {"linear": region.forms(rng, 1)[0] * costs.draw_money(rng)},
    }
    return region, plain(leader), (rng.uniform(-3, 3, (3, region.size)).round(4) / region.units).tolist()


def bilevel(rng, integers=False):
    region, leader, criteria = _draw(rng, integers)
    continuous = np.flatnonzero(np.broadcast_to(region.keys.get("integrality", 0), region.size) == 0)
    if not len(continuous):
        raise Redraw
    own = sorted(rng.permutation(continuous)[: rng.integers(1, len(continuous) + 1)].tolist())
    rows = {key: value for key, value in region.keys.items() if key[:2] in ("A_", "b_")}
    document = {"problem": "bilevel", "follower": {"variables": own, "linear": criteria[0]} | rows} | leader
    return _case(document | {key: value for key, value in region.keys.items() if key not in rows}, rows_of(rows))


def efficient_set(rng):
    region, leader, criteria = _draw(rng, False)
    keys = {"criteria": {"A": criteria[: rng.integers(2, 4)]}, "efficiency": str(rng.choice(["efficient", "weak"]))}
    return _case({"problem": "efficient-set"} | keys | leader | region.keys)
