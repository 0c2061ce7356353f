"""Folding epigraph variables back into the objective: "min t where t >= f(x)" becomes "min f(x)".

A continuous variable is folded only if the objective pushes it against all the rows that it stands in, and its
bounds are shown to be redundant or become part of the objective. The optimal value and the optimal points stay.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from globopt.frontends.intervals import over_bounds, over_polytope
from globopt.model import Array, Atom, Expression, Model, Row
from globopt.model.algebra import MAX_DEPTH

_FEW_ATOMS = 3


@dataclass(frozen=True, eq=False)
class Folding:
    """The way back from the folded model to the variables of the first."""

    variables: tuple[str, ...]
    kept: list[int]
    definitions: list[tuple[int, Expression, float, float]]
    """Each folded variable with its value and bounds, in the order of folding."""
    bounded: list[int]
    """The variables that would have been folded, but for their bounds."""
    made_maximum: bool
    """Whether a variable has become the largest of several limits."""

    def unfold(self, point: Sequence[float]) -> Array:
        """Return a point of the folded model in all the variables."""
        x = np.zeros(len(self.variables))
        x[self.kept] = point
        values = x.tolist()
        for j, value, lower, upper in reversed(self.definitions):
            x[j] = values[j] = min(max(value.value(values), lower), upper)
        return x


def fold(model: Model, several: bool) -> tuple[Model, Folding]:
    """Fold what can be folded. With `several`, that includes a variable that is the largest of several limits."""
    folder = _Folder(model, several)
    folder.run()
    gone = {j for j, *_ in folder.definitions}
    kept = [j for j in range(model.size) if j not in gone]
    folding = Folding(tuple(model.variables), kept, folder.definitions, folder.bounded, folder.made_maximum)
    if not gone:
        return model, folding
    place = {j: k for k, j in enumerate(kept)}
    renumber = _Renumbering(place, max(folder.nonlinear, default=-1) < min(gone))
    variables = [model.variables[j] for j in kept]
    lower, upper = [model.lower[j] for j in kept], [model.upper[j] for j in kept]
    rows = [Row(r.name, renumber(r.expression), r.lower, r.upper) for r in model.rows if r not in folder.spent]
    integers = {place[j] for j in model.integers - gone}
    return Model(variables, lower, upper, renumber(folder.objective), model.sense, rows, model.name, integers), folding


class _Folder:
    def __init__(self, model: Model, several: bool) -> None:
        self.model, self.several, self.objective = model, several, model.objective.times(1.0)
        self.definitions = list[tuple[int, Expression, float, float]]()
        self.bounded, self.made_maximum = list[int](), False
        self.spent, self.tried = set[Row](), set[Row]()
        self.remaining: Model | None = model
        """The model without the linear rows that are spent, or None if it must be built again."""
        self.nonlinear = set(model.nonlinear_variables)
        self.uses = defaultdict[int, list[Row]](list)
        for row in model.rows:
            for j in row.expression.linear:
                self.uses[j].append(row)
        self.by_lp = not model.integers and all(
            r.expression.linear.keys() - self.nonlinear for r in model.nonlinear_rows
        )
        """LPs pay only while folding may still leave a continuous problem over a polytope, for a fast class."""

    def run(self) -> None:
        # Pyomo writes the objective's constant as the cost of a variable that is fixed at 1.
        for j, (lower, upper) in enumerate(zip(self.model.lower, self.model.upper, strict=True)):
            is_idle = lower == upper and j not in self.uses and j not in self.nonlinear
            if is_idle and (self.uses or self.nonlinear) and (j not in self.model.integers or not lower % 1):
                self.objective.constant += lower * self.objective.linear.pop(j, 0.0)
                self.definitions.append((j, Expression(lower), lower, upper))
        if not self.model.nonlinear_rows and self.objective.pieces > 1:
            return
        waiting = self.freest_last(self.objective)
        while waiting:
            j = waiting.pop()
            if j in self.nonlinear or j in self.model.integers or j not in self.objective.linear:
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
                if not value.atoms.keys() <= rows[0].expression.atoms.keys():
                    self.made_maximum = True
                    self.nonlinear |= value.nonlinear_variables()
                self.remaining = None if any(row.expression.is_affine for row in rows) else self.remaining
                waiting += self.freest_last(value)
            elif len(rows) == 1 and rows[0].expression.atoms:
                self.bounded.append(j)
                self.by_lp = False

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
            floors.append(Expression(_sides(row, j, push)[0] / weight).add(row.expression, -1 / weight))
            floors[-1].linear.pop(j, None)
        least, most = sorted((push * self.model.lower[j], push * self.model.upper[j]))
        # A linear row that holds x_j would carry its bounds into the LPs, and so seem to prove them.
        by_lp = self.by_lp and all(not row.expression.is_affine and _is_plain(row.expression) for row in rows)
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


def _is_plain(expression: Expression) -> bool:
    """Say whether it could be a fast class's objective: a few atoms, or of one kind, and hardly nested."""
    atoms = expression.atoms
    is_uniform = len(atoms) <= _FEW_ATOMS or len({atom.kind for atom in atoms}) == 1
    return is_uniform and all(atom.depth <= 1 + (atom.kind != "product" or len(atoms) == 1) for atom in atoms)


def _sides(row: Row, j: int, push: float) -> tuple[float, float]:
    """Return the side of a row that stops push * x_j from falling, and the other."""
    return (row.lower, row.upper) if push * row.expression.linear[j] > 0 else (row.upper, row.lower)


class _Renumbering:
    """Keeps shared parts shared. The order of the variables stays, and so does i <= j."""

    def __init__(self, place: dict[int, int], only_linear: bool) -> None:
        """With `only_linear`, no variable of a product or an atom changes its place."""
        self._place, self._only_linear, self._done = place, only_linear, dict[Expression, Expression]()
        self._atoms = dict[Atom, Atom]()

    def __call__(self, old: Expression) -> Expression:
        if old not in self._done:
            place, quadratic, atoms = self._place, old.quadratic, old.atoms
            linear = {place[j]: weight for j, weight in old.linear.items()}
            if not self._only_linear:
                quadratic = {(place[i], place[j]): weight for (i, j), weight in quadratic.items()}
                atoms = {self._atom(atom): weight for atom, weight in atoms.items()}
            is_same = self._only_linear and linear == old.linear
            self._done[old] = old if is_same else Expression(old.constant, linear, quadratic, atoms)
        return self._done[old]

    def _atom(self, old: Atom) -> Atom:
        if old not in self._atoms:
            self._atoms[old] = Atom(old.kind, tuple(map(self, old.arguments)), old.exponent)
        return self._atoms[old]
