"""Convex problems, which need no search."""

import numpy as np
import pytest

import globopt
from globopt_quadratic import Quadratic
from support import disguise, verdict
from support.planted import planted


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
