"""Ratios of nonlinear functions, against SCIP with a variable for each ratio and each denominator."""

import numpy as np

from support import evaluate
from support.classes import dc

CONVEX, CONCAVE = ("exp", "abs", "square", "norm", "max"), ("sqrt", "log", "min")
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
    lower, upper = dc.box(rng, int(rng.integers(1, 4)))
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


def _widened(spec, size, extra):
    def padded(A):
        return np.pad(A, ((0, 0), (0, extra)))

    wide = spec | {"linear": np.pad(spec.get("linear", np.zeros(size)), (0, extra))}
    wide["terms"] = [term | {"A": padded(evaluate.affine(term, size)[0])} for term in spec.get("terms", [])]
    return wide | ({"quadratic": np.pad(spec["quadratic"], (0, extra))} if "quadratic" in spec else {})


def oracle(document):
    size, count = evaluate.size(document), len(document["numerators"])
    extra, unit = 2 * count, np.eye(size + 2 * count)
    rows = [row | {"function": _widened(row["function"], size, extra)} for row in document.get("constraints", [])]
    for index, (top, bottom) in enumerate(zip(document["numerators"], document["denominators"], strict=True)):
        ratio, level = unit[size + index], unit[size + count + index]
        top, bottom = _widened(top, size, extra), _widened(bottom, size, extra)
        top["quadratic"] = top.get("quadratic", 0.0) - 2 * np.outer(ratio, level)
        bottom["linear"] = bottom["linear"] - level
        rows += [{"function": one, "lb": 0.0, "ub": 0.0} for one in (top, bottom)]
    ratios, combine = unit[size : size + count], document.get("combine", "sum")
    lifted = {key: document[key] for key in ("sense", "b_ub", "b_eq") if key in document}
    lifted |= {key: np.pad(document[key], ((0, 0), (0, extra))) for key in ("A_ub", "A_eq") if key in document}
    lifted["objective"] = {"linear": ratios.sum(0)} if combine == "sum" else {"terms": [{"kind": combine, "A": ratios}]}
    grid = _grid(*evaluate.limits(document), 4)
    tops, bottoms = (np.array([[evaluate.function(f, x) for f in document[key]] for x in grid]) for key in KEYS)
    seen = np.hstack([tops / bottoms, bottoms])
    room = np.ptp(seen, axis=0) + 2  # Ample for these mild functions, and SCIP is slow without finite ranges.
    floors = np.maximum(seen.min(axis=0) - room, np.repeat([-np.inf, 0.05], count))
    bounds = [*document["bounds"], *np.column_stack([floors, seen.max(axis=0) + room]).tolist()]
    return dc.oracle(lifted | {"constraints": rows, "bounds": bounds})


def judged(document, result):
    x = np.array(result["x"])
    pairs = zip(document["numerators"], document["denominators"], strict=True)
    ratios = [evaluate.function(top, x) / evaluate.function(bottom, x) for top, bottom in pairs]
    return float(getattr(np, document.get("combine", "sum"))(ratios)), evaluate.violation(document, x)
