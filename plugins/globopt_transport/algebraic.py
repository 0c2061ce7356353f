"""The problem as an algebraic model, for `to_model`."""

import math
from collections.abc import Sequence

import numpy as np

from globopt.model import Array, Expression, Function, Model, Row


def plan_model(
    capacity: Array,
    demand: Array,
    shipping_cost: Array,
    production_cost: Function,
    labels: tuple[Sequence[str], Sequence[str]],
    sense: str,
) -> Model | None:
    """Return the model in the outputs, then the shipments row by row; None if the cost holds a callable."""
    if production_cost.callables:
        return None
    (factories, warehouses), demands = labels, demand.tolist()
    model = Model(objective=Expression.of_function(production_cost), sense=sense)
    for name, most in zip(factories, capacity.tolist(), strict=True):
        output = model.add_variable(name, 0.0, min(most, float(np.nextafter(math.fsum(demands), np.inf))))
        model.rows.append(Row(f"the output of {name}", Expression(linear={output: -1.0}), 0.0, 0.0))
    needs = [Row(f"the demand of {name}", Expression(), d, d) for name, d in zip(warehouses, demands, strict=True)]
    for factory, output_row, costs in zip(factories, model.rows, shipping_cost.tolist(), strict=True):
        for warehouse, need, cost in zip(warehouses, needs, costs, strict=True):
            shipment = model.add_variable(f"{factory} to {warehouse}", 0.0, 0.0 if math.isnan(cost) else need.upper)
            if not math.isnan(cost):
                output_row.expression.linear[shipment] = need.expression.linear[shipment] = 1.0
                model.objective.linear |= {shipment: cost} if cost else {}
    model.rows += needs
    return model
