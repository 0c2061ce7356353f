"""Two ways to do the work on a rectangle: the compiled kernels, and any engine behind `LinearProgram`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from globopt.bounds.integers import WHOLE, round_inwards
from globopt.bounds.separable import Rest
from globopt.hooks import Nodes
from globopt.lp import LinearProgram, LpSolution, Warm
from globopt.lp.dense import UNFINISHED, make_lazy, multipliers, solve, start
from globopt.model import Array, dense
from globopt.numerics import ROUNDOFF
from globopt.runtime import current
from globopt_concave import nodes, probing
from globopt_concave.model import SplitProblem
from globopt_concave.nodes import SETTLED, Results
from globopt_concave.program import least_widths

_PATIENCE = 50
"""The dense engine returns now and then so that the clock is checked; after so many returns it has failed."""
_KEPT_ENTRIES = 1_000_000
"""The room for the states of range LPs."""
_TURNS = 30
_CELLS_IN_A_CALL = 2_000_000
"""Limits the turns of one call, which cannot check the clock."""


@dataclass(frozen=True)
class Batch:
    """Rectangles, with results and a warm start for each, and `General`'s latest solutions."""

    boxes: Array
    depths: Array
    results: Results
    warm: list[Any]
    solutions: dict[int, LpSolution]

    @classmethod
    def blank(cls, given: Nodes, size: int) -> "Batch":
        """Return the batch before any LP."""
        boxes = np.array(given.regions.data, order="C")
        results = Results.blank(len(boxes), size, boxes.shape[2])
        return cls(boxes, given.depths, results, [None] * len(boxes) if given.warm is None else list(given.warm), {})

    def copy(self) -> "Batch":
        """Return a batch to go on with. Warm starts are only hints, so they are shared."""
        results = Results(*[array.copy() for array in self.results])
        return Batch(self.boxes.copy(), self.depths, results, self.warm.copy(), self.solutions.copy())


def count_work(results: Results) -> None:
    """Move the kernels' counts to the run."""
    run, (solves, pivots) = current(), results.counts.tolist()
    results.counts.fill(0)
    run.count("lp_solves", solves)
    run.count("lp_pivots", pivots)


class General:
    """For large sparse LPs, for HiGHS and for callables, and the plain twin of the kernels."""

    def __init__(self, model: SplitProblem) -> None:
        self.model, parts, polytope = model, model.parts, model.polytope
        self._own, self._others = np.flatnonzero(parts.columns >= 0), np.flatnonzero(parts.columns < 0)
        self._rows = len(polytope.row_lower) + np.arange(len(self._others))
        self._polytope = polytope.with_rows(parts.forms[self._others], *np.zeros((2, len(self._others))))
        self._program = LinearProgram(self._polytope)
        self._widths = least_widths(parts, polytope, model.lower, model.upper)
        self._rest = None if parts.rest is None else Rest(parts, model.callables, polytope, within_bounds=False)

    def relax(self, batch: Batch, index: int, enough: float) -> None:
        """Solve a node's secant LP."""
        parts, box, results, warm = self.model.parts, batch.boxes[index], batch.results, batch.warm[index]
        slopes, intercepts, cost, offset = self._secants(box)
        if offset == np.inf:
            results.bound[index] = np.inf
            return
        self._program.set_cost(cost)
        self._confine(self._program, box)
        solution = self._program.solve(warm if isinstance(warm, Warm) else None, enough - offset)
        batch.warm[index], batch.solutions[index] = solution.warm, solution
        results.latest[index] = np.nextafter(solution.bound + offset, -np.inf) if solution.bound < np.inf else np.inf
        results.bound[index] = np.fmax(results.bound[index], results.latest[index])
        if solution.x is not None:
            t = np.clip(parts.forms @ solution.x, *box)
            results.t[index], results.errors[index] = t, parts.values(t) - slopes * t - intercepts
            level, values = float(self.model.function(solution.x)), t[self.model.integers]
            if self._rest is not None:
                error, errors = level - solution.value - offset, results.errors[index]
                self._rest.charge(error - errors.sum(), box[1] - box[0], self.model.upper - self.model.lower, errors)
            if not (level < np.inf and (np.abs(values - values.round()) <= WHOLE).all()):
                level = np.inf
            if level < results.least[index] or results.least[index] == np.inf:
                results.least[index], results.x[index] = level, solution.x

    def reduce(self, batch: Batch, index: int, level: float, enough: float) -> None:
        """Shrink a node's rectangle by the multipliers of its LP, and solve that again, while it pays."""
        parts, box, results = self.model.parts, batch.boxes[index], batch.results
        while (before := results.bound[index]) < enough and results.latest[index] > -np.inf:
            if (solution := batch.solutions[index]).status != "optimal":
                return
            assert solution.reduced_costs is not None
            assert solution.duals is not None
            prices = solution.reduced_costs[parts.columns]
            prices[self._others] = solution.duals[self._rows]
            lines = np.array(parts.secants(*box))
            if not self._cut(box, box.copy(), lines, prices, level - results.latest[index]):
                results.bound[index] = np.inf
                return
            self.relax(batch, index, enough)
            if results.bound[index] - before < nodes.WORTH_A_TURN * (level - before):
                return

    def narrow(self, batch: Batch, index: int, level: float, enough: float) -> None:
        """Find the ranges of forms below the cutoff, and relax and reduce again, until none is due."""
        due = np.full(len(self.model.parts), np.inf)
        while len(forms := probing.next_forms(batch.results, index, level, enough, due)):
            self._probe(batch, index, forms, level, enough)

    def _probe(self, batch: Batch, index: int, forms: Array, level: float, enough: float) -> None:
        parts, box, results = self.model.parts, batch.boxes[index], batch.results
        slopes, intercepts, cost, offset = self._secants(box)
        if not abs(offset) < np.inf:
            return
        program, ends = LinearProgram(self._polytope), box.copy()
        program.add_rows(cost[None], -np.inf, np.nextafter(level - offset, np.inf))
        self._confine(program, box)
        for k in forms:
            for side, sign in enumerate((1.0, -1.0)):
                program.set_cost(sign * dense(parts.forms[[k]])[0])
                ends[side, k] = sign * max(program.solve().bound, sign * box[side, k])
        lines, prices = np.array([slopes, intercepts]), np.zeros(len(slopes))
        if self._cut(box, ends, lines, prices, level - results.latest[index]):
            self.relax(batch, index, enough)
            self.reduce(batch, index, level, enough)
        else:
            results.bound[index] = np.inf

    def _cut(self, box: Array, ends: Array, lines: Array, prices: Array, gap: float) -> bool:
        is_left = nodes.cut_all(self.model.parts.table, self._widths, box, ends, lines, prices, gap)
        return is_left and round_inwards(box[0], box[1], self.model.integers)

    def _secants(self, box: Array) -> tuple[Array, Array, Array, float]:
        """Return the secants' slopes and intercepts, and the LP's cost and its constant, rounded down."""
        parts, polytope = self.model.parts, self.model.polytope
        slopes, intercepts = parts.secants(*box)
        cost, sizes = parts.linear + slopes @ parts.forms, np.abs(parts.linear) + np.abs(slopes) @ abs(parts.forms)
        heights = intercepts
        if self._rest is not None:
            rates, height = self._rest.plane(box)
            if height == np.inf:
                return slopes, intercepts, cost, np.inf
            cost, sizes, heights = cost + rates, sizes + np.abs(rates), np.append(intercepts, height)
        offset = parts.constant - parts.error + np.sum(heights)
        offset += nodes.round_down(cost, sizes, polytope.lower, polytope.upper, len(heights))
        rounding = (len(heights) + 3) * ROUNDOFF * (abs(parts.constant) + np.abs(heights).sum())
        return slopes, intercepts, cost, float(offset - rounding)

    def _confine(self, program: LinearProgram, box: Array) -> None:
        program.set_bounds(box[0, self._own], box[1, self._own], self.model.parts.columns[self._own])
        program.set_row_bounds(box[0, self._others], box[1, self._others], self._rows)


class Compiled:
    """The kernels on the dense engine. A node on which they fail passes to `General`."""

    def __init__(self, model: SplitProblem) -> None:
        self.model, self.program = model, model.program
        self._turns = max(min(_TURNS, _CELLS_IN_A_CALL // self.program.A.size), 1)

    @cached_property
    def _general(self) -> General:
        return General(self.model)

    def relax(self, batch: Batch, index: int, enough: float) -> None:
        """Solve a node's secant LP from a copy of its parent's state."""
        warm = batch.warm[index]
        batch.warm[index] = (warm if isinstance(warm, np.ndarray) else self.model.home).copy()
        self._solve(batch, index, enough)

    def _solve(self, batch: Batch, index: int, enough: float) -> None:
        box = batch.boxes[index]
        for _ in range(_PATIENCE):
            status = nodes.work(self.program, batch.warm[index], box, box, batch.results, index, enough, enough, 0)
            if status in SETTLED:
                return
            if status != UNFINISHED:
                break
            current().check()
        current().count("lp_fallbacks")
        self._general.relax(batch, index, enough)

    def reduce(self, batch: Batch, index: int, level: float, enough: float) -> None:
        """Shrink a node's rectangle by the multipliers of its LP, and solve that again, while it pays."""
        if index in batch.solutions:
            self._general.reduce(batch, index, level, enough)
            return
        box, turns = batch.boxes[index], self._turns
        status = nodes.work(self.program, batch.warm[index], box, box, batch.results, index, level, enough, turns)
        if status not in SETTLED:
            self._solve(batch, index, enough)

    def narrow(self, batch: Batch, index: int, level: float, enough: float) -> None:
        """Find the ranges of forms below the cutoff, and relax and reduce again, until none is due."""
        node, due = (
            (batch.warm[index], batch.boxes[index], batch.results, index),
            np.full(len(self.model.parts), np.inf),
        )
        while index not in batch.solutions and probing.narrow(
            self.program, self._probes, *node, level, enough, due, self._turns
        ):
            current().check()
            if batch.results.status[index] not in SETTLED:
                self._solve(batch, index, enough)

    @cached_property
    def _probes(self) -> probing.Probes:
        """The forms' rows are seldom tight in a range LP, and among many rows, those that the secant LP left slack."""
        program, fresh, size = self.program, start(self.program.A), len(self.program.linear)
        solve(fresh, program.A, np.zeros(size), program.lower, program.upper, np.inf)
        is_lazy = np.arange(len(program.A)) >= program.free_row
        if self.model.has_many_rows:
            is_lazy |= multipliers(self.model.home)[size:] == 0
        make_lazy(fresh, is_lazy)
        places = np.full((2, len(program.targets)), -1)
        count = min(places.size, _KEPT_ENTRIES // len(fresh)) + 1
        return probing.Probes(fresh, np.empty((count, len(fresh))), places)
