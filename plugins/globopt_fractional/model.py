"""The check of the denominators, and the ratios in the form that is minimised."""

from typing import Any

from globopt import InputError
from globopt.bounds.convex import argument_range, enclosure, least, span
from globopt.model import Function

_MIRRORED = {"sum": "sum", "max": "min", "min": "max"}


class RatioModel:
    """The cost as a combination of ratios whose denominators are at least `floors` > 0 on the feasible set."""

    def __init__(self, problem: Any) -> None:
        functions = [*problem.numerators, *problem.denominators]
        self.polytope = enclosure(problem.polytope, problem.constraints, functions)
        self.constraints = [one for one in problem.constraints if not one.function.is_affine]
        for function in (*functions, *(constraint.function for constraint in self.constraints)):
            for term in function.terms:
                argument_range(term, self.polytope)
            for box in function.callables:
                if box.curvature not in ("convex", "concave"):
                    raise InputError(f"is declared {box.curvature}, but must be convex or concave", box.field)
        self.combine: str = problem.combine if problem.sign > 0 else _MIRRORED[problem.combine]
        self.numerators: list[Function] = []
        self.denominators: list[Function] = []
        self.floors: list[float] = []
        for numerator, denominator in zip(problem.numerators, problem.denominators, strict=True):
            sign, floor = self._sign(denominator)
            self.numerators.append(numerator if sign * problem.sign > 0 else -numerator)
            self.denominators.append(denominator if sign > 0 else -denominator)
            self.floors.append(floor)

    def _sign(self, denominator: Function) -> tuple[int, float]:
        """Return the denominator's sign on the feasible set, and a positive bound on its magnitude."""
        low, high = span(denominator, self.polytope.lower, self.polytope.upper)
        if low > 0 or high < 0:
            return (1, low) if low > 0 else (-1, -high)
        if (low := least(self.polytope, self.constraints, denominator)) > 0:
            return 1, low
        if (high := -least(self.polytope, self.constraints, -denominator)) < 0:
            return -1, -high
        raise InputError(
            f"must keep away from zero on the feasible set, but is proved to lie only between {low:.6g} and {high:.6g}",
            denominator.field,
        )
