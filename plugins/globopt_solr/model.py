"""A sum of ratios in the form that the bounds assume: a minimisation, with positive denominators."""

import math
from contextlib import suppress
from copy import copy
from enum import IntEnum
from functools import cached_property

import numpy as np

from globopt.errors import Infeasible, InputError, Unfit
from globopt.hooks import Space
from globopt.lp import enclose, extrema, ranges
from globopt.model import Affine, Array, Polytope, dense
from globopt.numerics import ROUNDOFF, TINY
from globopt.partitions import affine_space
from globopt_solr.polytopes import Nudger, bounded

EPSILON = 2 * ROUNDOFF
"""A result that is moved by this share of itself has passed its exact value."""
NEAR_POLE = 6.0
"""Beyond this quotient of a denominator's limits, a line fits its reciprocal too badly to be of use."""


class Term(IntEnum):
    """What each ratio adds to the cost."""

    RATIO = 0
    SQUARE = 1
    ABS = 2
    MINUS_SQUARE = 3
    MINUS_ABS = 4


class Ratios:
    """cost(x) = weight * sum_i loss(numerators_i(x) / denominators_i(x)) + linear'x, to be minimised.

    `weight` is 1, except that it is -1 when a loss is maximised. The matrices are dense. On the polytope,
    0 < denominator_low <= denominators(x) <= denominator_high. A variable that is in a ratio or among the `integers`
    has finite bounds if it has a finite range, and the latter's are whole.
    """

    def __init__(
        self, numerators: Affine, denominators: Affine, linear: Array, loss: str, sense: float, polytope: Polytope,
        integers: Array,
    ) -> None:  # fmt: skip
        self.integers, self.polytope = integers, bounded(polytope, (numerators, denominators), integers)
        signs, self.denominator_low, self.denominator_high = _signs(denominators, self.polytope, integers)
        self.nudger = Nudger(self.polytope)
        self.loss, self.weight, self.linear = loss, 1.0 if loss == "none" else sense, sense * linear
        self.term = Term.RATIO if loss == "none" else Term[("MINUS_" if sense < 0 else "") + loss.upper()]
        self.numerators = _scaled(numerators, signs * sense * self.weight, "numerators")
        self.denominators = _scaled(denominators, signs, "denominators")

    @property
    def count(self) -> int:
        """The number of ratios."""
        return len(self.numerators)

    @property
    def integer_ranges(self) -> tuple[Array, Array]:
        """The bounds of the integer variables."""
        return self.polytope.lower[self.integers], self.polytope.upper[self.integers]

    @cached_property
    def is_bounded(self) -> bool:
        """Whether every variable has finite bounds."""
        return bool(np.isfinite(self.polytope.upper - self.polytope.lower).all())

    @cached_property
    def loose_space(self) -> Space:
        """The space of the variables, within their bounds. Raises `Unfit` if it is not bounded."""
        polytope = self.polytope if self.is_bounded else enclose(self.polytope)
        if (is_open := np.isinf(polytope.upper - polytope.lower)).any():
            index = is_open.argmax()
            raise Unfit(f"it branches on the variables, and variable {index} has no finite range; give it bounds")
        return Space(polytope.lower, polytope.upper)

    @cached_property
    def space(self) -> Space:
        """The same in the smallest box, by LPs, as in Hu (2014), (4.1) and (4.2)."""
        loose, tight = self.loose_space, affine_space(self.polytope)
        lower, upper = (side.clip(loose.lower, loose.upper) for side in (tight.lower, tight.upper))
        return Space(lower, upper, support=tight.support)

    @cached_property
    def denominator_ranges(self) -> tuple[Array, Array]:
        """The least and greatest value of each denominator on the polytope, by LPs."""
        low, high = ranges(self.polytope, self.denominators.A, self.denominators.b)
        return np.maximum(low, self.denominator_low), np.minimum(high, self.denominator_high)

    def merged(self) -> "Ratios":
        """Return the same cost with one ratio for each distinct denominator, so that their errors cancel too.

        Each new coefficient is rounded once, which a bound that uses this must allow for.
        """
        bottom = self.denominators
        if self.loss != "none" or np.diff(np.sort(self.denominator_low + np.pi * self.denominator_high)).all():
            return self
        rows = np.column_stack([bottom.A, bottom.b])
        order = np.lexsort(rows.T)
        starts = np.flatnonzero(np.append(True, np.diff(rows[order], axis=0).any(axis=1)))
        if len(starts) == self.count:
            return self
        tops = np.column_stack([self.numerators.A, self.numerators.b])[order]
        sums, ends, kept = tops[starts], np.append(starts[1:], self.count), order[starts]
        for group in np.flatnonzero(ends - starts > 1):
            sums[group] = [math.fsum(column) for column in tops[starts[group] : ends[group]].T.tolist()]
        new = copy(self)
        vars(new).pop("denominator_ranges", None)
        new.numerators, new.denominators = Affine(sums[:, :-1], sums[:, -1]), Affine(bottom.A[kept], bottom.b[kept])
        new.denominator_low, new.denominator_high = self.denominator_low[kept], self.denominator_high[kept]
        return new

    def denominators_over(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return limits on each denominator at the feasible points of a box. They cross only if there is none."""
        (low, high), (least, most) = self.denominators.over_box(lower, upper), self.denominator_ranges
        return np.maximum(low, least), np.minimum(high, most)

    def fractions(self, points: Array, error: Array | float, gap: Array | float) -> Array:
        """Return how far the integer variables of a relaxation's minimisers are from whole, however little.

        Where the relaxation's `error` at a point is half the `gap` or more, that should be mended first: return zeros.
        """
        values = points[..., self.integers]
        return np.abs(values - values.round()) * np.expand_dims(error <= gap / 2, -1)

    def cost(self, points: Array) -> Array:
        """Return the cost at one point, or at each row of points."""
        ratios = self.numerators(points) / self.denominators(points)
        return self.losses(ratios).sum(axis=-1) + points @ self.linear

    def losses(self, ratios: Array) -> Array:
        """Return what each ratio adds to the cost."""
        return ratios if self.loss == "none" else self.weight * (np.abs(ratios) if self.loss == "abs" else ratios**2)

    def slopes(self, ratios: Array) -> Array:
        """Return the derivative of `losses`."""
        if self.loss == "none":
            return np.ones_like(ratios)
        return self.weight * (np.sign(ratios) if self.loss == "abs" else 2 * ratios)

    def minorant(self, low: Array, high: Array, at: Array) -> tuple[Array, Array]:
        """Return the slope and intercept of a line below each loss, for ratios between low and high.

        It is the tangent at `at` for a convex loss, and the secant for a concave one.
        """
        if self.weight > 0:
            slope, touch = self.slopes(at), at
        else:
            slope = -(low + high) / (1.0 if self.loss == "square" else np.maximum(np.abs(low) + np.abs(high), TINY))
            touch = np.where(self.losses(low) - slope * low < self.losses(high) - slope * high, low, high)
        intercept = self.losses(touch) - slope * touch
        return slope, intercept - 4 * EPSILON * np.abs(slope * touch) * (self.loss != "none")

    def gradient(self, point: Array) -> Array:
        """Return the cost's gradient at a point."""
        below = self.denominators(point)
        ratios = self.numerators(point) / below
        weights = self.slopes(ratios) / below
        return weights @ self.numerators.A - (weights * ratios) @ self.denominators.A + self.linear


def quotient_range(top: tuple[Array, Array], bottom: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return the range of a quotient with a positive denominator, rounded outwards."""
    low, high = top[0] / np.where(top[0] < 0, *bottom), top[1] / np.where(top[1] > 0, *bottom)
    return low - EPSILON * np.abs(low), high + EPSILON * np.abs(high)


def _signs(denominators: Affine, polytope: Polytope, integers: Array) -> tuple[Array, Array, Array]:
    """Return the sign of each denominator on the polytope, and limits on its magnitude."""
    low, high = denominators.over_box(polytope.lower, polytope.upper)
    # The box is enough for a denominator that it keeps well away from zero.
    doubtful = np.flatnonzero((low <= 0.01 * high) & (high >= 0.01 * low))
    if len(doubtful):
        least, most = ranges(polytope, denominators.A[doubtful], denominators.b[doubtful])
        low[doubtful], high[doubtful] = np.maximum(low[doubtful], least), np.minimum(high[doubtful], most)
        if (vanishes := (low[doubtful] <= 0) & (high[doubtful] >= 0)).any():
            row = int(doubtful[vanishes.argmax()])
            point = ", ".join(f"{value + 0.0:.8g}" for value in _zero_of(denominators, row, polytope))
            cause = f"the denominator of ratio {row} (counted from 0) reaches zero"
            if len(integers):  # Whole values may keep clear of the pole, which only a search can tell.
                raise Unfit(f"{cause} if fractions are allowed, at x = [{point}]", "denominators")
            raise InputError(f"{cause} on the feasible set, at x = [{point}]", "denominators")
    is_positive = low > 0
    return np.where(is_positive, 1.0, -1.0), np.where(is_positive, low, -high), np.where(is_positive, high, -low)


def _zero_of(denominators: Affine, row: int, polytope: Polytope) -> Array:
    """Return a feasible point at which a denominator is zero, or as near to zero as it gets."""
    form = Affine(denominators.A[[row]], denominators.b[[row]])
    found = []
    for low, high in ((0.0, np.inf), (-np.inf, 0.0)):
        side = polytope.with_rows(form.A, low - form.b, high - form.b)
        with suppress(Infeasible):
            found += [end.points[0] for end in extrema(side, form.A)]
    return min(found, key=lambda point: np.nan_to_num(abs(form(point)[0]), nan=np.inf))


def _scaled(forms: Affine, factors: Array, field: str) -> Affine:
    return Affine(dense(forms.A, field) * factors[:, None], forms.b * factors)
