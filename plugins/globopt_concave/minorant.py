"""The function in the coordinates of simplices and cones, and on one simplex, which may reach outside its domain."""

from dataclasses import dataclass

import numpy as np

from globopt.bounds.planes import Hull, Planes
from globopt.bounds.separable import derivative, secant, value
from globopt.model import Array, Function
from globopt.numerics import FUNCTION_ERROR, INFINITE
from globopt_concave.model import SplitProblem

ROUNDING = 2 * FUNCTION_ERROR
"""The relative error of a value at a vertex: that of the function, and that of the vertex."""


@dataclass(frozen=True, eq=False)
class Reduced:
    """h(z) = constant + terms(z) + sum_k phi_k(forms[k] @ z) + the callables."""

    model: SplitProblem
    constant: float
    forms: Array
    terms: Function
    """The linear part, and the min, max and norm terms."""
    callables: tuple[tuple[Planes, Array], ...]
    """Each with the coordinates that it reads."""

    def called(self, z: Array) -> Array | float:
        """Return the sum of the callables at each row of z; NaN outside their domain."""
        return sum(planes.values(z[..., places]) for planes, places in self.callables)


class Minorant:
    """A function that is concave on a simplex and at most h at its feasible points.

    Usually it is h. But a term whose argument leaves its domain at a vertex, or nears a pole, is continued beyond
    its feasible range by its tangents there. If those are vertical, as for a root at zero, it gives way to its
    secant over the feasible part of its range in the simplex. A callable that fails at a vertex gives way to a
    plane. The errors of these two vanish with the simplex.
    """

    def __init__(self, h: Reduced, vertices: Array) -> None:
        self.h, self.vertices, model = h, vertices, h.model
        self._slope, self._offset = np.zeros(vertices.shape[1]), h.constant
        t = vertices @ h.forms.T
        self._noise = noise = ROUNDING * (np.abs(vertices).max(axis=0) @ np.abs(h.forms.T))
        self._low, self._high = t.min(axis=0), t.max(axis=0)
        self.is_empty = bool((np.maximum(self._low - model.upper, model.lower - self._high) > 100 * noise).any())
        """Whether the simplex is known to hold no feasible point."""
        self._kept = np.ones(len(model.parts), dtype=bool)
        self._tangents: dict[int, tuple[float, float]] = {}
        self._secants: dict[int, tuple[float, float]] = {}
        for k in np.flatnonzero(~model.trusted(t, noise).all(axis=0)).tolist():
            self._continue(k)
        self._callables, called = list[tuple[Planes, Array]](), np.zeros(len(vertices))
        for planes, places in h.callables:
            if np.isfinite(values := planes.lowest_near(vertices[:, places])[1]).all():
                self._callables.append((planes, places))
                called += values
            else:
                slopes, intercept = planes.on_hull(Hull.simplex(vertices[:, places]))
                self._slope[places] += slopes
                self._offset, self.is_empty = self._offset + intercept, self.is_empty or intercept == np.inf
        self.values = self._plus(vertices, called)
        """At the vertices; not finite if nothing can be said."""
        self.is_exact = not self._secants and len(self._callables) == len(h.callables)
        """Whether it equals h at the feasible points."""

    def _continue(self, k: int) -> None:
        model, table = self.h.model, self.h.model.parts.table
        low, high = model.lower[k], model.upper[k]
        left = derivative(table, k, low) if self._low[k] < low else 0.0
        right = derivative(table, k, high) if self._high[k] > high else 0.0
        if max(abs(left), abs(right)) * (self._high[k] - self._low[k]) <= model.plunge[k]:
            self._tangents[k] = left, right
        else:
            slope, intercept = self._secants[k] = self._secant(k)
            self._slope, self._offset = self._slope + slope * self.h.forms[k], self._offset + intercept
            self._kept[k] = False

    def _secant(self, k: int) -> tuple[float, float]:
        """Return the secant over the form's range in the simplex, moved into its feasible range."""
        model, first, last = self.h.model, self._low[k] - self._noise[k], self._high[k] + self._noise[k]
        low = max(model.lower[k], min(first, model.upper[k] - (last - first)))
        return secant(model.parts.table, k, low, min(model.upper[k], max(last, low + (last - first))))

    def __call__(self, z: Array) -> Array:
        """Return the value, rounded down, at each row of z."""
        return self._plus(z, sum(planes.lowest_near(z[:, places])[1] for planes, places in self._callables))

    def _plus(self, z: Array, called: Array | float) -> Array:
        h, model, slope, t = self.h, self.h.model, self._slope, z @ self.h.forms.T
        others = h.terms(z) + called
        for k, (left, right) in self._tangents.items():
            beyond = t[:, k] - (within := t[:, k].clip(model.lower[k], model.upper[k]))
            others, t[:, k] = others + beyond * np.where(beyond < 0, left, right), within
        if model.has_edges:  # Beside a vertical tangent, the rounding of t is worth far more than that of a value.
            ends = np.array([t - self._noise, t + self._noise])
            ends = ends.clip(np.minimum(t, model.lower), np.maximum(t, model.upper))
            heights = model.parts.values(ends).min(axis=0)[:, self._kept]
        else:
            heights = model.parts.values(t)[:, self._kept]
        magnitude = np.abs(heights).sum(axis=1) + np.abs(others) + np.abs(z) @ (np.abs(slope) + np.abs(h.terms.linear))
        with np.errstate(invalid="ignore"):
            return np.asarray(heights.sum(axis=1) + others + z @ slope + self._offset - ROUNDING * magnitude)

    def gradient(self, z: Array) -> Array:
        """Return the gradient at one z. A term that is vertical somewhere in the simplex gives its secant's slope."""
        h, model, table = self.h, self.h.model, self.h.model.parts.table
        slopes, t = np.zeros(len(table)), np.array([self._low, h.forms @ z, self._high])
        for k in np.flatnonzero(self._kept).tolist():
            places = t[:, k].clip(model.lower[k], model.upper[k]) if k in self._tangents else t[:, k]
            first, middle, last = (derivative(table, k, place) for place in places)
            slopes[k] = middle if abs(first) + abs(last) < INFINITE / 2 else self._secant(k)[0]
        slope = self._slope + slopes @ h.forms + h.terms.gradient(z)
        for planes, places in self._callables:
            slope[places] += planes.function.gradient(planes.points(z[places]))[planes.columns]
        return np.asarray(slope)

    def worst_secant(self, z: Array, least: float) -> int | None:
        """Return the form whose secant errs most at a feasible z, if by more than `least`."""
        worst, table = None, self.h.model.parts.table
        for k, (slope, intercept) in self._secants.items():
            t = float(self.h.forms[k] @ z)
            if (error := value(table, k, t) - slope * t - intercept) > least:
                worst, least = k, error
        return worst
