"""How a quantity behaves along a ray x + t d as t grows, in exact fractions.

A `Growth` is a sum of scales exp(a t) t^b log(t)^c, each with a coefficient that lies in an interval for all large t.
The scales are totally ordered, so the sign of such a sum is that of its first term (Hardy, Orders of Infinity).
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

from globopt.model import CHARGE_THRESHOLD
from globopt.numerics import FUNCTION_ERROR, NEGLIGIBLE, TINY

Number: TypeAlias = Any
"""A `Fraction`, a whole number or an infinity, and never a finite float, which would round."""
Scale: TypeAlias = tuple[Number, Number, Number]
Interval: TypeAlias = tuple[Number, Number]

CONSTANT, LOGARITHM, LINEAR, SQUARE = (0, 0, 0), (0, 0, 1), (0, 1, 0), (0, 2, 0)

_MOST_TERMS = 12
_HIGHEST_POWER = 64
"""An exponential of unknown rate is compared with this power of t."""
_VANISHING = Fraction(1, 2**50)
"""Later terms end up below any share of the first; this one will do."""
_OVERSHOOT = 1e-9
"""A constant argument this far below a domain's end is rounding noise, and counts as zero, as in `Atom.value`."""


class Unknown(Exception):
    """The structure does not tell, or the ray leaves a function's domain."""


@dataclass(frozen=True)
class Growth:
    """The sum of coefficient * scale over `terms`."""

    terms: dict[Scale, Interval]
    is_steady: bool = True
    """Whether each coefficient is one number, which does not move within its interval."""

    @classmethod
    def of(cls, low: Number, high: Number | None = None, scale: Scale = CONSTANT, is_steady: bool = True) -> "Growth":
        """Return a single term. Its coefficient is `low`, or lies between `low` and `high`."""
        ends = _exact(low), _exact(low if high is None else high)
        return cls({scale: ends} if any(ends) else {}, is_steady)

    @property
    def is_constant(self) -> bool:
        """Whether the value does not change along the ray."""
        return self.is_steady and self.terms.keys() <= {CONSTANT}

    def __add__(self, other: "Growth") -> "Growth":
        return total((self, other))

    def __neg__(self) -> "Growth":
        return Growth({scale: (-high, -low) for scale, (low, high) in self.terms.items()}, self.is_steady)

    def __sub__(self, other: "Growth") -> "Growth":
        return self + -other

    def __mul__(self, other: "Growth") -> "Growth":
        parts = [Growth({}, self.is_steady and other.is_steady)]
        for (a, b, c), left in self.terms.items():
            for (d, e, f), right in other.terms.items():
                ends = [_times(x, y) for x in left for y in right]
                parts.append(Growth.of(min(ends), max(ends), (a + d, b + e, c + f)))
        product = total(parts)
        return product if len(product.terms) <= _MOST_TERMS else product.leading()

    def first_below(self) -> tuple[Scale, Number]:
        """Return the first term of the sum of the lower ends. Its coefficient is -inf if any of them is."""
        lows = {scale: low for scale, (low, _) in self.terms.items() if low}
        scale = max(lows, default=CONSTANT)
        return scale, -math.inf if -math.inf in lows.values() else lows.get(scale, 0)

    def is_nonnegative(self) -> bool:
        """Say whether it is proved to end up at or above zero."""
        return bool(self.first_below()[1] >= 0)

    def is_positive(self) -> bool:
        """Say whether it is proved to end up above zero."""
        return bool(self.first_below()[1] > 0)

    def rises_for_ever(self) -> bool:
        """Say whether it is proved to tend to infinity."""
        return self.is_positive() and self.first_below()[0] > CONSTANT

    def share_of(self, scale: Scale = CONSTANT) -> Interval:
        """Return an interval in which this, divided by a scale, ends up."""
        return self._least_share(scale), -(-self)._least_share(scale)

    def _least_share(self, scale: Scale) -> Number:
        first, coefficient = self.first_below()
        if coefficient == -math.inf or (coefficient < 0 and first > scale):
            return -math.inf
        if first > scale and coefficient:
            return 1 / _VANISHING
        low = self.terms.get(scale, (0, 0))[0]
        later = Growth({other: ends for other, ends in self.terms.items() if other < scale})
        return low if later.is_nonnegative() else low - _VANISHING * (abs(low) or 1)

    def leading(self) -> "Growth":
        """Return one term that takes in the later ones."""
        if len(self.terms) <= 1:
            return self
        return Growth.of(*self.share_of(scale := max(self.terms)), scale, is_steady=False)


def total(parts: Iterable[Growth]) -> Growth:
    """Return the sum. A rate that is left by cancellation may be noise in the data, so it may also be zero."""
    sums: dict[Scale, tuple[Number, Number, Number]] = {}
    is_steady = True
    for part in parts:
        is_steady &= part.is_steady
        for scale, (low, high) in part.terms.items():
            least, most, size = sums.get(scale, (0, 0, 0))
            sums[scale] = least + low, most + high, size + max(low, -high, 0)
    terms = {}
    for scale, (low, high, size) in sums.items():
        if low or high:
            is_noise = scale > CONSTANT and max(-low, high) < Fraction(NEGLIGIBLE) * size
            terms[scale] = (min(low, 0), max(high, 0)) if is_noise else (low, high)
    return Growth(terms, is_steady)


def apply(kind: str, arguments: Sequence[Growth], exponent: float = 1.0) -> Growth:
    """Return the growth of an atom from that of its arguments. Raises `Unknown`."""
    u, one, half = arguments[0], Growth.of(1), Growth.of(0.5)
    match kind:
        case "product":
            return reduce(Growth.__mul__, arguments)
        case "ratio":
            return u * _power(arguments[1], -1.0)
        case "power" | "sqrt":
            return _power(u, exponent if kind == "power" else 0.5)
        case "abs":
            return _magnitude(u)
        case "max":
            return reduce(_larger, arguments)
        case "min":
            return -reduce(_larger, (-argument for argument in arguments))
        case "norm":
            return _power(total(_power(argument, 2.0) for argument in arguments), 0.5)
        case "fixed-charge":
            excess = _in_domain(u) - Growth.of(CHARGE_THRESHOLD)
            low, high = int(excess.is_positive()), int(not (-excess).is_nonnegative())
            return Growth.of(low, high, is_steady=low == high or u.is_constant)
        case "exp":
            return _exp(u)
        case "log":
            return _log(u)
        case "xlogx":
            return u * _log(u) if u.terms else u
        case "sinh" | "cosh":
            return half * (_exp(u) + _exp(-u) if kind == "cosh" else _exp(u) - _exp(-u))
        case "arcsinh" if not u.is_constant:
            sign = one if u.is_nonnegative() else -one
            return sign * _log(sign * u + _power(_power(u, 2.0) + one, 0.5))
        case "arccosh":
            return _log(u + _power(_power(u, 2.0) - one, 0.5))
        case "tanh" | "arctan" | "erf" | "arcsin" | "arctanh" | "arcsinh":
            return _rising(getattr(math, kind.replace("arc", "a")), u.share_of(), u.is_constant)
        case "erfc":
            return one - _rising(math.erf, u.share_of(), u.is_constant)
        case "arccos":
            return -_rising(lambda t: -math.acos(t), u.share_of(), u.is_constant)
        case "sin" | "cos":
            return _wave(getattr(math, kind), u)
        case "tan":
            return _wave(math.sin, u) * _power(_wave(math.cos, u), -1.0)
        case "floor" | "ceil":
            if u.is_constant:
                return Growth.of(*map(getattr(math, kind), u.share_of()))
            return u + Growth.of(*((-1, 0) if kind == "floor" else (0, 1)), is_steady=False)
    raise Unknown


def _exact(number: Number) -> Number:
    return Fraction(number) if isinstance(number, float) and math.isfinite(number) else number


def _times(x: Number, y: Number) -> Number:
    if x and y and math.inf in (abs(x), abs(y)):
        return math.inf if (x > 0) == (y > 0) else -math.inf
    return x * y if x and y else 0


def _rising(function: Callable[[float], float], ends: Interval, is_steady: bool, scale: Scale = CONSTANT) -> Growth:
    """Return the term whose coefficient is an increasing function of an interval, rounded outward."""
    values = []
    for end, side in zip(ends, (-1.0, 1.0), strict=True):
        try:
            if 0 < abs(t := float(end)) < TINY or (end and not t):
                t = max(side, 0.0) * TINY if end > 0 else min(side, 0.0) * TINY
            value = function(t if t == end or not t else math.nextafter(t, side * math.inf))
        except (ValueError, ArithmeticError):
            raise Unknown from None
        is_exact = not t and value in (0, 1)
        values.append(value if is_exact else value + side * (FUNCTION_ERROR * abs(value) + TINY))
    return Growth.of(values[0], values[1], scale, is_steady)


def _larger(a: Growth, b: Growth) -> Growth:
    if (excess := a - b).is_nonnegative():
        return a
    if (-excess).is_nonnegative():
        return b
    scale = max(a.terms | b.terms)
    (a_low, a_high), (b_low, b_high) = a.share_of(scale), b.share_of(scale)
    return Growth.of(max(a_low, b_low), max(a_high, b_high), scale, a.is_constant and b.is_constant)


def _magnitude(u: Growth) -> Growth:
    return _larger(_larger(u, -u), Growth({}))


def _in_domain(u: Growth) -> Growth:
    if u.is_nonnegative():
        return u
    if u.is_constant and (high := u.share_of()[1]) >= -_OVERSHOOT:
        return Growth.of(0, max(high, 0))
    raise Unknown


def _power(u: Growth, exponent: float) -> Growth:
    if not exponent.is_integer():
        u = _in_domain(u)
    elif exponent % 2 == 0:
        u = _magnitude(u)
    elif (-u).is_positive():
        return -_power(-u, exponent)
    if exponent.is_integer() and 0 <= exponent < _MOST_TERMS:
        return reduce(Growth.__mul__, [u] * int(exponent), Growth.of(1))
    if not (u.is_nonnegative() if exponent > 0 else u.is_positive()):
        raise Unknown
    u, power = u.leading(), Fraction(exponent)
    for (a, b, c), (low, high) in u.terms.items():
        scale, ends = (a * power, b * power, c * power), (max(low, 0), high)
        if exponent == -1 and low > 0:
            return Growth.of(0 if high == math.inf else 1 / Fraction(high), 1 / Fraction(low), scale, u.is_steady)
        if exponent < 0:
            return -_rising(lambda t: -(t**exponent), ends, u.is_steady, scale)
        return _rising(lambda t: t**exponent, ends, u.is_steady, scale)
    return u


def _exp(u: Growth) -> Growth:
    """Exact rates of t and of log t go into the scale. What else grows faster than log t beats every power."""
    rates = {scale: low for scale, (low, high) in u.terms.items() if low == high and scale in (LINEAR, LOGARITHM)}
    rest = Growth({scale: ends for scale, ends in u.terms.items() if scale not in rates}, u.is_steady)
    rate, power = rates.get(LINEAR, 0), rates.get(LOGARITHM, 0)
    if rest.is_positive() and rest.first_below()[0] > LOGARITHM:
        return Growth.of(1, math.inf, (rate, power + _HIGHEST_POWER, 0), is_steady=False)
    if (-rest).is_positive() and (-rest).first_below()[0] > LOGARITHM:
        return Growth.of(0, 1, (rate, power - _HIGHEST_POWER, 0), is_steady=False)
    low, high = rest.share_of()
    return _rising(math.exp, (low, high), rest.is_constant, (rate, power, 0))


def _log(u: Growth) -> Growth:
    u = u.leading()
    for (rate, power, logarithms), ends in u.terms.items():
        if ends[0] > 0 and not logarithms:
            growing = Growth.of(rate, scale=LINEAR) + Growth.of(power, scale=LOGARITHM)
            return growing + _rising(math.log, ends, u.is_steady)
    raise Unknown


def _wave(function: Callable[[float], float], u: Growth) -> Growth:
    """The slope of a sine or cosine is at most 1."""
    low, high = u.share_of()
    if not high - low < 1 or abs(low) > 1 / _VANISHING:
        return Growth.of(-1, 1, is_steady=u.is_constant)
    value = Fraction(function(float(low)))
    radius = high - low + Fraction(FUNCTION_ERROR) * (1 + abs(low))
    return Growth.of(max(value - radius, -1), min(value + radius, 1), is_steady=u.is_constant)
