"""Tuy's bound on cones."""

from dataclasses import replace
from typing import Any

import numpy as np

from globopt.hooks import Bounds, Relaxation, Setup
from globopt.lp import LpSolution
from globopt.model import Array
from globopt.partitions import Cone
from globopt_concave.local import Descent
from globopt_concave.minorant import Minorant
from globopt_concave.model import model_of
from globopt_concave.simplicial import Envelope
from globopt_concave.subspace import Subspace

_FARTHEST = 100.0
_NEAREST = 1e-7
"""The ends of the search for an extension, in diameters of the space."""
_GRID = np.linspace(0.0, 1.0, 9)[1:-1, None]
_REFINEMENTS = 11


class Extension(Relaxation):
    """Extends each ray from a vertex to where the function falls to the level gamma, just below the incumbent's.

    An LP finds the least mu for which the apex and the extensions times mu span a simplex that holds the cone's
    feasible part. The bound is the least value at a vertex of that simplex, so at least gamma if mu <= 1.
    Source: Tuy (1964); Horst and Tuy, Global Optimization, the normal conical algorithm.

    Where the domain ends first, as that of a root may, the envelope LP on a plain simplex is tried as well.
    """

    def __init__(self, setup: Setup) -> None:
        self.model, self._gaps = model_of(setup), (setup.abs_gap / 2, setup.rel_gap / 2)
        self.subspace = subspace = Subspace(self.model, lift=True)
        found = Descent(self.model).seed()
        self._vertex = subspace.centre if found is None else found[0]
        self._at_apex = float(setup.problem.sign * setup.problem.value(self._vertex))
        space = subspace.space
        self.space = replace(space, apex=np.clip(subspace.coordinates @ self._vertex, space.lower, space.upper))
        self._diameter = float(np.linalg.norm((space.upper - space.lower) / space.units)) or 1.0
        self._span, self._envelope = subspace.spanned(len(space.lower), np.inf), Envelope(subspace)
        self._span.program.set_cost(-1.0 * np.isin(np.arange(self._span.size), self._span.weights))

    def bound_one(self, region: Cone, cutoff: float, warm: Any) -> Bounds:
        rays = region.rays * (self._diameter / np.linalg.norm(region.rays / self.space.units, axis=1, keepdims=True))
        gamma = self.model.enough(min(cutoff, self._at_apex), *self._gaps)
        lengths, is_cut_short = self._extensions(region.apex, rays, gamma)
        minorant, solution = self._cover(region.apex, rays * lengths[:, None], warm)
        level = -np.inf if minorant is None else minorant.values.min()
        point, points = solution.x, [self._vertex[None], self.subspace.candidates(solution.x)]
        if not level >= gamma and (is_cut_short or minorant is None or not minorant.is_exact):
            minorant, plain = self._cover(region.apex, rays, solution.warm)
            point = plain.x
            if minorant is not None:
                enveloped, lowest, _ = self._envelope.relax(minorant, np.inf, None)
                level = np.fmax(level, enveloped)
                points += [self.subspace.candidates(plain.x), self.subspace.candidates(lowest.x)]
        return Bounds(
            float(self.model.cost(level)),
            np.concatenate([rows for rows in points if rows is not None]),
            None if point is None else point[self.subspace.places],
            warm=solution.warm,
        )

    def _extensions(self, apex: Array, rays: Array, gamma: float) -> tuple[Array, bool]:
        """Return how many times each ray can be taken before the function is below gamma, and if the domain ended."""
        near, far, columns = np.full(len(rays), _NEAREST), np.full(len(rays), _FARTHEST), np.arange(len(rays))
        for _ in range(_REFINEMENTS):
            steps = np.vstack([near, near * (far / near) ** _GRID, far])
            holds = self._levels(apex + steps[1:-1, :, None] * rays) >= gamma
            reached = holds.cumprod(axis=0).sum(axis=0)
            near, far = steps[reached, columns], steps[reached + 1, columns]
        return near, bool(np.isnan(self._levels(apex + far[:, None] * rays)).any())

    def _levels(self, z: Array) -> Array:
        """Return h(z), or NaN outside the domain."""
        h, model, t = self.subspace.h, self.model, z @ self.subspace.h.forms.T
        levels = h.constant + model.parts.values(t).sum(axis=-1) + h.terms(z) + h.called(z)
        return np.where(model.trusted(t).all(axis=-1), levels, np.nan)

    def _cover(self, apex: Array, edges: Array, warm: Any) -> tuple[Minorant | None, LpSolution]:
        """Return the function on the least simplex with edges in these proportions that holds the feasible part."""
        self._span.place(apex, edges)
        solution = self._span.program.solve(warm)
        if solution.bound == -np.inf:
            return None, solution
        mu = max(-solution.bound, 0.0) * (1 + 1e-14)
        minorant = Minorant(self.subspace.h, np.vstack([apex, apex + mu * edges]))
        return minorant if np.isfinite(minorant.values).all() else None, solution
