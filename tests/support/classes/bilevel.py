"""Small bilevel programs with whole coefficients, so that ties abound, against enumeration of the vertices."""

import itertools

import numpy as np
from scipy.optimize import linprog

from support import disguise, evaluate


def instance(rng):
    size, rows = rng.integers(2, 5), rng.integers(1, 5)
    followed = rng.permutation(size)[: rng.integers(1, size + 1)]
    follower = {"variables": followed.tolist(), "linear": rng.integers(-3, 4, size).tolist()}
    follower |= {"A_ub": rng.integers(-3, 4, (rows, size)).tolist(), "b_ub": rng.integers(-1, 8, rows).tolist()}
    if rng.random() < 0.2:
        follower |= {"A_eq": rng.integers(1, 3, (1, size)).tolist(), "b_eq": [int(rng.integers(1, 5))]}
    document = {"problem": "bilevel", "sense": str(rng.choice(["min", "max"])), "follower": follower}
    document |= {"objective": {"linear": rng.integers(-5, 6, size).tolist(), "constant": 1}}
    if rng.random() < 0.4:
        document |= {"A_ub": rng.integers(-2, 3, (1, size)).tolist(), "b_ub": [int(rng.integers(0, 6))]}
    return document | {"bounds": rng.integers([-2, 1], [1, 5], (size, 2)).tolist()}


def rows_of(*parts, size):
    """Return all rows as G x <= h."""
    G, h = [np.empty((0, size))], [np.empty(0)]
    for part, (kind, sign) in itertools.product(parts, [("ub", 1), ("eq", 1), ("eq", -1)]):
        if f"b_{kind}" in part:
            G.append(sign * evaluate.matrix(part[f"A_{kind}"]))
            h.append(sign * np.array(part[f"b_{kind}"], dtype=float))
    return np.vstack(G), np.concatenate(h)


def best_vertex(document, parts, is_feasible):
    """Return the best objective among the vertices that pass a test. The feasible set is a union of faces."""
    size, (lower, upper) = len(document["bounds"]), evaluate.limits(document)
    G, h = rows_of(*parts, size=size)
    G, h = np.vstack([G, np.eye(size), -np.eye(size)]), np.concatenate([h, upper, -lower])
    choices = np.array(list(itertools.combinations(range(len(h)), size)))
    choices = choices[np.abs(np.linalg.det(G[choices])) > 1e-9]
    points = np.linalg.solve(G[choices], h[choices][..., None])[..., 0]
    points = points[(points @ G.T <= h + 1e-9).all(axis=1)]
    points = points[np.unique(points.round(9), axis=0, return_index=True)[1]]
    values = [evaluate.function(document["objective"], point) for point in points]
    order = np.argsort(values)[:: -1 if document["sense"] == "max" else 1]
    return next((values[index] for index in order if is_feasible(points[index])), None)


def regret(document, x):
    """Return how much the follower could gain at x."""
    follower, x = document["follower"], np.array(x)
    own, (G, h), (lower, upper) = follower["variables"], rows_of(follower, size=len(x)), evaluate.limits(document)
    # In steps from x, scaled to the ranges, so that the LP's tolerances mean the same in any disguise.
    sides = np.maximum(upper - lower, 1e-300)[own]
    norms = np.abs(G[:, own] * sides).sum(axis=1) + 1e-300
    bounds = np.column_stack([np.minimum(lower - x, 0)[own] / sides, np.maximum(upper - x, 0)[own] / sides])
    slack = np.minimum(np.maximum(h - G @ x, 0) / norms, 2)
    return -linprog(
        np.array(follower["linear"])[own] * sides, G[:, own] * sides / norms[:, None], slack, bounds=bounds
    ).fun


def oracle(document):
    return best_vertex(document, [document, document["follower"]], lambda x: regret(document, x) < 1e-8)


def disguised(document, rng, scale):
    change, follower = disguise.Substitution(len(document["bounds"]), rng, scale), document["follower"]
    inner = {"variables": change.place[follower["variables"]].tolist()}
    inner |= {"linear": (np.array(follower["linear"]) @ change.M).tolist()} | change.rows(follower)
    keys = {"objective": change.function(document["objective"]), "bounds": change.bounds(document), "follower": inner}
    return document | change.rows(document) | keys


def judged(document, result):
    x, inner = result["x"], {"problem": "bilevel", "bounds": document["bounds"]} | document["follower"]
    worst = max(evaluate.violation(document, x), evaluate.violation(inner, x), regret(document, x))
    return evaluate.objective(document, x), worst
