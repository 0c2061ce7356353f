"""Products of positive affine factors over small polytopes. The least is at a vertex."""

import numpy as np

from support.classes.concave import oracle, polytope

__all__ = ["instance", "oracle"]


def instance(rng, largest=4):
    size, count = int(rng.integers(1, largest + 1)), int(rng.integers(1, 5))
    keys, lower, upper = polytope(rng, size)
    A = rng.normal(size=(count, size)) * (rng.random((count, size)) < 0.8)
    if count > 1 and rng.random() < 0.7:  # Factors that pull against each other make many vertices compete.
        A -= A.mean(axis=0)
    b = rng.uniform(0.1, 2, count) - np.minimum(A * lower, A * upper).sum(axis=1)
    document = {"problem": "multiplicative", "factors": {"A": A.tolist(), "b": b.tolist()}, **keys}
    return document | {"exponents": rng.uniform(0.3, 2, count).tolist()} if rng.random() < 0.5 else document
