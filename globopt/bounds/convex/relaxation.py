"""The outer approximation as a relaxation over rectangles."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from globopt.bounds.convex.lifting import Lifting
from globopt.bounds.convex.local import LocalSearch
from globopt.bounds.convex.outer import Cell, Outcome, OuterApproximation
from globopt.errors import Infeasible, InputError
from globopt.general.efforts import FEW_COORDINATES, INNER, THOROUGH
from globopt.hooks import Bounds, Relaxation, Setup, Space
from globopt.model import Array
from globopt.partitions import Rectangle
from globopt.runtime import current

_PASSES = 4
_SHRINKAGE = 0.7
"""Another pass needs the blamed ranges to have shrunk to this share."""


class LiftedRelaxation(Relaxation):
    """Branch and reduce on a lifted problem whose column `level` is the cost (Tawarmalani and Sahinidis, 2005).

    Propagation, reduced costs and, unless `probes` is 0, further linear programs shrink each region. Every region gets
    them for up to `probes` coordinates. A subclass whose `level` is an increasing function of the cost, such as
    its logarithm, overrides `to_level` and `to_cost`.
    """

    def __init__(
        self,
        setup: Setup,
        lifting: Lifting,
        level: int,
        search: LocalSearch | None = None,
        probes: int = 10,
        spared: Collection[int] = (),
    ) -> None:
        """`search` finds a point whose cost limits the ranges. `spared` columns may do without a finite one."""
        if probes < 0 or probes != int(probes):
            raise InputError(f"probes is {probes}; expected a whole number from 0 up", "relaxation")
        self.problem, self.lifting, self.level, self.probes = setup.problem, lifting, level, int(probes)
        self._gaps, self._ceiling = (setup.abs_gap, setup.rel_gap), math.inf
        self.outer = OuterApproximation(lifting, level)
        self._columns = self._enclose(search, spared)
        lower, upper = self.outer.root.box[:, self._columns]
        self.space = Space(lower, upper, self._coordinates)
        if probes and not lifting.callables:
            self.outer.effort, self.probes = THOROUGH if len(lower) <= max(probes, FEW_COORDINATES) else INNER, 0

    def to_level(self, cost: float) -> float:
        """Return the level of a cost, rounded up."""
        return cost

    def to_cost(self, level: float) -> float:
        """Return the cost of a level, rounded down."""
        return level

    def _enclose(self, search: LocalSearch | None, spared: Collection[int]) -> Array:
        """Give the level a floor and the coordinates finite ranges, and return those."""
        outer, root, columns = self.outer, self.outer.root, self.outer.columns
        outer.enclose(root, columns)
        if np.isinf(root.box[:, columns]).any() and search is not None and (points := search.from_middle()) is not None:
            cost = float((self.problem.sign * self.problem.value(points)).min())
            self._ceiling = cost + 1e-3 * (1 + abs(cost))
            root.box[1, self.level] = min(root.box[1, self.level], self.to_level(self._ceiling))
            outer.enclose(root, columns)
        is_endless = np.isinf(root.box[:, columns]).any(axis=0)
        for column in sorted(set(columns[is_endless].tolist()) - set(spared)):
            side = "lower" if root.box[0, column] == -math.inf else "upper"
            what = f"variable {column} has no {side}" if column < self.lifting.size else "a term has no"
            raise InputError(f"{what} limit on the feasible set, and branching needs one", "bounds")
        if root.box[0, self.level] == -math.inf:
            bound = outer.minimise(root, self.level, tolerance=0.1).bound
            if bound == math.inf:
                raise Infeasible("no point meets the relaxed constraints")
            if bound == -math.inf:
                if search is not None:
                    search.prove_unbounded()
                cause = "no limit on the objective follows from the constraints; bound the variables"
                raise InputError(cause, "bounds")
        return columns[~is_endless]

    def _coordinates(self, points: Array) -> Array:
        found = self.lifting.lift(points)[:, self._columns]
        if self._ceiling < math.inf:
            found[self.problem.sign * self.problem.value(points) > self._ceiling] = np.nan
        return found

    def tolerance(self, cost: float) -> float:
        """Return the gap that counts as closed near a cost, a little reduced."""
        return 0.99 * max(self._gaps[0], self._gaps[1] * abs(cost) if abs(cost) < math.inf else 0.0, 1e-13)

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        cell, columns = (self.outer.root if warm is None else warm).copy(), self._columns
        cell.box[0, columns] = np.maximum(cell.box[0, columns], region.lower)
        cell.box[1, columns] = np.minimum(cell.box[1, columns], region.upper)
        lower, candidates, point, errors = -math.inf, [], None, None
        for turn in range(_PASSES):
            before = cell.box[1, columns] - cell.box[0, columns]
            found = self.solve(cell, cutoff)
            lower = max(lower, found.bound)
            if found.point is None or found.blame is None:
                break
            point, errors = found.point[columns], found.blame[columns]
            candidates.append(self.lifting.point(found.point))
            if not (self.probes and errors.any()) or lower >= cutoff - self.tolerance(cutoff) or turn == _PASSES - 1:
                break
            blamed = np.argsort(-errors, kind="stable")[: min(self.probes, np.sum(errors > 0.01 * errors.max()))]
            if not self.outer.probe(cell, columns[blamed], found.point):
                lower = math.inf
                break
            left = (cell.box[1, columns] - cell.box[0, columns]) / np.maximum(before, 1e-100)
            if errors @ left > _SHRINKAGE * errors.sum():
                break
        self.outer.engine.report_counts(current())
        tried = np.array(candidates[::-1]) if candidates else None
        if lower == math.inf:
            return Bounds(math.inf, tried)
        shrunk = np.ascontiguousarray(cell.box[:, columns].clip(region.lower, region.upper))
        return Bounds(lower, tried, point, errors, Rectangle(shrunk), warm=cell)

    def solve(self, cell: Cell, cutoff: float) -> Outcome:
        """Bound the cost over a cell, once."""
        level, tolerance = cutoff, self.tolerance(0.0)
        if cutoff < math.inf:
            level = self.to_level(cutoff)
            tolerance = min(level - self.to_level(cutoff - self.tolerance(cutoff)), 1e100)
        found = self.outer.minimise(cell, self.level, level, tolerance, is_solution=self._is_solution)
        return replace(found, bound=self.to_cost(found.bound)) if abs(found.bound) < math.inf else found

    def _is_solution(self, lifted: Array, bound: float) -> bool:
        point, problem = self.lifting.point(lifted)[None], self.problem
        with np.errstate(all="ignore"):
            cost = problem.sign * problem.value(point)[0]
            return bool(cost - self.to_cost(bound) <= self.tolerance(cost) and problem.feasible(point)[0])
