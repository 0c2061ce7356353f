"""The three readers, on files as Pyomo and SCIP write them, as people save them, and damaged."""

import gzip
import math
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import globopt
from frontends.modelling import Pyomo, Scip, parsed
from globopt.frontends import lp, mps, nl, nl_stream
from globopt.frontends.presolve import to_problem
from support import evaluate

EXAMPLES = Path(__file__).parents[2] / "examples"
SAMPLES = {path.suffix: path.read_text() for path in sorted(EXAMPLES.glob("model_*"))}
PARSERS = {".lp": lp.parse, ".mps": mps.parse, ".nl": lambda text: nl.parse(*nl_stream.from_text(text))}
INF = math.inf


def facts(model):
    """All that a model says, less its names."""
    x = np.linspace(0.3, 0.9, model.size)
    rows = [(row.expression.value(x), row.lower, row.upper) for row in model.rows]
    return model.sense, model.lower, model.upper, model.objective.value(x), rows


@st.composite
def quadratic_documents(draw):
    size = draw(st.integers(1, 4))
    number = st.builds(lambda digits, power: digits * 10.0**power, st.integers(-999, 999), st.integers(-4, 2))
    vector = st.lists(number, min_size=size, max_size=size)
    ends = st.tuples(st.none() | number, st.none() | number).map(lambda p: list(p) if None in p else sorted(p))

    def function():
        Q = np.array(draw(st.lists(vector, min_size=size, max_size=size))) * draw(st.booleans())
        return {"constant": draw(number), "linear": [c or 1.0 for c in draw(vector)], "quadratic": (Q + Q.T).tolist()}

    sides = draw(st.lists(ends.filter(lambda pair: pair != [None, None]), max_size=3))
    return {
        "problem": "quadratic",
        "sense": draw(st.sampled_from(["min", "max"])),
        "bounds": [draw(ends) for _ in range(size)],
        "objective": function(),
        "constraints": [{"function": function(), "lb": lower, "ub": upper} for lower, upper in sides],
    }


@pytest.mark.parametrize("route", ["pyomo.lp", "pyomo.mps", "pyomo.nl", "scip.lp", "scip.mps", "scip.nl", "binary.nl"])
@given(document=quadratic_documents())
def test_round_trip(tmp_path_factory, route, document):
    path = tmp_path_factory.mktemp("trip") / route
    by_pyomo = route.startswith("pyomo")
    model = parsed(Pyomo(document).write(path) if by_pyomo else Scip(document).write(path, route == "binary.nl"))
    x = np.linspace(0.3, 1.7, len(document["bounds"]))
    goal = evaluate.objective(document, x)
    values = {f"x{j}": value for j, value in enumerate(x)} | {"level": goal, "ONE_VAR_CONSTANT": 1.0}
    point = np.array([values[name] for name in model.variables])
    assert model.sense == document["sense"]
    assert model.objective.value(point) == pytest.approx(goal, rel=1e-9, abs=1e-8)
    places = [model.variables.index(f"x{j}") for j in range(len(x))]
    found = [[model.lower[j] for j in places], [model.upper[j] for j in places]]
    assert np.allclose(found, evaluate.limits(document), rtol=1e-12, atol=0)

    def slacks(rows):
        return sorted(s for value, low, high in rows for s in (value - low, high - value) if math.isfinite(s))

    wanted = [
        (evaluate.function(row["function"], x), *(-np.nan if row[key] is None else row[key] for key in ("lb", "ub")))
        for row in document["constraints"]
    ]
    read = [(row.expression.value(point), row.lower, row.upper) for row in model.rows if "ONE_VAR" not in row.name]
    assert slacks(read) == pytest.approx(slacks(wanted + [(0, 0, INF)] * (not by_pyomo)), rel=1e-9, abs=1e-7)


def trees():
    leaves = st.sampled_from(["x", "y", "shared", "2.5", "-3"])
    unary = ["-({})", "abs({})", "exp(({}) / 99)", "sin({})", "({})**2", "({})**3", "1.01**({})", "sqrt(({})**2 + 2)"]
    unary += ["log(1 + abs({}))", "log10(2 + abs({}))", "(1 + abs({}))**-1.5", "sqrt(x*x + x*y + y*y + 1) * ({})"]
    functions = ("cos", "tan", "sinh", "cosh", "tanh", "atan", "asin", "acos", "asinh", "atanh", "floor", "ceil")
    unary += [f"{name}(sin({{}}) / 2 + x / 9)" for name in functions] + ["acosh(2 + abs({}))", "x**sin({})"]
    binary = ["({}) + ({})", "({}) - ({})", "({}) * ({})", "({}) / (1 + ({})**2)", "({}) + 2 * x + ({})"]
    return st.recursive(
        leaves,
        lambda inner: (
            st.builds(str.format, st.sampled_from(unary), inner)
            | st.builds(str.format, st.sampled_from(binary), inner, inner)
        ),
        max_leaves=6,
    )


@settings(max_examples=60)
@given(tree=trees())
def test_expressions_round_trip_through_nl(tmp_path_factory, tree):
    import pyomo.environ as pyo

    written, path = pyo.ConcreteModel(), tmp_path_factory.mktemp("tree") / "tree.nl"
    written.x, written.y = pyo.Var(initialize=0.7), pyo.Var(initialize=-1.3)
    written.shared = pyo.Expression(expr=written.x * written.y + 2 * written.x - 1)
    names = vars(pyo) | {"x": written.x, "y": written.y, "shared": written.shared}
    written.goal = pyo.Objective(expr=eval(tree, names) + written.shared**2)
    written.write(str(path), io_options={"symbolic_solver_labels": True})
    model = parsed(path)
    point = np.array([{"x": 0.7, "y": -1.3}[name] for name in model.variables])
    assert model.objective.value(point) == pytest.approx(pyo.value(written.goal), rel=1e-9)


SAVINGS = {
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "upper": lambda text: text.upper().encode(),
    "lower": lambda text: text.lower().encode(),
    "tabs": lambda text: re.sub(" +", "\t", text).encode(),
    "spaced": lambda text: text.replace("\n", "  \n\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("suffix", PARSERS)
def test_saved_differently(tmp_path, suffix, saving):
    clean, other = tmp_path / f"clean{suffix}", tmp_path / f"OTHER{suffix.upper()}{'.gz' * (saving == 'gzip')}"
    clean.write_text(SAMPLES[suffix])
    other.write_bytes(SAVINGS[saving](SAMPLES[suffix]))
    first, second = (globopt.read(path).to_dict() | {"variables": None, "name": None} for path in (clean, other))
    assert first == second


def test_names_in_a_legacy_code_page(tmp_path):
    (tmp_path / "a.lp").write_bytes(SAMPLES[".lp"].replace("chairs", "stühle").encode("cp1252"))
    assert "stühle" in globopt.read(tmp_path / "a.lp").variables


@pytest.mark.parametrize("suffix", PARSERS)
def test_every_cut_is_noticed(suffix):
    text = SAMPLES[suffix].rstrip()
    for length in range(len(text)):
        with pytest.raises(globopt.InputError, match=r"^line \d+: "):
            PARSERS[suffix](text[:length])


@pytest.mark.parametrize("suffix", PARSERS)
@settings(max_examples=150)
@given(data=st.data())
def test_damage_gives_a_line_number(suffix, data):
    pieces = re.split(r"(\s+)", SAMPLES[suffix])
    junk = [
        "",
        "\n",
        "nan",
        "1e999",
        "-inf",
        "-1",
        "9" * 30,
        "9" * 5000,
        "[",
        "]",
        "<=",
        ":",
        "^",
        "\0",
        "²",
        "o54",
        "v9",
    ]
    for _ in range(data.draw(st.integers(1, 3))):
        pieces[data.draw(st.integers(0, len(pieces) - 1))] = data.draw(st.sampled_from(junk) | st.sampled_from(pieces))
    try:
        model, place = PARSERS[suffix]("".join(pieces)), None
    except globopt.InputError as error:
        model, place = None, error.field
    assert re.fullmatch(r"line \d+", place) if model is None else not np.isnan(model.lower + model.upper).any()


def test_damaged_binary_nl_gives_a_place(tmp_path):
    document = globopt.read(EXAMPLES / "model_ratios.nl").to_dict()
    data = Scip(document).write(tmp_path / "whole.nl", binary=True).read_bytes()
    for length in range(1, len(data), 7):
        (tmp_path / "cut.nl").write_bytes(data[:length])
        with pytest.raises(globopt.InputError, match=r"(line|byte) \d+: "):
            globopt.read(tmp_path / "cut.nl")


def test_lp_dialects():
    model = lp.parse(
        """MAXIMISE 3x + 2 y[1,2] - - .5e1 + [ x^2 + 4 x*y[1,2] ]/2 - x
        such that -1 <= x - end =< 4  second: 2 x + 3 > 1
        bin: 7 >= st
        Bound
        st free
        -INF <= x <= 1e30
        y[1,2] = -2
        3 >= end
        Generals
        END"""
    )
    assert (model.sense, model.variables) == ("max", ["x", "y[1,2]", "end", "st"])
    assert (model.lower, model.upper) == ([-INF, -2, 0, -INF], [INF, -2, 3, INF])
    objective = model.objective
    assert (objective.constant, objective.linear, objective.quadratic) == (5, {0: 2, 1: 2}, {(0, 0): 0.5, (0, 1): 2})
    rows = [(row.name, row.expression.constant, row.lower, row.upper) for row in model.rows]
    assert rows == [("c1", 0, -1, 4), ("second", 3, 1, INF), ("bin", 0, -INF, 7)]


@pytest.mark.parametrize("name", ["bound", "max", "gen"])
def test_an_objective_may_have_a_keywords_name(name):
    assert lp.parse(f"min\n{name}:\n+2 x\nend").objective.linear == {0: 2}


def mps_with(tail, rows="", columns=""):
    return f"NAME\nROWS\n N z\n L c\n{rows}COLUMNS\n x z 1 c 1\n y c 1\n{columns}{tail}ENDATA\n"


@pytest.mark.parametrize(
    "section", ["QUADOBJ\n x x 2\n x y 3", "QMATRIX\n x x 2\n x y 3\n y x 3",
                "QSECTION z\n x x 2\n y x 3", "QCMATRIX z\n x x 1\n x y 1.5\n y x 1.5D0"],
)  # fmt: skip
def test_mps_quadratic_sections(section):
    assert mps.parse(mps_with(section + "\n")).objective.quadratic == {(0, 0): 1, (0, 1): 3}


def test_mps_ranges_and_the_objective_constant():
    tail = "RHS\n r c 4 g 4\n r e 4 f 4\n r z 7\nRANGES\n c -1 g -1\n e 1 f -1\n"
    model = mps.parse(mps_with(tail, " G g\n E e\n E f\n N unused\n"))
    assert [(row.lower, row.upper) for row in model.rows] == [(3, 4), (4, 5), (4, 5), (3, 4)]
    assert model.objective.constant == -7


def test_fixed_mps_with_spaces_in_names():
    spaced = mps.parse(SAMPLES[".mps"].replace("_", " "))
    assert "pool x" in spaced.variables
    assert facts(spaced) == facts(mps.parse(SAMPLES[".mps"]))


def test_mps_negative_upper_bound_is_not_guessed_silently():
    with pytest.warns(UserWarning, match="'x' has a negative upper bound"):
        assert mps.parse(mps_with("BOUNDS\n UP b x -1\n")).lower == [-INF, 0]


def nl_with(objective, integers="0 0 0 0 0", tail=""):
    header = f"g3 1 1 0\n 2 0 1 0 0\n 0 1\n 0 0\n 0 2 0\n 0 0 0 1\n {integers}\n 0 0\n 0 0\n 0 0 0 0 0\n"
    return header + "O0 0\n" + "\n".join(objective.split()) + f"\nb\n0 1 2\n0 1 2\n{tail}"


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        (".lp", "min x\nst\n c: b = 1 -> x >= 1\nend", "'c' depends on 'b'; declare that binary"),
        (".lp", "min x\nsos\n s: S3:: x:1\nend", "line 3: expected S1:: or S2::, not 'S3'"),
        (".lp", "min x\nsos\n s: S1:: x:1 y:2 x:3\nend", "a variable stands twice in the set 's'"),
        (".lp", "min x\npwlobj\n x: (0, 0)\nend", "line 2: the section 'pwlobj'"),
        (".lp", "max multi-objectives\n a: Priority=2\n x\nend", "line 1: several objectives"),
        (".lp", "max\n a: x\n b: y\nend", "line 3: several objectives"),
        (".lp", "min x\nst\n x + y\n c: x >= 1\nend", "line 4: expected .*, not 'c'"),
        (".lp", "min x\nst\n x >= 2 y\n + z <= 1\nend", "line 3: expected a new line after the right-hand side"),
        (".lp", "min x\nst\n x y >= 2\nend", "line 3: expected .*, not 'y'"),
        (".lp", "min x\nst\n 1,5 x >= 2\nend", "line 3: expected .*, not ','"),
        (".lp", "min x\nst\n x * y >= 2\nend", "line 3: a quadratic term must stand in square brackets"),
        (".lp", "min [ x ^ 3 ]\nend", "line 1: the only exponent"),
        (".lp", "min x\nend\nst x >= 1", "line 3: expected nothing after End"),
        (".mps", mps_with("PWLOBJ\n x 0 1\n"), "line 8: the section PWLOBJ"),
        (".mps", mps_with("", rows=" N second 2 1 0 0\n"), "line 5: several objectives"),
        (".mps", mps_with("", columns=" x typo 1\n"), "line 8: the row 'typo' is not in ROWS"),
        (".mps", mps_with("SOS\n x 1\n"), "line 9: expected S1 or S2"),
        (".nl", nl_with("v0", integers="0 3 0 0 0"), "line 7: there are more integer variables than variables"),
        (".nl", nl_with("v0", tail="F0 0 1 gamma\n"), "the external function 'gamma'"),
        (".nl", nl_with("o48 v0 v1"), r"line 12: the operator o48 \(atan2\)"),
        (".nl", nl_with("o5 n-2 v1"), "variable exponent needs a positive base"),
        (".nl", nl_with("o3 v0 n0"), "line 14: divides by zero"),
        (".nl", nl_with("o39 n-1"), r"sqrt\(-1\) has no finite value"),
        (".nl", nl_with("o35 o22 v0 v1 v0 v1"), "only in a fixed charge"),
        (".nl", nl_with("o44 " * 5000 + "v0"), "nested deeper than the limit"),
        (".nl", nl_with("v0").replace(" 2 0 1", " 2 0 2"), "line 2: several objectives"),
        (".nl", nl_with("v0").replace(" 2 0 1", " 999999999999 0 1"), "line 2: the file is too short"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_cause(suffix, text, message):
    with pytest.raises(globopt.InputError, match=message):
        PARSERS[suffix](text)


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("o11 3 v0 v1 n9", 1.5),
        ("o12 2 o15 o1 v0 n9 v1", 7.5),
        ("o6 v0 v1", 0),
        ("o77 o1 v0 v1", 0.25),
        ("o78 n3 v1", 9),
        ("o5 v0 v1", 2.25),
        ("o55 o16 o2 n5 v0 v1", -3),
        ("o4 o16 o2 n5 v0 v1", -1.5),
        ("o35 o29 v0 n0 n5 n1", 5),
        ("o35 o23 v0 n1.5 n1 n5", 1),
        ("o0 " * 5000 + "v0 " * 5001, 7501.5),
    ],
    ids=lambda value: str(value)[:30],
)
def test_nl_operators_that_only_ampl_writes(objective, value):
    assert PARSERS[".nl"](nl_with(objective)).objective.value(np.array([1.5, 2.0])) == pytest.approx(value)


def test_a_constraint_that_overflows_is_not_lost():
    text = nl_with("v0", tail="C0\n" + "o2\nn1e99\n" * 3 + "n1e99\nr\n1 5\n").replace(" 2 0 1", " 2 1 1")
    with pytest.raises(globopt.InputError, match="the constants in the constraint 'c0' overflow"):
        to_problem(PARSERS[".nl"](text))


def test_big_endian_nl(tmp_path):
    header = "b" + nl_with("").partition("O0")[0][1:].replace(" 0 0 0 1", " 0 0 2 1")
    body = struct.pack(">ciicici", b"O", 0, 1, b"o", 2, b"v", 1) + struct.pack(">cd", b"n", 2.5)
    (tmp_path / "big.nl").write_bytes(header.encode() + body + b"b3" + struct.pack(">cd", b"1", 4.0))
    assert facts(parsed(tmp_path / "big.nl")) == ("max", [-INF, -INF], [INF, 4], 2.25, [])


def test_pulps_comment_sets_the_sense():
    text = "NAME\nROWS\n N cost\nCOLUMNS\n x cost 1\nENDATA"
    assert [mps.parse(f"*SENSE:{word}\n{text}").sense for word in ("Maximize", "Minimize")] == ["max", "min"]
