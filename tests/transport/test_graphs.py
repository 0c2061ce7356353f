"""networkx in and out."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import globopt
from globopt import InputError
from globopt_transport import ProductionTransport, from_networkx, to_networkx


def with_depot(kind=nx.DiGraph):
    graph = kind()
    graph.add_nodes_from([("F", {"capacity": 10, "fixed_charge": 5}), ("G", {"capacity": 10, "fixed_charge": 50})])
    graph.add_nodes_from([(1, {"demand": 3}), ((2, 2), {"demand": 4}), ("depot", {"colour": "red"})])
    edges = [("F", "depot", 1), ("G", 1, 0.5), ("depot", 1, 2), (1, (2, 2), 1), ("F", (2, 2), 9)]
    graph.add_weighted_edges_from(edges, weight="cost")
    return graph


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph, nx.MultiDiGraph])
def test_the_plan_comes_back_on_the_edges_of_the_graph(kind):
    graph = with_depot(kind)
    if graph.is_multigraph():
        graph.add_edge("F", "depot", cost=7)
    problem = from_networkx(graph)
    plan = to_networkx(problem, globopt.solve(problem))
    assert set(plan.edges(data="flow")) == {("F", "depot", 7), ("depot", 1, 7), (1, (2, 2), 4)}
    assert (plan.graph["objective"], plan.nodes["F"]["output"], plan.nodes["depot"]) == (30, 7, {"colour": "red"})
    assert "output" not in graph.nodes["F"]


@given(st.integers(0, 1000))
def test_a_linear_problem_agrees_with_networkx(seed):
    graph = nx.gnp_random_graph(9, 0.35, seed, directed=True)
    nx.set_node_attributes(graph, {0: -5, 1: -4, 6: 2, 7: 3, 8: 4}, "demand")
    for tail, head in graph.edges:  # Some are negative, but no cycle is.
        graph.edges[tail, head]["weight"] = (tail * head + seed) % 5 + head - tail
    problem = from_networkx(graph)
    found = globopt.solve(problem)
    try:
        optimum = nx.min_cost_flow_cost(graph)
    except nx.NetworkXUnfeasible:
        assert found.status == "infeasible"
    else:
        plan = to_networkx(problem, found)
        assert found.objective == optimum == sum(data["flow"] * data["cost"] for *_, data in plan.edges(data=True))
        for node, demand in graph.nodes(data="demand", default=0):
            assert plan.in_degree(node, "flow") - plan.out_degree(node, "flow") == demand


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda graph: graph.add_edge("F", "depot", capacity=2), "only factories may have a limit"),
        (lambda graph: graph.add_node("depot", capacity=2), "passes through a node is not supported"),
        (lambda graph: graph.add_node("depot", fixed_charge=5), r"nodes\['depot'\]: has 'fixed_charge', which only"),
        (lambda graph: graph.add_edge("F", "depot", fixed_charge=5), "'depot'.: has 'fixed_charge', which only"),
        (lambda graph: graph.add_node("F", capacity=np.ones(2)), "expected one number"),
        (lambda graph: graph.add_edge("F", "depot", capacity=np.ones(2)), "expected one number"),
        (lambda graph: graph.add_edge("G", "depot"), r"edges\['G', 'depot'\]: has no 'cost'"),
        (lambda graph: graph.add_edge(1, "depot", cost=-3), "a cycle of negative cost"),
        (lambda graph: graph.add_node(1, demand="many"), r"nodes\[1\]\['demand'\]"),
        (lambda graph: graph.remove_nodes_from("FG"), "no node has a capacity"),
    ],
)
def test_a_graph_with_a_fault(spoil, message):
    spoil(graph := with_depot())
    with pytest.raises(InputError, match=message):
        from_networkx(graph)


def test_named_factories_set_the_order_and_may_receive_goods():
    graph = with_depot()
    graph.add_node(1, capacity=2)
    problem = from_networkx(graph, {"linear": [0.25, 0, 0]}, factories=[1, "G", "F"])
    assert globopt.solve(problem).x.tolist() == [2, 0, 5]


def test_any_problem_gives_a_graph_but_only_with_a_plan():
    problem = ProductionTransport([3, 3], [4], [[1], [2]], variables="FG", warehouses=["W"])
    assert set(to_networkx(problem, globopt.solve(problem)).edges(data="flow")) == {("F", "W", 3), ("G", "W", 1)}
    short = ProductionTransport([3], [4], [[1]])
    with pytest.raises(InputError, match="its status is infeasible"):
        to_networkx(short, globopt.solve(short))
