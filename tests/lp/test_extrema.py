"""Ranges, propagation and enclosure."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from globopt.errors import Infeasible
from globopt.lp import enclose, extrema, maxima, minima, propagate, ranges
from globopt.model import Polytope
from globopt.runtime import Run, Stop

engines = pytest.mark.parametrize("engine", ["dense", "highs"])
seeds = st.integers(0, 2**32)
DIAMOND = [[1, 1], [1, -1], [-1, 1], [-1, -1]]


@engines
@given(seed=seeds)
def test_ranges_are_safe_tight_and_attained(engine, awkward, reference, seed):
    (polytope, cost), _, _ = awkward(seed, disguised=False, feasible=True)
    A = np.vstack([cost, np.eye(polytope.size)[:2]])
    with Run(lp_engine=engine).active():
        lower, upper = ranges(polytope, sparse.csr_array(A), 0.1)
        low, high = extrema(polytope, A, 0.1)
        alone = minima(polytope, A, 0.1), maxima(polytope, A, 0.1)
    for sign, plain, found, other in zip((1, -1), (lower, upper), (low, high), alone, strict=True):
        truth = np.array([reference(polytope, sign * row) for row in A]) + sign * 0.1
        for bounds in (plain, found.bounds, other.bounds):
            assert ((truth - 1e-8 <= sign * bounds) & (sign * bounds <= truth + 1e-12)).all()
        finite = np.isfinite(truth)
        assert polytope.contains(found.points[finite]).all()
        assert np.isnan(found.points[~finite]).all()
        np.testing.assert_allclose((A * found.points).sum(axis=1)[finite] + 0.1, found.bounds[finite], atol=1e-8)


def test_many_degenerate_range_programs_need_no_fallback():
    rng = np.random.default_rng(0)
    A = rng.uniform(-0.2, 1, (120, 80)) * (rng.random((120, 80)) < 0.8)
    polytope = Polytope.parse(
        80, np.vstack([A, A[:30], np.eye(80) - np.eye(80, k=1)]), np.r_[np.ones(150), np.zeros(79), 1]
    )
    with Run().active() as run:
        found = ranges(polytope, np.eye(80)[::4])
    with Run(lp_engine="highs").active():
        np.testing.assert_allclose(found, ranges(polytope, np.eye(80)[::4]), atol=1e-9)
    assert run.counters["lp_fallbacks"] == 0


@engines
def test_known_vertices_save_programs(engine):
    with Run(lp_engine=engine).active() as run:
        assert minima(Polytope.parse(20, np.ones((1, 20)), [1]), np.eye(20)).bounds == pytest.approx(0)
    assert run.counters["lp_solves"] <= 3


@engines
def test_an_empty_polytope_and_an_expired_limit_raise(engine):
    empty = Polytope.parse(2, DIAMOND, [-1, 1, 1, -1], bounds=[None, None])
    with Run(lp_engine=engine).active():
        with pytest.raises(Infeasible):
            ranges(empty, np.eye(2))
        with pytest.raises(Infeasible):
            enclose(empty)
    with Run(0, engine).active(), pytest.raises(Stop):
        ranges(Polytope.parse(2), np.eye(2))


@engines
@given(seed=seeds)
def test_enclosure_keeps_the_set_and_bounds_what_is_bounded(engine, awkward, seed):
    _, (polytope, _), _ = awkward(seed, feasible=True)
    with Run(lp_engine=engine).active():
        low, high = extrema(polytope, np.eye(polytope.size))
        enclosed = enclose(polytope)
    np.testing.assert_array_equal(np.isfinite([enclosed.lower, enclosed.upper]), np.isfinite([low.bounds, high.bounds]))
    for box in (enclosed, propagate(polytope)):
        least, most = np.diag(low.points), np.diag(high.points)
        assert not (box.lower > least + 1e-11 * (1 + abs(least))).any()
        assert not (box.upper < most - 1e-11 * (1 + abs(most))).any()


def test_propagation_rounds_outward_and_needs_no_program():
    with Run().active() as run:
        box = enclose(Polytope.parse(2, [[3, 0], [-1, 1]], [1, 0]))
    assert ((box.upper > 1 / 3) & (box.upper < 1 / 3 + 1e-14)).all()
    assert run.counters["lp_solves"] == 0
    empty = propagate(Polytope.parse(2, [[1, 1]], [-1]))
    assert (empty.lower > empty.upper).any()


def test_many_one_sided_variables_share_one_program():
    size = 300
    A = 3 * np.eye(size) - np.roll(np.eye(size), 1, axis=1)
    with Run().active() as run:
        box = enclose(Polytope.parse(size, A, np.ones(size)))
    assert ((box.upper >= 0.5) & (box.upper < size)).all()
    assert run.counters["lp_solves"] <= 4
