"""Whole solves."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

import globopt
from globopt import InputError, PythonFunction
from globopt.hooks import Setup
from globopt.partitions import Rectangle
from globopt_transport import ProductionTransport
from globopt_transport.rectangular import Secant
from support.classes import production_transport as tiny
from support.verdict import fault

METHODS = ["auto", "nagai-rp1", "nagai-rp2", "nagai-rp3"]
EXAMPLE = Path(__file__).parents[2] / "examples" / "transport_shared_supplies.json"
CHARGES = {"terms": [{"kind": "fixed-charge", "weights": 10}]}
seeds = st.integers(0, 2**32)


def solved(document, *method, **options):
    return globopt.solve(globopt.from_dict(document), *method, **options).to_dict()


@pytest.mark.parametrize("whole", [True, False])
@given(seed=seeds)
def test_all_methods_agree_with_enumeration(whole, seed):
    kinds = [kind for kind in tiny.KINDS if kind != "idle"]
    document = tiny.instance(np.random.default_rng(seed), kinds, whole, largest=3)
    optimum = tiny.oracle(document)
    for method in METHODS:
        assert fault(document, solved(document, method), optimum, tiny.TOLERANCE) is None


@pytest.mark.parametrize("kind", tiny.KINDS)
@settings(max_examples=5)
@given(seed=seeds)
def test_each_kind_of_cost_plain_and_disguised(kind, seed):
    rng = np.random.default_rng(seed)
    document = tiny.instance(rng, [kind])
    optimum = tiny.oracle(document)
    for version in (document, tiny.disguised(document, rng)):
        assert fault(version, solved(version, heuristic="none"), optimum, tiny.TOLERANCE) is None


def test_the_relaxations_agree_beyond_enumeration():
    problem = globopt.generate("transport_nagai", m=5, n=20, gamma=10.0, seed=3)
    published = globopt.solve(problem, "nagai-rp3").objective
    for relaxation in ("secant", "probing", "probing:curved=1"):
        found = globopt.solve(problem, relaxation=relaxation, heuristic="none")
        assert (found.status, found.objective) == ("optimal", pytest.approx(published, rel=1e-6))


def test_many_factories_need_few_nodes():
    problem = globopt.generate("transport_nagai", m=40, n=100, gamma=10.0)
    with_parabolas, without = (globopt.solve(problem, relaxation=f"probing:curved={m}", node_limit=50) for m in (1, 99))
    assert with_parabolas.status == without.status == "optimal"
    assert with_parabolas.objective == pytest.approx(without.objective, rel=1e-6)


@pytest.mark.parametrize("unit", [1.0, 0.37])
def test_fixed_charges_against_a_mixed_integer_program(unit):
    base = globopt.generate("transport_charges", m=10, n=15, seed=1)
    capacity, demand, (m, n) = base.capacity * unit, base.demand * unit, base.shipping_cost.shape
    rows = [
        LinearConstraint(np.hstack([np.kron(np.eye(m), np.ones(n)), -np.diag(capacity)]), ub=0),
        LinearConstraint(np.hstack([np.tile(np.eye(n), m), np.zeros((n, m))]), demand, demand),
    ]
    cost, is_switch = (
        np.r_[base.shipping_cost.ravel(), base.production_cost.terms[0].weights],
        np.arange(m * n + m) >= m * n,
    )
    peer = milp(cost, constraints=rows, integrality=is_switch, bounds=(0, np.where(is_switch, 1, np.inf)))
    found = globopt.solve(ProductionTransport(capacity, demand, base.shipping_cost, base.production_cost))
    assert (found.status, found.objective) == ("optimal", pytest.approx(peer.fun, rel=1e-6))


@pytest.mark.parametrize("method", METHODS)
def test_a_callable(method):
    document = json.loads(EXAMPLE.read_text())
    del document["production_cost"]["terms"][1]
    function = globopt.from_dict(document).production_cost
    found = solved(document | {"production_cost": PythonFunction(function, "concave")}, method)
    assert fault(document, found, solved(document)["objective"], 1e-6) is None


def test_a_callable_that_is_defined_only_within_the_capacities():
    capacity = np.array([2.5, 2.0, 1.5])
    document = {"capacity": capacity, "demand": [1.3, 2.1], "shipping_cost": [[1, 2], [2, 1], [1.5, 1.5]]}
    terms = [{"kind": "sqrt"}, {"kind": "sqrt", "A": -np.eye(3), "b": capacity}]
    function = PythonFunction(lambda y: np.sqrt(y).sum() + np.sqrt(capacity - y).sum(), "concave")
    found = solved(document | {"production_cost": function}, node_limit=2000)
    optimum = tiny.oracle(document | {"production_cost": {"terms": terms}})
    assert (found["status"], found["objective"]) == ("optimal", pytest.approx(optimum, rel=1e-6))
    for cost in (function, {"terms": terms}):
        with pytest.raises(globopt.Unfit, match="meets the whole demand"):
            solved(document | {"production_cost": cost}, "nagai-rp3")


@pytest.mark.parametrize("relaxation", ["secant", "probing:curved=1", "lagrangian"])
def test_an_optimum_at_a_vertical_tangent(relaxation):
    idle = {"kind": "power", "exponent": 0.1, "A": [[-1, -1, 0]], "b": 5, "weights": 50}
    problem = ProductionTransport([2, 3, 4], [6], [[2], [3], [1]], {"terms": [idle]})
    found = globopt.solve(problem, relaxation=relaxation, heuristic="none")
    assert (found.status, found.objective) == ("optimal", 14)
    relaxed = Secant(Setup(problem, problem.prepare(), "", 0.0, 0.0))
    point = Rectangle.between(found.x, found.x)
    assert 14 - 1e-9 < relaxed.bound_one(point, np.inf, None).lower <= 14


@pytest.mark.parametrize("huge", [1e20, 1e30])
def test_a_huge_cost_in_place_of_no_route(huge):
    for cost in (None, CHARGES):
        found = globopt.solve(ProductionTransport([5.5, 9], [1.3, 2], [[1, 2], [huge, huge]], cost), node_limit=5)
        assert (found.status, found.objective) == ("optimal", pytest.approx(15.3 if cost else 5.3))


def test_the_root_of_a_small_output_beside_a_huge_one_is_in_its_domain():
    root = {"terms": [{"kind": "sqrt"}]}
    problem = ProductionTransport([1000000014.1, 6.5], [1000000002.6, 3.8, 0.7, 3.1], [[1] * 4, [0] * 4], root)
    found = globopt.solve(problem)
    assert (found.status, found.objective) == ("optimal", pytest.approx(1e9 + 3.7 + (1e9 + 3.7) ** 0.5 + 6.5**0.5))


def test_a_domain_that_only_missing_routes_protect():
    cost = {"terms": [{"kind": "log", "weights": 5}, {"kind": "sqrt", "A": [[1, -1]], "b": 1}]}
    document = {"capacity": [9, 9], "demand": [3, 1, 3], "shipping_cost": [[1, None, 2], [None, 1, 1]]}
    document |= {"problem": "production-transport", "production_cost": cost}
    assert fault(document, solved(document), tiny.oracle(document)) is None
    with pytest.raises(InputError, match=r"terms\[0\]: log needs a positive argument"):
        solved(document | {"shipping_cost": [[1, 1, 2], [None, 1, 1]]})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("capacity", "demand", "shipping_cost", "outputs", "objective"),
    [
        ([0.3, 5], [0.1, 0.2], [[1, 1], [1, 1.5]], [0.3, 0], 10.3),
        ([0.3], [0.1, 0.2], [[1, 1]], [0.3], 10.3),
        ([4, 4], [0, 0], [[1, None], [1, None]], [0, 0], 0),
        ([0, None], [2, 0], [[-9, None], [-1, None]], [0, 2], 8),
        ([1e30, 1e30], [2, 3], [[1, 1e9], [1e9, 1]], [2, 3], 25),
    ],
)
def test_awkward_data(method, capacity, demand, shipping_cost, outputs, objective):
    found = globopt.solve(ProductionTransport(capacity, demand, shipping_cost, CHARGES), method)
    assert (found.status, found.objective) == ("optimal", pytest.approx(objective))
    assert found.x == pytest.approx(outputs)


@pytest.mark.parametrize(
    ("shipping_cost", "capacity", "message"),
    [
        ([[1, 1, 1], [1, 1, 1]], [4, 4], "serve A, B, C: the demand there is 9, and the factories with a route there"),
        ([[1, 1, 1], [None, 1, None]], [5, 9], "serve A, C: the demand there is 6, and the factories with a route "
                                               "there (F) can make 5"),
        ([[1, None, 1], [1, None, 1]], [9, 9], "no route leads to B"),
        ([[1, 1, None], [None, None, 1]], [9, 0], "serve C: "),
    ],
)  # fmt: skip
def test_infeasibility_names_the_warehouses(shipping_cost, capacity, message):
    found = globopt.solve(ProductionTransport(capacity, [2, 3, 4], shipping_cost, variables="FG", warehouses="ABC"))
    assert found.status == "infeasible"
    assert message in found.message


def test_thousands_of_warehouses_take_little_memory():
    crowded = globopt.generate("transport_nagai", m=7, n=5600)
    assert "and 5,580 more: the demand there is 5600" in globopt.solve(crowded).message
    roomy = ProductionTransport(crowded.capacity * 5, crowded.demand, crowded.shipping_cost, crowded.production_cost)
    globopt.solve(globopt.generate("transport_nagai", m=7, n=70))
    tracemalloc.start()
    found, peak = globopt.solve(roomy), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.status == "optimal"
    assert peak < 100e6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": [1, -2, 3]}, r"capacity\[1\]: is -2"),
        ({"capacity": [1, None, np.nan]}, r"capacity\[2\]: is NaN"),
        ({"demand": []}, "demand: is empty"),
        ({"demand": [1, 2, None, 4, 5]}, r"demand\[2\]"),
        ({"demand": [1, 2]}, "shipping_cost: is 3 by 5"),
        ({"shipping_cost": [[1, 2], [1], [3, 4]]}, r"shipping_cost\[1\]: has 1 entries"),
        ({"shipping_cost": np.full((3, 5), -np.inf)}, r"shipping_cost\[0\]\[0\]"),
        ({"warehouses": list("ABCDA")}, "warehouses: 'A' stands twice"),
        ({"warehouses": 5}, "warehouses"),
        ({"warehouses": ["A"]}, "warehouses: has 1 names"),
        ({"production_cost": {"quadratic": np.eye(3)}}, "quadratic: has the eigenvalue .* not concave; the class dc"),
        ({"sense": "max"}, "is not convex"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        solved(json.loads(EXAMPLE.read_text()) | change)


def test_a_file_round_trips_and_the_costs_add_up(tmp_path):
    problem = globopt.read(EXAMPLE)
    globopt.write(problem, tmp_path / "again.json")
    assert globopt.read(tmp_path / "again.json").to_dict() == problem.to_dict()
    found = globopt.solve(problem)
    assert found.details["production_cost"] + found.details["shipping_cost"] == pytest.approx(found.objective)
    assert fault(problem.to_dict(), found.to_dict(), globopt.solve(problem, "nagai-rp1").objective) is None


def test_a_sparse_matrix_stores_the_routes():
    routes = sparse.coo_array(([0.0, 2.0], ([0, 1], [0, 1])), shape=(2, 2))
    assert ProductionTransport([1, 1], [1, 1], routes).to_dict()["shipping_cost"] == [[0, None], [None, 2]]


def test_the_judge_refuses_what_is_not_a_plan():
    problem = ProductionTransport([3, 3], [2, 2], [[1, None], [1, 1]])
    plan, missing_route, over, short = [2, 2, 2, 0, 0, 2], [3, 1, 2, 1, 0, 1], [0, 4, 0, 0, 2, 2], [2, 1, 2, 0, 0, 1]
    assert problem.feasible(np.array([plan, missing_route, over, short], float)).tolist() == [True, False, False, False]
    assert problem.feasible(problem.sample(np.random.default_rng(0), 20)).all()
