"""The compiled pieces against exact arithmetic, NumPy and true points."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import globopt
from globopt.bounds.cholesky import backward, factorise, forward
from globopt_quadratic import Quadratic
from globopt_quadratic.forms import forms_of, shift_row
from globopt_quadratic.lifting import EQUATION, PRODUCT, TANGENT, TRIANGLE, lifting_of
from globopt_quadratic.linearising import ORIGIN, SCALE
from globopt_quadratic.program import BoxProgram, envelopes
from globopt_quadratic.propagation import propagate

SEEDS = st.integers(0, 10**6)


def rows_of(problem):
    return forms_of(problem.objective, problem.constraints, problem.polytope)


@given(SEEDS)
def test_a_shifted_cost_is_within_its_error_and_that_is_small(seed):
    rng = np.random.default_rng(seed)
    Q, origin, scale, t = rng.normal(size=(3, 3)), rng.uniform(-1e4, 1e4, 3), rng.random(3), rng.random(3)
    Q += Q.T
    forms = rows_of(Quadratic({"quadratic": Q, "linear": -Q @ origin, "constant": origin @ Q @ origin / 2}))
    shifted = np.empty(len(forms.values))
    constant, error = shift_row(forms, 0, origin, scale, shifted, np.empty((2, 3)))

    def exact(constant, values, x):
        terms = zip(values, forms.first, forms.second, strict=True)
        return Fraction(constant) + sum(Fraction(value) * x[i] * [*x, 1][j] for value, i, j in terms)

    t = [Fraction(share) for share in t]
    x = [Fraction(o) + Fraction(s) * share for o, s, share in zip(origin, scale, t, strict=True)]
    assert abs(exact(forms.constants[0], forms.values, x) - exact(constant, shifted, t)) <= error <= 1e-9


@given(SEEDS)
def test_cholesky_solves_like_numpy_and_refuses_what_is_indefinite(seed):
    rng = np.random.default_rng(seed)
    root, factor, vector = rng.normal(size=(5, 5)), np.empty((5, 5)), rng.normal(size=5)
    M = root + root.T
    least = np.linalg.eigvalsh(M)[0]
    assert not factorise(M, 5, factor, -least - 1e-9)
    assert factorise(M, 5, factor, 1 - least)
    expected = np.linalg.solve(M + (1 - least) * np.eye(5), vector)
    forward(factor, 5, vector)
    backward(factor, 5, vector)
    assert vector == pytest.approx(expected)


@given(SEEDS)
def test_propagation_keeps_every_feasible_point(seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        Q = rng.integers(-2, 3, (3, 3)) * (rng.random((3, 3)) < 0.3)
        function = {"quadratic": Q, "linear": rng.integers(-2, 3, 3)}
        bounds = np.where(rng.random((3, 2)) < 0.3, [-np.inf, np.inf], np.sort(rng.integers(-3, 4, (3, 2))))
        problem = Quadratic({"linear": [1, 0, 0]}, [{"function": function, "ub": rng.integers(-4, 3)}], bounds=bounds)
        lower, upper = problem.polytope.lower.copy(), problem.polytope.upper.copy()
        points = problem.tidy(np.round(rng.normal(0, 3, (500, 3)) * 2) / 2)
        points = points[problem.feasible(points) & (points[:, 0] <= 1.5)]
        assert propagate(rows_of(problem), lower, upper, 1.5) or not len(points)
        assert ((points >= lower) & (points <= upper)).all()


@pytest.mark.parametrize(
    ("row", "bounds", "ranges"),
    [
        ({"function": {"quadratic": 2 * np.eye(2), "linear": [-2, 0]}, "ub": 3}, [None, None], [[-1, -2], [3, 2]]),
        ({"function": {"quadratic": [[0, 1], [1, 0]]}, "ub": 6}, [[2, None], [1, None]], [[2, 1], [6, 3]]),
        ({"function": {"quadratic": [[2, 0], [0, 0]]}, "lb": 4}, [[-1, 5], [0, 1]], [[2, 0], [5, 1]]),
    ],
)
def test_propagation_is_sharp_on_one_row(row, bounds, ranges):
    problem = Quadratic({"linear": [0, 0]}, [row], bounds=bounds)
    box = np.array([problem.polytope.lower, problem.polytope.upper])
    assert propagate(rows_of(problem), box[0], box[1], math.inf)
    assert box == pytest.approx(np.array(ranges), abs=1e-9)


@given(SEEDS)
def test_every_kind_of_cut_holds_at_feasible_points_and_cuts_its_own_point(seed):
    rng = np.random.default_rng(seed)
    Q = rng.normal(size=(4, 4)) + 2 * np.eye(4)
    rows = {"A_ub": rng.normal(size=(2, 4)), "b_ub": [0.5, 0.5], "A_eq": np.ones((1, 4)), "b_eq": [0]}
    problem = Quadratic({"quadratic": Q}, bounds=[-1, 2], **rows)
    forms, lower, upper = rows_of(problem), -rng.uniform(0.5, 1, 4), rng.uniform(0.5, 2, 4)
    lifting = lifting_of(forms, problem.polytope.lower, problem.polytope.upper)
    program = BoxProgram(forms, lifting, lower, upper, envelopes(lifting)[:0])
    found = []
    for wild in rng.random((8, program.polytope.size)):
        program.set_cuts(program.violated(wild, 1000))
        activity, polytope = program.polytope.A @ wild, program.polytope
        assert ((activity < polytope.row_lower) | (activity > polytope.row_upper))[len(program.rows) :].all()
        found.append(program.cuts)
    program.set_cuts(np.concatenate(found))
    assert set(program.cuts[:, 0]) == {PRODUCT, EQUATION, TRIANGLE, TANGENT}

    x = rng.uniform(lower, upper, (400, 4))
    x -= x.mean(axis=1, keepdims=True)
    x = x[problem.feasible(x) & ((x >= lower) & (x <= upper)).all(axis=1)]
    t = (x - program.frame[ORIGIN, :4]) / program.frame[SCALE, :4]
    activity = np.c_[t, t[:, lifting.products[0]] * t[:, lifting.products[1]]] @ program.polytope.A.T
    assert len(x)
    assert (activity >= program.polytope.row_lower - 1e-13).all()
    assert (activity <= program.polytope.row_upper + 1e-13).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_diagonal_shift_comes_near_the_semidefinite_bound(seed):
    pytest.importorskip("cvxpy")
    Q = np.triu(np.random.default_rng(seed).normal(size=(12, 12)), 1)
    problem = Quadratic({"quadratic": Q}, bounds=[-1, 1])
    rough, exact = (
        globopt.solve(problem, relaxation=name, node_limit=1).bound for name in ("diagonal-shift", "sdp:variant=sd")
    )
    assert 1.1 * exact <= rough <= exact + 1e-6


def test_local_search_ends_on_a_curved_equation_to_rounding():
    circle = {"function": {"quadratic": 2 * np.eye(2)}, "lb": 25, "ub": 25}
    solver = Quadratic({"linear": [3, 4]}, [circle, circle], bounds=[-9, 9]).ranged.local
    near = solver.repaired(np.array([2.7, 3.6]))
    assert near == pytest.approx([3, 4], abs=1e-4)
    point = solver.minimum(np.array([2.0, -1.0]))
    assert point == pytest.approx([-3, -4], abs=1e-6)
    assert [near @ near, point @ point] == pytest.approx([25, 25], abs=1e-12)
