"""Ratios of nonlinear functions, in one or two variables, against nested searches along each variable."""

import numpy as np

from support import evaluate
from support.classes import dc

CONVEX, CONCAVE = ("exp", "abs", "square", "norm", "max"), ("sqrt", "log", "min")
PENALTY = 2e3
KEYS = ("numerators", "denominators")


def _grid(lower, upper, count):
    return np.stack(np.meshgrid(*np.linspace(lower, upper, count).T), -1).reshape(-1, len(lower))


def _positive(rng, lower, upper, kinds):
    """A function with positive weights that is at least about 0.5 on the box."""
    spec = dc.function(rng, lower, upper, rng.integers(3), kinds)
    for term in spec["terms"]:
        term["weights"] = np.abs(term["weights"]).tolist()
    grid = _grid(lower, upper, 4 if kinds is CONVEX else 2)
    return spec | {
        "constant": round(rng.uniform(1, 2) + 2 * (kinds is CONVEX) - min(evaluate.function(spec, x) for x in grid), 2)
    }


def instance(rng):
    lower, upper = dc.box(rng, int(rng.choice([1, 2, 2, 2])))
    sense, count = str(rng.choice(["min", "max"])), rng.integers(1, 4)
    top, bottom = (CONVEX, CONCAVE) if (sense == "min") == (rng.random() < 0.8) else (CONCAVE, CONVEX)
    numerators = [_positive(rng, lower, upper, top) for _ in range(count)]
    if rng.random() < 0.2:
        numerators[0]["constant"] -= 3
    return {
        "problem": "fractional",
        "sense": sense,
        "numerators": numerators,
        "denominators": [_positive(rng, lower, upper, bottom) for _ in range(count)],
        "combine": str(rng.choice(["sum", "sum", "max", "min"])),
    } | dc.feasible_set(rng, lower, upper, ("square", "exp", "norm", "quadratic"))


def _values(spec, points):
    """`evaluate.function` for rows of points."""
    values = points @ spec["linear"] + spec.get("constant", 0.0)
    if "quadratic" in spec:
        values += (points @ spec["quadratic"] * points).sum(axis=1) / 2
    for term in spec["terms"]:
        kind, t = term["kind"], points @ np.transpose(term["A"]) + term["b"]
        if kind in evaluate.REDUCING:
            values += term["weights"] * evaluate.REDUCING[kind](t, axis=1)
        else:
            values += evaluate.ELEMENTWISE[kind](t, term) @ term["weights"]
    return values


def _penalised(document, points):
    """The cost plus an exact penalty."""
    tops, bottoms = (np.array([_values(spec, points) for spec in document[key]]) for key in KEYS)
    excesses = [np.zeros(len(points))]
    if "A_ub" in document:
        excesses += list((points @ np.transpose(document["A_ub"]) - document["b_ub"]).T)
    for row in document["constraints"]:
        values = _values(row["function"], points)
        excesses += [values - row.get("ub", np.inf), row.get("lb", -np.inf) - values]
    value = getattr(np, document["combine"])(tops / bottoms, axis=0)
    return (value if document["sense"] == "min" else -value) + PENALTY * np.max(excesses, axis=0)


def _least(document, fixed):
    """For each row of leading variables, the least over the others: a grid, and a zoom into its best valleys."""
    count, known = fixed.shape
    if known == len(document["bounds"]):
        return _penalised(document, fixed)

    def along(places):
        rows = np.column_stack([fixed.repeat(places[0].size, axis=0), places.ravel()])
        return _least(document, rows).reshape(places.shape)

    low, high = document["bounds"][known]
    grid, step = np.linspace(low, high, 65, retstep=True)
    values = np.pad(along(np.tile(grid, (count, 1))), ((0, 0), (1, 1)), constant_values=np.inf)
    is_valley = (values[:, 1:-1] <= values[:, :-2]) & (values[:, 1:-1] <= values[:, 2:])
    centres = grid[np.where(is_valley, values[:, 1:-1], np.inf).argsort(axis=1)[:, :3], None]
    for _ in range(14):
        places = (centres + step * np.linspace(-1, 1, 9)).clip(low, high)
        values, step = along(places), step / 4
        centres = np.take_along_axis(places, values.argmin(axis=2)[..., None], axis=2)
    return values.min(axis=(1, 2))


def oracle(document):
    cost = float(_least(document, np.empty((1, 0)))[0])
    costless = document | {
        "numerators": [{"linear": np.zeros(len(document["bounds"])), "terms": []}] * len(document[KEYS[0]])
    }
    if _least(costless, np.empty((1, 0)))[0] > 1e-7 * PENALTY:
        return None
    return cost if document["sense"] == "min" else -cost


def judged(document, result):
    x = np.array(result["x"])
    pairs = zip(document["numerators"], document["denominators"], strict=True)
    ratios = [evaluate.function(top, x) / evaluate.function(bottom, x) for top, bottom in pairs]
    return float(getattr(np, document.get("combine", "sum"))(ratios)), evaluate.violation(document, x)
