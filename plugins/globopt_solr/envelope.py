"""Few ratios of many variables: branch on the ratios and their denominators."""

from typing import Any

import numpy as np
from scipy import sparse

from globopt.errors import InputError, Unbounded
from globopt.hooks import Bounds, Relaxation, Setup, Space
from globopt.lp import LinearProgram, ranges
from globopt.model import Array, Polytope
from globopt.partitions import Rectangle
from globopt_solr.model import EPSILON, Ratios, quotient_range

_TANGENTS = 5
_MOST_PASSES = 30
_MOST_RATIOS = 20
_SIDES = np.array([[1.0], [1.0], [-1.0], [-1.0]])


class Envelope(Relaxation):
    """McCormick's envelopes of num_i = r_i den_i, over a rectangle in (r, den), in an LP with the polytope.

    From (r - r_corner)(den - den_corner) >= 0 or <= 0 at each corner of the rectangle, the product is held between
    planes (McCormick, 1976), with an error of a quarter of the rectangle's area. For plain ratios the two planes
    that hold r up are enough. A loss is a further variable above its tangents, or above its secant.
    Each side of the rectangle is then moved in by an LP under the cutoff, which saves far more LPs than it costs.
    """

    def __init__(self, setup: Setup) -> None:
        model: Ratios = setup.model
        self._setup, self._model, self._size, self._count = setup, model, model.polytope.size, model.count
        tops, bottoms = ranges(model.polytope, model.numerators.A, model.numerators.b), model.denominator_ranges
        for field, (low, high) in (("denominators", bottoms), ("numerators", tops)):
            if (is_open := np.isinf(high - low)).any():
                cause = f"row {is_open.argmax()} has no finite range on the feasible set; give the variables bounds"
                raise InputError(cause, field)
        if not model.is_bounded and LinearProgram(model.polytope, model.linear).solve().status == "unbounded":
            raise Unbounded("the linear part runs off along a ray on which the ratios are constant")
        lower, upper = np.concatenate([quotient_range(tops, bottoms), bottoms], axis=1)
        self.space = Space(lower, upper, self._coordinates)
        self._corners = 2 if model.loss == "none" else 4
        self._lines = 0 if model.loss == "none" else 1 if model.weight < 0 else 2 if model.loss == "abs" else _TANGENTS
        self._branched = slice(self._size, self._size + 2 * self._count)
        self._program = self._build(tops)

    def _coordinates(self, points: Array) -> Array:
        below = self._model.denominators(points)
        return np.concatenate([self._model.numerators(points) / below, below], axis=-1)

    def _build(self, tops: tuple[Array, Array]) -> LinearProgram:
        """The columns are x, r, den, num and the losses. The last row is the cost, for the cutoff."""
        model, polytope, size, count = self._model, self._model.polytope, self._size, self._count
        self._r, self._den, _, self._loss = size + np.arange(4 * count).reshape(4, count)
        one, columns = sparse.eye_array(count), size + count * (4 if self._lines else 3)
        blocks = [
            [sparse.coo_array(polytope.A), None, None, None, None],
            [model.denominators.A, None, -one, None, None],
            [model.numerators.A, None, None, -one, None],
            *([None, one, one, -side * one, 0 * one] for side in _SIDES[: self._corners, 0]),
            *([None, one, None, None, one] for _ in range(self._lines)),
        ]
        added = len(polytope.row_upper) + 2 * count + np.arange((len(blocks) - 3) * count).reshape(-1, count)
        self._planes, self._tangents = added[: self._corners].ravel(), added[self._corners :].ravel()
        self._products = np.tile(self._planes, 2), np.repeat([self._r, self._den], self._corners, axis=0).ravel()
        self._cost = np.zeros(columns)
        self._cost[:size], self._cost[self._loss if self._lines else self._r] = model.linear, 1.0
        offsets, free = -np.append(model.denominators.b, model.numerators.b), np.full(added.size + 1, np.inf)
        losses = np.zeros(columns - size - 3 * count)
        lifted = Polytope(
            sparse.vstack([sparse.block_array(blocks, format="csr")[:, :columns], self._cost[None]], format="csr"),
            np.concatenate([polytope.row_lower, offsets, -free]),
            np.concatenate([polytope.row_upper, offsets, free]),
            np.concatenate([polytope.lower, self.space.lower, tops[0], losses]),
            np.concatenate([polytope.upper, self.space.upper, tops[1], losses]),
        )
        return LinearProgram(lifted)

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        program, box, lower, area = self._program, region.data.copy(), -np.inf, np.inf
        tried = [np.empty((0, len(self._cost)))]
        self._fit(box)
        for _ in range(_MOST_PASSES):
            program.set_row_bounds(-np.inf, np.inf, -1)
            program.set_cost(self._cost)
            solution = program.solve(warm, cutoff)
            lower, warm = max(lower, solution.bound), solution.warm
            if solution.x is None:
                break
            tried.append(solution.x[None])
            area, before = self._areas(box).sum(), area
            if lower >= self._setup.enough(cutoff) or cutoff == np.inf or area >= 0.7 * before:
                break
            if not self._shrink(box, cutoff, cutoff - lower, tried):
                return Bounds(cutoff, np.concatenate(tried)[:, : self._size])
        points, errors = (None, None) if solution.x is None else self._advice(box, solution.x)
        return Bounds(lower, np.concatenate(tried)[:, : self._size], points, errors, Rectangle(box), warm=warm)

    def _fit(self, box: Array) -> None:
        """Write side * (den_corner r + r_corner den - num) >= side * r_corner den_corner, and the losses' lines."""
        program, count, corners, sides = self._program, self._count, self._corners, _SIDES[: self._corners]
        program.set_bounds(box[0], box[1], self._branched)
        r, den = box[[0, 1, 0, 1][:corners], :count], box[[1, 0, 0, 1][:corners], count:]
        program.set_entries(*self._products, (sides * np.array([den, r])).ravel())
        program.set_row_bounds((sides * r * den - EPSILON * np.abs(r * den)).ravel(), np.inf, self._planes)
        if self._lines:
            low, high = box[:, :count]
            slopes, intercepts = self._model.minorant(low, high, np.linspace(low, high, self._lines))
            program.set_entries(self._tangents, np.tile(self._r, self._lines), -slopes.ravel())
            program.set_row_bounds(intercepts.ravel(), np.inf, self._tangents)
            most = np.abs(self._model.losses(box[:, :count])).max(axis=0) * (1 + 4 * EPSILON)
            floor, ceiling = (0.0, most) if self._model.weight > 0 else (-most, 0.0)
            program.set_bounds(floor, ceiling, self._loss)

    def _shrink(self, box: Array, cutoff: float, gap: float, tried: list[Array]) -> bool:
        """Move the sides in as far as LPs allow, and say whether anything is left. Their vertices join `tried`."""
        program, areas = self._program, self._areas(box)
        program.set_row_bounds(-np.inf, cutoff, -1)
        # A side that some vertex already touches cannot move.
        reached = np.array([tried[-1][0, self._branched]] * 2)
        for ratio in np.argsort(-areas, kind="stable")[: min((areas > 0.05 * gap).sum(), _MOST_RATIOS)]:
            for side, at in ((0, ratio), (1, ratio + self._count), (1, ratio), (0, ratio + self._count)):
                if abs(reached[side, at] - box[side, at]) <= 0.05 * (box[1, at] - box[0, at]):
                    continue
                cost = np.zeros(len(self._cost))
                cost[self._size + at] = sign = 1.0 - 2 * side
                program.set_cost(cost)
                end = program.solve()
                box[side, at] = sign * max(sign * box[side, at], end.bound)
                if box[0, at] > box[1, at]:
                    return False
                if end.x is not None:
                    tried.append(end.x[None])
                    np.minimum(reached[0], end.x[self._branched], out=reached[0])
                    np.maximum(reached[1], end.x[self._branched], out=reached[1])
            self._fit(box)
        return True

    def _areas(self, box: Array) -> Array:
        """Return four times the most by which each ratio's share of the cost can be underestimated by the planes."""
        count, sides = self._count, box[1] - box[0]
        steepest = np.abs(self._model.slopes(box[:, :count])).max(axis=0) if self._lines else 1.0
        return steepest * sides[:count] * sides[count:] / box[0, count:]

    def _advice(self, box: Array, lifted: Array) -> tuple[Array, Array]:
        """Return the point to split at, and the errors: each ratio's, laid on its side that has shrunk least."""
        ratios = self._coordinates(lifted[: self._size])[: self._count]
        missed = np.abs(self._model.losses(ratios) - lifted[self._loss if self._lines else self._r])
        shares = ((box[1] - box[0]) / np.maximum(self.space.upper - self.space.lower, 1e-300)).reshape(2, -1)
        shares[1] *= self._model.denominators.A.any(axis=1)
        errors = (missed + self._areas(box)) * shares / np.maximum(shares.max(axis=0), 1e-300)
        return lifted[self._branched], errors.ravel()
