"""The compiled transportation solver, against networkx and HiGHS."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from globopt_transport.flow import blank_flow, cheapest_flow, pack, shipping, unpack
from globopt_transport.prices import flow_bound, is_overloaded, price_bound

seeds = st.integers(0, 2**32)


def random_network(rng, whole):
    m, n = rng.integers(1, 9), rng.integers(1, 25)
    cost = rng.integers(-3, 8, (n, m)).astype(float) if whole else rng.uniform(-3, 8, (n, m))
    cost[(rng.random((n, m)) < 0.3) & (np.arange(m) != rng.integers(m, size=(n, 1)))] = np.inf
    return cost, rng.integers(1, 9, n).astype(float) if whole else 10 ** rng.uniform(-2, 2, n)


def random_limits(rng, cost, demand, whole):
    m = cost.shape[1]
    box = np.array([rng.uniform(0, 1, m) * (rng.random(m) < 0.5), rng.uniform(1, 3, m)]) * demand.sum() / m
    slopes = rng.uniform(-6, 6, m)
    return (slopes.round(), box.round()) if whole else (slopes, box)


def by_highs(cost, demand, slopes, box):
    n, m = cost.shape
    outputs, has_route = np.tile(np.eye(m), n), np.isfinite(cost).ravel()
    found = linprog(
        np.where(has_route, (cost + slopes).ravel(), 0),
        np.vstack([outputs, -outputs]),
        np.r_[box[1], -box[0]],
        np.kron(np.eye(n), np.ones(m)),
        demand,
        [(0, None if is_open else 0) for is_open in has_route],
    )
    return found.fun if found.success else np.inf


def by_networkx(cost, demand, slopes, box):
    graph = nx.DiGraph()
    graph.add_node("source", demand=box[0].sum() - demand.sum())
    for i, (low, high) in enumerate(box.T):
        graph.add_node(("factory", i), demand=-low)
        graph.add_edge("source", ("factory", i), weight=slopes[i], capacity=high - low)
    for j, i in np.argwhere(np.isfinite(cost)).tolist():
        graph.add_node(j, demand=demand[j])
        graph.add_edge(("factory", i), j, weight=cost[j, i])
    try:
        return nx.min_cost_flow_cost(graph) + slopes @ box[0]
    except nx.NetworkXUnfeasible:
        return np.inf


@pytest.mark.parametrize(("whole", "twin"), [(True, by_networkx), (False, by_highs)])
@settings(max_examples=30)
@given(seed=seeds)
def test_each_restart_finds_the_optimum(whole, twin, seed):
    rng = np.random.default_rng(seed)
    cost, demand = random_network(rng, whole)
    flow, prices = cheapest_flow(cost, demand), np.empty(cost.shape[1])
    for _ in range(4):
        slopes, box = random_limits(rng, cost, demand, whole)
        bound, optimum = flow_bound(cost, demand, flow, slopes, box, prices), twin(cost, demand, slopes, box)
        assert bound == pytest.approx(optimum, rel=1e-9, abs=1e-7)
        assert flow.amounts.sum(axis=0) == pytest.approx(demand, rel=1e-12)
        assert flow.amounts.sum(axis=1) == pytest.approx(flow.outputs, rel=1e-12)
        if optimum < np.inf:
            assert bound <= shipping(cost, flow) + slopes @ flow.outputs == pytest.approx(optimum, rel=1e-9, abs=1e-7)
            assert ((flow.outputs >= box[0] * (1 - 1e-12)) & (flow.outputs <= box[1] * (1 + 1e-12))).all()
            assert not whole or (bound <= optimum and not (flow.amounts % 1).any())


@given(seeds)
def test_it_starts_from_any_flow(seed):
    rng = np.random.default_rng(seed)
    cost, demand = random_network(rng, whole=True)
    slopes, box = random_limits(rng, cost, demand, whole=True)
    dearest = cheapest_flow(np.where(np.isfinite(cost), -cost, np.inf), demand)
    flow = blank_flow(*cost.T.shape)
    unpack(cost, pack(dearest), flow)
    assert (flow.amounts == dearest.amounts).all()
    bound = flow_bound(cost, demand, flow, slopes, box, np.empty(len(slopes)))
    assert bound == pytest.approx(by_networkx(cost, demand, slopes, box), abs=1e-8)


@given(seeds)
def test_wrong_prices_prove_nothing_false(seed):
    rng = np.random.default_rng(seed)
    cost, demand = random_network(rng, whole=True)
    slopes, box = random_limits(rng, cost, demand, whole=True)
    optimum = by_networkx(cost, demand, slopes, box)
    for prices in rng.integers(-6, 7, (50, len(slopes))).astype(float):
        assert price_bound(cost, demand, slopes, box[0], box[1], prices) <= optimum
        assert optimum == np.inf or not is_overloaded(cost, demand, box[0], box[1], 1.0 * (prices > 0))


def test_a_cycle_of_length_zero_beside_a_slope_near_zero():
    cost, demand = np.array([[2.0, 1, 9], [9, 1, 2], [1, 9, 1]]), np.full(3, 10.0)
    box, prices = np.array([[0.0, 0, 0], [11, 11, 11]]), np.empty(3)
    for small in np.geomspace(1e-9, 1e-3, 40):
        slopes, flow = np.array([-small, 0.03, -0.07]), blank_flow(3, 3)
        unpack(cost, np.array([[0.0, 0, 10], [1, 1, 10], [2, 2, 10]]), flow)
        bound = flow_bound(cost, demand, flow, slopes, box, prices)
        assert bound == pytest.approx(shipping(cost, flow) + slopes @ flow.outputs, abs=1e-10)
