"""On rectangles, planes below what does not split. Problems with integers need them: simplices cannot round."""

from collections.abc import Iterator

import numpy as np

from globopt.bounds.planes import Hull, Plane, Planes
from globopt.model import Array, Function, PythonFunction
from globopt.numerics import FUNCTION_ERROR, INFINITE
from globopt_concave.model import SplitProblem


class Inseparable:
    """The callables, and the min, max and norm terms as one more. Each variable that they read is a form."""

    def __init__(self, model: SplitProblem) -> None:
        parts, self._callables = model.parts, list(model.callables)
        assert parts.rest is not None
        if parts.rest.terms:
            terms = Function(0.0, parts.rest.linear, terms=parts.rest.terms)
            function = PythonFunction(terms, "concave", depends_on=terms.nonlinear_variables().tolist())
            self._callables.append(Planes(function, model.polytope))
        self._forms = np.zeros(model.polytope.size, np.intp)
        """The form of each variable that has one."""
        self._forms[parts.columns[parts.columns >= 0]] = np.flatnonzero(parts.columns >= 0)
        self._read = self._forms[parts.rest.nonlinear_variables()]
        self._widths = np.maximum(model.upper - model.lower, 1 / INFINITE)[self._read]

    def planes(self, box: Array) -> Iterator[tuple[Array, Plane]]:
        """Yield for each callable its variables, and a plane below it on a rectangle."""
        for planes in self._callables:
            lower, upper = box[:, self._forms[planes.columns]]
            if len(lower) <= planes.MOST:
                yield planes.columns, planes.on_box(lower, upper)
            else:  # Too many corners: take the simplex at the lower one that holds the box.
                legs = np.diag(np.count_nonzero(upper > lower) * (upper - lower) * (1 + FUNCTION_ERROR))
                vertices = lower + np.vstack([0 * lower, legs[upper > lower]])
                yield planes.columns, planes.on_hull(Hull.simplex(vertices))

    def charge(self, error: float, box: Array, errors: Array) -> None:
        """Add what the secants' `errors` leave of the whole `error` to that of the widest variable that is read."""
        widths = (box[1] - box[0])[self._read] / self._widths
        if widths.any():
            errors[self._read[widths.argmax()]] += np.fmin(error - errors.sum(), INFINITE)
