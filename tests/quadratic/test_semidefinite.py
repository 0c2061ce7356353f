"""The shared semidefinite piece: exact where theory says so, and valid whatever the solver returns."""

import math

import numpy as np
import pytest

import globopt
from globopt.bounds.sdp import Semidefinite
from globopt.bounds.sdp.conic import Answer, ConicProgram
from globopt_quadratic import Quadratic

pytest.importorskip("cvxpy")

Q = np.array([[1.0, 3, -2], [3, -2, 1], [-2, 1, 0.5]])
SPHERE = Quadratic({"quadratic": Q}, [{"function": {"quadratic": 2 * np.eye(3)}, "lb": 1, "ub": 1}], bounds=[-1, 1])
LEAST = np.linalg.eigvalsh(Q)[0] / 2


def program(problem, variant):
    return Semidefinite(problem.objective, problem.constraints, problem.polytope, variant)


def root_bound(problem, variant):
    return program(problem, variant).bound(problem.polytope.lower, problem.polytope.upper).lower


@pytest.mark.parametrize("variant", ["shor", "sd", "sc", "srlt"])
def test_one_constraint_leaves_no_gap(variant):
    assert LEAST - 1e-6 <= root_bound(SPHERE, variant) <= LEAST


def test_each_variant_is_strictly_stronger_somewhere():
    plain = Quadratic({"quadratic": [[0, 1], [1, 0]]}, bounds=[0, 1])
    assert [root_bound(plain, name) for name in ("bilinear", "sd", "sc")] == pytest.approx(
        [-1 / 8, -1 / 8, 0], abs=1e-6
    )
    for rows in ({"A_ub": [[1, 1]], "b_ub": [1]}, {"A_eq": [[1, 1]], "b_eq": [1]}):
        cut = Quadratic({"quadratic": [[0, -1], [-1, 0]]}, bounds=[0, 1], **rows)
        assert [root_bound(cut, name) for name in ("sc", "srlt")] == pytest.approx([-1 / 2, -1 / 4], abs=1e-5)


def test_emptiness_is_proved():
    assert program(SPHERE, "sd").bound(np.full(3, -0.5), np.full(3, 0.5)).lower == math.inf
    assert program(SPHERE, "sd").bound(np.full(3, -0.58), np.full(3, 0.58)).lower < math.inf


@pytest.mark.parametrize("noise", [1e-6, 1e-2, 10.0, math.nan])
def test_wrong_multipliers_only_weaken_the_bound(monkeypatch, noise):
    solve, rng = ConicProgram.solve, np.random.default_rng(0)

    def spoilt(self, *, elastic):
        X, level, *duals = solve(self, elastic=elastic)
        return Answer(X, level + noise, *(part + noise * rng.normal(size=part.shape) for part in duals))

    monkeypatch.setattr(ConicProgram, "solve", spoilt)
    assert root_bound(SPHERE, "srlt") <= LEAST


def test_a_failing_solver_prunes_nothing(monkeypatch):
    monkeypatch.setattr(ConicProgram, "solve", lambda self, elastic: None)
    result = globopt.solve(SPHERE, "sdp", heuristic="none", node_limit=3)
    assert (result.status, result.bound, result.counters["sdp_failures"]) == ("node_limit", -math.inf, 3)


@pytest.mark.parametrize(
    ("problem", "variant", "reason"),
    [
        (SPHERE, "bilinear", "has a square"),
        (SPHERE, "srtl", "did you mean 'srlt'"),
        (Quadratic({"quadratic": np.eye(61)}), "sd", "at most 60"),
    ],
)
def test_refusals_give_the_reason(problem, variant, reason):
    with pytest.raises(globopt.Unfit, match=reason):
        program(problem, variant)
