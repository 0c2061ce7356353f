"""A branching rule for simplices that looks at the function."""

import numpy as np

from globopt.hooks import Nodes, Region, Setup
from globopt.model import Array
from globopt.partitions import Omega, Simplex
from globopt_concave.minorant import Minorant

_MARGIN = 0.02
"""A cut keeps this share of an edge away from its ends, so that no child is flat."""
_EXPLAINED = 0.01
"""An edge must explain this share of the error to be cut."""


class WorstEdge(Omega):
    """Cuts the edge that causes most of the envelope's error at the LP's point, in the ratio of that point's weights.

    Edges along which the function is affine are left alone. If a term that leaves its domain errs more, the cut
    is at the domain's end. Where no edge explains the error the split is radial, and at every `period`-th level
    a longest edge is bisected, which keeps the search convergent.
    """

    def __init__(self, setup: Setup, period: int = 20) -> None:
        super().__init__(setup, period)
        self.subspace = setup.relaxation.subspace

    def split(self, nodes: Nodes) -> tuple[Region, Array]:
        pieces = []
        for index, simplex in enumerate(nodes.regions):
            cut = None
            if nodes.points is not None and (nodes.depths[index] + 1) % self.period:
                cut = self._choose(simplex, nodes.points[index])
            if cut is None:
                pieces.append(super().split(nodes[index : index + 1])[0].data)
                continue
            first, second, share = cut
            pair = np.array([simplex.data, simplex.data])
            pair[0, first] = pair[1, second] = pair[0, first] + share * (pair[0, second] - pair[0, first])
            pieces.append(pair)
        return Simplex(np.concatenate(pieces)), np.arange(len(nodes)).repeat([len(piece) for piece in pieces])

    def _choose(self, simplex: Simplex, point: Array) -> tuple[int, int, float] | None:
        """Return the ends of an edge, and how far from the first to cut it."""
        vertices = simplex.vertices
        if not np.isfinite(point).all() or np.ptp(vertices, axis=0).max(initial=0.0) <= 1e-11 * np.abs(point).sum():
            return None
        minorant, weights = Minorant(self.subspace.h, vertices), simplex.weights(point)
        total = minorant(point[None])[0] - weights @ minorant.values
        if (form := minorant.worst_secant(point, max(total, 0.0))) is not None:
            t, model = vertices @ self.subspace.h.forms[form], self.subspace.model
            first, second = int(t.argmin()), int(t.argmax())
            shares = [(ends[form] - t[first]) / (t[second] - t[first]) for ends in model.domains if np.ptp(t)]
            return first, second, next((share for share in shares if 1e-6 < share < 1 - 1e-6), 0.5)
        firsts, seconds = np.triu(np.minimum.outer(weights, weights) > 1e-9, 1).nonzero()
        masses = weights[firsts] + weights[seconds]
        parts = weights[seconds] / masses
        chords = minorant.values[firsts] + parts * (minorant.values[seconds] - minorant.values[firsts])
        errors = masses * (
            minorant(vertices[firsts] + parts[:, None] * (vertices[seconds] - vertices[firsts])) - chords
        )
        if not errors.max(initial=0.0) > _EXPLAINED * abs(total):
            return None
        edge = errors.argmax()
        return firsts[edge], seconds[edge], min(max(parts[edge], _MARGIN), 1 - _MARGIN)
