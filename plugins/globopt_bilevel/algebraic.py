"""A nested problem as an algebraic model, for `to_model`, and which of its variables may be integer."""

import numpy as np

from globopt.errors import InputError
from globopt.model import Affine, Algebra, Array, Expression, Model, Polytope, Problem, Row
from globopt_bilevel.conditions import Conditions


def with_conditions(leader: Model | None, outer: Polytope, conditions: Conditions) -> Model | None:
    """Return the leader's model over `outer`, with multipliers whose products with the inner slacks are zero."""
    if leader is None:
        return None
    multipliers = conditions.multipliers
    model = Model([], [], [], leader.objective, leader.sense, [], leader.name, leader.integers, multipliers.size)
    model.add_polytope(outer, leader.variables)
    model.add_polytope(multipliers, (f"multiplier {k}" for k in range(multipliers.size)))
    for k, slack in enumerate(Expression.of_rows(-conditions.G, conditions.h)):
        product = Algebra().product(Expression(linear={leader.size + k: 1.0}), slack)
        model.rows.append(Row(f"complementarity {k}", product, 0.0, 0.0))
    return model


def refuse_integers(problem: Problem, inner: Array, owner: str) -> None:
    """Refuse an integer among the inner variables: multipliers prove optimality in a linear program only."""
    for j in np.intersect1d(problem.integers, inner).tolist():
        name = problem.variables[j] if problem.variables else f"x[{j}]"
        cause = f"{name} is integer, but it is a variable of {owner}, which must be continuous"
        raise InputError(f"{cause}; only the leader's variables may be integer", "integrality")


def entangled(criteria: Affine, polytope: Polytope) -> Array:
    """Return the variables that a criterion has, or a chain of rows links to one. Others never affect efficiency."""
    reached, rows = np.ones(len(criteria)) @ abs(criteria.A) > 0, abs(polytope.A)
    while (more := (1.0 * (rows @ (1.0 * reached) > 0) @ rows > 0) & ~reached).any():
        reached |= more
    return np.flatnonzero(reached)
