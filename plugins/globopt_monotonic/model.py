"""The check of monotonicity, and what the parts of the class share."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from globopt import InputError
from globopt.bounds.convex import argument_range, enclosure, floor
from globopt.general import GENERAL
from globopt.hooks import Method
from globopt.lp import ranges
from globopt.model import Array, Function, Polytope, PythonFunction, Term, dense

_ADVICE = "the class dc would fit"


class MonotoneModel:
    """A problem in which every piece is monotone in each variable, as: minimise cost, with each side <= its limit.

    Linear and quadratic parts always are differences of increasing functions, about the lower corner of a box.
    """

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        self.opaque = np.zeros(problem.size, dtype=bool)
        """The variables that some callable depends on."""
        for function in (problem.objective, *(constraint.function for constraint in problem.constraints)):
            for term in function.terms:
                try:
                    _check_term(term, problem.polytope)
                except InputError:  # The ranges that the constraints imply cost more, and are seldom needed.
                    _check_term(term, self.polytope)
            for box in function.callables:
                _check_callable(box)
                self.opaque[box.variables(problem.size)] = True
        self.cost: Function = problem.objective if problem.sign > 0 else -problem.objective

    @cached_property
    def polytope(self) -> Polytope:
        """The linear constraints, over the ranges that all the constraints imply."""
        return enclosure(self._problem.polytope, self._problem.constraints, [self._problem.objective])

    @cached_property
    def sides(self) -> list[tuple[Function, float]]:
        """The constraints, as functions with their upper limits."""
        rows = self._problem.constraints
        pairs = [pair for one in rows for pair in ((one.function, one.upper), (-one.function, -one.lower))]
        return [(function, limit) for function, limit in pairs if limit < np.inf]

    def bounds(self, lower: Array, upper: Array, cutoff: float) -> Array:
        """Return a bound on the cost over each box: inf where no point is feasible and below the cutoff."""
        least = floor(self.cost, lower, upper)
        alive = np.flatnonzero(least < cutoff)
        for function, limit in self.sides:
            alive = alive[floor(function, lower[alive], upper[alive]) <= limit]
        found = np.full(len(lower), np.inf)
        found[alive] = least[alive]
        return found


def choose(model: MonotoneModel) -> Method:
    """Return an LP bound, whose error falls with the square of a box's size, unless callables blind it."""
    if not model.opaque.any():
        return replace(GENERAL, heuristic=("local-search",))
    if (model.opaque | (model.polytope.upper == model.polytope.lower)).all():
        return Method("auto", "", (), "rectangle", "corner", "bisection", ("box-reduction",), ("local-search",))
    return Method("auto", "", (), "rectangle", "envelope", "largest-error", (), ("local-search",))


def _check_callable(box: PythonFunction) -> None:
    if box.curvature not in ("increasing", "decreasing"):
        raise InputError(f"is declared {box.curvature}, but must be increasing or decreasing; {_ADVICE}", box.field)


def _check_term(term: Term, polytope: Polytope) -> None:
    low, high = argument_range(term, polytope)
    signs = np.ones(len(low))
    is_used = np.broadcast_to(term.weights != 0, len(low))
    if term.kind in ("abs", "norm") or (term.kind == "power" and term.exponent > 0 and term.exponent % 2 == 0):
        if (_turns(low, high) & is_used).any():
            low, high = ranges(polytope, term.argument.A, term.argument.b)
        if (wrong := _turns(low, high) & is_used).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{term.kind} is not monotone, for row {row} ranges from {low[row]:.6g} to {high[row]:.6g}; {_ADVICE}",
                term.field,
            )
        signs = np.where(high > -low, 1.0, -1.0)
    if not term.separable and is_used.any():
        slopes = signs[:, None] * dense(term.argument.A, term.field) * (polytope.lower < polytope.upper)
        if (mixed := (slopes > 0).any(axis=0) & (slopes < 0).any(axis=0)).any():
            cause = f"some rows rise with variable {mixed.argmax()} and others fall"
            raise InputError(f"{term.kind} is not monotone, for {cause}; {_ADVICE}", term.field)


def _turns(low: Array, high: Array) -> Array:
    """Say which ranges reach across zero by more than rounding."""
    return np.minimum(-low, high) > 1e-9 * np.clip(np.maximum(-low, high), 1.0, 1e3)
