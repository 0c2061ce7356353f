"""The problem class."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.model import Array, Expression, Model, Problem, ProblemFile, Row, width
from globopt_nonlinear.reading import Reader
from globopt_nonlinear.writing import Writer


class Nonlinear(Problem):
    """Any algebraic model: an objective and constraints as formulas, in continuous or integer variables.

    `objective` is a formula such as "x * exp(-y)", and `constraints` a list such as ["1 <= x^2 + y <= 4"], in the
    names of `variables` (x[0], x[1] and so on by default). `definitions` maps further names to formulas, each of
    which may use those before it. An `Expression` or a `Row` may stand for a formula. Without `bounds` the variables
    are free. A point at which a formula has no finite value is not feasible.

    >>> Nonlinear("x * sin(y)", ["x^2 + y^2 <= 4"], variables=["x", "y"], bounds=(-2, 2))
    <nonlinear problem in 2 variables>
    """

    kind = "nonlinear"
    written: Model

    class Schema(ProblemFile, kw_only=True):
        definitions: dict[str, str] | None = None
        objective: str
        constraints: list[str] | None = None

    def __init__(
        self,
        objective: str | Expression,
        constraints: Sequence[str | Row] | None = None,
        *,
        definitions: Mapping[str, str] | None = None,
        bounds: Any = None,
        **common: Any,
    ) -> None:
        constraints, definitions = () if constraints is None else constraints, definitions or {}
        if not isinstance(constraints, list | tuple):
            raise InputError('expected a list of formulas, such as ["x + y <= 1"]', "constraints")
        if not isinstance(definitions, Mapping):
            raise InputError("expected a mapping from names to formulas", "definitions")
        size = _size(common, bounds, [objective, *constraints, *definitions.values()])
        super().__init__(size, bounds=(None, None) if bounds is None else bounds, **common)
        self._given = self.polytope
        model = Model(sense=self.sense, name=self.name, integers=set(self.integers.tolist()))
        model.add_polytope(self._given, self.variables or (f"x[{j}]" for j in range(self.size)))
        if isinstance(objective, Expression) and all(isinstance(row, Row) for row in constraints):
            model.objective, model.rows = objective, [*model.rows, *constraints]
        else:
            _read(model, objective, constraints, definitions)
        model.check_numbers()
        self.stand_for(model)

    def value(self, points: Array) -> Array:
        return self.written.objective.values(points)

    def to_model(self) -> Model:
        return self.written

    def keys(self) -> dict[str, Any]:
        writer = Writer(self.written)
        objective = writer.expression(self.written.objective)
        rows = [writer.row(row) for row in self.written.rows[len(self._given.row_lower) :]]
        formulas = {"definitions": writer.definitions or None, "objective": objective, "constraints": rows or None}
        return formulas | self._given.to_dict()


def _size(common: Mapping[str, Any], bounds: Any, formulas: list[Any]) -> int | None:
    """Return the number of variables: that of the names, of the columns, of the bounds, or the formulas' own."""
    if isinstance(names := common.get("variables"), str):
        raise InputError('expected a list of names, such as ["x", "y"]', "variables")
    if names is not None:
        return len(names)
    has_pairs = hasattr(bounds, "__len__") and len(bounds) > 1 and np.ndim(bounds[0])
    if has_pairs or width(common.get("A_ub"), common.get("A_eq")):
        return None
    indices = [int(j) for text in formulas if isinstance(text, str) for j in re.findall(r"\bx\[([0-9]{1,9})\]", text)]
    if not indices:
        raise InputError('is missing; list the names that the formulas use, such as ["x", "y"]', "variables")
    return max(indices) + 1


def _read(model: Model, objective: Any, constraints: Sequence[Any], definitions: Mapping[str, str]) -> None:
    reader = Reader(model.variables)
    for name, text in definitions.items():
        reader.define(name, text, f"definitions.{name}")
    model.objective = objective if isinstance(objective, Expression) else reader.expression(objective, "objective")
    for index, row in enumerate(constraints):
        model.rows += [row] if isinstance(row, Row) else reader.rows(row, f"constraints[{index}]")
    # A function that has dropped out, as in 0 * sqrt(x), still has its domain.
    kept = {atom.arguments[0] for atom in replace(model).atoms if atom.needs_nonnegative}
    lost = [(function, t) for function, t in reader.algebra.domain if t not in kept and t.pieces]
    model.rows += [Row(f"the domain of {function}", argument, lower=0.0) for function, argument in lost]
