"""Linear programs with one reverse convex constraint, solved by walking every edge of the polytope."""

import itertools

import numpy as np

from support import evaluate

KINDS = ("quadratic", "squares", "exp", "abs", "max", "norm", "sqrt", "log", "power", "fixed-charge", "mixed", "budget")
HORIZON = 1e4
"""Stands for a missing bound. No instance has its optimum that far out."""


def instance(rng, kind=None, size=None):
    kind, n = kind or rng.choice(KINDS), size or int(rng.integers(1, 5))
    if kind == "budget":
        return _budget(rng, n)
    upper, inside = rng.integers(1, 5, n).astype(float), rng.uniform(0.2, 0.8, n)
    is_whole = rng.random() < 0.4  # Whole numbers give degenerate vertices and ties.
    A = rng.integers(-2, 3, (rng.integers(0, 4), n)) if is_whole else rng.normal(size=(rng.integers(0, 4), n))
    b = np.ceil(A @ inside) if is_whole else A @ inside + rng.uniform(0.1, 1.5, len(A))
    cost = rng.integers(-2, 3, n) if is_whole else rng.normal(size=n)
    document = {"problem": "reverse-convex", "sense": str(rng.choice(["min", "max"]))}
    document |= {"objective": {"linear": cost.tolist(), "constant": 1.5}, "bounds": [[0.0, u] for u in upper.tolist()]}
    if len(A):
        document |= {"A_ub": A.tolist(), "b_ub": b.tolist()}
    if n > 2 and rng.random() < 0.25:
        row = rng.uniform(0.5, 1.5, n)
        document |= {"A_eq": [row.tolist()], "b_eq": [float(row @ inside)]}

    # The level mostly lies between the concave function's least value and its value at the LP's optimum.
    vertices = np.array([end for edge in edges(document) for end in edge])
    best = vertices[(vertices @ cost * (-1 if document["sense"] == "max" else 1)).argmin()]
    function = _concave(rng, kind, best + rng.normal(0, 0.3, n))
    values = [evaluate.function(function, vertex) for vertex in vertices]
    share = rng.choice([rng.uniform(0.05, 0.95), -0.2, 1.2], p=[0.86, 0.07, 0.07])
    spread = evaluate.function(function, best) - min(values)
    level = min(values) + (share * spread if spread > 1e-2 else rng.choice([-0.1, 0.1]))
    if rng.random() < 0.5:
        return document | {"constraints": [{"function": function, "ub": float(level)}]}
    return document | {"constraints": [{"function": _negated(function), "lb": -float(level)}]}


def _concave(rng, kind, centre):
    n = len(centre)
    used = (np.arange(n) < rng.integers(1, n + 1)) * 1.0
    function = {"linear": (rng.normal(0, 0.4, n) * (rng.random(n) < 0.4)).tolist()}
    if kind == "quadratic":
        factor = rng.normal(size=(rng.integers(1, n + 1), n)) * used
        Q = -factor.T @ factor
        return {"linear": (function["linear"] - Q @ centre).tolist(), "quadratic": Q.tolist()}
    kinds = rng.choice(KINDS[1:-2], 2) if kind == "mixed" else [kind]
    return function | {"terms": [_term(rng, str(one), centre, used) for one in kinds]}


def _term(rng, kind, centre, used):
    rows, own = int(rng.integers(1, 4)), np.diag(used)[used > 0]
    if kind in ("sqrt", "log", "power", "fixed-charge"):
        A = own if kind == "fixed-charge" or rng.random() < 0.6 else rng.uniform(0, 1, (rows, len(used))) * used
        b = np.full(len(A), 0.1 if kind == "log" else 0.0)
        extra = {"exponent": float(rng.choice([0.3, 0.75, 1.5, 3]))} if kind == "power" else {}
        weights = rng.uniform(0.5, 2, len(A)) * (-1 if extra.get("exponent", 0) > 1 else 1)
        return {"kind": kind, "A": A.tolist(), "b": b.tolist(), "weights": weights.tolist()} | extra
    A = own if rng.random() < 0.4 else rng.normal(0, 0.7, (rows + (kind == "max"), len(used))) * used
    weights = -rng.uniform(0.5, 2) if kind in ("max", "norm") else (-rng.uniform(0.5, 2, len(A))).tolist()
    term = {"kind": kind, "A": A.tolist(), "b": (-A @ centre).tolist(), "weights": weights}
    if kind == "max" and rng.random() < 0.5:
        return term | {"kind": "min", "weights": -weights}
    return term | {"kind": "power", "exponent": 2} if kind == "squares" else term


def _budget(rng, n):
    """The polyhedron is unbounded, and only the budget limits the variables."""
    exponent = float(rng.choice([0.5, 0.8]))
    spending = {"terms": [{"kind": "power", "exponent": exponent, "weights": rng.uniform(1, 2, n).tolist()}]}
    return {
        "problem": "reverse-convex",
        "sense": "max",
        "objective": {"linear": rng.uniform(0.5, 2, n).tolist()},
        "constraints": [{"function": spending, "ub": float(rng.uniform(2, 6))}],
        "A_ub": rng.uniform(-1, 0.6, (2, n)).tolist(),
        "b_ub": rng.uniform(-0.5, 2, 2).tolist(),
        "bounds": [[0.0, None]] * n,
    }


def _negated(function):
    negated = {key: (-np.array(value)).tolist() for key, value in function.items() if key != "terms"}
    terms = [term | {"weights": (-np.array(term["weights"])).tolist()} for term in function.get("terms", [])]
    return negated | {"terms": terms} if terms else negated


def edges(document):
    """Yield the two ends of every edge of the polytope."""
    lower, upper = np.clip(evaluate.limits(document), -HORIZON, HORIZON)
    n = len(lower)
    G = np.vstack([np.eye(n), -np.eye(n), np.reshape(document.get("A_ub", []), (-1, n))])
    h = np.concatenate([upper, -lower, document.get("b_ub", [])])
    E, e = np.reshape(document.get("A_eq", []), (-1, n)), np.array(document.get("b_eq", []))
    for active in map(list, itertools.combinations(range(len(G)), n - 1 - len(E))):
        if any(row < n and row + n in active for row in active):
            continue
        rows, sides = np.vstack([E, G[active], np.zeros(n)]), np.concatenate([e, h[active], [0.0]])
        _, singular, turn = np.linalg.svd(rows)
        if (singular > 1e-9).sum() < n - 1:
            continue
        origin, direction = np.linalg.lstsq(rows, sides)[0], turn[-1]
        rates, room = G @ direction, h - G @ origin
        if (room[np.abs(rates) <= 1e-10] < -1e-9).any():
            continue
        first, last = max(room[rates < -1e-10] / rates[rates < -1e-10]), min(room[rates > 1e-10] / rates[rates > 1e-10])
        if first <= last + 1e-10:
            ends = origin + np.outer([first, last], direction)
            yield np.where(ends < lower + 1e-10, lower, np.minimum(ends, upper))


def oracle(document):
    """On an edge the infeasible points form one interval, so the best point is an end or the first feasible one."""
    (constraint,), sign = document["constraints"], -1 if document.get("sense") == "max" else 1

    def is_feasible(x):
        return (
            constraint.get("lb", -np.inf)
            <= evaluate.function(constraint["function"], x)
            <= constraint.get("ub", np.inf)
        )

    def cost(x):
        return sign * evaluate.objective(document, x)

    best = np.inf
    for cheap, dear in sorted((sorted(edge, key=cost) for edge in edges(document)), key=lambda edge: cost(edge[0])):
        if cost(cheap) >= best:
            break
        if is_feasible(cheap):
            best = cost(cheap)
        elif is_feasible(dear):
            for _ in range(48):
                middle = (cheap + dear) / 2
                cheap, dear = (cheap, middle) if is_feasible(middle) else (middle, dear)
            best = min(best, cost(dear))
    return None if best == np.inf else sign * best
