"""The compiled pieces against exact arithmetic, NumPy and true points."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import globopt
from globopt.bounds.cholesky import backward, factorise, forward
from globopt_quadratic import Quadratic
from globopt_quadratic.mixing import _centred, _floor_at

SEEDS = st.integers(0, 10**6)


@given(SEEDS)
def test_the_centred_cost_is_just_below_the_true_one_far_from_zero(seed):
    rng = np.random.default_rng(seed)
    Q, lower, s = rng.normal(size=(3, 3)), rng.uniform(-1e4, 1e4, 3), rng.uniform(-1, 1, 3)
    Q += Q.T
    linear, constant, box = -Q @ lower, lower @ Q @ lower / 2, np.array([lower, lower + 0.1 + rng.random(3)])
    C, widths = np.empty((4, 4)), np.empty(4)
    level = _centred(Q, linear, box, np.empty(4, np.int64), C, widths)[1] + _floor_at(Q, linear, constant, lower)
    exact = np.vectorize(Fraction, otypes=[object])
    x, z = exact(lower) + exact(widths[:3]) * (1 + exact(s)) / 2, exact(np.append(s, 1.0))
    cost = Fraction(constant) + exact(linear) @ x + x @ exact(Q) @ x / 2
    assert 0 <= cost - (Fraction(level) + z @ exact(C) @ z) <= 1e-8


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


@pytest.mark.parametrize("seed", range(3))
def test_the_diagonal_shift_comes_near_the_semidefinite_bound(seed):
    pytest.importorskip("cvxpy")
    Q = np.triu(np.random.default_rng(seed).normal(size=(12, 12)), 1)
    problem = Quadratic({"quadratic": Q}, bounds=[-1, 1])
    rough, exact = (
        globopt.solve(problem, relaxation=name, node_limit=1).bound for name in ("diagonal-shift", "sdp:variant=sd")
    )
    assert 1.1 * exact <= rough <= exact + 1e-6
