"""What the parts of the quadratic class share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from globopt.hooks import Space
from globopt.model import Array, Function
from globopt_quadratic.convex import looks_convex, proved_minimum
from globopt_quadratic.forms import Forms
from globopt_quadratic.local import LocalSolver


@dataclass(frozen=True, eq=False)
class Model:
    """The problem as a minimisation, and a box that holds every feasible point no worse than those in `known`."""

    cost: Function
    forms: Forms
    lower: Array
    upper: Array
    known: Array
    """The feasible point that the box was derived from, if any, as rows. Every relaxation offers it."""

    @cached_property
    def branched(self) -> Array:
        """The bounded variables that are in products."""
        is_used = self.forms.variables_of(self.forms.products_in(self.lower, self.upper), len(self.lower))
        return (is_used & (self.upper - self.lower < np.inf)).nonzero()[0]

    @cached_property
    def local(self) -> LocalSolver:
        """The local solver for the whole box."""
        return LocalSolver(self.forms, self.lower, self.upper)

    @cached_property
    def first_minimum(self) -> Array:
        """The known point, which local search found, or else where that ends from the centre of the box."""
        return self.known[0] if len(self.known) else self.local.minimum(self.local.spread(1)[0])

    @cached_property
    def convex_minimum(self) -> tuple[Array, float] | None:
        """For a problem that looks convex, its minimum and the Lagrangian bound there."""
        if not looks_convex(self.forms, self.lower, self.upper):
            return None
        return proved_minimum(self.cost, self.forms, self.lower, self.upper, self.first_minimum)

    def is_settled(self, abs_gap: float = 1e-6, rel_gap: float = 1e-6) -> bool:
        """Say whether the bound of `convex_minimum` is well within these gaps of the cost at its point."""
        if self.convex_minimum is None:
            return False
        point, bound = self.convex_minimum
        cost = float(self.cost(point))
        return cost - bound <= 0.9 * max(abs_gap, rel_gap * abs(cost))

    def space(self) -> Space:
        """Return the space of the branched variables."""
        return Space(self.lower[self.branched], self.upper[self.branched], self._coordinates)

    def box(self, corners: Array) -> tuple[Array, Array]:
        """Return new arrays with the ranges of all variables, for the two corners of a rectangle of the space."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.branched], upper[self.branched] = corners
        return lower, upper

    def _coordinates(self, points: Array) -> Array:
        if not len(self.known):
            return points[..., self.branched]
        is_worse = self.cost(points) > self.cost(self.known[0])
        return np.where(is_worse[..., None], np.nan, points[..., self.branched])
