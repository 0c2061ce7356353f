"""The relaxation `hull`."""

from functools import cached_property
from typing import Any

import numpy as np

from globopt.errors import InputError, Unfit
from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space
from globopt.lp.dense import basis_of, start
from globopt.model import Array
from globopt.partitions import Rectangle, Simplex
from globopt.runtime import current
from globopt_concave.model import model_of
from globopt_concave.program import least_widths
from globopt_concave.radial.nodes import Findings, Limits, bound_region
from globopt_concave.radial.program import Fan, Program
from globopt_concave.secant import Secant

_MARGIN = 1e-4
"""A shrunk region keeps this share of its size on each side, so that it is never flat."""


class Hull(Relaxation):
    """The higher of two bounds in one LP: the envelope on the region's vertices, and the secants over its ranges.

    For up to `turns` turns the cutoff tightens the ranges and gives a concavity cut. Then it shrinks the region:
    a simplex to a smaller copy of itself, and a cone at both ends. A region's `state` is its ranges.
    """

    batch_size = 8

    def __init__(self, setup: Setup, turns: int = 30) -> None:
        self.setup, self.model = setup, (model := model_of(setup))
        if turns < 0 or turns % 1:
            raise InputError(f"turns is {turns}; it must be a whole number from 0 up", "relaxation")
        if not (model.is_dense and len(model.parts)):
            raise Unfit("it needs a sum of univariate functions, and an LP that suits the dense engine")
        self._turns, self._program = int(turns), Program.of(model.parts, model.polytope)
        self._widths = least_widths(model.parts, model.polytope, model.lower, model.upper)
        self._slack_basis = basis_of(start(self._program.A))
        # Where the function is highest, a cone has the most to lose to its concavity cut.
        self._box = np.array([model.lower, model.upper])
        apex = self._box[model.parts.values(self._box).argmax(axis=0), np.arange(len(model.parts))]
        self.space = Space(model.lower, model.upper, model.coordinates, apex=apex, truncates_cones=True)

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        model, run, count, forms = self.model, current(), len(nodes), len(self.model.parts)
        enough = model.enough(cutoff, self.setup.abs_gap, self.setup.rel_gap)
        limits = Limits(float(model.level(cutoff)), float(enough), self._turns, self._widths)
        is_simplex, data = isinstance(nodes.regions, Simplex), nodes.regions.data.copy()
        boxes = self._box[None].repeat(count, axis=0)
        if nodes.state is not None:
            boxes = np.where(np.isnan(state := nodes.state.reshape(boxes.shape)), boxes, state)
        levels, advice, bases = np.empty(count), np.full((2, count, forms), np.nan), list[Any]()
        best, counts = np.full(model.polytope.size + 1, np.inf), np.zeros(2, np.int64)
        for index, rows in enumerate(data):
            run.check()
            inherited = None if nodes.warm is None else nodes.warm[index]
            bases.append(basis := (self._slack_basis if inherited is None else inherited).copy())
            if is_simplex:
                fan = Fan(rows[0], rows[1:] - rows[0], 0.0, boxes[index])
            else:
                fan = Fan(rows[0], rows[2] * rows[3:], float(rows[1, 0] / (rows[2, 0] or 1.0)), boxes[index])
            found = Findings(advice[0, index], advice[1, index], np.full(forms + 2, -1.0), best, counts)
            levels[index] = bound_region(self._program, fan, basis, is_simplex, limits, found)
            if levels[index] < enough:
                _shrink(rows, fan, found.weights, is_simplex)
        run.count("lp_solves", int(counts[0]))
        run.count("lp_pivots", int(counts[1]))
        lower, candidates = model.cost(levels), best[None, :-1] if best[-1] < limits.level else None
        if (failed := np.isnan(levels)).any():
            other = self._secant.bound(Nodes.roots(Rectangle(boxes[failed])), cutoff)
            lower[failed], advice[0, failed], advice[1, failed] = other.lower, other.points, other.errors
            if other.candidates is not None:
                candidates = other.candidates if candidates is None else np.vstack([candidates, other.candidates])
        return Bounds(
            lower, candidates, advice[0], advice[1], type(nodes.regions)(data), boxes.reshape(count, -1), bases
        )

    @cached_property
    def _secant(self) -> Secant:
        """For the ranges of a region on which the dense engine fails, as it may on a sliver."""
        return Secant(self.setup)


def _shrink(rows: Array, fan: Fan, weights: Array, is_simplex: bool) -> None:
    """Cut a region's data down to the limits on its weights."""
    least, margin = weights[:-2] - _MARGIN, _MARGIN * (1 - fan.near)
    near, far = weights[-2] - margin, margin - weights[-1]
    if is_simplex:
        least = np.maximum(least, 0.0)
        if 0 < (scale := min(far, 1.0) - least.sum()) < 1:
            rows[0] += least @ fan.rays
            rows[1:] = rows[0] + scale * fan.rays
    elif max(near, fan.near) < min(far, 1.0):
        rows[1], rows[2] = np.maximum(rows[1], near * rows[2]), min(far, 1.0) * rows[2]
