"""Interval arithmetic on functions, for one box or a batch."""

import numpy as np

from globopt.errors import InputError
from globopt.lp import ranges
from globopt.model import Affine, Array, Function, Polytope, Term
from globopt.numerics import FUNCTION_ERROR, ROUNDOFF


def argument_range(term: Term, polytope: Polytope) -> tuple[Array, Array]:
    """Return limits on a term's arguments over the polytope, and refuse a term that leaves its domain."""
    low, high = term.argument.over_box(polytope.lower, polytope.upper)
    try:
        term.check_domain(low, high)
    except InputError:
        low, high = ranges(polytope, term.argument.A, term.argument.b)
        term.check_domain(low, high)
    return low, high


def span(function: Function, lower: Array, upper: Array) -> tuple[float, float]:
    """Return limits on a function over one box, whose sides may be infinite."""
    return float(floor(function, lower[None], upper[None])[0]), -float(floor(-function, lower[None], upper[None])[0])


@np.errstate(all="ignore")
def floor(function: Function, lower: Array, upper: Array) -> Array:
    """Return, for each row of corners, a value that the function does not fall below within its domain.

    Each piece is taken at the corner, or the turning point, where it is least. A callable counts only if it is
    declared increasing or decreasing; any other gives -inf.
    """
    pieces = [np.full(len(lower), function.constant), _polynomial(function, lower, upper)]
    pieces += [_term(term, lower, upper) for term in function.terms]
    for box in function.callables:
        corner = {"increasing": lower, "decreasing": upper}.get(box.curvature)
        pieces.append(np.full(len(lower), -np.inf) if corner is None else box.value(corner))
    total = sum(pieces) - FUNCTION_ERROR * len(pieces) * sum(np.abs(piece) for piece in pieces)
    return np.fmax(total, -np.inf)


def _polynomial(function: Function, lower: Array, upper: Array) -> Array:
    """About the lower corner p, with s = x - p >= 0, every monomial in s is increasing: keep the negative ones."""
    Q, linear = function.quadratic, function.linear
    if Q is None:
        return Affine(linear[None], np.zeros(1)).over_box(lower, upper)[0][:, 0]
    used = abs(Q) @ np.ones(len(linear)) > 0
    rest = Affine(np.where(used, 0.0, linear)[None], np.zeros(1)).over_box(lower, upper)[0][:, 0]
    corner, sides, linear = np.where(used, lower, 0.0), np.where(used, upper - lower, 0.0), np.where(used, linear, 0.0)
    slope = corner @ Q
    falls = np.minimum(slope + linear, 0.0) + sides @ (Q - abs(Q)) / 4
    reach = np.abs(corner) + sides
    magnitude = (reach * (reach @ abs(Q) + np.abs(linear))).sum(axis=1)
    value = (corner * (slope / 2 + linear) + falls * sides).sum(axis=1)
    return np.fmax(rest + value - (len(linear) + 3) * ROUNDOFF * magnitude, -np.inf)


def _term(term: Term, lower: Array, upper: Array) -> Array:
    low, high = term.argument.over_box(lower, upper)
    nearest = np.clip(0.0, low, high)
    if term.kind == "norm":
        values = [term.outer(nearest), term.outer(np.maximum(-low, high))]
    elif not term.separable:
        values = [term.outer(low), term.outer(high)]
    else:
        if term.needs_nonnegative:
            low, high, nearest = np.maximum(low, 0.0), np.maximum(high, 0.0), np.maximum(nearest, 0.0)
        values = [term.outer(low), term.outer(high), term.outer(nearest)]
        if term.has_pole and not term.needs_nonnegative:
            values.append(term.outer(np.where((low < 0) & (high >= 0), -0.0, high)))
    least = np.where(term.weights == 0, 0.0, np.min(np.multiply(values, term.weights), axis=0))
    return least.sum(axis=1) - FUNCTION_ERROR * (len(term.argument) + 1) * np.abs(least).sum(axis=1)
