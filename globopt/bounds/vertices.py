"""Polytopes by their vertices, and the value of a concave callable at a vertex that is known only up to rounding."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from globopt.errors import InputError
from globopt.model import Array
from globopt.numerics import ROUNDOFF, WIDE

_NEAR = 3e-14
"""The share of a coordinate's size by which a computed vertex may miss the exact one."""
_OUTSIDE = 1e-11
"""The share by which a vertex may lie outside the domain, if a safe bound has placed its face."""
_BISECTIONS, _NEIGHBOURS = 90, 48
_INWARD = 1e-12 * 30.0 ** np.arange(3)
"""Where values are taken to follow a callable to the edge: far enough for its own rounding to be small."""
_DOUBT = 3e-3
"""The error of a limit found from those values, as a share of its distance from the first."""
_FLAT = 1e-7
"""A change below this share of a value, or of 1, is no jump."""


@cache
def corner_table(count: int) -> Array:
    """Return a row for each corner of a box, which says where it is at the upper side. The last entry turns fastest."""
    return np.asarray((np.arange(2**count)[:, None] >> np.arange(count)[::-1]) & 1 == 1)


class Hull(NamedTuple):
    """The convex hull of some points, as in the double description method (Motzkin and others, 1953)."""

    points: Array
    faces: Array
    """For each point, the faces that it lies on. The ends of an edge share at least dimension - 1."""
    dimension: int

    @classmethod
    def simplex(cls, vertices: Array) -> "Hull":
        """Return a simplex, or the image of one."""
        return cls(vertices, ~np.eye(len(vertices), dtype=bool), len(vertices) - 1)

    @classmethod
    def box(cls, lower: Array, upper: Array) -> "Hull":
        """Return a finite box."""
        is_upper = corner_table(int((is_free := lower < upper).sum()))
        points = np.tile(lower, (len(is_upper), 1))
        points[:, is_free] = np.where(is_upper, upper[is_free], lower[is_free])
        return cls(points, np.hstack([is_upper, ~is_upper]), is_upper.shape[1])

    def cut(self, normal: Array, limit: float) -> "Hull":
        """Return the part where normal @ y <= limit."""
        return self.where(limit - self.points @ normal)

    def where(self, heights: Array) -> "Hull":
        """Return the part where an affine function, given by its values at the points, is not negative."""
        points, faces, is_kept = self.points, self.faces, heights >= 0
        above, below = np.flatnonzero(heights > 0), np.flatnonzero(heights < 0)
        firsts, lasts = (1.0 * faces[above] @ faces[below].T >= self.dimension - 1).nonzero()
        above, below = above[firsts], below[lasts]
        shares = heights[above] / (heights[above] - heights[below])
        crossed = points[above] + shares[:, None] * (points[below] - points[above])
        is_on = np.append(heights[is_kept] == 0, np.ones(len(crossed), dtype=bool))
        faces = np.column_stack([np.concatenate([faces[is_kept], faces[above] & faces[below]]), is_on])
        return Hull(np.concatenate([points[is_kept], crossed]), faces, self.dimension)


@np.errstate(all="ignore")
def lowest_near(
    function: Callable[[Array], Array], y: Array, bounds: Array, centre: Array, field: str
) -> tuple[Array, Array]:
    """Return for each row of y a near point, and a value no higher than the function's at the exact vertex.

    Inside the domain, rounding changes a value little. At its edge a slope may be infinite, and a vertex that rounding
    has moved inward would give a false bound. Two steps in opposite, oblique directions tell whether the edge is near.
    A value is NaN if the point is clearly outside.
    """
    sizes = np.maximum(np.abs(y), np.minimum(np.abs(centre), WIDE))
    for bound in bounds:
        y = np.where(np.abs(y - bound) <= 10 * _NEAR * sizes, bound, y)
    lower, upper = np.minimum(y, bounds[0]), np.maximum(y, bounds[1])
    oblique = sizes * _patterns(y.shape[1])[0]
    sideways = oblique * ((y > lower) & (y < upper))  # A variable at its bound is exact.
    around = np.array([function((y + step * sideways).clip(lower, upper)) for step in (0.0, _NEAR, -_NEAR)])
    values, is_finite, y = around.min(axis=0), np.isfinite(around), y.copy()
    for at in np.flatnonzero(~is_finite.all(axis=0)):
        inward = centre - y[at]
        inward /= np.nanmax(np.abs(inward) / sizes[at], initial=ROUNDOFF)
        directions = np.array([inward, sideways[at], -sideways[at], oblique[at], -oblique[at]])
        if (
            is_finite[:, at].any()
            or np.isfinite(function((y[at] + _OUTSIDE * directions).clip(lower[at], upper[at]))).any()
        ):
            edge = _Edge(function, y[at].copy(), sizes[at], lower[at], upper[at])
            y[at], values[at] = edge.lowest(directions, field)
    return y, values


@cache
def _patterns(size: int) -> Array:
    """Return fixed rows of numbers between -1 and 1. The first has no small entry, and lies in no simple face."""
    patterns = np.random.default_rng(0).uniform(-1.0, 1.0, (1 + _NEIGHBOURS, size))
    patterns[0] = 0.3 + 0.7 * np.abs(patterns[0])
    return patterns


class _Edge(NamedTuple):
    """A point within rounding of the edge of a function's domain."""

    function: Callable[[Array], Array]
    point: Array
    sizes: Array
    lower: Array
    upper: Array

    def lowest(self, directions: Array, field: str) -> tuple[Array, float]:
        """Return the lowest float at the edge, and a value for the edge itself.

        Usually one of the floats there lies on it exactly. If none does, the value is the limit from inside, by
        Aitken's rule, which is exact for a power of the distance. A float far below that limit shows a jump.
        """
        is_free = (self.point > self.lower) & (self.point < self.upper)
        inward = next(filter(self._crosses, directions), 0 * self.point)
        last = along = self._last_inside(inward)
        if not is_free.all() and self._crosses(inward * is_free):
            along = self._last_inside(inward * is_free)
        steps = 4 * ROUNDOFF * self.sizes * _patterns(len(last))[1:]
        floats = np.vstack([along, last, self.point, along + steps[::2] * is_free, last + steps[1::2]])
        floats = floats.clip(self.lower, self.upper)
        values = np.nan_to_num(self.function(floats), nan=np.inf, neginf=np.inf, posinf=np.inf)
        best, value = floats[values.argmin()], float(values.min())
        if value == np.inf:
            return self.point, np.nan
        near, middle, far = self._at(last + _INWARD[:, None] * inward)
        if not np.isfinite(near + middle + far):
            return best, value
        noise, first, second = _FLAT * max(1.0, abs(value)), middle - near, far - middle
        if first > noise and second <= 1.001 * first:
            return self.point, np.nan  # The steps do not shrink towards the edge: it is a pole, as of a logarithm.
        drop = first**2 / (second - first) if second > 1.001 * first > 0 else 0.0
        if value < near - 2 * drop - abs(far - near) - noise:
            raise InputError(
                f"jumps by {near - value:.6g} at the edge of its domain, where it must be continuous; "
                "write such a cost as a term of the kind fixed-charge",
                field,
            )
        return best, value if value <= near - (1 - _DOUBT) * drop else near - (1 + _DOUBT) * drop

    def _at(self, y: Array) -> Array:
        return self.function(y.clip(self.lower, self.upper))

    def _crosses(self, inward: Array) -> bool:
        """Say whether the domain is ahead and not behind. Along the edge, one step could show that by chance."""
        steps = np.outer(_OUTSIDE * np.arange(1, 5), inward)
        return bool(
            np.isfinite(self._at(self.point + steps)).all() and not np.isfinite(self._at(self.point - steps)).any()
        )

    def _last_inside(self, inward: Array) -> Array:
        inside, outside = self.point + _OUTSIDE * inward, self.point - _OUTSIDE * inward
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            if ((middle == inside) | (middle == outside)).all():
                break
            inside, outside = (middle, outside) if np.isfinite(self._at(middle)) else (inside, middle)
        return inside
