"""From functions and constraints to the columns and rows of a graph."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from globopt.general import lifting
from globopt.general.forms import Form
from globopt.general.functions import Kind
from globopt.general.graph import evaluate
from globopt.model import Array, Constraint, Expression, Function, Model, Polytope, PythonFunction


class Lifting:
    """Makes a problem linear by giving each nonlinear piece a column of its own (McCormick, 1976).

    The first columns are the variables. A `side` is 1 if a smaller value of a column would be better, so that cuts
    from below are needed, and -1 otherwise. A wrong side only weakens the bound.
    """

    def __init__(self, polytope: Polytope) -> None:
        self.polytope, self.size = polytope, polytope.size
        model = Model()
        model.add_polytope(polytope, map(str, range(self.size)))
        self.builder = lifting.Lifting(model)
        self.lower, self.upper = self.builder.lower, self.builder.upper
        self.callables: dict[int, PythonFunction] = {}
        self.sides: dict[int, int] = {}

    def require(self, constraints: Iterable[Constraint]) -> None:
        """Add constraints."""
        for one in constraints:
            side = (one.lower == -math.inf) - (one.upper == math.inf)
            self.builder.require(self._form(one.function, side), one.lower, one.upper)

    def at_most(self, function: Function, limit: float = 0.0, plus: Mapping[int, float] | None = None) -> None:
        """Add the row: function(x) + the weighted columns in `plus` <= limit."""
        self.builder.require(self._form(function, 1).add(Form(dict(plus or {}))), -math.inf, limit)

    def confine(self, column: int, low: float = -math.inf, high: float = math.inf) -> None:
        """Record limits that a column keeps to at every feasible point."""
        self.lower[column], self.upper[column] = max(self.lower[column], low), min(self.upper[column], high)

    def variable(self) -> int:
        """Return a new free column, which only rows can hold."""
        return self.builder.add_column(Kind.VARIABLE, 0, 0, len(self.lower))

    def column(self, function: Function, side: int = 1) -> int:
        """Return a column for the value of a function."""
        return self._column(self._form(function, side), side)

    def tie(self, column: int, function: Function, side: int) -> None:
        """Hold the column of a function from one more side."""
        self.at_most(function if side > 0 else -function, plus={column: -float(side)})

    def total(self, entries: Mapping[int, float]) -> int:
        """Return a column for a weighted sum of others."""
        return self._column(Form(dict(entries)), 1)

    def apply(self, kind: str, column: int, side: int = 1, exponent: float = 0.5) -> int:
        """Return a column for a function of another, such as sqrt, log, exp, abs or power."""
        if kind in ("sqrt", "power"):
            return self._column(self.builder.power(_only(column), exponent), side)
        return self._column(self.builder.function(Kind[kind.upper()], _only(column)), side)

    def product(self, first: int, second: int, side: int = 1) -> int:
        """Return a column for the product of two others."""
        return self._column(_only(self.builder.pair(first, second)), side)

    def quotient(self, numerators: list[int], denominators: list[int]) -> int:
        """Return a column for the largest of some ratios, held from below."""
        ratios = list(map(self.builder.quotient, map(_only, numerators), map(_only, denominators)))
        return self._column(self.builder.tree(Kind.MAX, ratios), 1)

    def largest(self, columns: list[int], side: int = 1) -> int:
        """Return a column for the largest of some others."""
        return self._column(self.builder.tree(Kind.MAX, list(map(_only, columns))), side)

    def point(self, lifted: Array) -> Array:
        """Return the variables of a lifted point."""
        return lifted[: self.size].clip(self.polytope.lower, self.polytope.upper)

    def lift(self, points: Array) -> Array:
        """Return the true value of every column, for each row of points."""
        graph, lifted = self.builder.finished()[0], np.full((len(points), len(self.lower)), np.nan)
        lifted[:, : self.size] = points
        for column, function in self.callables.items():
            lifted[:, column] = function.value(points)
        for z in lifted:
            evaluate(graph, z)
        return lifted

    def _column(self, form: Form, side: int) -> int:
        column = self.builder.column(form)
        if self.sides.setdefault(column, side) != side:  # The other side is held through the column's negative.
            self.sides[self.builder.column(Form({column: -1.0}))] = -side
        return column

    def _form(self, function: Function, side: int) -> Form:
        form = self.builder.expression(Expression.of_function(replace(function, callables=())), side)
        for piece in function.callables:
            own = piece if piece.sign > 0 else -piece
            column = next((j for j, other in self.callables.items() if _is_same(own, other)), len(self.lower))
            self.callables[self.builder.add_column(Kind.CALLABLE, 0, 0, column)] = own
            form.add_term(column, math.copysign(1.0, piece.sign))
        return form


def _only(column: int) -> Form:
    return Form({column: 1.0})


def _is_same(first: PythonFunction, second: PythonFunction) -> bool:
    is_alike = (first.sign, first.curvature) == (second.sign, second.curvature)
    return is_alike and first.function is second.function and first.depends_on is second.depends_on
