"""The method `convex`, and the Lagrangian bound behind it."""

from threading import Event

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import globopt
from globopt.runtime import Run, Stop
from globopt_convex.curvature import curvature
from globopt_convex.lagrangian import lagrangian_bound
from globopt_convex.reading import convex_program
from globopt_convex.waiting import patiently
from support import disguise, verdict
from support.planted import planted

FREE = [None, None]


def solved(method="convex", **document):
    return globopt.solve(globopt.from_dict(document), method)


@pytest.mark.parametrize("bounds", [[0, 1], [-1e3, 1e3], [0, None], FREE], ids=str)
@pytest.mark.parametrize(("count", "condition", "rank"), [(0, 1e6, None), (4, 100, None), (4, 100, 10)])
def test_planted_minima_in_any_units(bounds, count, condition, rank):
    problem, optimum = planted(30, count, bounds, condition, rank)
    for document in (problem.to_dict(), disguise.disguised(problem.to_dict(), np.random.default_rng(0))):
        result = globopt.solve(globopt.from_dict(document))
        assert (result.method["relaxation"], result.nodes) == ("convex", 1)
        assert verdict.fault(document, result.to_dict(), optimum) is None


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([[-2, 2], [0, None], FREE]))
def test_no_point_and_no_multipliers_give_a_bound_above_the_minimum(seed, bounds):
    problem, optimum = planted(6, 2, bounds, 100)
    program, rng = convex_program(problem), np.random.default_rng(seed)
    x, duals = rng.uniform(0, 1, 6), rng.normal(size=program.height) * rng.random()
    assert lagrangian_bound(program, curvature(program), program.linear, x, duals) <= optimum + 1e-13


@pytest.mark.parametrize("bounds", [FREE, [-1e7, 1e7]], ids=str)
def test_a_singular_hessian_with_free_variables(bounds):
    Q = [[2, -2, 0], [-2, 4, -2], [0, -2, 2]]
    result = solved(problem="quadratic", objective={"quadratic": Q}, A_eq=[[1, 2, 3]], b_eq=[6], bounds=bounds)
    assert result.status == "optimal"
    assert -1e-6 <= result.bound <= 0
    np.testing.assert_allclose(result.x, 1, atol=1e-9)


def test_a_long_chain_of_differences():
    size = 1500
    D = sparse.eye_array(size - 1, size) - sparse.eye_array(size - 1, size, k=1)
    ends = sparse.csr_array(([1.0, 1.0], ([0, 1], [0, size - 1])), shape=(2, size))
    result = solved(problem="quadratic", objective={"quadratic": 2 * D.T @ D}, A_eq=ends, b_eq=[0, 10], bounds=FREE)
    assert (result.status, result.objective) == ("optimal", pytest.approx(100 / (size - 1)))


@pytest.mark.parametrize("kind", ["quadratic", "dc"])
def test_squares_are_not_multiplied_out(kind):
    """The least of (x - 1e8)^2 + (x - 1e8 - 1)^2 is 1/2, which is lost among terms of 1e16."""
    squares = {"kind": "power", "exponent": 2, "A": [[1], [1]], "b": [-1e8, -1e8 - 1]}
    result = solved(problem=kind, objective={"terms": [squares]}, bounds=FREE)
    assert (result.status, result.objective) == ("optimal", 0.5)
    assert result.bound <= 0.5


def test_formulas_and_maxima():
    formulas = {"objective": "x + y - (z - 1)^2", "constraints": ["2 - x^2 - y^2 >= 0", "z + x >= -9"]}
    result = solved("auto", problem="nonlinear", variables=["x", "y", "z"], sense="max", **formulas)
    assert (result.method["relaxation"], result.objective) == ("convex", pytest.approx(2))
    assert result.bound >= 2


@pytest.mark.parametrize(
    ("status", "objective", "constraints"),
    [
        ("unbounded", "x - y", ["x + y >= 1"]),
        ("unbounded", "(x - 3*y)^2 - x", []),
        ("unbounded", "-y", ["x^2 - y <= 1"]),
        ("infeasible", "x", ["x + y >= 1", "x + y <= 0"]),
        ("infeasible", "x^2", ["x + y >= 1", "x + y <= 0"]),
        ("infeasible", "x", ["x^2 + y^2 <= 1", "x + y >= 2"]),
        ("infeasible", "x", ["x^2 + y^2 <= 1", "(x - 3)^2 + y^2 <= 1"]),
    ],
)
def test_certificates(status, objective, constraints):
    result = solved(problem="nonlinear", variables=["x", "y"], objective=objective, constraints=constraints)
    assert result.status == status


@pytest.mark.parametrize(
    "document",
    [
        {"objective": {"quadratic": [[1, 2], [2, 1]]}, "bounds": [-1, 1]},
        {"objective": {"quadratic": [[0, 1], [1, 1]]}, "bounds": [-1, 1]},
        {"objective": {"linear": [1, 1]}, "constraints": [{"function": {"quadratic": np.eye(2)}, "lb": 1}]},
        # The local minimum 0 of (x - y)^2 - 1e-10 x y lies 100 above its value at a corner, and more beyond.
        {"objective": {"quadratic": [[2, -2 - 1e-10], [-2 - 1e-10, 2]]}, "bounds": [-1e6, 1e6]},
        {"objective": {"quadratic": [[2, -2 - 1e-10], [-2 - 1e-10, 2]]}, "bounds": FREE},
    ],
)
def test_what_is_not_convex_is_declined(document):
    with pytest.raises(globopt.Unfit):
        solved(problem="quadratic", **document)


def test_a_linear_program_needs_no_ranges():
    rng = np.random.default_rng(0)
    A = sparse.random_array((300, 600), density=0.01, rng=rng) + sparse.eye_array(300, 600)
    result = solved("auto", problem="concave", objective={"linear": 1 + rng.random(600)}, A_ub=-A, b_ub=-np.ones(300))
    assert (result.status, result.counters["lp_solves"]) == ("optimal", 1)


def test_an_interrupt_does_not_wait_for_a_factorisation():
    done, run = Event(), Run()

    def factorise():
        run.interrupted = True
        done.wait()

    with run.active(), pytest.raises(Stop):
        patiently(10**9, factorise)
    done.set()


@pytest.mark.parametrize("extra", [{}, {"objective": {"linear": [-1, -1]}, "integrality": 1}], ids=["convex", "milp"])
def test_audits_and_checkpoints(extra, tmp_path):
    objective = {"quadratic": [[2, 1], [1, 2]], "linear": [-9, -9]}
    document = {"problem": "quadratic", "objective": objective, "A_ub": [[1, 2]], "b_ub": [4.5], "bounds": [0, 9]}
    problem, options = globopt.from_dict(document | extra), {"checkpoint": tmp_path / "search", "check_bounds": True}
    first, again = globopt.solve(problem, **options), globopt.solve(problem, resume=True, **options)
    assert first.method["relaxation"] == ("milp" if extra else "convex")
    assert (first.status, again.status, again.objective) == ("optimal", "optimal", first.objective)
