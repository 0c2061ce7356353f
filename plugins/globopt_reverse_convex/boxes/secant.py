"""The relaxation `secant`."""

import math
from typing import Any

import numpy as np

from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space
from globopt.lp import LinearProgram, LpSolution, Warm
from globopt.lp.dense import start
from globopt.model import Array, dense
from globopt.partitions import Rectangle
from globopt.runtime import current
from globopt_reverse_convex.boxes.axes import Axes
from globopt_reverse_convex.boxes.lines import blame, draw, load, squeeze
from globopt_reverse_convex.boxes.nodes import relax_all
from globopt_reverse_convex.model import StandardForm, plane_below

_DENSE_ENTRIES = 300_000
_BATCH_ENTRIES = 200_000
_FAR = 1e3
_NEARLY = 1e-6


def suits_kernels(program: StandardForm) -> bool:
    """Say whether the lifted LP is to be solved inside compiled code."""
    engine, (height, size) = current().lp_engine, program.lifting.polytope.A.shape
    return not program.excess.callables and (
        engine == "dense" or (engine == "auto" and height * size <= _DENSE_ENTRIES)
    )


class Secant(Relaxation):
    """min cost'x over the polytope and the box, with each concave function of a form replaced by its secant.

    A secant is the convex envelope of a concave function on an interval, so the row that they add up to holds
    at every feasible point of the box (Falk and Soland, 1969). Ranges then shrink by the LP's multipliers.
    """

    def __init__(self, program: StandardForm, abs_gap: float = 0.0, rel_gap: float = 0.0) -> None:
        self.program, self.lifting, self._gaps = program, program.lifting, (abs_gap, rel_gap)
        self.axes = axes = Axes(self.lifting.box)
        lower, upper = axes.coordinates(self.lifting.box)
        targets = self.lifting.curves.targets
        coordinates = program.speaking(lambda points: axes.coordinates(self.lifting.lifted(points)[:, targets]))
        self.space = Space(lower, np.maximum(lower, upper), coordinates)
        self._sides = self.lifting.sides
        self._lp: LinearProgram | None = None
        self._A = np.array(dense(self.lifting.polytope.A), order="C") if suits_kernels(program) else None
        if self._A is not None:
            self._cold = start(self._A)
            self.batch_size = 2 * int(min(max(_BATCH_ENTRIES // self._A.size, 1), 16))

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        count, boxes, run = len(nodes), self.axes.boxes(nodes.regions.data), current()
        level = self.program.level(cutoff)
        enough = level if cutoff == math.inf else level - 0.9 * max(self._gaps[0], self._gaps[1] * abs(cutoff))
        points = np.full((count, boxes.shape[2]), np.nan) if nodes.points is None else self.axes.values(nodes.points)
        errors, x = np.zeros(points.shape), np.full((count, self.program.polytope.size), np.nan)
        warm: list[Any] = [None] * count if nodes.warm is None else list(nodes.warm)
        if self._A is None:
            bounds, violations = np.full(count, -np.inf), np.full(count, np.nan)
        else:
            states = np.array([state if isinstance(state, np.ndarray) else self._cold for state in warm])
            arguments = (
                states,
                self._A,
                self.lifting.cost,
                self.lifting.curves,
                self._sides,
                level,
                enough,
                nodes.depths,
            )
            bounds, violations, work = relax_all(*arguments, boxes, points, errors, x)
            warm = [state.copy() if is_open else None for state, is_open in zip(states, bounds < enough, strict=True)]
            run.count("lp_solves", int(work[0]))
            run.count("lp_pivots", int(work[1]))
        for node in np.isnan(violations).nonzero()[0]:
            solution = self.solve(boxes[node], points[node], errors[node], level, warm[node])
            bounds[node], warm[node] = max(bounds[node], solution.bound), solution.warm
            if solution.x is not None:
                x[node], violations[node] = solution.x[: x.shape[1]], 0.0
        # The kernel restarts the local search from the first candidate. The others must be nearly feasible.
        order = bounds.argsort(kind="stable")
        is_offered = violations[order] <= _NEARLY
        is_offered[0] = violations[order[0]] < np.inf
        candidates = np.concatenate([x[order[is_offered]], self.program.known])
        for planes in self.program.callables:  # Rounding may have put an LP's point beside the edge of a domain.
            candidates[:, planes.columns] = planes.lowest_near(candidates[:, planes.columns])[0]
        regions = Rectangle(self.axes.shrunk(nodes.regions.data, boxes))
        return Bounds(self.program.total(bounds), candidates, self.axes.coordinates(points), errors, regions, warm=warm)

    def solve(self, box: Array, t: Array, errors: Array, level: float = math.inf, warm: Any = None) -> LpSolution:
        """Solve the LP of one box on any engine. Shrink the box, and write the forms' values and errors, in place."""
        lifting, curves, sides = self.lifting, self.lifting.curves, self._sides.copy()
        size, rows, lines = lifting.polytope.size, np.empty(curves.linear.shape), np.empty(box.shape)
        load(curves, box, sides)
        if (sides[0] > sides[1]).any():
            return LpSolution("infeasible", math.inf)
        draw(curves, sides, t, rows, lines)
        lower, upper = sides[:, : len(self.program.cost)]
        slopes, intercept = plane_below(self.program.callables, lower, upper)
        if intercept == math.inf:
            return LpSolution("infeasible", math.inf)
        rows[0, : len(slopes)] += slopes
        sides[1, -len(rows)] -= intercept
        self._lp = lp = self._lp or LinearProgram(lifting.polytope, lifting.cost)
        lp.set_rows(slice(-len(rows), None), rows)
        lp.set_bounds(*sides[:, :size])
        lp.set_row_bounds(*sides[:, size:])
        solution = lp.solve(warm if isinstance(warm, Warm) else None, level)
        if solution.x is None:
            return solution
        x = solution.x if solution.ray is None else solution.x + _FAR * (1 + np.abs(solution.x).max()) * solution.ray
        point = np.concatenate([x, lifting.polytope.A @ x])
        blame(curves, point, lines, errors)
        t[:] = point[curves.targets]
        if self.program.excess.callables:
            self._blame_callables(x[: len(slopes)], float(slopes @ x[: len(slopes)]) + intercept, box, errors)
        if solution.duals is not None and solution.reduced_costs is not None and solution.bound < level < math.inf:
            multipliers, smaller = np.concatenate([solution.reduced_costs, solution.duals]), np.empty(box.shape)
            squeeze(curves, sides, lines, multipliers, level - solution.bound, smaller)
            if (smaller[0] > smaller[1]).any():
                return solution._replace(bound=level)
            box[:] = smaller
        return solution

    def _blame_callables(self, x: Array, below: float, box: Array, errors: Array) -> None:
        """Charge the callables' height above their plane to the widest of the variables that they read."""
        gap = sum(float(function.value(x)) for function in self.program.excess.callables) - below
        is_read = ~self.lifting.curves.table.any(axis=(1, 2))
        lower, upper = self.axes.coordinates(box)
        widths = np.where(is_read, upper - lower, 0.0) / np.maximum(self.space.upper - self.space.lower, 1e-100)
        if is_read.any():
            errors[widths.argmax()] += gap if abs(gap) < 1e30 else 1e30


def secant(setup: Setup) -> Secant:
    """Build the relaxation."""
    return Secant(setup.model, setup.abs_gap, setup.rel_gap)
