"""The class `nonlinear`: its formulas, read and written, and how it judges a point."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import globopt
from globopt.model.values import FUNCTIONS
from globopt_nonlinear import Nonlinear

NAMES = ["x", "y", "z[1,a]", "two words", "a`b"]
POINT = np.array([0.5, 2.0, 3.0, 4.0, 5.0])


def problem(objective, *constraints, **keys):
    return Nonlinear(objective, list(constraints), variables=NAMES, **keys)


def rewritten(found):
    return globopt.from_dict(json.loads(json.dumps(found.to_dict())))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-y^2 + 2^-1 - -1", -2.5),
        ("y^3^2 + y**x", 512 + math.sqrt(2)),
        ("12 / y / 3 * x - 1e1 - .5", -9.5),
        ("2 * -y * (x + 1)", -6),
        ("z[1,a] + z[1, a] * `two words` - `a``b`", 10),
        ("ln(e) + log10(100 * x * y) + log2(y) + cos(pi)", 3),
        ("hypot(z[1,a], `two words`) + norm(-y) + min(x, y, 0.25) + max(x, y)", 9.25),
        ("atan(x) - arctan(x) + pow(y, 3) + floor(-x) + ceil(x) + xlogx(y - 2) + fixed_charge(x)", 9),
    ],
)
def test_a_formula_means_what_it_does_in_mathematics(text, value):
    assert problem(text).value(POINT) == pytest.approx(value)
    assert rewritten(problem(text)).value(POINT) == pytest.approx(value)


@pytest.mark.parametrize("kind", sorted(FUNCTIONS.keys() - {"product", "ratio", "power", "fixed-charge", "xlogx"}))
def test_each_function_has_the_value_of_numpy(kind):
    t = 2.0 if kind == "arccosh" else 0.5
    function = {"erf": math.erf, "erfc": math.erfc, "norm": abs}.get(kind) or getattr(np, kind)
    assert problem(f"{kind}(x)").value(POINT * 2 * t) == pytest.approx(function(t))


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("x + * y <= 1", 5, "expected a number"),
        ("2x <= 1", 2, r"write a product with \*"),
        ("x(y + 1) <= 1", 2, r"write a product with \*"),
        ("sine(x) <= 1", 1, "did you mean 'sin'"),
        ("x + w <= 1", 5, "'w' is not a variable"),
        ("(x + y", 7, r"a \) is missing"),
        ("x < 1", 3, "write <="),
        ("x + y", 6, "needs a comparison"),
        ("exp(x, y) <= 1", 1, "takes 1 argument"),
        ("x / (y - y) <= 1", 3, "divides by zero"),
        ("x + log(-1) <= 1", 5, "no finite value"),
        ("__import__('os') <= 1", 1, "not a function"),
        ("`x <= 1", 1, "never closed"),
        ("", 1, "the formula ends"),
        ("(" * 5000 + "x", 101, "limit of 100"),
        ("x^" * 5000 + "x <= 1", 201, "limit of 100"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_error_points_at_the_place(text, column, words):
    with pytest.raises(globopt.InputError, match=rf"constraints\[1\]: at column {column}, .*{words}"):
        problem("x", "x <= 1", text)


@pytest.mark.parametrize("text", ["1e200 * 1e200 * x <= 1", "sin(x + inf) <= 1", "x >= inf", "x <= inf - inf"])
def test_a_number_without_a_value_is_refused(text):
    with pytest.raises(globopt.InputError):
        problem("x", text)


def test_comparisons_become_rows():
    model = problem("x", "1 <= x*y <= 3", "3 >= x >= 1", "4 = y", "1 <= x", "x <= y <= 7").to_model()
    sides = [(1, 3), (1, 3), (4, 4), (1, math.inf), (-math.inf, 0), (-math.inf, 7)]
    assert [(row.lower, row.upper) for row in model.rows] == sides


def test_variables_are_free_and_numbered_unless_stated():
    found = Nonlinear("x[0] * x[2]", ["x[0] + x[1] <= 1"], A_ub=[[0, 1, 1]], b_ub=[2])
    assert found.size == Nonlinear("x[2]").size == 3
    assert (found.polytope.lower == -math.inf).all()
    assert found.polytope.A.tolist() == [[0, 1, 1], [1, 1, 0]]
    assert rewritten(found).to_dict() == found.to_dict()


@pytest.mark.parametrize(
    ("text", "x", "is_feasible"),
    [
        ("log(x) <= 5", 0.0, False),
        ("min(1 / x, 1) <= 5", 0.0, False),
        ("max(1, sqrt(x)) <= 5", -1.0, False),
        ("0 * sqrt(x) <= 5", -1.0, False),
        ("exp(-exp(x)) <= 5", 1000.0, False),
        ("sqrt(x - 1) <= 5", 1 - 1e-15, True),
        ("(x - 1)^1.5 <= 5", 1 - 1e-8, False),
        ("x^2 == 4", 2 + 1e-9, True),
        ("x^2 == 4", 2 + 1e-7, False),
        ("1e-9 * x^3 <= 1e-9", 1.01, False),
        ("exp(x) == exp(20)", 20 + 1e-13, True),
        ("exp(x) - exp(20) == 0", 20 + 1e-13, False),
        ("x <= 5", math.nan, False),
    ],
)
def test_a_point_is_judged_by_the_model_as_written(text, x, is_feasible):
    assert Nonlinear("x", [text], variables=["x"]).feasible(np.array([[x]])).tolist() == [is_feasible]


def test_integers_are_exactly_whole():
    found, points = Nonlinear("1 / x[0]", integrality=1), np.array([[2 + 1e-12], [1e-9]])
    assert found.feasible(points).tolist() == [False, False]
    assert found.feasible(found.tidy(points)).tolist() == [True, False]


def test_shared_parts_are_written_once():
    definitions = {"t0": "x"} | {f"t{k + 1}": f"sin(t{k}) + cos(t{k})" for k in range(18)}
    found = problem("t18", definitions=definitions)
    assert len(json.dumps(found.to_dict())) < 2000
    assert rewritten(found).value(POINT) == pickle.loads(pickle.dumps(found)).value(POINT) == found.value(POINT)


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "z[1,a]", "`a``b`"]) | st.floats(-9, 9).map(lambda number: f"({number!r})"),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds("({})^{}".format, inner, st.sampled_from([-1, 2, 3, 1.5, "y"]))
        | st.builds("{}({})".format, st.sampled_from(["sin", "sqrt", "log10", "abs", "exp"]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "norm"]), inner, inner)
    ),
    max_leaves=10,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(FORMULAS, FORMULAS)
def test_what_is_written_reads_back_the_same(objective, row):
    try:
        first = problem(objective, f"-1 <= {row} <= 1")
    except globopt.InputError:
        return
    second = rewritten(first)
    assert second.to_dict() == first.to_dict()
    assert np.array_equal(second.value(POINT), first.value(POINT), equal_nan=True)
    assert second.feasible(POINT) == first.feasible(POINT)
