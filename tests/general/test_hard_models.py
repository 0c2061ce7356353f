"""Small models at the edges of rounding, domains and ranges, each with its right value."""

import math

import numpy as np
import pytest

import globopt
from globopt.general import engine
from globopt.runtime import Stop
from globopt_nonlinear import Nonlinear
from globopt_quadratic import Quadratic


def solved(objective, bounds, constraints=(), **keys):
    keys = {"problem": "nonlinear", "objective": objective, "variables": list("xyz"[: len(bounds)]), **keys}
    problem = globopt.from_dict({**keys, "bounds": bounds, "constraints": list(constraints)})
    return globopt.solve(problem, method="general", node_limit=5000)


def assert_proves(result, value):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=2e-4, abs=2e-5)
    assert (result.bound - value) * (1 if result.sense == "min" else -1) <= 1e-7 * max(1, abs(value))


@pytest.mark.parametrize(
    ("objective", "bounds", "constraints", "value"),
    [
        ("1/(3*x - 3) + x", [[1, 4]], [], 1 + 2 / math.sqrt(3)),
        ("1/(x + y - 1) + x + y", [[0.5, 4], [0.5, 4]], [], 3),
        ("1/(1 - x - y) - 9*x - 8*y", [[0, 4], [0, 4]], ["x + y <= 1"], -3),
        ("(2 + x) / (min(0.1*x, 1) + min(0.55*x, 1) + min(x, 1))", [[0, 20]], [], 1.75),
        ("x^-2 + x^2", [[-2, 0]], [], 2),
    ],
)
def test_a_pole_at_the_edge_of_a_range(objective, bounds, constraints, value):
    assert_proves(solved(objective, bounds, constraints), value)


@pytest.mark.parametrize(
    ("objective", "bounds", "value"),
    [("log(x - 2.5)", [[0, 3]], math.log(0.5)), ("-arctanh(y) * x", [[0, 1], [0, 1]], 0)],
)
def test_integers_beside_the_edge_of_a_domain(objective, bounds, value):
    assert_proves(solved(objective, bounds, integrality=[1] * len(bounds)), value)


@pytest.mark.parametrize(
    ("objective", "bounds", "constraints", "value"),
    [
        ("x", [[0, 100]], ["floor(x/3) >= 2"], 6),
        ("-x", [[0, 100]], ["ceil(x/10) <= 3"], -30),
        ("ceil(x/10)*7 - x", [[0, 35]], [], -9),
        ("sin(floor(x))", [[-2, -1]], [], math.sin(-2)),
    ],
)
def test_an_optimum_on_a_step(objective, bounds, constraints, value):
    assert_proves(solved(objective, bounds, constraints), value)


@pytest.mark.parametrize(
    ("objective", "bounds", "value"),
    [
        ("(x - 1)^4 - x^2", [[None, None]], -3),
        ("x^4 - x^1.5", [[None, None]], 0.375**1.6 - 0.375**0.6),
        ("3*(x - 2)^2 - x^2 + y^4", [[None, None]] * 2, -6),
        ("(x + 2)^4 - 0.03*x^2", [[0, None]], 16),
        ("x^2 + z^2 - (x + z)*y", [[None, None], [1, 4], [None, None]], -8),
    ],
)
def test_the_highest_power_prevails_along_an_infinite_range(objective, bounds, value):
    assert_proves(solved(objective, bounds), value)


def test_the_tail_of_erfc_keeps_its_digits():
    assert Nonlinear("erfc(x[0])").value(np.array([[6.0]]))[0] == pytest.approx(
        2.1519736712498913e-17, rel=1e-12, abs=0
    )
    assert_proves(solved("erfc(x) + x^2", [[-3, 3]]), 0.726936429)


def test_a_fixed_charge_on_a_slack():
    charges = {"A": [[2, -2], [0, 1]], "b": [3, 2], "weights": [8.8, 1.3], "kind": "fixed-charge"}
    keys = {
        "problem": "reverse-convex",
        "objective": {"linear": [0, 10000]},
        "A_ub": [[-2, 2]],
        "b_ub": [3],
        "bounds": [[0, 1e9], [-2, 4]],
        "constraints": [{"function": {"linear": [2.92, 0.42], "terms": [charges]}, "ub": 3.989}],
    }
    assert_proves(globopt.solve(globopt.from_dict(keys), method="general"), 15000)


def test_an_equation_and_its_rounded_copy():
    rows = ["4*x + 500*y + 2000*z == 48000", "1.333333333*x + 166.6666667*y + 666.6666667*z == 16000"]
    result = solved("-(y - 7)^2 - z", [[0, 5000], [0, 20], [0, 30]], rows, integrality=[0, 1, 1])
    assert_proves(result, -188)


def test_rows_that_disagree_by_rounding_are_widened_even_if_that_leaves_a_domain():
    keys = {
        "problem": "concave",
        "objective": {"linear": [145, -22], "terms": [{"A": [[-1, 0]], "b": [6], "weights": [730], "kind": "sqrt"}]},
        "A_ub": [[1, 0]],
        "b_ub": [6],
        "A_eq": [[5, 5], [1.6666667, 1.6666667]],
        "b_eq": [33.75, 11.25],
        "bounds": [[0, 1e8], [0, 3]],
    }
    result = globopt.solve(globopt.from_dict(keys))
    assert_proves(result, 853.5)
    assert result.details["widened"]
    assert np.array(keys["A_eq"]) @ result.x == pytest.approx(keys["b_eq"], rel=1e-6)


@pytest.mark.parametrize(("excess", "status"), [(3e-7, "optimal"), (1e-5, "infeasible")])
def test_infeasible_means_beyond_the_tolerance(excess, status):
    assert solved("x * y", [[0, 1], [0, 1]], ["x + y <= 1", f"x + y >= {1 + excess}"]).status == status


def test_a_gap_that_cannot_close_names_the_variable_to_bound():
    result = globopt.solve(Nonlinear("x * sin(x) * exp(-y)", variables=["x", "y"], bounds=[(0, None), (0, 1)]))
    assert result.status == "stalled"
    assert "x has no finite range" in result.message


def test_a_ray_proves_a_model_unbounded():
    assert solved("y^2 * z - x", [[0, None], [0, 1], [0, 1]], ["x >= y * z"]).status == "unbounded"


def test_a_point_is_found_before_a_large_first_lp(monkeypatch):
    def out_of_time(*_):
        raise Stop("time_limit")

    rng = np.random.default_rng(0)
    profits, weights = np.triu(rng.integers(1, 100, (50, 50)), 1), rng.integers(1, 50, 50)
    keys = {"sense": "max", "A_ub": [weights], "b_ub": [400], "bounds": (0, 1), "integrality": 1}
    monkeypatch.setattr(engine, "bound_region", out_of_time)
    result = globopt.solve(Quadratic({"quadratic": profits + profits.T}, **keys), node_limit=1)
    assert result.objective > 0
    assert weights @ result.x <= 400
