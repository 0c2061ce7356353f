"""Classes whose optimum is at a vertex, on real data: linear and concave costs, products, and single ratios."""

import math
from dataclasses import replace

import numpy as np

from support import exact
from support.kinds import costs
from support.kinds.case import Case, Redraw, plain, sign_of
from support.kinds.regions import draw_region
from support.polyhedra import slices

FAR = 10**60
"""So far along a ray that roots and logarithms count for nothing beside a linear function."""


def least_cost(document, is_allowed=None, more_rows=()):
    """Return the least cost at a vertex, for any choice of the integers, or -inf if it falls along a ray."""
    sign, best = sign_of(document), math.inf
    for shape in slices(document, more_rows):
        for ray in shape.rays if "objective" in document else ():
            far = [start + FAR * step for start, step in zip(shape.vertices[0], ray, strict=True)]
            slope = sign * (exact.objective(document, far) - exact.objective(document, shape.vertices[0])) / FAR
            if abs(slope) <= 1e-8 * np.abs(document["objective"]["linear"]) @ np.abs(np.array(ray, dtype=float)):
                raise Redraw
            if slope < 0:
                return -math.inf
        ranked = sorted((sign * exact.objective(document, vertex), vertex) for vertex in shape.vertices)
        allowed = (cost for cost, vertex in ranked if cost < best and (is_allowed is None or is_allowed(vertex)))
        best = next(allowed, best)
    return float(best)


def _case(region, keys):
    document = plain(keys) | region.keys
    return Case(document, least_cost(document), is_nearly_feasible=region.is_nearly_feasible)


def linear(rng, integers=False):
    region = draw_region(rng, integers, largest=5)
    objective = {"linear": costs.draw_money(rng) * region.forms(rng, 1)[0]}
    kind, sense = rng.choice(["concave", "quadratic", "dc"]), rng.choice(["min", "max"])
    return _case(region, {"problem": kind, "sense": sense, "objective": objective})


def concave(rng, integers=False):
    """A share is maximised as a convex function, and a share is stated in a wider class."""
    region = draw_region(rng, integers)
    kinds = costs.SLOW if region.shape.rays else costs.ALL
    objective = costs.draw_concave(rng, region, kinds, costs.draw_money(rng))
    keys = {"objective": objective} if rng.random() < 0.8 else {"objective": costs.negated(objective), "sense": "max"}
    return _case(region, {"problem": "concave" if rng.random() < 0.85 else "dc"} | keys)


def quadratic(rng, integers=False):
    region = draw_region(rng, integers, bounded=True)
    objective = costs.draw_concave(rng, region, ["quadratic"], costs.draw_money(rng))
    return _case(region, {"problem": "quadratic", "objective": objective})


def concave_callable(rng):
    region = draw_region(rng, bounded=True, largest=3)
    objective = costs.draw_concave(rng, region, costs.SLOW, costs.draw_money(rng))
    case = _case(region, {"problem": "concave", "objective": objective})
    stated = case.document | {"objective": costs.as_callable(objective)}
    return replace(case, stated=stated, fair_refusal="fixed-charge" if costs.has_jump(objective) else None)


def multiplicative(rng, integers=False):
    region, count = draw_region(rng, integers), rng.integers(2, 4)
    sizes, factors = 10.0 ** rng.choice([0, 0, -2, 3, 6], count), region.positive_forms(rng, count)
    factors = {"A": factors["A"] * sizes[:, None], "b": factors["b"] * sizes}
    exponents = rng.choice([1, 1, 1, 2, 0.5], count)
    return _case(region, {"problem": "multiplicative", "factors": factors, "exponents": exponents})


def ratio(rng, integers=False):
    region, money = draw_region(rng, integers, bounded=True), costs.draw_money(rng)
    top = {"A": money * region.forms(rng, 1), "b": [money * rng.integers(-3, 4)]}
    keys = {"numerators": top, "denominators": region.positive_forms(rng, 1), "sense": rng.choice(["min", "max"])}
    case = _case(region, {"problem": "solr"} | keys)
    if rng.random() < 0.8:
        return case
    functions = {
        key: [{"linear": case.document[key]["A"][0], "constant": case.document[key]["b"][0]}]
        for key in ("numerators", "denominators")
    }
    return replace(case, stated=case.document | functions | {"problem": "fractional"})
