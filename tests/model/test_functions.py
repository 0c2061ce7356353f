import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import globopt
from globopt.model import Affine, Constraint, Function, Polytope
from support import evaluate

KINDS = [{"kind": kind} for kind in ("sqrt", "log", "exp", "abs", "min", "max", "norm")]
KINDS += [{"kind": "power", "exponent": exponent} for exponent in (-1, 0.4, 1, 2, 2.5, 3)]


def over(low, high):
    return lambda forms: forms.over_box(np.full(forms.size, float(low)), np.full(forms.size, float(high)))


@pytest.mark.parametrize("kind", KINDS, ids=str)
@given(st.integers(0, 2**32))
def test_values_match_the_definition_and_gradients_match_differences(kind, seed):
    rng = np.random.default_rng(seed)
    term = kind | {"A": rng.random((2, 3)), "b": rng.random(2) + 0.5, "weights": rng.normal(size=2)}
    spec = {"constant": 1.5, "linear": rng.normal(size=3), "quadratic": rng.normal(size=(3, 3)), "terms": [term]}
    function, points = Function.parse(spec, 3, "f"), rng.random((4, 3))
    assert function(points) == pytest.approx([evaluate.function(spec, point) for point in points])
    assert (-function)(points[0]) == pytest.approx(-function(points)[0])
    twin = globopt.PythonFunction(lambda x: evaluate.function(spec, x), "convex")
    assert function.gradient(points) == pytest.approx(twin.gradient(points), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("spec", "low", "message"),
    [
        ({"terms": [{"kind": "sqrt"}, {"kind": "exp"}]}, 0, r"f.terms\[1\]: exp with weight 1 in row 0 is not concave"),
        ({"terms": [{"kind": "sqrt", "weights": [1, -2]}]}, 0, "weight -2 in row 1"),
        ({"terms": [{"kind": "sqrt"}]}, -0.1, "needs a nonnegative argument"),
        ({"terms": [{"kind": "log"}]}, 0, "needs a positive argument"),
        ({"terms": [{"kind": "power", "exponent": 3, "weights": -1}]}, -1, "power 3 .* is not concave"),
        ({"terms": [{"kind": "power", "exponent": -2, "weights": -1}]}, -1, "needs a nonzero argument"),
        ({"terms": [{"kind": "norm"}]}, 0, "norm with weight 1 is not concave"),
        ({"quadratic": [[-1, 2], [2, -1]]}, 0, "f.quadratic: has the eigenvalue 1,"),
        ({"quadratic": [[-1e8, 1.01], [1.01, -1e-8]]}, 0, "has the eigenvalue"),
        (globopt.PythonFunction(sum, "convex"), 0, "declared convex"),
        ({"terms": [{"kind": "power", "exponent": 3, "A": [[1e-10, 0]], "weights": -1e30}]}, -2, "is not concave"),
        ({"terms": 3}, 0, "expected a list of terms"),
        (globopt.PythonFunction(sum, "concave", depends_on=[2]), 0, "variables from 0 to 1"),
        (sum, 0, "declare the curvature"),
    ],
)
def test_wrong_curvature_or_domain_is_named(spec, low, message):
    with pytest.raises(globopt.InputError, match=message):
        Function.parse(spec, 2, "f").check("concave", over(low, 1))


def test_curvature_depends_on_the_range_and_forgives_rounding():
    factor = np.array([[0.1, 0.7, 0.3]])
    spec = {"quadratic": -factor.T @ factor, "terms": [{"kind": "power", "exponent": 3}]}
    assert Function.parse(spec, 3, "f").check("concave", over(-1, 0)) is None


def test_a_callable_is_nan_outside_its_domain_and_cannot_be_stored():
    root = globopt.PythonFunction(lambda x: math.sqrt(x[1]), "concave", depends_on=[1])
    function = Function.parse(root, 2, "f")
    assert function(np.array([[0, 4.0], [0, -1.0]])) == pytest.approx([2, np.nan], nan_ok=True)
    assert function.nonlinear_variables().tolist() == [1]
    with pytest.raises(globopt.InputError, match="cannot be written"):
        root.to_dict()


def test_a_derivative_may_fail_at_a_vertical_tangent():
    root = globopt.PythonFunction(lambda x: math.sqrt(x[0]), "concave", lambda x: [0.5 / math.sqrt(x[0])])
    assert root.gradient(np.array([[0.0], [4.0]]))[:, 0] == pytest.approx([np.nan, 0.25], nan_ok=True)


def test_a_callable_that_returns_no_number_is_named():
    with pytest.raises(globopt.InputError, match=r"f.terms\[0\]: must return one number"):
        Function.parse(globopt.PythonFunction(lambda x: None, "convex"), 1, "f")(np.zeros(1))


def test_ranges_over_a_box_allow_infinite_sides_and_sparse_rows():
    for A in (np.array([[1.0, 0], [1, -2]]), sparse.csr_array([[1.0, 0], [1, -2]])):
        low, high = Affine(A, np.ones(2)).over_box(np.array([1.0, 0]), np.array([2.0, np.inf]))
        assert (low, high) == (pytest.approx([2, -np.inf]), pytest.approx([3, 3]))
        assert low[0] <= 2
        assert high[0] >= 3


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-4, 0), (1, 1e4), (1e4, 1e4)])
def test_feasibility_does_not_loosen_with_a_shift_or_a_scaling(scale, shift):
    points = shift + np.array([[1 + 1e-15], [1 + 1e-5]])
    assert Polytope.parse(1, [[scale]], [scale * (1 + shift)]).contains(points).tolist() == [True, False]
    (constraint,) = Constraint.parse_all([{"function": {"linear": [scale]}, "ub": scale * (1 + shift)}], 1)
    assert constraint.holds(points).tolist() == [True, False]
