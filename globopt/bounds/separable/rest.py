"""On rectangles, a plane below the part of a concave function that does not split."""

import math
from collections.abc import Sequence

import numpy as np

from globopt.bounds.planes import Hull, Plane, Planes
from globopt.bounds.separable.splitting import Separable
from globopt.model import Array, Function, Polytope, PythonFunction
from globopt.numerics import FUNCTION_ERROR, INFINITE


def plane_below(callables: Sequence[Planes], floors: Array, ceilings: Array, within_bounds: bool = True) -> Plane:
    """Return a plane below the sum of concave callables, on the feasible part of a box in all the variables."""
    slopes, intercepts = np.zeros(len(floors)), []
    for planes in callables:
        lower, upper = floors[planes.columns], ceilings[planes.columns]
        if within_bounds or len(lower) <= planes.MOST:
            plane = planes.on_box(lower, upper)
        else:  # Too many corners: take the simplex at the lower one that holds the box.
            legs = np.diag(np.count_nonzero(upper > lower) * (upper - lower) * (1 + FUNCTION_ERROR))
            plane = planes.on_hull(Hull.simplex(lower + np.vstack([0 * lower, legs[upper > lower]])))
        slopes[planes.columns] += plane.slopes
        intercepts.append(plane.intercept)
    return Plane(slopes, math.inf if math.inf in intercepts else sum(intercepts))


class Rest:
    """The callables, and the min, max and norm terms as one more. Each variable that they read must be a form.

    For terms alone the general relaxation is far better: they come here only beside a callable, or in a set-up.
    """

    def __init__(self, parts: Separable, callables: Sequence[Planes], polytope: Polytope, within_bounds: bool) -> None:
        """`within_bounds` says that the callables are trusted only within the polytope's bounds."""
        assert parts.rest is not None
        self._callables, self._within_bounds = list(callables), within_bounds
        if parts.rest.terms:
            terms = Function(0.0, parts.rest.linear, terms=parts.rest.terms)
            read = terms.nonlinear_variables().tolist()
            function = PythonFunction(lambda x: float(terms(x)), "concave", depends_on=read)
            self._callables.append(Planes(function, polytope))
        self._forms = np.zeros(polytope.size, np.intp)
        """The form of each variable that has one."""
        self._forms[parts.columns[parts.columns >= 0]] = np.flatnonzero(parts.columns >= 0)
        self._read = self._forms[parts.rest.nonlinear_variables()]

    def plane(self, box: Array) -> Plane:
        """Return a plane in all the variables, which holds where the forms have these ranges."""
        floors, ceilings = box[:, self._forms]
        return plane_below(self._callables, floors, ceilings, self._within_bounds)

    def charge(self, error: float, sides: Array, first_sides: Array, errors: Array) -> None:
        """Add the plane's error to that of the variable read whose side is the largest share of its first."""
        shares = sides[self._read] / np.maximum(first_sides[self._read], 1 / INFINITE)
        if shares.any():
            errors[self._read[shares.argmax()]] += np.fmin(error, INFINITE)
