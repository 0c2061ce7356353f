"""What the parts share: the problem as min cost'x over a polytope, with excess(x) <= 0 for a concave excess."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from globopt.bounds.planes import Planes
from globopt.bounds.separable import Separable, split
from globopt.model import CHARGE_THRESHOLD, Array, Function, Polytope, Problem
from globopt.numerics import FEASIBILITY
from globopt_reverse_convex.lifting import Lifting, lift


@dataclass(frozen=True, eq=False)
class StandardForm:
    """min cost'x + offset over the polytope, with excess(x) <= 0."""

    problem: Problem
    cost: Array
    offset: float
    excess: Function
    parts: Separable
    """The excess, split into univariate functions of linear forms and a rest."""
    polytope: Polytope
    """It holds an optimal point. After `confined`, the cost has a lower bound on it."""
    box_is_safe: bool
    """Whether the excess is defined and concave on the whole box of the variables' bounds."""
    known: Array
    """Feasible points, one a row. The polytope may lack what costs more, so every relaxation must offer them."""
    ceiling: float = math.inf
    """The value of cost'x above which points were cut off."""

    def speaking(self, coordinates: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """Return a map to coordinates that gives NaN for the points above the ceiling, as a `Space` asks."""
        return lambda points: np.where((points @ self.cost > self.ceiling)[:, None], np.nan, coordinates(points))

    def level(self, cutoff: float) -> float:
        """Return the value of cost'x that goes with one of the kernel's costs, rounded up."""
        return math.nextafter(cutoff - self.offset, math.inf) if self.offset else float(cutoff)

    def total(self, levels: Any) -> Any:
        """Return the kernel's costs for bounds on cost'x, rounded down."""
        if not self.offset:
            return levels
        return np.where(np.isfinite(levels), np.nextafter(levels + self.offset, -np.inf), levels)

    @cached_property
    def callables(self) -> tuple[Planes, ...]:
        """The callables, on the user's own polytope, within whose bounds they are trusted."""
        return tuple(Planes(function, self.problem.polytope) for function in self.excess.callables)

    @property
    def is_for_general(self) -> bool:
        """Whether the general relaxation is the better one: with integers, or a min, max or norm term to lift."""
        if self.excess.callables:
            return False
        return self.parts.rest is not None or bool(len(self.problem.integers)) or self._has_linked_charge()

    def _has_linked_charge(self) -> bool:
        """Secants let a point slip under a fixed charge's threshold, which a big-M link turns into a real gain."""
        for term in (term for term in self.excess.terms if term.kind == "fixed-charge"):
            rates = np.ones(len(term.argument)) @ abs(term.argument.A)
            moves = np.divide(CHARGE_THRESHOLD, rates, out=np.zeros(len(rates)), where=rates > 0)
            if (abs(self.problem.polytope.A) @ moves > FEASIBILITY).any():
                return True
        return False

    @cached_property
    def lifting(self) -> Lifting:
        """The program behind rectangles and the local search."""
        polytope, parts, branched = self.polytope, self.parts, self.problem.integers
        if parts.rest is not None:
            branched = np.union1d(branched, parts.rest.nonlinear_variables())
        if len(branched):
            parts = split(self.excess, polytope.lower, polytope.upper, branched)
            parts = replace(parts, error=parts.error + self.parts.error)
        return lift(polytope, parts, self.cost, self.box_is_safe)
