"""Sums of every kind of term, with inequalities and equalities, against SCIP."""

import numpy as np

from globopt.study import scip
from support import evaluate

KINDS = ("sqrt", "log", "exp", "abs", "square", "odd", "root", "pole", "min", "max", "norm", "charge", "quadratic")


def box(rng, size):
    lower = rng.choice([0.0, -1.0, -2.0, 0.5], size)
    return lower, lower + rng.integers(1, 4, size)


def term(rng, kind, lower, upper):
    size, rows = len(lower), int(rng.integers(1, 3)) + (kind in ("min", "max", "norm"))
    A = np.round(rng.uniform(-1, 1, (rows, size)), 2) * (rng.random((rows, size)) < 0.7)
    low = np.minimum(A * lower, A * upper).sum(axis=1)
    b = np.round(rng.uniform(-1, 1, rows) - A @ (lower + upper) / 2, 2)
    weights = np.round(rng.choice([-1, 1], rows) * rng.uniform(0.2, 2, rows), 2).tolist()
    spec = {"kind": kind}
    if kind in ("sqrt", "log", "root", "pole"):
        b = np.round(rng.uniform(0.3, 1, rows) - low, 2)
    if kind == "charge":
        chosen = rng.integers(size, size=rows)
        A, b, weights, spec = np.eye(size)[chosen], -lower[chosen], np.abs(weights).tolist(), {"kind": "fixed-charge"}
    exponents = {"square": [2, 2, 4], "odd": [3, 3, 5], "root": [0.3, 0.7, 1.5], "pole": [-1, -2, -0.5]}
    if kind in exponents:
        spec = {"kind": "power", "exponent": float(rng.choice(exponents[kind]))}
    return spec | {"A": A.tolist(), "b": b.tolist(), "weights": weights[0] if kind in evaluate.REDUCING else weights}


def function(rng, lower, upper, count, kinds=KINDS, make=term):
    size = len(lower)
    spec = {"linear": np.round(rng.uniform(-1, 1, size), 2).tolist(), "terms": []}
    for kind in rng.choice(kinds, count):
        if kind == "quadratic":
            Q = np.round(rng.uniform(-1, 1, (size, size)), 1)
            spec["quadratic"] = [Q + Q.T, Q @ Q.T, -Q @ Q.T][rng.integers(3)].tolist()
        else:
            spec["terms"].append(make(rng, str(kind), lower, upper))
    return spec


def feasible_set(rng, lower, upper, kinds, make=term):
    """Bounds, rows and constraints that a random point meets, unless one of them is moved, now and then."""
    size = len(lower)
    inside = lower + (upper - lower) * rng.uniform(0.2, 0.8, size)
    keys = {"bounds": np.column_stack([lower, upper]).tolist(), "constraints": []}
    if rng.random() < 0.5:
        A = np.round(rng.uniform(-1, 1, (2, size)), 2)
        keys |= {"A_ub": A.tolist(), "b_ub": np.round(A @ inside + rng.uniform(0.1, 1, 2), 2).tolist()}
    if size > 2 and rng.random() < 0.25:
        A = np.round(rng.uniform(0.5, 1, (1, size)), 2)
        keys |= {"A_eq": A.tolist(), "b_eq": (A @ inside).tolist()}
    for index in range(rng.integers(3)):
        spec = function(rng, lower, upper, rng.integers(1, 3), [kind for kind in kinds if kind != "charge"], make)
        value, slack = evaluate.function(spec, inside), rng.uniform(0.05, 0.5) if rng.random() < 0.93 else -3.0
        sides = [{"ub": value + slack}, {"lb": value - slack}, {"lb": value - 0.2, "ub": value + 0.2}]
        sides += [{"lb": value, "ub": value}] * (size > 1 and index == 0)
        keys["constraints"].append({"function": spec} | sides[rng.integers(len(sides))])
    return keys


def instance(rng):
    lower, upper = box(rng, int(rng.integers(1, 5)))
    objective, sense = function(rng, lower, upper, rng.integers(1, 4)), str(rng.choice(["min", "max"]))
    for one in objective["terms"]:
        if one["kind"] == "fixed-charge" and sense == "max":
            one["weights"] = [-weight for weight in one["weights"]]
    return {"problem": "dc", "sense": sense, "objective": objective} | feasible_set(rng, lower, upper, KINDS)


def oracle(document):
    """On the rare instance whose gap SCIP cannot close in time, its best point stands for the optimum."""
    found = scip.solve(document | {"problem": "dc"}, time_limit=30, abs_gap=4e-6, rel_gap=4e-6)
    assert found["status"] == "infeasible" or found["objective"] is not None, found["status"]
    return found["objective"]
