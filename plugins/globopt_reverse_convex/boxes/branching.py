"""Where to cut a rectangle of forms."""

from functools import cached_property

import numpy as np

from globopt.bounds.separable import kinks
from globopt.hooks import Nodes, Setup
from globopt.model import Array
from globopt.partitions import LargestError


class LargestErrorAtKinks(LargestError):
    """Cuts the form with the largest error, and at a kink of its function if it has one: secants are exact there.

    A range with no end is cut a little beyond the LP's point.
    """

    def __init__(self, setup: Setup, pull: float = 0.5) -> None:
        super().__init__(setup, pull)
        self._table, self._axes = setup.relaxation.lifting.curves.table, setup.relaxation.axes

    @cached_property
    def _kinks(self) -> Array | None:
        places = kinks(self._table)
        return None if np.isnan(places).all() else self._axes.coordinates(places.T).T

    def choose(self, nodes: Nodes, sides: Array) -> tuple[Array, Array]:
        forms, positions = super().choose(nodes, sides)
        if self._kinks is None and not len(self._axes.open):
            return forms, positions
        at = np.arange(len(forms)), forms
        lower, upper = nodes.regions.lower[at], nodes.regions.upper[at]
        points = positions if nodes.points is None else np.fmin(np.fmax(nodes.points[at], lower), upper)
        if len(self._axes.open):
            has_floor, has_ceiling = np.isfinite(self._axes.boxes(nodes.regions.data)[at[0], :, forms]).T
            beyond = np.where(has_floor, points + 1, np.where(has_ceiling, points - 1, 0.0))
            positions = np.where((has_floor & has_ceiling) | (beyond <= lower) | (beyond >= upper), positions, beyond)
        if self._kinks is not None:
            places, margin = self._kinks[forms], 1e-12 * np.maximum(np.abs(lower), np.abs(upper))
            is_inside = (places > (lower + margin)[:, None]) & (places < (upper - margin)[:, None])
            nearest = np.where(is_inside, np.abs(places - points[:, None]), np.inf).argmin(axis=1)
            positions = np.where(is_inside.any(axis=1), places[at[0], nearest], positions)
        return forms, positions
