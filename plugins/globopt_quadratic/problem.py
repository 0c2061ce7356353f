"""The problem class."""

from functools import cached_property
from typing import Any

import numpy as np

from globopt.errors import Infeasible, InputError, Unbounded
from globopt.model import Array, Function, Program, dense


class Quadratic(Program):
    """A quadratic objective under quadratic constraints, convex or not, equalities included.

    `objective` is a function {"constant", "linear", "quadratic"}, and `constraints` a list of
    {"function", "lb", "ub"}. Terms may be powers with the exponent 2. They are multiplied out in the attributes
    `objective` and `constraints`, which the methods read, but not where a point is judged.
    """

    kind = "quadratic"

    def in_form(self, function: Function) -> Function:
        return _expanded(function)

    @cached_property
    def ranged(self) -> Any:
        from globopt_quadratic.ranges import model_of

        return model_of(self, self.objective if self.sign > 0 else -self.objective)

    def sample(self, rng: np.random.Generator, count: int) -> Array | None:
        """Return points moved onto the feasible set, and local minima: random ones would miss every equation."""
        try:
            solver = self.ranged.local
        except (Infeasible, Unbounded):
            return None
        starts = solver.points_at(rng.random((count, self.size)))
        return np.array(
            [solver.repaired(start) if turn % 8 else solver.minimum(start) for turn, start in enumerate(starts)]
        )


def _expanded(function: Function) -> Function:
    """Return the function with its squares multiplied out, or refuse one that is not quadratic."""
    for box in function.callables:
        raise InputError("a callable is not quadratic; the class dc takes it", box.field)
    if not function.terms:
        return function
    constant, linear, Q = function.constant, function.linear, function.quadratic
    for term in function.terms:
        if term.kind != "power" or term.exponent != 2:
            name = f"power {term.exponent:g}" if term.kind == "power" else term.kind
            raise InputError(f"{name} is not quadratic; the class dc takes it", term.field)
        A, b, weights = dense(term.argument.A, term.field), term.argument.b, term.weights
        square = (A.T * weights) @ A
        constant, linear = constant + float(weights @ b**2), linear + 2 * (weights * b) @ A
        Q = square + square.T + (0.0 if Q is None else dense(Q, term.field))
    return Function(constant, linear, Q if np.any(Q) else None, field=function.field)
