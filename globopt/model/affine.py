"""Affine maps t = A x + b."""

import math
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from globopt.errors import InputError, suggestion
from globopt.model.arrays import Array, Matrix, dense, identity, matrix, vector
from globopt.numerics import ROUNDOFF


@dataclass(frozen=True, eq=False)
class Affine:
    """The map x -> A x + b. Its length is the number of rows."""

    A: Matrix
    b: Array

    @classmethod
    def parse(cls, value: Any, size: int, field: str) -> "Affine":
        """Build a map of `size` variables from `{"A", "b"}`, a tuple `(A, b)`, a matrix or an `Affine`."""
        if isinstance(value, Affine):
            value = value.to_dict()
        elif isinstance(value, tuple) and len(value) == 2 and not _is_row(value[0]):
            value = {"A": value[0], "b": value[1]}
        elif not isinstance(value, Mapping) or "shape" in value:
            value = {"A": value}
        check_keys(value, ("A", "b"), field)
        A = identity(size) if value.get("A") is None else matrix(value["A"], size, f"{field}.A")
        if value.get("b") is None:
            return cls(A, np.zeros(A.shape[0]))
        return cls(A, vector(value["b"], A.shape[0], f"{field}.b", broadcast=True))

    def __len__(self) -> int:
        return len(self.b)

    @property
    def size(self) -> int:
        """The number of variables."""
        return int(self.A.shape[1])

    def __call__(self, points: Array) -> Array:
        """Return t for one point, or a row of t for each row of points."""
        return np.asarray(points @ self.A.T + self.b)

    def over_box(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return limits on each row over a box, or a batch of boxes, rounded outwards. Sides may be infinite.

        For a single box, rounding never takes a limit past zero: the root of a slack stays defined.
        """
        positive, negative = (abs(self.A) + self.A).T / 2, (abs(self.A) - self.A).T / 2
        no_floor, no_ceiling = np.isinf(lower), np.isinf(upper)
        lower, upper = np.where(no_floor, 0.0, lower), np.where(no_ceiling, 0.0, upper)
        rounding = 2 * (self.size + 2) * ROUNDOFF
        low_error = rounding * (np.abs(lower) @ positive + np.abs(upper) @ negative + np.abs(self.b))
        high_error = rounding * (np.abs(upper) @ positive + np.abs(lower) @ negative + np.abs(self.b))
        low = lower @ positive - upper @ negative + self.b - low_error
        high = upper @ positive - lower @ negative + self.b + high_error
        if low.ndim == 1:
            for row in np.flatnonzero((low < 0) & (low >= -2 * low_error)).tolist():
                low[row] = self._least(row, 1.0, lower, upper)
            for row in np.flatnonzero((high > 0) & (high <= 2 * high_error)).tolist():
                high[row] = 0.0 - self._least(row, -1.0, lower, upper)
        if no_floor.any() or no_ceiling.any():
            low[1.0 * no_floor @ positive + 1.0 * no_ceiling @ negative > 0] = -np.inf
            high[1.0 * no_ceiling @ positive + 1.0 * no_floor @ negative > 0] = np.inf
        return low, high

    def _least(self, row: int, sign: float, lower: Array, upper: Array) -> float:
        """Return the least value of sign times a row over a finite box, computed exactly and rounded down."""
        weights = sign * dense(self.A[[row]])[0]
        used = weights.nonzero()[0]
        pairs = zip(weights[used].tolist(), np.where(weights > 0, lower, upper)[used].tolist(), strict=True)
        return round_down(sum((Fraction(a) * Fraction(x) for a, x in pairs), Fraction(sign * self.b[row])))

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of the file format, as arrays."""
        return {"A": self.A, "b": self.b}


def round_down(value: Fraction) -> float:
    """Return the greatest float that is not above a fraction."""
    try:
        nearest = float(value)
    except OverflowError:
        return sys.float_info.max if value > 0 else -math.inf
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def check_keys(value: Mapping[str, Any], known: Collection[str], field: str | None) -> None:
    """Refuse a key that is not known, and suggest the right one."""
    for key in value:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggestion(str(key), known)}", field)


def _is_row(value: Any) -> bool:
    if hasattr(value, "ndim"):
        return bool(value.ndim < 2)
    return not isinstance(value, Mapping) and (np.isscalar(value) or not value or np.isscalar(value[0]))
