"""The solver protocol, with real Pyomo, and `globopt convert`."""

import json
import os
import shutil
import sysconfig
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.opt import ReaderFactory

import globopt
from globopt.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def boxed(objective, *constraints, sense=pyo.minimize, upper=2):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, upper)), pyo.Var(bounds=(0, upper))
    model.goal = pyo.Objective(expr=objective(model.x, model.y), sense=sense)
    model.rows = pyo.ConstraintList()
    for constraint in constraints:
        model.rows.add(constraint(model.x, model.y))
    return model


def answer(folder, model, *words):
    model.write(str(folder / "stub.nl"))
    assert run(folder / "stub", "-AMPL", *words) == 0
    return ReaderFactory("sol")(str(folder / "stub.sol"))


def test_pyomo_calls_the_command(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    model = boxed(lambda x, y: 0 * x, lambda x, y: x + 2 * y <= 4)
    model.t = pyo.Var()
    model.rows.add(model.t <= (model.x - 0.5) ** 2 + model.y**2 + 3)
    model.goal.set_value(model.t)
    model.goal.sense, model.bestbound = pyo.maximize, pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("asl:globopt")
    results = solver.solve(model, options={"time_limit": 100, "abs_gap": 1e-7})
    assert pyo.check_optimal_termination(results)
    assert "Recognised as concave" in results.solver.message
    assert [model.x.value, model.y.value, model.t.value] == pytest.approx([0, 2, 7.25])
    assert model.bestbound[model.goal] == pytest.approx(7.25, abs=1e-5)
    assert ".".join(map(str, solver.version()[:3])) == globopt.__version__


@pytest.mark.parametrize(
    ("model", "words", "code", "condition", "message"),
    [
        (boxed(lambda x, y: -(x**2) - y), (), 0, "optimal", "objective -6"),
        (boxed(lambda x, y: -(x**2), lambda x, y: x + y >= 5), (), 200, "infeasible", "infeasible"),
        (boxed(lambda x, y: -(x**2) + y, upper=None), (), 300, "unbounded", "unbounded"),
        (boxed(lambda x, y: -(x**2) - y), ("time_limit=0",), 470, "maxIterations", "time_limit"),
        (boxed(lambda x, y: -(x**2) - y), ("relaxation=none", "branching=none"), 403, "maxIterations", "stalled"),
        (boxed(lambda x, y: pyo.sin(x) + y), ("problem=dc",), 500, "internalSolverError", "lacks the function sin"),
        (boxed(lambda x, y: x * y), ("problem=concave",), 500, "internalSolverError", "is not concave"),
    ],
)
def test_status_codes_are_honest(tmp_path, model, words, code, condition, message):
    solver = answer(tmp_path, model, *words).solver
    assert (solver.id, str(solver.termination_condition)) == (code, condition)
    assert message in solver.message
    assert "\\x3a" not in solver.message


def test_a_limit_keeps_the_best_point(tmp_path):
    shutil.copy(EXAMPLES / "model_ratios.nl", tmp_path / "stub.nl")
    assert run(tmp_path / "stub.nl", "-AMPL", "node_limit=1", "abs_gap=0", "rel_gap=0") == 0
    results = ReaderFactory("sol")(str(tmp_path / "stub.sol"))
    assert (results.solver.id, len(results.solution[0].variable)) == (401, 2)


def test_options_come_from_the_environment_and_then_the_command(tmp_path, monkeypatch):
    model = boxed(lambda x, y: -(x**2) - y)
    monkeypatch.setenv("globopt_options", 'wantsol=1 TimeLimit 0 method = "auto"')
    assert answer(tmp_path, model).solver.id == 470
    assert answer(tmp_path, model, "time-limit=100").solver.id == 0


@pytest.mark.parametrize(
    ("word", "message"),
    [("time_limt=3", "did you mean 'time_limit'"), ("node_limit=few", "node_limit: 'few'"), ("abs_gap", "no value")],
)
def test_a_bad_option_is_bad_usage(tmp_path, capsys, word, message):
    assert run(tmp_path / "stub", "-AMPL", word) == 2
    assert message in capsys.readouterr().err


def test_the_options_are_listed(capsys):
    assert run("-=") == 0
    assert "time_limit" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "kind", "optimum"),
    [
        ("model_concave.lp", "concave", 28),
        ("model_pooling.mps", "quadratic", 400),
        ("model_ratios.nl", "solr", 1.623183),
    ],
)
def test_solve_and_convert(tmp_path, capsys, name, kind, optimum):
    assert run("solve", EXAMPLES / name, "--json") == 0
    shown = capsys.readouterr()
    assert f"Recognised as {kind}: " in shown.err
    assert json.loads(shown.out)["objective"] == pytest.approx(optimum, rel=2e-6)
    assert run("convert", EXAMPLES / name, "-o", tmp_path / "model.json") == 0
    converted = globopt.read(tmp_path / "model.json")
    assert (converted.kind, globopt.solve(converted).objective) == (kind, pytest.approx(optimum, rel=2e-6))


def test_convert_says_what_differs(tmp_path, capsys):
    boxed(lambda x, y: -(x + 1) * (y + 1) * (x + y + 1) - 3, sense=pyo.maximize).write(str(tmp_path / "model.nl"))
    assert run("convert", tmp_path / "model.nl") == 0
    shown = capsys.readouterr()
    assert json.loads(shown.out)["sense"] == "min"
    assert "the model's objective is minus the JSON's, plus -3.0" in shown.err
    assert run("convert", EXAMPLES / "model_concave.lp") == 0
    assert "the JSON has 2 variables, where the model has 3" in capsys.readouterr().err


def test_convert_spares_model_files(tmp_path):
    source = Path(shutil.copy(EXAMPLES / "model_concave.lp", tmp_path))
    assert run("convert", source, source) == 2
    assert source.read_text() == (EXAMPLES / "model_concave.lp").read_text()
