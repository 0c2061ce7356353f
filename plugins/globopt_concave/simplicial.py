"""Bounds on simplices: the standard envelope LP, Nagai's two relaxations of it, and his Lagrangian tightening."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from globopt.bounds.planes import Hull
from globopt.errors import InputError
from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Tightening
from globopt.lp import LinearProgram, LpSolution
from globopt.model import Array
from globopt.partitions import Simplex
from globopt_concave.minorant import ROUNDING, Minorant
from globopt_concave.model import model_of
from globopt_concave.subspace import Subspace


class Multipliers(NamedTuple):
    """What an LP's duals say of the feasible points in a simplex, as two affine functions given at its vertices.

    The function is at least minorant + `terms` there, and `slacks()` is not negative.
    """

    minorant: Minorant
    terms: Array
    slacks: Callable[[], Array]


class OnSimplices(Relaxation, ABC):
    """A bound from the function's values at the vertices of a simplex."""

    def __init__(self, subspace: Subspace) -> None:
        self.subspace, self.model, self.space = subspace, subspace.model, subspace.space

    def bound_one(self, region: Simplex, cutoff: float, warm: Any) -> Bounds:
        minorant = Minorant(self.subspace.h, region.vertices)
        if minorant.is_empty or not np.isfinite(minorant.values).all():
            return Bounds(np.inf if minorant.is_empty else -np.inf)
        level, solution, multipliers = self.relax(minorant, self.model.level(cutoff), warm)
        return Bounds(
            float(self.model.cost(level)),
            self.subspace.candidates(solution.x),
            None if solution.x is None else solution.x[self.subspace.places],
            warm=solution.warm,
            notes=multipliers,
        )

    @abstractmethod
    def relax(self, minorant: Minorant, cutoff: float, warm: Any) -> tuple[float, LpSolution, Multipliers | None]:
        """Return a bound on the level, the LP's solution and its multipliers. The cutoff is a level too."""


class Envelope(OnSimplices):
    """min sum_i w_i h(v_i) + outside'x over the feasible x with z = sum_i w_i v_i, sum_i w_i = 1, w >= 0.

    The affine function that agrees with a concave one at the vertices is its convex envelope on the simplex.
    Source: Horst (1976), as in Nagai (2006), (3.6).
    """

    def __init__(self, subspace: Subspace) -> None:
        super().__init__(subspace)
        self._span = subspace.spanned(len(subspace.places) + 1, 1.0)
        self._span.program.set_row_bounds(1.0, 1.0, -1)

    def relax(self, minorant: Minorant, cutoff: float, warm: Any) -> tuple[float, LpSolution, Multipliers | None]:
        outside = self.subspace.outside
        level, solution = self._solve(minorant, outside, cutoff, warm)
        if solution.reduced_costs is None or not np.isfinite(level):
            return level, solution, None

        def slacks() -> Array:
            # Where other variables cost something too, only a second LP bounds the envelope alone.
            return minorant.values - (self._solve(minorant, 0.0, np.inf, solution.warm)[0] if outside.any() else level)

        terms = level + solution.reduced_costs[self._span.weights].clip(min=0.0) - minorant.values
        return level, solution, Multipliers(minorant, terms, slacks)

    def _solve(self, minorant: Minorant, outside: Array | float, cutoff: float, warm: Any) -> tuple[float, LpSolution]:
        """Vertices and values are measured from the lowest one, which keeps the LP of a small simplex well scaled."""
        span, lowest = self._span, minorant.values.argmin()
        base, floor, cost = minorant.vertices[lowest], minorant.values[lowest], np.zeros(self._span.size)
        cost[: self.subspace.size], cost[span.weights] = outside, minorant.values - floor
        span.place(base, minorant.vertices - base)
        span.program.set_cost(cost)
        solution = span.program.solve(warm, cutoff - floor)
        return solution.bound + floor - ROUNDING * np.abs(minorant.values).max(), solution


def envelope(setup: Setup) -> Envelope:
    """Return the envelope LP in the nonlinear coordinates alone."""
    return Envelope(Subspace(model_of(setup), lift=False))


class Linearised(OnSimplices):
    """min g(z) over the feasible set, for an affine g below h on the simplex. The LP's matrix never changes."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(Subspace(model_of(setup), lift=True))
        self._program, places = LinearProgram(self.subspace.polytope), self.subspace.places
        self._lower, self._upper = self.subspace.polytope.lower[places], self.subspace.polytope.upper[places]

    def envelope_slope(self, minorant: Minorant) -> Array:
        """Return the slope of the affine function that agrees with h at the vertices."""
        edges, units = minorant.vertices[1:] - minorant.vertices[0], self.space.units
        return np.asarray(
            np.linalg.lstsq(edges / units, minorant.values[1:] - minorant.values[0], rcond=1e-13)[0] / units
        )

    def minimise(
        self, minorant: Minorant, slope: Array, lower: Array, upper: Array, cutoff: float, warm: Any
    ) -> tuple[float, LpSolution, Multipliers | None]:
        """Minimise over lower <= z <= upper. The intercept is that of (4.17), so any slope gives a valid bound."""
        places, vertices = self.subspace.places, minorant.vertices
        heights, noise = vertices @ slope, ROUNDING * len(vertices) * (np.abs(vertices) @ np.abs(slope)).max()
        intercept = float((minorant.values - heights).min() - noise)
        cost = np.zeros(self.subspace.polytope.size)
        cost[places] = slope
        self._program.set_cost(cost)
        self._program.set_bounds(lower, upper, places)
        solution = self._program.solve(warm, cutoff - intercept)
        if solution.reduced_costs is None or not np.isfinite(solution.bound):
            return solution.bound + intercept, solution, None
        prices = solution.reduced_costs[places]
        with np.errstate(invalid="ignore"):
            rents = np.where(prices == 0, 0.0, prices * (vertices - np.where(prices > 0, lower, upper)))
        # A bound of the feasible set that cuts through the simplex is a constraint like the rows, and is priced out.
        terms = solution.bound - heights + rents[:, (rents >= 0).all(axis=0)].sum(axis=1) - noise
        return (
            solution.bound + intercept,
            solution,
            Multipliers(minorant, terms, lambda: heights - solution.bound + noise),
        )


class TwoPhase(Linearised):
    """The envelope over the feasible points in the simplex's bounding box, or the least h at a vertex if higher.

    The box holds the simplex, so this is below the envelope LP's bound. Source: Nagai (2006), (3.10) and (3.14).
    """

    def relax(self, minorant: Minorant, cutoff: float, warm: Any) -> tuple[float, LpSolution, Multipliers | None]:
        lower = np.maximum(minorant.vertices.min(axis=0), self._lower)
        upper = np.minimum(minorant.vertices.max(axis=0), self._upper)
        level, solution, multipliers = self.minimise(
            minorant, self.envelope_slope(minorant), lower, upper, cutoff, warm
        )
        return max(level, minorant.values.min()), solution, multipliers


class Revised(Linearised):
    """The envelope over the whole feasible set. Source: Nagai (2006), (4.17) to (4.20).

    Once the shortest edge is below `delta` times the space's longest side, the slope is the gradient at the centroid.
    """

    def __init__(self, setup: Setup, delta: float = 1e-4) -> None:
        if not delta > 0:
            raise InputError(f"delta is {delta}; it must be positive", "relaxation")
        super().__init__(setup)
        self._shortest = delta * ((self.space.upper - self.space.lower) / self.space.units).max(initial=0.0)

    def relax(self, minorant: Minorant, cutoff: float, warm: Any) -> tuple[float, LpSolution, Multipliers | None]:
        from scipy.spatial.distance import pdist

        if pdist(minorant.vertices / self.space.units).min(initial=np.inf) >= self._shortest:
            slope = self.envelope_slope(minorant)
        else:
            slope = np.nan_to_num(minorant.gradient(minorant.vertices.mean(axis=0)), posinf=0.0, neginf=0.0)
        return self.minimise(minorant, slope, self._lower, self._upper, cutoff, warm)


class Lagrangian(Tightening):
    """min h(z) + (the constraints times the LP's duals) over the simplex, cut by the half-space g(z) >= LP bound.

    No feasible point lies outside that half-space. The function is concave, so its least value is at one of
    the O(r^2) vertices of the cut simplex. Source: Nagai (2006), sections 3.4.1 and 4.4.1.

    With the LP's own duals, a vertex in the half-space whose reduced cost is zero keeps the bound where it was.
    `scales` above 1 also tries the duals times 0, 1 / (scales - 1), ..., which is not in the thesis.
    """

    def __init__(self, setup: Setup, scales: int = 1) -> None:
        if scales < 1 or scales % 1:
            raise InputError(f"scales is {scales}; it must be a whole number from 1 up", "tightening")
        self.model, self._gaps = setup.model, (setup.abs_gap, setup.rel_gap)
        # Without the duals nothing accounts for the cost of the variables outside the space.
        self._scales = np.linspace(1.0, 0.0, 1 if setup.relaxation.subspace.outside.any() else int(scales))

    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        lower, closed = found.lower.copy(), self.model.cost(self.model.enough(cutoff, *self._gaps))
        for index, multipliers in enumerate(found.notes):
            if multipliers is not None and lower[index] < closed:
                lower[index] = np.fmax(lower[index], self.model.cost(self.level(multipliers)))
        return replace(found, lower=lower)

    def level(self, multipliers: Multipliers) -> float:
        """Return the Lagrangian bound on the level; inf if the half-space misses the simplex."""
        minorant, terms, slacks = multipliers.minorant, multipliers.terms, multipliers.slacks()
        if not np.isfinite(slacks).all():
            return -np.inf
        at_vertices = minorant.values + terms
        if (
            len(self._scales) == 1
            and (at_vertices[slacks >= 0] <= at_vertices.min() + 1e-13 * np.abs(terms).max()).any()
        ):
            return float(at_vertices.min() - ROUNDING * np.abs(terms).max())  # No cut point can be lower.
        corners = Hull.simplex(np.column_stack([minorant.vertices, terms])).where(slacks).points
        levels = minorant(corners[:, :-1]) + self._scales[:, None] * corners[:, -1]
        return float(levels.min(axis=1, initial=np.inf).max() - ROUNDING * np.abs(terms).max())
