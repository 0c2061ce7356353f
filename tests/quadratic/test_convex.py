"""Convex problems, which need no search."""

import numpy as np
import pytest

import globopt
from globopt_quadratic import Quadratic
from support import disguise, verdict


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


@pytest.mark.parametrize("bounds", [[0, 1], [-1e3, 1e3], [0, None], [None, None]], ids=str)
@pytest.mark.parametrize(("count", "condition", "rank"), [(0, 1e6, None), (4, 100, None), (4, 100, 10)])
def test_fifty_convex_variables_close_at_the_root(bounds, count, condition, rank):
    problem, optimum = planted(50, count, bounds, condition, rank)
    for document in (problem.to_dict(), disguise.disguised(problem.to_dict(), np.random.default_rng(0))):
        result = globopt.solve(globopt.from_dict(document), node_limit=1)
        assert verdict.fault(document, result.to_dict(), optimum) is None


def test_a_barely_concave_direction_is_not_taken_for_flat():
    """The cost is (x - y)^2 - 1e-10 x y, so its local minimum 0 lies 100 above its values at the corners."""
    saddle = Quadratic({"quadratic": [[2, -2 - 1e-10], [-2 - 1e-10, 2]]}, bounds=[-1e6, 1e6])
    assert globopt.solve(saddle, node_limit=50).bound <= -99.99
