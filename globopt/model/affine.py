"""Affine maps t = A x + b."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from globopt.errors import InputError, suggestion
from globopt.model.arrays import Array, Matrix, identity, matrix, vector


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
        """Return limits on each row over a box, or a batch of boxes, rounded outwards. Sides may be infinite."""
        positive, negative = (abs(self.A) + self.A).T / 2, (abs(self.A) - self.A).T / 2
        no_floor, no_ceiling = np.isinf(lower), np.isinf(upper)
        lower, upper = np.where(no_floor, 0.0, lower), np.where(no_ceiling, 0.0, upper)
        rounding = (self.size + 2) * np.finfo(float).eps
        low = lower @ positive - upper @ negative + self.b
        low -= rounding * (np.abs(lower) @ positive + np.abs(upper) @ negative + np.abs(self.b))
        high = upper @ positive - lower @ negative + self.b
        high += rounding * (np.abs(upper) @ positive + np.abs(lower) @ negative + np.abs(self.b))
        if no_floor.any() or no_ceiling.any():
            low[1.0 * no_floor @ positive + 1.0 * no_ceiling @ negative > 0] = -np.inf
            high[1.0 * no_ceiling @ positive + 1.0 * no_floor @ negative > 0] = np.inf
        return low, high

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of the file format, as arrays."""
        return {"A": self.A, "b": self.b}


def check_keys(value: Mapping[str, Any], known: Collection[str], field: str | None) -> None:
    """Refuse a key that is not known, and suggest the right one."""
    for key in value:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggestion(str(key), known)}", field)


def _is_row(value: Any) -> bool:
    if hasattr(value, "ndim"):
        return bool(value.ndim < 2)
    return not isinstance(value, Mapping) and (np.isscalar(value) or not value or np.isscalar(value[0]))
