"""Production and transport in real units, with decimals that balance only up to rounding."""

import numpy as np

from support import evaluate, exact
from support.kinds import costs
from support.kinds.case import Case, plain
from support.kinds.regions import Region, big_m, rounded
from support.polyhedra import Polyhedron, dot, fractions


def least_cost(document):
    shipping = np.array(document["shipping_cost"], dtype=float)
    factories, warehouses = np.nonzero(np.isfinite(shipping))
    sends, takes = np.eye(len(shipping))[:, factories], np.eye(shipping.shape[1])[:, warehouses]
    keys = {"A_ub": sends, "b_ub": document["capacity"], "A_eq": takes, "b_eq": document["demand"]}
    prices, cheapest = fractions(shipping[factories, warehouses]), {}
    for flow in Polyhedron.of(keys).vertices:
        outputs = tuple(dot(row, flow) for row in sends.astype(int).tolist())
        cheapest[outputs] = min(cheapest.get(outputs, np.inf), dot(prices, flow))
    totals = (paid + exact.function(document["production_cost"], outputs) for outputs, paid in cheapest.items())
    return float(min(totals, default=np.inf))


def judged(document, result):
    x, flow = np.array(result["x"]), np.array(result["details"]["shipments"])
    paid = np.nansum(np.array(document["shipping_cost"], dtype=float) * flow)
    return *(paid + exact.function_range(document["production_cost"], x)), evaluate.violation(document, x, flow)


def draw(rng):
    factories, unit, money = int(rng.integers(2, 4)), 10.0 ** rng.integers(-3, 10), costs.draw_money(rng)
    demand = rounded(unit * rng.uniform(0.1, 9, rng.integers(1, 6 - factories + 1)), rng.choice([1, 2, 4]))
    demand[0] *= rng.choice([1, 1, 1e-3])
    capacity = rounded(demand.sum() * rng.uniform(0.3, 1.2, factories), 3)
    if (style := rng.random()) < 0.3:  # Some factories together have just enough.
        capacity[:] = rounded(demand.sum() / rng.integers(2, factories + 1), rng.choice([7, 10, 15]))
    elif style < 0.5:
        capacity[rng.integers(factories)] = max(big_m(rng), demand.sum())
    shipping = rounded(money / unit * rng.integers(1, 9, (factories, len(demand))), 12)
    if is_sparse := rng.random() < 0.3:
        shipping[0, 0] = rng.choice([np.nan, max(big_m(rng), 1e3 * shipping.max())])
    bounds = np.column_stack([0 * capacity, capacity])
    keys = {"A_ub": np.ones((1, factories)), "b_ub": [2 * demand.sum()], "bounds": bounds}
    outputs = Region(
        plain(keys), np.full(factories, unit), capacity * demand.sum() / max(capacity.sum(), demand.sum()), []
    )
    function = costs.draw_concave(rng, outputs, [*costs.ALL, "fixed-charge", "root"], money)
    document = {"capacity": capacity, "demand": demand, "shipping_cost": shipping, "production_cost": function}
    document = plain({"problem": "production-transport"} | document)
    is_near = not is_sparse and capacity.sum() >= demand.sum() * (1 - 5e-7)
    return Case(document, least_cost(document), judged, is_nearly_feasible=is_near)
