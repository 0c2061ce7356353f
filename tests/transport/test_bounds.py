"""Each bound against the list of all whole outputs."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import globopt
from globopt.hooks import Setup
from globopt.partitions import Rectangle, Simplex
from globopt_transport import ProductionTransport
from globopt_transport.curvature import Parabolas
from globopt_transport.lagrangian import Lagrangian
from globopt_transport.probing import Probing
from globopt_transport.production import linearise, shared_secant
from globopt_transport.rectangular import Secant
from globopt_transport.simplicial import Rp1, Rp2, Rp3
from support.classes import production_transport as tiny

seeds = st.integers(0, 2**32)
ON_THE_SIMPLEX = [kind for kind in tiny.KINDS if kind != "idle"]


def prepared(rng, kinds=tiny.KINDS):
    """Return the set-up of a feasible problem with whole data, all its whole outputs, and their costs."""
    costs = {}
    while len(costs) < 4:
        document = tiny.instance(rng, kinds, whole=True)
        costs = tiny.costs_by_outputs(document)
    problem = globopt.from_dict(document)
    return Setup(problem, problem.prepare(), "", 0.0, 0.0), np.array(list(costs), float), np.array([*costs.values()])


@pytest.mark.parametrize(
    "build", [Secant, Probing, lambda setup: Probing(setup, 1), lambda setup: Lagrangian(setup, 1)]
)
@settings(max_examples=40)
@given(seed=seeds)
def test_no_output_below_the_cutoff_is_undercut_or_lost(build, seed):
    rng = np.random.default_rng(seed)
    setup, outputs, costs = prepared(rng)
    relaxation, warm = build(setup), None
    region = Rectangle.between(relaxation.space.lower, relaxation.space.upper)
    cutoff = np.quantile(costs, rng.random() ** 2) + 1e-9
    while (is_due := region.contains(outputs) & (costs < cutoff)).any():
        found = relaxation.bound_one(region, cutoff, warm)
        assert found.lower <= costs[is_due].min() + 1e-12
        assert (region if found.regions is None else found.regions).contains(outputs[is_due]).all()
        if (region.upper == region.lower).all():
            assert found.lower == pytest.approx(costs[is_due].min(), abs=1e-9)
            break
        side = (region.upper - region.lower).argmax()
        kept, warm, data = rng.choice(outputs[is_due])[side], found.warm, region.data.copy()
        middle = np.floor(data[:, side].mean())
        data[:, side] = (data[0, side], middle) if kept <= middle else (middle + 1, data[1, side])
        region = Rectangle(data)


@settings(max_examples=30)
@given(seeds)
def test_the_published_bounds_are_valid_and_in_order(seed):
    rng = np.random.default_rng(seed)
    setup, outputs, costs = prepared(rng, ON_THE_SIMPLEX)
    assume(setup.model.box[1].all())
    vertices, relaxations = setup.model.total * np.eye(setup.model.size), [Rp1(setup), Rp2(setup), Rp3(setup)]
    for _ in range(8):
        region = Simplex(vertices.copy())
        first, second, third = (relaxation.bound_one(region, np.inf, None).lower for relaxation in relaxations)
        assert second <= third + 1e-9
        assert second <= first + 1e-7
        assert max(first, second, third) <= costs[region.contains(outputs, 1e-12)].min(initial=np.inf) + 1e-12
        ends = rng.choice(len(vertices), 2, replace=False)
        vertices[ends[0]] = vertices[ends].mean(axis=0)


def test_the_finite_stopping_rules():
    root = {"terms": [{"kind": "sqrt"}]}
    problem = ProductionTransport([9, 9], [9], [[1], [2]], root)
    for build in (Rp1, Rp2, Rp3):
        relaxation = build(Setup(problem, problem.prepare(), "simplex", 0.0, 0.0))
        single = relaxation.bound_one(Simplex(np.array([[3.5, 5.5], [4.5, 4.5]])), np.inf, None)
        assert single.lower == pytest.approx(4 + 10 + 2 + 5**0.5, abs=1e-10)
        assert single.candidates[:2].tolist() == [4, 5]
        assert relaxation.bound_one(Simplex(np.array([[3.1, 5.9], [3.9, 5.1]])), np.inf, None).lower == np.inf


@given(seeds)
def test_parabolas_stay_below_the_cost(seed):
    rng = np.random.default_rng(seed)
    setup, outputs, _ = prepared(rng, ["shared", "log", "quadratic", "exp", "cube"])
    network, slopes = setup.model, np.zeros((2, setup.model.size))
    production = network.production
    _, constant = linearise(production.terms, network.box, production.spans, network.total, slopes)
    points = np.vstack([outputs, rng.dirichlet(np.full(len(outputs), 0.2), 200) @ outputs])
    parabolas = Parabolas(production.terms, network.box, production.spans, network.total, rng.choice(points))
    extra, more = parabolas.minorant(rng.choice(points))
    below = points @ (slopes[1] + extra) + constant + more + production.constant
    assert (below <= network.function(points) + 1e-12).all()


def test_parabolas_stay_below_a_root_whose_span_overshoots_its_domain():
    root = {"kind": "power", "exponent": 0.1, "A": [[1, -1]], "b": 0}
    network = ProductionTransport([4, 2], [4], [[0], [0]], {"terms": [root]}).prepare()
    terms, corner = network.production.terms, np.full(2, 2.0)
    box, spans = np.array([[2, 2 - 1e-4], [2 + 1e-4, 2]]), np.array([[-1e-6], [2e-4]])
    slope, constant = shared_secant(terms, 0, *spans[:, 0])
    extra, more = Parabolas(terms, box, spans, 4.0, corner).minorant(corner)
    assert -0.1 < corner @ (slope * terms.forms[0] + extra) + constant + more <= 0


def test_parabolas_are_exact_for_one_square_of_two_factories():
    problem = ProductionTransport([4, 4], [4], [[0], [0]], {"quadratic": [[-2, 2], [2, -2]]})
    network, slopes = problem.prepare(), np.zeros((2, 2))
    production, corners = network.production, 4 * np.eye(2)
    _, constant = linearise(production.terms, network.box, production.spans, 4.0, slopes)
    extra, more = Parabolas(production.terms, network.box, production.spans, 4.0, np.full(2, 2.0)).minorant(corners[0])
    below = corners @ (slopes[1] + extra) + constant + more
    assert (below <= -16).all()
    assert below == pytest.approx([-16, -16], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_lagrangian_nearly_attains_the_strong_formulation(seed):
    problem = globopt.generate("transport_charges", m=8, n=12, spare=5, seed=seed)
    (m, n), charges = problem.shipping_cost.shape, problem.production_cost.terms[0].weights
    capacities = np.hstack([np.kron(np.eye(m), np.ones(n)), -np.diag(problem.capacity)])
    links = np.hstack([np.eye(m * n), -np.kron(np.eye(m), problem.demand[:, None])])
    demands = np.hstack([np.tile(np.eye(n), m), np.zeros((n, m))])
    rows, limits = np.vstack([capacities, links]), [(0, None)] * (m * n) + [(0, 1)] * m
    strong = linprog(
        np.r_[problem.shipping_cost.ravel(), charges], rows, 0 * rows[:, 0], demands, problem.demand, limits
    )
    secant, lagrangian = (
        globopt.solve(problem, relaxation=name, heuristic="none", node_limit=1).bound
        for name in ("secant", "lagrangian")
    )
    assert secant < lagrangian <= strong.fun + 1e-7
    assert strong.fun - lagrangian < 0.1 * (strong.fun - secant)
