"""Planes below a Python callable on a box or a simplex. They rest on its declared curvature."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from globopt.bounds.vertices import Hull, corner_table, lowest_near
from globopt.errors import InputError
from globopt.lp import LinearProgram, enclose, extrema, maxima
from globopt.model import Array, Polytope, PythonFunction, dense
from globopt.numerics import FUNCTION_ERROR, INFINITE, NEGLIGIBLE, STEEP

__all__ = ["Hull", "Plane", "Planes", "plane_under"]

_MOST_CUTS, _MOST_POINTS = 20, 1000
"""Limits on the clipping of one region to a callable's domain."""
_MOST_ROWS = 50
"""So many faces are searched for a jump before the search starts."""


class Plane(NamedTuple):
    """f(y) >= slopes @ y + intercept. The intercept is -inf if nothing is known, and inf if no point is feasible."""

    slopes: Array
    intercept: float


@np.errstate(all="ignore")
def plane_under(points: Array, values: Array, slopes: Array | None = None) -> Plane:
    """Return a plane under values at points, rounded down. Without `slopes`, they are fitted by least squares.

    A concave function less a linear one is least at a vertex, so it stays above the plane on the points' hull.
    """
    if not np.isfinite(values).all():
        return Plane(np.zeros(points.shape[1]), -math.inf)
    if slopes is None:
        sides = np.ptp(points, axis=0)
        units = np.where(sides > FUNCTION_ERROR * np.abs(points).max(axis=0), sides, np.inf)
        slopes = np.linalg.lstsq((points - points.mean(axis=0)) / units, values - values.mean(), rcond=1e-6)[0] / units
    noise = FUNCTION_ERROR * (1 + len(slopes) / 4) * (np.abs(values) + np.abs(points) @ np.abs(slopes))
    intercept = float((values - points @ slopes - noise).min())
    return Plane(slopes, intercept) if math.isfinite(intercept) else Plane(np.zeros(len(slopes)), -math.inf)


class Planes:
    """Planes below one callable, which hold at the points of a polytope that lie in a region.

    Regions, points and slopes have an entry for each of `columns`: the variables that it reads and that are not
    fixed. On a box, it is called within the polytope's bounds only. Outside its domain it must give NaN or raise,
    and up to the domain's edge it must be continuous.

    >>> root = Planes(PythonFunction(lambda x: math.sqrt(x[0]), "concave"), Polytope.parse(1, bounds=[(0, 9)]))
    >>> root.on_box(np.array([0.0]), np.array([4.0])).slopes.round(6).tolist()
    [0.5]
    """

    FEW, MOST = 8, 12
    """All corners of a box are evaluated for so many variables, and for so many if no simplex will do."""

    def __init__(self, function: PythonFunction, polytope: Polytope) -> None:
        self.function, self._polytope = function, polytope
        read = function.variables(polytope.size)
        self.columns = read[polytope.lower[read] < polytope.upper[read]]
        self._bounds = np.array([polytope.lower, polytope.upper])[:, self.columns]
        self._base = np.clip(0.0, polytope.lower, polytope.upper)
        self._latest: tuple[bytes, Array] = b"", np.empty(0)

    def points(self, y: Array) -> Array:
        """Return whole points for rows of its own columns."""
        points = np.tile(self._base, (*y.shape[:-1], 1))
        points[..., self.columns] = y
        return points

    def values(self, y: Array) -> Array:
        """Return the values at rows of its own columns; NaN outside the domain."""
        return self.function.value(self.points(y))

    def lowest_near(self, y: Array) -> tuple[Array, Array]:
        """Return points within the rounding of computed vertices, and values that are safe for the exact ones.

        Raises `InputError` if it meets a jump at the edge of the domain.
        """
        return lowest_near(self.values, y, self._bounds, self._centre, self.function.field)

    def check_continuous(self) -> None:
        """Refuse a concave callable that is seen to jump on a face of the polytope."""
        A = self._polytope.A
        if len(rows := np.flatnonzero(abs(A[:, self.columns]).sum(axis=1))[:_MOST_ROWS]):
            found = np.concatenate([end.points for end in extrema(self._enclosed, A[rows])])[:, self.columns]
            self.lowest_near(np.unique(found[np.isfinite(found).all(axis=1)], axis=0))

    def least(self, lower: Array, upper: Array) -> float:
        """Return a lower bound on a box for a monotone or concave callable; -inf if there is none."""
        if self.function.curvature == "convex":
            return -math.inf
        if self.function.curvature == "concave":
            is_listed = len(lower) <= self.MOST and np.isfinite(upper - lower).all()
            least = float(self._at_corners(lower, upper)[1].min()) if is_listed else math.nan
        else:
            corner = lower if self.function.curvature == "increasing" else upper
            least = float(self._defined(corner[None])[0]) if np.isfinite(corner).all() else math.nan
        return -math.inf if math.isnan(least) else least - FUNCTION_ERROR * abs(least)

    def on_box(self, lower: Array, upper: Array, at: Array | None = None) -> Plane:
        """Return a plane on a box, whose sides may be infinite. It is strong at the point `at`, if one is given."""
        if self.function.curvature == "concave":
            plane = self._concave(lower, upper, at)
        elif self.function.curvature != "convex":
            plane = Plane(np.zeros(len(lower)), self.least(lower, upper))
        else:
            nearest = np.clip(0.0, lower, upper)
            inside = (
                np.maximum(lower, nearest - 2 - np.abs(nearest)) + np.minimum(upper, nearest + 2 + np.abs(nearest))
            ) / 2
            touch = inside if at is None else at
            plane = self._tangent(touch, inside) if self.function.derivative else self._chords(lower, upper, touch)
        return plane if np.abs(plane.slopes).sum() < STEEP and not math.isnan(plane.intercept) else self._none()

    def on_hull(self, hull: Hull) -> Plane:
        """Return a plane below a concave callable on a hull, such as `Hull.simplex(vertices)`.

        Vertices outside the domain are cut off by faces of the polytope, until the callable has a value at all.
        """
        for _ in range(_MOST_CUTS):
            if not 0 < len(hull.points) <= _MOST_POINTS:
                break
            if np.isfinite(values := self.lowest_near(hull.points)[1]).all():
                return plane_under(hull.points, values)
            hull = hull.cut(*self._face(hull.points[np.isfinite(values).argmin()]))
        return Plane(np.zeros(len(self.columns)), -math.inf if len(hull.points) else math.inf)

    def _none(self) -> Plane:
        return Plane(np.zeros(len(self.columns)), -math.inf)

    def _defined(self, y: Array) -> Array:
        if (wrong := np.isnan(values := self.values(y))).any():
            cause = "a convex or monotone callable must be defined on the whole box of the variables' bounds"
            raise InputError(f"has no value at {self.points(y[wrong.argmax()]).tolist()}; {cause}", self.function.field)
        return values

    def _tangent(self, at: Array, inside: Array) -> Plane:
        for pull in (0.0, 1e-12, 1e-6, 1e-2):  # On the edge of its domain a convex function may have no tangent.
            touch = (at + pull * (inside - at))[None]
            value, slopes = self.values(touch), self.function.gradient(self.points(touch))[0, self.columns]
            if np.abs(value[0]) + np.abs(slopes).sum() < STEEP:
                return plane_under(touch, value, slopes)
        return self._none()

    def _chords(self, lower: Array, upper: Array, at: Array) -> Plane:
        """Return a plane below a convex callable from its values alone.

        By convexity, entry j of every subgradient at p lies between the slopes of the chords to p - h e_j and to
        p + h e_j. With m the middle of that interval and r its radius, f(y) >= f(p) + m'(y - p) - r'|y - p|, and the
        last term is taken at its worst over the box. That is a proof for any h, and no estimate of a derivative.
        """
        if not np.isfinite(upper - lower).all():
            return self._none()
        first, last = self._bounds
        least = 1e-10 * np.maximum(np.minimum(last - first, 1.0), np.abs(at))
        step = np.minimum(np.maximum(1e-5 * (upper - lower), least), (last - first) / 4)
        touch = at.clip(first + step, last - step)
        stencil = (touch + np.concatenate([np.zeros((1, len(at))), np.diag(step), -np.diag(step)])).clip(first, last)
        values = self._defined(stencil)
        ahead, behind = (values[1 : len(at) + 1] - values[0]) / step, (values[0] - values[len(at) + 1 :]) / step
        noise = FUNCTION_ERROR * (1 + np.abs(values).max() + (np.abs(ahead) + np.abs(behind)) @ (np.abs(touch) + step))
        radius = np.abs(ahead - behind) / 2 + 2 * noise / step
        loss = radius @ np.maximum(np.abs(upper - touch), np.abs(touch - lower)) + noise
        return plane_under(touch[None], values[:1] - loss, (ahead + behind) / 2)

    def _concave(self, lower: Array, upper: Array, at: Array | None) -> Plane:
        if not np.isfinite(upper - lower).all():
            return self._to_the_horizon(lower, upper)
        legs = len(lower) * (upper - lower) * (1 + FUNCTION_ERROR)
        rises = lower + legs <= self._bounds[1]
        simplex = np.where(rises, lower, upper) + np.vstack([0 * legs, np.diag(np.where(rises, legs, -legs))])
        if len(lower) > self.FEW and (simplex >= self._bounds[0]).all() and (at is None or len(lower) > self.MOST):
            return self.on_hull(Hull.simplex(simplex))
        if len(lower) > self.MOST:
            return self._none()
        corners, values = self._at_corners(lower, upper)
        if not np.isfinite(values).all():
            return self.on_hull(Hull.box(lower, upper))
        if at is None:
            return plane_under(corners, values)
        # Through the path of corners around the point: the convex envelope's plane, if the function is submodular.
        sides = np.where(upper - lower > 1e-12 * np.maximum(-lower, upper), upper - lower, np.inf)
        order, slopes = np.argsort((lower - at) / sides), np.empty(len(at))
        slopes[order] = np.diff(values[np.append(0, np.cumsum(2 ** (len(at) - 1 - order)))]) / sides[order]
        return plane_under(corners, values, slopes)

    def _at_corners(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        corners = np.where(corner_table(len(lower)), upper, lower)
        if (key := lower.tobytes() + upper.tobytes()) != self._latest[0]:
            self._latest = key, self.values(corners)
        return corners, self._latest[1]

    def _to_the_horizon(self, lower: Array, upper: Array) -> Plane:
        """No value shows what a callable does at infinity. It is followed as far as a problem's data may reach."""
        is_boxed = np.isfinite(upper - lower)
        if is_boxed.sum() > self.FEW:
            return self._none()
        corners = np.tile(
            np.where(lower > -np.inf, lower, np.where(upper < np.inf, upper, 0.0)), (2 ** is_boxed.sum(), 1)
        )
        corners[:, is_boxed] = np.where(corner_table(is_boxed.sum()), upper[is_boxed], lower[is_boxed])
        far = INFINITE * np.eye(len(lower))
        moves = np.vstack([0 * far[:1], far[upper == np.inf], -far[lower == -np.inf]])
        points = (moves[:, None] + corners).reshape(-1, len(lower))
        values = self.values(points)
        plane = plane_under(points, values, plane_under(corners, values[: len(corners)]).slopes)
        return plane if plane.intercept > -STEEP else self._none()

    @cached_property
    def _enclosed(self) -> Polytope:
        return enclose(self._polytope, self.columns)

    @cached_property
    def _own_faces(self) -> tuple[Array, Array]:
        """The bounds, and the rows in its own columns alone, as G y <= h."""
        (G, h), is_other = self._polytope.inequalities(), self._polytope.lower < self._polytope.upper
        is_other[self.columns] = False
        own, unit = np.flatnonzero(abs(G) @ (1.0 * is_other) == 0), np.eye(len(self.columns))
        fixed = G[own] @ self.points(np.zeros(len(unit)))
        limits = np.concatenate([h[own] - fixed, -self._bounds[0], self._bounds[1]])
        return np.vstack([dense(G[own][:, self.columns]), -unit, unit]), limits

    @cached_property
    def _centre(self) -> Array:
        """A feasible point, well inside the ranges of the columns."""
        unit = np.append(self.columns, -1)[:, None] == np.arange(self._polytope.size)
        points = np.concatenate([end.points for end in extrema(self._enclosed, unit)])
        points = points[np.isfinite(points).all(axis=1)]
        return np.asarray((points.mean(axis=0) if len(points) else self._base)[self.columns])

    def _face(self, y: Array) -> tuple[Array, float]:
        """Return a face normal @ y <= limit of the polytope's shadow on the columns that cuts off a point.

        If no face of the polytope's own does, an LP finds where the segment from the centre leaves the shadow, and
        its duals are the normal.
        """
        G, h = self._own_faces
        misses = (G @ y - h) / np.maximum(np.abs(G) @ np.abs(y), 1 / INFINITE)
        if misses.max(initial=0.0) > NEGLIGIBLE / 100:
            return G[misses.argmax()], float(h[misses.argmax()])
        program, size, centre = self._segment, self._polytope.size, self._centre
        rows = len(self._polytope.row_lower) + np.arange(len(y))
        program.set_entries(rows, np.full(len(y), size), centre - y)
        solution = program.solve()
        if solution.x is not None and solution.x[size] >= 1 - 10 * FUNCTION_ERROR:
            point = solution.x[:size].copy()
            point[self.columns] = y
            raise InputError(f"has no value at {point.tolist()}, which is feasible", self.function.field)
        normal = np.zeros(len(y)) if solution.duals is None else solution.duals[rows]
        normal, whole = normal if normal @ (y - centre) >= 0 else -normal, np.zeros((1, size))
        whole[0, self.columns] = normal
        return normal, float(maxima(self._enclosed, whole).bounds[0])

    @cached_property
    def _segment(self) -> LinearProgram:
        """max s <= 1 with x feasible, and x[columns] + s (centre - y) = centre."""
        polytope = self._enclosed.with_variables(np.zeros(1), np.ones(1))
        unit = 1.0 * (self.columns[:, None] == np.arange(polytope.size))
        return LinearProgram(
            polytope.with_rows(unit, self._centre, self._centre), -np.eye(1, polytope.size, polytope.size - 1)[0]
        )
