"""Small production-transportation problems, solved by listing the whole outputs or else the vertices."""

from itertools import combinations

import numpy as np

from support import evaluate

TOLERANCE = 2e-6
KINDS = (
    "charges",
    "roots",
    "shared",
    "log",
    "quadratic",
    "exp",
    "abs",
    "cube",
    "min",
    "norm",
    "group",
    "idle",
    "linear",
)


def piece(kind, rng, capacity, total):
    """Return a concave function. All but "idle" are concave on the whole simplex of outputs."""
    m, reach = len(capacity), max(total, 1.0)
    rows = int(rng.integers(1, 4))
    positive, signed = rng.uniform(0, 1, (rows, m)), rng.uniform(-1, 1, (rows, m))
    weights = rng.uniform(1, 15, rows)
    terms = {
        "charges": {"kind": "fixed-charge", "weights": rng.integers(0, 25, m)},
        "roots": {"kind": "power", "exponent": rng.uniform(0.2, 0.9), "weights": rng.uniform(0, 12, m)},
        "shared": {"kind": "sqrt", "A": positive * (rng.random((rows, m)) < 0.8), "weights": weights},
        "log": {"kind": "log", "A": positive, "b": rng.uniform(0.1, 1, rows), "weights": weights},
        "exp": {"kind": "exp", "A": 2 * signed / reach, "weights": -weights},
        "abs": {"kind": "abs", "A": signed, "b": rng.uniform(-1, 1, rows), "weights": -weights / 2},
        "cube": {"kind": "power", "exponent": 3, "A": positive / reach, "weights": -4 * weights},
        "min": {"kind": "min", "A": rng.uniform(0, 6, (3, m)), "b": rng.uniform(0, 10, 3)},
        "norm": {"kind": str(rng.choice(["norm", "max"])), "A": signed, "weights": -weights[0] / 2},
        "group": {"kind": "fixed-charge", "A": 1.0 * (rng.random((rows, m)) < 0.5), "weights": weights},
        "idle": {"kind": "sqrt", "A": -np.eye(m), "b": capacity + 0.5, "weights": rng.uniform(0, 8, m)},
    }
    if kind == "quadratic":
        return {"quadratic": -10 * signed.T @ signed / reach}
    return {"linear": rng.uniform(-2, 4, m), "constant": 3.0} if kind == "linear" else {"terms": [terms[kind]]}


def instance(rng, kinds=KINDS, whole=None, largest=4):
    whole = rng.random() < 0.5 if whole is None else whole
    m = int(rng.choice(np.minimum([1, 2, 2, 3, 3, 3, 4, 4], largest)))
    n = int(rng.integers(1, 6 if whole else 8 - m))
    demand = rng.integers(0, 5, n) if whole else np.round(rng.uniform(0, 4, n), rng.choice([1, 12]))
    demand = demand * (rng.random(n) < 0.9)
    capacity = rng.uniform(0.5, 3, m) * (rng.random(m) < 0.93) * demand.sum() / m + 0.1
    capacity = np.round(capacity, 0 if whole else 1)
    if rng.random() < 0.1:  # Just enough, up to rounding.
        capacity[0] = max(demand.sum() - capacity[1:].sum(), 0.0)
    cost = rng.integers(-2, 8, (m, n)) if rng.random() < 0.5 else rng.uniform(-2, 8, (m, n))
    cost = np.where(rng.random((m, n)) < rng.choice([0, 0.25]), np.nan, cost)
    function = {"terms": []}
    for kind in rng.choice(kinds, min(rng.integers(1, 3), len(kinds)), replace=False):
        new = piece(kind, rng, capacity, demand.sum())
        function = function | new | {"terms": function["terms"] + new.get("terms", [])}
    document = {"capacity": capacity, "demand": demand, "shipping_cost": cost, "production_cost": function}
    if rng.random() < 0.15:
        document |= {"sense": "max", "shipping_cost": -cost, "production_cost": _negated(function)}
    return _plain({"problem": "production-transport"} | document)


def _negated(function):
    terms = [term | {"weights": -np.asarray(term.get("weights", 1.0))} for term in function["terms"]]
    return {key: -value for key, value in function.items() if key != "terms"} | {"terms": terms}


def _plain(value):
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if value != value else value


def whole_outputs(capacity, demand, cost):
    """Return the least shipping cost for each whole vector of outputs, by handing out one unit at a time."""
    cheapest = {(0,) * len(capacity): 0.0}
    for j in np.arange(len(demand)).repeat(demand.astype(int)):
        following = {}
        for outputs, paid in cheapest.items():
            for i in np.flatnonzero(~np.isnan(cost[:, j])):
                if outputs[i] < capacity[i]:
                    more = (*outputs[:i], outputs[i] + 1, *outputs[i + 1 :])
                    following[more] = min(following.get(more, np.inf), paid + cost[i, j])
        cheapest = following
    return cheapest


def vertex_outputs(capacity, demand, cost):
    """Return the least shipping cost for the outputs of each vertex, by trying every basis."""
    m, n = cost.shape
    A = np.block([[np.kron(np.eye(m), np.ones(n)), np.eye(m)], [np.tile(np.eye(n), m), np.zeros((n, m))]])
    bases = np.array(list(combinations(range(m * n + m), m + n)))
    blocks = A.T[bases].transpose(0, 2, 1)
    is_basis = np.abs(np.linalg.det(blocks)) > 0.5
    points = np.zeros((is_basis.sum(), m * n + m))
    values = np.linalg.solve(blocks[is_basis], np.r_[capacity, demand][None, :, None])[..., 0]
    np.put_along_axis(points, bases[is_basis], np.where(np.abs(values) < 1e-13, 0.0, values), axis=1)
    flows = points[(points >= 0).all(axis=1), : m * n].reshape(-1, m, n)
    cheapest = {}
    for flow in flows[~flows[:, np.isnan(cost)].any(axis=1)]:
        outputs = tuple(flow.sum(axis=1))
        cheapest[outputs] = min(cheapest.get(outputs, np.inf), np.nansum(cost * flow))
    return cheapest


def costs_by_outputs(document):
    """Return sign * objective for each vector of outputs that can be optimal."""
    sign = -1 if document.get("sense") == "max" else 1
    capacity, demand, cost = (np.array(document[key], dtype=float) for key in ("capacity", "demand", "shipping_cost"))
    listing = vertex_outputs if (capacity % 1).any() or (demand % 1).any() else whole_outputs
    return {
        outputs: paid + sign * evaluate.function(document["production_cost"], np.array(outputs, dtype=float))
        for outputs, paid in listing(capacity, demand, sign * cost).items()
    }


def oracle(document):
    costs = costs_by_outputs(document)
    return (-1 if document.get("sense") == "max" else 1) * float(min(costs.values())) if costs else None


def disguised(document, rng, scale=1e4):
    """Change the unit of quantity, move costs between shipping and production, and shuffle the sites.

    One warehouse is split in two, and a warehouse with no demand and a factory with no capacity are added.
    """
    capacity, demand, cost = (np.array(document[key], dtype=float) for key in ("capacity", "demand", "shipping_cost"))
    (m, n), function, unit = cost.shape, document["production_cost"], scale ** rng.uniform(-1, 1)
    unit = 2 ** np.round(np.log2(unit)) if rng.random() < 0.5 else unit
    tolls, fees = (rng.uniform(-1, 1, size) * scale ** rng.uniform(0, 0.5) for size in (m, n))
    constant = function.get("constant", 0.0) - fees @ demand
    cost = np.vstack([cost + tolls[:, None] + fees, rng.uniform(-9, 9, n)])
    cost = np.column_stack([cost, cost[:, 0], rng.uniform(-9, 9, m + 1)])
    demand = np.r_[demand[0] / 2, demand[1:], demand[0] / 2, 0.0]
    factories, warehouses = rng.permutation(m + 1), rng.permutation(n + 2)
    M = np.eye(m, m + 1)[:, factories] / unit
    new = {"constant": constant, "linear": (np.array(function.get("linear", 0.0)) - tolls) @ M}
    new["terms"] = [term | {"A": evaluate.affine(term, m)[0] @ M} for term in function.get("terms", [])]
    if "quadratic" in function:
        new["quadratic"] = M.T @ evaluate.matrix(function["quadratic"]) @ M
    changed = {
        "capacity": unit * np.r_[capacity, 0.0][factories],
        "demand": unit * demand[warehouses],
        "shipping_cost": cost[factories][:, warehouses] / unit,
        "production_cost": new,
    }
    return _plain({key: value for key, value in document.items() if key not in ("variables", "warehouses")} | changed)
