"""The class `production-transport`, found in a model that has a variable for each shipment.

A warehouse is an equality on a sum of shipments. A factory is a limit on such a sum, or an equality that
sets an output variable to it, or both. Each shipment belongs to one of each.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Recognition, Result
from globopt.model import Array, Expression, Model, Row
from globopt_recognition.checks import OBJECTIVE, require_curvature, require_polytope
from globopt_recognition.functions import function

_NO_NETWORK = "the constraints are not those of a transportation problem"
_MOST_CELLS = 20_000_000


@dataclass
class _Factory:
    capacity: float = np.inf
    output: int | None = None


@dataclass
class _Network:
    """Warehouses and factories, each known by its set of shipments."""

    demands: dict[frozenset[int], float] = field(default_factory=dict)
    factories: dict[frozenset[int], _Factory] = field(default_factory=dict)


def production_transport(model: Model) -> Recognition:
    """Accept a transportation problem whose nonlinear cost is concave, and depends on the factories' outputs only."""
    require_polytope(model)
    if model.objective.is_affine or model.sense != "min":
        raise Unfit("no nonlinear cost is minimised")
    if model.integers:
        raise Unfit(f"{model.variables[min(model.integers)]} is integer")
    network = _network(model)
    groups, factories, demands = (
        list(network.factories),
        list(network.factories.values()),
        list(network.demands.values()),
    )
    outputs = {factory.output: i for i, factory in enumerate(factories) if factory.output is not None}
    source = {j: i for i, group in enumerate(groups) for j in group}
    target = {j: k for k, group in enumerate(network.demands) for j in group}
    if (
        source.keys() != target.keys()
        or not source.keys().isdisjoint(outputs)
        or len(source) + len(outputs) != model.size
        or len(outputs) != sum(factory.output is not None for factory in factories)
        or not len(source) == sum(map(len, groups)) == sum(map(len, network.demands))
        or len({(source[j], target[j]) for j in source}) < len(source)
        or len(groups) * len(demands) > _MOST_CELLS
    ):
        raise Unfit(_NO_NETWORK)
    cost = np.full((len(groups), len(demands)), np.nan)
    for j, i in source.items():
        demand = demands[target[j]]
        least = demand if frozenset([j]) in network.demands else 0.0
        if (
            not 0 <= model.lower[j] <= least
            or model.upper[j] < 0
            or 0 < model.upper[j] < min(demand, factories[i].capacity)
        ):
            raise Unfit(f"the shipment {model.variables[j]} has bounds of its own")
        cost[i, target[j]] = model.objective.linear.get(j, 0.0) if model.upper[j] else np.nan
    capacity = [factory.capacity for factory in factories]
    names = [f"factory {i}" if f.output is None else model.variables[f.output] for i, f in enumerate(factories)]
    total = Row("total", Expression(linear=dict.fromkeys(range(len(groups)), 1.0)), sum(demands), sum(demands))
    small = Model(names, [0.0] * len(groups), capacity, rows=[total])
    given = replace(model.objective, linear={j: w for j, w in model.objective.linear.items() if j in outputs})
    production = function(_in_outputs(given, outputs, source, groups), small, OBJECTIVE)
    require_curvature(production, "concave", small)
    document = {"capacity": capacity, "demand": demands, "shipping_cost": cost, "production_cost": production}
    places = np.array([(source[j], target[j]) if j in source else (outputs[j], -1) for j in range(model.size)])
    return Recognition(
        document | {"variables": names if len(set(names)) == len(names) else None},
        f"{len(groups)} factories with a concave cost of production ship to {len(demands)} warehouses",
        _Shipments(tuple(model.variables), places),
    )


def _network(model: Model) -> _Network:
    network, balances = _Network(), []
    for row in model.rows:
        linear, weights = row.expression.linear, set(row.expression.linear.values())
        unit = next(iter(weights), 1.0)
        lower, upper = sorted((side - row.expression.constant) / unit for side in (row.lower, row.upper))
        if row.lower > row.upper or weights not in ({unit}, {unit, -unit}) or upper < 0:
            raise Unfit(_NO_NETWORK)
        if len(weights) == 2 and lower == upper == 0:
            balances.append(linear)
        elif len(weights) == 1 and lower == upper and frozenset(linear) not in network.demands:
            network.demands[frozenset(linear)] = upper + 0.0
        elif len(weights) == 1 and lower <= 0:
            factory = network.factories.setdefault(frozenset(linear), _Factory())
            factory.capacity = min(factory.capacity, upper)
        else:
            raise Unfit(_NO_NETWORK)
    # A row with one variable has become a bound by now.
    shipments = {j for group in network.demands for j in group}
    for linear in balances:
        sides = [[j for j, weight in linear.items() if (weight > 0) == side] for side in (True, False)]
        (output, *more), group = sorted(sides, key=lambda side: (len(side), side[0] in shipments))
        factory = network.factories.setdefault(frozenset(group), _Factory())
        if more or factory.output is not None or model.lower[output] > 0 or model.upper[output] < 0:
            raise Unfit(_NO_NETWORK)
        factory.output, factory.capacity = output, min(factory.capacity, model.upper[output])
    made = {j for group in network.factories for j in group}
    for j in sorted(shipments - made):
        network.factories[frozenset([j])] = _Factory(max(model.upper[j], 0.0))
    for j in sorted(made - shipments):
        if model.lower[j] == model.upper[j] >= 0:
            network.demands[frozenset([j])] = model.upper[j]
    if len(network.demands) < 2 or len(network.factories) < 2 or all(len(group) == 1 for group in network.factories):
        raise Unfit(_NO_NETWORK)
    return network


def _in_outputs(
    expression: Expression, outputs: Mapping[int, int], source: Mapping[int, int], groups: list[frozenset[int]]
) -> Expression:
    """Rewrite an expression in the outputs. A factory's shipments may stand in it only as their sum."""
    found, shipped = Expression(expression.constant), dict[int, float]()
    for j, weight in expression.linear.items():
        if j in outputs:
            found.linear[outputs[j]] = weight
        else:
            shipped[source[j]] = weight
    is_uneven = any(expression.linear.get(j) != weight for i, weight in shipped.items() for j in groups[i])
    if is_uneven or any(j not in outputs for pair in expression.quadratic for j in pair):
        raise Unfit("the objective is not linear in the shipments")
    for (i, j), weight in expression.quadratic.items():
        found.quadratic[min(outputs[i], outputs[j]), max(outputs[i], outputs[j])] = weight
    for atom, weight in expression.atoms.items():
        arguments = tuple(_in_outputs(argument, outputs, source, groups) for argument in atom.arguments)
        found.atoms[replace(atom, arguments=arguments)] = weight
    return found.add(Expression(linear=shipped))


@dataclass(frozen=True)
class _Shipments:
    variables: tuple[str, ...]
    places: Array
    """The factory and the warehouse of each variable; an output has the warehouse -1."""

    def __call__(self, result: Result) -> Result:
        x = None if result.x is None else np.column_stack([result.details["shipments"], result.x])[*self.places.T]
        return replace(result, x=x, variables=self.variables)
