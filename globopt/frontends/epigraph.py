"""Folding epigraph variables back into the objective: "min t where t >= f(x)" becomes "min f(x)".

A variable is folded only if the objective pushes it against all the rows that it stands in, and its bounds are
shown to be redundant or become part of the objective. The model keeps its optimal value and its optimal points.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from globopt.frontends.intervals import over_bounds, over_polytope
from globopt.model import Array, Atom, Expression, Model, Row
from globopt.model.algebra import MAX_DEPTH


@dataclass(frozen=True, eq=False)
class Folding:
    """The way back from the folded model to the variables of the first."""

    variables: tuple[str, ...]
    kept: list[int]
    definitions: list[tuple[int, Expression, float, float]]
    """Each folded variable with its value and bounds, in the order of folding."""
    bounded: list[int]
    """The variables that would have been folded, but for their bounds."""

    def unfold(self, point: Array) -> Array:
        """Return a point of the folded model in all the variables. Helper variables at its end are left out."""
        x = np.zeros(len(self.variables))
        x[self.kept] = point[: len(self.kept)]
        for j, value, lower, upper in reversed(self.definitions):
            x[j] = min(max(value.value(x), lower), upper)
        return x


def fold(model: Model, several: bool) -> tuple[Model, Folding]:
    """Fold what can be folded. With `several`, that includes a variable that is the largest of several limits."""
    folder = _Folder(model, several)
    folder.run()
    gone = {j for j, *_ in folder.definitions}
    kept = [j for j in range(model.size) if j not in gone]
    folding = Folding(tuple(model.variables), kept, folder.definitions, folder.bounded)
    if not gone:
        return model, folding
    renumber = _Renumbering(kept)
    variables = [model.variables[j] for j in kept]
    lower, upper = [model.lower[j] for j in kept], [model.upper[j] for j in kept]
    rows = [replace(row, expression=renumber(row.expression)) for row in model.rows if row not in folder.spent]
    return Model(variables, lower, upper, renumber(folder.objective), model.sense, rows, model.name), folding


class _Folder:
    def __init__(self, model: Model, several: bool) -> None:
        self.model, self.several, self.objective = model, several, model.objective.times(1.0)
        self.definitions = list[tuple[int, Expression, float, float]]()
        self.bounded = list[int]()
        self.spent, self.tried = set[Row](), set[Row]()
        self.remaining: Model | None = model
        """The model without the linear rows that are spent, or None if it must be built again."""
        self.nonlinear = model.objective.nonlinear_variables()
        self.uses = defaultdict[int, list[Row]](list)
        for row in model.rows:
            self.nonlinear |= row.expression.nonlinear_variables()
            for j in row.expression.linear:
                self.uses[j].append(row)

    def run(self) -> None:
        # Pyomo writes the objective's constant as the cost of a variable that is fixed at 1.
        for j, (lower, upper) in enumerate(zip(self.model.lower, self.model.upper, strict=True)):
            if lower == upper and j not in self.uses and j not in self.nonlinear and (self.uses or self.nonlinear):
                self.objective.constant += lower * self.objective.linear.pop(j, 0.0)
                self.definitions.append((j, Expression(lower), lower, upper))
        waiting = self.freest_last(self.objective)
        while waiting:
            j = waiting.pop()
            if j in self.nonlinear or j not in self.objective.linear:
                continue
            rows = [row for row in self.uses[j] if row not in self.spent]
            # With s = push * x_j, the objective wants s small.
            push = 1.0 if (self.objective.linear[j] > 0) == (self.model.sense == "min") else -1.0
            if not self.is_held_by(j, push, rows):
                continue
            self.tried.update(rows)  # One try for each row keeps the work linear.
            if (least := self.least_value(j, push, rows)) is not None:
                value = least.times(push)
                self.objective.add(value, self.objective.linear.pop(j))
                self.definitions.append((j, value, self.model.lower[j], self.model.upper[j]))
                self.spent.update(rows)
                self.nonlinear |= value.nonlinear_variables()
                self.remaining = None if any(row.expression.is_affine for row in rows) else self.remaining
                waiting += self.freest_last(value)
            elif len(rows) == 1 and rows[0].expression.atoms:
                self.bounded.append(j)

    def freest_last(self, expression: Expression) -> list[int]:
        lower, upper = self.model.lower, self.model.upper
        return sorted(expression.linear, key=lambda j: (math.isinf(lower[j]) + math.isinf(upper[j]), -j))

    def is_held_by(self, j: int, push: float, rows: list[Row]) -> bool:
        """Say whether each row is a floor under s. Linear rows are left alone, unless one is the whole objective."""
        if not rows or (len(rows) > 1 and not self.several) or not self.tried.isdisjoint(rows):
            return False
        if all(row.expression.is_affine for row in rows) and (len(rows) > 1 or self.objective.pieces > 1):
            return False
        sides = [_sides(row, j, push) for row in rows]
        is_empty = any(row.lower > row.upper for row in rows) or self.model.lower[j] > self.model.upper[j]
        return not is_empty and all(math.isfinite(near) and (math.isinf(far) or len(rows) == 1) for near, far in sides)

    def least_value(self, j: int, push: float, rows: list[Row]) -> Expression | None:
        """Return the least s that its rows and bounds allow, if that is an expression in the other variables."""
        floors = []
        for row in rows:
            weight = push * row.expression.linear[j]
            rest = replace(row.expression, linear={k: w for k, w in row.expression.linear.items() if k != j})
            floors.append(Expression(_sides(row, j, push)[0] / weight).add(rest, -1 / weight))
        least, most = sorted((push * self.model.lower[j], push * self.model.upper[j]))
        # A linear row that holds x_j would carry its bounds into the LPs, and so seem to prove them.
        by_lp = not any(row.expression.is_affine for row in rows)
        if not all(self.stays_within(floor, -math.inf, most, by_lp) for floor in floors):
            return None
        if not any(self.stays_within(floor, least, math.inf, by_lp) for floor in floors):
            if math.isfinite(_sides(rows[0], j, push)[1]):
                return None
            floors.append(Expression(least))
        if len(floors) == 1:
            return floors[0] if floors[0].pieces else None
        largest = Atom("max", tuple(floors))
        is_nonlinear = not all(floor.is_affine for floor in floors)
        return (
            Expression(atoms={largest: 1.0}) if self.several and is_nonlinear and largest.depth <= MAX_DEPTH else None
        )

    def stays_within(self, expression: Expression, least: float, most: float, by_lp: bool) -> bool:
        if (least, most) == (-math.inf, math.inf):
            return True
        low, high = over_bounds(expression, self.model)
        if by_lp and not (least <= low and high <= most):
            if self.remaining is None:
                self.remaining = replace(self.model, rows=[row for row in self.model.rows if row not in self.spent])
            low, high = over_polytope(expression, self.remaining)
        return least <= low and high <= most


def _sides(row: Row, j: int, push: float) -> tuple[float, float]:
    """Return the side of a row that stops push * x_j from falling, and the other."""
    return (row.lower, row.upper) if push * row.expression.linear[j] > 0 else (row.upper, row.lower)


class _Renumbering:
    """Keeps shared parts shared. The order of the variables stays, and so does i <= j."""

    def __init__(self, kept: list[int]) -> None:
        self._place, self._done = {j: k for k, j in enumerate(kept)}, dict[Expression, Expression]()

    def __call__(self, old: Expression) -> Expression:
        if old not in self._done:
            place = self._place
            self._done[old] = Expression(
                old.constant,
                {place[j]: weight for j, weight in old.linear.items()},
                {(place[i], place[j]): weight for (i, j), weight in old.quadratic.items()},
                {replace(atom, arguments=tuple(map(self, atom.arguments))): w for atom, w in old.atoms.items()},
            )
        return self._done[old]
