"""The relaxation `taylor` on rectangles, and the local search that uses the same model."""

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Bounds, Heuristic, Nodes, Relaxation, Setup
from globopt.model import Array, dense
from globopt.partitions import Rectangle
from globopt_solr.model import Ratios
from globopt_solr.taylor import expansion
from globopt_solr.taylor.boxes import Packed, bound_boxes, descend

MOST_VARIABLES = 300

_MODES = {
    ("none", 1): expansion.SUM,
    ("square", 1): expansion.SQUARE,
    ("abs", 1): expansion.ABS,
    ("square", -1): expansion.MINUS_SQUARE,
    ("abs", -1): expansion.MINUS_ABS,
}


class Taylor(Relaxation):
    """Bounds the whole sum by one quadratic with a third-order error, at O(p n^2) a box.

    `expansion.py` derives the quadratic, `quadratic.py` minimises it over the box and the polytope and
    shrinks the box, and `signs.py` handles the loss `abs`.
    """

    def __init__(self, setup: Setup) -> None:
        model: Ratios = setup.model
        size = model.polytope.size
        if size > MOST_VARIABLES:
            raise Unfit(f"it serves up to {MOST_VARIABLES} variables, not {size}; try the relaxation envelope")
        self.space, self.packed = model.space, pack(model)
        self.batch_size = min(max(4_000_000 // ((model.count + 20 * size) * size * size), 2), 256)
        self._abs_gap, self._rel_gap = setup.abs_gap, setup.rel_gap

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        boxes = nodes.regions.data.copy()
        anchors = np.full(boxes[:, 0].shape, np.nan) if nodes.points is None else nodes.points.copy()
        enough = cutoff - 0.99 * max(self._abs_gap, self._rel_gap * abs(cutoff)) if cutoff < np.inf else cutoff
        lower, errors, candidates = bound_boxes(*self.packed, boxes, anchors, cutoff, enough)
        return Bounds(lower, candidates, anchors, errors, Rectangle(boxes))


class TrustRegion(Heuristic):
    """Minimises the quadratic model on a shrinking box around the point: Newton's method, in the end."""

    def __init__(self, setup: Setup) -> None:
        is_shared = isinstance(setup.relaxation, Taylor)
        self._packed = setup.relaxation.packed if is_shared else pack(setup.model)
        self._region = np.array([setup.model.space.lower, setup.model.space.upper])

    def seed(self) -> Array:
        return self.improve((self._region[0] + self._region[1]) / 2)

    def improve(self, start: Array) -> Array:
        return descend(*self._packed, self._region, np.ascontiguousarray(start))


def pack(model: Ratios) -> Packed:
    """Lay the problem out for the kernels."""
    top, bottom, (G, h) = model.numerators, model.denominators, model.polytope.inequalities()
    rows = [top.A.T, top.b[None], bottom.A.T, bottom.b[None], model.denominator_low[None], model.denominator_high[None]]
    data, polytope = np.concatenate(rows), np.concatenate([dense(G), h[:, None]], axis=1)
    mode = _MODES[model.loss, int(model.weight)]
    return Packed(mode, np.ascontiguousarray(data), model.linear, np.ascontiguousarray(polytope))
