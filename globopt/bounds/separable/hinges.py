"""A minimum of lines in one linear form, such as a quantity discount, as one line less hinges."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from globopt.model import Array, Term, dense
from globopt.numerics import ROUNDOFF

_PARALLEL = 8 * ROUNDOFF
"""Rows are multiples of one another if their entries are, up to the rounding of a product and a quotient."""


class Hinges(NamedTuple):
    """The term is weight * (slope t + offset - sum_k max(scales[k] t + shifts[k], 0)), for t = form @ x[columns]."""

    columns: Array
    form: Array
    weight: float
    slope: float
    offset: float
    scales: Array
    shifts: Array
    residuals: Array
    """How far the entries of a row may be from its multiple of the form."""


def hinges(term: Term) -> Hinges | None:
    """Return a concave min or max term in this form, or None if its rows are not multiples of one another.

    The line is the flattest on the lower envelope, so that far from the kinks nothing cancels.
    """
    sign, columns = {"min": 1.0, "max": -1.0}.get(term.kind, 0.0), np.flatnonzero(term.variables())
    if not sign * term.weights[0] > 0 or not len(columns):
        return None
    A, b = sign * dense(term.argument.A[:, columns]), sign * term.argument.b
    row, column = np.unravel_index(np.abs(A).argmax(), A.shape)
    form = A[row] if len(columns) > 1 else np.ones(1)
    slopes = A[:, column] / form[column]
    misses = np.abs(A - slopes[:, None] * form)
    if (misses > _PARALLEL * np.abs(A)).any():
        return None
    residuals = (misses + ROUNDOFF * np.abs(A) * (len(columns) > 1)).max(axis=0)
    slopes, b = _lower_envelope(slopes, b)
    flattest = int(np.abs(slopes).argmin())
    sides = np.where(np.arange(len(b) - 1) < flattest, 1.0, -1.0)
    scales, shifts = sides * np.diff(slopes), sides * np.diff(b)
    return Hinges(columns, form, sign * term.weights[0], slopes[flattest], b[flattest], scales, shifts, residuals)


def _lower_envelope(slopes: Array, offsets: Array) -> tuple[Array, Array]:
    """Return the lines that are lowest somewhere, from left to right."""
    kept: list[tuple[Fraction, Fraction]] = []
    for at in np.lexsort((offsets, -slopes)):
        slope, offset = Fraction(slopes[at]), Fraction(offsets[at])
        if kept and kept[-1][0] == slope:
            continue
        while len(kept) > 1:
            (first_slope, first_offset), (last_slope, last_offset) = kept[-2:]
            if (offset - first_offset) / (first_slope - slope) > (last_offset - first_offset) / (
                first_slope - last_slope
            ):
                break
            kept.pop()
        kept.append((slope, offset))
    lines = np.array(kept, dtype=float)
    return lines[:, 0], lines[:, 1]
