"""A local solver that needs only values and gradients, for problems with callables: `general.local` reads a graph."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from globopt.model import CHARGE_THRESHOLD, Array, Function, Polytope, Problem, dense
from globopt.numerics import WIDE
from globopt.runtime import current

_MOST_FOR_DESCENT, _MOST_FOR_PROJECTION = 150, 1000
"""Variables. Both take dense steps."""
_STEPS = 12
_STEEPEST = 1e8


def without_charges(function: Function) -> Function:
    """Return a function less its fixed charges: what is left has the same gradient, where there is one."""
    return replace(function, terms=tuple(term for term in function.terms if term.kind != "fixed-charge"))


class Slsqp:
    """Newton steps onto the feasible set, and SLSQP (Kraft, 1988). Fixed charges stay as they are at the start."""

    def __init__(
        self,
        problem: Problem,
        functions: Sequence[Function],
        gradient: Callable[[Array], Array] | None,
        margins: Array,
        accepts: Callable[[Array], Array],
    ) -> None:
        self._problem, self._accepts, rows = problem, accepts, problem.constraints
        smooth = [without_charges(function) for function in functions]
        self._gradient = gradient or (lambda x: sum((function.gradient(x) for function in smooth), np.zeros(len(x))))
        self._smooth = [without_charges(row.function) for row in rows]
        self._sides = np.array([[row.lower for row in rows] + margins, [row.upper for row in rows] - margins])
        everything = [*functions, *(row.function for row in rows)]
        self._charges = [term for function in everything for term in function.terms if term.kind == "fixed-charge"]
        self._lower, self._upper = problem.polytope.lower, problem.polytope.upper
        self._unit = np.where(self._upper - self._lower < WIDE, self._upper - self._lower, 1.0)

    def repaired(self, start: Array) -> Array | None:
        """Return an accepted point near the start."""
        return self._project(start, self._rows(start)) if len(start) <= _MOST_FOR_PROJECTION else None

    def minimum(self, start: Array) -> Array | None:
        """Return an accepted point near the end of a descent."""
        if len(start) > _MOST_FOR_DESCENT or not self._unit.any():
            return None
        rows = self._rows(start)
        return self._project(self._descend(start, rows), rows)

    def _rows(self, start: Array) -> Polytope:
        """Return the linear rows, with those that keep each fixed charge as it is at the start."""
        polytope = self._problem.polytope
        for term in self._charges:
            is_on, b = term.argument(start) > CHARGE_THRESHOLD, term.argument.b
            floors = np.where(is_on, 1.01 * CHARGE_THRESHOLD - b, -np.inf)
            polytope = polytope.with_rows(term.argument.A, floors, np.where(is_on, np.inf, -b))
        floors = np.append(polytope.row_lower, self._sides[0])
        ceilings = np.append(polytope.row_upper, self._sides[1])
        return Polytope(dense(polytope.A), floors, ceilings, self._lower, self._upper)

    def _values(self, x: Array, rows: Polytope) -> Array:
        return np.append(rows.A @ x, [constraint.function(x) for constraint in self._problem.constraints])

    def _jacobian(self, x: Array, rows: Polytope) -> Array:
        """Return the slopes of all rows and constraints, for steps measured in the variables' ranges."""
        slopes = np.vstack([rows.A, *(function.gradient(x) for function in self._smooth)]) * self._unit
        return np.nan_to_num(slopes).clip(-_STEEPEST, _STEEPEST)

    def _project(self, x: Array, rows: Polytope) -> Array | None:
        """Return an accepted point near x: each step is the shortest that mends the rows violated so far."""
        targets, is_free = np.full(len(rows.row_lower), np.nan), self._unit > 0
        for _ in range(_STEPS):
            current().check()
            if self._accepts(x[None])[0]:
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
        unit, run = self._unit[free], current()

        def point(step: Array) -> Array:
            x = start.copy()
            x[free] += unit * step
            return x.clip(self._lower, self._upper)

        def slope(step: Array) -> Array:
            run.check()
            slopes = self._problem.sign * self._gradient(point(step))[free] * unit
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
                lambda step: self._problem.sign * self._problem.value(point(step)[None])[0] / scale,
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


def _independent(rows: Array, slopes: Array) -> Array:
    """Return those of the rows whose slopes are independent: SLSQP gives up on a repeated equality."""
    from scipy.linalg import qr

    if len(rows) < 2:
        return rows
    triangle, order = qr(slopes[rows].T, mode="r", pivoting=True)
    return rows[order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-9)]]
