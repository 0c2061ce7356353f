"""Successive incumbent transcending and adaptive bisection."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import globopt
from globopt.hooks import Nodes, Space
from globopt.partitions import Rectangle
from globopt_dc import DifferenceOfConvex
from globopt_dc.adaptive import Adaptive
from support import disguise
from support.classes import dc

ISOLATED = Path(__file__).parents[2] / "examples" / "dc_isolated.json"


def outside_disc(kind, level=2.0):
    disc = {"function": {"quadratic": 2 * np.eye(2), "linear": [-2, -2], "constant": 2}, "lb": level}
    return globopt.from_dict({"objective": {"linear": [1, 2]}, "constraints": [disc], "bounds": [0, 4]}, kind)


def test_the_example_has_an_isolated_optimum_that_sit_passes_over():
    problem = globopt.read(ISOLATED)
    assert globopt.solve(problem).x == pytest.approx([0, 0])
    result = globopt.solve(problem, "sit")
    assert result.status == "optimal"
    assert result.x == pytest.approx([2, 0], abs=1e-5)
    assert result.details["epsilon"] == 1e-5
    assert "1e-05 to spare" in result.details["optimality"]


@pytest.mark.parametrize("kind", ["dc", "monotonic", "quadratic"])
@pytest.mark.parametrize("level", [2 - 1e-8, 2, 2 + 1e-6])
def test_the_answer_does_not_jump_with_the_data(kind, level):
    assert globopt.solve(outside_disc(kind, level), "sit").objective == pytest.approx(2, abs=1e-5)


def test_epsilon_decides_what_is_robust():
    problem = outside_disc("dc", 2 - 1e-4)
    assert globopt.solve(problem, "sit").objective == pytest.approx(0, abs=1e-5)
    wary = globopt.solve(problem, "sit", relaxation="transcending:epsilon=0.1")
    assert wary.objective == pytest.approx(2, abs=1e-2)
    with pytest.raises(globopt.InputError, match="epsilon is 0"):
        globopt.solve(problem, "sit", relaxation="transcending:epsilon=0")


def test_a_problem_with_no_robust_point_says_so():
    point = [{"function": {"quadratic": [[2]]}, "ub": 0}]
    result = globopt.solve(DifferenceOfConvex({"linear": [1]}, point, bounds=(-1, 1)), "sit")
    assert result.status == "infeasible"
    assert "to spare" in result.details["optimality"]


def test_a_count_of_fixed_charges_gets_no_margin():
    squares = {"terms": [{"kind": "power", "exponent": 2, "b": [-1, -2, -3]}]}
    two = [{"function": {"terms": [{"kind": "fixed-charge"}]}, "ub": 2}]
    result = globopt.solve(DifferenceOfConvex(squares, two, bounds=[(0, 5)] * 3), "sit")
    assert result.objective == pytest.approx(1, abs=2e-6)


@pytest.mark.parametrize("seed", range(20, 32))
def test_lies_between_the_optimum_and_the_optimum_with_the_margin(seed):
    rng = np.random.default_rng(seed)
    document = dc.instance(rng)
    rows = [
        row | {key: row[key] + step for key, step in (("lb", 1e-2), ("ub", -1e-2)) if key in row}
        if row.get("lb") != row.get("ub")
        else row
        for row in document["constraints"]
    ]
    plain, tight = (globopt.solve(globopt.from_dict(one)) for one in (document, document | {"constraints": rows}))
    problem = globopt.from_dict(disguise.disguised(document, rng))
    result = globopt.solve(problem, "sit", relaxation="transcending:epsilon=1e-2")
    assert result.status == tight.status
    if result.status == "optimal":
        low, middle, high = (problem.sign * one.objective for one in (plain, result, tight))
        assert low - 3e-6 * max(1, abs(low)) <= middle <= high + 3e-6 * max(1, abs(high))


def test_adaptive_cuts_halfway_to_the_nearer_face_of_a_blamed_coordinate():
    rule = Adaptive(SimpleNamespace(relaxation=SimpleNamespace(space=Space(np.zeros(3), np.ones(3)))))
    boxes = Rectangle(np.array([[np.zeros(3), np.ones(3)]] * 3))
    points = np.array([[0.5, 0.8, 0.1], [0.0, 1.0, 0.0], [np.nan] * 3])
    errors = np.array([[0.0, 1.0, 1.0], [0.0, 0.0, 1.0], [np.nan] * 3])
    children, _ = rule.split(Nodes(boxes, np.zeros(3), np.zeros(3), points, errors))
    assert children.upper[::2] == pytest.approx(np.array([[1, 0.9, 1], [1, 1, 0.5], [0.5, 1, 1]]))
