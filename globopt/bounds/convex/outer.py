"""The general relaxation's engine, aimed at any column of a lifting, and with cuts for its callables."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from globopt.bounds.convex.callables import CallableCuts
from globopt.bounds.convex.lifting import Lifting
from globopt.errors import Infeasible
from globopt.general.builder import rows_of
from globopt.general.efforts import DIVING, LIGHT
from globopt.general.engine import Engine, Start
from globopt.general.forms import Form
from globopt.general.graph import Role
from globopt.general.workspace import CUT, Effort
from globopt.lp.solution import BASIC
from globopt.model import Array

_ROUNDS = 400
_PATIENCE = 12
"""Rounds of cuts without progress."""
_FAR = 1e12
"""How far an unbounded LP's ray is followed for a callable's tangent that cuts it off."""
_TOUCHED = 0.01
"""A side that a known point comes this near to, as a share of the range, is not worth an LP."""


@dataclass
class Cell:
    """What is known of one region: limits on every column, the callables' cuts, and a basis. Solving changes it."""

    box: Array
    cuts: Array
    basis: Start | None = None

    @property
    def nbytes(self) -> int:
        return self.box.nbytes + self.cuts.nbytes + (0 if self.basis is None else self.basis.nbytes)

    def copy(self) -> "Cell":
        return Cell(self.box.copy(), self.cuts.copy(), self.basis)


@dataclass(frozen=True)
class Outcome:
    """A proved bound (inf if no point is below the cutoff), the lifted point behind it, and each column's blame."""

    bound: float
    point: Array | None = None
    blame: Array | None = None


class OuterApproximation:
    """Bounds any column of a lifting over a box. Raises `Infeasible` if propagation alone empties the whole box."""

    def __init__(self, graph: Lifting, level: int | None = None) -> None:
        """With a `level`, only that column is estimated, and not each on the side that it was asked for."""
        self.graph, size = graph, len(graph.lower)
        # The cost has an entry for every column, so that it can be aimed at any. At first it shows the sides.
        sides = {j: float(side) for j, side in graph.sides.items()} if level is None else {level: 1.0}
        rows = [(Form(sides, dict.fromkeys(range(size), 0.0)), 0.0, 0.0, Role.COST), *graph.builder.rows[1:]]
        self._first_slot = len(rows)
        self._callables = [CallableCuts(f, column, graph.polytope, rows) for column, f in graph.callables.items()]
        built, box = graph.builder.finished()
        self.engine = engine = Engine(built._replace(rows=rows_of(rows)), box)
        self._rows = engine.work.graph.rows
        for cuts in self._callables:
            cuts.attach(engine.work)
        read = (cuts.columns for cuts in self._callables if not cuts.is_convex)
        self.columns = np.unique(np.concatenate([engine.coordinates, *read]))
        """Those to branch on."""
        self.effort = LIGHT
        """Of `minimise`."""
        engine.coordinates = np.arange(size)  # A cell's box may be cut in any column.
        self._no_cuts = self._cuts()
        self.root = Cell(engine.root.ranges.copy(), self._cuts(), engine.root)

    def narrow(self, box: Array) -> bool:
        """Shrink a box in place by interval propagation. Return False if it holds no feasible point."""
        self._aim(cell := Cell(box, self._no_cuts), 0, 0.0)
        return self._run(cell, math.inf, 0.0, DIVING._replace(turns=0))

    def minimise(
        self,
        cell: Cell,
        column: int,
        cutoff: float = math.inf,
        tolerance: float = 1e-6,
        sign: float = 1.0,
        is_solution: Callable[[Array, float], bool] | None = None,
    ) -> Outcome:
        """Bound sign * column from below, and shrink the cell around the points where that is at most the cutoff.

        Cuts are added until branching would gain more, or the bound is within `tolerance` of the cutoff or of
        the best that cuts can give. In the last case they go on until `is_solution(point, bound)`, if it is given.
        """
        box, side, work = cell.box, int(sign > 0), self.engine.work
        box[side, column] = sign * min(sign * box[side, column], cutoff)
        if (box[0] > box[1]).any():
            return Outcome(math.inf)
        self._aim(cell, column, sign)
        for cuts in self._callables:
            cuts.fit(box)
        found, idle, least, accuracy, reach = Outcome(-math.inf), 0, math.inf, tolerance, 1.0
        for _ in range(_ROUNDS):
            is_open = self._run(cell, cutoff, accuracy, self.effort)
            before, bound = found.bound, max(found.bound, float(work.node["bound"]))
            if not is_open or math.isnan(work.node["value"]):
                found = Outcome(math.inf) if bound >= cutoff else Outcome(bound, found.point, found.blame)
                break
            point, blame = work.point.copy(), np.where(work.columns["coordinate"] >= 0, work.columns["score"], 0.0)
            if is_ray := work.node["is_ray"] and self._callables and reach < _FAR:
                vertex, ray = work.lp.point[: len(point)], work.lp.multipliers[: len(point)]
                point = (vertex + reach * ray / (np.abs(ray[: self.graph.size]).max() or 1.0)).clip(*box)
                reach *= 1.5
            mendable = self._separate(box, point, blame, cutoff - bound if cutoff - bound < math.inf else 1.0)
            found, lasting = Outcome(bound, point, blame), blame.sum()
            has_gained = is_ray or bound > before + 0.01 * tolerance or mendable < 0.7 * least
            idle, least = 0 if has_gained else idle + 1, min(least, mendable)
            if idle > _PATIENCE or bound >= cutoff - tolerance:
                break
            if is_ray:
                self._load_slots(cell)
                continue
            if mendable + lasting > 0.25 * tolerance:
                if mendable < 0.5 * lasting:
                    break
            elif is_solution is None or is_solution(point, bound) or not (mendable or accuracy):
                break
            else:
                accuracy = 0.0
        cell.cuts = self._cuts()
        return found

    def probe(self, cell: Cell, columns: Array, point: Array) -> bool:
        """Shrink some columns' ranges to what the cell's cuts allow. Return False if that is nothing.

        A side that a known solution, such as `point`, touches needs no linear program.
        """
        box, trial, work = cell.box, Cell(cell.box, cell.cuts, cell.basis), self.engine.work
        near = np.nan_to_num(_TOUCHED * (box[1, columns] - box[0, columns]), posinf=0.0)
        is_touched = np.abs(point[columns] - box[:, columns]) <= near
        for side, index in np.argwhere(~is_touched).tolist():
            if not is_touched[side, index]:
                column, sign = columns[index], 1.0 - 2 * side
                self._aim(trial, column, sign)
                if not self._run(trial, math.inf, near[index], DIVING):
                    return False
                box[side, column] = sign * max(sign * box[side, column], work.node["bound"])
                is_touched |= np.abs(work.point[columns] - box[:, columns]) <= near
        return bool((box[0] <= box[1]).all())

    def enclose(self, cell: Cell, columns: Array) -> None:
        """Find finite limits for those of the columns that lack them, where the cuts can. Raises `Infeasible`."""
        while missing := np.argwhere(np.isinf(cell.box[:, columns])).tolist():
            for side, index in missing:
                column, sign = int(columns[index]), 1.0 - 2.0 * side
                if np.isinf(cell.box[side, column]):
                    bound = self.minimise(cell, column, tolerance=0.1, sign=sign).bound
                    if bound == math.inf:
                        raise Infeasible("no point meets the relaxed constraints")
                    cell.box[side, column] = sign * max(sign * cell.box[side, column], bound - 1e-6 * abs(bound))
            if np.isinf(cell.box[:, columns]).sum() == len(missing):
                break

    def _cuts(self) -> Array:
        """Return the entries of the callables' rows, and then their sides."""
        rows, first = self._rows, self._first_slot
        return np.concatenate([rows.values[rows.starts[first] :], rows.lower[first:]])

    def _aim(self, cell: Cell, column: int, sign: float) -> None:
        """Write the cost and the cell's cuts into the graph."""
        rows, first = self._rows, self._first_slot
        rows.values[: rows.starts[1]], rows.values[column] = 0.0, sign
        count = len(rows.values) - rows.starts[first]
        rows.values[rows.starts[first] :], rows.lower[first:] = cell.cuts[:count], cell.cuts[count:]

    def _load_slots(self, cell: Cell) -> None:
        """Put all the callables' cuts into the LP. The engine itself takes only those that cut off its own point."""
        (absent,) = (~self.engine.work.is_in_lp[self._first_slot :]).nonzero()
        recipes, start = np.zeros(len(absent), CUT), cell.basis or self.engine.root
        recipes["target"], recipes["place"] = self._first_slot + absent, BASIC
        cell.basis = start._replace(cuts=np.concatenate([start.cuts, recipes])[: len(self.engine.work.cuts) - 1])

    def _run(self, cell: Cell, cutoff: float, tolerance: float, effort: Effort) -> bool:
        """Let the engine work on a cell, and say whether it stays open."""
        engine, start = self.engine, cell.basis or self.engine.root
        if is_open := engine.bound(start, cell.box, cutoff, tolerance, int(start is not self.root.basis), effort):
            cell.basis = engine.save()
            cell.box[:] = cell.basis.ranges
        return is_open

    def _separate(self, box: Array, point: Array, blame: Array, stake: float) -> float:
        """Cut the point off the callables, and blame their variables. Return the cost of the errors that cuts mend."""
        mendable = 0.0
        for cuts in self._callables:
            lasting, mended = cuts.separate(box, point, stake)
            mendable += mended
            if lasting:
                (lower, upper), (first, last) = box[:, cuts.columns], self.root.box[:, cuts.columns]
                shares = np.where(last - first < np.inf, upper - lower, 1.0) / np.clip(last - first, 1e-100, 1e100)
                blame[cuts.columns] += lasting * shares / max(shares.sum(), 1e-200)
        return mendable
