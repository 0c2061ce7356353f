"""The table of functions of one argument. Ranges, inverse ranges and estimators are all derived from it.

A new function is a `Kind`, a branch of `_entry` with its derivatives and inverse, and a row of `_SHAPES`.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing
from globopt.numerics import FUNCTION_ERROR, TINY


class Kind(IntEnum):
    """What a column of a graph is. From `POWER` on it is a function of one argument, with a parameter p."""

    VARIABLE = 0
    SUM = 1
    CALLABLE = 2
    """Its value and its estimators come from Python."""
    PRODUCT = 3
    QUOTIENT = 4
    HYPOT = 5
    MAX = 6
    POWER = 7
    EXP = 8
    LOG = 9
    XLOGX = 10
    ABS = 11
    SIN = 12
    COS = 13
    TAN = 14
    SINH = 15
    COSH = 16
    TANH = 17
    ARCSIN = 18
    ARCCOS = 19
    ARCTAN = 20
    ARCSINH = 21
    ARCCOSH = 22
    ARCTANH = 23
    ERF = 24
    STEP = 25
    """1 above p, and otherwise 0. From here on the functions jump, and take whole values."""
    FLOOR = 26
    """An argument within rounding of a whole number counts as that number, as in `globopt.model`."""


_VALUE, _SLOPE, _CURVATURE, _INVERSE = range(4)
_ERF_SLOPE = 2 / math.sqrt(math.pi)


@borrowing
def _power(t: float, p: float) -> float:
    return t * t if p == 2 else t if p == 1 else 1 / t if p == -1 else math.sqrt(t) if p == 0.5 else math.pow(t, p)


@borrowing
def _entry(kind: int, ask: int, p: float, t: float) -> float:
    """Return the value, the first or second derivative, or a guess at the inverse: NaN if there is no formula."""
    if kind == Kind.POWER:
        if ask == _INVERSE:
            return math.copysign(_power(abs(t), 1 / p), t)
        return _power(t, p - ask) * (1.0 if ask == _VALUE else p if ask == _SLOPE else p * (p - 1))
    if kind == Kind.EXP:
        return math.log(t) if ask == _INVERSE else math.exp(t)
    if kind == Kind.LOG:
        return math.log(t) if ask == _VALUE else math.exp(t) if ask == _INVERSE else (1 / t, -1 / (t * t))[ask - 1]
    if kind == Kind.XLOGX:
        logarithm = math.log(t)
        return (t * logarithm if t != 0 else 0.0, logarithm + 1, 1 / t, math.nan)[ask]
    if kind == Kind.ABS:
        return (abs(t), math.copysign(1.0, t), 0.0, t)[ask]
    if kind == Kind.SIN:
        return math.sin(t) if ask == _VALUE else math.cos(t) if ask == _SLOPE else (-math.sin(t), math.nan)[ask - 2]
    if kind == Kind.COS:
        return math.cos(t) if ask == _VALUE else -math.sin(t) if ask == _SLOPE else (-math.cos(t), math.nan)[ask - 2]
    if kind == Kind.TAN:
        w = math.tan(t)
        return (w, 1 + w * w, 2 * w * (1 + w * w), math.nan)[ask]
    if kind == Kind.SINH:
        return math.asinh(t) if ask == _INVERSE else math.cosh(t) if ask == _SLOPE else math.sinh(t)
    if kind == Kind.COSH:
        return math.acosh(t) if ask == _INVERSE else math.sinh(t) if ask == _SLOPE else math.cosh(t)
    if kind == Kind.TANH:
        rate = 1 / math.cosh(t)
        return math.atanh(t) if ask == _INVERSE else (math.tanh(t), rate * rate, -2 * math.tanh(t) * rate * rate)[ask]
    if kind == Kind.ARCSIN:
        rate = 1 / math.sqrt((1 - t) * (1 + t))
        return math.sin(t) if ask == _INVERSE else (math.asin(t), rate, t * rate * rate * rate)[ask]
    if kind == Kind.ARCCOS:
        rate = -1 / math.sqrt((1 - t) * (1 + t))
        return math.cos(t) if ask == _INVERSE else (math.acos(t), rate, t * rate * rate * rate)[ask]
    if kind == Kind.ARCTAN:
        rate = 1 / (1 + t * t)
        return math.tan(t) if ask == _INVERSE else (math.atan(t), rate, -2 * t * rate * rate)[ask]
    if kind == Kind.ARCSINH:
        rate = 1 / math.hypot(1.0, t)
        return math.sinh(t) if ask == _INVERSE else (math.asinh(t), rate, -t * rate * rate * rate)[ask]
    if kind == Kind.ARCCOSH:
        rate = 1 / math.sqrt((t - 1) * (t + 1))
        return math.cosh(t) if ask == _INVERSE else (math.acosh(t), rate, -t * rate * rate * rate)[ask]
    if kind == Kind.ARCTANH:
        rate = 1 / ((1 - t) * (1 + t))
        return math.tanh(t) if ask == _INVERSE else (math.atanh(t), rate, 2 * t * rate * rate)[ask]
    if kind == Kind.ERF:
        rate = _ERF_SLOPE * math.exp(-t * t)
        return (math.erf(t), rate, -2 * t * rate, math.nan)[ask]
    if ask != _VALUE:
        return 0.0
    return (1.0 if t > p else 0.0) if kind == Kind.STEP else np.floor(t * (1 + math.copysign(FUNCTION_ERROR, t)))


class Shape(NamedTuple):
    """A function's breakpoints cut its domain into pieces, on each of which it is monotone and convex or concave."""

    start: float = -math.inf
    end: float = math.inf
    """The closure of the domain."""
    least: float = -math.inf
    most: float = math.inf
    """Limits on the value."""
    before: float = 1.0
    after: float = 1.0
    """1 where it is convex and -1 where it is concave, before and after `turn`."""
    turn: float = 0.0
    """The one breakpoint."""
    spacing: float = 0.0
    """If positive, every multiple of this is a breakpoint, and the second derivative tells the curvature."""
    sharpest: float = math.nan
    """Where |f''| has a peak inside a piece, and likewise at the negative of this."""


NO_SHAPE = Shape()
_QUARTER_TURN = math.pi / 2
_SHAPES = {
    Kind.EXP: Shape(least=0.0, turn=-math.inf),
    Kind.LOG: Shape(start=0.0, after=-1.0),
    Kind.XLOGX: Shape(start=0.0, turn=1 / math.e),
    Kind.ABS: Shape(least=0.0),
    Kind.SIN: Shape(least=-1.0, most=1.0, spacing=_QUARTER_TURN),
    Kind.COS: Shape(least=-1.0, most=1.0, spacing=_QUARTER_TURN),
    Kind.TAN: Shape(spacing=_QUARTER_TURN),
    Kind.SINH: Shape(before=-1.0),
    Kind.COSH: Shape(least=1.0),
    Kind.TANH: Shape(least=-1.0, most=1.0, after=-1.0, sharpest=math.atanh(3**-0.5)),
    Kind.ARCSIN: Shape(-1.0, 1.0, before=-1.0),
    Kind.ARCCOS: Shape(-1.0, 1.0, least=0.0, after=-1.0),
    Kind.ARCTAN: Shape(after=-1.0, sharpest=3**-0.5),
    Kind.ARCSINH: Shape(after=-1.0, sharpest=2**-0.5),
    Kind.ARCCOSH: Shape(start=1.0, least=0.0, after=-1.0),
    Kind.ARCTANH: Shape(-1.0, 1.0, before=-1.0),
    Kind.ERF: Shape(least=-1.0, most=1.0, after=-1.0, sharpest=2**-0.5),
    Kind.STEP: Shape(least=0.0, most=1.0, turn=-math.inf),
    Kind.FLOOR: Shape(turn=-math.inf),
}

ATOM = np.dtype(
    [
        *((name, np.int64) for name in ("kind", "first", "second")),
        *((name, np.float64) for name in ("parameter", "scale", "offset", *Shape._fields)),
    ],
    align=True,
)
"""How a column follows from earlier ones: kind(z[first], z[second]), or kind(scale * z[first] + offset) with its
`Shape`. A sum is its row `first`, less the column's own entry, plus `offset`."""


def shape_of(kind: Kind, p: float) -> Shape:
    """Return a function's shape."""
    if kind != Kind.POWER:
        return _SHAPES.get(kind, NO_SHAPE)
    if p % 1:
        return Shape(start=0.0, least=0.0, after=-1.0 if 0 < p < 1 else 1.0)
    return Shape(before=-1.0) if p % 2 else Shape(least=0.0)


@borrowing
def value(atom: np.void, t: float) -> float:
    """Return f(t). At a pole at zero, the sign of the zero tells the side."""
    return _entry(atom["kind"], _VALUE, atom["parameter"], t)


@borrowing
def slope(atom: np.void, t: float) -> float:
    """Return f'(t), which is infinite at a vertical tangent."""
    return _entry(atom["kind"], _SLOPE, atom["parameter"], t)


@borrowing
def curvature(atom: np.void, t: float) -> float:
    """Return f''(t)."""
    return _entry(atom["kind"], _CURVATURE, atom["parameter"], t)


@borrowing
def inverse(atom: np.void, w: float) -> float:
    """Return a guess at a t with f(t) = w, to be checked by its value. For an even function it is not negative."""
    return _entry(atom["kind"], _INVERSE, atom["parameter"], w)


@borrowing
def error(atom: np.void, t: float, w: float) -> float:
    """Return how far w, the computed f(t), can be from the true one."""
    if atom["kind"] >= Kind.STEP or atom["kind"] == Kind.ABS or abs(w) == math.inf:
        return 0.0
    return FUNCTION_ERROR * abs(w) + (TINY if abs(w) < TINY and t != 0 else 0.0)


@borrowing
def piece_from(atom: np.void, start: float, end: float) -> tuple[float, float]:
    """Return the ends of the piece that begins at `start`, going towards `end`. A zero has the sign of its side.

    A breakpoint such as pi / 2 is rounded. The function is so flat there that this costs less than `error`.
    """
    direction, turn, spacing = 1.0 if end >= start else -1.0, atom["turn"], atom["spacing"]
    if spacing > 0:
        turn = direction * spacing * (np.floor(direction * start / spacing) + 1)
        turn += direction * spacing if direction * (turn - start) <= 0 else 0.0
    stop = turn if direction * start < direction * turn < direction * end else end
    if start == stop:
        return start, stop
    return start if start != 0 else 0.0 * direction, stop if stop != 0 else -0.0 * direction


@borrowing
def convexity(atom: np.void, start: float, stop: float) -> float:
    """Return 1 if the function is convex on a piece, and -1 if it is concave."""
    if atom["spacing"] > 0:
        return math.copysign(1.0, curvature(atom, (start + stop) / 2))
    return atom["before"] if min(start, stop) < atom["turn"] else atom["after"]
