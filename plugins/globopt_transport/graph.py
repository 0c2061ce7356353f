"""Problems from networkx graphs, and plans back as graphs."""

from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from globopt import Result
from globopt.errors import InputError, require
from globopt.model import number
from globopt_transport.problem import ProductionTransport, Routes, with_factory_costs
from globopt_transport.shipments import shipments

_OWN_COSTS = {"fixed_charge": 0.0, "unit_cost": 0.0, "exponent": 1.0}
"""The attributes of a factory's own cost, and their defaults."""


def from_networkx(
    graph: Any, production_cost: Any = None, *, cost: str | None = None, factories: Iterable[Hashable] | None = None
) -> ProductionTransport:
    """Build a problem from a graph, in which goods take the cheapest path from a factory to a warehouse.

    A node with a `capacity` is a factory, and so is one with a negative `demand`, networkx's way to write a
    supply. It may have a `fixed_charge`, a `unit_cost` and an `exponent`, as in `read_table`; `production_cost` is
    added to those. A node with a positive `demand` is a warehouse. Goods may pass through any node, without limit.
    `cost` names the edges' attribute: "cost" if any edge has that, and otherwise "weight". `factories` lists the
    factories in the order of the outputs; by default it is the graph's order.
    """
    networkx = require("networkx", "graph")
    if not isinstance(graph, networkx.Graph):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}", "graph")
    demands = {node: _attribute(graph, node, "demand", 0.0) for node in graph}
    sources = _factories(graph, demands, factories)
    sinks = [node for node, given in graph.nodes(data="demand") if given is not None and demands[node] >= 0]
    sinks = [node for node in sinks if demands[node] > 0] or sinks
    if not sources or not sinks:
        raise InputError(f"no node has a {'demand' if sources else 'capacity'}", "graph")
    simple = _simplified(graph, cost, sum(demands[node] for node in sinks))
    has_negative = any(price < 0 for *_, price in simple.edges(data="cost"))
    search = networkx.single_source_bellman_ford if has_negative else networkx.single_source_dijkstra
    shipping_cost, paths = np.full((len(sources), len(sinks)), np.nan), {}
    for i, source in enumerate(sources):
        try:
            lengths, found = search(simple, source, weight="cost")
        except networkx.NetworkXUnbounded:
            raise InputError(f"a cycle of negative cost can be reached from {source!r}", "graph") from None
        for j, sink in enumerate(sinks):
            if sink in lengths:
                shipping_cost[i, j], paths[i, j] = lengths[sink], found[sink]
    own = [np.array([_attribute(graph, node, *entry) for node in sources]) for entry in _OWN_COSTS.items()]
    problem = ProductionTransport(
        [_capacity(graph, node, demands[node]) for node in sources],
        [demands[node] for node in sinks],
        shipping_cost,
        with_factory_costs(production_cost, *own),
        variables=[str(node) for node in sources],
        warehouses=[str(node) for node in sinks],
        name=str(graph.name) or None,
    )
    problem.routes = Routes(simple, sources, sinks, paths)
    return problem


def to_networkx(problem: ProductionTransport, result: Result) -> Any:
    """Return the plan as a DiGraph: each factory has its `output`, and each edge in use its `flow` and `cost`.

    A problem from `from_networkx` gets its own nodes and edges back, with the nodes' attributes. Any other gets
    nodes named after its factories and warehouses; a name that both have is one node.
    """
    flows = shipments(problem, result)
    if result.x is None:
        raise InputError(f"holds no plan; its status is {result.status}", "result")
    routes = problem.routes or _direct_routes(problem)
    plan = require("networkx", "graph").DiGraph(objective=result.objective, status=result.status)
    plan.add_nodes_from(routes.graph.nodes(data=True))
    plan.add_nodes_from((node, {"output": float(y)}) for node, y in zip(routes.factories, result.x, strict=True))
    for i, j in np.argwhere(flows).tolist():
        for edge in pairwise(routes.paths[i, j]):
            if not plan.has_edge(*edge):
                plan.add_edge(*edge, flow=0.0, cost=routes.graph.edges[edge]["cost"])
            plan.edges[edge]["flow"] += float(flows[i, j])
    return plan


def _attribute(graph: Any, node: Hashable, key: str, default: float) -> float:
    value = graph.nodes[node].get(key)
    return default if value is None else number(value, f"graph.nodes[{node!r}][{key!r}]")


def _is_infinite(value: Any) -> bool:
    return isinstance(value, float | np.floating) and value == np.inf


def _capacity(graph: Any, node: Hashable, demand: float) -> float:
    if _is_infinite(graph.nodes[node].get("capacity")):
        return np.inf
    if (capacity := _attribute(graph, node, "capacity", -demand if demand < 0 else np.inf)) < 0:
        raise InputError(f"is {capacity:g}; it must not be negative", f"graph.nodes[{node!r}]['capacity']")
    return capacity


def _factories(graph: Any, demands: dict[Hashable, float], named: Iterable[Hashable] | None) -> list[Hashable]:
    """Return the factories. A capacity on a node that may only be a depot is refused, not taken for production."""
    marked = [node for node, given in graph.nodes(data="capacity") if given is not None or demands[node] < 0]
    if named is None:
        listed = [node for node in marked if demands[node] < 0 or not graph.is_directed() or not graph.in_degree(node)]
    elif not isinstance(named, Iterable):
        raise InputError("expected a list of nodes", "factories")
    else:
        listed = list(named)
        if absent := [node for node in listed if node not in graph]:
            raise InputError(f"{absent[0]!r} is not a node of the graph", "factories")
    producing = set(listed)
    if doubtful := [node for node in marked if node not in producing]:
        raise InputError(
            f"has a capacity, {'and goods can enter it' if named is None else 'but is not listed'}. If it produces, "
            "list it in factories=[...] with the others; a limit on what passes through a node is not supported",
            f"graph.nodes[{doubtful[0]!r}]",
        )
    for node, data in graph.nodes(data=True):
        if node not in producing:
            _refuse_own_costs(data, f"graph.nodes[{node!r}]", "; if it produces, give it a capacity, or inf")
    return listed


def _refuse_own_costs(data: dict[str, Any], field: str, advice: str = "") -> None:
    """Refuse a cost that only a factory can have, since a plan that ignored it would not be the cheapest."""
    for key, default in _OWN_COSTS.items():
        if data.get(key) is not None and number(data[key], f"{field}[{key!r}]") != default:
            raise InputError(f"has {key!r}, which only a factory may have{advice}", field)


def _simplified(graph: Any, key: str | None, total_demand: float) -> Any:
    """Return a DiGraph with the same nodes, and the cheapest edge each way as `cost`."""
    if key is None:
        key = "cost" if any(price is not None for *_, price in graph.edges(data="cost")) else "weight"
    elif not isinstance(key, str):
        raise InputError("expected the name of the edges' attribute", "cost")
    simple = require("networkx", "graph").DiGraph()
    simple.add_nodes_from(graph.nodes(data=True))
    for tail, head, data in graph.edges(data=True):
        field = f"graph.edges[{tail!r}, {head!r}]"
        if data.get(key) is None:
            raise InputError(f"has no {key!r}; give each edge its cost for a unit, 0 if it is free", field)
        _refuse_own_costs({name: data.get(name) for name in ("fixed_charge", "exponent") if name != key}, field)
        price, limit = number(data[key], f"{field}[{key!r}]"), data.get("capacity")
        if limit is not None and not _is_infinite(limit) and number(limit, f"{field}['capacity']") < total_demand:
            raise InputError(f"has the capacity {limit}, but only factories may have a limit", field)
        for edge in [(tail, head)] if graph.is_directed() else [(tail, head), (head, tail)]:
            if not simple.has_edge(*edge) or price < simple.edges[edge]["cost"]:
                simple.add_edge(*edge, cost=price)
    return simple


def _direct_routes(problem: ProductionTransport) -> Routes:
    factories, warehouses = problem.labels()
    graph, paths = require("networkx", "graph").DiGraph(), dict[tuple[int, int], list[Hashable]]()
    graph.add_nodes_from((node, {"capacity": float(u)}) for node, u in zip(factories, problem.capacity, strict=True))
    graph.add_nodes_from((node, {"demand": float(b)}) for node, b in zip(warehouses, problem.demand, strict=True))
    for i, j in np.argwhere(~np.isnan(problem.shipping_cost)).tolist():
        graph.add_edge(factories[i], warehouses[j], cost=float(problem.shipping_cost[i, j]))
        paths[i, j] = [factories[i], warehouses[j]]
    return Routes(graph, list(factories), list(warehouses), paths)
