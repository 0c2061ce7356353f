"""Ranges of the first two derivatives of columns with respect to one of them, by forward differentiation."""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.general.functions import Kind, curvature, piece_from, slope
from globopt.general.graph import Graph
from globopt.general.intervals import argument, down, image, is_tame, magnitude, product, quotient, up
from globopt.model import Array
from globopt.numerics import FUNCTION_ERROR, TINY

JET = np.dtype([(name, np.float64) for name in ("low", "high", "slope_low", "slope_high", "bend_low", "bend_high")])
"""The ranges of a value and of its first and second derivative. Those are infinite where it is not smooth."""

Range = tuple[float, float]
_EVERYTHING = (-math.inf, math.inf)


@borrowing
def plus(a: Range, b: Range) -> Range:
    """Return the range of a sum."""
    return down(a[0] + b[0]), up(a[1] + b[1])


@borrowing
def times(a: Range, b: Range) -> Range:
    """Return the range of a product."""
    return product(a[0], a[1], b[0], b[1])


@borrowing
def _including(known: Range, value: float, error: float) -> Range:
    if math.isnan(value):
        return _EVERYTHING
    error = error * abs(value) + TINY if abs(value) < math.inf else 0.0
    return min(known[0], value - error), max(known[1], value + error)


@borrowing
def derivative_ranges(atom: np.void, start: float, end: float) -> tuple[Range, Range]:
    """Return the ranges of f' and f'' over a range of the domain. At a kink, those of all one-sided slopes."""
    kind, has_zero = atom["kind"], start <= 0 <= end
    if kind == Kind.ABS and has_zero:
        return (-1.0, 1.0), (0.0, math.inf)
    if kind >= Kind.STEP or (has_zero and atom["parameter"] < 0) or not is_tame(atom, start, end):
        return ((-1.0, 1.0), (-1.0, 1.0)) if kind in (Kind.SIN, Kind.COS) else (_EVERYTHING, _EVERYTHING)
    slopes, bends, error = (math.inf, -math.inf), (math.inf, -math.inf), 8 * FUNCTION_ERROR
    for t in (-atom["sharpest"], atom["sharpest"]):
        bends = _including(bends, curvature(atom, t), 1e-9) if start <= t <= end else bends
    while True:
        start, stop = piece_from(atom, start, end)
        for t in (start, stop):
            # A rounded exponent p - 1 or p - 2 costs a share |log t| of the last digit.
            extra = 100 * error if kind == Kind.POWER and atom["parameter"] % 1 != 0 else error
            slopes, bends = _including(slopes, slope(atom, t), extra), _including(bends, curvature(atom, t), extra)
        if stop == end:
            break
        start = stop
    return plus(slopes, (-error, error)) if kind == Kind.XLOGX else slopes, bends


@borrowing
def _read(jet: np.void) -> tuple[Range, Range, Range]:
    return (jet["low"], jet["high"]), (jet["slope_low"], jet["slope_high"]), (jet["bend_low"], jet["bend_high"])


@borrowing
def _of_function(atom: np.void, jet: np.void) -> tuple[Range, Range, Range]:
    inner, rate, bend = _read(jet)
    start, end = argument(atom, inner[0], inner[1])
    if not start <= end:
        return (math.inf, -math.inf), _EVERYTHING, _EVERYTHING
    if start == atom["start"] > -math.inf or end == atom["end"] < math.inf:
        return image(atom, start, end), _EVERYTHING, _EVERYTHING
    scale = atom["scale"], atom["scale"]
    (first, second), rate, bend = derivative_ranges(atom, start, end), times(rate, scale), times(bend, scale)
    speed = magnitude(rate[0], rate[1])
    return image(atom, start, end), times(first, rate), plus(times(second, times(speed, speed)), times(first, bend))


@borrowing
def _of_pair(atom: np.void, first: np.void, second: np.void) -> tuple[Range, Range, Range]:
    (a, a1, a2), (b, b1, b2) = _read(first), _read(second)
    if atom["kind"] == Kind.PRODUCT:
        cross = times(times(a1, b1), (2.0, 2.0))
        return times(a, b), plus(times(a1, b), times(a, b1)), plus(plus(times(a2, b), cross), times(a, b2))
    w, minus = quotient(a[0], a[1], b[0], b[1]), (-1.0, -1.0)
    if b[0] <= 0 <= b[1]:
        return w, _EVERYTHING, _EVERYTHING
    inverse = quotient(1.0, 1.0, b[0], b[1])
    w1 = times(plus(a1, times(minus, times(w, b1))), inverse)
    return w, w1, times(plus(a2, times(minus, plus(times((2.0, 2.0), times(w1, b1)), times(w, b2)))), inverse)


@borrowing
def differentiate(graph: Graph, jets: Array, root: int, low: float, high: float, steps: Array) -> None:
    """Fill in the jets of some columns, in their order, for a range of the one column that they depend on."""
    rows, jet = graph.rows, jets[root]
    jet["low"], jet["high"], jet["slope_low"], jet["slope_high"], jet["bend_low"], jet["bend_high"] = (
        low,
        high,
        1.0,
        1.0,
        0.0,
        0.0,
    )
    for column in steps:
        atom, jet = graph.atoms[column], jets[column]
        first = atom["first"]
        if atom["kind"] >= Kind.POWER:
            value, rate, bend = _of_function(atom, jets[first])
        elif atom["kind"] == Kind.SUM:
            value, rate, bend = (-rows.upper[first], -rows.lower[first]), (0.0, 0.0), (0.0, 0.0)
            for entry in range(rows.starts[first], rows.starts[first + 1] - 1):
                weight, doubt = rows.values[entry], rows.errors[entry]
                weights = plus((weight, weight), (-doubt, doubt)) if doubt else (weight, weight)
                part, part_rate, part_bend = _read(jets[rows.columns[entry]])
                value, rate = plus(value, times(weights, part)), plus(rate, times(weights, part_rate))
                bend = plus(bend, times(weights, part_bend))
        else:
            value, rate, bend = _of_pair(atom, jets[first], jets[atom["second"]])
        if not value[0] <= value[1]:  # Undefined all over the range, and so are the later ones.
            last = jets[steps[len(steps) - 1]]
            last["low"], last["high"], last["bend_low"], last["bend_high"] = math.inf, -math.inf, -math.inf, math.inf
            last["slope_low"], last["slope_high"] = _EVERYTHING
            return
        jet["low"], jet["high"] = value
        jet["slope_low"], jet["slope_high"] = rate if rate[0] <= rate[1] else _EVERYTHING
        jet["bend_low"], jet["bend_high"] = bend if bend[0] <= bend[1] else _EVERYTHING
