"""Finite coordinates for ranges that may be infinite."""

import numpy as np

from globopt.model import Array

_END = 21.0
"""The coordinate that stands for infinity: about 1e9 units from the centre."""


class Axes:
    """The coordinate of a form t is t itself if its range is finite, and asinh((t - centre) / unit) otherwise."""

    def __init__(self, box: Array) -> None:
        self._box = box
        self.open = np.flatnonzero(np.isinf(box).any(axis=0))
        lower, upper = box[:, self.open]
        self._centre = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))

    def coordinates(self, t: Array) -> Array:
        """Return the coordinates of values of the forms."""
        if not len(self.open):
            return t
        t = t.copy()
        t[..., self.open] = np.arcsinh(t[..., self.open] - self._centre).clip(-_END, _END)
        return t

    def values(self, coordinates: Array) -> Array:
        """Return the values of the forms at some coordinates, as a new array."""
        t = coordinates.copy()
        if len(self.open):
            t[..., self.open] = self._centre + np.sinh(t[..., self.open])
        return t

    def boxes(self, rectangles: Array) -> Array:
        """Return the ranges of the forms in rectangles, as a new array."""
        boxes = self.values(rectangles)
        if len(self.open):
            is_end = np.array([[-1.0], [1.0]]) * rectangles[..., self.open] >= _END
            boxes[..., self.open] = np.where(is_end, [[-np.inf], [np.inf]], boxes[..., self.open])
        return boxes

    def shrunk(self, rectangles: Array, boxes: Array) -> Array:
        """Return the parts of rectangles that hold some ranges of the forms."""
        found = self.coordinates(boxes)
        if len(self.open):
            given = rectangles[..., self.open]
            noise = 1e-14 * (_END + np.abs(self._centre) / np.cosh(found[..., self.open]))
            wider = found[..., self.open] + np.array([[-1.0], [1.0]]) * noise
            found[..., self.open] = wider.clip(given[..., :1, :], given[..., 1:, :])
        return found
