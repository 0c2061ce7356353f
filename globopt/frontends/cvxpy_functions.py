"""CVXPY's functions that `Algebra` lacks, written so that a convex one stays visibly convex where that is exact."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from itertools import combinations, pairwise
from typing import Any

from globopt.frontends.discrete import add_auxiliary, implied_bounds
from globopt.model import Algebra, Array, Expression, Model, Row
from globopt.model.algebra import total
from globopt.numerics import FEASIBILITY

_MOST_SUBSETS = 100
"""Up to so many sums, their maximum is simpler than a variable for each entry."""
_MONOTONE = ("max", "min", "maximum", "minimum")


class Functions(Algebra):
    """Some functions add auxiliary variables, and the rows that define them, to the model.

    `from_above` says that the function's value may be overestimated, as `held_from_below` finds out.
    """

    def __init__(self, model: Model, linear_rows: Callable[[], list[Row]], is_discrete: bool) -> None:
        super().__init__()
        self.model, self.rows = model, list[Row]()
        self._linear_rows, self._is_discrete = linear_rows, is_discrete

    def nonnegative(self, function: str, *arguments: Expression) -> None:
        """Note the domain of a function."""
        self.domain += [(function, argument) for argument in arguments]

    def cvxpy_power(self, base: Expression, exponent: float) -> Expression:
        """CVXPY defines a power of a negative base only for the exponents 0, 1, 2, 4, 8 and so on."""
        if exponent.is_integer() and exponent != 0 and math.frexp(exponent)[0] != 0.5:
            self.nonnegative(f"the power {exponent:g}", base)
        return self.power(base, exponent)

    def product_of(self, factors: Iterable[Expression]) -> Expression:
        """Return the product, which is 1 for no factors."""
        return reduce(self.product, factors, Expression(1.0))

    def geo_mean(self, parts: Sequence[Expression], weights: Iterable[float]) -> Expression:
        """Return the product of the parts' powers."""
        self.nonnegative("geo_mean", *parts)
        return self.product_of(self.power(part, float(weight)) for part, weight in zip(parts, weights, strict=True))

    def pnorm(self, parts: Sequence[Expression], p: float) -> Expression:
        """Return (sum |t|^p)^(1/p). Below p = 1 it is concave, and defined for t >= 0 only."""
        if p < 1:
            self.nonnegative(f"pnorm with p = {p:g}", *parts)
        if p == 2 and parts:
            return self.call("norm", parts)
        return self.power(total(self.power(t if p < 1 else self.call("abs", [t]), p) for t in parts), 1 / p)

    def log_sum_exp(self, parts: Iterable[Expression]) -> Expression:
        """Return log(sum exp(t))."""
        return self.call("log", [total(self.call("exp", [t]) for t in parts)])

    def xexp(self, t: Expression) -> Expression:
        """Return t exp(t), for t >= 0, as u log u of u = exp(t): a rising convex function of a convex one."""
        self.nonnegative("xexp", t)
        return self.call("xlogx", [self.call("exp", [t])])

    def normcdf(self, t: Expression) -> Expression:
        """Return the standard normal distribution function."""
        return self.call("erfc", [t.times(-math.sqrt(0.5))]).times(0.5)

    def entr(self, t: Expression) -> Expression:
        """Return -t log t."""
        self.nonnegative("entr", t)
        return self.call("xlogx", [t]).times(-1.0)

    def rel_entr(self, x: Expression, y: Expression) -> Expression:
        """Return x log(x / y) as the perspective of t log t. It is 0 at x = 0, whatever y >= 0 is."""
        self.nonnegative("rel_entr", x, y)
        if not x.pieces:
            return self.entr(x).add(self.call("log", [y]), x.constant).times(-1.0) if x.constant else Expression()
        quotient = self._quotient(x, y, 0.0) if self._may_be_zero(y) else self.ratio(x, y)
        return self.product(y, self.call("xlogx", [quotient]))

    def quad_over_lin(self, parts: Sequence[Expression], y: Expression, from_above: Callable[[], bool]) -> Expression:
        """Return the sum of squares over y. Where y is 0, so are the parts and the value."""
        self.nonnegative("quad_over_lin", y)
        if not self._may_be_zero(y):
            return self.ratio(total(self.power(part, 2) for part in parts), y)
        if not from_above():
            return total(self.product(part, self._quotient(part, y, -math.inf)) for part in parts)
        level = self._variable("quad_over_lin", 0.0)  # The rotated cone |parts|^2 <= level * y.
        length = self.call("norm", [*(part.times(2.0) for part in parts), level.times(1.0).add(y, -1.0)])
        self.rows.append(Row("the cone of quad_over_lin", length.add(level, -1.0).add(y, -1.0), upper=0.0))
        return level

    def huber(self, t: Expression, limit: float, from_above: Callable[[], bool]) -> Expression:
        """Return t^2 up to |t| = limit and its tangent beyond: the least u^2 + 2 limit |t - u| over all u."""
        if from_above():
            inner = self._variable("huber", -limit, limit)
            return self.power(inner, 2).add(self.call("abs", [t.times(1.0).add(inner, -1.0)]), 2 * limit)
        size = self.call("abs", [t])
        inner = self.call("min", [size, Expression(limit)])
        return self.power(inner, 2).add(self.call("max", [Expression(-limit).add(size), Expression()]), 2 * limit)

    def sum_largest(self, parts: Sequence[Expression], count: float, from_above: Callable[[], bool]) -> Expression:
        """Return the sum of the largest parts; a fraction of the count takes that fraction of the next one."""
        if count >= len(parts):
            return total(parts)
        if count.is_integer() and (count == 1 or math.comb(len(parts), int(count)) <= _MOST_SUBSETS):
            return self.call("max", [total(subset) for subset in combinations(parts, int(count))])
        # It is the greatest shares'parts with 0 <= shares <= 1 that add up to the count: an LP. Every point of its
        # dual gives an overestimate, and one that is no larger than a value of the LP itself is exact.
        level, excesses = self._variable("sum_largest"), [self._variable("sum_largest", 0.0) for _ in parts]
        for part, excess in zip(parts, excesses, strict=True):
            self.rows.append(Row("an excess in sum_largest", total([level, excess]).add(part, -1.0), lower=0.0))
        estimate = total(excesses).add(level, count)
        if not from_above():
            shares = [self._variable("sum_largest", 0.0, 1.0) for _ in parts]
            gap = total(map(self.product, shares, parts)).add(estimate, -1.0)
            self.rows.append(Row("the shares in sum_largest", total(shares), count, count))
            self.rows.append(Row("the value of sum_largest", gap, lower=0.0))
        return estimate

    def dotsort(self, parts: Sequence[Expression], weights: list[float], from_above: Callable[[], bool]) -> Expression:
        """Return the product of the sorted parts with the sorted weights, which are filled up with zeros."""
        weights = sorted(weights + [0.0] * (len(parts) - len(weights)), reverse=True)
        found = total(parts).times(weights[-1])
        for count, (weight, following) in enumerate(pairwise(weights), 1):
            if weight > following:
                found.add(self.sum_largest(parts, float(count), from_above), weight - following)
        return found

    def _variable(self, name: str, lower: float = -math.inf, upper: float = math.inf) -> Expression:
        return Expression(linear={add_auxiliary(self.model, name, lower, upper): 1.0})

    def _quotient(self, top: Expression, bottom: Expression, lower: float) -> Expression:
        """Return a variable that is top / bottom, and anything at 0 / 0."""
        quotient = self._variable("quotient", lower)
        self.rows.append(Row("a quotient", self.product(quotient, bottom).add(top, -1.0), 0.0, 0.0))
        return quotient

    def _may_be_zero(self, bottom: Expression) -> bool:
        """Say whether the points with a denominator of 0, which a ratio leaves out, can matter.

        Mostly they are limits of other points. They are not when the denominator is switched off or fixed at 0.
        """
        if not bottom.pieces:
            return not bottom.constant
        lower, upper = self._implied_bounds
        if not bottom.is_affine or max(bottom.linear) >= len(lower):
            return self._is_discrete
        ends = [sorted((weight * lower[j], weight * upper[j])) for j, weight in bottom.linear.items()]
        least, most = (bottom.constant + sum(side) for side in zip(*ends, strict=True))
        return bool(least <= 0 and (self._is_discrete or most <= FEASIBILITY))

    @cached_property
    def _implied_bounds(self) -> tuple[Array, Array]:
        return implied_bounds(replace(self.model, rows=self._linear_rows()))


def held_from_below(problem: Any) -> set[int]:
    """Return the ids of the atoms whose overestimate could pass for better, or for feasible, when it is not.

    That cannot happen to a convex atom in a part that follows CVXPY's rules of convexity, nor under sums and maxima
    whose smaller values are the better ones.
    """
    goal = problem.objective
    pulls: list[tuple[Any, int]] = [] if goal.is_dcp() else [(goal.expr, 1 if goal.NAME == "minimize" else -1)]
    for constraint in (constraint for constraint in problem.constraints if not constraint.is_dcp()):
        is_inequality = type(constraint).__name__ == "Inequality"
        pulls += [(constraint.expr, 1)] if is_inequality else [(argument, 0) for argument in constraint.args]
    seen = set[tuple[int, int]]()
    while pulls:
        atom, pull = pulls.pop()
        if (id(atom), pull) not in seen:
            seen.add((id(atom), pull))
            passes = pull and atom.args and (type(atom).__name__ in _MONOTONE or atom.is_atom_affine())
            for k, argument in enumerate(atom.args):
                pulls.append((argument, pull * (int(atom.is_incr(k)) - int(atom.is_decr(k))) if passes else 0))
    return {key for key, pull in seen if pull < 1}
