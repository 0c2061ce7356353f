"""Cuts below Python callables. They rest on the declared curvature, which must hold on the variables' box."""

import itertools

import numpy as np

from globopt.bounds.convex.atoms import ROUNDING
from globopt.bounds.convex.graph import Graph
from globopt.errors import InputError
from globopt.model import Array, PythonFunction

_MOST_CORNERS = 12


class CallableCuts:
    """The cuts w + cut[:-1]'u >= cut[-1] of one callable. This base draws none: it serves monotone callables."""

    is_convex = False
    """Whether tangents alone close the gap, with no branching."""
    slots = 0

    def __init__(self, graph: Graph, function: PythonFunction, value: int) -> None:
        self.function, self.value = function, value
        used = np.unique(np.arange(graph.size) if function.depends_on is None else function.depends_on).astype(int)
        self.columns = used[graph.free[used] > 0]
        self._centre, self._unit = graph.centre[self.columns], graph.unit[self.columns]
        self._lower, self._upper = graph.polytope.lower, graph.polytope.upper
        self._base = np.clip(0.0, self._lower, self._upper)

    def points(self, u: Array) -> Array:
        """Return whole points for rows of this callable's own columns."""
        points = np.tile(self._base, (len(u), 1))
        points[:, self.columns] = self._centre + self._unit * u
        return points.clip(self._lower, self._upper)

    def at(self, u: Array) -> Array:
        """Return the values at rows of its own columns."""
        return self.function.value(self.points(u))

    def fit(self, box: Array, cuts: Array) -> None:
        """Fit the cuts and the value's lower limit to a box, in place."""
        corner = box[int(self.function.curvature == "decreasing"), self.columns]
        if np.isfinite(corner).all():
            least = self._defined(corner[None])[0]
            box[0, self.value] = max(box[0, self.value], least - ROUNDING * abs(least))

    def cut(self, box: Array, u: Array) -> Array | None:
        """Return a cut that is strong at u, if there is one."""
        return None

    def _defined(self, u: Array) -> Array:
        values = self.at(u)
        if (wrong := np.isnan(values)).any():
            point = self.points(u)[wrong.argmax()].tolist()
            cause = f"has no value at {point}; a callable must be defined on the whole box of the variables' bounds"
            raise InputError(cause, self.function.field)
        return values

    def _noise(self, values: Array, slope: Array, u: Array) -> float:
        """Return how far rounding may have moved values of this size, at points of this size."""
        reach = np.abs(u).max(axis=0, initial=0.0) + np.abs(self._centre) / self._unit
        return ROUNDING * float(np.abs(values).max() + np.abs(slope) @ reach)


class Tangents(CallableCuts):
    """f(u) >= f(p) + g'(u - p) for a convex callable with its gradient g at p."""

    is_convex = True

    def __init__(self, graph: Graph, function: PythonFunction, value: int) -> None:
        super().__init__(graph, function, value)
        self.slots = 4 * len(self.columns) + 4

    def fit(self, box: Array, cuts: Array) -> None:
        if cuts[0, -1] == -np.inf and (cut := self.cut(box, self._inside(box))) is not None:
            cuts[0] = cut

    def cut(self, box: Array, u: Array) -> Array | None:
        inside = self._inside(box)
        for pull in (0.0, 1e-12, 1e-6, 1e-2):  # On the edge of its domain a convex function may have no tangent.
            touch = (u + pull * (inside - u))[None]
            value, slope = self.at(touch), self.function.gradient(self.points(touch))[0, self.columns] * self._unit
            if np.abs(value[0]) + np.abs(slope).sum() < 1e15:
                return np.append(-slope, value[0] - slope @ touch[0] - (len(u) + 2) * self._noise(value, slope, touch))
        return None

    def _inside(self, box: Array) -> Array:
        lower, upper = box[:, self.columns]
        nearest = np.clip(0.0, lower, upper)
        return (np.maximum(lower, nearest - 2) + np.minimum(upper, nearest + 2)) / 2


class Chords(Tangents):
    """Cuts below a convex callable from its values alone.

    By convexity, entry j of every subgradient at p lies between the slopes of the chords to p - h e_j and to
    p + h e_j. With m the middle of that interval and r its radius, f(u) >= f(p) + m'(u - p) - r'|u - p|, and the
    last term is taken at its worst over the box. That is a proof for any h, and no estimate of a derivative.
    """

    is_convex = False

    def cut(self, box: Array, u: Array) -> Array | None:
        lower, upper = box[:, self.columns]
        if not np.isfinite(upper - lower).all():
            return None
        ends = (np.array([self._lower, self._upper])[:, self.columns] - self._centre) / self._unit
        step = np.minimum(np.maximum(1e-5 * (upper - lower), 1e-10), (ends[1] - ends[0]) / 4)
        touch = u.clip(ends[0] + step, ends[1] - step)
        stencil = touch + np.concatenate([np.zeros((1, len(u))), np.diag(step), -np.diag(step)])
        values = self._defined(stencil)
        ahead, behind = (values[1 : len(u) + 1] - values[0]) / step, (values[0] - values[len(u) + 1 :]) / step
        slope = (ahead + behind) / 2
        noise = self._noise(values, np.abs(ahead) + np.abs(behind), stencil) + ROUNDING
        radius = np.abs(ahead - behind) / 2 + 2 * noise / step
        loss = radius @ np.maximum(np.abs(upper - touch), np.abs(touch - lower)) + (len(u) + 2) * noise
        cut = np.append(-slope, values[0] - slope @ touch - loss)
        return cut if np.isfinite(cut).all() else None


class Corners(CallableCuts):
    """Cuts below a concave callable: less any linear function it is still concave, and so least at a corner."""

    def __init__(self, graph: Graph, function: PythonFunction, value: int) -> None:
        super().__init__(graph, function, value)
        if (count := len(self.columns)) > _MOST_CORNERS:
            cause = f"a concave callable may depend on {_MOST_CORNERS} variables at most, not {count}"
            raise InputError(f"{cause}; give depends_on, or write it as a sum of smaller callables", function.field)
        self.slots = count + 2
        self._is_upper = np.array(list(itertools.product((False, True), repeat=count)), dtype=bool)
        self._corners, self._values = np.empty((0, count)), np.empty(0)

    def fit(self, box: Array, cuts: Array) -> None:
        lower, upper = box[:, self.columns]
        self._values = np.empty(0)
        if np.isfinite(upper - lower).all():
            self._corners = np.where(self._is_upper, upper, lower)
            self._values = self._defined(self._corners)
            rises = (2 * self._is_upper.T - 1.0) @ self._values * 2 / len(self._values)
            if (cut := self._below(rises)) is not None:
                cuts[0] = cut
            least = self._values.min()
            box[0, self.value] = max(box[0, self.value], least - ROUNDING * abs(least))

    def cut(self, box: Array, u: Array) -> Array | None:
        """Return the plane through the path of corners around u: the envelope's, if the function is submodular."""
        if not len(self._values):
            return None
        lower, upper = self._corners[0], self._corners[-1]
        order = np.argsort((lower - u) / np.where(upper > lower, upper - lower, 1.0))
        rises = np.empty(len(u))
        rises[order] = np.diff(self._values[np.append(0, np.cumsum(2 ** (len(u) - 1 - order)))])
        return self._below(rises)

    def _below(self, rises: Array) -> Array | None:
        sides = self._corners[-1] - self._corners[0]
        slope = np.where(sides > 1e-12, rises / np.maximum(sides, 1e-12), 0.0)
        noise = (len(slope) + 2) * self._noise(self._values, slope, self._corners)
        cut = np.append(-slope, (self._values - self._corners @ slope).min() - noise)
        return cut if np.isfinite(cut).all() else None


def cuts_for(graph: Graph, function: PythonFunction, value: int) -> CallableCuts:
    """Return the cuts that suit a callable's declaration."""
    if function.curvature == "convex":
        return (Chords if function.derivative is None else Tangents)(graph, function, value)
    return (Corners if function.curvature == "concave" else CallableCuts)(graph, function, value)
