"""The proof that a ray is feasible and that the cost falls without end along it."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import chain

import numpy as np

from globopt.errors import Unbounded
from globopt.model import Array, Constraint, Expression, Function, Model, Polytope, Row
from globopt.numerics import FEASIBILITY
from globopt.rays.along import Call, Direction, Ray
from globopt.rays.directions import LEVEL, Form, candidates, forms_in, recession_cone, rounded
from globopt.rays.growth import Growth, Unknown
from globopt.runtime import current

_NOISE = 1e-14
"""An entry below this share of a direction's largest is taken for an LP's rounding."""


class Rays:
    """Proves from the structure, never from samples, that min cost(x) over a polytope and some rows has no bound.

    A ray starts at a point of the polytope that is whole where it must be. The nonlinear rows need hold only far
    along it. Its exact direction is rational, so it meets whole points again and again.

    >>> rays = Rays.of_functions(Polytope.parse(2), Function.parse({"linear": [1, -1]}, 2, "cost"))
    >>> rays.proves(np.zeros(2), np.array([0.0, 1.0])), rays.proves(np.zeros(2), np.array([1.0, 1.0]))
    (True, False)
    """

    def __init__(
        self, polytope: Polytope, cost: Expression, rows: Sequence[Row] = (), integers: Iterable[int] = ()
    ) -> None:
        self._polytope, self._cost, self._rows, self._integers = polytope, cost, rows, list(integers)
        self._cone = recession_cone(polytope)
        self._forms = [form for one in (cost, *(row.expression for row in rows)) for form in forms_in(one)]

    @classmethod
    def of_model(cls, model: Model) -> "Rays":
        """Return the rays of a model, in its own sense."""
        cost = model.objective.times(1.0 if model.sense == "min" else -1.0)
        return cls(model.polytope, cost, [row for row in model.rows if not row.expression.is_affine], model.integers)

    @classmethod
    def of_functions(
        cls, polytope: Polytope, cost: Function, constraints: Sequence[Constraint] = (), integers: Iterable[int] = ()
    ) -> "Rays":
        """Return the rays of a function to minimise. Functions may hold callables."""
        rows = []
        for one in constraints:
            if one.function.is_affine:
                sides = np.array([[one.lower], [one.upper]]) - one.function.constant
                polytope = polytope.with_rows(one.function.linear[None], *sides)
            else:
                rows.append(Row(one.function.field, _expression(one.function), one.lower, one.upper))
        return cls(polytope, _expression(cost), rows, integers)

    def check(self, points: Array, directions: Iterable[Array] | None = None) -> None:
        """Raise `Unbounded` if a ray from one of the points proves it. Without `directions`, LPs look for some."""
        tried = set()
        for direction in candidates(self._polytope, self._cost, self._rows) if directions is None else directions:
            if (key := direction.tobytes()) not in tried and any(self.proves(point, direction) for point in points):
                moving = np.flatnonzero(self._cleaned(direction)).tolist()
                raise Unbounded(f"the objective improves without end along a feasible ray in the variables {moving}")
            tried.add(key)

    def proves(self, point: Array, direction: Array) -> bool:
        """Say whether a ray in this direction, or in one within its rounding, is a proof. False means "not known"."""
        current().check()
        cone, direction = self._cone, self._cleaned(direction)
        drift, noise = cone.A @ direction, LEVEL * (abs(cone.A) @ np.abs(direction))
        if not (direction.any() and ((drift >= cone.row_lower - noise) & (drift <= cone.row_upper + noise)).all()):
            return False
        if not (np.isfinite(point).all() and self._polytope.contains(point)) or (point[self._integers] % 1).any():
            return False
        try:
            # Levelling the polytope's rows is the dear step, and most directions fail without it.
            if not self._falls(Ray(point, rounded(direction, self._forms))):
                return False
            linear = (row.expression.linear for row in self._rows)
            exact = rounded(direction, chain(self._linear_rows, self._forms, linear))
            return self._recedes(exact) and self._holds(point, exact)
        except (Unknown, OverflowError):
            return False

    def _cleaned(self, direction: Array) -> Array:
        direction = np.nan_to_num(direction, posinf=0.0, neginf=0.0).clip(self._cone.lower, self._cone.upper)
        return np.where(np.abs(direction) > _NOISE * np.abs(direction).max(), direction, 0.0)

    @cached_property
    def _linear_rows(self) -> list[Form]:
        A = self._polytope.A
        return [row.linear for row in Expression.of_rows(A, np.zeros(A.shape[0]))]

    def _falls(self, ray: Ray) -> bool:
        return (-ray.growth(self._cost)).rises_for_ever()

    def _recedes(self, direction: Direction) -> bool:
        cone = self._cone
        rows = zip(self._linear_rows, cone.row_lower.tolist(), cone.row_upper.tolist(), strict=True)
        return all(float(cone.lower[j]) <= rate <= float(cone.upper[j]) for j, rate in direction.items()) and all(
            low <= _times(form, direction) <= high for form, low, high in rows
        )

    def _holds(self, point: Array, direction: Direction) -> bool:
        """Say whether the nonlinear rows end up met, and the cost falls.

        A row that is constant along the ray may be met within the tolerance only. Then a truly feasible start is
        merely near, and the proof must hold for all near ones: else x y would fall along y because x is -1e-12.
        """
        ray, level_rows, is_exact = Ray(point, direction), [], self._is_exactly_inside(point)
        for row in self._rows:
            growth = ray.growth(row.expression)
            if growth.is_constant and _meets(growth, row, FEASIBILITY) and not _meets(growth, row, -FEASIBILITY):
                level_rows.append(row)
                is_exact &= _meets(growth, row)
        if not is_exact:
            ray = Ray(point, direction, self._near_starts(point, level_rows))
        growths = ((row, ray.growth(row.expression)) for row in self._rows)
        return self._falls(ray) and all(_meets(g, row) or (g.is_constant and row in level_rows) for row, g in growths)

    def _is_exactly_inside(self, point: Array) -> bool:
        start, polytope = {j: Fraction(x) for j, x in enumerate(point.tolist()) if x}, self._polytope
        rows = zip(self._linear_rows, polytope.row_lower.tolist(), polytope.row_upper.tolist(), strict=True)
        return all(low <= _times(form, start) <= high for form, low, high in rows)

    def _near_starts(self, point: Array, level_rows: list[Row]) -> Array:
        """Return ranges for the variables in tight rows. In a curved row, a tolerance is worth its square root."""
        polytope = self._polytope
        activity = polytope.A @ point
        room = np.minimum(activity - polytope.row_lower, polytope.row_upper - activity)
        is_held = 1.0 * (room < FEASIBILITY * (1 + np.abs(activity))) @ abs(polytope.A) > 0
        for row in level_rows:
            is_held[[*row.expression.linear, *row.expression.nonlinear_variables()]] = True
        is_held[self._integers] = False
        doubts = is_held * (math.sqrt(FEASIBILITY) if level_rows else FEASIBILITY) * (1 + np.abs(point))
        return np.array([point - doubts, point + doubts]).clip(polytope.lower, polytope.upper)


def _times(form: Form, vector: Direction) -> Fraction:
    return sum((Fraction(weight) * vector[j] for j, weight in form.items() if j in vector), Fraction())


def _meets(growth: Growth, row: Row, tolerance: float = 0.0) -> bool:
    return all(
        side == math.inf or (Growth.of(side + tolerance * max(1.0, abs(side))) - value).is_nonnegative()
        for value, side in ((growth, float(row.upper)), (-growth, -float(row.lower)))
    )


def _expression(function: Function) -> Expression:
    expression = Expression.of_function(function)
    for one in function.callables:
        variables = tuple(Expression(linear={j: 1.0}) for j in one.variables(function.size).tolist())
        expression.atoms[Call("callable", variables, function=one)] = 1.0
    return expression
