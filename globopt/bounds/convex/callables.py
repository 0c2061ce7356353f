"""Cuts below Python callables, in a graph's scaled columns. The declared curvature must hold on the variables' box."""

import numpy as np

from globopt.bounds.convex.graph import Graph
from globopt.bounds.planes import Planes
from globopt.errors import InputError
from globopt.model import Array, Polytope, PythonFunction
from globopt.numerics import FUNCTION_ERROR


class CallableCuts:
    """The cuts w + cut[:-1]'u >= cut[-1] of one callable, where x = centre + unit * u. A monotone one has none."""

    def __init__(self, graph: Graph, function: PythonFunction, value: int) -> None:
        lower, upper = graph.polytope.lower, graph.polytope.upper
        self._planes = Planes(function, Polytope(np.empty((0, len(lower))), lower[:0], lower[:0], lower, upper))
        self.columns, self.value = self._planes.columns, value
        self._centre, self._unit = graph.centre[self.columns], graph.unit[self.columns]
        self._bounds, self._curvature, count = (
            (lower[self.columns], upper[self.columns]),
            function.curvature,
            len(self.columns),
        )
        if function.curvature == "concave" and count > Planes.MOST:
            cause = f"a concave callable may depend on {Planes.MOST} variables at most, not {count}"
            raise InputError(f"{cause}; give depends_on, or write it as a sum of smaller callables", function.field)
        self.slots = {"convex": 4 * count + 4, "concave": count + 2}.get(function.curvature, 0)
        self.is_convex = function.curvature == "convex" and function.derivative is not None
        """Whether tangents alone close the gap, with no branching."""

    def at(self, u: Array) -> Array:
        """Return the values at rows of its own columns."""
        return self._planes.values(self._unscaled(u))

    def fit(self, box: Array, cuts: Array) -> None:
        """Fit the cuts and the value's lower limit to a box, in place."""
        is_due = self._curvature == "concave" or (self.slots and cuts[0, -1] == -np.inf)
        if is_due and (cut := self.cut(box, None)) is not None:
            cuts[0] = cut
        box[0, self.value] = max(box[0, self.value], self._planes.least(*self._unscaled(box[:, self.columns])))

    def cut(self, box: Array, u: Array | None) -> Array | None:
        """Return a cut that is strong at u, if there is one."""
        lower, upper = self._unscaled(box[:, self.columns])
        if not self.slots or (self._curvature == "concave" and not np.isfinite(upper - lower).all()):
            return None
        slopes, intercept = self._planes.on_box(lower, upper, None if u is None else self._unscaled(u))
        reach = np.abs(self._centre) + np.abs(np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)).min(axis=0)
        side = intercept + slopes @ self._centre - FUNCTION_ERROR * (abs(intercept) + np.abs(slopes) @ reach)
        return np.append(-slopes * self._unit, side) if np.isfinite(side) else None

    def _unscaled(self, u: Array) -> Array:
        return np.asarray((self._centre + self._unit * u).clip(*self._bounds))
