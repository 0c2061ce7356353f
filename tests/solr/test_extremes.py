"""Huge bounds, and ratios that cancel."""

import numpy as np
import pytest
from scipy import sparse

import globopt
from globopt_solr import SumOfRatios, triangulation


def ratios(count, size, seed=1):
    rng = np.random.default_rng(seed)
    tops = rng.uniform(-1, 1, (count, size)), rng.uniform(-1, 1, count)
    return tops, (rng.uniform(0, 1, (count, size)), rng.uniform(0.5, 2, count))


def optimum(problem):
    result = globopt.solve(problem, node_limit=200)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("huge", [1e9, 1e20, 1.7e308])
@pytest.mark.parametrize(("count", "size", "loss"), [(1, 3, "none"), (3, 2, "abs"), (2, 9, "none")])
def test_huge_bounds_that_the_rows_make_idle_change_nothing(huge, count, size, loss):
    keys = {"A_ub": np.vstack([-np.eye(size), np.ones(size)]), "b_ub": [0] * size + [2], "loss": loss}
    plain, padded = (SumOfRatios(*ratios(count, size), bounds=pair, **keys) for pair in ((0, 2), (-huge, huge)))
    assert optimum(padded) == pytest.approx(optimum(plain), abs=4e-6)


@pytest.mark.parametrize("huge", [1e9, 1e12, 1e20])
@pytest.mark.parametrize("seed", range(4))
def test_one_ratio_over_a_huge_box(huge, seed):
    tops, bottoms = ratios(1, 3, seed)
    least = (np.append(*tops) / np.append(*bottoms)).min()
    assert optimum(SumOfRatios(tops, bottoms, bounds=(0, huge))) == pytest.approx(least, rel=2e-6, abs=2e-6)


def test_a_bound_that_would_overflow_is_refused():
    with pytest.raises(globopt.InputError, match=r"bounds\[1\]: reaches beyond"):
        globopt.solve(SumOfRatios(*ratios(3, 2), bounds=[(0, 1), (0, 1e60)]))


def test_ratios_over_one_denominator_are_summed_first():
    assert optimum(SumOfRatios(np.eye(5), np.ones((5, 5)), bounds=(1, 2))) == pytest.approx(1)
    (N, a), (D, b) = ratios(3, 4)
    twice, signs = [0, 1, 2, 0, 1], np.array([1, 1, 1, -1, -1])
    padded = SumOfRatios((N[twice], a[twice]), (D[twice] * signs[:, None], b[twice] * signs), bounds=(0, 1))
    assert optimum(padded) == pytest.approx(
        optimum(SumOfRatios((N[2:], a[2:]), (D[2:], b[2:]), bounds=(0, 1))), abs=2e-6
    )


def test_cameras_that_are_no_list_are_named():
    with pytest.raises(globopt.InputError, match="cameras: expected a list"):
        triangulation(None, [[0, 0]])


@pytest.mark.parametrize("heuristic", [None, ()])
def test_a_box_that_shrinks_to_a_point_is_bounded_again(heuristic):
    keys = {"loss": "square", "sense": "max", "A_eq": [[1]], "b_eq": [-0.5], "bounds": (-1, 0)}
    problem = SumOfRatios(([[-2], [2]], [-1, 0]), ([[0], [0]], [1e-6, 1]), **keys)
    result = globopt.solve(problem, heuristic=heuristic)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize("relaxation", [None, "taylor", "envelope"])
@pytest.mark.parametrize(
    ("ratio", "keys", "best"),
    [
        (
            (([[5, 6]], 0), ([[0.04, 0.04]], 0.01)),
            {"A_ub": [[4e9, 2e9], [-1, -1]], "b_ub": [6e9, -1], "bounds": (0, 1)},
            1100 / 9,
        ),
        ((([[3, 2]], 1), ([[1, 1]], 0)), {"A_ub": [[-1, -1]], "b_ub": [-1e-6], "bounds": (0, 1e9)}, 1000003),
        ((([[5, 1]], 1), ([[1, 2]], 1)), {"A_ub": [[7e9, -3e9]], "b_ub": [0], "bounds": (0, 1e3)}, 22007 / 17007),
    ],
    ids=["large side", "denominator near zero", "large terms that cancel"],
)
def test_one_ratio_with_large_numbers(relaxation, ratio, keys, best):
    result = globopt.solve(SumOfRatios(*ratio, sense="max", **keys), relaxation=relaxation, node_limit=10_000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-6))
    assert result.bound >= best * (1 - 1e-12)


@pytest.mark.parametrize("relaxation", ["taylor", "envelope"])
@pytest.mark.parametrize("seed", range(5))
def test_units_and_big_bounds_change_nothing(relaxation, seed):
    rng = np.random.default_rng(seed)
    ((N, a), (D, b)), A, sides = ratios(3, 4, seed), rng.uniform(0.1, 1, (2, 4)), rng.uniform(1, 5, 2)
    units, scales, rows = (10.0 ** rng.choice([-3, 0, 6, 9], count) for count in (4, 3, 2))
    forms = ((top / units * scales[:, None], offset * scales) for top, offset in ((N, a), (D, b)))
    bounds = np.column_stack([0 * units, np.maximum(1e9, 100 * units)])
    scaled = SumOfRatios(*forms, A_ub=A / units * rows[:, None], b_ub=sides * rows, bounds=bounds)
    result, plain = globopt.solve(scaled, relaxation=relaxation), SumOfRatios((N, a), (D, b), A_ub=A, b_ub=sides)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(plain), rel=2e-6, abs=2e-6))


@pytest.mark.parametrize("size", [3, 40])
def test_a_stopped_search_has_a_point_on_a_thin_set(size):
    rows = {"A_ub": [np.resize([1e9, -4e9, 3e9], size), -np.ones(size)], "b_ub": [0, -1], "bounds": (0, 1e7)}
    problem = SumOfRatios(*ratios(4, size), **rows)
    assert problem.polytope.contains(globopt.solve(problem, node_limit=0).x)


def test_a_secant_does_not_blame_the_variable_of_a_narrow_denominator():
    tops = [[0.8, 1.72, -0.9], [-1.3, -1.46, 0.41], [-1.2, -1.33, -1.67]], [-0.99, -0.53, 0.39]
    bottoms = [[-0.39, 0.04, 0], [-0.46, 0.34, 0.54], [0, 0.37, 0]], [0.58, 1.9, 0.53]
    keys = {"A_ub": [[0.8, 0.94, 0.91]], "b_ub": [0.94], "bounds": [(0, 1), (-1, 2), (-1, 2)]}
    problem = SumOfRatios(tops, bottoms, sense="max", loss="abs", **keys)
    assert optimum(problem) == pytest.approx(problem.value(np.array([1, -1, 1.08 / 0.91])), rel=2e-6)


@pytest.mark.parametrize("relaxation", ["taylor", "envelope"])
def test_huge_rows_may_be_sparse(relaxation):
    A, keys = np.array([[7e9, -3e9, 0], [1, 1, 1]]), {"b_ub": [0, 50], "bounds": (0, 1e7)}
    result = globopt.solve(SumOfRatios(*ratios(2, 3), A_ub=sparse.csr_array(A), **keys), relaxation=relaxation)
    expected = optimum(SumOfRatios(*ratios(2, 3), A_ub=A / [[1e9], [1]], **keys))
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, abs=4e-6))
