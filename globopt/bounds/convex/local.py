"""Feasible points for problems with nonlinear constraints."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from globopt.bounds.convex.slsqp import Slsqp, without_charges
from globopt.general.lifting import Lifting
from globopt.general.local import LocalSolver
from globopt.hooks import Heuristic
from globopt.model import Array, Constraint, Function, Model, Problem, Row
from globopt.numerics import WIDE

_FIRST_DESCENT = 4
"""The call from which on descents are due, ever more rarely."""
_EFFORT = 3e5
"""Of one local solve, in about microseconds."""


class LocalSearch(Heuristic):
    """Moves a point onto the feasible set, and downhill from there.

    `functions` are those that the objective is made of. `gradient` is the objective's, in the user's sense; by default
    that of their sum. Only a problem with no algebraic model needs it. With a `margin`, nonlinear inequalities must
    hold with that much to spare.
    """

    restarts = True
    without_charges = staticmethod(without_charges)

    def __init__(
        self,
        problem: Problem,
        functions: Sequence[Function],
        gradient: Callable[[Array], Array] | None = None,
        margin: float = 0.0,
    ) -> None:
        self.problem, self.margin, self._functions, self._gradient = problem, margin, functions, gradient
        self._is_curved = any(not one.function.is_affine for one in problem.constraints)
        self._margins = margin * np.array([self.has_margin(one) for one in problem.constraints], dtype=bool)
        self._lower, self._upper = problem.polytope.lower, problem.polytope.upper
        self._best, self._calls = math.inf, 0

    @cached_property
    def _solver(self) -> "Slsqp | _OnGraph":
        if (model := self.problem.to_model()) is None or model.auxiliary:
            return Slsqp(self.problem, self._functions, self._gradient, self._margins, self.accepts)
        return _OnGraph(model, self.margin)

    @staticmethod
    def has_margin(constraint: Constraint) -> bool:
        """Say whether a constraint is a nonlinear inequality. One that counts fixed charges moves in whole steps."""
        is_stepped = any(term.kind == "fixed-charge" for term in constraint.function.terms)
        return constraint.lower < constraint.upper and not constraint.function.is_affine and not is_stepped

    def accepts(self, points: Array) -> Array:
        """Say which rows of points are feasible, with half the margin to spare."""
        with np.errstate(all="ignore"):
            met = self.problem.feasible(points)
            for constraint, margin in zip(self.problem.constraints, self._margins, strict=True):
                if margin and met.any():
                    values = constraint.function(points)
                    met &= (values >= constraint.lower + margin / 2) & (values <= constraint.upper - margin / 2)
        return met

    def seed(self) -> Array | None:
        """Start with a search only if there is a margin: transcending needs an incumbent to begin with."""
        return self.from_middle() if self.margin else None

    def from_middle(self) -> Array | None:
        """Return rows of feasible points found from the middle of the box."""
        return self.from_share(np.array(0.5), descends=True)

    def from_share(self, shares: Array, descends: bool) -> Array | None:
        """Return rows of feasible points found from these shares of the ranges. An endless one counts near zero."""
        is_narrow, nearest = self._upper - self._lower < WIDE, np.clip(0.0, self._lower, self._upper)
        lower = np.where(is_narrow, self._lower, np.maximum(self._lower, nearest - 1))
        upper = np.where(is_narrow, self._upper, np.minimum(self._upper, nearest + 2))
        return self._search(lower + shares * (upper - lower), descends)

    def improve(self, start: Array) -> Array | None:
        """A descent costs as much as many regions, so the first calls only project, and few later ones must descend."""
        self._calls += 1
        is_due = self._calls >= _FIRST_DESCENT and self._calls & (self._calls - 1) == 0
        return self._search(start, is_due) if is_due or self._is_curved or self.margin else None

    @np.errstate(all="ignore")
    def _search(self, start: Array, is_due: bool) -> Array | None:
        """Project. Descend too if that is due, or the projection beats all that this search has seen."""
        start = start.clip(self._lower, self._upper)
        found = self._accepted(self._solver.repaired(start))
        if not found:
            is_due |= self._calls == 1
        elif self._calls >= _FIRST_DESCENT or self.margin:
            is_due |= (cost := found[0][0]) + 1e-7 * (1 + abs(cost)) < self._best
        if is_due:
            found += self._accepted(self._solver.minimum(found[0][1] if found else start))
        self._best = min([self._best, *(cost for cost, _ in found)])
        return np.array([point for _, point in found]) if found else None

    def _accepted(self, point: Array | None) -> list[tuple[float, Array]]:
        if point is None or not self.accepts(point[None])[0]:
            return []
        cost = float(self.problem.sign * self.problem.value(point[None])[0])
        return [(cost, point)] if math.isfinite(cost) else []

    def prove_unbounded(self) -> None:
        """Raise `Unbounded` if the cost falls for ever along a ray from a feasible point."""
        from globopt.rays import Rays

        problem = self.problem
        if self._gradient is None and (points := self.from_middle()) is not None:
            cost = sum(self._functions, Function(0.0, np.zeros(problem.size)))
            cost = cost if problem.sign > 0 else -cost
            Rays.of_functions(problem.polytope, cost, problem.constraints, problem.integers).check(points)


class _OnGraph:
    """The general local solver, on a model whose nonlinear inequalities are narrowed by a margin."""

    def __init__(self, model: Model, margin: float) -> None:
        def narrowed(row: Row) -> Row:
            is_stepped = any(atom.kind == "fixed-charge" for atom in row.expression.atoms)
            is_kept = row.lower == row.upper or row.expression.is_affine or is_stepped
            return row if is_kept else replace(row, lower=row.lower + margin, upper=row.upper - margin)

        graph, _ = Lifting(replace(model, rows=list(map(narrowed, model.rows)))).finished()
        self._solver, self._is_whole = LocalSolver(graph, model.size), graph.is_integer[: model.size]
        self._bounds = np.array([model.lower, model.upper], dtype=float)

    def repaired(self, start: Array) -> Array | None:
        lower, upper = np.where(self._is_whole, start.round(), self._bounds)
        return self._solver.repaired(start, lower, upper, _EFFORT)

    def minimum(self, start: Array) -> Array | None:
        lower, upper = np.where(self._is_whole, start.round(), self._bounds)
        return self._solver.minimum(start, lower, upper, _EFFORT)
