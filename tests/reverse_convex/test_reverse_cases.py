"""What the thesis assumes away, bad input, and the examples."""

import math
from pathlib import Path

import numpy as np
import pytest

import globopt
from globopt import InputError, PythonFunction
from globopt_reverse_convex import ReverseConvex
from globopt_reverse_convex.families import reverse_nagai
from support.classes import reverse_convex
from support.verdict import fault

EXAMPLES = Path(__file__).parents[2] / "examples"
WAYS = [{}, {"method": "conical"}, {"method": "nagai-surrogate"}, {"partition": "simplex"}]
FREE, POSITIVE = (None, None), (0, None)


def term(kind, side, level, linear=None, **keys):
    kind = {"kind": "power", "exponent": 2} if kind == "square" else {"kind": kind}
    return [{"function": {"linear": linear, "terms": [kind | keys]}, side: level}]


def called(function, side, level, **keys):
    return [{"function": PythonFunction(function, "concave" if side == "ub" else "convex", **keys), side: level}]


BALL = term("square", "lb", 1)
CASES = {
    "the LP's optimum is feasible": (ReverseConvex([1, 1], BALL, bounds=(1, 2)), 2),
    "and the polyhedron unbounded": (ReverseConvex([1, 1], BALL, bounds=(1, None)), 2),
    "it is away from the origin": (ReverseConvex([-1, -2], term("square", "lb", 1, b=-3), bounds=(0, 3)), -8),
    "it is degenerate": (ReverseConvex([1, 1], BALL, A_ub=[[1, -1], [-1, 1], [2, -2]], b_ub=[0] * 3), math.sqrt(2)),
    "it is inside the coordinates' box": (
        ReverseConvex([0, 0, 1], term("square", "lb", 1, A=np.eye(3)[:2]), bounds=[(-2, 2), (-2, 2), FREE],
                      A_ub=[[1, 0, -1], [-2, 0, -1], [0, 2, -1], [0, -2, -1]], b_ub=[0] * 4),
        2 / math.sqrt(5),
    ),
    "it is not unique": (ReverseConvex([0, 0], term("square", "lb", 0.6, b=-0.4), bounds=(0, 1)), 0),
    "linear variables": (ReverseConvex([1, 0.5], term("square", "lb", 2, [0, 1], A=[[1, 0]]), bounds=(0, 1.2)), 1.48),
    "an unbounded linear variable": (
        ReverseConvex([1, 0.5], term("square", "lb", 2, [0, 1], A=[[1, 0]]), bounds=[(0, 1.2), FREE]), 1.0
    ),
    "a ray never crosses": (ReverseConvex([1, 2], term("exp", "lb", 3, A=[[-1, 1]]), bounds=(0, 2)), math.log(9)),
    "rays leave the domain": (ReverseConvex([-1, -2], term("sqrt", "ub", 3), bounds=(0, 6)), 6 * math.sqrt(6) - 27),
    "or a callable's": (
        ReverseConvex([-1, -2], called(lambda x: np.sqrt(x).sum(), "ub", 3), bounds=(0, 6)), 6 * math.sqrt(6) - 27
    ),
    "a domain that a row sets": (
        ReverseConvex([-1, 0.3], called(lambda x: math.sqrt(x[0] - x[1]) + math.sqrt(x[1]), "ub", 1.5),
                      A_ub=[[-1, 1]], b_ub=[0], bounds=(0, 4)),
        -2.25,
    ),
    "a callable that is concave only within the bounds": (
        ReverseConvex([-1, -1], called(lambda x: np.sqrt(np.abs(x)).sum(), "ub", 0.5), bounds=(0, 1)), -0.25
    ),
    "only the constraint bounds it": (ReverseConvex([1, 2], term("log", "ub", 3, b=1), sense="max"), 2 * math.expm1(3)),
    "only a callable does": (ReverseConvex([-1, -2], called(lambda x: np.sqrt(x).sum(), "ub", 3)), -18),
    "only a min does": (ReverseConvex([-1, -1], term("min", "ub", 1), A_ub=[[1, -1], [-1, 1]], b_ub=[1, 1]), -3),
    "only the cost does": (ReverseConvex([1, 2, 3], term("norm", "lb", 1)), 1),
    "nothing does": (ReverseConvex([1, 0], BALL, bounds=[POSITIVE, FREE]), 0),
    "feasible points are isolated": (
        ReverseConvex([-3, -2, -4], [{"function": {"linear": [1] * 3, "quadratic": -2 * np.eye(3)}, "ub": 0}],
                      A_ub=[[2, 1, 3]], b_ub=[4.5], bounds=(0, 1)),
        -6,
    ),
    "an affine constraint": (ReverseConvex([1, 1], [{"function": {"linear": [1, 2]}, "lb": 1, "ub": 3}]), 0.5),
    "fixed variables": (ReverseConvex([1, 1], term("square", "lb", 1, A=[[1, 0]]), bounds=[(1, 1), (0, 1)]), 1),
    "that fail": (ReverseConvex([1, 1], term("square", "lb", 2, A=[[1, 0]]), bounds=[(1, 1), (0, 1)]), "infeasible"),
    "the polytope is inside": (ReverseConvex([1, 1], BALL, A_ub=[[1, 1]], b_ub=[0.99]), "infeasible"),
    "it is empty": (ReverseConvex([1, 1], BALL, A_ub=[[1, -1], [-1, 1]], b_ub=[-1, -1], bounds=(0, 1e3)), "infeasible"),
    "an infeasible ray": (
        ReverseConvex([-1, 0], term("square", "lb", 2, A=[[0, 1]]), bounds=[POSITIVE, (0, 1)]), "infeasible"
    ),
    "a feasible ray": (ReverseConvex([-1, 0], BALL), "unbounded"),
    "one that starts elsewhere": (
        ReverseConvex([-1, 0], term("square", "lb", 0.5, A=[[0, 1]]), bounds=[POSITIVE, (0, 1)]), "unbounded"
    ),
    "one along a kink": (ReverseConvex([-1, -1], term("min", "ub", 1)), "unbounded"),
    "one past a fixed charge": (ReverseConvex([-1, -1], term("fixed-charge", "ub", 1)), "unbounded"),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_awkward_cases(name):
    problem, expected = CASES[name]
    for options in WAYS:
        result = globopt.solve(problem, node_limit=5000, **options)
        if isinstance(expected, str):
            assert result.status == expected, options
        else:
            assert result.status == "optimal", options
            assert result.objective == pytest.approx(expected, rel=2e-6, abs=2e-6), options
            assert problem.sign * (result.bound - expected) <= 1e-9, options


def test_auto_takes_cones_for_a_wide_callable():
    problem = ReverseConvex(np.arange(1, 13), called(lambda x: x @ x, "lb", 1), A_ub=np.eye(12), b_ub=[0.9] * 12)
    result = globopt.solve(problem)
    assert result.method["partition"] == "cone"
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.9 + 2 * math.sqrt(0.19)))
    assert globopt.solve(reverse_nagai(4, 16, 12)).method["partition"] == "rectangle"


@pytest.mark.parametrize("options", WAYS, ids=str)
def test_budget_example(options):
    problem = globopt.read(EXAMPLES / "reverse_convex_budget.json")
    document = problem.to_dict()
    assert fault(document, globopt.solve(problem, **options).to_dict(), reverse_convex.oracle(document)) is None


@pytest.mark.parametrize("options", WAYS, ids=str)
def test_complementarity_example(options):
    result = globopt.solve(globopt.read(EXAMPLES / "reverse_convex_complementarity.json"), **options)
    assert result.status == "optimal"
    assert result.x[:3] @ result.x[3:6] == pytest.approx(0, abs=1e-6)


def test_complementarity_without_a_solution():
    """y = 1 + x / 2 and x >= 2 leave min(x, y) >= 2, on a polyhedron with no end."""
    constraints = term("min", "ub", 0, [0, 0, -1], A=np.eye(3)[:2])
    problem = ReverseConvex([0, 0, 1], constraints, A_eq=[[-0.5, 1, 0]], b_eq=[1], bounds=[(2, None), POSITIVE, FREE])
    assert globopt.solve(problem).objective == pytest.approx(2)


@pytest.mark.parametrize(
    ("objective", "constraints", "message"),
    [
        ({"quadratic": np.eye(2)}, BALL, "objective: must be linear; the class dc"),
        ([1, 1], [], "constraints: has 0 entries, expected 1"),
        ([1, 1], BALL * 2, "constraints: has 2 entries, expected 1; the class dc"),
        ([1, 1], [BALL[0] | {"ub": 2}], r"constraints\[0\]: has both lb and ub"),
        ([1, 1], term("square", "ub", 1), r"terms\[0\]: .* is not concave; .* the class dc"),
        ([1, 1], [{"function": {"quadratic": [[1, 2], [2, 1]]}, "lb": 1}], "eigenvalue -1"),
        ([1, 1], term("sqrt", "ub", 1, b=-1), "needs a nonnegative argument"),
        ([1, 1], [{"function": PythonFunction(sum, "concave"), "lb": 1}], "declared concave, but must be convex"),
        ([1, 1], called(sum, "lb", 1, depends_on=[2]), "depends_on must list variables from 0 to 1"),
    ],
)
def test_bad_input_is_named(objective, constraints, message):
    with pytest.raises(InputError, match=message):
        globopt.solve(ReverseConvex(objective, constraints, bounds=(0, 2)))


def test_the_surrogate_needs_cones():
    with pytest.raises(InputError, match="surrogate needs the partition cone"):
        globopt.solve(reverse_nagai(3, 8, 2), partition="rectangle", tightening="surrogate")


def test_family_round_trips_and_repeats():
    problem = reverse_nagai(10, 40, 10)
    again = globopt.from_dict(problem.to_dict())
    assert again.to_dict() == problem.to_dict()
    first, second = globopt.solve(problem), globopt.solve(again)
    assert (first.objective, first.nodes) == (second.objective, second.nodes)
    assert first.objective == pytest.approx(2.923488, abs=5e-6)  # SCIP 10 agrees.
    with pytest.raises(InputError, match="r <= n - m"):
        reverse_nagai(10, 12, 5)


@pytest.mark.parametrize("kind", ["norm", "max"])
def test_secants_leave_an_inseparable_term_to_the_general_relaxation(kind):
    problem = ReverseConvex([1, 3], term(kind, "lb", 1), A_ub=[[1, -1]], b_ub=[0.2], bounds=(0, 2))
    chosen, named = globopt.solve(problem), globopt.solve(problem, relaxation="secant", branching="largest-error")
    assert chosen.method["relaxation"] == "general"
    assert chosen.status == named.status == "optimal"
    assert [chosen.objective, named.objective] == pytest.approx([2.6 if kind == "norm" else 3] * 2, abs=1e-5)


def test_a_callable_beside_a_norm():
    function = {"terms": [PythonFunction(lambda x: x @ x, "convex"), {"kind": "norm"}]}
    problem = ReverseConvex([1, 3], [{"function": function, "lb": 2}], A_ub=[[1, -1]], b_ub=[0.2])
    result = globopt.solve(problem, node_limit=2000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.6, abs=1e-5))


@pytest.mark.parametrize("bounds", [(0, 9), (0, None)])
@pytest.mark.parametrize("constraints", [called(lambda x: x @ x, "lb", 27), term("square", "lb", 27)])
def test_integers(constraints, bounds):
    """With x <= y + 2, the cheapest whole point outside the circle is (5, 3)."""
    problem = ReverseConvex([1, 2], constraints, A_ub=[[1, -1]], b_ub=[2], bounds=bounds, integrality=1)
    for options in ({}, {"relaxation": "secant"}):
        result = globopt.solve(problem, node_limit=2000, **options)
        assert (result.status, result.x.tolist()) == ("optimal", [5, 3])
