"""Input, derived ranges, and problems with no optimum."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import globopt
from globopt_quadratic import Quadratic
from support import disguise, verdict

EXAMPLES = Path(__file__).parents[2] / "examples"
XY, FREE = {"quadratic": [[0, 1], [1, 0]]}, [None, None]
DISC = {"quadratic": [[2, 0], [0, 2]]}


def test_squares_are_multiplied_out_and_the_result_round_trips():
    squares = {"kind": "power", "exponent": 2, "A": [[1, 2], [0, 1]], "b": [-1, 3], "weights": [2, -1]}
    problem = Quadratic({"terms": [squares], **XY}, [{"function": DISC, "lb": 1}], sense="max")
    again = globopt.from_dict(json.loads(json.dumps(problem.to_dict())))
    assert again.to_dict() == problem.to_dict()
    assert again.value(np.array([[3.0, 4.0]])) == pytest.approx([2 * 10**2 - 7**2 + 12])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": {"terms": [{"kind": "exp", "A": [[1, 1]]}]}}, r"objective.terms\[0\]: exp is not .* dc"),
        (
            {"objective": XY, "constraints": [{"function": {"terms": [{"kind": "power", "exponent": 3}]}, "ub": 1}]},
            "power 3",
        ),
        ({"objective": globopt.PythonFunction(sum, "convex"), "bounds": [[0, 1]] * 2}, "callable is not quadratic"),
        ({"objective": XY, "constraints": [{"function": DISC}]}, r"constraints\[0\]: needs lb or ub"),
    ],
)
def test_what_is_not_quadratic_is_refused(keys, message):
    with pytest.raises(globopt.InputError, match=message):
        Quadratic(**keys)


@pytest.mark.parametrize(
    ("keys", "optimum"),
    [
        pytest.param({"objective": XY, "A_ub": [[1, 1], [1, -1], [-1, 1], [-1, -1]], "b_ub": [2] * 4}, -1, id="rows"),
        pytest.param(
            {"objective": XY, "constraints": [{"function": {"quadratic": [[2, 1], [1, 2]]}, "ub": 3}]}, -3, id="ellipse"
        ),
        pytest.param({"objective": {"quadratic": [[2, 1], [1, 2]], "linear": [-3, -3]}}, -3, id="convex"),
        pytest.param({"objective": DISC, "constraints": [{"function": XY, "lb": 4}]}, 8, id="incumbent"),
        pytest.param(
            {"objective": DISC, "constraints": [{"function": XY, "lb": 4}], "bounds": [-1e20, 1e20]}, 8, id="huge"
        ),
        pytest.param({"objective": XY | {"linear": [-1, 0]}, "bounds": [[0, 2], [0, None]]}, -2, id="half-line"),
        pytest.param(
            {"objective": {"linear": [1, 2]}, "A_ub": [[-1, -1]], "b_ub": [-3], "bounds": [0, None]}, 3, id="lp"
        ),
        pytest.param({"objective": XY, "bounds": [[2, 2], [3, 3]]}, 6, id="fixed"),
    ],
)
def test_missing_ranges_are_derived(keys, optimum):
    document = Quadratic(**{"bounds": FREE} | keys).to_dict()
    assert verdict.fault(document, globopt.solve(globopt.from_dict(document)).to_dict(), optimum) is None


@pytest.mark.parametrize("seed", range(4))
def test_a_pool_of_unknown_quality_is_bounded_by_the_incumbent(seed):
    """With no flow the pool's sulphur can be anything, so no constraint bounds it."""
    document = json.loads((EXAMPLES / "quadratic_pooling.json").read_text()) | {"bounds": [[0, None]] * 7}
    document = disguise.disguised(document, np.random.default_rng(seed)) if seed else document
    assert verdict.fault(document, globopt.solve(globopt.from_dict(document)).to_dict(), 360) is None


def test_sdp_bounds_an_epigraph_variable():
    pytest.importorskip("cvxpy")
    below = {"function": {"quadratic": [[-2, 0], [0, 0]], "linear": [0, -1]}, "ub": 0}
    result = globopt.solve(Quadratic({"linear": [0, 1]}, [below], bounds=[[-1, 2], FREE]), "sdp")
    assert (result.status, result.objective) == ("optimal", pytest.approx(-4))


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ({"objective": XY, "bounds": FREE}, "unbounded"),
        ({"objective": DISC, "sense": "max", "A_eq": [[1, -2]], "b_eq": [1]}, "unbounded"),
        ({"objective": {"linear": [-1, 0]}, "constraints": [{"function": XY, "lb": 1}]}, "unbounded"),
        ({"objective": {"quadratic": [[-1, 0], [0, 0]], "linear": [0, -1]}, "bounds": [[0, 1], FREE]}, "unbounded"),
        ({"objective": XY, "constraints": [{"function": DISC, "ub": -1}], "bounds": FREE}, "infeasible"),
        ({"objective": XY, "constraints": [{"function": DISC, "lb": 2, "ub": 1}]}, "infeasible"),
        ({"objective": XY, "constraints": [{"function": DISC, "ub": 2}, {"function": XY, "lb": 1.01}]}, "infeasible"),
    ],
)
def test_problems_with_no_optimum(keys, status):
    assert globopt.solve(Quadratic(**keys)).status == status


def test_a_ray_does_not_make_an_infeasible_problem_unbounded():
    disc, product = np.diag([2, 2, 0]), [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    constraints = [{"function": {"quadratic": disc}, "ub": 2}, {"function": {"quadratic": product}, "lb": 1.001}]
    assert globopt.solve(Quadratic({"linear": [0, 0, 1]}, constraints, bounds=FREE)).status == "infeasible"


@pytest.mark.parametrize("root", [0.73, 1.06, 2.41])
def test_the_feasibility_tolerance_opens_no_ray(root):
    """The row holds x at its root, where y costs nothing. A hair beside it, the cost would fall without end."""
    row = {"function": {"quadratic": [[2, 0], [0, 0]], "linear": [-2 * root, 0], "constant": root**2}, "ub": 0}
    problem = Quadratic({"quadratic": [[0, -1], [-1, 0]], "linear": [-1, root]}, [row], bounds=[[0, 4], [0, None]])
    result = globopt.solve(problem)
    if result.status == "unbounded":  # The rounding of the row's own constant leaves room beside the root.
        assert Fraction(root**2) < Fraction(root) ** 2
    else:
        assert (result.status, result.bound) == ("stalled", -np.inf)
        assert "x[1] has no finite range" in result.message


def test_many_half_lines_keep_the_program_bounded():
    """The cost is the sum of (1 - x_i) y_i - x_i, and the x_i add up to at most 26."""
    one, none = np.ones(52), np.zeros(52)
    objective = {"quadratic": -2 * np.eye(104, k=52), "linear": np.r_[-one, one]}
    problem = Quadratic(objective, A_ub=[np.r_[one, none]], b_ub=[26], bounds=[[0, 1]] * 52 + [[0, None]] * 52)
    result = globopt.solve(problem, node_limit=5)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-26))


def test_a_bound_whose_products_would_overflow_means_none():
    assert globopt.solve(Quadratic(XY, bounds=[-1e200, 1e200])).status == "unbounded"


def test_a_valley_needs_no_range():
    result = globopt.solve(Quadratic({"quadratic": [[2, -2], [-2, 2]]}, bounds=FREE))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0))


@pytest.mark.parametrize("bowl", [[[2, 1], [1, 2]], [[2, 0], [0, 2]]])
def test_an_ellipse_far_from_zero_bounds_a_product(bowl):
    centre = np.array([3e3, -2e3])

    def moved(Q):
        return {"quadratic": Q, "linear": -centre @ Q, "constant": centre @ Q @ centre / 2}

    problem = Quadratic(moved(XY["quadratic"]), [{"function": moved(bowl), "ub": 3}], bounds=FREE)
    result = globopt.solve(problem, node_limit=200)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-3 / (2 - bowl[0][1]), abs=1e-5))


def test_diagonal_shift_refuses_constraints():
    with pytest.raises(globopt.Unfit, match="no constraint but"):
        globopt.solve(Quadratic(XY, A_ub=[[1, 1]], b_ub=[1]), "diagonal-shift")
