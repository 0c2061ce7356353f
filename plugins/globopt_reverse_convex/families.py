"""Random instances."""

import numpy as np

from globopt.errors import InputError
from globopt.lp import maxima
from globopt.model import Polytope
from globopt_reverse_convex.problem import ReverseConvex


def reverse_nagai(m: int, n: int, r: int, seed: int = 0) -> ReverseConvex:
    """Nagai (2006), problem (6.6), without its m slack columns.

    The thesis leaves gamma open. Here it is scaled so that the sum of squares is 2 at the best of
    a few vertices, which keeps the instance feasible and the origin cut off.
    """
    if not (m >= 1 and 1 <= r <= n - m):
        raise InputError("needs m >= 1 and 1 <= r <= n - m")
    rng, width = np.random.default_rng(seed), n - m
    A = rng.uniform(-2, 8, (m, width)) * (rng.uniform(size=(m, width)) < 0.5)
    A[-1] = 1 / width
    polytope, picked = Polytope.parse(width, A, np.ones(m)), np.eye(width)[:r]
    gamma = rng.uniform(0.5, 1.5, r) / maxima(polytope, picked).points.diagonal() ** 2
    corners = maxima(polytope, np.sqrt(gamma) * rng.uniform(size=(10, r)) @ picked).points
    gamma *= 2 / (corners[:, :r] ** 2 @ gamma).max()
    squares = {"terms": [{"kind": "power", "exponent": 2, "A": picked, "weights": gamma}]}
    return ReverseConvex(rng.uniform(10, 11, r) @ picked, [{"function": squares, "lb": 1}], A_ub=A, b_ub=np.ones(m))
