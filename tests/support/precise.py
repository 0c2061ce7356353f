"""Random algebraic models on awkward boxes, and their values in so many digits that rounding plays no part."""

import math
from contextlib import suppress
from functools import partial

import pytest
from hypothesis import strategies as st

from globopt.errors import InputError
from globopt.general.functions import Kind
from globopt.model import CHARGE_THRESHOLD, Algebra, Expression, Model, Row
from globopt.model.algebra import total
from globopt.numerics import FUNCTION_ERROR
from globopt_nonlinear.writing import Writer

mp = pytest.importorskip("mpmath").mp.clone()
mp.prec = 600
INF = math.inf
randoms = st.randoms(use_true_random=True)
"""Each example is one seed: awkward cases need choices that depend on each other, and hardly shrink."""


class Undefined(Exception):
    """A step has no real value, or one too large for a model."""


def checked(function, *arguments):
    try:
        value = function(*arguments)
    except (ZeroDivisionError, ValueError):
        raise Undefined from None
    if isinstance(value, mp.mpc) or not abs(value) < 1e90 or 0 < abs(value) < 1e-140:
        raise Undefined
    return value


def _capped(function, t):
    """Beyond this the value is too large or too small anyway, and would take long."""
    return function(max(min(t, 1e3), -1e3))


def _floor(t):
    """Within rounding of a whole number, a model takes that number. Just where that ends is left open."""
    if 0.3 * FUNCTION_ERROR * abs(t) < mp.ceil(t) - t < 3 * FUNCTION_ERROR * abs(t) or abs(t) > 1e13:
        raise Undefined
    return mp.floor(t + FUNCTION_ERROR * abs(t))


FUNCTIONS = {name: getattr(mp, name) for name in ("sqrt", "log", "sin", "cos", "tan", "tanh", "erf")}
FUNCTIONS |= {"floor": _floor, "ceil": lambda t: -_floor(-t)}
FUNCTIONS |= {f"arc{name}": getattr(mp, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
FUNCTIONS |= {name: partial(_capped, getattr(mp, name)) for name in ("exp", "sinh", "cosh")}
FUNCTIONS |= {"abs": abs, "xlogx": lambda t: t * mp.log(t) if t else t}
SEVERAL = {
    "product": lambda *factors: mp.fprod(factors),
    "ratio": lambda top, bottom: top / bottom,
    "min": min,
    "max": max,
    "norm": lambda *parts: mp.sqrt(mp.fsum(part**2 for part in parts)),
}
EXPONENTS = (2.0, 2.0, 3.0, 4.0, 7.0, -1.0, -2.0, -3.0, 0.5, 1.5, 0.3, 2.7, -0.5, -1.3)


def function_value(kind, p, t):
    """Return a function of the table."""
    if kind == Kind.STEP:
        return mp.mpf(t > p)
    return checked(mp.power, t, p) if kind == Kind.POWER else checked(FUNCTIONS[Kind(kind).name.lower()], mp.mpf(t))


def value(expression, x):
    """Return an expression at a point."""
    terms = [expression.constant, *(mp.mpf(weight) * x[j] for j, weight in expression.linear.items())]
    terms += [mp.mpf(weight) * x[i] * x[j] for (i, j), weight in expression.quadratic.items()]
    for atom, weight in expression.atoms.items():
        parts = [value(argument, x) for argument in atom.arguments]
        if atom.kind == "fixed-charge":
            if 0 < parts[0] < 2 * CHARGE_THRESHOLD:  # The relaxation may take this band either way.
                raise Undefined
            terms.append(weight * (parts[0] > 0))
        elif atom.kind == "power":
            terms.append(weight * checked(mp.power, parts[0], atom.exponent))
        else:
            terms.append(weight * checked((FUNCTIONS | SEVERAL)[atom.kind], *parts))
    return mp.fsum(terms)


def terms_of(rows, row, z):
    """Return the terms of a graph's row, and how much the errors of its coefficients can add."""
    entries = range(rows.starts[row], rows.starts[row + 1])
    doubt = mp.fsum(float(rows.errors[entry]) * abs(z[rows.columns[entry]]) for entry in entries)
    return [float(rows.values[entry]) * z[rows.columns[entry]] for entry in entries], doubt


def true_values(graph, x):
    """Return every column of a graph at a point."""
    z = [mp.mpf(number) for number in x] + [mp.zero] * (len(graph.atoms) - len(x))
    for column in range(len(x), len(z)):
        kind, first, second, p, scale, offset = graph.atoms[column].tolist()[:6]
        if kind == Kind.SUM:
            z[column] = checked(mp.fsum, [offset, *terms_of(graph.rows, first, z)[0]])
        elif kind >= Kind.POWER:
            z[column] = function_value(kind, p, scale * z[first] + offset)
        else:
            name = {Kind.PRODUCT: "product", Kind.QUOTIENT: "ratio", Kind.HYPOT: "norm", Kind.MAX: "max"}[kind]
            z[column] = checked(SEVERAL[name], z[first], z[second])
    return z


def is_within(low, terms, high, doubt=0):
    """Say whether a sum lies in a range, but for the last of the many digits and for underflow."""
    whole, slack = mp.fsum(terms), doubt + 1e-150 * mp.fsum(terms, absolute=True) + mp.mpf(1e-280)
    return float(low) <= whole + slack and whole - slack <= float(high)


def above(exact):
    """Return the least float that is not below a number."""
    return float(exact) if float(exact) >= exact else math.nextafter(float(exact), INF)


# Boxes and points.

_LANDMARKS = (0.0, 0.0, 0.0, 1.0, -1.0, 2.0, 0.5, math.pi / 2, -math.pi, 1 / math.e, 1.5 * math.pi)


def random_range(rng, is_finite=False):
    """Return a range that is ordinary, tiny, huge or infinite, and often ends at a pole or the edge of a domain."""
    centre = rng.choice(
        [rng.choice(_LANDMARKS)] * 3 + [rng.uniform(-3, 3)] * 2 + [rng.gauss() * 10 ** rng.uniform(-9, 8)]
    )
    widths = [0.0, 1.0, 3.0, rng.uniform(0, 1), rng.uniform(0, 5), 10 ** rng.uniform(-17, -2), 10 ** rng.uniform(1, 16)]
    if rng.random() < 0.15:
        widths = [0.0, 10 ** rng.uniform(-16, -3)]
    elif not is_finite:
        widths.append(INF)
    return centre - rng.choice(widths), centre + rng.choice(widths)


def random_number(rng, low, high):
    """Return a number of a range, often an end, a landmark or a neighbour of one."""
    near = min(max(rng.choice(_LANDMARKS), low), high)
    start, end = max(low, near - 10 ** rng.uniform(0, 12)), min(high, near + 10 ** rng.uniform(0, 12))
    beside = rng.choice([start, end, near]) + rng.gauss() * 10 ** rng.uniform(-16, 0.5)
    inside = rng.uniform(max(start, near - 6), min(end, near + 6))
    return min(max(rng.choice([start, end, near, beside, inside, rng.uniform(start, end)]), low), high)


def random_point(rng, model):
    x = [random_number(rng, low, high) for low, high in zip(model.lower, model.upper, strict=True)]
    return [float(round(number)) if j in model.integers else number for j, number in enumerate(x)]


# Expressions.


def _weight(rng):
    return rng.choice([1.0, 1.0, -1.0, 2.0, -0.5, 3.0, 0.1, rng.gauss(), rng.gauss() * 10 ** rng.uniform(-4, 4)])


def _sum(rng, parts):
    found = Expression(rng.choice([0.0, 0.0, _weight(rng)]))
    for part in parts:
        found.add(part, _weight(rng))
    return found


def _pattern(rng, size, inner):
    """Return one of the forms that the lifting rewrites, or draws further rows from."""
    algebra, variables = Algebra(), [Expression(linear={j: 1.0}) for j in range(size)]
    x, y = (rng.choice([*variables, *variables, inner()]) for _ in range(2))
    times, over, power = algebra.product, algebra.ratio, algebra.power

    def call(kind, argument):
        return algebra.call(kind, [argument])

    def multiplied_out(forms):
        pairs = [(a * b, variables[i], variables[j]) for f in forms for i, a in enumerate(f) for j, b in enumerate(f)]
        return total(times(first, second).times(weight) for weight, first, second in pairs)

    logarithms = [call("log", x), call("log", y).times(-1.0), call("log", over(x, y)).times(rng.choice([1.0, -1.0])), y]
    patterns = [
        lambda: times(x, total(rng.sample(logarithms, rng.randint(1, 3)))),
        lambda: times(y, _sum(rng, [call(rng.choice(list(FUNCTIONS)), _sum(rng, [over(x, y)])), over(x, y)])),
        lambda: over(total([power(x, 2), power(inner(), 2), Expression(rng.choice([0.0, 2.0]))]), y),
        lambda: over(_sum(rng, [x]), _sum(rng, [x])),
        lambda: call("log", total([call("exp", x), call("exp", y).times(0.3), Expression(rng.choice([0.0, 1.0]))])),
        lambda: times(times(call("exp", x), y), call("exp", inner())),
        lambda: times(times(power(x, rng.choice(EXPONENTS)), power(y, rng.choice(EXPONENTS))), rng.choice(variables)),
        lambda: _sum(rng, [power(x, k) for k in rng.sample(range(1, 7), 3)]),
        lambda: _sum(rng, [times(x, call("sin", _sum(rng, [x]))), call(rng.choice(list(FUNCTIONS)), _sum(rng, [x]))]),
        lambda: _sum(rng, [times(first, second) for first in variables for second in variables]),
        lambda: multiplied_out([[_weight(rng) for _ in variables] for _ in range(rng.randint(1, size))]),
        lambda: total(power(_sum(rng, variables), 2) for _ in range(10)),
        lambda: total([power(variables[0], 2), times(variables[-1], variables[size // 2]).times(-abs(_weight(rng)))]),
    ]
    return rng.choice(patterns)()


def random_expression(rng, size, depth):
    """Return a tree over all the operations and functions."""

    def inner():
        return random_expression(rng, size, rng.randrange(depth))

    algebra, draw = Algebra(), rng.random()
    if not depth:
        chosen = [Expression(linear={j: 1.0}) for j in rng.sample(range(size), rng.randint(1, size))]
        return chosen[0] if draw < 0.5 else _sum(rng, chosen)
    try:
        if draw < 0.25:
            return algebra.call(rng.choice([*FUNCTIONS, "fixed-charge"]), [inner()])
        if draw < 0.37:
            return algebra.power(inner(), rng.choice(EXPONENTS))
        if draw < 0.55:
            return rng.choice([algebra.product, algebra.product, algebra.ratio])(inner(), inner())
        if draw < 0.62:
            return algebra.call(rng.choice(["min", "max", "norm"]), [inner() for _ in range(rng.randint(2, 3))])
        return _sum(rng, [inner(), inner()]) if draw < 0.77 else _pattern(rng, size, inner)
    except InputError:  # A constant part has no value.
        return inner()


def random_model(rng, *, rows=2, integers=0.15, is_finite=False, count=25):
    """Return a model, and feasible points of it with their costs. Its rows are tight at the first point."""
    while True:
        model = Model(sense=rng.choice(["min", "max"]))
        for j in range(rng.randint(1, 3) + (integers > 0.5)):
            low, high = random_range(rng, is_finite)
            if rng.random() < 0.4:
                low, high = rng.choice([(0.0, 2.0), (-2.0, 3.0), (0.25, 4.0), (-3.0, -0.5)])
            if rng.random() < integers:
                low, high = rng.choice(
                    [(0.0, 1.0), (0.0, 1.0), (0.0, 5.0), (-3.0, 4.0), (1.0, 9.0 if is_finite else INF)]
                )
                model.integers.add(j)
            model.add_variable(f"x{j}", low, high)
        model.objective = _sum(rng, [random_expression(rng, model.size, depth) for depth in (rng.randint(1, 3), 0)])
        bodies = [random_expression(rng, model.size, rng.choice([0, 0, 1, 2])) for _ in range(rng.randint(0, rows))]
        found = []
        for x in [random_point(rng, model) for _ in range(count)]:
            with suppress(Undefined):
                found.append((x, value(model.objective, x), [value(body, x) for body in bodies]))
        if found and all(abs(level) < 1e15 for level in found[0][2]):
            break
    for body, level in zip(bodies, found[0][2], strict=True):
        low, high = -above(-level), above(level)
        sides = rng.choice([(low, INF), (-INF, high)] * 2 + [(low, high), (-INF, max(high, 0.0))])
        model.rows.append(Row("row", body, *sides))
    sign = 1 if model.sense == "min" else -1
    return model, [
        (x, sign * objective)
        for x, objective, levels in found
        if all(row.lower <= level <= row.upper for row, level in zip(model.rows, levels, strict=True))
    ]


def described(model):
    """Return a model in full, for the message of a failure."""
    writer = Writer(model)
    rows = [(row.lower, writer.expression(row.expression), row.upper) for row in model.rows]
    ranges = list(zip(model.lower, model.upper, strict=True))
    return (
        f"{model.sense} {writer.expression(model.objective)}, {rows} {writer.definitions} on {ranges}, {model.integers}"
    )
