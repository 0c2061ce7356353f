"""The class `monotonic`."""

import math
from pathlib import Path

import numpy as np
import pytest

import globopt
from globopt import InputError, PythonFunction
from globopt.testing import CHECKS
from globopt_monotonic import Monotonic
from support import disguise, verdict
from support.classes import monotonic

POWER = Path(__file__).parents[2] / "examples" / "monotonic_power.json"
BRB = "branch-reduce-bound"


@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_scip_plain_and_disguised(seed):
    pytest.importorskip("pyscipopt")
    rng = np.random.default_rng(seed)
    document = monotonic.instance(rng)
    optimum = monotonic.oracle(document)
    for version in (document, disguise.disguised(document, rng)):
        problem = globopt.from_dict(version)
        assert verdict.fault(version, globopt.solve(problem).to_dict(), optimum) is None
        rough = globopt.solve(problem, BRB, abs_gap=1e-2, rel_gap=1e-2)
        assert rough.status == ("infeasible" if optimum is None else "optimal")
        assert optimum is None or problem.sign * (rough.bound - optimum) <= 2e-5 * max(1, abs(optimum))


@pytest.mark.parametrize("check", CHECKS)
def test_corner_bounds_and_box_reduction_conform(check):
    problems = [globopt.from_dict(monotonic.instance(np.random.default_rng(seed))) for seed in (1, 2)]
    check([*problems, globopt.read(POWER)], method=BRB, examples=2, nodes=12)


def test_the_corner_bound_is_exact_for_an_increasing_cost():
    cost = {"linear": [1, 2], "quadratic": [[0, 1], [1, 0]], "terms": [{"kind": "exp"}, {"kind": "sqrt"}]}
    result = globopt.solve(Monotonic(cost, bounds=(1, 2)), BRB, tightening=[], heuristic=[], node_limit=1)
    assert 6 + 2 * math.e - 1e-12 < result.bound < 6 + 2 * math.e


def test_box_reduction_saves_nodes():
    problem = globopt.read(POWER)
    with_it, without = (globopt.solve(problem, BRB, tightening=t, rel_gap=1e-2) for t in (["box-reduction"], []))
    assert with_it.status == without.status == "optimal"
    assert with_it.nodes < without.nodes / 2


@pytest.mark.parametrize("method", ["auto", "sit"])
def test_the_example_beats_a_grid_and_bounds_it(method):
    problem = globopt.read(POWER)
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 51)] * 3), -1).reshape(-1, 3)
    best = problem.value(points[problem.feasible(points)]).max()
    result = globopt.solve(problem, method)
    assert result.status == "optimal"
    assert best <= result.objective <= best + 0.05


def test_callables_close_the_default_gap():
    area = PythonFunction(lambda x: x[0] * x[1], "increasing")
    disc = {"function": PythonFunction(lambda x: x @ x, "increasing"), "ub": 2}
    result = globopt.solve(Monotonic(area, [disc], sense="max", bounds=[(0, 2)] * 2))
    assert (result.status, result.method["relaxation"]) == ("optimal", "corner")
    assert result.objective == pytest.approx(1, abs=1e-6)
    assert result.bound >= 1


def test_a_staircase_among_smooth_terms_keeps_the_stronger_bound():
    stairs = PythonFunction(lambda x: math.floor(x[0]), "increasing", depends_on=[0])
    cost = {"terms": [stairs, {"kind": "sqrt", "A": [[0, 1]]}]}
    result = globopt.solve(Monotonic(cost, A_ub=[[-1, -1]], b_ub=[-2.5], bounds=[(0, 2.7), (0, 1)]))
    assert (result.status, result.method["relaxation"]) == ("optimal", "envelope")
    assert result.objective == pytest.approx(1 + math.sqrt(0.5), abs=3e-6)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ({"kind": "abs", "b": -0.5}, "abs is not monotone, for row 0 ranges from -0.5 to 0.5; the class dc would fit"),
        ({"kind": "power", "exponent": 2, "A": [[1, -1]]}, "power is not monotone"),
        ({"kind": "max", "A": [[1, 1], [1, -1]]}, "some rows rise with variable 1 and others fall"),
        ({"kind": "norm", "A": [[1, 0], [1, 1]], "b": [-2, 0]}, "some rows rise with variable 0"),
        ({"kind": "log"}, "log needs a positive argument"),
        (PythonFunction(sum, "convex"), "must be increasing or decreasing"),
    ],
)
def test_monotonicity_is_checked(term, message):
    with pytest.raises(InputError, match=message):
        globopt.solve(Monotonic({"terms": [term]}, bounds=[(0, 1)] * 2))


def test_corner_bounds_need_every_range():
    problem = Monotonic({"linear": [1, 1], "terms": [{"kind": "sqrt", "A": [[1, 0]]}]}, bounds=[(0, 1), (0, None)])
    assert globopt.solve(problem).objective == 0
    with pytest.raises(globopt.Unfit, match="variable 1 has no finite range"):
        globopt.solve(problem, BRB)


def test_round_trip():
    document = globopt.generate("monotonic_power", n=3).to_dict()
    assert globopt.from_dict(document).to_dict() == document
