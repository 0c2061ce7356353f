"""Integers, semicontinuous variables, ordered sets and indicators, in files that other tools write here."""

import itertools
import math
import warnings

import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pyscipopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from frontends.modelling import parsed
from globopt.frontends import lp, mps
from globopt.frontends.discrete import Disjunctions, Indicator, OrderedSet
from globopt.model import Expression, Model, Row

INF = math.inf
LEVELS = (-1e8, -2.0, -1.0, 0.0, 0.0, 0.0, 1.0, 2.0, 1e8)
ends = st.tuples(st.sampled_from((-INF, -1e9, -2, -1, 0, 1, 2)), st.sampled_from((-2, -1, 0, 1, 2, 1e9, INF)))


def admits(model, x):
    """Say whether some values of the added binaries make a point feasible."""
    assert model.size == len(x) + model.auxiliary
    assert model.integers >= set(range(len(x), model.size))
    for binaries in itertools.product((0.0, 1.0), repeat=model.auxiliary):
        point = [*x, *binaries]
        sides = [*zip(model.lower, point, model.upper, strict=True)]
        sides += [(row.lower, row.expression.value(point), row.upper) for row in model.rows]
        if all(lower - 1e-9 <= value <= upper + 1e-9 for lower, value, upper in sides):
            return True
    return False


def over(bounds):
    return Model([f"x{j}" for j in range(len(bounds))], *([float(pair[k]) for pair in bounds] for k in (0, 1)))


@settings(max_examples=100)
@given(bounds=ends)
def test_a_semicontinuous_variable_is_zero_or_within_its_bounds(bounds):
    Disjunctions({0}).add_to(model := over([bounds]))
    assert [admits(model, [x]) for x in LEVELS] == [x == 0 or bounds[0] <= x <= bounds[1] for x in LEVELS]


@settings(max_examples=40)
@given(width=st.integers(1, 2), order=st.permutations(range(4)), bounds=ends.filter(lambda pair: pair[0] <= pair[1]))
def test_an_ordered_set_allows_only_neighbours(width, order, bounds):
    model = over([bounds, (-INF, INF), (0, 2), (-1, 2)])
    Disjunctions(ordered_sets=[OrderedSet("s", width, list(enumerate(order)))]).add_to(model)
    for x in itertools.product((-1, 0, 2), (0, -1e8), (0, 2), (0, -1)):
        places = [order[j] for j in range(4) if x[j]] or [0]
        assert admits(model, x) == (max(places) - min(places) < width and bounds[0] <= x[0] <= bounds[1])


@settings(max_examples=60)
@given(bounds=ends.filter(lambda pair: pair[0] <= pair[1]), sides=ends, value=st.booleans())
def test_an_indicator_holds_only_at_its_value(bounds, sides, value):
    model = over([bounds, (0, 1)])
    model.integers.add(1)
    Disjunctions(indicators=[Indicator(Row("c", Expression(1.0, {0: -2.0}), *sides), 1, value)]).add_to(model)
    for x, on in itertools.product(LEVELS, (0, 1)):
        wanted = bounds[0] <= x <= bounds[1] and (on != value or sides[0] <= 1 - 2 * x <= sides[1])
        assert admits(model, [x, on]) == wanted


def optimum(model):
    """Solve a linear model with SciPy."""
    assert all(row.expression.is_affine for row in model.rows)
    polytope, sign = model.polytope, -1 if model.sense == "max" else 1
    found = milp(
        [sign * model.objective.linear.get(j, 0.0) for j in range(model.size)],
        integrality=[j in model.integers for j in range(model.size)],
        bounds=Bounds(polytope.lower, polytope.upper),
        constraints=LinearConstraint(polytope.A, polytope.row_lower, polytope.row_upper),
    )
    return sign * found.fun + model.objective.constant


@pytest.fixture
def no_warnings():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", category=UserWarning, module="globopt")
        yield


@pytest.mark.parametrize("suffix", [".lp", ".mps", ".nl"])
def test_pyomo(tmp_path, suffix, no_warnings):
    """The shares of a piecewise-linear function have no upper bounds of their own, and still give a linear model."""
    m = pyo.ConcreteModel()
    m.n, m.k, m.b = pyo.Var(domain=pyo.Integers), pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(domain=pyo.Binary)
    m.share, m.pick = pyo.Var(range(4), domain=pyo.NonNegativeReals), pyo.Var(range(3), bounds=(-1, 2))
    m.curve, m.one = pyo.SOSConstraint(var=m.share, sos=2), pyo.SOSConstraint(var=m.pick, sos=1)
    m.rows = pyo.ConstraintList()
    for row in (2 * m.n >= -7, 2 * m.k <= 9, 2 * m.b <= 3, sum(m.share.values()) == 1):
        m.rows.add(row)
    m.rows.add(sum(j * m.share[j] for j in range(4)) == 1.5)
    m.goal = pyo.Objective(expr=m.n - m.k - m.b + 10 * m.share[1] + 20 * m.share[2] - sum(m.pick.values()) + 0.25)
    m.write(str(path := tmp_path / f"pyomo{suffix}"))
    assert optimum(parsed(path)) == pytest.approx(-3 - 4 - 1 + 15 - 2 + 0.25)


def test_nl_tells_integers_by_their_places(tmp_path):
    m = pyo.ConcreteModel()
    kinds = {"real": pyo.Reals, "whole": pyo.Integers, "binary": pyo.Binary}
    m.x = pyo.Var(["both", "rows", "goal", "linear"], kinds, domain=lambda _, place, kind: kinds[kind])
    cubes = {place: sum(m.x[place, kind] ** 3 for kind in kinds) for place in ("both", "rows", "goal")}
    m.row = pyo.Constraint(expr=cubes["both"] + cubes["rows"] + sum(m.x["linear", kind] for kind in kinds) <= 1)
    m.goal = pyo.Objective(expr=cubes["both"] + cubes["goal"])
    m.write(str(path := tmp_path / "places.nl"), io_options={"symbolic_solver_labels": True})
    model = parsed(path)
    assert model.integers == {j for j, name in enumerate(model.variables) if "real" not in name}
    assert [upper == 1 for upper in model.upper] == ["binary" in name for name in model.variables]


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_pulp(tmp_path, suffix, no_warnings):
    warnings.simplefilter("ignore", DeprecationWarning)
    written = pulp.LpProblem("plan", pulp.LpMaximize)
    x, y, b = pulp.LpVariable("x", 0, 4), pulp.LpVariable("y", 0, 3), pulp.LpVariable("b", cat="Binary")
    n, free = pulp.LpVariable("n", 0, cat="Integer"), pulp.LpVariable("f", cat="Integer")
    written += x + y + n + b - free
    for row in (2 * n <= 11, 2 * free >= -5, pulp.lpSum([]) <= 3):
        written += row
    written.sos1["either"] = {x: 1, y: 2}  # PuLP leaves it out of an MPS file.
    (written.writeLP if suffix == ".lp" else written.writeMPS)(str(path := tmp_path / f"pulp{suffix}"))
    assert optimum(parsed(path)) == pytest.approx(4 + 3 * (suffix == ".mps") + 5 + 1 + 2)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("seed", range(4))
def test_highs(tmp_path, suffix, seed, no_warnings):
    rng, highs, kinds = np.random.default_rng(seed), highspy.Highs(), highspy.HighsVarType
    highs.silent()
    bounds = {kinds.kContinuous: (-1, 2), kinds.kInteger: (-2, INF), kinds.kSemiContinuous: (1.5, 4)}
    bounds |= {kinds.kSemiInteger: (2, 5)}
    x = [highs.addVariable(*bounds[kind], rng.normal(), kind) for kind in list(bounds) * 2]
    for _ in range(3):
        highs.addConstr(sum(float(weight) * v for weight, v in zip(rng.uniform(0.5, 2, 8), x, strict=True)) <= 3)
    highs.writeModel(str(path := tmp_path / f"highs{suffix}"))
    highs.run()
    assert optimum(parsed(path)) == pytest.approx(highs.getObjectiveValue(), abs=1e-5)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("seed", range(4))
def test_scip(tmp_path, suffix, seed, no_warnings):
    rng, scip = np.random.default_rng(seed), pyscipopt.Model()
    scip.hideOutput()
    x = [scip.addVar(f"x{j}", "I" if j % 3 == 0 else "C", -1.5, 3.5, rng.normal()) for j in range(9)]
    b = scip.addVar("b", "B", obj=rng.normal())
    scip.addConsSOS1(x[:3], name="one")
    scip.addConsSOS2(x[3:7], rng.permutation(4).tolist())
    scip.addConsIndicator(x[7] + x[8] <= -1, b)
    scip.addConsIndicator(x[7] - x[8] <= -2, b, activeone=False)
    scip.writeProblem(str(path := tmp_path / f"scip{suffix}"), verbose=False)
    scip.optimize()
    assert optimum(parsed(path)) == pytest.approx(scip.getObjVal(), abs=1e-5)


def test_mps_bounds_of_integers():
    columns = "".join(f" {name} z 1\n" for name in "abc")
    text = f"ROWS\n N z\nCOLUMNS\n m 'MARKER' 'INTORG'\n{columns} m 'MARKER' 'INTEND'\n{columns.upper()} D z 1\n"
    text = text.replace("Z", "z") + "BOUNDS\n LO b 2\n UP c 7\n BV A 1\n LI B -3\n UI C 4\nENDATA"
    with pytest.warns(UserWarning, match="'a' has no bounds; it is read as binary"):
        model = mps.parse(text)
    assert (model.lower, model.upper) == ([0, 2, 0, 0, -3, 0, 0], [1, INF, 7, 1, INF, 4, INF])
    assert model.integers == set(range(6))


@pytest.mark.parametrize(
    "lines", [" S2 SOS s 1\n x 1\n y 3\n w 2", " S2 s\n x:1\n y:3\n w:2", " S2 SOS s\n s x 1\n s y 3\n s w 2",
              " S2\n x\n w\n y"],
)  # fmt: skip
def test_mps_dialects_of_ordered_sets(lines):
    model = mps.parse(f"ROWS\n N z\nCOLUMNS\n x z 1\n y z 1\n w z 1\nSOS\n{lines}\nENDATA")
    assert [admits(model, x) for x in ([1, 0, 9], [0, 1, 9], [1, 9, 0])] == [True, True, False]


def test_lp_binaries_keep_tighter_bounds():
    with pytest.warns(UserWarning, match="'b' is binary but has wider bounds"):
        model = lp.parse("min a + b + c + n\nbinaries a b c\nbounds\n a = 1\n b <= 5\ngeneral n\nend")
    assert (model.lower, model.upper, model.integers) == ([1, 0, 0, 0], [1, 1, 1, INF], {0, 1, 2, 3})
