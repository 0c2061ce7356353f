"""The published relaxations Q0 and Q1: the Charnes-Cooper transformation, applied to each ratio on its own."""

from typing import Any

import numpy as np
from scipy import sparse

from globopt.errors import Unfit
from globopt.hooks import Bounds, Relaxation, Setup
from globopt.lp import LinearProgram
from globopt.model import Array, Polytope, dense
from globopt.partitions import Rectangle
from globopt_solr.model import EPSILON

_MOST_ROWS = 2_000_000


class Q0(Relaxation):
    """Each ratio gets its own copy of x: y_i = z_i x with z_i = 1 / den_i(x) (Carlsson and Shi 2013; Hu 2014, (4.6)).

        min sum_i n_i'y_i + a_i z_i   where   d_i'y_i + b_i z_i = 1,   A y_i <= c z_i,   l z_i <= y_i <= u z_i,

    and z_i lies between the reciprocals of the denominator's range, here narrowed to the box. Any feasible x gives
    a feasible point of the same cost, so this is a bound. It drops y_i z_j = y_j z_i, which would tie the copies
    together. The variables are shifted to start at 0, and a linear part is one more ratio, over 1.
    """

    def __init__(self, setup: Setup) -> None:
        self._model = model = setup.model
        if model.loss != "none":
            raise Unfit(f"it bounds plain ratios, not the loss {model.loss}")
        self.space = model.space
        self._size, self._has_linear = model.polytope.size, bool(model.linear.any())
        self._count = model.count + self._has_linear
        if (rows := self._row_count()) > _MOST_ROWS:
            raise Unfit(f"its LP would have {rows:,} rows, and the limit is {_MOST_ROWS:,}")
        self._z = np.arange(self._count) * (self._size + 1) + self._size
        self._y = self._z[:, None] - self._size + np.arange(self._size)
        self._program = self._build()

    def _row_count(self) -> int:
        return self._count * (1 + 2 * self._size + 2 * len(self._model.polytope.row_upper))

    def _build(self) -> LinearProgram:
        """Lay out the LP: for each ratio the rows of the box, then its own equation and the polytope, then links."""
        model, size, count, origin = self._model, self._size, self._count, self.space.lower
        tops = np.column_stack([model.numerators.A, model.numerators.b])
        bottoms = np.column_stack([model.denominators.A, model.denominators.b])
        if self._has_linear:
            tops, bottoms = np.vstack([tops, np.append(model.linear, 0)]), np.vstack([bottoms, np.eye(size + 1)[-1]])
        G, h = model.polytope.inequalities()
        rows = np.column_stack([dense(G), -h])
        z_high = self._reciprocals(self.space.lower, self.space.upper)[1]
        top_noise, bottom_noise, row_noise = (_shift(block, origin) for block in (tops, bottoms, rows))
        self._allowance = float(top_noise @ z_high)
        faces = np.column_stack([np.vstack([np.eye(size), -np.eye(size)]), np.ones(2 * size)])
        blocks = [sparse.block_diag(each) for each in ([faces] * count, bottoms[:, None, :], [rows] * count)]
        links = self._links()
        A = sparse.vstack(
            [sparse.hstack([b, sparse.coo_array((b.shape[0], links.shape[1] - b.shape[1]))]) for b in blocks]
        )
        ceilings = [np.zeros(2 * size * count), 1 + bottom_noise * z_high, np.outer(z_high, row_noise).ravel()]
        row_upper = np.concatenate([*ceilings, np.zeros(links.shape[0])])
        row_lower = np.full(len(row_upper), -np.inf)
        row_lower[2 * size * count :][:count] = 1 - bottom_noise * z_high
        self._first_link, columns = A.shape[0], links.shape[1]
        polytope = Polytope(
            sparse.vstack([A, links]).tocsr(), row_lower, row_upper, np.zeros(columns), np.ones(columns)
        )
        return LinearProgram(polytope, np.append(tops, np.zeros(columns - tops.size)))

    def _links(self) -> Any:
        """Return the pattern of the rows that tie the copies together, over all columns."""
        return sparse.coo_array((0, self._count * (self._size + 1)))

    def _link(self, y_range: Array, z_range: Array) -> None:
        """Fit those rows to a box."""

    def _reciprocals(self, lower: Array, upper: Array) -> Array:
        low, high = self._model.denominators_over(lower, upper)
        limits = np.array([(1 - EPSILON) / high, (1 + EPSILON) / low])
        return np.column_stack([limits, np.ones(2)]) if self._has_linear else limits

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        program, origin = self._program, self.space.lower
        z_range = self._reciprocals(region.lower, region.upper)
        if (z_range[0] > z_range[1]).any() or (z_range[0] <= 0).any():
            return Bounds(np.inf)
        box = (region.data - origin) * [[1 - EPSILON], [1 + EPSILON]]
        y_range = z_range[:, :, None] * box[:, None, :] * np.reshape([1 - EPSILON, 1 + EPSILON], (2, 1, 1))
        program.set_bounds(z_range[0], z_range[1], self._z)
        program.set_bounds(y_range[0].ravel(), y_range[1].ravel(), self._y.ravel())
        faces = np.tile(np.concatenate([-box[1], box[0]]), self._count)
        program.set_entries(np.arange(len(faces)), self._z.repeat(2 * self._size), faces)
        self._link(y_range, z_range)
        solution = program.solve(warm, cutoff + self._allowance)
        lower = solution.bound - self._allowance
        if solution.x is None:
            return Bounds(lower, warm=solution.warm)
        copies = np.clip(origin + solution.x[self._y] / solution.x[self._z, None], region.lower, region.upper)
        return Bounds(lower, copies, copies[self._model.cost(copies).argmin()], warm=solution.warm)


class Q1(Q0):
    """Q0, with t_ij = y_i z_j = y_j z_i relaxed by McCormick's envelopes of both products (Hu 2014, (4.8)).

    One t serves each unordered pair. More constraints can only raise the bound, so Q1 >= Q0.
    """

    def _row_count(self) -> int:
        return super()._row_count() + 4 * self._count * (self._count - 1) * self._size

    def _links(self) -> Any:
        # Rows are indexed by: which of the two products, which corner of its envelope, the pair, the variable.
        pairs = np.array(np.triu_indices(self._count, 1))
        self._own, self._other = pairs, pairs[::-1]
        shape = (2, 4, pairs.shape[1], self._size)
        self._t = self._count * (self._size + 1) + np.arange(shape[2] * shape[3]).reshape(shape[2:])
        self._rows = np.arange(np.prod(shape))
        y, z = self._y[self._own][:, None], self._z[self._other][:, None, :, None]
        self._columns = np.concatenate([np.broadcast_to(column, shape).ravel() for column in (y, z, self._t)])
        values = np.broadcast_to(-_SIDES, (3, *shape)).ravel()
        size = (len(self._rows), self._count * (self._size + 1) + self._t.size)
        return sparse.coo_array((values, (np.tile(self._rows, 3), self._columns)), shape=size)

    def _link(self, y_range: Array, z_range: Array) -> None:
        """side * (z_corner y + y_corner z - t) <= side * y_corner z_corner, at each of the four corners."""
        y = y_range[[0, 1, 0, 1]][:, self._own].swapaxes(0, 1)
        z = np.broadcast_to(z_range[[0, 1, 1, 0]][:, self._other].swapaxes(0, 1)[..., None], y.shape)
        rows, products = self._first_link + self._rows, y * z
        values = np.concatenate([(_SIDES * z).ravel(), (_SIDES * y).ravel()])
        self._program.set_entries(np.tile(rows, 2), self._columns[: len(values)], values)
        self._program.set_row_bounds(-np.inf, ((_SIDES + 2 * EPSILON) * products).ravel(), rows)
        least, most = products[:, 0].max(axis=0) * (1 - EPSILON), products[:, 1].min(axis=0) * (1 + EPSILON)
        self._program.set_bounds(least.ravel(), most.ravel(), self._t.ravel())


_SIDES = np.reshape([1.0, 1.0, -1.0, -1.0], (4, 1, 1))


def _shift(forms: Array, origin: Array) -> Array:
    """Move the origin of affine forms, whose last column is the offset. Return the rounding error of each."""
    noise = (len(origin) + 1) * EPSILON * (np.abs(forms[:, :-1]) @ np.abs(origin) + np.abs(forms[:, -1]))
    forms[:, -1] += forms[:, :-1] @ origin
    return noise if origin.any() else 0 * noise
