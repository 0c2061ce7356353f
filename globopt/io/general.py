"""The keys that several classes share, as a general model for the recognisers."""

import numpy as np

from globopt.errors import InputError
from globopt.model import (
    Expression,
    Model,
    Program,
    Row,
)


class Unclassified(Program):
    """An objective and constraints, checked before it is known which class they make."""

    kind = "general"


def general_model(given: Unclassified) -> Model:
    """Return the same problem as a general model."""
    if any(function.callables for function in (given.objective, *(row.function for row in given.constraints))):
        raise InputError("is not given, and a callable cannot be looked into; name the class", "problem")
    polytope = given.polytope
    bodies = Expression.of_rows(polytope.A, np.zeros(len(polytope.row_lower)))
    rows = [Row(f"row {i}", body, polytope.row_lower[i], polytope.row_upper[i]) for i, body in enumerate(bodies)]
    for index, row in enumerate(given.constraints):
        rows.append(Row(f"constraints[{index}]", Expression.of_function(row.function), row.lower, row.upper))
    names = list(given.variables or (f"x[{j}]" for j in range(given.size)))
    objective = Expression.of_function(given.objective)
    return Model(names, polytope.lower.tolist(), polytope.upper.tolist(), objective, given.sense, rows, given.name)
