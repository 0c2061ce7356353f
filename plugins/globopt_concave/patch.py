"""The function on one simplex, which may reach outside the function's domain."""

from typing import TYPE_CHECKING

import numpy as np

from globopt.bounds.separable import derivative, secant, value
from globopt.model import Array
from globopt_concave.clipping import called_minorant

if TYPE_CHECKING:
    from globopt_concave.subspace import Subspace

_ROUNDING = 2e-15
_VERTICAL = 1e50


class Patch:
    """A function that is concave on a simplex and at most constant + h at its feasible points.

    Usually it is that function. But a term whose argument leaves its domain at a vertex, or nears a pole, is
    continued beyond its feasible range by its tangents there. If those are vertical, as for a root at zero, it
    gives way to its secant over the feasible part of its range in the simplex. A callable that fails at a vertex
    gives way to an affine minorant. The errors of these two vanish with the simplex.
    """

    def __init__(self, subspace: "Subspace", vertices: Array) -> None:
        self.subspace, self.vertices, model = subspace, vertices, subspace.model
        self._slope, self._offset = np.zeros(vertices.shape[1]), subspace.constant
        t = vertices @ subspace.forms.T
        self._low, self._high = t.min(axis=0), t.max(axis=0)
        noise = _ROUNDING * (np.abs(vertices).max(axis=0) @ np.abs(subspace.forms.T))
        self.is_empty = bool((np.maximum(self._low - model.upper, model.lower - self._high) > 100 * noise).any())
        """Whether the simplex is known to hold no feasible point."""
        self._kept = np.ones(len(model.parts), dtype=bool)
        self._tangents: dict[int, tuple[float, float]] = {}
        self._secants: dict[int, tuple[float, float]] = {}
        for k in np.flatnonzero(~model.trusted(t, noise).all(axis=0)).tolist():
            self._mend(k)
        self._calls = bool(model.function.callables)
        self.values = self(vertices)
        """At the vertices; not finite if nothing can be said."""
        if self._calls and not np.isfinite(self.values).all():
            slope, intercept = called_minorant(subspace, vertices)
            self.is_empty |= intercept == np.inf
            self._slope, self._offset, self._calls = self._slope + slope, self._offset + intercept, False
            self.values = self(vertices)
        self.is_exact = not self._secants and self._calls == bool(model.function.callables)
        """Whether it equals the function at the feasible points."""

    def _mend(self, k: int) -> None:
        model, table = self.subspace.model, self.subspace.model.parts.table
        low, high = model.lower[k], model.upper[k]
        left = derivative(table, k, low) if self._low[k] < low else 0.0
        right = derivative(table, k, high) if self._high[k] > high else 0.0
        if max(abs(left), abs(right)) * (self._high[k] - self._low[k]) <= model.plunge[k]:
            self._tangents[k] = left, right
        else:
            slope, intercept = self._secants[k] = self._secant(k)
            self._slope, self._offset = self._slope + slope * self.subspace.forms[k], self._offset + intercept
            self._kept[k] = False

    def _secant(self, k: int) -> tuple[float, float]:
        """Return the secant over the form's range in the simplex, moved into its feasible range."""
        model, width = self.subspace.model, self._high[k] - self._low[k]
        low = max(model.lower[k], min(self._low[k], model.upper[k] - width))
        return secant(model.parts.table, k, low, min(model.upper[k], max(self._high[k], low + width)))

    def __call__(self, z: Array) -> Array:
        """Return the value, rounded down, at each row of z."""
        subspace, model, slope, t = self.subspace, self.subspace.model, self._slope, z @ self.subspace.forms.T
        others = subspace.terms(z) + (subspace.called(z) if self._calls else 0.0)
        for k, (left, right) in self._tangents.items():
            beyond = t[:, k] - (within := t[:, k].clip(model.lower[k], model.upper[k]))
            others, t[:, k] = others + beyond * np.where(beyond < 0, left, right), within
        heights = model.parts.values(t)[:, self._kept]
        magnitude = np.abs(heights).sum(axis=1) + np.abs(others) + np.abs(z) @ (np.abs(slope) + np.abs(subspace.linear))
        with np.errstate(invalid="ignore"):
            return np.asarray(heights.sum(axis=1) + others + z @ slope + self._offset - _ROUNDING * magnitude)

    def gradient(self, z: Array) -> Array:
        """Return the gradient at one z. A term that is vertical somewhere in the simplex gives its secant's slope."""
        subspace, model, table = self.subspace, self.subspace.model, self.subspace.model.parts.table
        slopes, t = np.zeros(len(table)), np.array([self._low, subspace.forms @ z, self._high])
        for k in np.flatnonzero(self._kept).tolist():
            places = t[:, k].clip(model.lower[k], model.upper[k]) if k in self._tangents else t[:, k]
            first, middle, last = (derivative(table, k, place) for place in places)
            slopes[k] = middle if abs(first) + abs(last) < _VERTICAL else self._secant(k)[0]
        slope = self._slope + slopes @ subspace.forms + subspace.terms.gradient(z)
        return np.asarray(slope + subspace.called_slope(z) if self._calls else slope)

    def worst_secant(self, z: Array, least: float) -> int | None:
        """Return the form whose secant errs most at a feasible z, if by more than `least`."""
        worst, table = None, self.subspace.model.parts.table
        for k, (slope, intercept) in self._secants.items():
            t = float(self.subspace.forms[k] @ z)
            if (error := value(table, k, t) - slope * t - intercept) > least:
                worst, least = k, error
        return worst
