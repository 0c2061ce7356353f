"""Finite, proved bounds on the variables of a polytope."""

import numpy as np

from globopt.errors import Infeasible
from globopt.lp.data import as_matrix, entries
from globopt.lp.extremes import floors
from globopt.lp.implied import propagate
from globopt.model import Array, Matrix, Polytope
from globopt.model.arrays import identity
from globopt.numerics import ROUNDOFF, WIDE

_FEW = 20  # So many LPs cost next to nothing, and finite bounds make every later proof rigorous.
_MANY = 200  # From this many one-sided variables on, one LP for their sum replaces one for each.
_MARGINS = (1.0, 1e3)  # How far a trial box lies beyond the estimates, as a multiple of them.


def enclose(polytope: Polytope, wanted: Matrix | None = None) -> Polytope:
    """Return the same set with a finite bound on every wanted variable that has one, or raise `Infeasible`.

    `wanted` holds the indices of variables, or a mask, or a matrix of forms whose variables are meant; None
    means all. The others get only what propagation gives, and in a small polytope what a few LPs give.

    Propagation comes first; LPs are solved only for what it leaves infinite, so an empty polytope may
    pass unnoticed. Bounds from LPs over infinite ranges only suggest a trial box. They are then proved
    over that box: a convex set whose part in the box keeps off its faces has no part outside.

    A huge bound, such as 1e9, often stands for none, and every proof would lose its rounding error. So it
    is treated as infinite, and kept only where the rows imply nothing tighter.
    """
    lower, upper = polytope.lower, polytope.upper
    known = np.concatenate([lower, -upper])
    is_huge = (known < -WIDE) & (known > -np.inf)
    if np.count_nonzero(is_huge) and (is_huge := is_huge & np.tile(upper > lower + WIDE, 2)).any():
        tight = _enclosed(_boxed(polytope, np.where(is_huge, -np.inf, known)), wanted)
        polytope = polytope.with_bounds(np.maximum(tight.lower, lower), np.minimum(tight.upper, upper))
    return _enclosed(polytope, wanted)


def _mask(wanted: Matrix | None, size: int) -> Array:
    chosen = np.full(size, wanted is None)
    if wanted is not None:
        index = entries(as_matrix(wanted))[1] if np.ndim(wanted) == 2 else np.asarray(wanted)
        chosen[index if index.size else slice(0)] = True
    return chosen


def _enclosed(polytope: Polytope, wanted: Matrix | None) -> Polytope:
    polytope = propagate(polytope)
    if np.count_nonzero(polytope.lower > polytope.upper) or np.count_nonzero(polytope.row_lower > polytope.row_upper):
        raise Infeasible("no point meets the linear constraints")
    known = np.concatenate([polytope.lower, -polytope.upper])
    missing = known == -np.inf
    if np.count_nonzero(missing) > _FEW:
        missing &= np.tile(_mask(wanted, polytope.size), 2)
    if not np.count_nonzero(missing):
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
