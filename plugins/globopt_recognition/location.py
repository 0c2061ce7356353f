"""The class `location`, for one facility."""

from typing import NamedTuple

from globopt.errors import Unfit
from globopt.hooks import Recognition
from globopt.model import Atom, Expression, Model
from globopt_recognition.checks import common_keys, nonlinear_rows
from globopt_recognition.factors import alone, monomial


class _User(NamedTuple):
    """weight * profile(distance from place / radius)."""

    profile: str
    place: tuple[float, float]
    radius: float
    weight: float


def location(model: Model) -> Recognition:
    """Accept a weighted sum of one profile of the distances from a point of a polygon to several users."""
    objective = model.objective
    is_sum = model.size == 2 and not objective.constant and objective.pieces == len(objective.atoms) > 1
    is_sum = is_sum and not model.nonlinear_rows
    users = [user for atom, weight in objective.atoms.items() if (user := _user(atom, weight))] if is_sum else []
    if len(users) < objective.pieces or len({user.profile for user in users}) != 1:
        nonlinear_rows(model)
        raise Unfit("the objective is not a sum over distances from one point of a polygon")
    profiles, places, radii, weights = map(list, zip(*users, strict=True))
    document = {"users": places, "weights": weights, "profile": profiles[0], "radius": radii}
    return Recognition(document | common_keys(model), f"the objective weighs the distances to {len(users)} points")


def _user(atom: Atom, weight: float) -> _User | None:
    """Match t, exp(-t), 1 / (1 + t) or max(1 - t, 0), each up to a factor."""
    parts = monomial(alone(atom, weight))
    if atom.kind == "norm":
        profile, inner, level, slope = "distance", alone(atom), 0.0, 1.0
    elif atom.kind == "exp":
        profile, inner, level, slope = "exponential", atom.arguments[0], 0.0, -1.0
    elif atom.kind == "max" and len(others := [t for t in atom.arguments if t.pieces or t.constant]) == 1:
        (inner,) = others
        if inner.constant <= 0:
            return None
        profile, level, slope, weight = "ramp", inner.constant, -inner.constant, weight * inner.constant
    elif [exponent for _, exponent in parts.powers] == [-1] and (level := parts.powers[0][0].constant):
        profile, inner, slope, weight = "inverse", parts.powers[0][0], level, parts.coefficient / level
    else:
        return None
    if inner.constant != level or not (found := _distance(inner)) or not slope * found[1] > 0:
        return None
    return _User(profile, found[0], slope / found[1], weight)


def _distance(expression: Expression) -> tuple[tuple[float, float], float] | None:
    """Return the place and the factor, if the expression is a constant plus a multiple of a distance."""
    if not expression.pieces == len(expression.atoms) == 1:
        return None
    ((atom, weight),) = expression.atoms.items()
    if atom.kind != "norm" or not all(t.pieces == len(t.linear) == 1 for t in atom.arguments):
        return None
    axes = sorted((j, abs(scale), -t.constant / scale) for t in atom.arguments for j, scale in t.linear.items())
    if [axis[:2] for axis in axes] != [(0, axes[0][1]), (1, axes[0][1])]:
        return None
    return (axes[0][2], axes[1][2]), weight * axes[0][1]
