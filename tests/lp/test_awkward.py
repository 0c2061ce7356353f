"""Links, idle big-M bounds, signs that hang on rounding, and ranges on demand."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import globopt
from globopt.lp import LinearProgram, enclose, exact_bound, ranges
from globopt.model import Affine, Polytope
from globopt.runtime import Run


def linked(seed):
    """Return a bounded LP in units from 1e-3 to 1e6, with a row x <= M y."""
    rng = np.random.default_rng(seed)
    size, height = rng.integers(2, 8, 2)
    upper = 10.0 ** rng.integers(-3, 7, size)
    x, A = upper * rng.random(size), rng.uniform(-1, 1, (height, size)) * 10.0 ** rng.integers(-3, 4, (height, size))
    link, (i, j) = np.zeros(size), rng.choice(size, 2, replace=False)
    link[i], link[j] = 1.0, -max(10.0 ** rng.integers(3, 10), 2 * x[i] / x[j])
    sides = np.append(A @ x + abs(A) @ x * rng.random(height), 0.0)
    return Polytope.parse(size, np.vstack([A, link]), sides, bounds=[(0, top) for top in upper]), rng.normal(size=size)


@pytest.mark.parametrize("engine", ["dense", "highs"])
def test_links_defeat_no_engine(engine):
    for seed in range(150):
        solution = LinearProgram(*linked(seed), engine).solve()
        assert solution.status == "optimal"
        assert solution.value - solution.bound <= 1e-6 * max(abs(solution.value), 1)


@pytest.mark.parametrize("engine", ["dense", "highs"])
@pytest.mark.parametrize("lower", [0, -1e12])
def test_idle_bounds_leave_no_gap(engine, lower):
    polytope = Polytope.parse(2, [[-1, -2], [-3, -1]], [-4, -6], bounds=(lower, 1e12))
    assert 2.8 - 1e-8 <= LinearProgram(polytope, [1, 1], engine).solve().bound <= Fraction(14, 5)


@given(seed=st.integers(0, 2**32))
def test_exact_bounds_hold_for_any_duals_and_are_exact_for_the_best(awkward, reference, seed):
    polytope, cost = awkward(seed, disguised=False, feasible=True)[0]
    least, rng = reference(polytope, cost), np.random.default_rng(seed)
    assert exact_bound(polytope, cost, rng.integers(-1, 2, len(polytope.row_lower)) / 3) <= least + 1e-9
    if least > -np.inf:
        assert exact_bound(polytope, cost, LinearProgram(polytope, cost).solve().duals) == pytest.approx(least)


@pytest.mark.parametrize("engine", ["dense", "highs"])
def test_ranges_do_not_pass_zero_by_rounding(engine):
    with Run(lp_engine=engine).active():
        assert ranges(Polytope.parse(2, [[3, 7]], [1e9]), [[-3, -7]], 1e9)[0] == 0
        assert ranges(Polytope.parse(2, [[0.3, 0.7]], [0.1]), [[0.3, 0.7]], -0.1)[1] == 0
        assert ranges(Polytope.parse(2, [[-1, -1]], [-1e-6], bounds=(0, 1e12)), [[1, 1]])[0] > 0.9e-6


def test_a_box_passes_zero_only_if_the_data_do():
    slacks = Affine(np.array([[-1.0], [-0.1], [1.0]]), np.array([3.0, 0.3, -3.0]))
    low, high = slacks.over_box(np.zeros(1), np.full(1, 3.0))
    assert (low[0], low[1], high[2]) == (0, -(2.0**-55), 0)


@pytest.mark.parametrize("wanted", [[3], np.arange(40) == 3, np.eye(40)[[3]]], ids=["indices", "mask", "forms"])
def test_only_wanted_ranges_cost_lps(wanted):
    A = np.eye(40) - 0.4 * (np.eye(40, k=1) + np.eye(40, k=-1))
    with Run().active() as run:
        box = enclose(Polytope.parse(40, A, np.ones(40)), wanted)
    assert np.linalg.solve(A, np.ones(40))[3] <= box.upper[3] < 6
    assert run.counters["lp_solves"] <= 4


LINKED_PRODUCT = {
    "problem": "multiplicative",
    "factors": {"A": [[5.6, 9.4, 0, 0.012], [0.009, 0.00081, 0.00022, 0], [1, 0, 0, 0.0051]], "b": [1e6, 1e4, 1e7]},
    "exponents": [1, 1, 2],
    "bounds": [[7.2e5, 1.5e7], [1.2e6, None], [0, None], [0, None]],
    "A_ub": [[9000, 0, 2000, 30], [0.005, -0.007, -0.002, 6e-05], [1, 0, -3000, 0]],
    "b_ub": [5.8e10, 17000, 0],
}
ROOT_OF_A_BUDGET = {
    "problem": "concave",
    "objective": {"linear": [-2, -3], "terms": [{"kind": "sqrt", "A": [[-3, -7]], "b": [1e9]}]},
    "A_ub": [[3, 7]],
    "b_ub": [1e9],
}
SMALL_DENOMINATOR = {
    "problem": "solr",
    "sense": "max",
    "numerators": {"A": [[3, 2]], "b": [1]},
    "denominators": {"A": [[1, 1]], "b": [0]},
    "A_ub": [[-1, -1]],
    "b_ub": [-1e-6],
    "bounds": [0, 1e9],
}


@pytest.mark.parametrize(
    ("document", "optimum"),
    [(LINKED_PRODUCT, 3.271472709102561e25), (ROOT_OF_A_BUDGET, -2e9 / 3), (SMALL_DENOMINATOR, 1000003)],
)
def test_problems_that_rest_on_these(document, optimum):
    result = globopt.solve(globopt.from_dict(document), node_limit=1000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6))
