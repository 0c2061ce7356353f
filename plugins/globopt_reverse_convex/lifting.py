"""The LP of a rectangle: the polytope, a row for each form that is not a variable, the cost, and the constraint."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from globopt.bounds.separable import Separable
from globopt.lp import ranges
from globopt.lp.dense import start
from globopt.model import Affine, Array, Polytope, dense
from globopt.runtime import current

_DENSE_ENTRIES = 300_000


class Curves(NamedTuple):
    """The constraint as kernels read it: constant + linear @ x + sum of phi_k(t_k) <= 0."""

    constant: float
    linear: Array
    targets: Array
    """For each form k, its place in (x, A x)."""
    starts: Array
    columns: Array
    entries: Array
    """The forms, in compressed rows."""
    table: Array


@dataclass(frozen=True, eq=False)
class Lifting:
    """The LP, and the curves that its last row stands for."""

    polytope: Polytope
    parts: Separable
    curves: Curves
    box: Array
    """The ranges of the forms, which may be infinite."""

    @property
    def sides(self) -> Array:
        """The lower and the upper bounds on (x, A x), as a new array."""
        polytope = self.polytope
        return np.concatenate([polytope.lower, polytope.row_lower, polytope.upper, polytope.row_upper]).reshape(2, -1)

    @cached_property
    def _cold(self) -> tuple[Array, Array]:
        A = np.array(dense(self.polytope.A), order="C")
        return start(A), A

    def for_kernels(self) -> tuple[Array, Array] | None:
        """Return a new state and matrix for the dense engine, or None if the LP is not for compiled code."""
        engine, (height, size) = current().lp_engine, self.polytope.A.shape
        if self.parts.rest is None and (engine == "dense" or (engine == "auto" and height * size <= _DENSE_ENTRIES)):
            return self._cold[0].copy(), self._cold[1].copy()
        return None


def lift(polytope: Polytope, parts: Separable, cost: Array, box_is_safe: bool) -> Lifting:
    """Return the LP for a split constraint."""
    forms, is_row, (rows, columns) = parts.forms, parts.columns < 0, parts.forms.nonzero()
    curves = Curves(
        parts.constant - parts.error,
        np.array(parts.linear),
        np.where(is_row, polytope.size + len(polytope.row_lower) - 1 + is_row.cumsum(), parts.columns),
        rows.searchsorted(np.arange(len(parts) + 1)),
        columns.astype(np.intp),
        np.asarray(forms[rows, columns], dtype=float) if len(rows) else np.empty(0),
        parts.table,
    )
    box = np.array([polytope.lower[parts.columns], polytope.upper[parts.columns]])
    if has_rows := is_row.any():
        box[:, is_row] = Affine(forms[is_row], np.zeros(is_row.sum())).over_box(polytope.lower, polytope.upper)
    if not (box_is_safe and np.isfinite(box).all()) and len(parts):
        low, high = ranges(polytope, forms)
        box = np.array([np.maximum(box[0], low), np.minimum(box[1], high)])
    if has_rows:
        polytope = polytope.with_rows(forms[is_row], *box[:, is_row])
    free = np.array([np.inf, np.inf])
    return Lifting(polytope.with_rows(np.array([cost, parts.linear]), -free, free), parts, curves, box)
