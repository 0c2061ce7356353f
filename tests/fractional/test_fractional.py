"""The class `fractional`."""

import math
from pathlib import Path

import numpy as np
import pytest

import globopt
from globopt import InputError, PythonFunction
from globopt.testing import CHECKS
from globopt_fractional import Fractional
from support import disguise, verdict
from support.classes import fractional

EXAMPLES = Path(__file__).parents[2] / "examples"
X, ONE_PLUS_SQUARE = {"linear": [1]}, {"constant": 1, "quadratic": [[2]]}


@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_a_search_plain_and_disguised(seed):
    rng = np.random.default_rng(seed)
    document = fractional.instance(rng)
    optimum = fractional.oracle(document)
    for version in (document, disguise.disguised(document, rng)):
        result = globopt.solve(globopt.from_dict(version)).to_dict()
        assert verdict.fault(version, result, optimum, judge=fractional.judged) is None


@pytest.mark.parametrize("check", CHECKS)
def test_conforms(check):
    problems = [globopt.generate(family, p=2, n=5) for family in ("fractional_sum", "fractional_max")]
    check([*problems, globopt.read(EXAMPLES / "fractional_unit_costs.json")], examples=2, nodes=16)


ROOT = PythonFunction(lambda x: math.sqrt(x[0]), "concave")
KNOWN = {
    "unbounded variable": (Fractional([ONE_PLUS_SQUARE], [X], bounds=(0.1, None)), 2),
    "negative denominator": (Fractional([ONE_PLUS_SQUARE], [X], bounds=(-3, -0.1), sense="max"), -2),
    "unbounded sum": (Fractional([ONE_PLUS_SQUARE, {"constant": 3}], [X, X], bounds=(0.1, None)), 4),
    "largest": (Fractional([{"constant": 4}, X], [X, {"constant": 1}], "max", bounds=(0.5, 5)), 2),
    "least": (Fractional([{"constant": 4}, X], [X, {"constant": 1}], "min", bounds=(1, 5)), 0.8),
    "best worst": (Fractional([{"constant": 4}, X], [X, {"constant": 1}], "min", bounds=(1, 5), sense="max"), 2),
    "numerator of both signs": (Fractional([X], [ONE_PLUS_SQUARE], bounds=(-3, 3)), -0.5),
    "callable": (Fractional([ONE_PLUS_SQUARE], [ROOT], bounds=(0.1, 3)), 4 / 3 * 3**0.25),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_optima(name):
    problem, optimum = KNOWN[name]
    result = globopt.solve(problem, node_limit=1000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-6)
    assert problem.sign * (result.bound - optimum) <= 1e-12


def test_the_portfolio_is_the_tangency_portfolio():
    problem = globopt.read(EXAMPLES / "fractional_portfolio.json")
    returns, risk = problem.numerators[0].linear, problem.denominators[0].terms[0].argument.A
    sharpe = math.sqrt(returns @ np.linalg.solve(risk.T @ risk, returns))
    result = globopt.solve(problem)
    assert result.objective == pytest.approx(sharpe, abs=1e-6)
    assert result.bound >= sharpe
    assert result.details["ratios"] == pytest.approx([result.objective])


def test_the_largest_ratio_is_a_search_in_one_coordinate():
    result = globopt.solve(globopt.generate("fractional_max", p=5, n=10))
    assert result.status == "optimal"
    assert result.nodes < 30


def test_a_denominator_needs_its_sign_only_on_the_feasible_set():
    dome = {"constant": 1.5, "quadratic": -2 * np.eye(2)}
    disc = [{"function": {"terms": [{"kind": "norm"}]}, "ub": 1}]
    result = globopt.solve(Fractional([{"linear": [1, 0]}], [dome], constraints=disc, bounds=(-2, 2)))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-2, rel=2e-6)
    with pytest.raises(InputError, match=r"denominators\[0\]: must keep away from zero"):
        globopt.solve(Fractional([{"linear": [1, 0]}], [dome], bounds=(-2, 2)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"numerators": []}, "numerators: expected a list"),
        ({"numerators": {"A": [[1]]}}, "affine maps belong to solr"),
        ({"denominators": [X, X]}, "denominators: has 2 functions, but numerators has 1"),
        ({"combine": "summ"}, "did you mean 'sum'"),
        ({"denominators": [{"linear": [1, 2]}]}, r"denominators\[0\].linear: has 2 entries"),
        ({"denominators": [PythonFunction(sum, "increasing")]}, "must be convex or concave"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(InputError, match=message):
        globopt.solve(Fractional(**{"numerators": [X], "denominators": [X], "bounds": (1, 2)} | keys))


def test_round_trip():
    document = globopt.generate("fractional_max", p=2, n=3).to_dict()
    assert globopt.from_dict(document).to_dict() == document


def test_a_variable_that_rows_fix_is_not_branched_on():
    pole = {"kind": "power", "A": [[0, 2]], "b": [4.01], "weights": -5, "exponent": -2}
    norm = {"kind": "norm", "A": [[0, -2], [1, 1]], "b": [-2, 2], "weights": -0.3}
    tops = [{"constant": 1, "linear": [2, -2]}, {"constant": 0.3, "linear": [2, -1], "terms": [pole]}]
    bottoms = [
        {"constant": 5.5, "linear": [-1, -2], "quadratic": [[0, 0], [0, -4]]},
        {"constant": 2.6, "linear": [2, -1], "terms": [norm]},
    ]
    problem = Fractional(tops, bottoms, A_eq=[[2, 0]], b_eq=[1], bounds=[(0, 1), (-2, 0)], sense="max")
    result = globopt.solve(problem, node_limit=100)
    line = np.column_stack([np.full(20_001, 0.5), np.linspace(-2, 0, 20_001)])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(problem.value(line).max(), rel=2e-6)
