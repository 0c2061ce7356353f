"""The relaxation `cone-lp`."""

from typing import Any, NamedTuple

import numpy as np

from globopt.hooks import Bounds, Relaxation, Setup, Space
from globopt.lp import LpSolution
from globopt.model import Array, Polytope
from globopt.numerics import INFINITE, ROUNDOFF
from globopt.partitions import Cone
from globopt_reverse_convex.ceiling import cheapest, relaxed
from globopt_reverse_convex.hulls.crossing import crossings
from globopt_reverse_convex.hulls.excess import Excess
from globopt_reverse_convex.hulls.frame import frame_of, single_variables
from globopt_reverse_convex.hulls.program import HullProgram
from globopt_reverse_convex.recession import confined

FAR = 1e7
"""A ray that has not crossed after this many widths of the box is cut off there."""


class Minorant(NamedTuple):
    """What an LP's duals prove: cost'x >= floor + rates'weights on the polytope, with rates >= 0."""

    floor: float
    rates: Array


class ConeLp(Relaxation):
    """min cost'x over the polytope, with z = apex + sum l_i w_i, l >= 0 and sum l_i / b_i >= 1 (Nagai 2006, 6.3).

    The excess is concave, and positive at the apex and up to the step b_i on each ray w_i. It is therefore positive
    on the simplex that those points span, which the last row cuts off. The apex is the optimum of the plain LP.

    A ray that leaves the domain first cannot pass the polytope's face. Such a cone gets a second row, from a
    function that is below the excess on the rest of the cone and defined beyond the face.
    """

    def __init__(self, setup: Setup) -> None:
        self.program = confined(setup)
        self.frame = frame = frame_of(self.program, holds_linear_part=True)
        lower, upper = frame.ranges
        self.start = frame.vertices[0] if (start := relaxed(self.program).x) is None else start
        apex = self._apex()
        reach = np.maximum(np.abs(frame.coordinates(frame.vertices) - apex).max(axis=0), 1.0)
        box = np.where(np.isinf(lower), apex - reach, lower), np.where(np.isinf(upper), apex + reach, upper)
        self.space = Space(*box, self.program.speaking(frame.coordinates), apex=apex)
        self.widths = np.maximum(box[1] - box[0], 1e-6 * self.space.units)
        self._known = np.concatenate([self.program.known, cheapest(self.program, self.start[None])])
        self._faces = np.concatenate([np.eye(len(apex)), frame.excess.T])
        self._room = np.hstack([frame.ranges - apex, frame.argument_ranges - frame.excess.arguments(apex)])
        self._noise = (
            16 * ROUNDOFF * (np.abs(self._faces) @ np.abs(apex) + np.append(0 * apex, np.abs(frame.excess.offsets)))
        )
        self._lp = HullProgram(self.program, self._loosened(apex), frame.M, len(apex), np.zeros((2, len(self.start))))

    def bound_one(self, region: Cone, cutoff: float, warm: Any) -> Bounds:
        apex, rays, excess = region.apex, region.rays, self.frame.excess
        most = self._most(rays)
        steps = [self._steps(excess, region)]
        if excess.has_edges:
            beyond = apex + (steps[0] * (1 + 1e-6) + 1e-9 * self.guesses(rays))[:, None] * rays
            if not np.isfinite(excess(beyond)).all():
                steps.append(self._steps(excess.lowered(beyond, self._rest(region, steps[0].min(), most)), region))
        rows, sides = np.zeros((2, len(rays))), np.array([[-np.inf, -np.inf], [np.inf, np.inf]])
        for row, found in enumerate(steps):
            if (found > 0).all() and (len(rays) or excess(apex[None])[0] > 0):
                rows[row], sides[0, row] = (1 + 8 * ROUNDOFF) / found, 1.0
        self._lp.set_region(apex, rays, 2 * most, rows, sides)
        solution = self._lp.solve(warm, self.program.level(cutoff))
        lower = float(self.program.total(solution.bound))
        if solution.x is None:
            return Bounds(lower, self._known, warm=solution.warm)
        x = solution.x[None, : len(self.start)]
        candidates, point = np.concatenate([x, self._known]), self.frame.coordinates(x)[0]
        return Bounds(lower, candidates, point, warm=solution.warm, notes=self._minorant(solution, rows))

    def guesses(self, directions: Array) -> Array:
        """Return for each direction the step that spans the box once."""
        return 1 / np.maximum(np.abs(directions / self.widths).max(axis=1, initial=0.0), 1e-100)

    def _steps(self, excess: Excess, cone: Cone) -> Array:
        rays, guesses = np.ascontiguousarray(cone.rays), self.guesses(cone.rays)
        starts, heights = cone.apex[None].repeat(len(rays), axis=0), excess(cone.apex[None]).repeat(len(rays))
        return crossings(excess, starts, heights, rays, guesses, FAR * guesses)

    def _most(self, rays: Array) -> float:
        """Return a limit on the sum of the weights: the nearest face of the ranges that all rays move towards."""
        rates = rays @ self._faces.T
        noise = 1e-14 * (np.abs(rays) @ np.abs(self._faces.T))
        slowest = np.array([(-rates - noise).min(axis=0, initial=np.inf), (rates - noise).min(axis=0, initial=np.inf)])
        room = np.array([-self._room[0], self._room[1]]).clip(0.0) + self._noise
        is_faced = slowest > 0
        return float((room[is_faced] / slowest[is_faced]).min(initial=np.inf)) * (1 + 8 * ROUNDOFF)

    def _rest(self, cone: Cone, least: float, most: float) -> Array:
        """Return the ranges of the arguments where the weights sum to between `least` and `most`."""
        excess, (lower, upper) = self.frame.excess, self.frame.argument_ranges
        rates, noise = cone.rays @ excess.T.T, self._noise[len(cone.apex) :]
        moves = np.concatenate([least * rates, min(most, INFINITE) * rates])
        low, high = excess.arguments(cone.apex) + np.array([moves.min(axis=0), moves.max(axis=0)])
        low, high = low - noise - 1e-14 * np.abs(moves.min(axis=0)), high + noise + 1e-14 * np.abs(moves.max(axis=0))
        return np.array([np.where(low < -1e50, -np.inf, low), np.where(high > 1e50, np.inf, high)]).clip(lower, upper)

    def _minorant(self, solution: LpSolution, rows: Array) -> Minorant | None:
        if solution.duals is None or solution.reduced_costs is None:
            return None
        prices = solution.duals[-2:].clip(0.0)
        floor = solution.bound - prices.sum() - 8 * ROUNDOFF * (abs(solution.bound) + prices.sum())
        return Minorant(
            floor, (solution.reduced_costs[len(self.start) :].clip(0.0) + prices @ rows) * (1 - 8 * ROUNDOFF)
        )

    def _apex(self) -> Array:
        """Return the plain LP's optimum, put on nearby faces of the box; or another point, if rounding demands it."""
        frame, (lower, upper) = self.frame, self.frame.ranges
        z, others = frame.coordinates(self.start).clip(lower, upper), frame.coordinates(frame.vertices)
        near = 1e-9 * np.ptp(others, axis=0) + 1e-12 * np.abs(z)
        snapped = np.where(z - lower <= near, lower, np.where(upper - z <= near, upper, z))
        inward = others.mean(axis=0) - z
        options = np.vstack([snapped, z, z + 1e-6 * inward, z + inward, others]).clip(lower, upper)
        return options[(frame.excess(options) > 0).argmax()]

    def _loosened(self, apex: Array) -> Polytope:
        """Return the polytope without the bounds that every cone implies, so that the rays take their multipliers."""
        polytope, variables = self.program.polytope, single_variables(self.frame.M)
        lower, upper = polytope.lower.copy(), polytope.upper.copy()
        for variable, z, width in zip(variables, apex, self.widths, strict=True):
            if variable >= 0:
                lower[variable] -= width * (z == lower[variable])
                upper[variable] += width * (z == upper[variable])
        return polytope.with_bounds(lower, upper)
