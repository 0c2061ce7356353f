"""Proofs of unboundedness, and rays that only look like one."""

import math
from fractions import Fraction

import numpy as np
import pytest

from globopt.errors import Unbounded
from globopt.model import Atom, Constraint, Expression, Function, Model, Polytope, PythonFunction, Row
from globopt.rays import Rays
from globopt.rays.along import Ray
from globopt.rays.directions import rounded
from globopt.rays.growth import Unknown

X, Y = Expression(linear={0: 1.0}), Expression(linear={1: 1.0})
UNARY = "sqrt exp log abs fixed-charge floor ceil sin cos tan tanh sinh cosh "
UNARY += "arctan arcsin arccos arcsinh arccosh arctanh"


def f(kind, *arguments, exponent=1.0):
    return Expression(atoms={Atom(kind, arguments, exponent): 1.0})


def plus(*weighted):
    found = Expression()
    for weight, part in zip(weighted[::2], weighted[1::2], strict=True):
        found.add(part if isinstance(part, Expression) else Expression(float(part)), weight)
    return found


def proves(cost, *rows, point=(1.0, 1.0), direction=(1.0, 0.0), integers=()):
    rows = [Row("row", *row) for row in rows]
    model = Model(["x", "y"], [-math.inf] * 2, [math.inf] * 2, cost, rows=rows, integers=set(integers))
    return Rays.of_model(model).proves(np.array(point), np.array(direction))


@pytest.mark.parametrize(
    ("cost", "falls"),
    [
        (plus(1e9, f("sqrt", X), -1e-9, X), True),
        (plus(-1e9, f("sqrt", X), 1e-9, X), False),
        (plus(-1, f("log", X), 5, f("sin", X)), True),
        (plus(-1, f("power", X, exponent=9.0), 1e-30, f("exp", plus(1e-9, X))), False),
        (plus(1, f("power", X, exponent=9.0), -1, f("exp", f("sqrt", X))), True),
        (plus(-1, f("ratio", X, plus(1, X, 1, 1))), False),
        (plus(-1, f("arctan", X), -1, f("erf", X), -1, f("fixed-charge", X)), False),
        (plus(1, f("norm", X, Y), -1, X), False),
        (plus(1, f("norm", X, Y), -1.001, X), True),
        (plus(-1, f("min", X, Expression(1e30))), False),
        (f("product", X, f("sin", X)), False),
        (plus(-1, f("xlogx", X), 1e6, f("ceil", X)), True),
        (plus(-1, X, 1, f("sqrt", plus(-1, X, 1e30, 1))), False),
        (plus(-1, X, 1, f("a new kind", X)), False),
    ],
)
def test_growth_decides_where_samples_mislead(cost, falls):
    assert proves(cost) == falls


def test_rows_must_hold_in_the_end():
    down = plus(-1, X)
    assert proves(down, (f("log", X), 1e6, math.inf))
    assert not proves(down, (f("log", X), -math.inf, 1e6))
    assert proves(down, (f("ratio", Y, X), 0.0, math.inf))
    assert not proves(down, (f("ratio", Y, X), -math.inf, 0.0))
    assert not proves(down, (f("max", f("sin", X), f("cos", X)), 0.0, math.inf))
    assert proves(down, (f("exp", Y), math.e, math.e))
    assert not proves(down, (plus(1e-30, X, 1, Y), -math.inf, 2.0))


def test_a_start_within_the_tolerance_is_no_reason_to_fall():
    product, flat = Expression(quadratic={(0, 1): 1.0}), (Expression(quadratic={(1, 1): 1.0}), -math.inf, 0.0)
    assert proves(product, point=(0.0, -1e-5))
    assert not proves(product, flat, point=(0.0, -1e-5))


def test_integers_start_whole():
    row = plus(3, X, -7, Y), 0.0, 0.0
    assert proves(plus(-1, X), row, point=(7.0, 3.0), direction=(1, 3 / 7), integers=[0, 1])
    assert not proves(plus(-1, X), row, point=(3.5, 1.5), direction=(1, 3 / 7), integers=[0, 1])


def test_a_callable_falls_only_beyond_its_rounding():
    slab = Polytope.parse(2, [[1, -3], [-1, 3]], [1, 2])
    square = PythonFunction(lambda x: -(x[0] ** 2 - 6 * x[0] * x[1] + 9 * x[1] ** 2), "concave")
    points = np.array([[75.1, 24.9], [7.5e5 + 0.1, 2.5e5]])
    Rays.of_functions(slab, Function.parse(square, 2, "f")).check(points)
    with pytest.raises(Unbounded):
        Rays.of_functions(slab, Function.parse({"linear": [-1, 0], "terms": [square]}, 2, "f")).check(points)


def test_charges_behind_a_link_fall_due():
    links = Polytope.parse(3, [[1, -1e7, 0], [1, 0, -1e7]], [5, 5])
    charges = Function.parse({"terms": [{"kind": "fixed-charge", "A": np.eye(3)[1:]}]}, 3, "f")
    for budget in (1.5, 2.0):
        rays = Rays.of_functions(links, Function(0.0, -np.eye(3)[0]), [Constraint(charges, -math.inf, budget)])
        assert rays.proves(np.zeros(3), np.array([1, 1e-7, 1e-7])) == (budget == 2)


@pytest.mark.parametrize("seed", range(5))
def test_an_inexact_ray_becomes_exact(seed):
    A = np.random.default_rng(seed).normal(size=(8, 9))
    direction = np.linalg.svd(A)[2][-1]
    exact = rounded(direction, [dict(enumerate(row)) for row in A])
    assert [float(exact[j]) for j in range(9)] == pytest.approx(direction)
    assert all(sum(Fraction(a) * exact[j] for j, a in enumerate(row)) == 0 for row in A)


def test_a_proved_sign_is_the_sign_far_away():
    """With small whole data, nested two deep, the end is reached before the values overflow."""
    rng, decided = np.random.default_rng(0), 0

    def draw(depth):
        if not depth:
            return plus(rng.integers(-1, 2), X, rng.integers(-1, 2), Y, rng.integers(-1, 3), 0.5)
        kind = rng.choice([*UNARY.split(), "power", "product", "ratio", "min", "max", "norm"])
        arguments = [draw(rng.integers(depth)) for _ in range(1 if kind in UNARY or kind == "power" else 2)]
        exponent = rng.choice([-2, -1, 1.5, 2, 3]) if kind == "power" else 1.0
        return plus(rng.choice([-1, 1]), f(kind, *arguments, exponent=exponent), rng.integers(2), draw(0))

    for _ in range(600):
        expression = draw(2)
        try:
            growth = Ray(np.array([0.25, 0.5]), {0: Fraction(1)}).growth(expression)
        except Unknown:
            continue
        values = np.array([expression.value(np.array([t, 0.5])) for t in (300.25, 1e5 + 0.25, 1e9 + 0.25)])
        for sign, side in ((1, growth), (-1, -growth)):
            if side.is_nonnegative() and np.isfinite(values).any():
                decided += 1
                assert sign * values[np.isfinite(values)][-1] >= -1e-6, expression.text("xy", 9)
    assert decided > 250
