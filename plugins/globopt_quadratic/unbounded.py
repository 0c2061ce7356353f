"""Proofs that the cost has no lower bound."""

from collections.abc import Iterator

import numpy as np

import globopt
from globopt.errors import Infeasible, Unbounded
from globopt.lp import extrema
from globopt.model import Array, Function, Polytope, Problem, dense
from globopt.runtime import Stop, current

_NEGLIGIBLE = 1e-13
_FLAT = 1e-10
"""A slope or curvature below this share of its terms may come from a negligible error in the direction."""
_TIGHT = 1e-6
_MAX_VARIABLES = 300


def refuse_if_unbounded(problem: Problem, cost: Function, known: Array, *, is_certain: bool) -> None:
    """Raise `Unbounded` if the cost falls without end along a feasible ray from a known point.

    `is_certain` says that a linear program has found such a ray in the variables that are in no product.
    It serves from any feasible point, so only feasibility is left to decide, and this never returns.
    """
    if is_certain:
        if not len(known):
            _check_feasible(problem)
        raise Unbounded("the objective improves without end in the variables that are in no product")
    for point in known:
        doubts = _doubts(problem, point)
        for direction in _directions(problem.polytope, cost, point):
            if _falls(cost, point, doubts, direction) > 0 and _stays_feasible(problem, point, doubts, direction):
                raise Unbounded(f"the objective improves without end as variable {np.abs(direction).argmax()} moves")


def _check_feasible(problem: Problem) -> None:
    level = globopt.from_dict(problem.to_dict() | {"objective": {"linear": [0.0] * problem.size}})
    status = globopt.solve(level, time_limit=max(min(current().remaining(), 1e9), 0.0)).status
    if status == "infeasible":
        raise Infeasible("no point meets the constraints")
    if status != "optimal":
        raise Stop(status)


def _directions(polytope: Polytope, cost: Function, point: Array) -> Iterator[Array]:
    """Yield directions to try: the axes, the most concave one, and extreme ones of the polytope's recession cone."""
    if polytope.size > _MAX_VARIABLES:
        return
    axes = np.eye(polytope.size)
    lower, upper = -1.0 * np.isinf(polytope.lower), 1.0 * np.isinf(polytope.upper)
    guesses = [*axes, cost.gradient(point)]
    if cost.quadratic is not None:
        is_open = lower < upper
        guesses.append(np.linalg.eigh(dense(cost.quadratic) * is_open * is_open[:, None])[1][:, 0])
    floors, ceilings = (np.where(np.isinf(side), side, 0.0) for side in (polytope.row_lower, polytope.row_upper))
    cone = Polytope(polytope.A, floors, ceilings, lower, upper)
    least, most = extrema(cone, np.array(guesses))
    for direction in np.concatenate([guesses, np.negative(guesses), least.points, most.points]).clip(lower, upper):
        current().check()
        drift, noise = cone.A @ direction, _NEGLIGIBLE * (abs(cone.A) @ np.abs(direction))
        if ((drift >= floors - noise) & (drift <= ceilings + noise)).all():
            yield direction


def _doubts(problem: Problem, point: Array) -> Array:
    """Return how far each variable may be from a truly feasible point, since rows are only met to a tolerance.

    Local search makes use of that tolerance, and where a curved row is tight it is worth its square root.
    """
    polytope, share = problem.polytope, _TIGHT
    activity = polytope.A @ point
    is_tight = np.minimum(activity - polytope.row_lower, polytope.row_upper - activity) < _TIGHT * (1 + abs(activity))
    is_held = is_tight @ abs(polytope.A) > 0
    for row in problem.constraints:
        value = float(row.function(point))
        if min(value - row.lower, row.upper - value) < _TIGHT * (1 + abs(value)):
            is_held |= row.function.linear != 0
            is_held[row.function.nonlinear_variables()] = True
            share = share if row.function.is_affine else _TIGHT**0.5
    return np.where(is_held & (polytope.lower < polytope.upper), share * (1 + np.abs(point)), 0.0)


def _falls(function: Function, point: Array, doubts: Array, direction: Array) -> int:
    """Return 1 if the function tends to -inf along the ray, -1 if it may tend to inf, and 0 if it is constant."""
    slope, noise, length = function.gradient(point) @ direction, np.abs(function.linear), np.abs(direction)
    doubt = 0.0
    if (Q := function.quadratic) is not None:
        if (magnitude := length @ abs(Q) @ length) > 0:
            return 1 if direction @ Q @ direction < -_FLAT * magnitude else -1
        noise, doubt = noise + np.abs(point) @ abs(Q), doubts @ abs(Q) @ length
    return 0 if noise @ length == 0 else 1 if slope + doubt < -_FLAT * (noise @ length) else -1


def _stays_feasible(problem: Problem, point: Array, doubts: Array, direction: Array) -> bool:
    """Say whether every constraint holds far enough along the ray."""
    return all(
        (row.upper == np.inf or _falls(row.function, point, doubts, direction) >= 0)
        and (row.lower == -np.inf or _falls(-row.function, point, doubts, direction) >= 0)
        for row in problem.constraints
    )
