"""The concave excess as a function of the coordinates in which cones and simplices lie."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from globopt.bounds.planes import Planes
from globopt.bounds.separable import plane_below, secant, value
from globopt.compiled import compiled
from globopt.model import Array, Polytope, Term
from globopt.numerics import FUNCTION_ERROR, STEEP


@dataclass(frozen=True, eq=False)
class Excess:
    """constant + slopes'z + a function of the arguments t = T z + offsets.

    The arguments are the forms, then the rows of each min, max and norm term, then the variables that callables read.
    """

    constant: float
    slopes: Array
    T: Array
    offsets: Array
    table: Array
    """A univariate function for each argument; zero for all but the forms."""
    domain: Array
    """The ranges of the arguments on which the function is known to be concave."""
    terms: tuple[tuple[Term, slice], ...]
    callables: tuple[Planes, ...]
    read: Array
    """The variables that callables read."""
    polytope: Polytope
    """The user's own, within whose bounds callables are trusted."""

    def __call__(self, z: Array) -> Array:
        """Return the values at rows of coordinates, less their rounding error; NaN outside the domain."""
        t, values = _evaluate(z, self.constant, self.slopes, self.T, self.offsets, self.table, self.domain)
        for term, rows in self.terms:
            found = term.outer(t[:, rows] + term.argument.b)[:, 0] * term.weights[0]
            values += found - FUNCTION_ERROR * abs(term.weights[0]) * (
                np.abs(t[:, rows]) + np.abs(term.argument.b)
            ).sum(axis=1)
        if self.callables:
            inside = np.flatnonzero(~np.isnan(values))
            points = self._points(t[inside])
            for planes in self.callables:
                found = planes.lowest_near(points[:, planes.columns])[1]
                values[inside] += found - FUNCTION_ERROR * np.abs(found)
        return values

    @cached_property
    def has_edges(self) -> bool:
        """Whether the domain may end somewhere."""
        return bool(self.callables) or bool(np.isfinite(self.domain).any())

    def arguments(self, z: Array) -> Array:
        """Return t for rows of coordinates."""
        return z @ self.T.T + self.offsets

    @np.errstate(all="ignore")
    def exits(self, starts: Array, directions: Array) -> Array:
        """Return the step at which each ray leaves the domain."""
        rates = directions @ self.T.T
        steps = (np.where(rates > 0, self.domain[1], self.domain[0]) - self.arguments(starts)) / rates
        return np.where(rates != 0, steps, np.inf).min(axis=1, initial=np.inf).clip(0.0)

    def lowered(self, z: Array, box: Array, everywhere: bool = False) -> "Excess":
        """Return a concave function that is defined at the rows of z, and no greater where the arguments are in `box`.

        Each piece that has no value at one of the points gives way to a line, or a plane, below it on the box.
        With `everywhere`, all pieces do, except min, max and norm terms.
        """
        t, first = self.arguments(z), len(self.T) - len(self.read)
        is_left = ((t < self.domain[0]) | (t > self.domain[1])).any(axis=0)
        is_left |= everywhere
        table, domain, tilts, constant = self.table.copy(), self.domain.copy(), np.zeros(len(self.T)), self.constant
        for k in np.flatnonzero(is_left[:first]).tolist():
            tilts[k], intercept = secant(self.table, k, box[0, k], box[1, k])
            constant, table[k] = constant + intercept, 0.0
        callables = self.callables
        if is_left[first:].any() or not all(np.isfinite(f.function.value(self._points(t))).all() for f in callables):
            lower, upper = self._points(box)
            slopes, intercept = plane_below(callables, lower, upper)
            intercept = min(intercept, STEEP)
            constant, tilts[first:], callables, is_left[first:] = constant + intercept, slopes[self.read], (), True
        domain[0, is_left], domain[1, is_left] = -np.inf, np.inf
        reach = np.abs(self.T) @ np.abs(z).max(axis=0, initial=0.0) + np.abs(self.offsets)
        constant += tilts @ self.offsets - FUNCTION_ERROR * (np.abs(tilts) @ reach)
        slopes = self.slopes + tilts @ self.T
        return replace(self, constant=float(constant), slopes=slopes, table=table, domain=domain, callables=callables)

    def _points(self, t: Array) -> Array:
        """Return the points at which to call the callables, for rows of arguments."""
        first = len(self.T) - len(self.read)
        points = np.clip(np.zeros((len(t), 1)), self.polytope.lower, self.polytope.upper)
        points[:, self.read] = t[:, first:].clip(self.domain[0, first:], self.domain[1, first:])
        return points


@compiled
def _evaluate(
    z: Array, constant: float, slopes: Array, T: Array, offsets: Array, table: Array, domain: Array
) -> tuple[Array, Array]:
    """Return the arguments, and the separable part at the worse end of each argument's rounding interval."""
    t, values = np.empty((len(z), len(T))), np.empty(len(z))
    for i in range(len(z)):
        total, magnitude = constant, abs(constant)
        for j in range(len(slopes)):
            total += slopes[j] * z[i, j]
            magnitude += abs(slopes[j] * z[i, j])
        for k in range(len(T)):
            argument, noise = offsets[k], abs(offsets[k])
            for j in range(len(slopes)):
                argument += T[k, j] * z[i, j]
                noise += abs(T[k, j] * z[i, j])
            t[i, k], noise = argument, FUNCTION_ERROR * noise
            if not domain[0, k] - noise <= argument <= domain[1, k] + noise:
                total = math.nan
            height = min(value(table, k, argument - noise), value(table, k, argument + noise))
            total, magnitude = total + height, magnitude + abs(height)
        values[i] = total - FUNCTION_ERROR * magnitude
    return t, values
