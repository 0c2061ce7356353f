"""The Lagrangian bound at one point. At the minimum of a convex problem it is exact, and needs no lifted program."""

import math

import numpy as np

from globopt.lp import LinearProgram
from globopt.model import Array, Function, Polytope
from globopt_quadratic.forms import ROUNDOFF, Forms
from globopt_quadratic.local import MAX_VARIABLES, WIDE, LocalSolver, shifted_rows

_MAX_ENTRIES = 5_000_000
_CANCELLED = 16
_FLAT = 1e-9
_REFINEMENTS = (1.0, 1.0, 0.03, 30.0, 1e-3)
_EXACT = 1e-9


def looks_convex(forms: Forms, lower: Array, upper: Array) -> bool:
    """Say whether the bound is worth a try: each square has the right sign, and the sum of all rows is convex."""
    is_product = forms.products_in(lower, upper)
    is_square = is_product & (forms.first == forms.second)
    if not is_square.any() or len(lower) > MAX_VARIABLES or len(lower) * len(forms.floors) > _MAX_ENTRIES:
        return False
    signs = 1.0 * (forms.floors == -np.inf) - (forms.ceilings == np.inf)
    signs[0] = 1.0
    if not (signs[forms.rows()[is_square]] * forms.values[is_square] > 0).all():
        return False
    return _convexity(forms, signs, is_product, len(lower))[0] > -_FLAT


def proved_minimum(cost: Function, forms: Forms, lower: Array, upper: Array, point: Array) -> tuple[Array, float]:
    """Return a minimum found from a point, and a lower bound. The units come from the curvatures, not the box."""
    is_square, widths, bound = forms.first == forms.second, upper - lower, -math.inf
    rows, squares = forms.rows()[is_square], np.abs(forms.values[is_square])
    for share in _REFINEMENTS:
        # A row's size is that of its squares a step away from their vertices: slope^2 / curvature.
        slopes = _gradients(forms, point, forms.values)[rows, forms.first[is_square]]
        sizes = np.bincount(rows, slopes**2 / squares) / np.maximum(np.bincount(rows), 1)
        sizes[0] = max(sizes[0], abs(float(cost(point))))
        stiffness = np.bincount(forms.first[is_square], squares / np.where(sizes > 0, sizes, 1.0)[rows], len(point))
        plain = np.where(widths < WIDE, widths, 1 + np.abs(point))
        units = np.minimum(np.where(stiffness > 0, np.maximum(stiffness, 1e-200) ** -0.5, plain), widths)
        point = LocalSolver(forms, lower, upper, point.clip(lower, upper), share * units).minimum(point)
        bound, value = max(bound, lagrangian_bound(forms, lower, upper, point)), float(cost(point))
        if abs(value - bound) <= _EXACT * max(abs(value), 1.0):
            break
    return point, bound


@np.errstate(all="ignore")
def lagrangian_bound(forms: Forms, lower: Array, upper: Array, point: Array) -> float:
    """Return a lower bound on the cost over a box, which is valid for any point and any curvature.

    With multipliers y of the right signs, no feasible point costs less than L = cost - y'(rows - sides). At a step s
    from the point, L is at least L(point) + sum_i (d_i s_i + c_i s_i^2 / 2), with d its gradient and c a diagonal
    below its Hessian. Each term is minimised over its own range. The y are those of the linearised problem.
    """
    point = point.clip(lower, upper)
    _, values, errors = shifted_rows(forms, point, np.zeros(len(point)))
    slopes, magnitudes = _gradients(forms, point, forms.values), _gradients(forms, np.abs(point), np.abs(forms.values))
    if not (np.isfinite(magnitudes).all() and np.isfinite(errors).all()):
        return -math.inf
    rooms, reaches = (
        np.array([forms.floors - values, forms.ceilings - values]),
        np.array([point - lower, upper - point]),
    )
    near = np.where(reaches < np.inf, reaches, 1 + np.abs(point))
    linearised = Polytope(slopes, np.minimum(rooms[0], 0.0), np.maximum(rooms[1], 0.0), -near[0], near[1])
    if (duals := LinearProgram(linearised, slopes[0]).solve().duals) is None:
        return -math.inf
    terms = np.where(duals != 0, duals * np.where(duals > 0, *rooms), 0.0)
    weights = np.append(1.0, -duals[1:])
    rounding = (len(point) + len(weights) + 8) * ROUNDOFF
    gradient, noise = weights @ slopes, rounding * (np.abs(weights) @ magnitudes)
    share, diagonal = _convexity(forms, weights, forms.products_in(lower, upper), len(point))
    if share == -math.inf:
        return share
    curvatures = share * diagonal
    falls = _least(np.array([-gradient, gradient]) - noise, curvatures, reaches, _CANCELLED * noise).min(axis=0).sum()
    error = 2 * np.abs(weights) @ errors + rounding * (abs(values[0]) + np.abs(terms).sum() - falls)
    bound = float(values[0] + terms.sum() + falls - error)
    return bound if math.isfinite(bound) else -math.inf


def _gradients(forms: Forms, point: Array, values: Array) -> Array:
    """Return the gradient of each row, with these values for the terms."""
    shape, is_product = (len(forms.floors), len(point)), forms.second >= 0
    starts = forms.rows() * len(point)
    places = np.concatenate((starts + forms.first, (starts + forms.second)[is_product]))
    parts = np.concatenate((values * np.append(point, 1.0)[forms.second], (values * point[forms.first])[is_product]))
    return np.bincount(places, parts, shape[0] * shape[1]).reshape(shape)


@np.errstate(all="ignore")
def _convexity(forms: Forms, weights: Array, is_product: Array, size: int) -> tuple[float, Array]:
    """Return e, possibly -inf, and a diagonal D such that the Hessian of the weighted rows is at least e D."""
    places, parts = (forms.first * size + forms.second)[is_product], (weights[forms.rows()] * forms.values)[is_product]
    halves = np.array([np.bincount(places, part, size * size).reshape(size, size) for part in (parts, np.abs(parts))])
    both = halves + halves.transpose(0, 2, 1)
    diagonal, used = both[1].diagonal(), both[1].any(axis=0).nonzero()[0]
    if not len(used):
        return 0.0, diagonal
    units = diagonal[used] ** -0.5
    hessian, magnitudes = both[:, used[:, None], used] * units * units[:, None]
    if not np.isfinite(magnitudes).all():
        return -math.inf, diagonal
    error = (len(weights) + 4 * len(used) + 16) * ROUNDOFF * np.linalg.norm(magnitudes)
    return float(np.linalg.eigvalsh(hessian)[0] - error), diagonal


def _least(slopes: Array, curvatures: Array, reaches: Array, negligible: Array) -> Array:
    """Return the least of slope * r + curvature * r^2 / 2 for 0 <= r <= reach."""
    steps = np.where(curvatures > 0, np.clip(-slopes / curvatures, 0.0, reaches), reaches)
    is_level = (curvatures == 0) & (slopes >= np.where(reaches < np.inf, 0.0, -negligible))
    mean_slopes = slopes + np.where(curvatures == 0, 0.0, curvatures * steps / 2)
    return np.where(is_level | (steps == 0), 0.0, np.minimum(mean_slopes * steps, 0.0))
