"""One ratio of a convex and a concave function, by a few convex solves (Dinkelbach, 1967)."""

import math

import numpy as np

import globopt
from globopt.bounds.convex import span
from globopt.hooks import Bounds, Relaxation, Setup, Space
from globopt.lp import minima
from globopt.model import Array, Expression, Row
from globopt.numerics import FUNCTION_ERROR
from globopt.runtime import Stop, current
from globopt_fractional.quotient import quotient_of
from globopt_nonlinear import Nonlinear

_MOST_STEPS = 30
_LOOSEST = 1e-6
"""A small ratio is still found to this relative accuracy, which costs a step at most."""


class Dinkelbach(Relaxation):
    """If convex - level * concave is nowhere negative, their quotient is at least the level.

    Otherwise the minimiser of that difference has a lower quotient, which gives the next level.
    """

    space = Space(np.empty(0), np.empty(0), lambda points: points[:, :0])

    def __init__(self, setup: Setup) -> None:
        self._setup, self._problem = setup, setup.problem
        self._convex, self._concave = quotient_of(setup.problem)
        self._point: Array | None = None
        self._cost = math.inf
        model = setup.problem.model_with(self._convex)
        assert model is not None
        # A variable stands for the concave function, so that no coefficient is multiplied by a level, and rounded.
        self._model, stand_in = model, model.add_variable("concave")
        rest = Expression.of_function(self._concave).add(Expression(linear={stand_in: -1.0}))
        model.rows.append(Row("concave", rest, 0.0, 0.0 if rest.is_affine else math.inf))

    def bound_one(self, region: object, cutoff: float, warm: object) -> Bounds:
        try:
            return Bounds(self._bound(), self._point)
        except Stop:
            return Bounds(-math.inf, self._point)

    def _bound(self) -> float:
        """Return a bound on the cost that closes the gap, or -inf."""
        problem, least = self._problem, self._minimum(1.0, 0.0)
        if least == math.inf:
            return least
        # Dividing by the denominator keeps an inequality's direction only if that is not negative. When maximising,
        # the denominator is the convex function, and the inequality itself puts it above the concave one.
        if not ((problem.sign < 0 and least >= 0) or self._least_concave() >= 0):
            return -math.inf
        if self._point is None:  # The denominator was zero there.
            self._minimum(0.0, 1.0)
        for _ in range(_MOST_STEPS):
            point, cost = self._point, self._cost
            if point is None or not problem.sign * cost > 0:
                break
            share = min((cost - self._setup.enough(cost)) / abs(cost), max(self._setup.rel_gap, _LOOSEST)) / 2
            level = (cost if problem.sign > 0 else -1 / cost) * (1 - share)
            if self._minimum(1.0, level, share / 2 * abs(float(self._convex(point)))) >= 0:
                return level if problem.sign > 0 else -(1 + FUNCTION_ERROR) / level
            if not self._cost < cost:
                break
        return -math.inf

    def _least_concave(self) -> float:
        concave, polytope = self._concave, self._problem.polytope
        least = span(concave, polytope.lower, polytope.upper)[0]
        if least < 0 and concave.is_affine:
            return float(minima(polytope, concave.linear[None], concave.constant).bounds[0])
        return least

    def _minimum(self, weight: float, level: float, gap: float | None = None) -> float:
        """Return a lower bound on weight * convex - level * concave, and keep its minimiser if that is the best yet."""
        problem, model, run = self._problem, self._model, current()
        run.check()
        objective = Expression().add(model.objective, weight).add(Expression(linear={model.size - 1: -1.0}), level)
        inner = Nonlinear(objective, model.rows, bounds=list(zip(model.lower, model.upper, strict=True)))
        seconds = max(run.remaining(), 0.0) if run.remaining() < math.inf else None
        result = globopt.solve(inner, abs_gap=gap or _LOOSEST, rel_gap=0.0 if gap else _LOOSEST, time_limit=seconds)
        run.interrupted |= result.status == "interrupted"
        if result.x is not None:
            with np.errstate(all="ignore"):
                points = problem.tidy(np.asarray(result.x)[None, : problem.size])
                cost = problem.sign * float(problem.value(points)[0])
                if -math.inf < cost < self._cost and problem.feasible(points)[0]:
                    self._point, self._cost = points[0], cost
        return result.bound
