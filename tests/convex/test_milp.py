"""Linear programs with integers, by HiGHS."""

import itertools

import numpy as np
import pytest

import globopt


def solved(objective, *options, **document):
    return globopt.solve(globopt.from_dict({"problem": "concave", "objective": objective} | document), *options)


@pytest.mark.parametrize("seed", range(12))
def test_a_fraction_of_a_binary_opens_no_flow(seed):
    """One source is enough, so the best plan pays one charge and ships all of the demand from there."""
    rng, count, big = np.random.default_rng(seed), 4, 10.0 ** (seed + 2)
    charges, prices, demand = rng.uniform(5, 50, count), rng.uniform(1, 5, count), rng.uniform(1, 10)
    A = np.vstack([np.hstack([np.eye(count), -big * np.eye(count)]), np.repeat([-1.0, 0.0], count)])
    rows = {"A_ub": A, "b_ub": [0] * count + [-demand], "bounds": [[0, None]] * count + [[0, 1]] * count}
    result = solved({"linear": np.append(prices, charges)}, integrality=np.repeat([0, 1], count), **rows)
    assert (result.status, result.objective) == ("optimal", pytest.approx((charges + demand * prices).min()))
    flows, opened = result.x.reshape(2, count)
    assert set(opened) == {0.0, 1.0}
    assert not flows[opened == 0].any()
    assert "HiGHS" in result.details["optimality"]


@pytest.mark.parametrize("seed", range(8))
def test_whole_points_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    A, b, cost = rng.normal(size=(3, 4)), rng.random(3), rng.normal(size=4) * 10.0 ** (seed - 3)
    points = np.array(list(itertools.product(range(-2, 3), repeat=4)))
    best = (points @ cost + 1)[(points @ A.T <= b).all(axis=1)].max()
    result = solved({"linear": cost, "constant": 1}, A_ub=A, b_ub=b, bounds=[-2.5, 2.5], integrality=1, sense="max")
    assert (result.method["relaxation"], result.objective) == ("milp", pytest.approx(best))


@pytest.mark.parametrize(
    ("status", "document"),
    [
        ("infeasible", {"bounds": [0.2, 0.8]}),
        ("infeasible", {"A_eq": [[2, -2]], "b_eq": [1]}),
        ("unbounded", {"A_eq": [[2, -3]], "b_eq": [1]}),
    ],
)
def test_no_optimum(status, document):
    assert solved({"linear": [-1, -1]}, "milp", integrality=1, **document).status == status


def test_a_time_limit_leaves_a_point_and_a_bound():
    """A market split problem (Cornuejols and Dawande, 1999): points are easy, and a proof takes hours."""
    A = np.random.default_rng(0).integers(0, 100, (6, 50))
    rows = {"A_eq": np.hstack([A, np.eye(6), -np.eye(6)]), "b_eq": A.sum(axis=1) // 2}
    whole = np.repeat([1, 0], [50, 12])
    document = {"problem": "concave", "objective": {"linear": 1 - whole}, "integrality": whole}
    problem = globopt.from_dict(document | rows | {"bounds": [[0, 1]] * 50 + [[0, None]] * 12})
    result = globopt.solve(problem, time_limit=0.7)
    assert result.status == "time_limit"
    assert result.bound <= 0 < result.objective
