"""Small models that users brought, or might, each with its right value. Others of the kind are with their classes."""

import itertools
import math
import os
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, sparse

import globopt
import globopt.cvxpy
from globopt import InputError, PythonFunction
from globopt_concave import Concave
from globopt_reverse_convex import ReverseConvex

cp, pyo = pytest.importorskip("cvxpy"), pytest.importorskip("pyomo.environ")
INPUTS = Path(__file__).parent / "awkward"
NODE_LIMIT = 2000


def assert_solved(problem, optimum):
    result = globopt.solve(problem, node_limit=NODE_LIMIT)
    assert problem.sign * (result.bound - optimum) <= 1e-9 * max(1, abs(optimum))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6, abs=2e-6))
    return result


def assert_cvxpy_solves(goal, rules, optimum):
    problem = cp.Problem(goal, rules)
    problem.solve(method="globopt", node_limit=NODE_LIMIT)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(optimum, rel=2e-6, abs=2e-6))


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("concave_discounts_min.json", 5156.355555555489),  # By a MILP with one binary for each supplier.
        ("convex_qp_free_variables.lp", 0),
        ("solr_single_stalled_no_point.json", 1100 / 9),
    ],
)
def test_files(name, optimum):
    assert_solved(globopt.read(INPUTS / name), optimum)


def test_rows_that_disagree_by_rounding_are_widened():
    result = assert_solved(globopt.read(INPUTS / "rounded_redundant_rows.json"), -0.25)
    assert "widened" in result.message


def charge_on(slack, amount):
    return PythonFunction(lambda x: math.nan if slack(x) < 0 else amount * (slack(x) > 0), "concave")


def test_a_callable_cost_that_jumps_is_refused_and_its_remedy_works():
    keys = {"A_ub": [[-1, 2]], "b_ub": [6], "bounds": [(0, 5), (0, 6)]}
    with pytest.raises(InputError, match="fixed-charge"):
        globopt.solve(Concave({"linear": [-8, -2], "terms": [charge_on(lambda x: 6 + x[0] - 2 * x[1], 50.0)]}, **keys))
    term = {"kind": "fixed-charge", "A": [[1, -2]], "b": 6, "weights": 50}
    assert_solved(Concave({"linear": [-8, -2], "terms": [term]}, **keys), -51)


def test_a_callable_constraint_that_jumps_is_refused_and_its_remedy_works():
    keys = {"A_ub": [[-3, 2], [-3, 1]], "b_ub": [-4, -7], "bounds": [(0, 8), (0, 6)]}
    jump = charge_on(lambda x: 3 * x[0] - 2 * x[1] - 4, 10.0)
    with pytest.raises(InputError, match="fixed-charge"):
        globopt.solve(ReverseConvex([-2, -1], [{"function": jump, "ub": 5}], **keys))
    term = {"kind": "fixed-charge", "A": [[3, -2]], "b": -4, "weights": 10}
    assert_solved(ReverseConvex([-2, -1], [{"function": {"terms": [term]}, "ub": 5}], **keys), -50 / 3)


def test_an_lp_file_with_no_upper_bounds_takes_no_lp_for_each_variable(tmp_path):
    rng = np.random.default_rng(0)
    A, cost = rng.integers(-3, 4, (60, 200)) * (rng.random((60, 200)) < 0.1), rng.integers(1, 10, 200)
    b = A @ rng.integers(0, 3, 200)

    def written(row):
        return " ".join(f"{entry:+} x{j}" for j, entry in enumerate(row) if entry)

    rows = [f"r{i}: {written(row)} >= {side}" for i, (row, side) in enumerate(zip(A, b, strict=True))]
    (path := tmp_path / "plain.lp").write_text(
        "\n".join(["Minimize", f"obj: {written(cost)}", "Subject To", *rows, "End"])
    )
    assert assert_solved(globopt.read(path), optimize.linprog(cost, -A, -b).fun).counters["lp_solves"] < 5


def test_few_concave_variables_among_many_with_no_upper_bounds():
    """Plants with no capacity serve each customer wholly, so the best choice of plants is found by trying each."""
    rng, plants, customers = np.random.default_rng(0), 3, 300
    prices, demand = rng.uniform(1, 10, (customers, plants)), rng.integers(10, 100, customers)
    charges, size = rng.uniform(5e3, 3e4, plants), plants * (customers + 1)
    served = sparse.hstack(
        [sparse.csr_array((customers, plants)), sparse.kron(sparse.eye_array(customers), [[1] * plants])]
    )
    outputs = sparse.hstack([sparse.eye_array(plants), -sparse.kron([[1] * customers], sparse.eye_array(plants))])
    term = {"kind": "fixed-charge", "A": sparse.eye_array(plants, size), "weights": charges}
    objective = {"linear": np.r_[np.zeros(plants), prices.ravel()], "terms": [term]}
    choices = [np.array(choice) for choice in itertools.product([False, True], repeat=plants) if any(choice)]
    optimum = min(charges[is_open].sum() + demand @ prices[:, is_open].min(axis=1) for is_open in choices)
    problem = Concave(objective, A_ub=-served, b_ub=-demand, A_eq=outputs, b_eq=np.zeros(plants))
    assert assert_solved(problem, optimum).counters["lp_solves"] < customers


def test_cost_per_unit_served():
    sun, wind = np.random.default_rng(6).uniform(0, 1, (2, 30))
    panels, turbines = cp.Variable(pos=True), cp.Variable(pos=True)
    served = cp.mean(120 * cp.minimum(sun * panels + wind * turbines, 1))

    def least(f):  # The ratio is quasiconvex, so nested line searches find its minimum.
        return optimize.minimize_scalar(f, bounds=(1e-9, 4), method="bounded", options={"xatol": 1e-9}).fun

    right = least(
        lambda a: least(lambda b: (900 + 450 * a + 1300 * b) / 120 / np.minimum(sun * a + wind * b, 1).mean())
    )
    assert_cvxpy_solves(
        cp.Minimize((900 + 450 * panels + 1300 * turbines) / served), [panels <= 4, turbines <= 4], right
    )


def test_an_empty_sum():
    x = cp.Variable(2)
    assert_cvxpy_solves(cp.Minimize(cp.sum(x) + cp.sum(x[2:])), [x >= 1], 2)


def test_the_largest_convex_quadratic_in_whole_numbers():
    u, v = cp.Variable(integer=True), cp.Variable(integer=True)
    gain = cp.quad_form(cp.hstack([u, v]), np.diag([0.25, 0.35])) + 18 * u + 27 * v
    grid = [(i, j) for i in range(20) for j in range(20) if 2 * i + 3 * j <= 31 and 3 * i + j <= 22]
    right = max(0.25 * i * i + 0.35 * j * j + 18 * i + 27 * j for i, j in grid)
    assert_cvxpy_solves(cp.Maximize(gain), [2 * u + 3 * v <= 31, 3 * u + v <= 22, u >= 0, v >= 0], right)


def test_least_squares_as_a_norm_of_free_variables():
    A, b = np.array([[2.0, 5.0], [4.0, 0.0], [5.0, 5.0], [5.0, -5.0]]), np.array([-1.0, 1.0, -2.0, -1.0])
    assert_cvxpy_solves(cp.Minimize(cp.norm(A @ cp.Variable(2) - b)), [], 1.9194962931502304)


def test_the_highest_level_under_a_logarithm(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    model = pyo.ConcreteModel()
    model.amount, model.level = pyo.Var(bounds=(None, 3)), pyo.Var()
    model.under = pyo.Constraint(expr=pyo.log(model.amount) >= model.level)
    model.goal = pyo.Objective(expr=model.level, sense=pyo.maximize)
    assert pyo.check_optimal_termination(pyo.SolverFactory("asl:globopt").solve(model))
    assert model.level.value == pytest.approx(math.log(3), abs=2e-6)


def test_the_nearest_point_outside_a_disc():
    a, b = cp.Variable(), cp.Variable()
    squares = cp.square(a) + cp.square(b)
    rules = [cp.square(a + b) <= squares + cp.power(squares, 1.5), squares >= 64]  # The first is slack out there.
    assert_cvxpy_solves(cp.Minimize(cp.square(a - 1) + cp.square(b - 2)), rules, (8 - math.sqrt(5)) ** 2)


def test_return_over_variance():
    """Every return is 1, so the least variance, a convex program, gives the answer."""
    loadings, share = np.random.default_rng(7).uniform(0, 1, (40, 40)), cp.Variable(40, pos=True)
    variance, rules = cp.quad_form(share, loadings.T @ loadings / 400), [cp.sum(share) == 1, share <= 0.06]
    right = 1 / cp.Problem(cp.Minimize(variance), rules).solve(solver="CLARABEL")
    assert_cvxpy_solves(cp.Maximize(cp.sum(share) / variance), rules, right)


def test_a_budget_split_among_saturating_returns():
    (slope, offset), spend = np.random.default_rng(13).uniform(0.5, 3, (2, 30)), cp.Variable(30, nonneg=True)

    def demand(price):  # Equal marginal returns.
        return np.maximum(0, (np.sqrt(offset / price) - offset) / slope)

    best = demand(optimize.brentq(lambda price: demand(price).sum() - 20, 1e-9, 10, xtol=1e-14))
    returns = cp.sum(spend / (cp.multiply(slope, spend) + offset))
    assert_cvxpy_solves(cp.Maximize(returns), [cp.sum(spend) == 20], (best / (slope * best + offset)).sum())
