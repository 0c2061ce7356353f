"""Unbounded polytopes: a proof that the function has no bound, or else finite ranges that hold a minimiser."""

import numpy as np

from globopt.bounds.separable import Separable, asymptote, value
from globopt.errors import Infeasible, InputError, Unbounded
from globopt.lp import LinearProgram, enclose, ranges
from globopt.model import Array, Function, Matrix, Polytope, Term, dense

_NOISE = 1e-9
_DOUBLINGS = 60


def confined(
    function: Function, parts: Separable, polytope: Polytope, lower: Array, upper: Array
) -> tuple[Polytope, Array, Array]:
    """Return a polytope with a minimiser in it on which every nonlinear argument is bounded, and the forms' ranges.

    A concave function that falls anywhere along a ray falls for ever, so one ray of the polytope proves it
    unbounded. Failing that, a minimiser costs no more than any feasible point, and that confines the arguments.
    """
    arguments = nonlinear_arguments(parts)
    unknown = np.full(arguments.shape[0] - len(parts), np.inf)
    lower, upper = np.concatenate([lower, -unknown]), np.concatenate([upper, unknown])
    if len(is_open := np.flatnonzero(np.isinf(upper - lower))):
        lower[is_open], upper[is_open] = ranges(polytope, arguments[is_open])
    rays = _Rays(function, parts, polytope, lower, upper)
    rays.follow(parts.linear)
    for sign, ends in ((1.0, lower), (-1.0, upper)):
        for k in np.flatnonzero(np.isinf(ends)):
            rays.follow(sign * dense(arguments[[k]])[0])
    if not np.isfinite(upper - lower).all():
        lower, upper = _below_a_point(rays, arguments, lower, upper)
        polytope = enclose(polytope.with_rows(arguments, lower, upper))
    return polytope, lower[: len(parts)], upper[: len(parts)]


def nonlinear_arguments(parts: Separable) -> Matrix:
    """Return the forms, then the rows of each min, max and norm term, then the variables that callables read."""
    if parts.rest is None:
        return parts.forms
    read = Function(0.0, parts.linear, callables=parts.rest.callables).nonlinear_variables()
    blocks = [dense(parts.forms), *(dense(term.argument.A) for term in parts.rest.terms)]
    return np.concatenate([*blocks, read[:, None] == np.arange(parts.rest.size)])


class _Rays:
    """Finds rays of the polytope by LPs, and tests the function along them."""

    def __init__(self, function: Function, parts: Separable, polytope: Polytope, lower: Array, upper: Array) -> None:
        self.function, self.parts, self.polytope = function, parts, polytope
        self.ends = lower[: len(parts)], upper[: len(parts)]
        self.may_call = bool(function.callables) and not np.isfinite(upper - lower).all()
        self.program = LinearProgram(polytope)
        self.points: list[Array] = []

    def follow(self, cost: Array, steps: int = 3) -> float:
        """Return a bound on cost'x. If a ray lowers it, test that ray, and those that the far slopes point to."""
        self.program.set_cost(cost)
        solution = self.program.solve()
        if solution.status == "infeasible":
            raise Infeasible("no point meets the linear constraints")
        if solution.x is not None:
            self.points.append(solution.x)
        if solution.x is not None and solution.ray is not None:
            slope = self._far_slope(solution.ray)
            if slope is None or self._falls(solution.x, solution.ray, slope):
                moving = np.flatnonzero(np.abs(solution.ray) > _NOISE).tolist()
                raise Unbounded(f"the objective improves without end along a feasible ray in the variables {moving}")
            if steps:
                self.follow(slope, steps - 1)
        return solution.bound

    def _far_slope(self, ray: Array) -> Array | None:
        """Return the gradient far out on a ray, callables aside, or None if the fall is faster than linear."""
        parts = self.parts
        rates = parts.forms @ ray
        noise = _NOISE * (abs(parts.forms) @ np.abs(ray))
        moves = (np.abs(rates) > noise) & np.isinf(np.where(rates < 0, *self.ends))
        slopes = np.array([asymptote(parts.table, k, np.sign(t)) if moves[k] else 0.0 for k, t in enumerate(rates)])
        if (slopes * rates == -np.inf).any():
            return None
        slope = parts.linear + np.nan_to_num(slopes, posinf=0.0, neginf=0.0) @ parts.forms
        for term in parts.rest.terms if parts.rest else ():
            slope = slope + (term.weights * term.slopes(term.argument.A @ ray)) @ term.argument.A
        return np.asarray(slope)

    def _falls(self, start: Array, ray: Array, slope: Array) -> bool:
        if not self.may_call:
            return bool(slope @ ray < -_NOISE * ((np.abs(slope) + np.abs(self.parts.linear)) @ np.abs(ray)))
        distances = (1 + np.abs(start).max()) * np.array([0.0, 1.0, 1e2, 1e4, 1e6])
        values = self.function(start + distances[:, None] * ray)
        noise = 1e-7 * (1 + np.abs(values[:-1])) + _NOISE * distances[1:] * (np.abs(slope) @ np.abs(ray))
        return bool((values[1:] < values[:-1] - noise).any())


def _below_a_point(rays: _Rays, arguments: Matrix, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the arguments' ranges where an affine minorant is no more than the function at a feasible point."""
    parts, count = rays.parts, len(rays.parts)
    slopes, intercepts = parts.secants(lower[:count], upper[:count])
    slope, floor = parts.linear + slopes @ parts.forms, parts.constant - parts.error + intercepts.sum()
    for term in parts.rest.terms if parts.rest else ():
        rows = slice(count, count := count + len(term.argument))
        rates, height = _minorant(term, lower[rows], upper[rows], rays.polytope)
        slope, floor = slope + rates, floor + height
    if floor > -np.inf and not rays.function.callables and (least := rays.follow(slope)) > -np.inf and rays.points:
        known = float(rays.function(np.array(rays.points)).min())
        ceiling = known - floor + 1e-5 * (1 + abs(known) + abs(floor) + np.abs(slope) @ np.abs(rays.points[-1]))
        low, high = ranges(rays.polytope.with_rows(slope[None], np.array([-np.inf]), np.array([ceiling])), arguments)
        lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        for k in np.flatnonzero(np.isinf(upper - lower)[: len(parts)]).tolist():
            # Above its secant a form uses up what the LP leaves, and by concavity ever more of it.
            side, near, ends = (1.0, lower[k], upper) if upper[k] == np.inf else (-1.0, upper[k], lower)
            for t in near + side * (1 + abs(near)) * 2.0 ** np.arange(_DOUBLINGS):
                if value(parts.table, k, t) - slopes[k] * t - intercepts[k] > ceiling - least + _NOISE * abs(
                    slopes[k] * t
                ):
                    ends[k] = t
                    break
    if (is_open := np.isinf(upper - lower)).any():
        used = np.flatnonzero(dense(arguments[[is_open.argmax()]])).tolist()
        what = f"variable {used[0]}" if len(used) == 1 else f"a combination of the variables {used}"
        raise InputError(f"{what} is nonlinear and has no limit on the feasible set; branching needs one", "bounds")
    return lower, upper


def _minorant(term: Term, lower: Array, upper: Array, polytope: Polytope) -> tuple[Array | float, float]:
    """Return the slope and intercept of a plane below a min, max or norm term whose rows of A x have these ranges.

    If their harmful ends are finite, a constant will do. Otherwise start at a corner of the variables' bounds:
    a concave function gains on a sum of steps at least what its far slopes give for each.
    """
    A, b = dense(term.argument.A), term.argument.b
    worst = {"min": lower, "max": upper}.get(term.kind, np.where(-lower - b > upper + b, lower, upper)) + b
    if np.isfinite(worst).all():
        return 0.0, float(term.outer(worst) @ term.weights)
    signs = np.where(polytope.lower > -np.inf, 1.0, -1.0)
    corner = np.where(A.any(axis=0), np.where(signs > 0, polytope.lower, polytope.upper), 0.0)
    if not np.isfinite(corner).all():
        return 0.0, -np.inf
    slope = signs * (term.outer(signs[:, None] * A.T) @ term.weights)
    return slope, float(term.value(corner) - slope @ corner)
