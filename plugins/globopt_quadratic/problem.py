"""The problem class."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.model import Array, Function, Program, dense


class Quadratic(Program):
    """A quadratic objective under quadratic constraints, convex or not, equalities included.

    `objective` is a function {"constant", "linear", "quadratic"}, and `constraints` a list of
    {"function", "lb", "ub"}. Terms may be powers with the exponent 2. They are multiplied out in the attributes
    `objective` and `constraints`, which the methods read, but not where a point is judged.
    """

    kind = "quadratic"

    def __init__(self, objective: Any, constraints: Sequence[Any] | None = None, **common: Any) -> None:
        """`common` has the keys of every class: `A_ub`, `b_ub`, `A_eq`, `b_eq`, `bounds`, `integrality`, `sense`."""
        super().__init__(objective, constraints, **common)

    def in_form(self, function: Function) -> Function:
        return _expanded(function)

    def sample(self, rng: np.random.Generator, count: int) -> Array | None:
        """Return points moved onto the feasible set, and local minima: random ones would miss every equation."""
        from globopt.bounds.convex import LocalSearch

        search = LocalSearch(self, [self.objective])
        found = [search.from_share(rng.random(self.size), descends=turn % 8 == 0) for turn in range(count)]
        return np.array(points) if (points := [rows[-1] for rows in found if rows is not None]) else None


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
