"""The check of the denominators."""

from functools import cached_property
from typing import Any

from globopt import InputError
from globopt.bounds.convex import checked_domain, enclosure, least, span
from globopt.model import Function, Polytope
from globopt_fractional.quotient import suits_dinkelbach


class RatioModel:
    """The ratios, with the proof that no denominator vanishes on the feasible set."""

    def __init__(self, problem: Any) -> None:
        self._problem, self._functions = problem, [*problem.numerators, *problem.denominators]
        everything = [*self._functions, *(constraint.function for constraint in problem.constraints)]
        callables = [box for function in everything for box in function.callables]
        self.has_callables = bool(callables)
        for box in callables:
            if box.curvature not in ("convex", "concave"):
                raise InputError(f"is declared {box.curvature}, but must be convex or concave", box.field)
        self._domain = checked_domain(problem, self._functions)
        self.suits_dinkelbach = suits_dinkelbach(problem)
        if self.has_callables or not (self.suits_dinkelbach or problem.fallback):  # Or else a pole does no harm.
            _ = self.limits

    @cached_property
    def limits(self) -> list[tuple[float, float]]:
        """For each denominator, limits of one sign."""
        return [self._limits(denominator, self._domain) for denominator in self._problem.denominators]

    @cached_property
    def polytope(self) -> Polytope:
        """The linear constraints, over the ranges that all the constraints imply."""
        return enclosure(self._problem.polytope, self._problem.constraints, self._functions)

    def _limits(self, denominator: Function, domain: Polytope) -> tuple[float, float]:
        low, high = span(denominator, domain.lower, domain.upper)
        if low <= 0 <= high:
            low = max(low, least(self.polytope, self._problem.constraints, denominator))
        if low <= 0 <= high:
            high = min(high, -least(self.polytope, self._problem.constraints, -denominator))
        if low <= 0 <= high:
            cause = f"is proved to lie only between {low:.6g} and {high:.6g}"
            raise InputError(f"must keep away from zero on the feasible set, but {cause}", denominator.field)
        return low, high
