"""Whole solves against independent answers, and bounds where their exact value is known."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest

import globopt
from globopt import testing
from globopt_quadratic import Quadratic
from support import classes, disguise, verdict

EXAMPLES = Path(__file__).parents[2] / "examples"


def check(name, seed, **options):
    kind, rng = classes.load(name), np.random.default_rng(seed)
    document = kind.instance(rng)
    optimum = kind.oracle(document)
    for clothes in (document, disguise.disguised(document, rng)):
        result = globopt.solve(globopt.from_dict(clothes), node_limit=2000, **options)
        assert verdict.fault(clothes, result.to_dict(), optimum) is None


@pytest.mark.parametrize("seed", range(30))
def test_auto_agrees_with_enumeration(seed):
    check("quadratic_linear", seed)


@pytest.mark.parametrize("seed", range(10))
def test_auto_agrees_with_scip(seed):
    pytest.importorskip("pyscipopt")
    check("quadratic", seed)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "rlt", "tightening": "none", "heuristic": "none"},
        {"method": "rlt", "tightening": "reduced-cost,lp-ranges:count=1", "heuristic": "local-search:starts=3"},
        {"method": "rlt", "lp_engine": "highs", "branching": "bisection"},
        {"method": "sdp"},
    ],
    ids=str,
)
def test_other_parts_agree_with_enumeration(options):
    if options["method"] == "sdp":
        pytest.importorskip("cvxpy")
    for seed in range(40, 46):
        check("quadratic_linear", seed, **options)


@pytest.mark.parametrize("method", ["diagonal-shift", "rlt"])
@pytest.mark.parametrize("seed", range(3))
def test_a_bilinear_function_is_least_at_the_best_corner(method, seed):
    rng = np.random.default_rng(seed)
    problem = Quadratic(
        {"quadratic": np.triu(rng.normal(size=(12, 12)), 1), "linear": rng.normal(size=12)}, bounds=[-1, 1]
    )
    least = problem.value(np.array(list(itertools.product([-1.0, 1.0], repeat=12)))).min()
    result = globopt.solve(problem, method, heuristic="none")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "keys", "least"),
    [
        ("rlt", {"objective": {"quadratic": [[0, 1], [1, 0]]}, "bounds": [[-1, 2], [-3, 1]]}, -6),
        (
            "diagonal-shift",
            {"objective": {"quadratic": [[2, 1.9], [1.9, 2]], "linear": [3.9, 3.9]}, "bounds": [-5, 5]},
            -3.9,
        ),
        ("diagonal-shift", {"objective": {"quadratic": np.eye(3) - 1}, "bounds": [-1, 1]}, -3),
    ],
)
def test_a_bound_that_is_exact_is_not_too_high(name, keys, least):
    """The relaxation is asked directly, since a result's bound never exceeds its incumbent."""
    problem = Quadratic(**keys)
    seen = []

    class Recorder(globopt.Observer):
        def bounded(self, before, after, cutoff):
            seen.extend(after.bounds)

    globopt.solve(problem, name, tightening="none", heuristic="none", node_limit=1, observers=[Recorder()])
    assert least - (1e-6 if name == "rlt" else 0.1) <= seen[0] <= least


@pytest.mark.parametrize("size", [12, 80])
def test_a_convex_problem_closes_at_the_root(size):
    Q = 2.1 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    linear = np.random.default_rng(0).normal(size=size)
    result = globopt.solve(
        Quadratic({"quadratic": Q, "linear": linear}, A_ub=np.ones((1, size)), b_ub=[3], bounds=[0, 1])
    )
    assert (result.status, result.nodes) == ("optimal", 1)


@pytest.mark.parametrize("check_part", testing.CHECKS)
@pytest.mark.parametrize(
    ("problem", "parts"),
    [
        (globopt.generate("quadratic_box", n=8, density=1.0), {}),
        (globopt.generate("quadratic_constrained", n=4, m=2), {"tightening": "reduced-cost,lp-ranges"}),
        (globopt.read(EXAMPLES / "quadratic_pooling.json"), {}),
    ],
    ids=["box", "constrained", "pooling"],
)
def test_the_parts_keep_their_promises(check_part, problem, parts):
    check_part(problem, examples=2, nodes=12, **parts)


def test_the_examples():
    disc = globopt.solve(globopt.read(EXAMPLES / "quadratic_disc.json"))
    assert disc.status == "optimal"
    assert disc.x == pytest.approx([3, 1, math.sqrt(10)], abs=1e-4)
    # Premium alone, half from a pool of sweet crude: 120 * (16 - (15 + 11) / 2).
    pooling = globopt.solve(globopt.read(EXAMPLES / "quadratic_pooling.json"))
    assert (pooling.status, pooling.objective) == ("optimal", pytest.approx(360, abs=1e-3))
