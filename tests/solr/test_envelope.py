"""The planes of `envelope` against the ratios themselves, and what the search makes of them."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import globopt
from globopt.lp import dense
from globopt_solr import SumOfRatios
from globopt_solr.envelope import estimators, tightening
from globopt_solr.model import Term

LOSSES = [lambda r: r, lambda r: r * r, abs, lambda r: -r * r, lambda r: -abs(r)]


@pytest.mark.parametrize("term", Term)
@given(st.integers(0, 2**32))
def test_in_exact_arithmetic_no_plane_or_range_cuts_off_a_ratio(term, seed):
    """The point is at an end of most ranges, where the planes touch and only the allowances keep them valid."""
    rng = np.random.default_rng(seed)
    kinds, count = 3 if term == Term.RATIO else 4, estimators.PLANES[term]
    for _ in range(20):
        top, bottom, shift = 10 ** rng.uniform(-6, 9, 3) * [rng.choice([1, 1, -1]), 1, rng.normal() * (kinds == 3)]
        ratio = Fraction(top) / Fraction(bottom) - Fraction(shift)
        point = [Fraction(top), Fraction(bottom), ratio, LOSSES[term](ratio)][:kinds]
        near = np.array(point, dtype=float)
        room = np.abs(near) * 10 ** rng.uniform(-12, 0, (2, kinds)) * rng.integers(2, size=(2, kinds))
        room[:, 2] += np.spacing(abs(near[2]))
        low, high, contacts = near - room[0], near + room[1], np.sqrt(abs(top)) / bottom * np.array([[0.9, 1, 1.1]])
        planes, floors = np.zeros((1, count, kinds)), np.zeros((1, count))
        ranges = low.reshape(kinds, 1), high.reshape(kinds, 1)
        estimators.fit_all(estimators.Estimators(int(term), np.array([shift]), *ranges, planes, floors, contacts))
        assert all(
            least <= value <= most for least, value, most in zip(low.tolist(), point, high.tolist(), strict=True)
        )
        for plane, floor in zip(planes[0].tolist(), floors[0].tolist(), strict=True):
            assert sum(Fraction(entry) * value for entry, value in zip(plane, point, strict=True)) >= floor


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_dozen_ratios_of_thirty_variables_take_few_nodes(sense):
    problem = globopt.from_dict(globopt.generate("solr_wide", p=12, n=30, m=20, seed=5).to_dict() | {"sense": sense})
    result = globopt.solve(problem, node_limit=100)
    assert (result.status, result.method["relaxation"]) == ("optimal", "envelope")
    assert sense == "max" or result.objective == pytest.approx(10.51, abs=5e-3)


@pytest.mark.parametrize("loss", ["none", "abs", "square"])
def test_both_engines_agree_under_audit(loss, either_way):
    problem = globopt.from_dict(globopt.generate("solr_wide", p=2, n=5, m=3).to_dict() | {"loss": loss})
    options = {"relaxation": "envelope", "check_bounds": True, "heuristic": ()}
    one, other = (globopt.solve(problem, lp_engine=engine, **options) for engine in ("dense", "highs"))
    assert one.status == other.status == "optimal"
    assert one.objective == pytest.approx(other.objective, rel=2e-6)


def test_highs_stands_in_for_a_failing_dense_engine(monkeypatch):
    problem = globopt.generate("solr_wide", p=3, n=20, m=10)
    expected = globopt.solve(problem).objective
    monkeypatch.setattr(dense, "solve", lambda *_: (dense.FAILED, -np.inf))
    monkeypatch.setattr(tightening, "tighten_round", None)
    result = globopt.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=2e-6))
    assert result.counters["lp_fallbacks"] == result.nodes


def test_many_free_linear_variables_cost_no_lps_of_their_own():
    """A chain of equations ties 500 free variables to the first, and the ratios x / (3 - x) + 1 / x to it alone."""
    size = 500
    chain = sparse.eye_array(size - 1, size) - sparse.eye_array(size - 1, size, k=1)
    first, bounds = np.eye(1, size)[0], [(0.5, 2)] + [(None, None)] * (size - 1)
    ratios = ([first, 0 * first], [0, 1]), ([-first, first], [3, 0])
    result = globopt.solve(SumOfRatios(*ratios, A_eq=chain, b_eq=np.zeros(size - 1), bounds=bounds))
    x = 3 / (1 + np.sqrt(3))
    assert (result.status, result.objective) == ("optimal", pytest.approx(x / (3 - x) + 1 / x, rel=2e-6))
    assert result.counters["lp_solves"] < 300
