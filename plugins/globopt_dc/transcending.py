"""Successive incumbent transcending (Tuy, Rebennack and Pardalos, section 3.3; Tuy, 2010)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from globopt import Infeasible, InputError
from globopt.bounds.convex import Cell, LiftedRelaxation, LocalSearch, Outcome
from globopt.hooks import Bounds, Setup, Space
from globopt.model import Array, Function
from globopt.partitions import Rectangle
from globopt_dc.envelope import cost_of, lifting_of, local_search

_MARGIN = 0.2
"""The share of epsilon that the local search keeps to spare. Any point that is offered keeps half of that,
which by default is more than the feasibility tolerance."""


class Transcending(LiftedRelaxation):
    """Asks of each region, not how low the cost f can be, but whether any point transcends the incumbent's cost.

    Write the nonlinear inequalities as g_i(x) <= 0, and call a point *robust* if it is feasible and every
    g_i(x) <= -epsilon. With gamma the incumbent's cost, a region gets the problem

        (Q)  minimise s  subject to  g_i(x) + epsilon <= s,  f(x) - gamma <= s,

    in which the hard constraints have become the objective. It is the paper's (Q_gamma) once a nonconvex f is moved
    into the constraints; they combine by max, where the paper prints min. If the outer approximation bounds s by
    beta > 0, no robust point of the region reaches gamma. Otherwise, with mu the multiplier of the last row, every
    robust point costs at least gamma + beta / mu. The solutions of (Q) lie deep inside the feasible set, so the
    incumbents are never isolated points. Linear constraints, equalities and constraints on fixed charges
    have no margin, and are kept as they are.
    """

    def __init__(self, setup: Setup, epsilon: float = 1e-5, probes: int = 10) -> None:
        if not 0 < epsilon < math.inf:
            raise InputError(f"epsilon is {epsilon}; it must be positive", "relaxation")
        self.epsilon = epsilon
        problem = setup.problem
        lifting, cost = lifting_of(problem), cost_of(problem)
        self._excess = excess = lifting.variable()
        lifting.confine(excess, high=0.0)
        self._sides: list[tuple[Function, float]] = []
        for constraint in (one for one in problem.constraints if not one.function.is_affine):
            if not LocalSearch.has_margin(constraint):
                lifting.require([constraint])
                continue
            for function, limit in ((constraint.function, constraint.upper), (-constraint.function, -constraint.lower)):
                if limit < math.inf:
                    self._sides.append((function, limit - epsilon))
                    lifting.at_most(function, limit - epsilon, {excess: -1.0})
        level = lifting.variable()
        lifting.at_most(cost, 0.0, {level: -1.0, excess: -1.0})
        self.search = local_search(setup, _MARGIN * epsilon)
        try:
            super().__init__(setup, lifting, level, local_search(setup, 2 * epsilon), probes)
            self.space, self._is_empty = replace(self.space, coordinates=self._robust_coordinates), False
        except Infeasible:  # It speaks of robust points only, so it must come with the report that says so.
            self.space = Space(np.zeros(1), np.zeros(1), lambda points: np.full((len(points), 1), np.nan))
            self._is_empty = True

    def _robust_coordinates(self, points: Array) -> Array:
        found = self._coordinates(points)
        with np.errstate(all="ignore"):
            for function, limit in self._sides:
                found[~(function(points) <= limit)] = np.nan
        return found

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        if self._is_empty:
            return Bounds(math.inf)
        found = super().bound_one(region, cutoff, warm)
        if found.candidates is None:
            return found
        return replace(found, candidates=self._robust(found.candidates))

    def _robust(self, candidates: Array) -> Array:
        """Drop the candidates that are feasible but have nothing to spare. Infeasible ones only start searches."""
        with np.errstate(all="ignore"):
            return candidates[self.search.accepts(candidates) | ~self.problem.feasible(candidates)]

    def solve(self, cell: Cell, cutoff: float) -> Outcome:
        """Solve (Q). Where its relaxation is exact, the incumbents' limit is the least cost, so go there at once."""
        box = cell.box
        box[1, self.level] = min(box[1, self.level], cutoff)
        if box[1, self.level] < math.inf:
            # Reduced-cost tightening against s <= 0 raises the level's lower limit to gamma + beta / mu.
            found = self.outer.minimise(cell, self._excess, math.ulp(0.0), 0.1 * self.tolerance(cutoff))
            if found.bound == math.inf:
                return found
            is_inexact = found.blame is not None and found.blame.sum() > -0.01 * found.bound
            if is_inexact or box[0, self.level] >= cutoff - self.tolerance(cutoff):
                return Outcome(box[0, self.level], found.point, found.blame)
        return super().solve(cell, cutoff)

    def report(self) -> dict[str, Any]:
        if self._sides:
            sense = (
                "the status and the bound speak only of points that meet the nonlinear inequalities with "
                f"{self.epsilon:g} to spare; a barely feasible point may be better"
            )
        else:
            sense = "no constraint needs a margin, so the status and the bound speak of every feasible point"
        return {"optimality": sense, "epsilon": self.epsilon}


def robust_search(setup: Setup) -> LocalSearch:
    """Return the local search that keeps off the boundary by a share of the relaxation's epsilon."""
    search: LocalSearch = setup.relaxation.search
    return search
