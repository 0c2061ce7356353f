"""Planes below callables."""

import math

import numpy as np
import pytest

from globopt import InputError, PythonFunction
from globopt.bounds.planes import Hull, Planes
from globopt.model import Polytope

FUNCTIONS = {
    "concave": PythonFunction(lambda x: np.sqrt(x.sum()) - x @ x, "concave"),
    "convex": PythonFunction(lambda x: x @ x + abs(x[0] - 0.2), "convex"),
    "smooth": PythonFunction(lambda x: x @ x, "convex", lambda x: 2 * x),
    "increasing": PythonFunction(lambda x: np.floor(3 * x).sum(), "increasing"),
    "decreasing": PythonFunction(lambda x: -x.max(), "decreasing"),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("size", [1, 3, 14])
def test_planes_stay_below_and_come_close(name, size):
    rng = np.random.default_rng(size)
    planes, lower = Planes(FUNCTIONS[name], Polytope.parse(size, bounds=(0, 10))), rng.choice([0.0, 9.5], size)
    shares = rng.random((100, size))
    points = lower + 0.5 * np.vstack([shares, shares.round(), np.zeros(size), np.ones(size), np.full(size, 0.5)])
    for at in (None, points[0]):
        slopes, intercept = planes.on_box(lower, lower + 0.5, at)
        assert 0 <= (planes.values(points) - points @ slopes - intercept).min() <= (1e-3 if size < 8 else 60)


def test_a_region_is_clipped_to_the_domain():
    root = PythonFunction(lambda x: math.sqrt(1 - x[0] - x[2]), "concave", depends_on=[0, 2])
    planes = Planes(root, Polytope.parse(3, A_ub=[[1, -1, 0], [0, 1, 1]], b_ub=[0, 1], bounds=(0, 2)))
    for slopes, intercept in (
        planes.on_box(np.zeros(2), np.full(2, 2.0)),
        planes.on_hull(Hull.simplex(3 * np.eye(3, 2))),
    ):
        assert [*slopes, intercept] == pytest.approx([-1, -1, 1], abs=1e-6)
    assert planes.on_box(np.ones(2), np.full(2, 2.0)).intercept == math.inf


def test_a_hole_in_the_feasible_set_is_named():
    planes = Planes(PythonFunction(lambda x: math.log(x[0]), "concave"), Polytope.parse(1, bounds=[(0, 1)]))
    with pytest.raises(InputError, match=r"has no value at \[0.0\]"):
        planes.on_box(np.zeros(1), np.ones(1))


@pytest.mark.parametrize("seed", range(5))
def test_a_cut_box_has_the_extremes_of_a_linear_program(seed):
    from scipy.optimize import linprog

    rng = np.random.default_rng(seed)
    A, b, hull = rng.integers(-2, 3, (4, 4)), rng.integers(0, 3, 4), Hull.box(np.zeros(4), np.ones(4))
    for row, side in zip(A, b, strict=True):
        hull = hull.cut(row, side)
    for cost in rng.normal(size=(8, 4)):
        assert (hull.points @ cost).min() == pytest.approx(linprog(cost, A, b, bounds=(0, 1)).fun, abs=1e-9)
