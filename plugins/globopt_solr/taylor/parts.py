"""The relaxation `taylor` on rectangles, and the local search that uses the same model."""

import math
from copy import copy

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Bounds, Heuristic, Nodes, Relaxation, Setup
from globopt.model import Array
from globopt.partitions import Rectangle
from globopt_solr.model import Ratios
from globopt_solr.taylor.boxes import Kernel

_MOST_VARIABLES = 300
_MOST_STEPS = 10


class Taylor(Relaxation):
    """Bounds the whole sum by one quadratic with a third-order error, at O(p n^2) a box.

    `expansion.py` derives the quadratic, `quadratic.py` minimises it over the box and the polytope and
    shrinks the box, and `signs.py` handles the loss `abs`.
    """

    def __init__(self, setup: Setup) -> None:
        model: Ratios = setup.model
        size = model.polytope.size
        if size > _MOST_VARIABLES:
            raise Unfit(f"it serves up to {_MOST_VARIABLES} variables, not {size}; try the relaxation envelope")
        self.space, self.kernel = model.loose_space, Kernel(model.merged())
        self._setup = copy(setup)  # The original will refer to this part, and a cycle would keep the arrays alive.
        self.batch_size = min(max(4_000_000 // ((model.count + 20 * size) * size * size), 2), 256)

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        boxes = nodes.regions.data.copy()
        anchors = np.full(boxes[:, 0].shape, np.nan) if nodes.points is None else nodes.points.copy()
        lower, costs, errors = self.kernel.bound(boxes, anchors, cutoff, self._setup.enough(cutoff))
        return Bounds(lower, anchors[costs < cutoff], anchors, errors, Rectangle(boxes))


class TrustRegion(Heuristic):
    """Minimises the quadratic model on boxes of several sizes around the point: Newton's method, in the end."""

    def __init__(self, setup: Setup) -> None:
        model: Ratios = setup.model
        self._kernel = setup.relaxation.kernel if isinstance(setup.relaxation, Taylor) else Kernel(model)
        self._lower, self._upper, self._setup = model.loose_space.lower, model.loose_space.upper, setup
        self._steps = np.multiply.outer(np.multiply.outer([1.0, 0.2, 0.04, 0.004], [-1, 1]), self._upper - self._lower)

    def seed(self) -> Array:
        return self.improve((self._lower + self._upper) / 2)

    def improve(self, start: Array) -> Array:
        path, cost = [start], math.inf  # The start need not be feasible, so its cost does not count.
        for _ in range(_MOST_STEPS):
            boxes = np.minimum(np.maximum(path[-1] + self._steps, self._lower), self._upper)
            trials = path[-1][None].repeat(len(boxes), axis=0)
            costs = self._kernel.bound(boxes, trials, math.inf, -math.inf)[1]
            best = costs.argmin()
            gain, cost = cost - float(costs[best]), float(costs[best])
            if gain > 0:
                path.append(trials[best])
            if not gain > 10 * (cost - self._setup.enough(cost)):
                break
        return np.array(path[-2:])
