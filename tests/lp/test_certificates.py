"""Safe bounds, in NumPy and compiled, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from globopt.lp import LinearProgram, dense, safe_bound
from globopt.model import Polytope


def compiled_bound(polytope, cost, duals):
    lower, upper = np.r_[polytope.lower, polytope.row_lower], np.r_[polytope.upper, polytope.row_upper]
    return dense.safe_bound(polytope.A, cost, lower, upper, np.r_[cost, duals])


twins = pytest.mark.parametrize("bound", [safe_bound, compiled_bound])
seeds = st.integers(0, 2**32)
exact = np.vectorize(Fraction, otypes=[object])


@twins
@given(seed=seeds, data=st.data())
def test_valid_for_any_multipliers(bound, awkward, reference, seed, data):
    plain, (polytope, cost), offset = awkward(seed, feasible=True)
    duals = data.draw(st.lists(st.floats(), min_size=len(polytope.A), max_size=len(polytope.A)))
    assert bound(polytope, cost, np.array(duals)) <= reference(*plain) + offset + 1e-10


@twins
@given(seed=seeds)
def test_never_above_the_exact_value_of_the_formula(bound, awkward, seed):
    _, (polytope, cost), _ = awkward(seed, boxed=True, feasible=True)
    duals = LinearProgram(polytope, cost / 3).solve().duals
    sides = np.where(duals > 0, polytope.row_lower, np.where(duals < 0, polytope.row_upper, 0))
    reduced = exact(cost / 3) - exact(duals) @ exact(polytope.A)
    value = (
        exact(duals) @ exact(sides) + np.minimum(reduced * exact(polytope.lower), reduced * exact(polytope.upper)).sum()
    )
    assert value - 1e-7 <= bound(polytope, cost / 3, duals) <= value


@twins
def test_against_an_infinite_bound_only_rounding_is_excused(bound):
    line = Polytope.parse(2, A_ub=[[-0.1, -0.7]], b_ub=[-1], bounds=[None, None])
    assert 3 - 1e-12 < bound(line, np.array([0.3, 2.1]), np.array([-3.0])) < 3
    assert bound(line, np.array([0.3, 2.1 + 1e-8]), np.array([-3.0])) == -np.inf
    twice = Polytope.parse(2, A_eq=[[1, -1], [1, -1]], b_eq=[0, 0], bounds=[None, None])
    assert bound(twice, np.ones(2), np.array([1e20, -1e20])) == -np.inf
