"""The few coordinates in which simplices and cones live, and the function in terms of them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from globopt.hooks import Space
from globopt.lp import LinearProgram, extrema, minima
from globopt.model import Affine, Array, Function, Polytope, dense
from globopt.partitions import affine_space
from globopt_concave.minorant import ROUNDING, Minorant, Reduced
from globopt_concave.model import SplitProblem
from globopt_concave.ranges import nonlinear_arguments

_DEPENDENT = 1e-13
"""An argument this close to the span of the others adds no coordinate."""


class Subspace:
    """function(x) = outside'x + h(z), where z = coordinates @ x and h is concave.

    The coordinates are the nonlinear variables, or a basis of the nonlinear arguments if that is smaller.
    With `lift`, what is left of the linear part becomes the first coordinate, as in Nagai (2006), (4.38).
    `polytope` has a column for each coordinate: the variable itself, or a new one after the problem's own.
    """

    def __init__(self, model: SplitProblem, lift: bool) -> None:
        self.model, parts = model, model.parts
        self.size = model.polytope.size
        self.coordinates, self.columns, arguments = _basis(dense(nonlinear_arguments(parts)), model.function)
        own = self.columns >= 0
        self.outside, self._linear = parts.linear.copy(), np.where(own, parts.linear[self.columns], 0.0)
        self.outside[self.columns[own]] = 0.0
        self._constant = parts.constant - parts.error - ROUNDING * abs(parts.constant)
        self._describe(arguments, model.polytope)
        if lift and self.outside.any():
            self._lift(arguments)

    def _describe(self, arguments: Array, polytope: Polytope) -> None:
        """Set h, the space and the polytope for the present coordinates."""
        parts, count = self.model.parts, len(self.model.parts)
        terms = []
        for term in parts.rest.terms if parts.rest else ():
            rows = slice(count, count := count + len(term.argument))
            terms.append(replace(term, argument=Affine(arguments[rows], term.argument.b)))
        order = self.columns.argsort()
        called = tuple((one, order[self.columns[order].searchsorted(one.columns)]) for one in self.model.callables)
        rest = Function(0.0, self._linear, terms=tuple(terms))
        self.h = Reduced(self.model, self._constant, arguments[: len(parts)], rest, called)
        space, own = affine_space(polytope, Affine(self.coordinates, np.zeros(len(self.columns)))), self.columns >= 0
        lower = np.where(own, np.maximum(space.lower, polytope.lower[self.columns]), space.lower)
        upper = np.where(own, np.minimum(space.upper, polytope.upper[self.columns]), space.upper)
        self.space = Space(lower, np.maximum(lower, upper), self._coordinates_of, space.support)
        self._feasible, self.places = polytope, np.where(own, self.columns, self.size + (~own).cumsum() - 1)
        links, zeros = np.hstack([self.coordinates[~own], -np.eye((~own).sum())]), np.zeros((~own).sum())
        self.polytope = polytope.with_variables(lower[~own], upper[~own]).with_rows(links, zeros, zeros)

    def _lift(self, arguments: Array) -> None:
        polytope, scale = self.model.polytope, np.abs(self.outside).max()
        row = -self.outside / scale
        reach = np.abs(np.nan_to_num([polytope.lower, polytope.upper], posinf=0.0, neginf=0.0)).max(axis=0)
        self._constant -= ROUNDING / 10 * np.abs(self.outside) @ reach
        if minima(polytope, row[None]).bounds[0] == -np.inf:
            polytope = polytope.with_rows(row[None], np.array([-self._ceiling() / scale]), np.array([np.inf]))
        self.coordinates, self.columns = np.vstack([row, self.coordinates]), np.insert(self.columns, 0, -1)
        self.outside, self._linear = np.zeros(self.size), np.insert(self._linear, 0, -scale)
        self.__dict__.pop("centre", None)
        self._describe(np.insert(arguments, 0, 0.0, axis=1), polytope)

    def _ceiling(self) -> float:
        """Return a limit on outside'x at a minimiser: a feasible point's level, less the least that h can be."""
        lower, upper = self.space.lower, self.space.upper
        minorant = Minorant(self.h, np.vstack([lower, lower + np.diag(len(lower) * (upper - lower))]))
        spread = float(self.model.function(self.centre)) - minorant.values.min()
        return spread + 1e-3 * (1 + abs(spread))

    def _coordinates_of(self, points: Array) -> Array:
        return np.where(self._feasible.contains(points)[..., None], points @ self.coordinates.T, np.nan)

    @cached_property
    def centre(self) -> Array:
        """A feasible x well inside the coordinates' ranges."""
        ends = extrema(self._feasible, np.vstack([self.coordinates, np.zeros(self.size)]))
        return np.asarray(np.nanmean(np.concatenate([end.points for end in ends]), axis=0))

    def spanned(self, count: int, ceiling: float) -> "Span":
        """Return an LP over the points whose coordinates are a base plus a combination of `count` directions."""
        return Span(self, count, ceiling)

    def candidates(self, x: Array | None) -> Array | None:
        """Return an LP's point in the problem's variables, and the near ones at which each callable is lowest."""
        if x is None:
            return None
        points = np.tile(x[: self.size], (1 + len(self.model.callables), 1))
        for index, planes in enumerate(self.model.callables, 1):
            points[index:, planes.columns] = planes.lowest_near(points[index, planes.columns][None])[0]
        return points


class Span:
    """z = base + sum_i weight_i direction_i, with z feasible and 0 <= weight <= ceiling. A last row sums weights."""

    def __init__(self, subspace: Subspace, count: int, ceiling: float) -> None:
        polytope, dimension = subspace.polytope, len(subspace.places)
        height, size = polytope.A.shape
        rows = np.zeros((dimension + 1, size + count))
        rows[np.arange(dimension), subspace.places] = rows[-1, size:] = 1.0
        free = np.full(dimension + 1, np.inf)
        polytope = polytope.with_variables(np.zeros(count), np.full(count, ceiling)).with_rows(rows, -free, free)
        self.program, self.size = LinearProgram(polytope), size + count
        self.rows, self.weights = height + np.arange(dimension), size + np.arange(count)
        self._entries = np.tile(self.rows, count), self.weights.repeat(dimension)

    def place(self, base: Array, directions: Array) -> None:
        """Set the base, and the directions as rows."""
        self.program.set_entries(*self._entries, -directions.ravel())
        self.program.set_row_bounds(base, base, self.rows)


def _basis(arguments: Array, function: Function) -> tuple[Array, Array, Array]:
    """Return the coordinates as rows, the variable that each one is or -1, and the arguments in terms of them."""
    used = np.flatnonzero(arguments.any(axis=0))
    block = arguments[:, used]
    if len(used) > 1 and not function.callables:
        from scipy.linalg import qr

        scaled = block / np.abs(block).max(axis=0)
        norms = np.linalg.norm(scaled, axis=1, keepdims=True).clip(min=1e-300)
        triangle, order = qr((scaled / norms).T, mode="r", pivoting=True)
        chosen = np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > _DEPENDENT)])
        if len(chosen) < len(used):
            weights = np.linalg.lstsq((scaled / norms)[chosen].T, scaled.T)[0].T / norms[chosen].T
            weights[chosen] = np.eye(len(chosen))
            return arguments[chosen], np.full(len(chosen), -1), weights
    return (used[:, None] == np.arange(arguments.shape[1])).astype(float), used, block
