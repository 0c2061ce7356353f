"""Bounds and box reduction from monotonicity alone (Tuy, Monotonic optimization, 2000)."""

from dataclasses import replace

import numpy as np

from globopt import InputError, Unfit
from globopt.bounds.convex import enclosure
from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space, Tightening
from globopt.model import Affine, Array
from globopt.partitions import Rectangle
from globopt.runtime import current
from globopt_monotonic.model import MonotoneModel


class Corner(Relaxation):
    """For increasing f1 and f2, f1 - f2 >= f1(p) - f2(q) on the box [p, q].

    The same bound on a constraint shows a box to be infeasible. A piece that rises with some variables and falls
    with others is taken at the corner that suits it. The error falls only in proportion to the box's size.
    """

    def __init__(self, setup: Setup) -> None:
        self.model: MonotoneModel = setup.model
        polytope = self.model.polytope
        if np.isinf(polytope.upper - polytope.lower).any():
            polytope = enclosure(polytope, setup.problem.constraints, every_variable=True)
        if (is_open := np.isinf(polytope.upper - polytope.lower)).any():
            raise Unfit(f"it branches on every variable, and variable {is_open.argmax()} has no finite range")
        self.space = Space(polytope.lower, polytope.upper)
        self._rows = Affine(polytope.A, np.zeros(len(polytope.row_lower)))
        self.batch_size = max(2, 512 // polytope.size)

    def over(self, boxes: Array, cutoff: float) -> Array:
        """Return the bound for each box, given as rows of a lower and an upper corner."""
        lower, upper, polytope = boxes[:, 0], boxes[:, 1], self.model.polytope
        low, high = self._rows.over_box(lower, upper)
        alive = ((low <= polytope.row_upper) & (high >= polytope.row_lower)).all(axis=1)
        found = np.full(len(boxes), np.inf)
        found[alive] = self.model.bounds(lower[alive], upper[alive], cutoff)
        return found

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        boxes = nodes.regions.data
        lower = self.over(boxes, cutoff)
        return Bounds(lower, _candidates(boxes, lower))


class BoxReduction(Tightening):
    """Takes off each face of a box the thickest slab that the corner bound discards.

    A thinner slab is discarded whenever a thicker one is, so `steps` bisections find it. This is the reduction of
    Tuy's branch-reduce-and-bound method, applied to the cost and to every constraint.
    """

    def __init__(self, setup: Setup, steps: int = 4) -> None:
        if steps < 1 or steps != int(steps):
            raise InputError(f"steps is {steps}; expected a whole number from 1 up", "tightening")
        self._corner: Corner = setup.relaxation
        self._steps = int(steps)
        self._columns = np.flatnonzero(self._corner.space.upper > self._corner.space.lower)

    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        alive = np.flatnonzero(found.lower < cutoff)
        if not len(alive) or not len(self._columns):
            return found
        boxes, lower = found.regions.data.copy(), found.lower.copy()
        reduced = boxes[alive]
        for side in (0, 1):
            self._shave(reduced, side, cutoff)
        boxes[alive] = reduced
        lower[alive] = np.maximum(lower[alive], self._corner.over(reduced, cutoff))
        return replace(found, lower=lower, regions=Rectangle(boxes))

    def _shave(self, boxes: Array, side: int, cutoff: float) -> None:
        """Move one side of every coordinate inward, in place."""
        columns = self._columns
        slabs = boxes.repeat(len(columns), axis=0)
        rows, along = np.arange(len(slabs)), np.tile(columns, len(boxes))
        discarded, kept = slabs[rows, side, along], slabs[rows, 1 - side, along]
        for _ in range(self._steps):
            current().check()
            slabs[rows, 1 - side, along] = middle = (discarded + kept) / 2
            is_empty = self._corner.over(slabs, cutoff) == np.inf
            discarded, kept = np.where(is_empty, middle, discarded), np.where(is_empty, kept, middle)
        boxes[:, side, columns] = discarded.reshape(len(boxes), -1)


def _candidates(boxes: Array, bounds: Array) -> Array:
    """Return the centres and the two corners of the boxes that are left, the most promising first."""
    best = boxes[np.argsort(bounds, kind="stable")[: np.count_nonzero(bounds < np.inf)]]
    return np.concatenate([best.mean(axis=1), best[:, 0], best[:, 1]])
