"""The `taylor` bound on simplices."""

from copy import copy
from typing import Any

import numpy as np

from globopt.hooks import Bounds, Nodes, Relaxation, Setup
from globopt.lp import LinearProgram
from globopt.model import Affine, Array, Polytope, dense
from globopt.partitions import Rectangle, Simplex, affine_space, bounding_boxes
from globopt_solr.model import EPSILON, NEAR_POLE, Ratios, quotient_range
from globopt_solr.taylor.parts import Taylor

_MOST_SCREENED = 10
"""With more variables, a bounding box is so much larger than its simplex that its bound is of no use."""


class SimplicialTaylor(Relaxation):
    """The expansion of `taylor/expansion.py` in barycentric weights w, where the vertices give every range exactly.

    The ratios sum to at least w'Qw less a third-order error, and on k vertices

        w'Qw = sum_a Q_aa w_a - sum_{a<b} (Q_aa + Q_bb - 2 Q_ab) w_a w_b,   with   sum_{a<b} w_a w_b <= (1 - 1/k) / 2.

    What is left is linear in w, and an LP brings in the polytope. A loss is replaced by a line below it.
    """

    def __init__(self, setup: Setup) -> None:
        model: Ratios = setup.model
        self._model, box = model, model.space
        free = np.flatnonzero(box.lower < box.upper)  # A fixed variable would only add a vertex.
        self._free, self.space = free, affine_space(model.polytope, Affine(np.eye(len(box.lower))[free], 0.0 * free))
        self._on_boxes, self._enough = (
            Taylor(setup) if 0 < len(box.lower) <= _MOST_SCREENED else None,
            copy(setup).enough,
        )
        self.batch_size = 32
        G, h = model.polytope.inequalities()
        unit = np.eye(model.polytope.size)
        self._rows = Affine(np.vstack([dense(G), unit, -unit]), np.concatenate([-h, -box.upper, box.lower]))
        count, corners = len(self._rows), len(free) + 1
        sides = np.append(np.full(count, -np.inf), 1.0), np.append(np.zeros(count), 1.0)
        self._program = LinearProgram(
            Polytope(np.ones((count + 1, corners)), *sides, np.zeros(corners), np.ones(corners))
        )

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        """Bound the bounding boxes first, which is far cheaper, and then the simplices that this leaves open."""
        if self._on_boxes is None:
            return super().bound(nodes, cutoff)
        space, whole, count = self.space, self._model.space, len(nodes)
        boxes = np.tile(np.array([whole.lower, whole.upper]), (count, 1, 1))
        sides = bounding_boxes(nodes.regions, len(self._free))
        boxes[:, :, self._free] = sides.clip(space.lower, space.upper)
        first = self._on_boxes.bound(Nodes.roots(Rectangle(boxes)), cutoff)
        lower, points, warm = first.lower, np.full((count, len(self._free)), np.nan), np.full(count, None)
        if not (is_open := ~(lower >= self._enough(cutoff))).any():
            return Bounds(lower, first.candidates)
        second = super().bound(nodes[is_open], cutoff)
        lower[is_open], warm[is_open] = np.fmax(lower[is_open], second.lower), np.fromiter(second.warm, dtype=object)
        points[is_open] = np.nan if second.points is None else second.points
        found = [rows for rows in (first.candidates, second.candidates) if rows is not None]
        return Bounds(lower, np.concatenate(found), points, warm=warm)

    def bound_one(self, region: Simplex, cutoff: float, warm: Any) -> Bounds:
        vertices, program = np.tile(self._model.space.lower, (len(region.vertices), 1)), self._program
        vertices[:, self._free] = region.vertices
        if (line := self._below(vertices)) is None:
            return Bounds(np.inf)
        excess, noise = _at(self._rows, vertices)
        program.set_rows(np.arange(len(noise)), (excess - noise).T)
        least = line.min()
        program.set_cost(line - least)
        solution = program.solve(warm)
        lower = least + solution.bound - 4 * EPSILON * np.abs(line).max()
        if solution.x is None:
            return Bounds(lower, warm=solution.warm)
        point = vertices[0] + solution.x @ (vertices - vertices[0])
        return Bounds(lower, point, point[self._free], warm=solution.warm)

    def _below(self, vertices: Array) -> Array | None:
        """Return the values at the vertices of a plane below the cost, or None if no point is feasible."""
        model = self._model
        (top, top_noise), (bottom, bottom_noise) = _at(model.numerators, vertices), _at(model.denominators, vertices)
        low = np.maximum(bottom.min(axis=0) - bottom_noise, model.denominator_ranges[0])
        high = np.minimum(bottom.max(axis=0) + bottom_noise, model.denominator_ranges[1])
        if (low > high).any():
            return None
        least, most = quotient_range((top.min(axis=0) - top_noise, top.max(axis=0) + top_noise), (low, high))
        rho = top.mean(axis=0) / bottom.mean(axis=0).clip(low, high)
        weight, intercept = model.minorant(least, most, rho)
        near_pole = high > NEAR_POLE * low
        rho = np.where(near_pole, np.where(weight > 0, least, most), rho)
        outer, product = (np.sqrt(low) + np.sqrt(high)) ** 2, low * high
        reciprocal = np.where(near_pole, 1 / high, (outer / 2 - bottom) / product)
        miss = np.where(
            near_pole, 0.0, ((high - low) ** 2 / (2 * outer) + bottom_noise + 8 * EPSILON * outer) / product
        )
        m = top - rho * bottom
        Q = (m * weight) @ reciprocal.T
        diagonal = Q.diagonal()
        sag = (diagonal[:, None] + diagonal - Q - Q.T).max() * (1 - 1 / len(Q)) / 2
        rate = np.abs(weight) * (np.abs(reciprocal).max(axis=0) + miss)
        sizes = np.abs(weight * rho).sum() + np.abs(intercept).sum() + 4 * rate @ np.abs(m).max(axis=0)
        rounding = rate @ (top_noise + np.abs(rho) * bottom_noise) + (model.count + 8) * EPSILON * sizes
        linear, linear_noise = _at(Affine(model.linear[None], np.zeros(1)), vertices)
        constant = (intercept + weight * rho).sum() - sag - rounding - linear_noise[0]
        return np.asarray(constant + diagonal - np.abs(m * weight) @ miss + linear[:, 0])


def _at(forms: Affine, vertices: Array) -> tuple[Array, Array]:
    """Return the forms at the vertices, and a limit on each form's rounding error."""
    sizes = np.abs(forms.A) @ np.abs(vertices).max(axis=0) + np.abs(forms.b)
    return forms(vertices), (forms.size + 8) * EPSILON * sizes
