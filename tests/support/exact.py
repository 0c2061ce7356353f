"""The file format's functions at exact points: arguments in fractions, and irrational values to 30 digits."""

import decimal
from fractions import Fraction

import numpy as np

from support import evaluate
from support.polyhedra import bounds_of, dot, fractions, rows_of

DIGITS = decimal.Context(prec=30)
ROUNDING = 2e-15
"""What computing a short sum in doubles may cost, as a share of the magnitudes in it."""


def _irrational(operation, *arguments):
    return Fraction(operation(*(DIGITS.divide(t.numerator, t.denominator) for t in fractions(arguments))))


def power(base, exponent):
    if float(exponent).is_integer():
        return base ** int(exponent)
    return _irrational(DIGITS.sqrt, base) if exponent == 0.5 else _irrational(DIGITS.power, base, exponent)


ELEMENTWISE = {
    "sqrt": lambda t, term: power(t, 0.5),
    "log": lambda t, term: _irrational(DIGITS.ln, t),
    "exp": lambda t, term: _irrational(DIGITS.exp, t),
    "abs": lambda t, term: abs(t),
    "power": lambda t, term: power(t, term["exponent"]),
    "fixed-charge": lambda t, term: int(t > 0),  # Points that slip under the threshold are not searched for.
}
REDUCING = {"min": min, "max": max, "norm": lambda t: power(dot(t, t), 0.5)}


def affine(spec, x):
    A, b = evaluate.affine(spec, len(x))
    return [_form(row, x) + Fraction(offset) for row, offset in zip(A.tolist(), b.tolist(), strict=True)]


def _form(row, x):
    return sum(Fraction(entry) * value for entry, value in zip(row, x, strict=True) if entry and value)


def function(spec, x):
    value = Fraction(spec.get("constant", 0)) + _form(spec.get("linear", [0] * len(x)), x)
    if "quadratic" in spec:
        value += Fraction(dot([_form(row, x) for row in spec["quadratic"]], x), 2)
    for term in spec.get("terms", []):
        kind, t = term["kind"], affine(term, x)
        inner = [REDUCING[kind](t)] if kind in REDUCING else [ELEMENTWISE[kind](one, term) for one in t]
        value += dot(fractions(np.broadcast_to(term.get("weights", 1), len(inner))), inner)
    return value


def objective(document, x):
    if document["problem"] == "solr":
        tops, bottoms = affine(document["numerators"], x), affine(document["denominators"], x)
        return sum(top / bottom for top, bottom in zip(tops, bottoms, strict=True))
    if document["problem"] == "multiplicative":
        return np.prod(list(map(power, affine(document["factors"], x), document["exponents"])))
    return function(document["objective"], x)


def _blurred(spec, x):
    """Return the least and the greatest value that rounding can give an affine map."""
    A, b = evaluate.affine(spec, len(x))
    return A @ x + b + np.outer([-ROUNDING, ROUNDING], np.abs(A) @ np.abs(x) + np.abs(b))


def function_range(spec, x):
    """Return the least and the greatest value that a careful evaluation in doubles can give."""
    ends = _blurred({"A": [spec.get("linear", 0 * x)], "b": spec.get("constant", 0)}, x)[:, 0]
    if "quadratic" in spec:
        Q = np.array(spec["quadratic"])
        ends += x @ Q @ x / 2 + np.array([-ROUNDING, ROUNDING]) * (np.abs(x) @ np.abs(Q) @ np.abs(x))
    for term in spec.get("terms", []):
        kind, t = term["kind"], _blurred(term, x)
        if kind in REDUCING:
            inner = evaluate.REDUCING[kind](t.mean(axis=0)) + np.array([[-1], [1]]) * np.ptp(t, axis=0).sum()
        elif kind == "fixed-charge":  # A callable has its step at 0, and a term at 1e-7.
            inner = t > [[1e-7], [0]]
        else:
            inner = evaluate.ELEMENTWISE[kind](t, term)
        values = np.sort(inner * np.array(term.get("weights", 1.0)), axis=0)
        ends += values.sum(axis=1) + np.array([-ROUNDING, ROUNDING]) * np.abs(values).sum(axis=1)
    return ends


def objective_range(document, x):
    if document["problem"] == "solr":
        ratios = _blurred(document["numerators"], x)[:, None] / _blurred(document["denominators"], x)
        return ratios.min(axis=(0, 1)).sum(), ratios.max(axis=(0, 1)).sum()
    if document["problem"] == "multiplicative":
        return np.prod(_blurred(document["factors"], x) ** document["exponents"], axis=1)
    return function_range(document["objective"], x)


def excess(rows, x):
    """Return the largest violation of the rows beyond rounding, relative to max(1, |right-hand side|)."""
    point, worst = fractions(x), 0.0
    for row, side in rows:
        rounding = ROUNDING * float(np.abs(np.array(row, dtype=float)) @ np.abs(x))
        worst = max(worst, (float(dot(row, point) - side) - rounding) / max(1.0, abs(side)))
    return float(worst)


def violation(document, x):
    """Return the largest violation. Bounds and integers have no tolerance."""
    point = fractions(x)
    if (
        any(dot(row, point) > side for row, side in bounds_of(document))
        or (x % 1 * document.get("integrality", 0)).any()
    ):
        return np.inf
    worst = excess(rows_of(document), x)
    for row in document.get("constraints", []):
        low, high = function_range(row["function"], x)
        for key, value, sign in (("ub", low, 1), ("lb", high, -1)):
            worst = max(worst, sign * (value - row[key]) / max(1.0, abs(row[key]))) if key in row else worst
    return worst
