"""Quadratics of any curvature over a polytope or a plain box, against the stationary points of all faces."""

import itertools

import numpy as np

from support import evaluate


def symmetric(rng, n):
    """Return an indefinite, bilinear, convex or concave matrix, often sparse or of low rank."""
    kind = rng.integers(5)
    if kind >= 3:
        root = rng.integers(-3, 4, (rng.integers(1, n + 1), n))
        return (1.0 if kind == 3 else -1.0) * root.T @ root
    upper = np.triu(rng.integers(-5, 6, (n, n)) * (rng.random((n, n)) < rng.choice([0.5, 1.0])), int(kind == 2))
    return 1.0 * (upper + upper.T)


def instance(rng):
    n = int(rng.integers(1, 6))
    lower = rng.integers(-3, 2, n).astype(float)
    upper = lower + rng.integers(1, 5, n)
    inside = lower + (upper - lower) * rng.integers(1, 8, n) / 8
    document = {
        "problem": "quadratic",
        "sense": str(rng.choice(["min", "max"])),
        "objective": {"quadratic": symmetric(rng, n).tolist(), "linear": rng.uniform(-5, 5, n).round(2).tolist()},
        "bounds": np.column_stack([lower, upper]).tolist(),
    }
    if rng.random() < 0.35:
        return document
    A = rng.integers(-3, 4, (rng.integers(1, 4), n)).astype(float)
    b = A @ inside + rng.uniform(-6 if rng.random() < 0.1 else 0.1, 2, len(A))
    if rng.random() < 0.3:
        A, b = np.vstack([A, np.ones(n)]), np.r_[b, inside.sum() + 1]
        document["bounds"] = [[low, None] for low in lower.tolist()]
    if n > 1 and rng.random() < 0.4:
        row = rng.choice([-2.0, -1.0, 1.0, 3.0], n)
        document |= {"A_eq": [row.tolist()], "b_eq": [float(row @ inside)]}
    return document | {"A_ub": A.tolist(), "b_ub": b.tolist()}


def oracle(document):
    n, sign = evaluate.size(document), -1 if document.get("sense") == "max" else 1
    Q, c = evaluate.matrix(document["objective"]["quadratic"]), np.array(document["objective"]["linear"])
    lower, upper = evaluate.limits(document)
    rows = np.vstack([np.reshape(document.get("A_ub", []), (-1, n)), np.eye(n), -np.eye(n)])
    sides = np.r_[document.get("b_ub", []), upper, -lower]
    rows, sides = rows[np.isfinite(sides)], sides[np.isfinite(sides)]
    E, e = np.reshape(document.get("A_eq", []), (-1, n)), np.array(document.get("b_eq", []))
    values = []
    # Some optimum is the only stationary point of its face, so singular systems can be left out.
    for count in range(n - len(e) + 1):
        faces = list(itertools.combinations(range(len(sides)), count))
        faces = np.array(faces, dtype=int).reshape(len(faces), count)
        systems, targets = (
            np.zeros((len(faces), *(n + len(e) + count,) * 2)),
            np.zeros((len(faces), n + len(e) + count)),
        )
        systems[:, :n, :n], systems[:, n : n + len(e), :n], systems[:, n + len(e) :, :n] = Q, E, rows[faces]
        systems[:, :n, n:] = systems[:, n:, :n].swapaxes(1, 2)
        targets[:, : n + len(e)], targets[:, n + len(e) :] = np.r_[-c, e], sides[faces]
        regular = np.abs(np.linalg.det(systems)) > 1e-4
        x = np.linalg.solve(systems[regular], targets[regular, :, None])[:, :n, 0]
        x = x[(x @ rows.T <= sides + 1e-9).all(axis=1) & (np.abs(x @ E.T - e) <= 1e-9).all(axis=1)]
        values += (sign * (x @ c + ((x @ Q) * x).sum(axis=1) / 2)).tolist()
    return sign * min(values) if values else None
