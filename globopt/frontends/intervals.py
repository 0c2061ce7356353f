"""The range of an expression, by interval arithmetic.

It only shows that a bound or a domain is redundant, so it needs no outward rounding: an error can cost a
point's feasibility by that rounding, and never a bound's validity. Rounded outward, as in `general.intervals`,
x * y on the unit square would not be at most 1, nor log(x) for x >= 1 at least 0. So the operations whose ends are
often exact have their own lines here, and all other functions come from that table.
"""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from globopt.errors import Infeasible
from globopt.model import Atom, Expression, Model

Interval = tuple[float, float]
_EVERYTHING = (-math.inf, math.inf)


def over_bounds(expression: Expression, model: Model) -> Interval:
    """Return limits on an expression, given the bounds of the variables."""

    def affine(part: Expression) -> Interval:
        return _sum(part.constant, [((model.lower[j], model.upper[j]), w) for j, w in part.linear.items()])

    return _range(expression, affine)


def over_polytope(expression: Expression, model: Model) -> Interval:
    """Return limits on an expression, with two LPs over the linear constraints for each affine part."""
    from globopt.lp import ranges

    known = dict[frozenset[tuple[int, float]], Interval]()

    def affine(part: Expression) -> Interval:
        if not part.linear:
            return part.constant, part.constant
        if (key := frozenset(part.linear.items())) not in known:
            floors, ceilings = ranges(model.polytope, model.affine([part]).A)
            known[key] = float(floors[0]), float(ceilings[0])
        (low, high), (least, most) = _sum(part.constant, [(known[key], 1.0)]), over_bounds(_affine_part(part), model)
        return max(low, least), min(high, most)

    try:
        return _range(expression, affine)
    except Infeasible:
        return math.inf, -math.inf


def _affine_part(expression: Expression) -> Expression:
    return Expression(expression.constant, expression.linear)


def _range(expression: Expression, affine: Callable[[Expression], Interval]) -> Interval:
    parts = [(affine(expression), 1.0)]
    for (i, j), weight in expression.quadratic.items():
        first, second = (affine(Expression(linear={k: 1.0})) for k in (i, j))
        parts.append((_power(first, 2.0) if i == j else _product(first, second), weight))
    for atom, weight in expression.atoms.items():
        parts.append((_atom(atom, [_range(argument, affine) for argument in atom.arguments]), weight))
    low, high = _sum(0.0, parts)
    return (low, high) if low <= high else _EVERYTHING


def _atom(atom: Atom, arguments: list[Interval]) -> Interval:
    (low, high), (lows, highs) = arguments[0], zip(*arguments, strict=True)
    match atom.kind:
        case "product":
            return reduce(_product, arguments)
        case "ratio":
            return _product(arguments[0], _power(arguments[1], -1.0))
        case "power" | "sqrt":
            return _power((low, high), atom.exponent if atom.kind == "power" else 0.5)
        case "abs" | "norm":
            nearest, farthest = zip(*map(_magnitude, arguments), strict=True)
            return math.hypot(*nearest), math.hypot(*farthest)
        case "min":
            return min(lows), min(highs)
        case "max":
            return max(lows), max(highs)
        case "fixed-charge":
            return 0.0, 1.0
        case "exp" | "log":
            with np.errstate(all="ignore"):
                ends = np.exp([low, high]) if atom.kind == "exp" else np.log(np.maximum([low, high], 0.0))
            return float(ends[0]), float(ends[1])
        case "ceil":
            return float(np.ceil(low)), float(np.ceil(high))
    return _from_table(atom.kind, low, high)


def _from_table(name: str, low: float, high: float) -> Interval:
    from globopt.general.functions import ATOM, Kind, shape_of
    from globopt.general.intervals import image

    if (kind := Kind.__members__.get(name.upper())) is None:
        return _EVERYTHING
    shape = shape_of(kind, 0.0)
    if not (start := max(low, shape.start)) <= (end := min(high, shape.end)):
        return _EVERYTHING
    least, most = image(np.array([(kind, 0, 0, 0.0, 1.0, 0.0, *shape)], ATOM)[0], float(start), float(end))
    return float(least), float(most)


def _sum(constant: float, parts: list[tuple[Interval, float]]) -> Interval:
    low = constant + sum(weight * ends[weight < 0] for ends, weight in parts if weight)
    return low, constant + sum(weight * ends[weight > 0] for ends, weight in parts if weight)


def _product(first: Interval, second: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)


def _magnitude(interval: Interval) -> Interval:
    low, high = interval
    return max(low, -high, 0.0), max(-low, high)


def _power(base: Interval, exponent: float) -> Interval:
    if not exponent.is_integer():
        base = max(base[0], 0.0), max(base[1], 0.0)
    elif exponent % 2 == 0:
        base = _magnitude(base)
    elif exponent < 0 and base[0] < 0 <= base[1]:
        return _EVERYTHING
    with np.errstate(all="ignore"):
        ends = (np.array(base) + 0.0) ** exponent
    return float(ends.min()), float(ends.max())
