"""Checkpoints of every class: those that a release stored, and searches with integers and formulas."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import globopt
from globopt.io.problems import from_model
from support import command, mixed

FORMATS = Path(__file__).parents[1] / "formats"
STORED = json.loads((FORMATS / "checkpoints-1" / "stored.json").read_text())
"""What release 0.1.0 reported as it wrote each file, and the optimum that it then found. Never make them again."""


@pytest.mark.filterwarnings("ignore:.*starts again")
@pytest.mark.parametrize("name", STORED)
def test_a_stored_search_keeps_its_point_its_bound_and_its_counts(name, tmp_path):
    path, stored = shutil.copy(FORMATS / "checkpoints-1" / f"{name}.ckpt", tmp_path), STORED[name]
    with np.load(path) as arrays:
        problem = globopt.from_dict(json.loads(arrays["problem"].tobytes()))
    start = globopt.solve(problem, checkpoint=path, resume=True, node_limit=0)
    for key in ("nodes", "branchings", "objective", "bound"):
        assert getattr(start, key) == pytest.approx(stored[key], rel=1e-12)
    result = globopt.solve(problem, checkpoint=path, resume=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(stored["optimum"], rel=2e-6, abs=2e-6))


@pytest.mark.filterwarnings("ignore:.*starts again")
def test_a_stored_search_whose_squares_were_multiplied_out(tmp_path):
    path = shutil.copy(FORMATS / "checkpoint-1-squares.ckpt", tmp_path)

    def disc(x):
        terms = (
            {"kind": "power", "exponent": 2, "b": [*b, 0], "weights": [1, 1, -1]} for b in ([0, 0], [x, 0], [-2, -4])
        )
        keys = {"objective": {"linear": [0, 0, 1]}, "bounds": [[None, None], [None, None], [0, None]]}
        rows = [{"function": {"terms": [term]}, "ub": 0} for term in terms]
        return globopt.from_dict({"problem": "quadratic", "constraints": rows} | keys)

    with pytest.raises(globopt.InputError, match="different problem"):
        globopt.solve(disc(-7), checkpoint=path, resume=True)
    assert globopt.solve(disc(-6), checkpoint=path, resume=True).objective == pytest.approx(10**0.5, rel=2e-6)


@pytest.mark.filterwarnings("ignore:.*starts again")
@pytest.mark.parametrize("is_fallback", [False, True])
def test_a_model_resumes_in_the_class_that_it_is_now_given(is_fallback, tmp_path):
    keys = {"problem": "nonlinear", "variables": ["x", "y"], "bounds": [-1, 2]}
    general = globopt.from_dict(keys | {"objective": "x * y - x^2", "constraints": ["x^2 + x * y <= 1"]})
    special = from_model(general.to_model(), "quadratic")
    if is_fallback:
        special.fallback = lambda: general
    before, after = (general, special) if is_fallback else (special, general)
    options = {"checkpoint": tmp_path / "search"}
    first = globopt.solve(before, node_limit=1, **options)
    result = globopt.solve(after, resume=True, **options)
    assert (result.status, result.counters["nodes_resumed"]) == ("optimal", first.nodes)
    assert result.objective == pytest.approx(-2 - 5**0.5, abs=1e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", mixed.NAMES)
def test_a_search_with_integers_is_right_after_every_resume(name, tmp_path):
    """Each run makes its own cuts and warm starts, and the first has no heuristic's point to make them with."""
    optimum, options = mixed.optimum(name), {"checkpoint": tmp_path / "search", "heuristic": ()}
    result = globopt.solve(mixed.problem(name), node_limit=1, **options)
    assert result.status == "node_limit"
    for limit in (2, 5, 9, None):
        before, result = result, globopt.solve(mixed.problem(name), node_limit=limit, resume=True, **options)
        assert before.bound <= result.bound <= optimum + 1e-9
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6))
    assert not (result.x[mixed.problem(name).integers] % 1).any()


def test_another_process_finds_the_same_space(tmp_path):
    globopt.write(problem := mixed.problem("nonlinear"), tmp_path / "mixed.json")
    globopt.solve(problem, checkpoint=tmp_path / "search", node_limit=5)
    words = ("solve", tmp_path / "mixed.json", "--checkpoint", tmp_path / "search", "--resume", "--json")
    out, err = command.start(*words).communicate()
    assert "5 nodes done" in err
    assert "starts again" not in err
    assert json.loads(out)["objective"] == pytest.approx(mixed.optimum("nonlinear"), rel=2e-6)
