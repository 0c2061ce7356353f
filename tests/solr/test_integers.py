"""Integer variables and assortments, against enumeration."""

import doctest
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import globopt
from globopt_solr import SumOfRatios, assortment, logit
from support.classes import solr

seeds = st.integers(0, 2**32)
both = pytest.mark.parametrize("relaxation", ["taylor", "envelope"])


def enumerated(problem):
    """Return the optimum of a problem without continuous variables, whose feasible points lie between -2 and 4."""
    lower, upper = problem.polytope.lower.clip(-2, 4), problem.polytope.upper.clip(-2, 4)
    points = np.array(list(itertools.product(*map(np.arange, lower, upper + 1))))
    costs = problem.sign * problem.value(points[problem.polytope.contains(points)])
    return problem.sign * costs.min(initial=np.inf)


def check(problem, result, optimum):
    if np.isinf(optimum):
        assert (result.status, result.x) == ("infeasible", None)
        return
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6, abs=2e-6))
    assert problem.sign * (result.bound - optimum) <= 1e-8 * max(1, abs(optimum))
    assert (result.x[problem.integers] % 1 == 0).all()
    assert problem.polytope.contains(result.x)


@both
@given(seeds, st.sampled_from([None, ()]), st.sampled_from([None, "bisection"]))
def test_whole_points_agree_with_enumeration(relaxation, seed, heuristic, branching):
    problem = globopt.from_dict(solr.instance(np.random.default_rng(seed)) | {"integrality": 1})
    result = globopt.solve(problem, relaxation=relaxation, heuristic=heuristic, branching=branching)
    check(problem, result, enumerated(problem))


@both
@given(seeds)
@settings(max_examples=8)
def test_mixed_points_agree_with_a_solve_for_each_whole_value(relaxation, seed):
    document = solr.instance(np.random.default_rng(seed))
    (*others, (low, high)), problem = document["bounds"], globopt.from_dict(document)
    values = range(-2, 5) if low is None else range(int(low), int(high) + 1)
    fixed = [globopt.solve(globopt.from_dict(document | {"bounds": [*others, [v, v]]})) for v in values]
    optimum = problem.sign * min((problem.sign * one.objective for one in fixed if one.x is not None), default=np.inf)
    problem = globopt.from_dict(document | {"integrality": [0] * len(others) + [1]})
    check(problem, globopt.solve(problem, relaxation=relaxation), optimum)


@both
@pytest.mark.parametrize("big", [1e3, 1e7, 1e9])
def test_a_tiny_binary_opens_no_flow(relaxation, big):
    """Two plants with set-up costs of 5 and 3 share a demand of 1. The second alone costs 3 + 1 + 3/2 + 1/4."""
    ratios = ([[1, 2, 0, 0], [0, 0, 0, 0]], [1, 1]), ([[1, 1, 0, 0], [1, 3, 0, 0]], 1)
    rows = {"A_ub": [[1, 0, -big, 0], [0, 1, 0, -big], [-1, -1, 0, 0]], "b_ub": [0, 0, -1]}
    keys = {"linear": [1, 1, 5, 3], "bounds": [(0, None), (0, None), (0, 1), (0, 1)], "integrality": [0, 0, 1, 1]}
    problem = SumOfRatios(*ratios, **rows, **keys)
    result = globopt.solve(problem, relaxation=relaxation)
    check(problem, result, 5.75)
    assert result.x == pytest.approx([0, 1, 0, 1], abs=1e-5)


@both
@pytest.mark.parametrize(
    "keys",
    [
        {"bounds": [(0, 1), (0.2, 0.8)]},
        {"bounds": [(0, 1), (0.2, 1 - 1e-12)]},
        {"bounds": (0, 5), "A_eq": [[2, 2]], "b_eq": [3]},
        {"A_ub": [[1, 0], [0, 3], [0, -3]], "b_ub": [4, 2, -1]},
    ],
)
def test_no_whole_value_is_infeasible(relaxation, keys):
    problem = SumOfRatios((np.eye(2), 1), (np.eye(2), 2), integrality=1, **keys)
    check(problem, globopt.solve(problem, relaxation=relaxation), np.inf)


def test_one_ratio_keeps_its_integers():
    problem = SumOfRatios(([[3, 2]], 0), ([[1, 1]], 1), sense="max", A_ub=[[2, 1]], b_ub=[3], integrality=1)
    check(problem, globopt.solve(problem), 5 / 3)


def test_a_pole_between_whole_values_is_left_to_another_method():
    problem = SumOfRatios(([[0]], 1), ([[2]], -1), bounds=(0, 3), integrality=1)
    with pytest.raises(globopt.Unfit, match="reaches zero if fractions are allowed"):
        globopt.solve(problem, relaxation="envelope")


def test_a_stopped_search_has_a_whole_point_under_an_equation():
    document = globopt.generate("solr_assortment", products=30, segments=5).to_dict()
    problem = globopt.from_dict(document | {"A_eq": [np.arange(30) % 3 + 1], "b_eq": [11]})
    assert problem.feasible(globopt.solve(problem, node_limit=0).x[None]).all()


@both
@pytest.mark.parametrize("options", [{"check_bounds": True}, {"lp_engine": "highs"}, {"workers": 2}], ids=str)
def test_other_ways_to_run_agree(relaxation, options):
    problem = globopt.generate("solr_assortment", products=12, segments=6, capacity=3)
    check(problem, globopt.solve(problem, relaxation=relaxation, heuristic=(), **options), enumerated(problem))


@both
def test_a_checkpoint_resumes(relaxation, tmp_path):
    problem = globopt.generate("solr_assortment", products=12, segments=6, capacity=3)
    options = {"relaxation": relaxation, "heuristic": (), "checkpoint": tmp_path / "saved"}
    assert globopt.solve(problem, node_limit=2, **options).status == "node_limit"
    result = globopt.solve(problem, resume=True, **options)
    check(problem, result, enumerated(problem))


@given(seeds, st.sampled_from(["none", "count", "widths"]))
@settings(max_examples=12)
def test_an_assortment_earns_the_most_of_all_subsets(seed, limit):
    rng = np.random.default_rng(seed)
    prices, utilities, weights, outside = rng.uniform(1, 9, 11), rng.normal(0, 3, (3, 11)), rng.random(3), rng.random(3)
    widths = rng.uniform(0.5, 2, (2, 11)) if limit == "widths" else np.ones((1, 11))
    shelf = {"none": {}, "count": {"capacity": 3}, "widths": {"capacity": [3, 3], "widths": widths}}[limit]
    subsets = np.array(list(itertools.product([0, 1], repeat=11)))
    subsets = subsets[(subsets @ widths.T <= (3 if shelf else 11)).all(axis=1)]
    revenues = (subsets * prices) @ np.exp(utilities).T / (np.exp(outside) + subsets @ np.exp(utilities).T) @ weights
    problem = assortment(prices, utilities, weights, outside=outside, **shelf)
    result = globopt.solve(problem)
    check(problem, result, revenues.max())
    assert result.details["products"] == np.flatnonzero(result.x).tolist()


def test_one_segment_is_offered_the_dearest_products():
    """Without a limit, a plain logit model offers just the products that cost more than the revenue."""
    prices = np.linspace(1, 10, 60)
    result = globopt.solve(assortment(prices, 3 - prices / 2))
    assert result.x.tolist() == (prices > result.objective).tolist()


def test_a_large_assortment_takes_few_nodes():
    result = globopt.solve(globopt.generate("solr_assortment", products=100, segments=10, capacity=100), node_limit=30)
    assert (result.status, result.method["relaxation"]) == ("optimal", "envelope")


def test_the_docstring_example_runs():
    outcome = doctest.testmod(logit)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prices": []}, "prices: is empty"),
        ({"utilities": [[0, 1, 2]]}, "utilities: expected rows of 2 numbers"),
        ({"utilities": None}, "utilities: "),
        ({"utilities": [0, 500]}, "utilities: one exceeds `outside` by 500"),
        ({"weights": [-1]}, r"weights\[0\]: is -1"),
        ({"weights": [1, 1]}, "weights: has 2 entries"),
        ({"widths": [1, 2]}, "capacity: is missing"),
        ({"capacity": [1, 2]}, "capacity: has 2 entries"),
        ({"products": ["a", "a"]}, "products: expected 2 different names"),
    ],
)
def test_bad_assortments_are_named(keys, message):
    with pytest.raises(globopt.InputError, match=message):
        assortment(**{"prices": [1, 2], "utilities": [[0, 1]]} | keys)
