"""Feasible points for problems with nonlinear constraints: projection, then sequential quadratic programming."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from globopt.hooks import Heuristic
from globopt.model import CHARGE_THRESHOLD, Array, Constraint, Function, Polytope, Problem, dense
from globopt.rays import Rays
from globopt.runtime import current

_MOST_FOR_DESCENT = 150
_MOST_FOR_PROJECTION = 1000
_FIRST_DESCENT = 4
_STEPS = 12
_STEEPEST = 1e8


class LocalSearch(Heuristic):
    """Moves a point onto the feasible set by Newton steps, and downhill from there by SLSQP (Kraft, 1988).

    `functions` are those that the objective is made of. `gradient` is the objective's, in the user's sense; by default
    that of their sum. Fixed charges stay on or off as they are at the start. With a `margin`, nonlinear inequalities
    must hold with that much to spare.
    """

    restarts = True

    def __init__(
        self,
        problem: Problem,
        functions: Sequence[Function],
        gradient: Callable[[Array], Array] | None = None,
        margin: float = 0.0,
    ) -> None:
        self.problem, self.margin = problem, margin
        self._functions, self._is_sum = functions, gradient is None
        smooth = [self.without_charges(function) for function in functions]
        self._gradient = gradient or (lambda x: sum((function.gradient(x) for function in smooth), np.zeros(len(x))))
        self._smooth = [self.without_charges(constraint.function) for constraint in problem.constraints]
        self._sides = np.array([[one.lower, one.upper] for one in problem.constraints]).reshape(-1, 2).T
        self._is_curved = np.array([not one.function.is_affine for one in problem.constraints], dtype=bool)
        self._margins = margin * np.array([self.has_margin(one) for one in problem.constraints], dtype=bool)
        everything = [*functions, *(constraint.function for constraint in problem.constraints)]
        self._charges = [term for function in everything for term in function.terms if term.kind == "fixed-charge"]
        self._lower, self._upper = problem.polytope.lower, problem.polytope.upper
        widths = self._upper - self._lower
        self._unit = np.where(widths < 1e6, widths, 1.0)
        self._best, self._calls = math.inf, 0

    @staticmethod
    def without_charges(function: Function) -> Function:
        """Return a function less its fixed charges: what is left has the same gradient, where there is one."""
        return replace(function, terms=tuple(term for term in function.terms if term.kind != "fixed-charge"))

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
        widths, nearest = self._upper - self._lower, np.clip(0.0, self._lower, self._upper)
        lower = np.where(widths < 1e6, self._lower, np.maximum(self._lower, nearest - 1))
        upper = np.where(widths < 1e6, self._upper, np.minimum(self._upper, nearest + 2))
        return self._search((lower + upper) / 2, is_due=True)

    def improve(self, start: Array) -> Array | None:
        """A descent costs as much as many regions, so the first calls only project, and few later ones must descend."""
        self._calls += 1
        is_due = self._calls >= _FIRST_DESCENT and self._calls & (self._calls - 1) == 0
        return self._search(start, is_due) if is_due or self._is_curved.any() or self.margin else None

    @np.errstate(all="ignore")
    def _search(self, start: Array, is_due: bool) -> Array | None:
        """Project. Descend too if that is due, or the projection beats all that this search has seen."""
        if self.problem.size > _MOST_FOR_PROJECTION:
            return None
        start = start.clip(self._lower, self._upper)
        rows = self._rows(start)
        found = [point] if (point := self._project(start, rows)) is not None else []
        if point is None:
            is_due |= self._calls == 1
        elif self._calls >= _FIRST_DESCENT or self.margin:
            is_due |= (cost := self._cost(point)) + 1e-7 * (1 + abs(cost)) < self._best
        if is_due and self.problem.size <= _MOST_FOR_DESCENT:
            lowest = self._project(self._descend(start if point is None else point, rows), rows)
            found += [] if lowest is None else [lowest]
        costs = np.array([self._cost(point) for point in found])
        if not (is_finite := np.isfinite(costs)).any():
            return None
        self._best = min(self._best, costs[is_finite].min())
        return np.array(found)[is_finite]

    def _cost(self, x: Array) -> float:
        return float(self.problem.sign * self.problem.value(x[None])[0])

    def _rows(self, start: Array) -> Polytope:
        """Return the linear rows, with those that keep each fixed charge as it is at the start."""
        polytope = self.problem.polytope
        for term in self._charges:
            is_on, b = term.argument(start) > CHARGE_THRESHOLD, term.argument.b
            floors = np.where(is_on, 1.01 * CHARGE_THRESHOLD - b, -np.inf)
            polytope = polytope.with_rows(term.argument.A, floors, np.where(is_on, np.inf, -b))
        floors = np.append(polytope.row_lower, self._sides[0] + self._margins)
        ceilings = np.append(polytope.row_upper, self._sides[1] - self._margins)
        return Polytope(dense(polytope.A), floors, ceilings, self._lower, self._upper)

    def _values(self, x: Array, rows: Polytope) -> Array:
        return np.append(rows.A @ x, [constraint.function(x) for constraint in self.problem.constraints])

    def _jacobian(self, x: Array, rows: Polytope) -> Array:
        """Return the slopes of all rows and constraints, for steps measured in the variables' ranges."""
        slopes = np.vstack([rows.A, *(function.gradient(x) for function in self._smooth)]) * self._unit
        return np.nan_to_num(slopes).clip(-_STEEPEST, _STEEPEST)

    def _project(self, x: Array, rows: Polytope) -> Array | None:
        """Return an accepted point near x: each step is the shortest that mends the rows violated so far."""
        targets, is_free = np.full(len(rows.row_lower), np.nan), self._unit > 0
        for _ in range(_STEPS):
            current().check()
            if self.accepts(x[None])[0]:
                return x
            values = self._values(x, rows)
            if not np.isfinite(values).all():
                return None
            nearest = values.clip(rows.row_lower, rows.row_upper)
            targets = np.where((nearest != values) | (rows.row_lower == rows.row_upper), nearest, targets)
            held = ~np.isnan(targets)
            slopes = self._jacobian(x, rows)[held] * is_free
            norms = np.maximum(np.linalg.norm(slopes, axis=1), 1e-100)
            step = np.linalg.lstsq(slopes / norms[:, None], (targets - values)[held] / norms, rcond=1e-10)[0]
            moved = x + self._unit * step
            x = moved.clip(self._lower, self._upper)
            is_free = is_free & (x == moved)
        return None

    def _descend(self, start: Array, rows: Polytope) -> Array:
        from scipy.optimize import minimize

        free = np.flatnonzero(self._unit > 0)
        if not len(free):
            return start
        unit, run = self._unit[free], current()

        def point(step: Array) -> Array:
            x = start.copy()
            x[free] += unit * step
            return x.clip(self._lower, self._upper)

        def slope(step: Array) -> Array:
            run.check()
            slopes = self.problem.sign * self._gradient(point(step))[free] * unit
            return np.nan_to_num(slopes).clip(-_STEEPEST, _STEEPEST)

        norms = np.linalg.norm(self._jacobian(start, rows)[:, free], axis=1)
        norms = np.where((norms > 0) & (norms < _STEEPEST), norms, 1.0)
        is_equal = rows.row_lower == rows.row_upper
        equal = _independent(np.flatnonzero(is_equal), self._jacobian(start, rows)[:, free] / norms[:, None])
        floored, capped = (np.flatnonzero(np.isfinite(side) & ~is_equal) for side in (rows.row_lower, rows.row_upper))
        constraints = []
        for kind, above, below in (("eq", equal, equal[:0]), ("ineq", floored, capped)):
            if len(index := np.append(above, below)):
                factor = np.append(1 / norms[above], -1 / norms[below])
                side = np.append(rows.row_lower[above], rows.row_upper[below])
                constraints.append({
                    "type": kind,
                    "fun": lambda step, i, f, s: f * (self._values(point(step), rows)[i] - s),
                    "jac": lambda step, i, f, s: f[:, None] * self._jacobian(point(step), rows)[i][:, free],
                    "args": (index, factor, side),
                })  # fmt: skip
        origin = np.zeros(len(free))
        steepness = np.abs(slope(origin))
        scale = max(steepness[steepness < _STEEPEST].max(initial=0.0), 1e-3)
        with warnings.catch_warnings(action="ignore"):
            found = minimize(
                lambda step: self._cost(point(step)) / scale,
                origin,
                jac=lambda step: slope(step) / scale,
                bounds=np.column_stack([(self._lower - start)[free] / unit, (self._upper - start)[free] / unit]),
                constraints=constraints,
                method="SLSQP",
                options={"maxiter": 30, "ftol": 1e-11},
            )
        if not np.isfinite(found.x).all():
            return start
        x, near = point(found.x), 1e-11 * self._unit
        return np.where(x <= self._lower + near, self._lower, np.where(x >= self._upper - near, self._upper, x))

    def prove_unbounded(self) -> None:
        """Raise `Unbounded` if the cost falls for ever along a ray from a feasible point."""
        problem = self.problem
        if self._is_sum and (points := self.from_middle()) is not None:
            cost = sum(self._functions, Function(0.0, np.zeros(problem.size)))
            cost = cost if problem.sign > 0 else -cost
            Rays.of_functions(problem.polytope, cost, problem.constraints, problem.integers).check(points)


def _independent(rows: Array, slopes: Array) -> Array:
    """Return those of the rows whose slopes are independent: SLSQP gives up on a repeated equality."""
    from scipy.linalg import qr

    if len(rows) < 2:
        return rows
    triangle, order = qr(slopes[rows].T, mode="r", pivoting=True)
    return rows[order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-9)]]
