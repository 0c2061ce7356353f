"""Finite and moderate ranges for the nonlinear arguments, or a proof that the function has no bound."""

import numpy as np

from globopt.bounds.integers import dive, rounded
from globopt.bounds.separable import Separable, asymptote, shrink, value
from globopt.errors import Infeasible, InputError
from globopt.lp import LinearProgram, enclose, propagate, ranges
from globopt.model import Array, Function, Matrix, Polytope, Term, dense
from globopt.numerics import INFINITE, NEGLIGIBLE, ROUNDOFF, WIDE
from globopt.rays import Rays

_SMALL = 200
"""With so few variables all get bounds: the LPs are cheap, and the dense engine is faster within a box."""
_MOST_RANGES = 500
_ROUNDS = 4
_MARGIN = 1e-3
"""What is kept beyond the known point's value, which may be feasible only within the tolerance."""
_DOUBLINGS = 2.0 ** np.arange(60)


def boxed(polytope: Polytope, function: Function) -> Polytope:
    """Return the same set with bounds on the variables that need them. A term needs only its argument's range."""
    needy = Function(0.0, function.linear, function.quadratic, callables=function.callables)
    return enclose(polytope, None if polytope.size <= _SMALL else needy.nonlinear_variables())


def nonlinear_arguments(parts: Separable) -> Matrix:
    """Return the forms, then the rows of each min, max and norm term, then the variables that callables read."""
    if parts.rest is None:
        return parts.forms
    read = Function(0.0, parts.linear, callables=parts.rest.callables).nonlinear_variables()
    blocks = [dense(parts.forms), *(dense(term.argument.A) for term in parts.rest.terms)]
    return np.concatenate([*blocks, read[:, None] == np.arange(parts.rest.size)])


def confined(
    function: Function, parts: Separable, polytope: Polytope, lower: Array, upper: Array, integers: Array
) -> tuple[Polytope, Array, Array]:
    """Return a polytope with a minimiser in it on which every nonlinear argument is bounded, and the forms' ranges.

    A minimiser costs no more than a feasible point, so a plane below the function is no higher there than that
    point's value. This closes infinite ranges, and huge ones, for which every safe bound would pay in rounding.
    """
    arguments, count = nonlinear_arguments(parts), len(parts)
    ends = np.full((2, arguments.shape[0]), [[-np.inf], [np.inf]])
    ends[:, :count] = lower, upper
    is_wide = ~(ends[1] - ends[0] <= WIDE)
    _tighten(polytope, arguments, ends)
    known = np.inf
    for turn in range(_ROUNDS):
        is_open, is_huge = not np.isfinite(ends).all(), _has_huge(polytope, ends)
        if not (is_huge or (turn == 0 and (polytope.upper - polytope.lower).max() == np.inf)):
            break
        cost, floor = _plane(parts, polytope, ends)
        solution = LinearProgram(polytope, cost).solve()
        if solution.status == "infeasible":
            raise Infeasible("no point meets the linear constraints")
        if solution.x is None:
            break
        point: Array | None = solution.x
        if len(integers):
            point = dive(LinearProgram(polytope, cost), rounded(polytope, integers), integers)
        if turn == 0 and (solution.ray is not None or (is_open and floor == -np.inf)):
            if point is not None:
                Rays.of_functions(polytope, function, integers=integers).check(point[None])
            if not is_open:
                raise InputError("the objective may have no bound, but no ray proves it; bound the variables", "bounds")
        if point is None or not (is_huge and np.isfinite(solution.bound + floor)):
            break
        known = min(known, float(function(point)))
        ceiling = known - floor + _MARGIN * (1 + abs(known) + abs(floor))
        cut = polytope.with_rows(cost[None], np.array([-np.inf]), np.array([ceiling]))
        before = ends.copy()
        _tighten(cut, arguments, ends)
        _follow_curves(parts, before, ends, ceiling - solution.bound)
        box = propagate(cut.with_rows(arguments, *ends))
        polytope = polytope.with_bounds(box.lower, box.upper)
        if not (np.ptp(ends, axis=0) < np.ptp(before, axis=0) / 2).any():
            break
    if (is_left := np.isinf(ends).any(axis=0)).any():
        used = np.flatnonzero(dense(arguments[[is_left.argmax()]])).tolist()
        what = f"variable {used[0]}" if len(used) == 1 else f"a combination of the variables {used}"
        raise InputError(f"{what} is nonlinear and has no limit on the feasible set; branching needs one", "bounds")
    if known < np.inf:
        rows = np.flatnonzero(is_wide & ((arguments != 0).sum(axis=1) > 1))
        polytope = boxed(polytope.with_rows(arguments[rows], *ends[:, rows]), function)
    return polytope, ends[0, :count], ends[1, :count]


def _has_huge(polytope: Polytope, ends: Array) -> bool:
    """Say whether an argument's range is huge or infinite, or in a small polytope, a variable's is huge."""
    widths = (polytope.upper - polytope.lower)[: polytope.size * (polytope.size <= _SMALL)]
    return bool((ends[1] - ends[0] > WIDE).any() or ((widths > WIDE) & (widths < np.inf)).any())


def _tighten(polytope: Polytope, arguments: Matrix, ends: Array) -> None:
    """Find the infinite ranges by LPs, and the huge ones unless they are too many."""
    widths = ends[1] - ends[0]
    if len(chosen := np.flatnonzero(widths > WIDE)) > _MOST_RANGES:
        chosen = np.flatnonzero(widths == np.inf)
    if len(chosen):
        low, high = ranges(polytope, arguments[chosen])
        ends[:, chosen] = np.maximum(ends[0, chosen], low), np.minimum(ends[1, chosen], high)


def _plane(parts: Separable, polytope: Polytope, ends: Array) -> tuple[Array, float]:
    """Return the slopes and the intercept of a plane below the function, where its arguments have these ranges."""
    count = len(parts)
    slopes, intercepts = parts.secants(*ends[:, :count])
    cost, sizes = parts.linear + slopes @ parts.forms, np.abs(parts.linear) + np.abs(slopes) @ abs(parts.forms)
    floor, (corner, signs) = parts.constant - parts.error + intercepts[intercepts > -np.inf].sum(), _corner(polytope)
    for k in np.flatnonzero(intercepts == -np.inf).tolist():  # No secant exists; see `_plane_below_term`.
        form = dense(parts.forms[[k]])[0]
        left, right = (asymptote(parts.table, k, side) for side in (-1.0, 1.0))
        start, is_whole_line = np.where(form == 0, 0.0, corner), np.isinf(ends[:, k]).all()
        if not (is_whole_line and abs(left) + abs(right) < INFINITE and np.isfinite(start).all()):
            return cost, -np.inf
        rates = form * np.where(signs * form > 0, right, left)
        cost, sizes = cost + rates, sizes + np.abs(rates)
        floor += value(parts.table, k, form @ start) - rates @ start
    for term in parts.rest.terms if parts.rest else ():
        rows = slice(count, count := count + len(term.argument))
        rates, height = _plane_below_term(term, ends[0, rows], ends[1, rows], polytope)
        cost, sizes, floor = cost + rates, sizes + np.abs(rates), floor + height
    reach = np.maximum(-polytope.lower, polytope.upper)
    cost[(reach == np.inf) & (np.abs(cost) < NEGLIGIBLE * sizes)] = 0.0
    floor -= (count + 3) * ROUNDOFF * (sizes @ np.where(reach < np.inf, reach, 0.0))
    return cost, -np.inf if parts.rest and parts.rest.callables else floor


def _plane_below_term(term: Term, lower: Array, upper: Array, polytope: Polytope) -> tuple[Array | float, float]:
    """Return the slope and intercept of a plane below a min, max or norm term whose rows of A x have these ranges.

    If their harmful ends are moderate, a constant will do. Otherwise start at a corner of the variables' bounds:
    a concave function gains on a sum of steps at least what its far slopes give for each.
    """
    A, b = dense(term.argument.A), term.argument.b
    worst = {"min": lower, "max": upper}.get(term.kind, np.where(-lower - b > upper + b, lower, upper)) + b
    corner, signs = _corner(polytope)
    corner = np.where(A.any(axis=0), corner, 0.0)
    if np.abs(worst).max() <= WIDE or not np.abs(corner).max() <= WIDE:
        return 0.0, float(term.outer(worst) @ term.weights)
    slope = signs * (term.outer(signs[:, None] * A.T) @ term.weights)
    return slope, float(term.value(corner) - slope @ corner)


def _corner(polytope: Polytope) -> tuple[Array, Array]:
    """Return the corner of the bounds that is nearest to zero, and the way in which each variable leaves it."""
    signs = np.where(np.abs(polytope.lower) <= np.abs(polytope.upper), 1.0, -1.0)
    return np.where(signs > 0, polytope.lower, polytope.upper), signs


def _follow_curves(parts: Separable, before: Array, ends: Array, room: float) -> None:
    """Cut off where a form's function is more than `room` above its secant over the range from before."""
    table, (slopes, intercepts) = parts.table, parts.secants(*before[:, : len(parts)])
    for k in np.flatnonzero((np.ptp(ends[:, : len(parts)], axis=0) > WIDE) & (intercepts > -np.inf)).tolist():
        if ends[1, k] - ends[0, k] == np.inf:  # The height above an asymptote's parallel only grows.
            far = int(ends[1, k] == np.inf)
            for t in ends[1 - far, k] + (2 * far - 1) * (1 + abs(ends[1 - far, k])) * _DOUBLINGS:
                if value(table, k, t) - slopes[k] * t - intercepts[k] > room + NEGLIGIBLE * abs(slopes[k] * t):
                    ends[far, k] = t
                    break
        if ends[1, k] - ends[0, k] < np.inf:
            low, high = shrink(table, k, ends[0, k], ends[1, k], -slopes[k], room + intercepts[k])
            ends[:, k] = (low, high) if low <= high else ends[:, k]
