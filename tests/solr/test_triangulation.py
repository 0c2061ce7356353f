import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

import globopt
from globopt_solr import triangulation


def scene(rng, views, noise):
    point = np.append(rng.uniform(-1, 1, 3), 1)
    cameras = np.array(
        [np.diag([2000, 2000, 1]) @ np.c_[np.eye(3), rng.uniform([-2, -2, 5], [2, 2, 9])] for _ in range(views)]
    )
    images = cameras @ point
    return cameras, images[:, :2] / images[:, 2:] + rng.normal(0, noise, (views, 2)), point[:3]


def residuals(point, cameras, seen):
    images = cameras @ np.append(point, 1)
    return (images[:, :2] / images[:, 2:] - seen).ravel()


@given(st.integers(0, 2**32), st.integers(2, 12), st.sampled_from([0.0, 0.5, 5.0]))
def test_the_derived_region_holds_the_best_point(seed, views, noise):
    cameras, seen, truth = scene(np.random.default_rng(seed), views, noise)
    fitted = residuals(least_squares(residuals, truth, args=(cameras, seen), xtol=1e-14).x, cameras, seen)
    squares, absolutes = (globopt.solve(triangulation(cameras, seen, loss=loss)) for loss in ("square", "abs"))
    assert squares.status == absolutes.status == "optimal"
    assert squares.objective == pytest.approx(fitted @ fitted, rel=2e-6, abs=2e-6)
    assert squares.bound <= fitted @ fitted
    assert absolutes.bound <= np.abs(fitted).sum()
    assert absolutes.objective == pytest.approx(np.abs(residuals(absolutes.x, cameras, seen)).sum(), abs=1e-8)


def test_a_camera_matrix_counts_only_up_to_scale():
    cameras, seen, _ = scene(np.random.default_rng(0), 4, 1.0)
    scaled = cameras * np.reshape([1, -3, 1e-3, -1e4], (4, 1, 1))
    one, other = (globopt.solve(triangulation(views, seen)).objective for views in (cameras, scaled))
    assert one == pytest.approx(other, rel=2e-6)


def test_parallel_rays_need_a_range_of_depths():
    cameras = [np.c_[np.eye(3), [shift, 0, 0]] for shift in (0, 1)]
    seen = [[0, 0], [-0.01, 0.02]]
    with pytest.raises(globopt.InputError, match="depth"):
        triangulation(cameras, seen)
    result = globopt.solve(triangulation(cameras, seen, depth=(1, 50)), abs_gap=1e-10)
    assert (result.status, result.x[2]) == ("optimal", pytest.approx(50))


@pytest.mark.parametrize(
    ("cameras", "seen", "message"),
    [
        ([np.eye(3, 4)], [[0, 0]], "at least two views"),
        ([np.eye(3, 4), np.eye(3)], [[0, 0]] * 2, r"cameras\[1\]: is 3 by 3"),
        ([np.eye(3, 4), np.ones((3, 4))], [[0, 0]] * 2, "singular"),
        ([np.eye(3, 4)] * 2, [[0, 0]], "points: expected two coordinates"),
    ],
)
def test_bad_views_are_named(cameras, seen, message):
    with pytest.raises(globopt.InputError, match=message):
        triangulation(cameras, seen)
