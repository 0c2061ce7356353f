"""The semidefinite bounds of Hu (2014), chapter 5, over rectangles of the variables."""

import math
from typing import Any, ClassVar

import numpy as np

from globopt.bounds.sdp import Semidefinite
from globopt.errors import Infeasible, Unfit
from globopt.hooks import Bounds, Relaxation, Setup
from globopt.lp import minima
from globopt.model import Array, Constraint, Function, Polytope, dense
from globopt.partitions import Rectangle
from globopt_solr.model import EPSILON, Ratios, quotient_range

MAX_ORDER = 60
"""The most variables and ratios together."""

_DINKELBACH_STEPS = 6


class _Lifted(Relaxation):
    """min sum r_i subject to numerator_i(x) <= r_i denominator_i(x), as in (5.6), relaxed to a semidefinite program.

    Under a loss, r_i bounds the ratio's magnitude instead. Each r_i is kept to its ratio's range over the feasible
    part of the rectangle, as in (5.7) and (5.8). Those ranges shrink with the rectangle, so every variant converges.
    """

    variant: ClassVar[str]

    def __init__(self, setup: Setup) -> None:
        self._model: Ratios = setup.model
        model, size = self._model, self._model.polytope.size
        if model.weight < 0:
            raise Unfit(f"it cannot maximise the loss {model.loss}")
        if model.loss == "square" and self.variant == "bilinear":
            raise Unfit("the loss square is not bilinear")
        if size + model.count > MAX_ORDER:
            raise Unfit(f"it takes at most {MAX_ORDER} variables and ratios together, not {size + model.count}")
        self.space = model.space
        self._program = Semidefinite(*_quadratic_form(model), self.variant)

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        model = self._model
        denominators = model.denominators_over(region.lower, region.upper)
        if (denominators[0] > denominators[1]).any():
            return Bounds(math.inf)
        try:
            low, high, vertices = _ratio_ranges(model, region, denominators)
        except Infeasible:
            return Bounds(math.inf)
        N, D = model.numerators.A, model.denominators.A
        slopes = np.maximum(np.abs(N - low[:, None] * D), np.abs(N - high[:, None] * D))
        errors = (region.upper - region.lower) * (1 / denominators[0] @ slopes)
        if model.loss != "none":
            low, high = np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)
        found = self._program.bound(np.r_[region.lower, low], np.r_[region.upper, high])
        if found.point is None:
            return Bounds(found.lower, vertices, errors=errors)
        point = found.point[: len(errors)]
        return Bounds(found.lower, np.vstack([point, vertices]), point, errors)


class Shor(_Lifted):
    """(5.15), which equals the Lagrangian dual. Its diagonal is free, so each r_i falls to the end of its range."""

    variant = "shor"


class Bilinear(_Lifted):
    """(5.18), diag Y = y, after y = (x, r) is scaled to the unit cube: without that it is not valid."""

    variant = "bilinear"


class Sd(_Lifted):
    """Shor with the envelopes of the squares (section 2.4.2)."""

    variant = "sd"


class Sc(_Lifted):
    """Shor with the envelopes of all products (section 2.4.2)."""

    variant = "sc"


class Srlt(_Lifted):
    """SC with the products of the linear rows and the bounds (section 2.4.2)."""

    variant = "srlt"


def _quadratic_form(model: Ratios) -> tuple[Function, list[Constraint], Polytope]:
    """Return the cost, the constraints and the linear rows of (5.6), in y = (x, r)."""
    polytope, count, size = model.polytope, model.count, model.polytope.size
    is_ratio = np.arange(size + count) >= size
    linear = np.r_[model.linear, np.zeros(count)]
    cost = (
        Function(0.0, linear, np.diag(2.0 * is_ratio)) if model.loss == "square" else Function(0.0, linear + is_ratio)
    )
    constraints = []
    for i in range(count):
        Q = np.zeros((size + count, size + count))
        Q[size + i, :size] = Q[:size, size + i] = -model.denominators.A[i]
        for sign in (1.0,) if model.loss == "none" else (1.0, -1.0):
            slopes = np.r_[sign * model.numerators.A[i], -model.denominators.b[i] * (np.arange(count) == i)]
            constraints.append(Constraint(Function(sign * model.numerators.b[i], slopes, Q), -math.inf, 0.0))
    free = np.full(size + count, math.inf)
    A = np.pad(dense(polytope.A), ((0, 0), (0, count)))
    return cost, constraints, Polytope(A, polytope.row_lower, polytope.row_upper, -free, free)


def _ratio_ranges(model: Ratios, region: Rectangle, denominators: tuple[Array, Array]) -> tuple[Array, Array, Array]:
    """Return safe limits on each ratio over the feasible part of a rectangle, and vertices that attain them.

    For any guess g, numerator - g denominator >= m there gives ratio >= g + m / denominator. The ratio at that LP's
    vertex is the next guess, and m reaches zero in a few steps (Dinkelbach, 1967). Raises `Infeasible`.
    """
    polytope, count = model.polytope.with_bounds(region.lower, region.upper), model.count
    N, a = (np.concatenate([part, -part]) for part in (model.numerators.A, model.numerators.b))
    D, b, *below = (
        np.concatenate([part, part]) for part in (model.denominators.A, model.denominators.b, *denominators)
    )
    low, high = quotient_range(model.numerators.over_box(region.lower, region.upper), denominators)
    floors, guesses = np.r_[low, -high], np.r_[low + high, -low - high] / 2
    reach = np.maximum(np.abs(region.lower), np.abs(region.upper))
    for _ in range(_DINKELBACH_STEPS):
        least, vertices = minima(polytope, N - guesses[:, None] * D, a - guesses * b)
        least = least - 2 * EPSILON * (
            np.abs(N) @ reach + np.abs(a) + np.abs(guesses) * (np.abs(D) @ reach + np.abs(b))
        )
        step = least / np.where(least < 0, *below)
        floors = np.fmax(floors, guesses + step - 2 * EPSILON * (np.abs(guesses) + np.abs(step)))
        attained = ((N * vertices).sum(axis=1) + a) / ((D * vertices).sum(axis=1) + b)
        guesses = np.where(np.isfinite(attained), attained, guesses)
        if (guesses - floors <= 1e-11 * (np.abs(guesses) + np.abs(floors))).all():
            break
    return floors[:count], -floors[count:], vertices[~np.isnan(vertices).any(axis=1)]
