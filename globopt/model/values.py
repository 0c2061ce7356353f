"""The value of each kind of atom, in plain Python, which is quicker than NumPy on single numbers."""

import math
from collections.abc import Callable

from globopt.model.terms import CHARGE_THRESHOLD
from globopt.numerics import FUNCTION_ERROR

FUNCTIONS: dict[str, Callable[..., float]] = {
    "product": lambda *factors: math.prod(factors),
    "ratio": lambda top, bottom: top / bottom,
    "power": math.pow,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "abs": math.fabs,
    "min": lambda *candidates: min(candidates),
    "max": lambda *candidates: max(candidates),
    "norm": math.hypot,
    "fixed-charge": lambda t: float(t > CHARGE_THRESHOLD),
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "tanh": math.tanh,
    "sinh": math.sinh,
    "cosh": math.cosh,
    "arctan": math.atan,
    "arcsin": math.asin,
    "arccos": math.acos,
    "arcsinh": math.asinh,
    "arccosh": math.acosh,
    "arctanh": math.atanh,
    "erf": math.erf,
    "erfc": math.erfc,  # Far out, 1 - erf would have no digits left.
    "xlogx": lambda t: t * math.log(t) if t else 0.0,
    # The argument of floor(x / 49) is x times the rounded 1 / 49. Within rounding, it counts as whole.
    "floor": lambda t: float(math.floor(t * (1 + math.copysign(FUNCTION_ERROR, t)))),
    "ceil": lambda t: float(math.ceil(t * (1 - math.copysign(FUNCTION_ERROR, t)))),
}
"""Each raises `ValueError` or `ArithmeticError` where it has no value. A power takes its exponent second."""

_CLOSED_DOMAINS = {
    "sqrt": (0.0, math.inf),
    "power": (0.0, math.inf),
    "xlogx": (0.0, math.inf),
    "arcsin": (-1.0, 1.0),
    "arccos": (-1.0, 1.0),
    "arccosh": (1.0, math.inf),
}
# An argument may miss its domain by what the solution of an LP is off: a share of its summands' magnitudes, or
# a trace where they all vanish. However large they are, a miss above the last figure is no rounding.
_ROUNDED_SHARE, _ROUNDED_ZERO, _MOST_ROUNDED = 1e-11, 1e-14, 5e-10


def at_edge(kind: str, arguments: list[float], magnitude: float) -> float:
    """Return the value at the edge of the domain if rounding alone has pushed the argument past it, and else NaN."""
    if kind in _CLOSED_DOMAINS:
        (low, high), (t, *exponent) = _CLOSED_DOMAINS[kind], arguments
        edge, hair = min(max(t, low), high), min(_ROUNDED_SHARE * magnitude + _ROUNDED_ZERO, _MOST_ROUNDED)
        if 0 < abs(t - edge) <= hair and min(exponent, default=1.0) > 0:
            return FUNCTIONS[kind](edge, *exponent)
    return math.nan
