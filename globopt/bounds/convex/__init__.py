"""Outer approximation: the general relaxation for functions that may hold callables, aimed at any column.

    lifting = Lifting(enclosure(problem.polytope, problem.constraints, [cost]))
    lifting.require(problem.constraints)
    relaxation = LiftedRelaxation(setup, lifting, lifting.column(cost))

`Lifting` also composes (`apply`, `product`, `quotient`, `largest`, `total`), so the cost may be a product or a ratio
of functions. `OuterApproximation` is the linear program behind the relaxation, `least` and `span` bound a single
function, and `LocalSearch` finds feasible points. A class with no callables needs only `Problem.to_model`.
"""

from globopt.bounds.convex.enclosing import checked_domain, enclosure, least
from globopt.bounds.convex.intervals import argument_range, floor, span
from globopt.bounds.convex.lifting import Lifting
from globopt.bounds.convex.local import LocalSearch
from globopt.bounds.convex.outer import Cell, Outcome, OuterApproximation
from globopt.bounds.convex.relaxation import LiftedRelaxation

__all__ = [
    "Cell",
    "LiftedRelaxation",
    "Lifting",
    "LocalSearch",
    "Outcome",
    "OuterApproximation",
    "argument_range",
    "checked_domain",
    "enclosure",
    "floor",
    "least",
    "span",
]
