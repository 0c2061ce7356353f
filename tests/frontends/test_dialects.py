"""LP and MPS as other tools write them. Where solvers disagree, a warning says how the file was read."""

import math
import warnings
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from globopt import InputError
from globopt.frontends import lp, mps

INF = math.inf


def rows_of(model):
    """Return each row's coefficients, by the variables' names, and its sides."""
    named = [{model.variables[j]: weight for j, weight in row.expression.linear.items()} for row in model.rows]
    return {row.name: (linear, row.lower, row.upper) for row, linear in zip(model.rows, named, strict=True)}


@pytest.fixture(autouse=True)
def _no_other_warnings():
    warnings.simplefilter("error")


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("nothing: <= 3", {"nothing": ({}, -INF, 3)}),
        ("a: x >= 1 2030_target: x >= 4", {"a": ({"x": 1}, 1, INF), "2030_target": ({"x": 1}, 4, INF)}),
        ("1.2.3: x >= 4\n New-York: x <= 5", {"1.2.3": ({"x": 1}, 4, INF), "New-York": ({"x": 1}, -INF, 5)}),
        ("Lazy Constraints 2\n - x <= -5", {"c1": ({"x": -1}, -INF, -5)}),
        ("Lazy Constraints -1\n c: x <= 5", {"c": ({"x": 1}, -INF, 5)}),
        ("Lazy Constraints 2 x <= 5", {"c1": ({"x": 2}, -INF, 5)}),
        ("Lazy Constraints\n 2\n x <= 5", {"c1": ({"x": 2}, -INF, 5)}),
        (
            "c[A+]: x[A+] - x[a:b,<1>] - x[New-York] = 0",
            {"c[A+]": ({"x[A+]": 1, "x[a:b,<1>]": -1, "x[New-York]": -1}, 0, 0)},
        ),
        ("c: 1e-2 x + x - 0 x +\n end >= 1 \\ x-y", {"c": ({"x": 1.01, "end": 1}, 1, INF)}),
    ],
)
def test_lp_rows(text, rows):
    assert rows_of(lp.parse(f"Minimize\n obj: x\nSubject To\n{text}\nEnd")) == rows


def test_lp_warns_of_a_hyphen_and_of_a_missing_half():
    with pytest.warns(UserWarning, match="'New-York' in line 3 is read as a difference"):
        assert rows_of(lp.parse("min x\nst\n c: 2 New-York >= 1\nend")) == {"c": ({"New": 2, "York": -1}, 1, INF)}
    with pytest.warns(UserWarning, match="no / 2 after it; it is read as written"):
        assert lp.parse("min [ x^2 ]\nend").objective.quadratic == {(0, 0): 1}
    assert lp.parse("min x\nst\n [ x^2 ] <= 1\nend").rows[0].expression.quadratic == {(0, 0): 1}


def outcome(parse, text):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            model = parse(text)
        except InputError as error:
            return str(error)
    bounds = [*zip(model.variables, model.lower, model.upper, strict=True)]
    rows = [(row.name, row.expression.constant, row.expression.linear, row.lower, row.upper) for row in model.rows]
    return bounds, rows, model.objective.linear, model.integers, [str(warning.message) for warning in warned]


def damaged(text, junk):
    """Return a strategy for the text with a few words replaced."""
    words = text.split(" ")
    changes = st.dictionaries(st.integers(0, len(words) - 1), st.sampled_from(junk.split(" ") + words), max_size=2)
    return changes.map(lambda changed: " ".join(changed.get(k, word) for k, word in enumerate(words)))


REGULAR_LP = """min \n z: x + 2 y - w \n st \n a: - 3 x + y <= 4 \n 2 v - 1e1 x + 0 y + v = -1 \n b: \n +1 x \n -2 u
 >= 0 \n bounds \n -1 <= x <= 2 \n y free \n w >= -inf \n 1 <= v \n u = 3 \n end"""


@settings(max_examples=300)
@given(text=damaged(REGULAR_LP, " 1_0 inf nan 1e30 1e200 3e 2x x-y +x -y e5 -> : < => ٣ x[A+] \t"))
def test_the_short_cut_reads_lp_as_the_parser_does(text):
    quick = outcome(lp.parse, text)
    with mock.patch.dict(lp._SHORT_CUTS, clear=True):
        assert quick == outcome(lp.parse, text)


REGULAR_MPS = """ROWS\n N z\n L c\nCOLUMNS\n x z 1 c 2 \n m 'MARKER' 'INTORG' \n y c 0 \n y z -1 \n m 'MARKER'
 'INTEND' \n w c 3 \nBOUNDS\n UP b y 4\nENDATA""".replace("'MARKER'\n", "'MARKER'")


@settings(max_examples=200)
@given(text=damaged(REGULAR_MPS, " 1_0 inf nan 1e200 1D1 $ 'marker'"))
def test_the_short_cut_reads_mps_as_the_parser_does(text):
    quick = outcome(mps.parse, text)
    with mock.patch.object(mps._Parser, "read_regular_columns", return_value=False):
        assert quick == outcome(mps.parse, text)


def mps_with(tail, columns="", head="NAME"):
    return f"{head}\nROWS\n N z\n L c\nCOLUMNS\n x z 1 c 1\n y c 1\n{columns}{tail}ENDATA\n"


@pytest.mark.parametrize("head", ["OBJSENSE\n MAX\nNAME plan", "OBJSENSE MAX\nNAME plan", "NAME plan\nOBJSENSE\nMAX"])
def test_mps_sense_and_name_in_any_order(head):
    model = mps.parse(mps_with("", head=head))
    assert (model.sense, model.name) == ("max", "plan")


def test_mps_dollar_starts_a_comment_unless_it_starts_a_name():
    text = "ROWS\n N z $ cost\n L $c\nCOLUMNS\n $ a line\n $x z 1 $c 2\n y $c 3 $in stock\nBOUNDS\n UP b $x 4 $\nENDATA"
    model = mps.parse(text)
    assert (rows_of(model), model.upper) == ({"$c": ({"$x": 2, "y": 3}, -INF, 0)}, [4, INF])


@pytest.mark.parametrize(
    ("tail", "warning", "reading", "wanted"),
    [
        (
            " x c 2\n",
            "'x' stands twice in the row 'c'; the entries add up",
            lambda m: m.rows[0].expression.linear[0],
            3,
        ),
        ("RHS\n a c 1\n b c 9\n", "second set, 'b'; only 'a' is read", lambda m: m.rows[0].upper, 1),
        ("RHS\n a c 1\n a c 9\n", "twice in RHS; the last number counts", lambda m: m.rows[0].upper, 9),
        ("BOUNDS\n UP a x 1\n UP b y 9\n", "second set, 'b'", lambda m: m.upper, [1, INF]),
        ("BOUNDS\n UP a x 1\n UP a x 9\n", "two bounds on one side; the last", lambda m: m.upper, [9, INF]),
        ("BOUNDS\n UP b spare 3\n", "'spare' is only in BOUNDS", lambda m: m.upper, [INF, INF, 3]),
        ("QUADOBJ\n w w 2\n", "'w' is only in QUADOBJ", lambda m: m.objective.quadratic, {(2, 2): 1}),
        ("QUADOBJ\n x y 1\n y x 2\n", "two entries .*; they add up", lambda m: m.objective.quadratic, {(0, 1): 3}),
        ("QMATRIX\n x y 1\n", "it is not mirrored", lambda m: m.objective.quadratic, {(0, 1): 0.5}),
    ],
)
def test_mps_warns_where_solvers_disagree(tail, warning, reading, wanted):
    with pytest.warns(UserWarning, match=warning):
        assert reading(mps.parse(mps_with(tail))) == wanted


def test_older_pyomo_means_one_matrix_by_both_triangles():
    text = mps_with("QUADOBJ\n x y 3\n y x 3\n", head="* Source:     Pyomo MPS Writer\nNAME")
    with pytest.warns(UserWarning, match="they count once"):
        assert mps.parse(text).objective.quadratic == {(0, 1): 3}
