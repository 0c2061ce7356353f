"""Moving the origin to a feasible set that lies far from it, as one in map coordinates does.

A class multiplies products out. Near x = 1e6 that leaves (x - 1e6) (y - 1e6) with only four decimals, which is
less than a gap needs. About a nearby origin nothing cancels. The new coefficients are exact before they are rounded.
"""

import math
from dataclasses import replace
from fractions import Fraction

from globopt.model import Atom, Expression, Model
from globopt.model.algebra import Algebra

_WIDTHS_AWAY, _WIDTH_OF_FIXED = 1000.0, 10.0


def centred(model: Model) -> tuple[Model, dict[int, float]]:
    """Return the model in variables like "x - 1000000.0", and the origin of each one that was moved."""
    if model.objective.is_affine and not model.nonlinear_rows:
        return model, {}
    lower, upper = _box(model)
    nearest = {j: min(max(0.0, low), high) for j, (low, high) in enumerate(zip(lower, upper, strict=True))}
    origin = {
        j: float(round(at)) if j in model.integers else at
        for j, at in nearest.items()
        if _WIDTHS_AWAY * (upper[j] - lower[j] if upper[j] > lower[j] else _WIDTH_OF_FIXED) <= abs(at) < math.inf
        # The offset of a variable in the objective can end up in a ratio.
        and (j in model.nonlinear_variables or (j in model.objective.linear and lower[j] < upper[j]))
    }
    if not origin:
        return model, {}
    move, names = _Moving(origin), list(model.variables)
    for j, at in origin.items():
        names[j] += f" - {at!r}" if at > 0 else f" + {-at!r}"
    lower, upper = ([end - origin.get(j, 0.0) for j, end in enumerate(ends)] for ends in (model.lower, model.upper))
    try:
        objective, rows = move(model.objective), [replace(row, expression=move(row.expression)) for row in model.rows]
    except (OverflowError, ValueError):  # A number is not finite, which the class will report.
        return model, {}
    return replace(model, variables=names, lower=lower, upper=upper, objective=objective, rows=rows), origin


def _box(model: Model) -> tuple[list[float], list[float]]:
    """Return the bounds, narrowed by the rows that have one variable. They only guide the choice, so they may round."""
    lower, upper = list(model.lower), list(model.upper)
    for row in model.rows:
        if len(row.expression.linear) == 1 == row.expression.pieces:
            ((j, weight),) = row.expression.linear.items()
            least, most = sorted((side - row.expression.constant) / weight for side in (row.lower, row.upper))
            lower[j], upper[j] = max(lower[j], least), min(upper[j], most)
    return lower, upper


class _Moving:
    """Puts origin + x in the place of x. Shared parts stay shared."""

    def __init__(self, origin: dict[int, float]) -> None:
        self._origin, self._done = origin, dict[Expression, Expression]()

    def __call__(self, old: Expression) -> Expression:
        if old not in self._done:
            self._done[old] = self._lone_product(old) or self._expanded(old)
        return self._done[old]

    def _lone_product(self, old: Expression) -> Expression | None:
        """A class may need the factors of x * y."""
        if not old.pieces == len(old.quadratic) == 1 or old.constant:
            return None
        ((pair, weight),) = old.quadratic.items()
        first, second = (Expression(self._origin.get(j, 0.0), {j: 1.0}) for j in pair)
        return (Algebra().power(first, 2) if pair[0] == pair[1] else Algebra().product(first, second)).times(weight)

    def _expanded(self, old: Expression) -> Expression:
        origin, constant, slopes = self._origin, Fraction(old.constant), dict[int, Fraction]()
        constant += sum(Fraction(weight) * Fraction(origin[j]) for j, weight in old.linear.items() if j in origin)
        for (i, j), weight in old.quadratic.items():
            if i in origin or j in origin:
                w, first, second = Fraction(weight), Fraction(origin.get(i, 0)), Fraction(origin.get(j, 0))
                constant += w * first * second
                for k, other in ((i, second), (j, first)):
                    slopes[k] = slopes.get(k, Fraction(old.linear.get(k, 0))) + w * other
        linear = {j: float(weight) for j, weight in (old.linear | slopes).items() if weight}
        atoms = {Atom(a.kind, tuple(map(self, a.arguments)), a.exponent): weight for a, weight in old.atoms.items()}
        return Expression(float(constant), linear, dict(old.quadratic), atoms)
