"""`diagonal-shift` with integer variables, against enumeration."""

import itertools

import numpy as np
import pytest

import globopt
from globopt_quadratic import Quadratic


@pytest.mark.parametrize("seed", range(12))
def test_binaries_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    Q, lower, sense = rng.normal(size=(9, 9)), rng.integers(-3, 4, 9) * (seed % 2), ("min", "max")[seed % 3 == 0]
    objective = {"quadratic": Q + Q.T, "linear": rng.normal(size=9) - (Q + Q.T) @ (lower + 0.5)}
    problem = Quadratic(objective, sense=sense, bounds=np.column_stack([lower, lower + 1]), integrality=1)
    best = (problem.sign * problem.value(lower + np.array(list(itertools.product((0.0, 1.0), repeat=9))))).min()
    result = globopt.solve(problem)
    assert (result.status, result.method["relaxation"]) == ("optimal", "diagonal-shift")
    assert problem.sign * result.bound <= best == pytest.approx(problem.sign * result.objective, rel=2e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_mix_agrees_with_the_general_method(seed):
    rng = np.random.default_rng(seed)
    Q = rng.normal(size=(6, 6))
    objective = {"quadratic": Q + Q.T + np.eye(6), "linear": rng.normal(size=6)}
    problem = Quadratic(objective, bounds=(-0.5, 1.5), integrality=[1, 0] * 3)
    own, other = (globopt.solve(problem, method) for method in ("diagonal-shift", "general"))
    assert own.status == other.status == "optimal"
    assert own.objective == pytest.approx(other.objective, abs=2e-6, rel=2e-6)


def test_a_convex_square_of_a_wider_integer_is_refused():
    with pytest.raises(globopt.Unfit, match="must be binary"):
        globopt.solve(Quadratic({"quadratic": [[2]]}, bounds=(-2, 2), integrality=1), "diagonal-shift")
