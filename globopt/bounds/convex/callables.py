"""Cuts around Python callables, kept in rows of a graph. The declared curvature must hold on the variables' box."""

import math

import numpy as np

from globopt.bounds.planes import Planes
from globopt.errors import InputError
from globopt.general.forms import Form
from globopt.general.graph import Role
from globopt.general.separation import NOISE
from globopt.general.workspace import ABOVE, BELOW, Family, Workspace
from globopt.model import Array, Polytope, PythonFunction

_IDLE_WEIGHT = 0.01
"""A violated callable need not have a price yet. Across its whole range, its error counts as this share of the gap."""
_WORTHWHILE = 0.05
"""A cut must remove this share of the error."""


class CallableCuts:
    """Ties the column w of a callable to its variables y, by rows sign * w - slopes'y >= intercept.

    The rows are a fixed number of slots, in which a new cut replaces the slackest. A monotone callable has none.
    """

    def __init__(self, function: PythonFunction, column: int, polytope: Polytope, rows: list) -> None:
        """The slots are added to `rows`."""
        box = Polytope(np.empty((0, polytope.size)), np.empty(0), np.empty(0), polytope.lower, polytope.upper)
        self._planes = {1.0: Planes(function, box), -1.0: Planes(-function, box)}
        self.columns, self._own = self._planes[1.0].columns, column
        self._entries = np.append(self.columns, column)
        count = 4 * len(self._entries) + 2 if function.curvature in ("convex", "concave") else 0
        self._slots = slice(len(rows), len(rows) + count)
        rows += [(Form(errors=dict.fromkeys(self._entries.tolist(), 0.0)), -math.inf, math.inf, Role.IMPLIED)] * count

    def attach(self, work: Workspace) -> None:
        """Find the slots in an engine's graph, and keep to the sides that the engine enforces."""
        rows, sides, self._work = work.graph.rows, work.columns["enforced"][self._own], work
        first, last = rows.starts[[self._slots.start, self._slots.stop]]
        self._cuts, self._intercepts = rows.values[first:last].reshape(-1, len(self._entries)), rows.lower[self._slots]
        self._planes = {sign: planes for sign, planes in self._planes.items() if sides & (BELOW if sign > 0 else ABOVE)}
        functions = [planes.function for planes in self._planes.values()]
        self.is_convex = all(one.curvature == "convex" and one.derivative for one in functions)
        """Whether tangents alone close the gap, with no branching."""
        for one in functions:
            if one.curvature == "concave" and (count := len(self.columns)) > Planes.MOST:
                cause = f"a concave callable may depend on {Planes.MOST} variables at most, not {count}"
                raise InputError(f"{cause}; give depends_on, or write it as a sum of smaller callables", one.field)

    def fit(self, box: Array) -> None:
        """Narrow the column's range in a box, and give it a first cut."""
        lower, upper = box[:, self.columns]
        for sign, planes in self._planes.items():
            side = int(sign < 0)
            box[side, self._own] = sign * max(sign * box[side, self._own], planes.least(lower, upper))
            if len(self._cuts) and (planes.function.curvature == "concave" or sign not in self._cuts[:, -1]):
                self._add(sign, *planes.on_box(lower, upper), np.clip(0.0, *box[:, self._entries]))

    def separate(self, box: Array, point: Array, stake: float) -> tuple[float, float]:
        """Cut off the LP's point. Return the cost of its error that only branching removes, and that the cut does."""
        z, (lower, upper) = point[self._entries], box[:, self.columns]
        for sign, planes in self._planes.items():
            error = float(planes.values(z[None, :-1])[0]) - sign * z[-1]
            if not error <= NOISE * abs(z[-1]):
                error, mended = error if error < math.inf else 1 + abs(z[-1]), 0.0
                if len(self._cuts):
                    slopes, intercept = planes.on_box(lower, upper, z[:-1])
                    if (raised := slopes @ z[:-1] + intercept - sign * z[-1]) > _WORTHWHILE * error:
                        mended = min(raised, error)
                        self._add(sign, slopes, intercept, z)
                scale = min(max(self._work.columns["root_width"][self._own], 1e-9), 1e3 * (1 + abs(z[-1])))
                weight = self._price() + _IDLE_WEIGHT * stake / scale
                return 0.0 if self.is_convex else weight * (error - mended), weight * mended
        return 0.0, 0.0

    def _add(self, sign: float, slopes: Array, intercept: float, z: Array) -> None:
        if abs(intercept) < math.inf:
            slot = (self._cuts @ z - self._intercepts).argmax()
            self._cuts[slot, :-1], self._cuts[slot, -1], self._intercepts[slot] = -slopes, sign, intercept

    def _price(self) -> float:
        """Return what a unit of the column's error costs in the latest LP."""
        work, size = self._work, len(self._work.point)
        cuts = work.cuts[: work.lp.tally["height"]]
        is_own = (cuts["target"] >= self._slots.start) & (cuts["target"] < self._slots.stop)
        duals = work.lp.multipliers[size : size + len(cuts)][is_own & (cuts["family"] == Family.ROW)]
        return float(work.columns["price"][self._own] + np.abs(duals).sum())
