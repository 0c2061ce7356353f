"""The outer approximation as a relaxation over rectangles."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from globopt.bounds.convex.branching import Coordinates
from globopt.bounds.convex.graph import Graph
from globopt.bounds.convex.local import LocalSearch
from globopt.bounds.convex.outer import Cell, Outcome, OuterApproximation
from globopt.errors import Infeasible, InputError
from globopt.hooks import Bounds, Relaxation, Setup, Space
from globopt.model import Array
from globopt.partitions import Rectangle

_PASSES = 4
_SHRINKAGE = 0.7


class LiftedRelaxation(Relaxation):
    """Branch and reduce on a lifted problem whose column `level` is the cost (Tawarmalani and Sahinidis, 2005).

    A region is bounded by the outer approximation. Propagation, reduced costs and linear programs for the `probes`
    most blamed coordinates then shrink it, and it is bounded again while that takes off much. Each of these keeps
    every feasible point below the cutoff. A subclass whose `level` is an increasing function of the cost, such as
    its logarithm, overrides `to_level` and `to_cost`.
    """

    def __init__(
        self,
        setup: Setup,
        lifting: Graph,
        level: int,
        search: LocalSearch | None = None,
        probes: int = 10,
        spared: Collection[int] = (),
    ) -> None:
        """`search` finds a point whose cost limits the ranges, where the constraints alone do not."""
        if probes < 0 or probes != int(probes):
            raise InputError(f"probes is {probes}; expected a whole number from 0 up", "relaxation")
        self.problem, self.lifting, self.level, self.probes = setup.problem, lifting, level, int(probes)
        self._gaps = setup.abs_gap, setup.rel_gap
        self.outer = OuterApproximation(lifting)
        self.coordinates = Coordinates(self.outer, spared)
        self._ceiling = math.inf
        self._enclose(search)
        columns = self.coordinates.columns
        lower, upper = self.outer.root.box[:, columns]
        self.space = Space(lower, upper, self._coordinates)
        self._widths = np.maximum(upper - lower, 1e-100)

    def to_level(self, cost: float) -> float:
        """Return the level of a cost, rounded up."""
        return cost

    def to_cost(self, level: float) -> float:
        """Return the cost of a level, rounded down."""
        return level

    def _enclose(self, search: LocalSearch | None) -> None:
        """Give the coordinates finite ranges, and the level a floor."""
        outer, root, columns = self.outer, self.outer.root, self.coordinates.columns
        outer.enclose(root, columns)
        if np.isinf(root.box[:, columns]).any() and search is not None and (points := search.from_middle()) is not None:
            cost = float((self.problem.sign * self.problem.value(points)).min())
            self._ceiling = cost + 1e-3 * (1 + abs(cost))
            root.box[1, self.level] = min(root.box[1, self.level], self.to_level(self._ceiling))
            outer.enclose(root, columns)
        if len(missing := np.argwhere(np.isinf(root.box[:, columns]))):
            side, index = missing[0]
            raise InputError(self._lacks_limit(int(columns[index]), int(side)), "bounds")
        if root.box[0, self.level] == -math.inf:
            bound = outer.minimise(root, self.level, tolerance=0.1).bound
            if bound == math.inf:
                raise Infeasible("no point meets the relaxed constraints")
            if bound == -math.inf:
                if search is not None:
                    search.prove_unbounded()
                raise InputError(
                    "no limit on the objective follows from the constraints; bound the variables", "bounds"
                )

    def _lacks_limit(self, column: int, side: int) -> str:
        waiting, unbounded = [column], set()
        while waiting:
            if (source := waiting.pop()) >= self.lifting.size:
                waiting += self.lifting.sources[source]
            elif np.isinf(self.outer.root.box[:, source]).any():
                unbounded.add(source)
        if column < self.lifting.size:
            what = f"variable {column} has no {('lower', 'upper')[side]} limit"
        else:
            what = (
                f"a function of the variables {sorted(unbounded)} has no limit" if unbounded else "a term has no limit"
            )
        return f"{what} on the feasible set, and branching needs one"

    def _coordinates(self, points: Array) -> Array:
        found = self.lifting.lift(points)[:, self.coordinates.columns]
        if self._ceiling < math.inf:
            found[self.problem.sign * self.problem.value(points) > self._ceiling] = np.nan
        return found

    def tolerance(self, cost: float) -> float:
        """Return the gap that counts as closed near a cost, a little reduced."""
        return 0.99 * max(self._gaps[0], self._gaps[1] * abs(cost) if abs(cost) < math.inf else 0.0, 1e-13)

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        cell, columns = (self.outer.root if warm is None else warm).copy(), self.coordinates.columns
        cell.box[0, columns] = np.maximum(cell.box[0, columns], region.lower)
        cell.box[1, columns] = np.minimum(cell.box[1, columns], region.upper)
        lower, candidates, point, errors = -math.inf, [], None, None
        for turn in range(_PASSES):
            before = cell.box[1, columns] - cell.box[0, columns]
            found = self.solve(cell, cutoff)
            lower = max(lower, found.bound)
            if found.point is None or found.blame is None:
                break
            widths = cell.box[1, columns] - cell.box[0, columns]
            point, errors = found.point[columns], self.coordinates.charge(found.blame, widths / self._widths)
            candidates.append(self.lifting.point(found.point))
            if lower >= cutoff - self.tolerance(cutoff) or not errors.any() or turn == _PASSES - 1:
                break
            if self.probes and not self.outer.probe(cell, self._to_probe(errors, found.blame), found.point):
                lower = math.inf
                break
            left = (cell.box[1, columns] - cell.box[0, columns]) / np.maximum(before, 1e-100)
            if errors @ left > _SHRINKAGE * errors.sum():
                break
        tried = np.array(candidates[::-1]) if candidates else None
        shrunk = cell.box[:, columns].clip(region.lower, region.upper)
        if lower == math.inf or (shrunk[0] > shrunk[1]).any():
            return Bounds(math.inf, tried)
        return Bounds(lower, tried, point, errors, Rectangle(np.ascontiguousarray(shrunk)), warm=cell)

    def _to_probe(self, errors: Array, blame: Array) -> Array:
        """Return the most blamed coordinates, and the arguments of the most blamed faces where those are others."""
        places, faces = (
            np.argsort(-scores, kind="stable")[: min(self.probes, np.count_nonzero(scores > 0.01 * scores.max()))]
            for scores in (errors, blame)
        )
        arguments = [column for face in faces for column in self.outer.faces.arguments[face]][: self.probes]
        return np.array(list(dict.fromkeys([*self.coordinates.columns[places].tolist(), *arguments])), dtype=np.intp)

    def solve(self, cell: Cell, cutoff: float) -> Outcome:
        """Bound the cost over a cell, once."""
        level, tolerance = cutoff, self.tolerance(0.0)
        if cutoff < math.inf:
            level = self.to_level(cutoff)
            tolerance = min(level - self.to_level(cutoff - self.tolerance(cutoff)), 1e100)
        found = self.outer.minimise(cell, self.level, level, tolerance, is_solution=self._is_solution)
        if found.point is not None and found.blame is not None and found.bound < level - tolerance:
            value = found.point[self.level]
            if value - found.bound > max(tolerance / 2, 1e-8 * abs(value), found.blame.sum()):
                found = self._closer(cell.copy(), found, min(level, value + 0.1 * (1 + abs(value))), tolerance)
        return replace(found, bound=self.to_cost(found.bound)) if abs(found.bound) < math.inf else found

    def _closer(self, cell: Cell, found: Outcome, ceiling: float, tolerance: float) -> Outcome:
        """Mend a safe bound that has paid dearly for rounding over huge ranges.

        The points below any ceiling lie in a much smaller box, and the others cost at least the ceiling.
        """
        cell.box[1, self.level] = min(cell.box[1, self.level], ceiling)
        for _ in range(_PASSES):
            if found.point is None or found.point[self.level] - found.bound <= tolerance / 2:
                break
            wide = np.flatnonzero(cell.box[1] - cell.box[0] > 100)
            if not self.outer.probe(cell, wide, np.full(len(found.point), np.nan)):
                return replace(found, bound=ceiling)
            again = self.outer.minimise(cell, self.level, ceiling, tolerance, is_solution=self._is_solution)
            if again.point is None:
                return replace(found, bound=max(found.bound, min(again.bound, ceiling)))
            found = replace(again, bound=max(found.bound, min(again.bound, ceiling)))
        return found

    def _is_solution(self, lifted: Array, bound: float) -> bool:
        point, problem = self.lifting.point(lifted)[None], self.problem
        with np.errstate(all="ignore"):
            cost = problem.sign * problem.value(point)[0]
            return bool(cost - self.to_cost(bound) <= self.tolerance(cost) and problem.feasible(point)[0])
