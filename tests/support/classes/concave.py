"""Concave functions of every term kind over small polytopes. The oracle visits every vertex."""

from itertools import combinations

import numpy as np

from support import evaluate

SEPARABLE = ("quadratic", "sqrt", "log", "exp", "abs", "root", "power", "inverse", "fixed-charge")
KINDS = (*SEPARABLE, "min", "max", "norm")


def polytope(rng, size):
    """A box, often off the origin, cut by a few rows. Some have an equality, a free variable or no point at all."""
    lower = rng.integers(-3, 2, size) * (rng.random() < 0.6)
    upper = lower + rng.integers(1, 5, size)
    inner, count = rng.uniform(lower, upper), rng.integers(1, 5)
    A = rng.integers(-3, 4, (count, size)) if rng.random() < 0.5 else rng.normal(size=(count, size))
    b = A @ inner + rng.uniform(0.1, 1.5, count)
    b = np.ceil(b) if A.dtype.kind == "i" else b
    bounds = np.column_stack([lower, upper]).tolist()
    if rng.random() < 0.25:
        first = np.eye(size)[0]
        A, b, bounds[0] = np.vstack([A, first, -first]), np.r_[b, upper[0], -lower[0]], [None, None]
    if rng.random() < 0.04:
        A, b = np.vstack([A, np.ones(size)]), np.r_[b, lower.sum() - 0.5]
    keys = {"A_ub": A.tolist(), "b_ub": b.tolist(), "bounds": bounds}
    if size > 1 and rng.random() < 0.25:
        row = rng.normal(size=size)
        keys |= {"A_eq": [row.tolist()], "b_eq": [row @ inner]}
    return keys, lower, upper


def vertices(document):
    lower, upper = evaluate.limits(document)
    size = len(lower)
    sides = [(np.eye(size), upper), (-np.eye(size), -lower)]
    sides += [(evaluate.matrix(document["A_ub"]), document["b_ub"])] if "A_ub" in document else []
    if "A_eq" in document:
        sides += [(sign * evaluate.matrix(document["A_eq"]), sign * np.array(document["b_eq"])) for sign in (1, -1)]
    G, h = (np.concatenate(part) for part in zip(*sides, strict=True))
    G, h = G[np.isfinite(h)], h[np.isfinite(h)]
    chosen = np.array(list(combinations(range(len(h)), size)))
    chosen = chosen[np.abs(np.linalg.det(G[chosen])) > 1e-9]
    points = np.linalg.solve(G[chosen], h[chosen, None])[..., 0]
    points = points[(points @ G.T <= h + 1e-9).all(axis=1)]
    # A root magnifies rounding at the edge of its domain, which lies at whole numbers here.
    return np.where(np.abs(points - points.round()) < 1e-11, points.round(), points)


def term(rng, kind, lower, upper):
    size, count = len(lower), rng.integers(2, 4) if kind in ("min", "max", "norm") else rng.integers(1, 3)
    weights = rng.uniform(0.3, 2, count)
    if kind in ("exp", "abs", "min", "max", "norm"):
        A = rng.normal(size=(count, size)) * (0.4 if kind == "exp" else 1)
        weights = weights if kind in ("exp", "abs") else weights[0]
        weights = weights * (1 if kind == "min" else -1)
        return {"kind": kind, "A": A.tolist(), "b": rng.normal(size=count).tolist(), "weights": weights.tolist()}
    if touches := kind in ("sqrt", "root", "fixed-charge") and rng.random() < 0.7:
        A = np.eye(size)[rng.integers(size, size=count)] * rng.choice([-1, 1], (count, 1))
    else:
        A = rng.normal(size=(count, size))
    b = (0 if touches else rng.uniform(0.1, 1, count)) - np.minimum(A * lower, A * upper).sum(axis=1)
    spec = {"kind": kind, "A": A.tolist(), "b": b.tolist(), "weights": weights.tolist()}
    if kind == "root":
        return spec | {"kind": "power", "exponent": rng.choice([0.6, 0.75])}
    if kind in ("power", "inverse"):
        exponent = rng.choice([1.5, 2, 3] if kind == "power" else [-0.5, -1, -2])
        return spec | {"kind": "power", "exponent": exponent, "weights": (-0.1 * weights).tolist()}
    return spec


def instance(rng, kinds=KINDS, largest=4):
    size = int(rng.integers(1, largest + 1))
    keys, lower, upper = polytope(rng, size)
    objective = {"constant": rng.normal(), "linear": rng.normal(size=size).tolist(), "terms": []}
    for kind in rng.choice(kinds, rng.integers(1, 4)):
        if kind == "quadratic":
            C = rng.normal(size=(rng.integers(1, size + 1), size)) * (rng.random(size) < 0.8)
            objective["quadratic"] = (-C.T @ C).tolist()
        else:
            objective["terms"].append(term(rng, str(kind), lower, upper))
    if rng.random() < 0.7:  # Level the function across the box, so that many vertices compete.
        middle, steps = (lower + upper) / 2, np.diag(upper - lower) / 2
        rises = [evaluate.function(objective, middle + s) - evaluate.function(objective, middle - s) for s in steps]
        objective["linear"] = (objective["linear"] - rises / (upper - lower) + rng.normal(0, 0.02, size)).tolist()
    if rng.random() < 0.25:
        return {"problem": "concave", "sense": "max", "objective": negated(objective), **keys}
    return {"problem": "concave", "objective": objective, **keys}


def negated(function):
    numbers = {key: np.negative(value).tolist() for key, value in function.items() if key != "terms"}
    return numbers | {"terms": [one | {"weights": np.negative(one["weights"]).tolist()} for one in function["terms"]]}


def oracle(document):
    values = [evaluate.objective(document, vertex) for vertex in vertices(document)]
    return (max if document.get("sense") == "max" else min)(values, default=None)
