"""The relaxation `taylor` on rectangles, and the local search that uses the same model."""

import math
from copy import copy

import numpy as np

from globopt.bounds.integers import WHOLE
from globopt.errors import Unfit
from globopt.hooks import Bounds, Heuristic, Nodes, Relaxation, Setup
from globopt.model import Array
from globopt.partitions import Rectangle
from globopt_solr.model import Ratios
from globopt_solr.taylor.boxes import Kernel

_MOST_VARIABLES = 300
_MOST_STEPS = 10
_MOST_ROUNDINGS = 3  # Of one box in a row. What is still a fraction then is rounded in the children.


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
        self._model, self.space, self.kernel = model, model.loose_space, Kernel(model.merged())
        self._setup = copy(setup)  # The original will refer to this part, and a cycle would keep the arrays alive.
        self.batch_size = min(max(4_000_000 // ((model.count + 20 * size) * size * size), 2), 256)

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        boxes = nodes.regions.data.copy()
        anchors = np.full(boxes[:, 0].shape, np.nan) if nodes.points is None else nodes.points.copy()
        if len(self._model.integers):
            return self._bound_whole(boxes, anchors, cutoff)
        lower, costs, errors = self.kernel.bound(boxes, anchors, cutoff, self._setup.enough(cutoff))
        return Bounds(lower, self._model.nudger.nudged(anchors[costs < cutoff]), anchors, errors, Rectangle(boxes))

    def _bound_whole(self, boxes: Array, anchors: Array, cutoff: float) -> Bounds:
        """Round the integer sides inwards, so that any cut parts the whole values, and bound the boxes that change."""
        model, integers, enough = self._model, self._model.integers, self._setup.enough(cutoff)
        lower, errors, is_due = np.full(len(boxes), -np.inf), np.zeros(anchors.shape), np.ones(len(boxes), bool)
        for remaining in range(_MOST_ROUNDINGS, -1, -1):
            sides = boxes[:, :, integers]
            rounded = np.stack([np.ceil(sides[:, 0] - WHOLE), np.floor(sides[:, 1] + WHOLE)], axis=1)
            lower[(rounded[:, 0] > rounded[:, 1]).any(axis=1)] = np.inf
            is_due = (is_due | (rounded != sides).any(axis=(1, 2))) & (lower < enough)
            if not remaining or not is_due.any():
                break
            boxes[:, :, integers] = np.where(is_due[:, None, None], rounded, sides)
            part = boxes[is_due], anchors[is_due]
            bounds, _, errors[is_due] = self.kernel.bound(*part, cutoff, enough)
            (boxes[is_due], anchors[is_due]), lower[is_due], is_due[:] = part, np.fmax(lower[is_due], bounds), False
        with np.errstate(all="ignore"):
            fractions = model.fractions(anchors, model.cost(anchors) - lower, cutoff - lower)
        errors[fractions.any(axis=1)] = 0.0
        errors[:, integers] += fractions
        return Bounds(lower, model.nudger.nudged(anchors[lower < cutoff]), anchors, errors, Rectangle(boxes))


class TrustRegion(Heuristic):
    """Minimises the quadratic model on boxes of several sizes around the point: Newton's method, in the end."""

    def __init__(self, setup: Setup) -> None:
        model: Ratios = setup.model
        self._kernel = setup.relaxation.kernel if isinstance(setup.relaxation, Taylor) else Kernel(model)
        self._lower, self._upper, self._setup = model.loose_space.lower, model.loose_space.upper, setup
        self._steps = np.multiply.outer(np.multiply.outer([1.0, 0.2, 0.04, 0.004], [-1, 1]), self._upper - self._lower)

    def seed(self) -> Array:
        found, inner = self.improve((self._lower + self._upper) / 2), self._setup.model.nudger.inner_point
        return found if inner is None else np.vstack([found, inner])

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
        return np.asarray(self._setup.model.nudger.nudged(np.array(path[-2:])))
