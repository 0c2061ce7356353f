"""The usual space to branch in: affine forms of the variables, over a polytope."""

import numpy as np

from globopt.errors import InputError
from globopt.hooks import Space
from globopt.lp import ranges
from globopt.model import Affine, Array, Polytope


def affine_space(polytope: Polytope, forms: Affine | None = None, apex: Array | None = None) -> Space:
    """Return the space of the forms (the variables if None), with their proved ranges over the polytope.

    Raises `Infeasible` if the polytope is empty, and `InputError` if a range is not finite.
    """
    coordinates = Affine.parse({}, polytope.size, "variables") if forms is None else forms
    lower, upper = ranges(polytope, coordinates.A, coordinates.b)
    if (is_open := np.isinf(lower) | np.isinf(upper)).any():
        at = int(is_open.argmax())
        used = np.flatnonzero(np.ones(1) @ abs(coordinates.A[[at]])).tolist()
        what = f"variable {used[0]}" if len(used) == 1 else f"a combination of the variables {used}"
        side = "lower" if np.isinf(lower[at]) else "upper"
        raise InputError(f"{what} has no {side} limit on the feasible set, and branching needs one", "bounds")

    def support(direction: Array) -> float:
        return float(ranges(polytope, (direction @ coordinates.A)[None], direction @ coordinates.b)[1][0])

    return Space(lower, upper, coordinates, support, apex)
