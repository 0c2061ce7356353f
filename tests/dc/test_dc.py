"""The class `dc`, from the outside."""

import math
from pathlib import Path

import numpy as np
import pytest

import globopt
from globopt import InputError, PythonFunction
from globopt.testing import CHECKS
from globopt_dc import DifferenceOfConvex
from support import disguise, verdict
from support.classes import dc

EXAMPLES = Path(__file__).parents[2] / "examples"
FREE = (None, None)


def term(kind, **keys):
    return {"kind": kind, **keys}


def total(*terms, **keys):
    return {"terms": list(terms), **keys}


def assert_optimum(problem, optimum, **options):
    result = globopt.solve(problem, node_limit=2000, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-6, abs=2e-6)
    assert problem.sign * result.bound <= problem.sign * optimum + 1e-9 * max(1, abs(optimum))
    return result


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_scip_plain_and_disguised(seed):
    pytest.importorskip("pyscipopt")
    rng = np.random.default_rng(seed)
    document = dc.instance(rng)
    optimum = dc.oracle(document)
    for version in (document, disguise.disguised(document, rng)):
        assert verdict.fault(version, globopt.solve(globopt.from_dict(version)).to_dict(), optimum) is None


@pytest.mark.parametrize("method", ["auto", "sit"])
@pytest.mark.parametrize("check", CHECKS)
def test_conforms(check, method):
    problems = [globopt.from_dict(dc.instance(np.random.default_rng(seed))) for seed in (3, 7, 12)]
    check([*problems, globopt.generate("dc_rings", n=3, m=2)], method=method, examples=2, nodes=20)


KNOWN = {
    "linear": ({"linear": [1, -1]}, {"bounds": [(0, 1)] * 2}, -1),
    "all fixed": (total(term("sqrt"), term("norm"), quadratic=[[2, 1], [1, 0]]), {"bounds": [(4, 4), (0, 0)]}, 22),
    "far minimum": ({"quadratic": [[2]], "linear": [-2e4]}, {"bounds": [FREE]}, -1e8),
    "free exp": (total(term("exp"), linear=[-50]), {"bounds": [FREE]}, 50 - 50 * math.log(50)),
    "exp overflows": (total(term("exp"), quadratic=[[-2]]), {"bounds": [(-3, 800)]}, math.exp(-3) - 9),
    "exp underflows": (total(term("exp"), linear=[-1]), {"bounds": [(-900, -800)]}, 800),
    "huge box": (total(term("power", exponent=4), quadratic=[[-2]]), {"bounds": [(-1e5, 1e5)]}, -0.25),
    "no box": (total(term("power", exponent=4), quadratic=[[-2]]), {"bounds": [FREE]}, -0.25),
    "odd power": (total(term("power", exponent=3), linear=[-3]), {"bounds": [(-1.9, 3)]}, -2),
    "negative pole": (total(term("power", exponent=-1), linear=[1]), {"bounds": [(-3, -0.5)]}, -10 / 3),
    "vertical tangent": (total(term("sqrt", weights=-1), linear=[100]), {"bounds": [(0, 1)]}, -1 / 400),
    "range from the cost": (total(term("sqrt", weights=[3, 1]), linear=[1, 2]), {"A_ub": [[-1, -1]], "b_ub": [-4]}, 10),
    "charges": (total(term("fixed-charge", weights=[5, 1]), linear=[1, 300]), {"A_eq": [[1, 1]], "b_eq": [2]}, 7),
    "reward": (total(term("fixed-charge", weights=-1), linear=[1]), {"bounds": [(0, 1)]}, -1 + 1e-7),
    "at most two nonzero": (
        total(term("power", exponent=2, b=[-1, -2, -3])),
        {"constraints": [{"function": total(term("fixed-charge")), "ub": 2}], "bounds": [(0, 5)] * 3},
        1,
    ),
    "range from an ellipse": (
        {"quadratic": [[-2, 0], [0, 0]]},
        {"constraints": [{"function": {"quadratic": [[2, 1], [1, 2]], "linear": [100, 0]}, "ub": 0}], "bounds": FREE},
        -((400 / 3) ** 2),
    ),
    "domain from a disc": (
        total(term("log", A=[[1, 0]])),
        {"constraints": [{"function": total(term("norm", b=[-3, 0])), "ub": 1}], "bounds": FREE},
        math.log(2),
    ),
    "domain from a row": (
        total(term("sqrt", A=[[1, -1]]), linear=[-1, 0]),
        {"A_ub": [[-1, 1]], "b_ub": [0], "bounds": (0, 1)},
        -1,
    ),
    "on a circle": (
        {"linear": [1, 2]},
        {"constraints": [{"function": total(term("norm")), "lb": 1, "ub": 1}], "bounds": (-2, 2)},
        -math.sqrt(5),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_optima(name):
    objective, keys, optimum = KNOWN[name]
    assert_optimum(DifferenceOfConvex(objective, **keys), optimum)


@pytest.mark.parametrize("bounds", [FREE, (-1e7, 1e7)])
def test_a_convex_problem_needs_no_branching_whatever_its_bounds(bounds):
    rng = np.random.default_rng(0)
    factor, linear = rng.normal(size=(12, 12)), rng.normal(size=12)
    Q = factor @ factor.T + np.eye(12)
    problem = DifferenceOfConvex({"quadratic": Q, "linear": linear}, bounds=bounds)
    assert assert_optimum(problem, -linear @ np.linalg.solve(Q, linear) / 2).nodes == 1


def test_the_shortage_example_matches_enumeration_of_the_open_factories():
    """A local search for each set of open factories finds the optimum of this small case."""
    from scipy.optimize import LinearConstraint, minimize

    problem = globopt.read(EXAMPLES / "dc_shortage.json")
    polytope, rng = problem.polytope, np.random.default_rng(0)
    rows = [LinearConstraint(polytope.A[k], polytope.row_lower[k], polytope.row_upper[k]) for k in np.s_[:3, 3:]]
    best = math.inf
    for is_open in np.ndindex(2, 2, 2):
        upper = np.append(np.repeat(is_open, 4), np.ones(4)) * 100.0
        slope = lambda x: problem.objective.gradient(x).clip(max=1e3)  # noqa: E731
        bounds = np.column_stack([np.zeros(16), upper])
        found = minimize(problem.objective, rng.random(16) * upper / 10, jac=slope, bounds=bounds, constraints=rows)
        best = min(best, found.fun) if found.success else best
    for engine in ("dense", "highs"):
        result = globopt.solve(problem, lp_engine=engine)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, rel=2e-6)


def test_tangents_that_are_replaced_do_not_cycle():
    problem = globopt.generate("dc_shortage", m=8, n=30)
    assert globopt.solve(problem, relaxation="envelope:probes=6", node_limit=400).status == "optimal"


@pytest.mark.parametrize("has_gradient", [True, False])
def test_a_pair_of_callables(has_gradient):
    convex = PythonFunction(lambda x: (x**4).sum(), "convex", (lambda x: 4 * x**3) if has_gradient else None)
    concave = PythonFunction(lambda x: -2 * x[0] ** 2 - 8 * x[1] ** 2, "concave")
    assert_optimum(DifferenceOfConvex(total(convex, concave), bounds=[(-0.5, 2), (-3, 1)]), -17)


def test_no_bound_rests_on_finite_differences(monkeypatch):
    """A kink too sharp for any difference quotient to see, and a gradient that would be wrong if it were used."""
    monkeypatch.setattr(PythonFunction, "_differences", lambda self, point: np.full(len(point), 7.0))
    kinked = PythonFunction(lambda x: max(1e3 * (x[0] - 0.3), 0.3 - x[0]) + abs(x[0] + x[1]), "convex")
    assert_optimum(DifferenceOfConvex(kinked, bounds=[(-1, 1)] * 2), 0)


@pytest.mark.parametrize("centre", [3.0, 1e3])
def test_a_convex_callable_with_a_gradient_needs_no_bounds(centre):
    def value(x):
        return math.hypot(1, *(x - centre))

    cone = PythonFunction(value, "convex", lambda x: (x - centre) / value(x))
    assert_optimum(DifferenceOfConvex(cone, bounds=[FREE] * 3), 1)


def test_a_callable_in_an_equality():
    circle = {"function": PythonFunction(lambda x: x @ x, "convex"), "lb": 1, "ub": 1}
    assert_optimum(DifferenceOfConvex({"linear": [1, 2]}, [circle], bounds=(-2, 2)), -math.sqrt(5))


def test_infeasible_and_unbounded():
    apart = [{"function": total(term("norm")), "lb": 1.5}]
    assert globopt.solve(DifferenceOfConvex({"linear": [1, 1]}, apart, bounds=(-1, 1))).status == "infeasible"
    falling = DifferenceOfConvex(total(term("sqrt", A=[[1, 0]]), linear=[0, -1]), bounds=[(0, 1), (0, None)])
    assert globopt.solve(falling).status == "unbounded"
    assert globopt.solve(DifferenceOfConvex(total(term("log", weights=-1)), bounds=[(1, None)])).status == "unbounded"


@pytest.mark.parametrize(
    ("objective", "bounds", "message"),
    [
        (total(term("log")), [(0, 1)], r"objective.terms\[0\]: log needs a positive argument"),
        (total(term("exp"), PythonFunction(lambda x: -x @ x, "concave")), [FREE], "variable 0 has no lower limit"),
        (PythonFunction(sum, "increasing"), [(0, 1)], "monotonic would fit"),
        (PythonFunction(lambda x: math.sqrt(x[0]), "concave"), [(-1, 1)], r"has no value at \[-1.0\]"),
        (PythonFunction(sum, "concave"), [(0, 1)] * 13, "give depends_on"),
        (PythonFunction(sum, "concave", depends_on=[1]), [(0, 1)], "depends_on must list variables from 0 to 0"),
    ],
)
def test_refusals_name_the_assumption(objective, bounds, message):
    with pytest.raises(InputError, match=message):
        globopt.solve(DifferenceOfConvex(objective, bounds=bounds))


def test_round_trip_and_repeatability():
    problem = globopt.generate("dc_rings", n=2, m=2)
    again = globopt.from_dict(problem.to_dict())
    assert again.to_dict() == problem.to_dict()
    first, second = globopt.solve(problem), globopt.solve(again)
    assert (first.objective, first.nodes) == (second.objective, second.nodes)


def test_an_odd_power_that_underflows_keeps_its_negative_range():
    assert_optimum(DifferenceOfConvex(total(term("power", exponent=101), linear=[1e4]), bounds=[(-5e-4, 1)]), -5)


def test_a_variable_that_rows_fix_leaves_the_squares_well_scaled():
    ring = {"function": {"quadratic": [[1, 2], [2, 5]], "linear": [2, -3]}, "lb": 8.125}
    rows = {"A_ub": [[1, 0], [-1, 0], [0, 1], [0, -1]], "b_ub": [-1, 1, 0, 2], "bounds": FREE}
    # With x0 = -1 the constraint is 2.5 x1^2 - 5 x1 >= 9.625.
    assert_optimum(DifferenceOfConvex({"linear": [0, -1]}, [ring], **rows), math.sqrt(4.85) - 1)


def test_a_variable_that_rows_fix_does_not_stall_a_fixed_charge():
    budget = {"function": total(term("fixed-charge", A=[[-1, 2]], b=[1], weights=5), linear=[-3, 1]), "ub": 2.101}
    cost = total(
        term("max", A=[[0, -1], [2, 2]], b=[1, -2], weights=0.3), linear=[-2, -1], quadratic=[[5, -2], [-2, 4]]
    )
    rows = {"A_ub": [[-1, 1], [1, 0], [-1, 0], [0, -1]], "b_ub": [-0.5, 1, -1, 0], "bounds": FREE}
    assert_optimum(DifferenceOfConvex(cost, [budget], **rows), 0.487102)
