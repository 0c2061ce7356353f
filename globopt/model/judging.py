"""Whether a point is feasible in a model as it was written."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from globopt.model.arrays import Array
from globopt.model.general import Atom, Expression, Known, Model, Row
from globopt.model.values import FUNCTIONS
from globopt.numerics import FEASIBILITY

# A row holds within this much of its slope, and of the size of its summands, as in `Constraint.holds`.
_PER_SLOPE, _LEAST_SLOPE, _PER_MAGNITUDE = 1e-8, 1e-4, 1e-12
_PER_LINEAR_MAGNITUDE = 1e-11  # As in `Polytope.contains`.
PROMISE = 0.99 * FEASIBILITY  # Whoever checks a point adds its terms up in another order.
_STEP = 1e-7  # Of the difference quotient that stands for an atom's slope. It only scales a tolerance.


def feasible(model: Model, points: Array) -> Array:
    """Say whether a point, or each row of points, is feasible. There the objective is defined too."""
    found = [_is_feasible(model, x) for x in points.reshape(-1, points.shape[-1]).tolist()]
    return np.array(found, dtype=bool).reshape(points.shape[:-1])


def broken(rows: Iterable[Row], x: Sequence[float]) -> Row | None:
    """Return the first row that a point misses by more than a result may."""
    known: Known = {}
    for row in rows:
        value = row.expression.value(x, known)
        floor, ceiling = (FEASIBILITY * max(1.0, abs(side)) for side in (row.lower, row.upper))
        if not row.lower - floor <= value <= row.upper + ceiling:
            return row
    return None


def _is_feasible(model: Model, x: list[float]) -> bool:
    for lower, value, upper in zip(model.lower, x, model.upper, strict=True):
        if not lower <= value <= upper or value - value:
            return False
    if any(x[j] % 1 for j in model.integers):
        return False
    known: Known = {}
    for row in model.rows:
        value = row.expression.value(x, known)
        if not row.lower <= value <= row.upper and not _nearly_holds(row, value, x, known):
            return False
    return not math.isnan(model.objective.value(x, known))


def _nearly_holds(row: Row, value: float, x: list[float], known: Known) -> bool:
    """The tolerance follows the row's own scale: the promised one can span much of a shifted or scaled problem."""
    side, expression = row.upper if value > row.upper else row.lower, row.expression
    if not (excess := abs(value - side)) <= PROMISE * max(1.0, abs(side)) or math.isinf(side):
        return False
    slope = sum(map(abs, expression.linear.values()))
    if excess <= _PER_SLOPE * min(slope, 1.0):
        return True
    slope, magnitude = _scale(expression, x, known, {})
    if expression.is_affine:
        return excess <= _PER_SLOPE * min(slope, 1.0) + _PER_LINEAR_MAGNITUDE * magnitude
    return excess <= _PER_SLOPE * min(max(slope, _LEAST_SLOPE), 1.0) + _PER_MAGNITUDE * (magnitude + abs(side))


class _Scale(NamedTuple):
    """How far a value moves if every variable moves by 1, and if every number moves by its own size."""

    slope: float
    magnitude: float


def _scale(expression: Expression, x: list[float], known: Known, scales: dict[Atom, _Scale]) -> _Scale:
    slope, magnitude = 0.0, abs(expression.constant)
    for j, weight in expression.linear.items():
        slope, magnitude = slope + abs(weight), magnitude + abs(weight * x[j])
    for (i, j), weight in expression.quadratic.items():
        slope, magnitude = slope + abs(weight) * (abs(x[i]) + abs(x[j])), magnitude + 2 * abs(weight * x[i] * x[j])
    for atom, weight in expression.atoms.items():
        if atom not in scales:
            rates = _rates(atom, [argument.value(x, known) for argument in atom.arguments], known[atom])
            inner = [(rate, _scale(t, x, known, scales)) for rate, t in zip(rates, atom.arguments, strict=True)]
            scales[atom] = _Scale(
                sum(rate * scale.slope for rate, scale in inner),
                sum(rate * scale.magnitude for rate, scale in inner) + abs(known[atom]),
            )
        slope, magnitude = slope + abs(weight) * scales[atom].slope, magnitude + abs(weight) * scales[atom].magnitude
    return _Scale(slope, magnitude)


def _rates(atom: Atom, t: list[float], value: float) -> list[float]:
    """Return about the size of an atom's derivative in each argument; 0 at a jump or a vertical tangent."""
    match atom.kind:
        case "floor" | "ceil" | "fixed-charge":
            return [0.0]
        case "min" | "max":
            return [float(entry == value) for entry in t]
        case "norm":
            return [abs(entry) / (value or 1.0) for entry in t]
        case "product":
            return [abs(value / entry) if entry else 0.0 for entry in t]
        case "ratio":
            return [abs(1 / t[1]), abs(value / t[1])]
    step, exponent = _STEP * abs(t[0]), [atom.exponent] * (atom.kind == "power")
    with suppress(ValueError, ArithmeticError):
        return [abs((FUNCTIONS[atom.kind](t[0] + step, *exponent) - value) / step)]
    return [0.0]
