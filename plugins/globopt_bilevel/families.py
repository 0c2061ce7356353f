"""Random instances."""

import numpy as np

from globopt_bilevel.problems import Bilevel, EfficientSet


def bilevel_random(leader: int, follower: int, m: int, seed: int = 0) -> Bilevel:
    """Uniform data, with m rows for the follower and none for the leader."""
    rng, size = np.random.default_rng(seed), leader + follower
    inner = {"variables": range(leader, size), "linear": rng.uniform(-1, 1, size)}
    inner |= {"A_ub": rng.uniform(-0.5, 1, (m, size)), "b_ub": rng.uniform(1, 2, m)}
    return Bilevel({"linear": rng.uniform(-1, 1, size)}, inner, bounds=(0, 5))


def efficient_random(k: int, n: int, m: int, seed: int = 0) -> EfficientSet:
    """k uniform criteria over a packing polytope."""
    rng = np.random.default_rng(seed)
    objective, criteria = {"linear": rng.uniform(-1, 1, n)}, rng.uniform(-1, 1, (k, n))
    return EfficientSet(objective, criteria, A_ub=rng.uniform(0, 1, (m, n)), b_ub=rng.uniform(1, 2, m))
