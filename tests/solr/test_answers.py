"""Known optima, and agreement with the oracle and between methods."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import globopt
from globopt_solr import SumOfRatios
from support import disguise, verdict
from support.classes import solr
from support.command import EXAMPLES

seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("method", ["auto", "hu-bisection", "hu-advanced"])
@pytest.mark.parametrize(
    ("number", "sense", "optimum", "x"),
    [
        (1, "min", 1.623183, (0, 0.28395)),
        (2, "max", 6.5, (1, 4)),
        (2, "min", 3.98205, None),
        (3, "max", 3.002924, (0, 10 / 3, 0)),
    ],
)
def test_the_thesis_examples(method, number, sense, optimum, x):
    document = json.loads((EXAMPLES / f"solr_hu_example{number}.json").read_text()) | {"sense": sense}
    result = globopt.solve(globopt.from_dict(document), method)
    assert verdict.fault(document, result.to_dict(), optimum, 2e-6) is None
    assert x is None or result.x == pytest.approx(x, abs=2e-3)


@given(seeds)
def test_auto_agrees_with_the_oracle_in_any_disguise(seed):
    rng = np.random.default_rng(seed)
    document = solr.instance(rng)
    optimum = solr.oracle(document)
    for version in (document, disguise.disguised(document, rng)):
        assert verdict.fault(version, globopt.solve(globopt.from_dict(version)).to_dict(), optimum) is None


@pytest.mark.parametrize(
    "parts",
    [
        {"method": "carlsson-shi"},
        {"method": "hu-bisection"},
        {"method": "hu-advanced"},
        {"relaxation": "envelope"},
        {"partition": "simplex"},
        {"partition": "simplex", "branching": "omega"},
        {"selection": "depth-first", "heuristic": []},
        {"selection": "hybrid", "lp_engine": "highs"},
    ],
    ids=str,
)
@given(seeds)
@settings(max_examples=6)
def test_all_methods_agree(parts, seed):
    rng = np.random.default_rng(seed)
    problem = globopt.from_dict(disguise.disguised(solr.instance(rng, losses=["none"]), rng, scale=100))
    best, result = globopt.solve(problem), globopt.solve(problem, abs_gap=0.05, **parts)
    assert result.status == "optimal"
    assert problem.sign * result.bound <= problem.sign * best.objective
    assert problem.sign * best.bound <= problem.sign * result.objective <= problem.sign * best.objective + 0.05


@pytest.mark.parametrize("loss", ["none", "abs", "square"])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_both_spaces_agree(loss, sense):
    problem = globopt.from_dict(globopt.generate("solr_steep", p=3, n=5).to_dict() | {"loss": loss, "sense": sense})
    one, other = (globopt.solve(problem, relaxation=name) for name in ("taylor", "envelope"))
    assert one.status == other.status == "optimal"
    assert one.objective == pytest.approx(other.objective, rel=2e-6, abs=2e-6)


def test_auto_branches_in_the_smaller_space():
    wide = globopt.solve(globopt.generate("solr_wide", p=3, n=40, m=10))
    tall = globopt.solve(globopt.generate("solr_hu", p=5000))
    assert (wide.status, wide.method["relaxation"]) == ("optimal", "envelope")
    assert (tall.status, tall.method["relaxation"]) == ("optimal", "taylor")


def test_one_ratio_is_one_lp():
    problem = SumOfRatios(([[-2, 1]], 2), ([[1, 3]], 4), A_ub=[[-1, 1], [2, 1]], b_ub=[4, 14], bounds=[(0, 9), (0, 6)])
    result = globopt.solve(problem)
    assert (result.status, result.nodes, result.counters["lp_solves"]) == ("optimal", 1, 1)
    assert result.objective == pytest.approx(-12 / 11, abs=1e-12)


def test_one_ratio_on_an_unbounded_set():
    approached = globopt.solve(SumOfRatios(([[1]], 2), ([[1]], 1)))
    assert approached.status == "optimal"
    assert approached.bound <= 1 <= approached.objective <= 1 + 1e-6
    assert globopt.solve(SumOfRatios(([[-1, 0]], 0), ([[0, 1]], 1))).status == "unbounded"


def test_a_linear_variable_needs_no_range():
    ratios = ([[1, 0], [0, 0]], [0, 4]), ([[0, 0], [1, 0]], [1, 0])
    keys = {"bounds": [(1, 3), (0, None)], "A_ub": [[1, -1]], "b_ub": [0]}
    assert globopt.solve(SumOfRatios(*ratios, linear=[0, 3], **keys)).objective == pytest.approx(8, abs=1e-5)
    assert globopt.solve(SumOfRatios(*ratios, linear=[0, -1], **keys)).status == "unbounded"


def test_a_denominator_may_vanish_in_the_box_outside_the_polytope():
    ratios = ([[0, 0], [1, 1]], [1, 0]), ([[1, -1], [0, 0]], [0, 1])
    result = globopt.solve(SumOfRatios(*ratios, A_ub=[[-1, 1]], b_ub=[-1e-3], bounds=(0, 2)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2, abs=1e-5))


@pytest.mark.parametrize("method", ["auto", "hu-bisection", "direct"])
@pytest.mark.parametrize("keys", [{"A_ub": [[1, 1]], "b_ub": [-1], "bounds": (0, 1)}, {"bounds": [(0, 1), (2, 1)]}])
def test_an_empty_polytope_is_infeasible(method, keys):
    result = globopt.solve(SumOfRatios((np.eye(2), 1), (np.eye(2), 2), **keys), method)
    assert (result.status, result.x, result.bound) == ("infeasible", None, np.inf)


def test_a_vanishing_denominator_is_named_with_a_point():
    problem = SumOfRatios((np.eye(2), 1), ([[1, 0], [0, 2]], [1, -1]), bounds=[(0, 0), (0, 3)])
    with pytest.raises(globopt.InputError, match=r"ratio 1 .* reaches zero .* x = \[0, 0.5\]"):
        globopt.solve(problem)


def test_an_unbounded_range_is_refused():
    with pytest.raises(globopt.InputError, match="bounds: denominator 0 has no finite range"):
        globopt.solve(SumOfRatios((np.eye(2), 1), (np.eye(2), 2)), relaxation="envelope")
    with pytest.raises(globopt.Unfit, match="variable 0 has no finite range"):
        globopt.solve(SumOfRatios((np.eye(2), 1), (np.eye(2), 2)), "hu-bisection")


def test_sparse_data_goes_to_a_file_and_back(tmp_path):
    top = sparse.random_array((3, 4), density=0.6, rng=1)
    problem = SumOfRatios((top, 1), (sparse.eye_array(3, 4), 2), A_eq=sparse.csr_array([[1, 1, 1, 1]]), b_eq=[1])
    globopt.write(problem, tmp_path / "ratios.json")
    again = globopt.read(tmp_path / "ratios.json")
    assert again.to_dict() == problem.to_dict()
    assert globopt.solve(again).objective == globopt.solve(problem).objective


@given(seeds)
@settings(max_examples=6)
def test_direct_finds_a_feasible_point_and_proves_nothing(seed):
    document = solr.instance(np.random.default_rng(seed), losses=["none"])
    problem = globopt.from_dict(document)
    result = globopt.solve(problem, "direct")
    assert (result.status, result.bound) == ("stalled", -problem.sign * np.inf)
    assert verdict.judged(document, result.to_dict())[1] <= 1e-9
    assert result.objective == pytest.approx(solr.oracle(document), rel=1e-2, abs=1e-2)


def test_direct_seeds_the_search():
    problem = globopt.generate("solr_steep", p=10)
    seeded = globopt.solve(problem, heuristic="direct:evaluations=5000", node_limit=0)
    assert seeded.objective == pytest.approx(globopt.solve(problem).objective, abs=0.05)
