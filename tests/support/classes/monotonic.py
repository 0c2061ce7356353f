"""Differences of monotone terms, against SCIP."""

import numpy as np

from support.classes import dc

oracle = dc.oracle


def term(rng, kind, lower, upper):
    spec = dc.term(rng, kind, lower, upper)
    if kind in ("abs", "square", "norm", "min", "max"):
        A = np.abs(spec["A"])
        spec |= {"A": A.tolist(), "b": np.round(rng.uniform(0.01, 0.5, len(A)) - A @ lower, 2).tolist()}
    return spec


def instance(rng):
    lower, upper = dc.box(rng, int(rng.integers(1, 4)))
    kinds = [kind for kind in dc.KINDS if kind != "charge"]
    objective = dc.function(rng, lower, upper, rng.integers(1, 4), kinds, term)
    header = {"problem": "monotonic", "sense": str(rng.choice(["min", "max"])), "objective": objective}
    return header | dc.feasible_set(rng, lower, upper, kinds, term)
