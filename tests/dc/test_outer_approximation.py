"""The shared piece `globopt.bounds.convex`, against plain evaluation."""

import numpy as np
import pytest

from globopt import PythonFunction
from globopt.bounds.convex import Lifting, OuterApproximation, enclosure, floor, least
from globopt.model import Constraint, Function, Polytope
from support.classes import dc


def lifted(function, lower, upper):
    lifting = Lifting(Polytope.parse(len(lower), bounds=np.column_stack([lower, upper])))
    level = lifting.column(function)
    return lifting, level, OuterApproximation(lifting)


def grid(lower, upper, count):
    return np.stack(np.meshgrid(*np.linspace(lower, upper, count).T), -1).reshape(-1, len(lower))


def assert_cuts_hold(function, lower, upper):
    """The cell keeps each point of a grid, to rounding, and the bound is below them all."""
    lifting, level, outer = lifted(function, lower, upper)
    cell, points = outer.root.copy(), grid(lower, upper, 13)
    bound, z = outer.minimise(cell, level).bound, lifting.lift(points)
    assert outer.probe(cell, np.arange(z.shape[1]), np.full(z.shape[1], np.nan))
    noise = 1e-13 * (1 + np.abs(z))
    assert (z >= cell.box[0] - noise).all()
    assert (z <= cell.box[1] + noise).all()
    assert -np.inf < bound <= function(points).min() + 1e-13 * (1 + abs(bound))
    assert floor(function, lower[None], upper[None])[0] <= function(points).min()


@pytest.mark.parametrize("kind", dc.KINDS)
def test_cuts_hold_on_both_sides_of_every_kind(kind):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        lower, upper = dc.box(rng, 2)
        function = Function.parse(dc.function(rng, lower, upper, 1, [kind]), 2, "objective")
        assert_cuts_hold(function, lower, upper)
        assert_cuts_hold(-function, lower, upper)


@pytest.mark.parametrize("derivative", [None, lambda x: 2 * x + np.exp(x[0] - x[1]) * np.array([1, -1])])
def test_cuts_hold_on_both_sides_of_a_callable(derivative):
    function = Function.parse(PythonFunction(lambda x: x @ x + np.exp(x[0] - x[1]), "convex", derivative), 2, "f")
    for signed in (function, -function):
        assert_cuts_hold(signed, np.array([-1.0, -2.0]), np.array([2.0, 1.0]))


@pytest.mark.parametrize("weight", [1, -1])
@pytest.mark.parametrize(
    ("term", "low", "high"),
    [
        ({"kind": "sqrt"}, 0, 4),
        ({"kind": "log"}, 0.1, 3),
        ({"kind": "exp"}, -2, 2),
        ({"kind": "abs"}, -1, 2),
        ({"kind": "power", "exponent": 3}, -1, 2),
        ({"kind": "power", "exponent": 5}, -1.5, 1),
        ({"kind": "power", "exponent": -2}, -3, -0.5),
    ],
)
def test_one_term_is_bounded_by_its_exact_envelope(term, low, high, weight):
    """A function plus a line has the same minimum as its envelope plus that line: neither too high nor too low."""
    lower, upper = np.array([low], dtype=float), np.array([high], dtype=float)
    for slope in (-2.0, -0.4, 0.4, 2.0):
        function = Function.parse({"linear": [slope], "terms": [term | {"weights": weight}]}, 1, "objective")
        _, level, outer = lifted(function, lower, upper)
        bound = outer.minimise(outer.root, level, tolerance=1e-9, is_solution=lambda *_: False).bound
        smallest = function(grid(lower, upper, 30_001)).min()
        assert smallest - 1e-3 <= bound <= smallest + 1e-13


def test_ranges_follow_from_a_nonlinear_constraint():
    disc = Constraint.parse_all([{"function": {"terms": [{"kind": "norm", "b": [-1e4, 2]}]}, "ub": 3}], 2)
    box = enclosure(Polytope.parse(2, bounds=(None, None)), disc)
    assert (box.lower <= [1e4 - 3, -5]).all()
    assert (box.upper >= [1e4 + 3, 1]).all()
    assert box.upper - box.lower == pytest.approx([6, 6], abs=1e-3)


def test_least_proves_a_sign_that_the_root_cannot():
    dome = Function.parse({"constant": 1.1, "quadratic": -2 * np.eye(2)}, 2, "f")
    disc = Constraint.parse_all([{"function": {"terms": [{"kind": "norm"}]}, "ub": 1}], 2)
    square = Polytope.parse(2, bounds=(-1, 1))
    assert least(square, disc, dome, nodes=0) < 0 < least(square, disc, dome) <= 0.1
    assert least(square, (), dome) <= -0.9


def test_probing_a_cell_ignores_the_cuts_of_a_smaller_one():
    lifting = Lifting(Polytope.parse(1, bounds=[(0, 4)]))
    level = lifting.column(Function.parse({"quadratic": [[-2]], "linear": [3]}, 1, "objective"))
    outer = OuterApproximation(lifting)
    cell, smaller = outer.root.copy(), outer.root.copy()
    smaller.box[1, 0] /= 8
    outer.minimise(cell, level)
    outer.minimise(smaller, level)
    assert outer.probe(cell, np.array([0, level]), np.full(len(lifting.lower), np.nan))
    lifted_points = lifting.lift(np.linspace(0, 4, 9)[:, None])
    assert ((cell.box[0] - 1e-12 <= lifted_points) & (lifted_points <= cell.box[1] + 1e-12)).all()
