"""The polytope made fit for a search: finite and whole bounds where needed, and remedies for huge rows."""

from functools import cached_property

import numpy as np

from globopt.bounds.integers import rounded
from globopt.errors import Infeasible, InputError
from globopt.lp import enclose, minima
from globopt.model import Affine, Array, Polytope
from globopt.numerics import NEGLIGIBLE, WIDE

_NUDGES = (1e-21, 1e-18, 1e-15, 1e-12, 1e-9)  # Shares of the way to an inner point, which may be a big M away.
_MOST_SHARP_ROWS = 200  # Each costs an LP.
_FARTHEST = 1e50
"""Within this, no product of two denominators overflows."""


class Nudger:
    """Mends candidates where a row is sharp: its terms are huge beside its side, as in a big-M link.

    On such a row, rounding alone can take a point beyond the feasibility tolerance.
    """

    def __init__(self, polytope: Polytope) -> None:
        self._polytope = polytope

    @cached_property
    def inner_point(self) -> Array | None:
        """A point inside the sharp rows, or None if there are none."""
        polytope = self._polytope
        if not len(polytope.row_upper) or _row_sizes(polytope).max() < WIDE:
            return None
        G, h = polytope.inequalities()
        sharp = np.flatnonzero(abs(G) @ reach(polytope) > WIDE * np.maximum(np.abs(h), 1.0))
        if not len(sharp):
            return None
        try:
            vertices = minima(rescaled(polytope), G[sharp[:_MOST_SHARP_ROWS]]).points
        except Infeasible:  # The search will find that out for itself.
            return None
        vertices = vertices[np.isfinite(vertices).all(axis=1)]
        return vertices.mean(axis=0) if len(vertices) else None

    def nudged(self, points: Array) -> Array:
        """Return rows of candidates, with copies that are moved a little inwards.

        Those that miss a tiny side by a real share of it are left out. The tolerance would let them pass, and near
        a pole they would beat the optimum.
        """
        if self.inner_point is None:
            return points
        points = np.concatenate([points, *(points + share * (self.inner_point - points) for share in _NUDGES)])
        G, h = self._polytope.inequalities()
        is_met = points @ G.T - h <= NEGLIGIBLE * (np.abs(points) @ abs(G).T)
        return np.asarray(points[(is_met | (h == 0)).all(axis=1)])


def reach(polytope: Polytope) -> Array:
    """Return the larger magnitude of each variable's finite bounds."""
    sizes = np.abs([polytope.lower, polytope.upper])
    return np.asarray(sizes.max(axis=0, where=sizes < np.inf, initial=0.0))


def _row_sizes(polytope: Polytope) -> Array:
    """Return how large the terms of each row can be."""
    return np.asarray(abs(polytope.A) @ reach(polytope))


def rescaled(polytope: Polytope) -> Polytope:
    """Return the same set with huge rows scaled down, exactly.

    An LP fails unless its vertex meets each row within an absolute tolerance, which huge terms miss by rounding.
    """
    sizes = _row_sizes(polytope)
    if sizes.max(initial=0.0) < WIDE:
        return polytope
    scales = np.where(sizes < WIDE, 1.0, np.ldexp(1.0, -np.frexp(sizes)[1]))
    A = polytope.A * scales[:, None]
    A = A if isinstance(A, np.ndarray) else A.tocsr()
    return Polytope(A, scales * polytope.row_lower, scales * polytope.row_upper, polytope.lower, polytope.upper)


def bounded(polytope: Polytope, forms: tuple[Affine, Affine], integers: Array) -> Polytope:
    """Return the polytope with the bounds that the ratios and the integer variables need."""
    if (is_crossed := polytope.lower > polytope.upper).any():
        raise Infeasible(f"variable {is_crossed.argmax()} has its bounds the wrong way round")
    polytope = rounded(polytope, integers, 0.0)
    if polytope.lower.min() >= -WIDE and polytope.upper.max() <= WIDE:
        return polytope
    is_wanted = sum(np.ones(len(form)) @ abs(form.A) for form in forms) + np.bincount(integers, minlength=polytope.size)
    polytope = rounded(enclose(polytope, is_wanted > 0), integers)
    if (sizes := reach(polytope)).max() > _FARTHEST:
        raise InputError(f"reaches beyond {_FARTHEST:g}; write null (None) for no bound", f"bounds[{sizes.argmax()}]")
    return polytope
