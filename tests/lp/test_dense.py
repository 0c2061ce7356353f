"""The compiled interface, as a plugin's kernel uses it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from globopt.lp import LinearProgram, dense, ranges
from globopt.model import Polytope
from globopt.runtime import Run

seeds = st.integers(0, 2**32)


def stacked(polytope):
    return np.r_[polytope.lower, polytope.row_lower], np.r_[polytope.upper, polytope.row_upper]


def random_program(seed, height=12, size=16):
    rng = np.random.default_rng(seed)
    polytope = Polytope(
        rng.normal(size=(height, size)), -np.ones(height), np.ones(height), -np.ones(size), np.ones(size)
    )
    return polytope, rng.normal(size=size), rng


def test_an_inherited_tableau_stays_accurate():
    polytope, cost, rng = random_program(0)
    state, (lower, upper) = dense.start(polytope.A), stacked(polytope)
    assert len(state) == dense.state_size(12, 16)
    for _ in range(2000):
        cost = rng.normal(size=16)
        status, bound = dense.solve(state, polytope.A, cost, lower * rng.random(28), upper * rng.random(28), np.inf)
        assert status == dense.OPTIMAL
        assert bound == pytest.approx(cost @ dense.point(state)[:16], abs=1e-9)


@given(seed=seeds)
def test_a_basis_restarts_at_the_same_vertex(seed):
    polytope, cost, _ = random_program(seed)
    state = dense.start(polytope.A)
    dense.solve(state, polytope.A, cost, *stacked(polytope), np.inf)
    again = dense.restart(polytope.A, dense.basis_of(state))
    dense.solve(again, polytope.A, cost, *stacked(polytope), np.inf)
    assert dense.pivots(again) == 0 < dense.pivots(state)
    np.testing.assert_allclose(dense.point(again), dense.point(state), atol=1e-10)


@given(seed=seeds)
def test_replaced_rows(seed):
    polytope, cost, rng = random_program(seed)
    A, state = polytope.A, dense.start(polytope.A)
    for row in rng.integers(12, size=8):
        A[row] = (rng.normal(size=16), A[row - 1], np.zeros(16))[rng.integers(3)]
        dense.replace_row(state, A, row)
        status, bound = dense.solve(state, A, cost, *stacked(polytope), np.inf)
        assert status == dense.OPTIMAL
        assert bound == pytest.approx(LinearProgram(polytope, cost, "highs").solve().value, abs=1e-8)


@given(seed=seeds)
def test_a_state_of_another_matrix_gives_no_wrong_answer(seed):
    polytope, cost, rng = random_program(seed)
    state = dense.start(rng.normal(size=(12, 16)))
    _, bound = dense.solve(state, polytope.A, cost, *stacked(polytope), np.inf)
    assert bound <= LinearProgram(polytope, cost, "highs").solve().value
    assert dense.solve(state, polytope.A[1:], cost, *stacked(polytope), np.inf) == (dense.FAILED, -np.inf)


@given(seed=seeds, gap=st.sampled_from([1e-3, 0.1, 2.0]))
def test_range_reduction_keeps_every_point_below_the_cutoff(awkward, seed, gap):
    polytope, cost = (
        random_program(seed)[:2] if seed % 2 else awkward(seed, disguised=False, boxed=True, feasible=True)[0]
    )
    A, state, (lower, upper) = polytope.A, dense.start(polytope.A), stacked(polytope)
    _, bound = dense.solve(state, A, cost, lower, upper, np.inf)
    targets = np.arange(len(lower))
    assert not dense.reduce_ranges(state, A, cost, lower.copy(), upper.copy(), bound - gap, targets)
    assert dense.reduce_ranges(state, A, cost, lower, upper, bound + gap, targets)
    with Run(lp_engine="highs").active():
        below = polytope.with_rows(cost[None], [-np.inf], [bound + gap])
        least, most = ranges(below, np.vstack([np.eye(len(cost)), A]))
    assert (lower <= least + 1e-8).all()
    assert (upper >= most - 1e-8).all()


def test_range_reduction_reaches_basic_variables():
    polytope, cost, _ = random_program(1)
    state, (lower, upper) = dense.start(polytope.A), stacked(polytope)
    _, bound = dense.solve(state, polytope.A, cost, lower, upper, np.inf)
    dense.reduce_ranges(state, polytope.A, cost, lower, upper, bound + 1e-6, np.arange(28))
    assert (upper - lower < 1e-2).all()


@given(seed=seeds, is_boxed=st.booleans())
def test_lazy_rows_change_no_answer(seed, is_boxed):
    """Without a box the first LPs are unbounded, and any row may stop their rays."""
    polytope, _, rng = random_program(seed, height=60, size=6)
    lower, upper = stacked(polytope)
    if not is_boxed:
        lower[:6], upper[:6] = -np.inf, np.inf
    plain, lazy = dense.start(polytope.A), dense.start(polytope.A)
    for cost in rng.normal(size=(4, 6)):
        dense.make_lazy(lazy, rng.random(60) < 0.9)
        lower[6:] += rng.uniform(0, 0.4)
        (status, bound), (expected, exact) = (
            dense.solve(one, polytope.A, cost, lower, upper, np.inf) for one in (lazy, plain)
        )
        assert (status, bound) == (expected, pytest.approx(exact, abs=1e-9))
        if status == dense.OPTIMAL:
            x, low, high = dense.point(lazy).copy(), lower.copy(), upper.copy()
            assert x == pytest.approx(dense.point(plain), abs=1e-8)
            assert dense.reduce_ranges(lazy, polytope.A, cost, low, high, bound + 1e-3, np.arange(66))
            assert ((low - 1e-9 <= x) & (x <= high + 1e-9)).all()
