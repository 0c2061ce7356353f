"""Sums of ratios with every option, against a grid that SciPy polishes."""

import itertools

import numpy as np
from scipy.optimize import minimize

LOSSES = {"none": lambda ratios: ratios, "abs": np.abs, "square": np.square}


def instance(rng, losses=("none", "none", "abs", "square")):
    size, count = rng.integers(1, 4), rng.integers(1, 7)
    lower = rng.integers(-2, 2, size).astype(float)
    upper = lower + rng.integers(1, 4, size)
    D = rng.uniform(-1, 1, (count, size)).round(2) * (rng.random((count, size)) < 0.85)
    offsets = -np.minimum(D * lower, D * upper).sum(axis=1) + 10 ** rng.uniform(-1, 0.7, count)
    signs = rng.choice([1, 1, -1], count)
    document = {
        "problem": "solr",
        "sense": str(rng.choice(["min", "min", "max"])),
        "loss": str(rng.choice(losses)),
        "numerators": {
            "A": rng.uniform(-2, 2, (count, size)).round(2).tolist(),
            "b": rng.uniform(-2, 2, count).tolist(),
        },
        "denominators": {"A": (D * signs[:, None]).tolist(), "b": (offsets * signs).tolist()},
        "bounds": np.column_stack([lower, upper]).tolist(),
    }
    inside = rng.uniform(0.8 * lower + 0.2 * upper, 0.2 * lower + 0.8 * upper)
    if rng.random() < 0.3:
        document["linear"] = rng.uniform(-1, 1, size).tolist()
    if rows := rng.integers(0, 4):
        A = rng.uniform(-1, 1, (rows, size))
        document |= {"A_ub": A.tolist(), "b_ub": (A @ inside + rng.uniform(0.1, 0.6, rows)).tolist()}
    if size > 1 and rng.random() < 0.25:
        A = rng.uniform(0.3, 1, (1, size)) * rng.choice([-1, 1], size)
        document |= {"A_eq": A.tolist(), "b_eq": (A @ inside).tolist()}
    if rng.random() < 0.2:  # The first variable is free, and rows hold it instead.
        document["bounds"][0] = [None, None]
        document["A_ub"] = [*document.get("A_ub", []), np.eye(size)[0].tolist(), (-np.eye(size)[0]).tolist()]
        document["b_ub"] = [*document.get("b_ub", []), upper[0], -lower[0]]
    return document


def vertices(document):
    """Return the polytope's vertices, and its inequalities."""
    size = len(document["bounds"])
    bounds = np.array(document["bounds"], dtype=float)
    equalities, targets = np.reshape(document.get("A_eq", []), (-1, size)), np.array(document.get("b_eq", []))
    G = np.vstack([np.reshape(document.get("A_ub", []), (-1, size)), np.eye(size), -np.eye(size)])
    h = np.concatenate([document.get("b_ub", []), bounds[:, 1], -bounds[:, 0]])
    G, h, found = G[np.isfinite(h)], h[np.isfinite(h)], []
    for active in map(list, itertools.combinations(range(len(h)), size - len(targets))):
        system = np.vstack([G[active], equalities])
        if abs(np.linalg.det(system)) > 1e-9:
            point = np.linalg.solve(system, np.concatenate([h[active], targets]))
            found += [point] if (G @ point <= h + 1e-10).all() else []
    return np.array(found), G, h


def oracle(document):
    """Start SLSQP from the best of many mixtures of the vertices. For |r| it works on the epigraph."""
    corners, G, h = vertices(document)
    size, sign, loss = G.shape[1], -1 if document["sense"] == "max" else 1, document["loss"]
    top, bottom = (
        {key: np.array(value) for key, value in document[name].items()} for name in ("numerators", "denominators")
    )
    linear = np.array(document.get("linear", np.zeros(size)))

    def ratios(x):
        return (x @ top["A"].T + top["b"]) / (x @ bottom["A"].T + bottom["b"])

    def cost(x):
        return sign * (LOSSES[loss](ratios(x)).sum(axis=-1) + x @ linear)

    rng = np.random.default_rng(0)
    mixtures = [rng.dirichlet(np.full(len(corners), spread), 1500) @ corners for spread in (0.03, 0.2, 1)]
    groups = [corners, *mixtures, *(group[:150] for group in mixtures)]
    rows = [{"type": "ineq", "fun": lambda z: h - G @ z[:size]}]
    if "A_eq" in document:
        rows.append({"type": "eq", "fun": lambda z: np.array(document["A_eq"]) @ z[:size] - document["b_eq"]})
    has_kinks = loss == "abs" and sign > 0
    if has_kinks:
        rows += [{"type": "ineq", "fun": lambda z, side=side: z[size:] + side * ratios(z[:size])} for side in (1, -1)]
    best = cost(corners).min()
    for start in (group[cost(group).argmin()] for group in groups):
        scale = max(1.0, abs(cost(start)))
        found = minimize(
            lambda z, scale=scale: (z[size:].sum() + z[:size] @ linear if has_kinks else cost(z)) / scale,
            np.append(start, np.abs(ratios(start))) if has_kinks else start,
            method="SLSQP",
            constraints=rows,
            options={"ftol": 1e-13},
        ).x[:size]
        is_feasible = (G @ found <= h + 1e-9).all() and ("A_eq" not in document or abs(rows[1]["fun"](found)) < 1e-9)
        best = min(best, cost(start), cost(found) if is_feasible else np.inf)
    return float(sign * best)
