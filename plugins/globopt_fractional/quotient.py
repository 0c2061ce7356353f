"""Whether a problem is one ratio of a convex and a concave function, on a convex set."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from globopt.errors import Unfit
from globopt.model import Function

_LEAST_PIECES = 30
"""With fewer variables and terms, one search of the general relaxation is quicker than several solves."""


class Quotient(NamedTuple):
    """The problem is to minimise convex / concave: its own ratio, or the reciprocal of one that is maximised."""

    convex: Function
    concave: Function


def quotient_of(problem: Any) -> Quotient:
    """Return the two functions, or raise `Unfit`. Their curvature makes each solve quick; no proof rests on it."""
    if len(problem.numerators) > 1 or len(problem.integers):
        raise Unfit("it takes one ratio of continuous variables")
    found = Quotient(*(problem.numerators + problem.denominators)[:: int(problem.sign)])
    signed = [(found.convex, 1.0), (found.concave, -1.0)]
    for row in problem.constraints:
        signed += [(row.function, sign) for sign, side in ((1.0, row.upper), (-1.0, row.lower)) if math.isfinite(side)]
    if not all(_seems_convex(function, sign) for function, sign in signed):
        raise Unfit("it needs convex over concave to minimise, or concave over convex to maximise, on a convex set")
    return found


def suits_dinkelbach(problem: Any) -> bool:
    """Say whether a few convex solves are the fastest way."""
    terms = (term for function in problem.numerators + problem.denominators for term in function.terms)
    if problem.size + sum(len(term.argument) for term in terms) >= _LEAST_PIECES:
        with suppress(Unfit):
            return bool(quotient_of(problem))
    return False


def _seems_convex(function: Function, sign: float) -> bool:
    if function.callables or (function.quadratic is not None and (sign * function.quadratic.diagonal() < 0).any()):
        return False
    positive = ((term, np.ones(len(term.argument))) for term in function.terms)
    return all((sign * term.curvature(ones, 2 * ones) >= 0).all() for term, ones in positive)
