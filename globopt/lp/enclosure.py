"""Finite, proved bounds on the variables of a polytope."""

import numpy as np

from globopt.errors import Infeasible
from globopt.lp.certificates import ROUNDOFF
from globopt.lp.data import entries
from globopt.lp.extremes import floors
from globopt.model import Array, Polytope
from globopt.model.arrays import identity

_HUGE = 1e6
_MANY = 200
_MARGINS = (1.0, 1e3)


def propagate(polytope: Polytope) -> Polytope:
    """Return the same set with the bounds that single rows imply, rounded outward. They cross if it is proved empty."""
    from globopt.lp.propagation import tighten

    rows, columns, values = entries(polytope.A)
    lower, upper = np.array(polytope.lower, dtype=float), np.array(polytope.upper, dtype=float)
    tighten(
        rows.searchsorted(np.arange(len(polytope.row_lower) + 1)),
        np.ascontiguousarray(columns),
        values.astype(float, copy=False),
        np.array(polytope.row_lower, dtype=float),
        np.array(polytope.row_upper, dtype=float),
        lower,
        upper,
    )
    return polytope.with_bounds(lower, upper)


def enclose(polytope: Polytope) -> Polytope:
    """Return the same set with a finite bound on every variable that has one, or raise `Infeasible`.

    Propagation comes first; LPs are solved only for what it leaves infinite, so an empty polytope may
    pass unnoticed. Bounds from LPs over infinite ranges only suggest a trial box. They are then proved
    over that box: a convex set whose part in the box keeps off its faces has no part outside.

    A huge bound, such as 1e9, often stands for none, and every proof would lose its rounding error. So it
    is treated as infinite, and kept only where the rows imply nothing tighter.
    """
    lower, upper = polytope.lower, polytope.upper
    if lower.min(initial=0.0) < -_HUGE or upper.max(initial=0.0) > _HUGE:
        is_wide = upper > lower + _HUGE
        lowest, highest = (
            np.where(is_wide & (lower < -_HUGE), -np.inf, lower),
            np.where(is_wide & (upper > _HUGE), np.inf, upper),
        )
        if (lowest != lower).any() or (highest != upper).any():
            tight = _enclosed(polytope.with_bounds(lowest, highest))
            polytope = polytope.with_bounds(np.maximum(tight.lower, lower), np.minimum(tight.upper, upper))
    return _enclosed(polytope)


def _enclosed(polytope: Polytope) -> Polytope:
    polytope = propagate(polytope)
    if (polytope.lower > polytope.upper).any() or (polytope.row_lower > polytope.row_upper).any():
        raise Infeasible("no point meets the linear constraints")
    known = np.concatenate([polytope.lower, -polytope.upper])
    missing = known == -np.inf
    if not missing.any():
        return polytope
    estimates = _completed(polytope, known, missing)
    missing &= estimates > -np.inf
    for margin in _MARGINS if missing.any() else ():
        trial = np.where(missing, estimates - margin * (1 + np.abs(estimates)), known)
        proved = _completed(_boxed(polytope, trial), known, missing)
        if (proved > trial)[missing].all():
            return _boxed(polytope, proved)
    return polytope


def _boxed(polytope: Polytope, known: Array) -> Polytope:
    return polytope.with_bounds(known[: polytope.size], 0.0 - known[polytope.size :])


def _completed(polytope: Polytope, known: Array, wanted: Array) -> Array:
    """Return `known`, the lower bounds on (x, -x), with the wanted ones found by LPs.

    Where many variables lack only one bound, a single LP bounds the sum of their distances from the other.
    """
    size, known = polytope.size, known.copy()
    ceilings = -np.roll(known, size)
    if (one_sided := wanted & (ceilings < np.inf)).sum() > _MANY:
        ends = ceilings[one_sided]
        least = floors(polytope, np.array([1.0 * one_sided[:size] - one_sided[size:]]))[0]
        if least > -np.inf:
            error = (len(ends) + 4) * ROUNDOFF * (np.abs(ends).sum() + abs(least))
            known[one_sided] = ends - (ends.sum() - least + 2 * error)
            wanted = wanted & ~one_sided
    places, unit = np.flatnonzero(wanted), identity(size)
    for sign, chosen in ((1.0, places[places < size]), (-1.0, places[places >= size])):
        if len(chosen):
            known[chosen] = floors(polytope, sign * unit[chosen % size])
    return known
