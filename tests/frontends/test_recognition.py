"""Which class a model reaches, why, and that folding and restating change nothing."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import globopt
from globopt.frontends import lp
from globopt.frontends.intervals import over_bounds
from globopt.frontends.presolve import to_problem
from globopt.hooks import Recogniser, Recognition, registry
from globopt.model import Atom, Expression, Model
from support import toy

NAMES = {name: getattr(pyo, name) for name in ("sqrt", "log", "exp", "sin")}
GRID = dict(zip("xy", np.meshgrid(np.linspace(1, 3, 201), np.linspace(1, 2, 101)), strict=True))


def read(folder, objective, *constraints, kind=None, t=(None, None)):
    """Read a model in 1 <= x <= 3, 1 <= y <= 2 and the helpers s and t, as Pyomo writes it."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.s, model.t = pyo.Var(bounds=(1, 3)), pyo.Var(bounds=(1, 2)), pyo.Var(), pyo.Var(bounds=t)
    names = NAMES | {name: model.component(name) for name in "xyst"}
    model.goal = pyo.Objective(expr=eval(objective[4:], names), sense=1 if objective.startswith("min") else -1)
    model.rows = pyo.ConstraintList()
    for constraint in constraints:
        model.rows.add(eval(constraint, names))
    model.write(str(folder / "model.nl"), io_options={"symbolic_solver_labels": True})
    return globopt.read(folder / "model.nl", kind)


def at(source, values):
    return eval(source, {name: getattr(np, name) for name in NAMES} | values)


@pytest.mark.parametrize(
    ("kind", "objective", "constraints"),
    [
        ("concave", "max 2*x - y + 1", ["x + y <= 4"]),
        ("concave", "min -(x - 2*y)**2 + sqrt(x) + log(x + y)", []),
        ("concave", "max (x + y)**2 - x*y + x*x*x + (2*y)*(3*y)*y + 1/y + x**2", []),
        ("concave", "max 2*(x - y)**2 - (x - y)**2", []),
        ("concave", "max sqrt((x - 1.5)**2 + 2*y**2 + 1)", []),
        ("concave", "max sqrt(x*x - 3*x + x*y + y*y + 4)", []),
        ("concave", "max x**2 + y**2", ["abs(x - 2) + 2*abs(y - 1.5) <= 0.7", "1 - abs(x - y) >= 0.2"]),
        ("concave", "min abs(x - 2.5) + abs(x + y - 3) + y", []),
        ("concave", "min sqrt(x + y)", ["(x + 1)/(y - 3) <= -1.7", "y*(x + 1)**-1 >= 0.5"]),
        ("solr", "min (x + 1)/(y + 2) - 2*(y - x)/(x + y) + x/4 + 3", []),
        ("solr", "max (x - y) * (x + 2*y)**-1 + 3/x", []),
        ("solr", "min abs(x/y - 2) + 2*abs(y - 3)/(x + 1) - 5", []),
        ("solr", "max 1 - 3*(x/y - 2)**2 - (y - 1.5)**2/(x + 1)**2 + x/9", []),
        ("location", "min 2*sqrt((x - 2)**2 + (y - 1)**2) - sqrt((2*x - 3)**2 + 4*y**2)", []),
        ("location", "max 3*exp(-2*sqrt((x - 2)**2 + y**2)) + exp(-sqrt((x - 3)**2 + (y - 2)**2)/4)", ["x + y <= 4"]),
        ("location", "min 3/(2 + sqrt((x - 2)**2 + y**2)) + 1/(1 + 3*sqrt((x - 3)**2 + (y - 2)**2))", []),
        ("dc", "min 2*sqrt((x - 2)**2 + (y - 1)**2) - sqrt((2*x - 3)**2 + y**2)", []),
        ("multiplicative", "min 2*(x + y)*(4 - x)*(3 - y)**2 + 1", []),
        ("multiplicative", "max (x - 4)*(x + y)*(y + 1)", []),
        ("multiplicative", "min 3*x*y - x*x + 4*x + 3*y + 5", []),
        ("multiplicative", "max sqrt(x*y)", ["x + 2*y <= 5"]),
        ("multiplicative", "min ((x - 2)**2 + y) * (exp(-y) + x)", []),
        ("multiplicative", "max (x - 1)*(y - 1)*(4 - x - y)**2", ["x + y <= 4"]),
        ("multiplicative", "min (1 - x)*(y - 1)*(x + y)", ["x + y <= 4"]),
        ("concave", "max x**2 + y", ["3*(x + y)**-1 >= 0.8"]),
        ("reverse-convex", "max x + y", ["1 - 2*x*y*(x + y) >= -20"]),
        ("dc", "min x + y", ["(1 - x)*(y - 1)*(x + y) <= -1"]),
        ("multiplicative", "max (-(x - 2)**2 - y) * (exp(-y) + x)", []),
        ("reverse-convex", "min x + 2*y", ["x**2 + y**2 >= 5"]),
        ("reverse-convex", "max x + y", ["sqrt(x) + 2*log(y) <= 2"]),
        ("fractional", "min (x**2 + 1)/sqrt(x + y) + 2", []),
        ("fractional", "min (x**2 + y**2)/(x + y) + exp(-x)", []),
        ("quadratic", "min (x - 2)*(y - 1.5)", []),
        ("quadratic", "min (x - 2)**2 + (x - y)**2", []),
        ("quadratic", "min x + y", ["x*y >= 3"]),
        ("quadratic", "min x + y", ["y + 1 <= x/y + 0.5"]),
        ("dc", "min exp(x) - 4*x**2 + 1/y", ["abs(x - y) >= 0.5"]),
    ],
)
def test_the_most_specific_class_solves_the_model(tmp_path, kind, objective, constraints):
    problem = pickle.loads(pickle.dumps(read(tmp_path, objective, *constraints)))
    assert (problem.kind, bool(problem.recognised)) == (kind, True)
    result, sign = globopt.solve(problem), 1 if objective.startswith("min") else -1
    assert (result.status, result.sense, sorted(result.variables)) == ("optimal", objective[:3], ["x", "y"])
    assert at(objective[4:], dict(zip(result.variables, result.x, strict=True))) == pytest.approx(result.objective)
    feasible = np.logical_and.reduce([GRID["x"] > 0, *(at(row, GRID) for row in constraints)])
    best = (sign * at(objective[4:], GRID))[feasible].min()
    assert best - 0.03 <= sign * result.bound <= best + 1e-9
    assert result.gap <= 1e-6 * max(1, abs(result.objective))


@pytest.mark.parametrize(
    ("kind", "objective", "constraints", "t", "optimum"),
    [
        ("concave", "min 2*t + 1", ["t >= -x**2 - y"], (None, None), -21),
        ("concave", "max t", ["3*t == x**2 + y"], (None, None), 11 / 3),
        ("concave", "min t + s", ["t >= sqrt(x)", "-s <= y**2"], (0, 100), -3),
        ("solr", "min s", ["s >= t + y", "t == x/y"], (0, None), 2),
        ("solr", "min t", ["t >= (x - y + 0.5)/y", "x >= y"], (0, None), 0.25),
        ("fractional", "min t", ["t >= x/y", "t >= y/x"], (None, None), 1),
        ("fractional", "min t", ["t >= x/y"], (0.75, None), 0.75),
        # A bound, or another row, that does matter is not lost.
        ("reverse-convex", "min t", ["t >= -x**2 - y"], (-5, None), -5),
        ("reverse-convex", "min t + 9*x", ["t >= -x**2"], (None, -4), 14),
        ("reverse-convex", "min t", ["t >= -x**2", "t >= x - 6"], (None, None), -4),
        ("quadratic", "min t", ["t == -x**2"], (-5, None), -5),
        ("reverse-convex", "min t - x", ["t <= x**2"], (-1, 1), -4),
    ],
)
def test_epigraph_variables(tmp_path, kind, objective, constraints, t, optimum):
    problem = read(tmp_path, objective, *constraints, t=t)
    result = globopt.solve(problem)
    assert (problem.kind, result.objective) == (kind, pytest.approx(optimum, abs=1e-4))
    values = dict(zip(result.variables, result.x, strict=True))
    assert at(objective[4:], values) == pytest.approx(result.objective)
    for row in constraints:
        left, relation, right = row.partition(next(sign for sign in ("<=", ">=", "==") if sign in row))
        assert at(f"{left}{relation}{right}", values) or at(left, values) == pytest.approx(at(right, values), abs=1e-6)


def test_a_bound_that_stops_the_folding_is_named(tmp_path):
    with pytest.raises(globopt.InputError, match="if the bounds of t say nothing, declare it free"):
        read(tmp_path, "min t", "t >= (x - 2)/y + y/x", t=(0, None), kind="solr")


def test_a_small_constant_beside_a_far_product_is_kept():
    """It is (x - 1e6) (y - 1e6) + 1/16, which has two factors only up to rounding."""
    text = "min -1e6 x - 1e6 y + [ x*y ] + 1000000000000.0625\nbounds\n x >= 1000001\n y >= 1000001\n"
    assert to_problem(lp.parse(f"{text}end")).kind == "quadratic"
    result = globopt.solve(to_problem(lp.parse(f"{text} x <= 1000002\n y <= 1000002\nend")))
    assert (result.objective, *(result.x - 1e6)) == pytest.approx((1.0625, 1, 1))


def test_a_linear_row_does_not_prove_its_own_variables_bound():
    model = lp.parse("min t\nst\n t - x - y >= 0\n x + y >= 3\nbounds\n -inf <= t <= 2\nend")
    assert globopt.solve(to_problem(model)).status == "infeasible"


@pytest.mark.parametrize(
    ("objective", "constraints", "kind", "message"),
    [
        (
            "min sin(x + 1) + y",
            [],
            "dc",
            r"the objective has sin\(x \+ 1\), and this class lacks the function sin; name no",
        ),
        ("min x", ["exp(x*y) <= 9"], "dc", r"the constraint 'rows\[1\]' has the nested expression exp\(x\*y\);"),
        ("min sqrt(x*y + 1) + x", [], "dc", r"the objective has the nested expression sqrt\(x\*y \+ 1\)"),
        ("min x + y", ["x/(y - x) >= 2"], "dc", r"has the ratio x/\(.*y.*\)"),
        ("min (x - 2)*y*(x + y)", [], "multiplicative", "the factor x - 2 is not positive"),
        ("min (x - 1)*y*(x + y)", [], "multiplicative", "the factor x - 1 is not positive"),
        ("max (x - 2)*y*(x + y)", [], "multiplicative", "the factor x - 2 is not positive"),
        ("min x", ["(x - 2)*(y - 1.5)*(x + y) >= 0.5"], "dc", "has the product"),
        ("max x", ["(x - 1)*y*(x + y) <= 2"], "dc", "has the product"),
        ("min x*y*(x + y) - 2", [], "multiplicative", "the constant -2"),
        ("min x**2", [], "concave", "does not fit concave: the objective is not concave"),
        ("min log(x - 1)", [], "concave", "log needs a positive argument, but x - 1 ranges"),
        ("min sqrt(x) + y**3", [], "concave", "power 3 with weight 1 of y is not concave"),
        ("min exp(x)", [], "quadratic", "the objective has exp, which is not quadratic"),
        ("min x/y + x**2", [], "solr", r"has x\^2 besides its affine ratios"),
        ("min x", ["x**2 + y**2 <= 5"], "reverse-convex", "is not concave"),
        ("min x", [], "bilevel", "no installed plugin can find this class"),
        ("min x", [], "concav", "did you mean 'concave'"),
    ],
)
def test_refusals_name_the_cause(tmp_path, objective, constraints, kind, message):
    with pytest.raises(globopt.InputError, match=message):
        read(tmp_path, objective, *constraints, kind=kind)
    assert read(tmp_path, objective, *constraints).kind != kind


@pytest.mark.parametrize("kind", ["concave", "quadratic", "dc", "monotonic"])
def test_a_named_class_is_used(tmp_path, kind):
    problem = read(tmp_path, "min -x**2 - y", kind=kind)
    assert (problem.kind, problem.recognised, globopt.solve(problem).objective) == (kind, None, pytest.approx(-11))


def test_helper_variables_stay_out_of_the_result(tmp_path):
    problem = read(tmp_path, "max x + y", "abs(x - 2) + abs(y - 1) <= 0.5")
    result = globopt.solve(problem)
    assert (problem.size, result.variables, result.x.sum()) == (4, ("x", "y"), pytest.approx(3.5))


def test_a_domain_is_a_constraint(tmp_path):
    assert globopt.solve(read(tmp_path, "min sqrt(x - y - 0.5) + x")).objective == pytest.approx(1.5, abs=1e-4)


@pytest.mark.parametrize(
    ("extra", "kind"),
    [
        ("", "production-transport"),
        ("a1 <= 1", "concave"),
        ("a1 + b2 >= 6", "concave"),
        ("a2 == 0", "production-transport"),
        ("a1 + a2 >= 5", "concave"),
    ],
)
def test_transport_without_output_variables(tmp_path, extra, kind):
    model, cost = pyo.ConcreteModel(), {"a1": 1, "a2": 4, "b1": 3, "b2": 2}
    model.ship, model.rows = pyo.Var(list(cost), within=pyo.NonNegativeReals), pyo.ConstraintList()
    names = {name: model.ship[name] for name in cost}
    rows = ["a1 + b1 == 3", "a2 + b2 == 4", "a1 + a2 <= 5", "2*b1 + 2*b2 <= 12", extra]
    for row in filter(None, rows):
        model.rows.add(eval(row, dict(names)))
    objective = "a1 + 4*a2 + 3*b1 + 2*b2 - (a1 + a2)**2/2 - (b1 + b2)**2/2"
    model.goal = pyo.Objective(expr=eval(objective, dict(names)))
    model.write(str(tmp_path / "plan.nl"), io_options={"symbolic_solver_labels": True})
    problem = globopt.read(tmp_path / "plan.nl")
    result = globopt.solve(problem)
    plans = [{"a1": i, "b1": 3 - i, "a2": j, "b2": 4 - j} for i in range(4) for j in range(5)]
    best = min(at(objective, plan) for plan in plans if all(at(row, plan) for row in filter(None, rows)))
    assert (problem.kind, result.objective) == (kind, pytest.approx(best))
    assert at(objective, {name[5:7]: x for name, x in zip(result.variables, result.x, strict=True)}) == pytest.approx(
        best
    )


@given(
    kind=st.sampled_from(["product", "ratio", "power", "sqrt", "abs", "norm", "min", "max", "exp", "log"]),
    exponent=st.sampled_from([-2.0, -1.0, 1.5, 2.0, 3.0]),
    ends=st.lists(st.integers(-3, 3), min_size=4, max_size=4),
)
def test_intervals_hold_every_value(kind, exponent, ends):
    lower, upper = np.sort(np.reshape(ends, (2, 2)), axis=0) + [[0.0], [0.5]]  # noqa: RUF005
    arguments = Expression(0.25, {0: -2.0}), Expression(0.0, {1: 1.0}, {(0, 1): -1.0})
    count = 2 if kind in ("product", "ratio", "norm", "min", "max") else 1
    expression = Expression(atoms={Atom(kind, arguments[:count], exponent if kind == "power" else 1.0): -2.0})
    low, high = over_bounds(expression, Model(["x", "y"], list(lower), list(upper)))
    values = np.array([expression.value(x) for x in np.random.default_rng(0).uniform(lower, upper, (30, 2))])
    assert not ((values < low - 1e-9) | (values > high + 1e-9)).any()


def test_json_without_a_class_is_recognised():
    document = {"objective": {"quadratic": [[-2, 0], [0, -2]]}, "bounds": [0, 1], "name": "box", "source": "here"}
    problem = globopt.from_dict(document)
    assert (problem.kind, problem.name, problem.source) == ("concave", "box", "here")
    assert "concave objective" in problem.recognised
    assert globopt.from_dict(document | {"sense": "max"}).kind == "quadratic"
    with pytest.raises(globopt.InputError, match=r"objective\.linear: has 3 entries|objective\.quadratic: has 2 col"):
        globopt.from_dict(document | {"objective": {"quadratic": [[-2, 0], [0, -2]], "linear": [1, 2, 3]}})


@pytest.fixture
def plugins():
    before = set(registry._registered)
    yield globopt.register
    for name in set(registry._registered) - before:
        registry._manager().unregister(name=name)
        del registry._registered[name]
    registry.catalog.cache_clear()


def test_a_plugin_can_recognise_what_ours_refuse(tmp_path, plugins):
    def waves(model):
        (atom,) = model.objective.atoms
        keys = {"frequency": atom.arguments[0].linear[0], "bounds": [(model.lower[0], model.upper[0])]}
        return Recognition(keys, f"it has {atom.text(model.variables)}")

    plugins(toy.Waves, Recogniser("waves", waves))
    problem = read(tmp_path, "min sin(5*x) + 0.1*x")
    assert (problem.kind, problem.frequency, problem.recognised) == ("waves", 5, "it has sin(5*x)")


def test_a_recogniser_that_fails_is_left_out(tmp_path, plugins):
    plugins(toy.Waves, Recogniser("waves", lambda model: 1 / 0))
    with pytest.warns(globopt.PluginWarning, match="the recogniser of 'waves' is left out: ZeroDivisionError"):
        assert read(tmp_path, "min x").kind == "concave"
