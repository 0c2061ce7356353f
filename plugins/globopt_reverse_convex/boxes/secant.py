"""The relaxation `secant`."""

import math
from typing import Any

import numpy as np

from globopt.bounds.integers import round_inwards
from globopt.bounds.separable import Rest
from globopt.hooks import Bounds, Nodes, Relaxation, Space
from globopt.lp import LinearProgram, LpSolution, Warm
from globopt.model import Array
from globopt.partitions import Rectangle
from globopt.runtime import current
from globopt_reverse_convex.boxes.axes import Axes
from globopt_reverse_convex.boxes.lines import draw, load, measure_errors, squeeze
from globopt_reverse_convex.boxes.nodes import relax_all
from globopt_reverse_convex.model import StandardForm

_BATCH_ENTRIES = 200_000
_FAR = 1e3
"""How far along an unbounded LP's ray the errors are measured, in sizes of its point."""
_NEARLY = 1e-6


class Secant(Relaxation):
    """min cost'x over the polytope and the box, with each concave function of a form replaced by its secant.

    A secant is the convex envelope of a concave function on an interval, so the row that they add up to holds
    at every feasible point of the box (Falk and Soland, 1969). Ranges then shrink by the LP's multipliers.
    """

    def __init__(self, program: StandardForm, abs_gap: float = 0.0, rel_gap: float = 0.0) -> None:
        self.program, self.lifting, self._gaps = program, program.lifting, (abs_gap, rel_gap)
        self.axes, parts, integers = Axes(self.lifting.box), self.lifting.parts, program.problem.integers
        lower, upper = self.axes.coordinates(self.lifting.box)
        coordinates = program.speaking(lambda points: self.axes.coordinates(points @ parts.forms.T))
        self.space = Space(lower, np.maximum(lower, upper), coordinates)
        self._integers = np.flatnonzero(np.isin(parts.columns, integers)) if len(integers) else integers
        self._rest = parts.rest and Rest(parts, program.callables, program.problem.polytope, within_bounds=True)
        self._sides, self._engine = self.lifting.sides, self.lifting.for_kernels()
        self._lp: LinearProgram | None = None
        if self._engine is not None:
            self.batch_size = 2 * int(min(max(_BATCH_ENTRIES // self._engine[1].size, 1), 16))

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        program, count, boxes, run = self.program, len(nodes), self.axes.boxes(nodes.regions.data), current()
        level = program.level(cutoff)
        enough = level if cutoff == math.inf else level - 0.9 * max(self._gaps[0], self._gaps[1] * abs(cutoff))
        for lower, upper in boxes if len(self._integers) else ():
            round_inwards(lower, upper, self._integers)
        t, x = np.full((count, boxes.shape[2]), np.nan), np.full((count, len(program.cost)), np.nan)
        errors = np.zeros(t.shape)
        warm: list[Any] = [None] * count if nodes.warm is None else list(nodes.warm)
        if self._engine is None:
            bounds, violations = np.full(count, -np.inf), np.full(count, np.nan)
        else:
            states = np.array([state if isinstance(state, np.ndarray) else self._engine[0] for state in warm])
            lp = states, self._engine[1], program.cost, self.lifting.curves, self._sides
            bounds, violations, work = relax_all(*lp, level, enough, nodes.depths, boxes, t, errors, x)
            warm = [state.copy() if is_open else None for state, is_open in zip(states, bounds < enough, strict=True)]
            run.count("lp_solves", int(work[0]))
            run.count("lp_pivots", int(work[1]))
        for node in np.isnan(violations).nonzero()[0]:
            solution = self.solve(boxes[node], t[node], errors[node], level, warm[node])
            bounds[node], warm[node] = max(bounds[node], solution.bound), solution.warm
            if solution.x is not None:
                x[node], violations[node] = solution.x, 0.0
        if len(self._integers):
            errors[:, self._integers] += np.abs(t - t.round())[:, self._integers]
        regions = Rectangle(self.axes.shrunk(nodes.regions.data, boxes))
        candidates = self._candidates(x, bounds, violations, enough)
        return Bounds(program.total(bounds), candidates, self.axes.coordinates(t), errors, regions, warm=warm)

    def _candidates(self, x: Array, bounds: Array, violations: Array, enough: float) -> Array:
        """Return points of open regions. The local search restarts from the first; the others are nearly feasible."""
        order = bounds.argsort(kind="stable")
        order = order[(bounds[order] < enough) & (violations[order] < np.inf)]
        is_offered = violations[order] <= _NEARLY
        is_offered[:1] = True
        candidates = np.concatenate([x[order[is_offered]], self.program.known])
        for planes in self.program.callables if len(candidates) else ():
            # Rounding may have put an LP's point beside the edge of a domain.
            candidates[:, planes.columns] = planes.lowest_near(candidates[:, planes.columns])[0]
        return candidates

    def solve(self, box: Array, t: Array, errors: Array, level: float = math.inf, warm: Any = None) -> LpSolution:
        """Solve the LP of one box on any engine. Shrink the box, and write the forms' values and errors, in place."""
        lifting, curves, sides = self.lifting, self.lifting.curves, self._sides.copy()
        size, row, lines = lifting.polytope.size, np.empty(len(curves.linear)), np.empty(box.shape)
        load(curves, box, sides)
        if (sides[0] > sides[1]).any():
            return LpSolution("infeasible", math.inf)
        draw(curves, sides, row, lines)
        slopes, intercept = self._rest.plane(sides[:, curves.targets]) if self._rest else (np.zeros(size), 0.0)
        if intercept == math.inf:
            return LpSolution("infeasible", math.inf)
        sides[1, -1] -= intercept
        self._lp = lp = self._lp or LinearProgram(lifting.polytope, self.program.cost)
        lp.set_rows(slice(-1, None), (row + slopes)[None])
        lp.set_bounds(*sides[:, :size])
        lp.set_row_bounds(*sides[:, size:])
        solution = lp.solve(warm if isinstance(warm, Warm) else None, level)
        if solution.x is None:
            return solution
        x = solution.x if solution.ray is None else solution.x + _FAR * (1 + np.abs(solution.x).max()) * solution.ray
        point = np.concatenate([x, lifting.polytope.A @ x])
        measure_errors(curves, point, lines, errors)
        t[:] = point[curves.targets]
        if self._rest and lifting.parts.rest:
            error, (lower, upper) = float(lifting.parts.rest(x) - slopes @ x) - intercept, self.axes.coordinates(box)
            self._rest.charge(error, upper - lower, self.space.upper - self.space.lower, errors)
        if solution.duals is not None and solution.reduced_costs is not None and solution.bound < level < math.inf:
            multipliers, smaller = np.concatenate([solution.reduced_costs, solution.duals]), np.empty(box.shape)
            squeeze(curves, sides, lines, multipliers, level - solution.bound, smaller)
            if (smaller[0] > smaller[1]).any():
                return solution._replace(bound=level)
            box[:] = smaller
        return solution
