import numpy as np
import pytest

import globopt
from globopt.hooks import Nodes, Setup
from globopt.partitions import Rectangle
from globopt_bilevel import Bilevel, EfficientSet
from globopt_bilevel.complementarity import Complementarity
from support.command import EXAMPLES


def test_the_follower_does_not_do_what_the_leader_would():
    """Without the follower the cost would be 450: half gas, half sun. The utility burns coal first."""
    result = globopt.solve(globopt.read(EXAMPLES / "bilevel_subsidy.json"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(580))
    assert result.x == pytest.approx([80, 80, 0, 20])
    assert result.details["follower_objective"] == pytest.approx(60)


def test_ties_go_the_leaders_way():
    follower = {"variables": [0, 1], "linear": [-1, -1], "A_ub": [[1, 1]], "b_ub": [1]}
    assert globopt.solve(Bilevel({"linear": [3, 2]}, follower)).x == pytest.approx([0, 1])


def test_the_follower_ignores_the_leaders_rows():
    problem = Bilevel({"linear": [1]}, {"variables": [0], "linear": [-1]}, A_ub=[[1]], b_ub=[0], bounds=(-1, 1))
    assert globopt.solve(problem).status == "infeasible"


def test_huge_multipliers_need_no_big_m():
    follower = {"variables": [1], "linear": [0, 1], "A_ub": [[1e-7, -1e-7]], "b_ub": [0]}
    result = globopt.solve(Bilevel({"linear": [0.5, -1]}, follower, bounds=[(0, 2), (0, 100)]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1))


def test_an_unbounded_relaxation_is_not_an_unbounded_problem():
    follower = {"variables": [1], "linear": [0, 1], "A_ub": [[1, -1]], "b_ub": [0]}
    assert globopt.solve(Bilevel({"linear": [0, -1]}, follower, bounds=[(0, 2), (0, None)])).objective == -2
    assert globopt.solve(Bilevel({"linear": [0, -1]}, follower)).status == "unbounded"


def test_a_follower_without_an_optimum_leaves_nothing_feasible():
    assert globopt.solve(Bilevel({"linear": [1]}, {"variables": [0], "linear": [-1]})).status == "infeasible"


@pytest.mark.parametrize(("efficiency", "optimum"), [("efficient", 0), ("weak", 2)])
def test_weak_efficiency_admits_more(efficiency, optimum):
    problem = EfficientSet({"linear": [1, 2]}, np.eye(2), efficiency=efficiency, sense="max", bounds=(0, 1))
    assert globopt.solve(problem).objective == pytest.approx(optimum)


def test_the_best_efficient_point_is_not_the_lp_optimum():
    result = globopt.solve(globopt.read(EXAMPLES / "efficient_set_plan.json"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(50))
    assert result.details["criteria"] == pytest.approx([75, 100])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": {"quadratic": np.eye(2)}}, "objective: must be linear .* quadratic problem"),
        ({"follower": {"variables": [2], "linear": [1, 1]}}, "follower.variables: expected distinct indices"),
        ({"follower": {"variables": [1], "linear": [1]}}, "follower.linear: has 1 entries, expected 2"),
        ({"follower": {"variables": [1], "linear": [1, 1], "A_ub": [[1, 1]]}}, "follower.b_ub: is missing"),
    ],
)
def test_bad_data_is_named(keys, message):
    with pytest.raises(globopt.InputError, match=message):
        Bilevel(**{"objective": {"linear": [1, 1]}, "follower": {"variables": [1], "linear": [1, 1]}} | keys)


def textbook(unit=1.0, **keys):
    """The optimum is -12, at (4, 4); with no follower it would be -21."""
    rows = {"A_ub": np.array([[-1, -1], [-2, 1], [2, 1], [3, -2]]) / [1, unit], "b_ub": [-3, 0, 12, 4]}
    return Bilevel({"linear": [1, -4 / unit]}, {"variables": [1], "linear": [0, 1]} | rows, **keys)


@pytest.mark.parametrize("huge", [1e12, 1e30])
def test_huge_bounds_that_the_rows_make_idle_change_nothing(huge):
    result = globopt.solve(textbook(bounds=(-huge, huge)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-12))


def test_the_slack_of_a_tiny_variable_is_not_taken_for_rounding():
    assert globopt.solve(textbook(1e-12)).objective == pytest.approx(-12)


@pytest.mark.parametrize(("efficiency", "optimum"), [("efficient", -1), ("weak", -2)])
def test_the_units_of_a_criterion_do_not_matter(efficiency, optimum):
    keys = {"A_ub": [[-1, -1]], "b_ub": [-1], "bounds": (0, 2), "efficiency": efficiency}
    result = globopt.solve(EfficientSet({"linear": [-1, -1]}, [[1e-12, 0], [0, 1]], **keys))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_the_units_of_a_variable_do_not_hide_its_cost():
    keys = {"A_ub": [[1e6, 1e-3]], "b_ub": [5], "bounds": [(0, 1e-6), (0, 1e3)]}
    result = globopt.solve(EfficientSet({"linear": [0, -1e-3]}, [[1e6, 1e-3]], **keys))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-9))


def test_the_bound_of_a_decided_region_is_its_optimum():
    problem = textbook()
    part = Complementarity(Setup(problem, problem, "rectangle", 0, 0))
    corner = part.space.coordinates(np.array([[4.0, 4.0]]))
    boxes = Rectangle.between(
        np.vstack([part.space.lower, corner / 2]), np.vstack([part.space.upper, (corner + 1) / 2])
    )
    loss = [-21, -12] - part.bound(Nodes.roots(boxes), np.inf).lower
    assert ((loss >= 0) & (loss < 1e-9)).all()
