"""Convex quadratic programs with a known optimum."""

import numpy as np

from globopt_quadratic import Quadratic


def planted(size, count, bounds, condition, rank=None):
    """Return a convex problem, and its optimum: a point is chosen first, and then made to meet the KKT conditions."""
    rng = np.random.default_rng(size + count)

    def bowl(condition, rank=None):
        turn = np.linalg.qr(rng.normal(size=(size, size)))[0][:, :rank]
        return turn * np.geomspace(10, 10 / condition, size)[:rank] @ turn.T

    x, A, Q = rng.uniform(0.2, 0.8, size), rng.normal(size=(4, size)), bowl(condition, rank)
    linear, constraints = -Q @ x - rng.random(4) @ A, []
    for _ in range(count):
        P, slopes = bowl(100), rng.normal(size=size)
        constraints.append({"function": {"quadratic": P, "linear": slopes}, "ub": x @ P @ x / 2 + slopes @ x})
        linear -= rng.random() * (P @ x + slopes)
    rows = {"A_ub": A[1:], "b_ub": A[1:] @ x, "A_eq": A[:1], "b_eq": A[:1] @ x}
    return Quadratic({"quadratic": Q, "linear": linear}, constraints, bounds=bounds, **rows), x @ Q @ x / 2 + linear @ x
