"""The classes' assumptions, callables, unbounded sets, and files."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import globopt
from globopt import InputError, PythonFunction, Unfit
from globopt_concave import Concave, Multiplicative
from globopt_concave.subspace import Subspace

EXAMPLES = Path(__file__).parents[2] / "examples"
SHAPES = ["rectangle", "simplex", "cone"]
TRIANGLE = {"A_ub": [[1, 1]], "b_ub": [1]}
WEDGE = {"A_ub": [[1, -1]], "b_ub": [0], "bounds": [[0, 3], [0, None]]}


def optimum(problem, **options):
    result = globopt.solve(problem, node_limit=5000, **options)
    assert result.status == "optimal"
    return pytest.approx(result.objective, rel=2e-6, abs=2e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("concave_polygon", -13.3591837),
        ("concave_purchasing", 361.362811),
        ("multiplicative_cost_time", 14.7),
        ("multiplicative_distances", 26.5987543),
    ],
)
def test_examples_solve_and_round_trip(name, value):
    problem = globopt.read(EXAMPLES / f"{name}.json")
    assert optimum(problem) == value
    assert globopt.from_dict(problem.to_dict()).to_dict() == problem.to_dict()


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (Concave({"quadratic": [[-1, 2], [2, -1]]}, **TRIANGLE), "eigenvalue 1.*class quadratic"),
        (Concave({"terms": [{"kind": "exp"}]}, **TRIANGLE), r"terms\[0\].*exp.*not concave.*class dc"),
        (Concave({"terms": [{"kind": "sqrt"}]}, sense="max", **TRIANGLE), "sqrt.*not convex"),
        (Concave({"terms": [{"kind": "log"}]}, **TRIANGLE), "log needs a positive argument"),
        (Concave({"terms": [{"kind": "sqrt", "b": -0.1}]}, **TRIANGLE), "sqrt needs a nonnegative argument"),
        (Concave({"terms": [{"kind": "exp", "weights": -1}]}, bounds=[[0, 1e3]]), "overflows"),
        (Concave(PythonFunction(np.sum, "convex"), **TRIANGLE), "declared convex"),
        (Concave(PythonFunction(lambda x: math.log(x[0]), "concave"), **TRIANGLE), "no value at"),
        (Concave(PythonFunction(lambda x: math.sqrt(x[0]), "concave"), bounds=[[0, None]]), "variable 0.*no limit"),
        (Multiplicative({"A": [[1, 0], [0, 1]], "b": [1, -0.5]}, **TRIANGLE), "factor 1 must be positive.*-0.5"),
        (Multiplicative({"A": [[1, 0], [0, 1]], "b": [1, 0]}, **TRIANGLE), "factor 1 must be positive"),
        (Multiplicative({"A": [[1, 0], [0, 0]], "b": [1, -2]}, **TRIANGLE), "factor 1 must be positive"),
        (Multiplicative([{"quadratic": np.eye(2), "constant": -0.1}], **TRIANGLE), "factor 0 must be positive"),
        (Multiplicative([{"terms": [{"kind": "sqrt"}], "constant": 1}], **TRIANGLE), r"factors\[0\].*not convex"),
    ],
)
def test_a_broken_assumption_is_named(problem, words):
    with pytest.raises(InputError, match=words):
        globopt.solve(problem, node_limit=500)


def test_bad_factors_and_parts_are_refused():
    with pytest.raises(InputError, match=r"exponents\[1\].*positive"):
        Multiplicative(np.eye(2), [1, -1])
    with pytest.raises(InputError, match="at least one factor"):
        Multiplicative([], **TRIANGLE)
    with pytest.raises(Unfit, match=r"terms\[0\] is not a sum of univariate"):
        globopt.solve(Concave({"terms": [{"kind": "min"}]}, **TRIANGLE), "rectangular")
    with pytest.raises(Unfit, match="affine factors only"):
        globopt.solve(globopt.read(EXAMPLES / "multiplicative_distances.json"), "simplicial")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("objective", "keys", "value"),
    [
        ({"linear": [-1, -2]}, TRIANGLE, -2),
        ({"quadratic": -np.eye(2)}, {"bounds": [[1, 1], [2, 2]]}, -2.5),
        ({"terms": [{"kind": "sqrt", "A": [[-1, -1]], "b": 1}], "linear": [0.5, 0.7]}, TRIANGLE, 0.5),
        ({"terms": [{"kind": "log", "A": [[-1, 0], [0, -1]], "b": 1.01}]}, TRIANGLE, math.log(0.0101)),
        ({"terms": [{"kind": "fixed-charge", "weights": [3, 1]}], "linear": [-3.5, -1.2]}, TRIANGLE, -0.5),
        ({"terms": [{"kind": "power", "exponent": 3, "b": -2}], "linear": [-6, -9]}, TRIANGLE, -18),
        ({"terms": [{"kind": "sqrt"}], "linear": [1, 0]}, {"A_ub": [[-1, -0.25]], "b_ub": [-4]}, 4),
        ({"quadratic": [[-2, 0], [0, 0]], "linear": [0, 1]}, WEDGE, -6),
        ({"quadratic": [[-2, 2], [2, -2]]}, {"A_ub": [[1, -1], [-1, 1]], "b_ub": [1, 2], "bounds": [None, None]}, -4),
    ],
)  # fmt: skip
def test_awkward_problems_on_every_shape(shape, objective, keys, value):
    assert optimum(Concave(objective, **keys), partition=shape) == value


@pytest.mark.parametrize("method", ["auto", "conical", "nagai-two-phase", "nagai-revised"])
@pytest.mark.parametrize(
    ("function", "value"),
    [
        (PythonFunction(lambda x: -((x - 0.3) ** 2).sum(), "concave", lambda x: 0.6 - 2 * x), -0.58),
        (PythonFunction(lambda x: -abs(x[1] - 0.2), "concave", depends_on=[1]), -0.8),
        (PythonFunction(lambda x: math.log(1.1 - x[0]) + math.log(1.2 - x[1]), "concave"), math.log(0.12)),
        (PythonFunction(lambda x: math.sqrt(1 - x[0]) + np.sqrt(1 - x[1]) + 0.2 * x[0], "concave"), 0.2 + 0.5**0.5),
    ],
)
def test_callables_even_where_the_first_simplex_leaves_their_domain(method, function, value):
    """The feasible set is the unit square with x + y <= 1.5, or the triangle."""
    keys = {"A_ub": [[1, 1]], "b_ub": [1.5 if value > 0 else 1], "bounds": [0, 1]}
    assert optimum(Concave(function, **keys), method=method) == min(value, 0.1 + 0.5**0.5)


def test_only_the_rank_is_branched_on():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(5, 2)) @ rng.normal(size=(2, 30))
    problem = Concave({"terms": [{"kind": "norm", "A": rows, "weights": -1}]}, A_ub=np.ones((1, 30)), b_ub=[1])
    assert len(Subspace(problem.prepare(), lift=False).space.lower) == 2
    assert optimum(problem) == -np.linalg.norm(rows, axis=0).max() == optimum(problem, partition="simplex")
    assert globopt.solve(problem).method["relaxation"] == "general"


@pytest.mark.parametrize(
    "objective",
    [
        {"linear": [1, -1]},
        {"quadratic": [[0, 0], [0, -1e-6]], "linear": [1, 1e6]},
        {"terms": [{"kind": "sqrt", "weights": 1e6}], "linear": [0, -1e-3]},
        {"terms": [{"kind": "abs", "A": [[1, -1]], "weights": -2}], "linear": [3, 1]},
        {"terms": [{"kind": "min", "A": [[1, 1], [2, -1]]}]},
        {"terms": [{"kind": "norm", "weights": -1}], "linear": [2, 0.9]},
        PythonFunction(lambda x: -(x[0] ** 2), "concave"),
        {"terms": [PythonFunction(lambda x: 1.0, "concave", depends_on=[])], "linear": [0, -1e-8]},
    ],
)
def test_unbounded_problems(objective):
    assert globopt.solve(Concave(objective, A_ub=[[-1, -1]], b_ub=[-1])).status == "unbounded"


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ({"terms": [{"kind": "log", "b": 1, "weights": [1, 2]}]}, math.log(2)),
        ({"terms": [{"kind": "fixed-charge", "weights": [5, 1]}], "linear": [1, 3]}, 4),
        ({"terms": [{"kind": "abs", "weights": -1}], "linear": [2, 3]}, 1),
        ({"terms": [{"kind": "min", "b": [0, 0.5]}], "linear": [1, 1]}, 1),
        ({"terms": [{"kind": "norm", "weights": -1}], "linear": [2, 3]}, 1),
        ({"terms": [{"kind": "max", "A": [[1, -1], [-1, 1]], "weights": -1}], "linear": [2, 3]}, 1),
    ],
)
def test_an_unbounded_set_with_a_bounded_objective(objective, value):
    assert optimum(Concave(objective, A_ub=[[-1, -1]], b_ub=[-1])) == value


@pytest.mark.parametrize("shape", ["rectangle", "simplex"])
def test_huge_bounds_do_no_harm(shape):
    diamond = {"A_ub": [[1, 1], [1, -1], [-1, 1], [-1, -1]], "b_ub": [1] * 4, "bounds": [-1e10, 1e10]}
    assert optimum(Concave({"quadratic": [[-2, -0.3], [-0.3, -3]]}, **diamond), partition=shape) == -1.5
    exponential = {"terms": [{"kind": "exp", "weights": [-1, -2]}]}
    assert optimum(Concave(exponential, **diamond | {"bounds": [-1e3, 1e3]}), partition=shape) == -1 - 2 * math.e


def test_bounds_that_are_huge_and_attained_do_no_harm():
    keys = {"A_ub": [[-1, -1]], "b_ub": [-3], "bounds": [0, 1e10]}
    assert optimum(Concave({"linear": [1, 2], "terms": [{"kind": "sqrt", "A": [[3, 1]]}]}, **keys)) == 6
    assert optimum(Multiplicative(([[1, 2], [3, 1]], 1), **keys)) == 28


def test_products_on_an_unbounded_set():
    keys = {"factors": {"A": np.eye(2), "b": [1, 2]}, "A_ub": [[-1, -1]], "b_ub": [-3]}
    assert optimum(Multiplicative(**keys)) == 5
    assert globopt.solve(Multiplicative(**keys, sense="max")).status == "unbounded"


def test_the_greatest_product_of_affine_factors():
    result = globopt.solve(Multiplicative((np.eye(2), [1, 1]), [1, 2], sense="max", A_ub=[[1, 1]], b_ub=[4]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(32, rel=2e-6))
    assert result.details["factors"] == pytest.approx([2, 4], abs=1e-2)


@pytest.mark.parametrize("shape", SHAPES)
def test_infeasible_problems(shape):
    keys = {"A_ub": [[1, -1], [-1, 1]], "b_ub": [-1e-3, 0], "bounds": [0, 10]}
    assert globopt.solve(Concave({"quadratic": -np.eye(2)}, **keys), partition=shape).status == "infeasible"
    assert globopt.solve(Multiplicative((np.eye(2), 1), **keys), partition=shape).status == "infeasible"


@pytest.mark.parametrize("shape", ["rectangle", "simplex"])
def test_a_large_sparse_problem(shape):
    """A chain x_j + x_(j+1) <= 1 pays 1 for every other variable, and -7 (x_0 - 0.6)^2 prefers x_0 = 0."""
    size = 1201
    rows = sparse.eye_array(size - 1, size) + sparse.eye_array(size - 1, size, k=1)
    square = {"kind": "power", "exponent": 2, "A": sparse.eye_array(1, size), "b": -0.6, "weights": -7}
    problem = Concave({"linear": -np.ones(size), "terms": [square]}, A_ub=rows, b_ub=np.ones(size - 1))
    assert optimum(problem, partition=shape) == -600 - 7 * 0.36


@pytest.mark.parametrize(
    "F",
    [
        [[5, 1, 1], [0, 0, 2]],
        [[5, 8, 11], [0, 0, 8]],
        [[-9, 7, -5, -3, -3, 0, -3], [2, -2, 4, 9, -7, -7, -4], [-6, 4, 4, 1, 9, 8, 9], [-1, 1, -2, -4, -4, 5, -5]],
    ],
)
def test_the_flat_directions_of_a_singular_quadratic_are_no_falling_rays(F):
    F = np.array(F, dtype=float)
    slab = {"A_ub": np.vstack([F, -F]), "b_ub": np.ones(2 * len(F)), "bounds": (None, None)}
    assert optimum(Concave({"quadratic": -2 * F.T @ F}, **slab)) == -len(F)


def test_a_product_that_overflows_is_refused():
    with pytest.raises(InputError, match="overflows"):
        globopt.solve(Multiplicative({"A": np.eye(2), "b": 1e3}, [60, 60], **TRIANGLE))
