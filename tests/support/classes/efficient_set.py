"""Small multiobjective programs, against enumeration of the vertices and the definition of efficiency."""

import numpy as np
from scipy.optimize import linprog

from support import disguise, evaluate
from support.classes.bilevel import best_vertex, rows_of


def instance(rng):
    size, rows = rng.integers(2, 5), rng.integers(1, 5)
    return {
        "problem": "efficient-set",
        "sense": str(rng.choice(["min", "max"])),
        "objective": {"linear": rng.integers(-5, 6, size).tolist()},
        "criteria": {"A": rng.integers(-2, 3, (rng.integers(1, 4), size)).tolist()},
        "criteria_sense": str(rng.choice(["min", "max"])),
        "efficiency": str(rng.choice(["efficient", "weak"])),
        "A_ub": rng.integers(-3, 4, (rows, size)).tolist(),
        "b_ub": rng.integers(-1, 8, rows).tolist(),
        "bounds": rng.integers([-2, 1], [1, 5], (size, 2)).tolist(),
    }


def domination(document, x):
    """Return by how much another point beats x: in the sum of the criteria with none worse, or in all of them."""
    x, (G, h), (lower, upper) = np.array(x), rows_of(document, size=len(x)), evaluate.limits(document)
    sides = np.maximum(upper - lower, 1e-300)
    C = np.array(document["criteria"]["A"]) * sides * (1 if document["criteria_sense"] == "min" else -1)
    gains = np.ones((len(C), 1)) if document["efficiency"] == "weak" else np.eye(len(C))
    norms = np.abs(G * sides).sum(axis=1) + 1e-300
    rows = np.block([[G * sides / norms[:, None], np.zeros((len(h), gains.shape[1]))], [C, gains]])
    slack = np.append(np.minimum(np.maximum(h - G @ x, 0) / norms, 2), np.zeros(len(C)))
    bounds = [*zip(np.minimum(lower - x, 0) / sides, np.maximum(upper - x, 0) / sides, strict=True)]
    return -linprog(
        np.append(0 * x, -np.ones(gains.shape[1])), rows, slack, bounds=bounds + [(0, 1)] * gains.shape[1]
    ).fun


def oracle(document):
    return best_vertex(document, [document], lambda x: domination(document, x) < 1e-8)


def disguised(document, rng, scale):
    change = disguise.Substitution(len(document["bounds"]), rng, scale)
    keys = {"objective": change.function(document["objective"]), "criteria": change.affine(document["criteria"])}
    return document | change.rows(document) | keys | {"bounds": change.bounds(document)}


def judged(document, result):
    x = result["x"]
    return evaluate.objective(document, x), max(evaluate.violation(document, x), domination(document, x))
