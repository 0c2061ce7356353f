"""The linear program of one box."""

import math

import numpy as np

from globopt.errors import Infeasible
from globopt.lp import LinearProgram, LpSolution, Warm, minima
from globopt.model import Array, Polytope
from globopt_quadratic.cuts import violated_cuts, with_cuts
from globopt_quadratic.forms import ROUNDOFF, Forms
from globopt_quadratic.lifting import PRODUCT, TANGENT, Lifting
from globopt_quadratic.linearising import BOTTOM, ORIGIN, SCALE, TOP, factors_of, frame_of, linear_rows, narrow_all


def envelopes(lifting: Lifting) -> Array:
    """Return McCormick's inequalities for all the products."""
    pairs = lifting.pairs[lifting.pairs[:, 2] < 2 * len(lifting.variables)]
    cuts = np.full((len(pairs), 4), float(PRODUCT))
    cuts[:, :3] = pairs
    return cuts


def tangents(lifting: Lifting, point: Array) -> Array:
    """Return the tangent at x to the square of each direction."""
    cuts = np.full((len(lifting.directions), 4), float(TANGENT))
    cuts[:, 1] = cuts[:, 2] = 2 * len(lifting.variables) + len(lifting.sources) + np.arange(len(cuts))
    cuts[:, 3] = lifting.directions @ point[lifting.variables]
    return cuts[np.isfinite(cuts[:, 3])]


class BoxProgram:
    """The problem over a box, with a column for each product and some cuts. Row 0 is the cost, and is free."""

    def __init__(self, forms: Forms, lifting: Lifting, lower: Array, upper: Array, cuts: Array) -> None:
        self.lifting, self.lower, self.upper = lifting, lower, upper
        self.frame = frame_of(forms, lifting.products, lower, upper)
        self.rows, self.sides, self._offset, self._unit = linear_rows(forms, lifting.columns, self.frame)
        self._factors = factors_of(lifting, self.frame, self.rows, self.sides)
        self.set_cuts(cuts)

    def set_cuts(self, cuts: Array) -> None:
        """Replace the cuts."""
        A, sides = with_cuts(self.rows, self.sides, cuts, self.lifting.table, *self._factors)
        self.cuts, self.polytope = cuts, Polytope(A, sides[0], sides[1], self.frame[BOTTOM], self.frame[TOP])

    def solve(self, basis: Array | None, cutoff: float) -> tuple[float, LpSolution]:
        """Return a safe bound on the cost, and the solution, which is in the program's own units."""
        warm = None if basis is None else Warm(basis)
        solution = LinearProgram(self.polytope, self.rows[0]).solve(warm, self.level(cutoff))
        if solution.status == "infeasible":
            return math.inf, solution
        return math.nextafter(self._offset + self._unit * solution.bound, -math.inf), solution

    def level(self, cost: float) -> float:
        """Return a value that row 0 does not exceed at any point that costs at most so much."""
        return math.nextafter(cost - self._offset, math.inf) / self._unit

    def violated(self, point: Array, limit: int) -> Array:
        """Return the deepest cuts that a point of the program violates."""
        found = violated_cuts(self.lifting, *self._factors, self.frame[TOP], point)
        return found[:, :4] if len(found) <= limit else found[(-found[:, 4]).argsort(kind="stable")[:limit], :4]

    def variables_at(self, point: Array) -> Array:
        """Return x for a point of the program."""
        size = len(self.lower)
        return np.asarray(self.frame[ORIGIN, :size] + self.frame[SCALE, :size] * point[:size])

    def reduce_by_prices(self, solution: LpSolution, cutoff: float) -> bool:
        """Shrink the box: with reduced cost d, t stays within (cutoff - bound) / |d| of its side."""
        assert solution.reduced_costs is not None
        variables = self.lifting.variables
        prices, gap = solution.reduced_costs[variables], (self.level(cutoff) - solution.bound) * (1 + 8 * ROUNDOFF)
        reach = gap / np.maximum(np.abs(prices), 1e-100)
        least = np.where(prices < 0, self.frame[TOP, variables] - reach - 2 * ROUNDOFF, -np.inf)
        most = np.where(prices > 0, reach, np.inf)
        return narrow_all(self.frame, variables, least, most, self.lower, self.upper)

    def reduce_by_programs(self, variables: Array, cutoff: float) -> bool:
        """Shrink the box to the ranges of these variables where cost <= cutoff. Return False if it is empty."""
        polytope, count = self.polytope, len(variables)
        ceilings = polytope.row_upper.copy()
        ceilings[0] = self.level(cutoff)
        costs, order = np.zeros((2 * count, polytope.size)), np.arange(count)
        costs[order, variables], costs[count + order, variables] = 1.0, -1.0
        try:
            found = minima(Polytope(polytope.A, polytope.row_lower, ceilings, polytope.lower, polytope.upper), costs)
        except Infeasible:
            return False
        return narrow_all(self.frame, variables, found.bounds[:count], -found.bounds[count:], self.lower, self.upper)
