"""Products that are no concave minimisation: convex factors to minimise, and concave ones to maximise."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from globopt.bounds.convex import LiftedRelaxation, Lifting, LocalSearch, enclosure, least
from globopt.bounds.integers import dive, round_inwards, rounded
from globopt.errors import Unbounded, Unfit
from globopt.hooks import Bounds, Setup
from globopt.lp import LinearProgram, ranges
from globopt.model import Affine, Array, Function, Polytope, Problem, dense
from globopt.numerics import FUNCTION_ERROR
from globopt.partitions import Rectangle
from globopt_concave.model import not_positive


@dataclass(frozen=True, eq=False)
class Factors:
    """The factors as functions, with positive lower bounds on the polytope."""

    problem: Problem
    functions: tuple[Function, ...]
    exponents: Array
    floors: Array
    polytope: Polytope

    @classmethod
    def of(cls, problem: Problem, functions: Affine | tuple[Function, ...], exponents: Array) -> "Factors":
        """Check the factors' curvature and sign."""
        if isinstance(functions, Affine):
            functions = tuple(Function(float(b), row) for row, b in zip(dense(functions.A), functions.b, strict=True))
        polytope = enclosure(problem.polytope, (), functions)
        advice = "a product is minimised over convex factors, and maximised over concave ones"
        for function in functions:
            function.check("convex" if problem.sign > 0 else "concave", lambda t: ranges(polytope, t.A, t.b), advice)
        floors = np.array([least(polytope, (), function) for function in functions])
        if not floors.min() > 0:
            raise not_positive(floors)
        for at, function in enumerate(functions if problem.sign < 0 else ()):
            if function.is_affine and LinearProgram(polytope, -function.linear).solve().status == "unbounded":
                raise Unbounded(f"factor {at} grows without end along a feasible ray")
        return cls(problem, functions, exponents, floors, polytope)


class Outer(LiftedRelaxation):
    """Bounds sign * sum_k p_k log t_k, where t_k >= f_k(x) for a minimum and t_k <= f_k(x) for a maximum.

    Tangents approximate the factors from outside. For a minimum the logarithms get secants, and the search
    branches on the t_k alone. A maximum is a convex problem, in which they get tangents too.
    Integer variables are further coordinates, whose ranges are rounded inwards.
    """

    def __init__(self, setup: Setup, probes: int = 10) -> None:
        if not isinstance(factors := setup.model, Factors):
            raise Unfit("affine factors are minimised by the relaxation secant")
        self._sign, lifting, weights = int(setup.problem.sign), Lifting(factors.polytope), {}
        for function, floor, exponent in zip(factors.functions, factors.floors, factors.exponents, strict=True):
            column = lifting.column(function, self._sign)
            lifting.confine(column, float(floor))
            weights[lifting.apply("log", column, self._sign)] = self._sign * float(exponent)
        super().__init__(setup, lifting, lifting.total(weights), product_search(factors), probes)

    def _enclose(self, search: LocalSearch | None, spared: Collection[int]) -> Array:
        self.outer.columns = np.union1d(self.outer.columns, self.problem.integers)
        return super()._enclose(search, spared)

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        integers, box = self._columns.searchsorted(self.problem.integers), region.data.copy()
        if len(integers) and not round_inwards(box[0], box[1], integers):
            return Bounds(math.inf)
        found = super().bound_one(Rectangle(box), cutoff, warm)
        if found.points is not None and found.errors is not None:
            found.errors[integers] += np.abs(found.points - found.points.round())[integers]
        return found

    def to_level(self, cost: float) -> float:
        if self._sign * cost <= 0:
            return -self._sign * math.inf
        level = self._sign * math.log(self._sign * cost)
        return level + FUNCTION_ERROR * abs(level)

    def to_cost(self, level: float) -> float:
        if self._sign * level > 700:
            return 1e300 if self._sign > 0 else -math.inf
        return self._sign * math.exp(self._sign * level) * (1 - self._sign * FUNCTION_ERROR)


class _DivingSearch(LocalSearch):
    """Its first point is whole, so that its cost may limit the factors."""

    def from_middle(self) -> Array | None:
        polytope, integers = rounded(self.problem.polytope, self.problem.integers, 0.0), self.problem.integers
        point = dive(LinearProgram(polytope), polytope, integers)
        return point[None] if point is not None and self.accepts(point[None])[0] else None


def product_search(factors: Factors) -> LocalSearch:
    """Return a local search that knows the product's gradient."""
    problem = factors.problem

    def gradient(x: Array) -> Array:
        slopes = np.array([function.gradient(x) for function in factors.functions])
        values = np.array([function(x) for function in factors.functions])
        return np.asarray(problem.value(x) * (factors.exponents / values) @ slopes)

    return (_DivingSearch if len(problem.integers) else LocalSearch)(problem, factors.functions, gradient)
