"""Few ratios of many variables: branch on the ratios and their denominators."""

from typing import Any

import numpy as np

from globopt.errors import InputError, Unbounded
from globopt.hooks import Bounds, Relaxation, Setup, Space
from globopt.lp import LinearProgram, LpSolution, ranges
from globopt.model import Array, Polytope, dense
from globopt.partitions import Rectangle
from globopt_solr.model import EPSILON, Ratios, quotient_range

_TANGENTS = 5
_MOST_PASSES = 8


class Envelope(Relaxation):
    """McCormick's envelopes of num_i = r_i den_i, over a rectangle in (r, den), in an LP with the polytope.

    From (r - r_corner)(den - den_corner) >= 0 or <= 0 at each corner of the rectangle, the product is held between
    planes (McCormick, 1976), with an error of a quarter of the rectangle's area. For plain ratios the two planes
    that hold r up are enough. A loss is a further variable above its tangents, or above its secant.
    The columns are x, r, den, num and the losses.
    """

    def __init__(self, setup: Setup) -> None:
        model: Ratios = setup.model
        self._model, self._size, self._count = model, model.polytope.size, model.count
        tops, bottoms = ranges(model.polytope, model.numerators.A, model.numerators.b), model.denominator_ranges
        for field, (low, high) in (("numerators", tops), ("denominators", bottoms)):
            if (is_open := np.isinf(high - low)).any():
                cause = f"row {is_open.argmax()} has no finite range on the feasible set; give the variables bounds"
                raise InputError(cause, field)
        self.space = Space(*np.concatenate([quotient_range(tops, bottoms), bottoms], axis=1), self._coordinates)
        self._corners = 2 if model.loss == "none" else 4
        self._lines = 0 if model.loss == "none" else 1 if model.weight < 0 else 2 if model.loss == "abs" else _TANGENTS
        self._branched = slice(self._size, self._size + 2 * self._count)
        self._setup = setup
        self._program = self._build(tops)
        if not model.is_bounded and LinearProgram(model.polytope, model.linear).solve().status == "unbounded":
            raise Unbounded("the linear part runs off along a ray on which the ratios are constant")

    def _coordinates(self, points: Array) -> Array:
        below = self._model.denominators(points)
        return np.concatenate([self._model.numerators(points) / below, below], axis=-1)

    def _build(self, tops: tuple[Array, Array]) -> LinearProgram:
        model, polytope, size, count = self._model, self._model.polytope, self._size, self._count
        self._r, self._den, self._num, self._loss = size + np.arange(4 * count).reshape(4, count)
        columns, first = size + count * (4 if self._lines else 3), len(polytope.row_upper) + 2 * count
        added = first + np.arange((self._corners + self._lines) * count).reshape(-1, count)
        self._planes, self._tangents = added[: self._corners], added[self._corners :]
        A = np.zeros((first + added.size, columns))
        A[:first, :size] = np.vstack([dense(polytope.A), model.denominators.A, model.numerators.A])
        A[np.arange(first - 2 * count, first), np.append(self._den, self._num)] = -1.0
        A[self._planes, self._num] = -_SIDES[: self._corners]
        self._cost = np.zeros(columns)
        self._cost[:size], self._cost[self._loss if self._lines else self._r] = model.linear, 1.0
        if self._lines:
            A[self._tangents, self._loss] = 1.0
        offsets, free = -np.append(model.denominators.b, model.numerators.b), np.full(added.size, np.inf)
        rest = np.zeros(columns - size - 3 * count)
        lifted = Polytope(
            A,
            np.concatenate([polytope.row_lower, offsets, -free]),
            np.concatenate([polytope.row_upper, offsets, free]),
            np.concatenate([polytope.lower, self.space.lower, tops[0], rest]),
            np.concatenate([polytope.upper, self.space.upper, tops[1], rest]),
        )
        return LinearProgram(lifted, self._cost)

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        box, lower, candidates = region.data.copy(), -np.inf, []
        for _ in range(_MOST_PASSES):
            self._fit(box)
            solution = self._program.solve(warm, cutoff)
            lower, warm = max(lower, solution.bound), solution.warm
            if solution.x is None:
                return Bounds(lower, np.array(candidates) if candidates else None, regions=Rectangle(box), warm=warm)
            candidates.append(solution.x[: self._size])
            if lower >= self._setup.enough(cutoff) or not self._shrink(box, solution, cutoff):
                break
        return Bounds(lower, np.array(candidates), *self._advice(box, solution.x), Rectangle(box), warm=warm)

    def _fit(self, box: Array) -> None:
        """Write side * (den_corner r + r_corner den - num) >= side * r_corner den_corner, and the losses' lines."""
        program, count, sides = self._program, self._count, _SIDES[: self._corners]
        program.set_bounds(box[0], box[1], self._branched)
        r, den = box[[0, 1, 0, 1][: self._corners], :count], box[[1, 0, 0, 1][: self._corners], count:]
        program.set_entries(self._planes.ravel(), np.tile(self._r, self._corners), (sides * den).ravel())
        program.set_entries(self._planes.ravel(), np.tile(self._den, self._corners), (sides * r).ravel())
        program.set_row_bounds((sides * r * den - EPSILON * np.abs(r * den)).ravel(), np.inf, self._planes.ravel())
        if self._lines:
            low, high = box[:, :count]
            slopes, intercepts = self._model.minorant(low, high, np.linspace(low, high, self._lines))
            program.set_entries(self._tangents.ravel(), np.tile(self._r, self._lines), -slopes.ravel())
            program.set_row_bounds(intercepts.ravel(), np.inf, self._tangents.ravel())
            most = np.abs(self._model.losses(box[:, :count])).max(axis=0) * (1 + 4 * EPSILON)
            program.set_bounds(*((0.0, most) if self._model.weight > 0 else (-most, 0.0)), self._loss)

    def _shrink(self, box: Array, solution: LpSolution, cutoff: float) -> bool:
        return False

    def _advice(self, box: Array, lifted: Array) -> tuple[Array, Array]:
        """Return the point to split at, and each coordinate's share in the error there."""
        model, count = self._model, self._count
        point = self._coordinates(lifted[: self._size])
        missed = np.abs(model.losses(point[:count]) - lifted[self._loss if self._lines else self._r])
        shares = ((box[1] - box[0]) / np.maximum(self.space.upper - self.space.lower, 1e-300)).reshape(2, count)
        return lifted[self._branched], (missed * shares / np.maximum(shares.max(axis=0), 1e-300)).ravel()


_SIDES = np.array([[1.0], [1.0], [-1.0], [-1.0]])
