"""With integer variables the secants stay, and agree with enumeration."""

import itertools
import math

import numpy as np
import pytest

import globopt
from globopt import PythonFunction
from globopt_concave import Concave, Multiplicative

SECANTS = {"relaxation": "secant"}
WAYS = [{}, SECANTS, {"method": "rectangular"}, SECANTS | {"lp_engine": "highs"}, SECANTS | {"branching": "bisection"}]


def drawn(kind, rng):
    """Return a problem in three integer variables and a continuous one."""
    A = rng.uniform(-1, 2, (3, 4))
    common = {"A_ub": A, "b_ub": A @ [1, 2, 1, 1] + rng.uniform(0, 2, 3), "bounds": (-0.5, 3.5)}
    common["integrality"] = [1, 1, 1, 0]
    F, linear = rng.uniform(0, 1, (2, 4)), rng.uniform(-2, 2, 4)
    if kind == "product":
        return Multiplicative({"A": rng.uniform(-1, 1, (3, 4)), "b": [15] * 3}, **common)
    root = PythonFunction(lambda x: 3 * math.sqrt(3 + F[0] @ x) - (F[1] @ x) ** 2, "concave")
    pieces = {
        "squares": {"quadratic": -(F - 0.5).T @ (F - 0.5)},
        "roots": {"terms": [{"kind": "sqrt", "b": 0.5}, {"kind": "log", "A": F, "b": 3}]},
        "callable": {"terms": [root]},
        "callable and norm": {"terms": [root, {"kind": "norm", "A": F - 0.5, "weights": -1}]},
    }
    return Concave({"linear": linear} | pieces[kind], **common)


def enumerated(problem):
    """For each whole choice, a least value lies at an end of the continuous variable's range."""
    A, b, best = problem.polytope.A, problem.polytope.row_upper, math.inf
    for whole in itertools.product(range(4), repeat=3):
        limits = (b - A[:, :3] @ whole) / A[:, 3]
        low, high = limits[A[:, 3] < 0].max(initial=-0.5), limits[A[:, 3] > 0].min(initial=3.5)
        if low <= high:
            best = min(best, *problem.value(np.array([[*whole, low], [*whole, high]])))
    return best


def assert_proves(result, optimum):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-6, abs=2e-6)
    assert result.bound <= optimum + 1e-9 * (1 + abs(optimum))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["squares", "roots", "product", "callable", "callable and norm"])
def test_every_way_agrees_with_enumeration(kind, seed):
    problem = drawn(kind, np.random.default_rng(seed))
    for options in WAYS:
        result = globopt.solve(problem, node_limit=5000, **options)
        assert result.method["relaxation"] == "secant"
        assert_proves(result, enumerated(problem))
        assert (result.x[:3] % 1 == 0).all()


@pytest.mark.parametrize("big", [1e3, 1e7, 1e10])
@pytest.mark.parametrize("options", WAYS, ids=str)
def test_a_tiny_binary_opens_no_flow(big, options):
    """One unit comes from a plant that costs 10 to open, or from one that costs 3 and more for each unit."""
    objective = {"linear": [0, 0, 10, 3], "terms": [{"kind": "sqrt", "A": np.eye(4)[:2], "weights": [1, 4]}]}
    links = [[1, 0, -big, 0], [0, 1, 0, -big], [-1, -1, 0, 0]]
    bounds = [(0, big), (0, big), (0, 1), (0, 1)]
    problem = Concave(objective, A_ub=links, b_ub=[0, 0, -1], bounds=bounds, integrality=[0, 0, 1, 1])
    assert_proves(result := globopt.solve(problem, node_limit=2000, **options), 7)
    assert result.x == pytest.approx([0, 1, 0, 1], abs=1e-6)


def test_a_fractional_point_limits_no_range():
    """The LP's vertex (0.1, 0) costs less than any whole point."""
    problem = Concave({"terms": [{"kind": "sqrt", "weights": [1, 2]}]}, A_ub=[[-10, -1]], b_ub=[-1], integrality=1)
    assert_proves(globopt.solve(problem, **SECANTS), 1)


def test_a_callable_of_many_binaries():
    weights = np.arange(1.0, 15)
    objective = {"linear": -np.ones(14), "terms": [PythonFunction(lambda x: math.sqrt(weights @ x), "concave")]}
    problem = Concave(objective, A_ub=[np.ones(14)], b_ub=[2.5], bounds=(0, 1), integrality=1)
    assert_proves(globopt.solve(problem, node_limit=5000), math.sqrt(3) - 2)


@pytest.mark.parametrize("keys", [{"bounds": (0.2, 0.8)}, {"bounds": (0, 5), "A_eq": [[2, 2]], "b_eq": [3]}])
def test_no_whole_point(keys):
    problem = Concave({"quadratic": -np.eye(2)}, integrality=1, **keys)
    assert globopt.solve(problem, **SECANTS).status == "infeasible"


@pytest.mark.parametrize("is_called", [False, True])
@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("seed", range(3))
def test_curved_factors(seed, sense, is_called):
    rng, sign = np.random.default_rng(seed), 1 if sense == "min" else -1
    centre, row = rng.uniform(0, 4, 3), rng.uniform(0.5, 1.5, 3)
    called = PythonFunction(lambda x: sign * ((x - centre) ** 2).sum(), "convex" if sign > 0 else "concave")
    term = called if is_called else {"kind": "power", "exponent": 2, "b": -centre, "weights": sign}
    factors = [{"constant": 1 if sign > 0 else 50, "terms": [term]}, {"constant": 9, "linear": rng.uniform(-0.5, 1, 3)}]
    problem = Multiplicative(factors, sense=sense, A_ub=[row], b_ub=[5.3], bounds=(0, 4), integrality=1)
    points = np.array(list(itertools.product(range(5), repeat=3)), dtype=float)
    best = sign * (sign * problem.value(points[points @ row <= 5.3])).min()
    result = globopt.solve(problem, node_limit=2000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert result.method["relaxation"] == ("outer" if is_called else "general")
    assert sign * (result.bound - best) <= 1e-9 * best
