"""Models with integers, and atoms that need variables or rows of their own, from the front end to the answer."""

import warnings

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.opt import ReaderFactory

import globopt
import globopt.cvxpy
from globopt.cli import main

A = np.array([[1.0, -2.0, 0.0], [0.5, 3.0, 1.0], [2.0, 0.0, -1.0], [1.0, 1.0, 1.0]])
TARGET, SHARES = np.array([1.0, -2.0, 3.0, 5.0]), np.array([0.2, 0.3, 0.5])
CONVEX = {
    "huber": lambda x: (cp.sum(cp.huber(A @ x - TARGET, 0.5)), []),
    "entr": lambda x: (SHARES @ x - cp.sum(cp.entr(x)), [cp.sum(x) == 1]),
    "kl_div": lambda x: (cp.kl_div(x[0], x[1]) + cp.rel_entr(x[2], x[1]) + x[1], [x[0] >= 1, x[2] >= 0.5]),
    "log_sum_exp": lambda x: (cp.log_sum_exp(A @ x) + cp.logistic(-x[0]), []),
    "pnorm": lambda x: (cp.pnorm(A @ x - TARGET, 3), []),
    "harmonic_mean": lambda x: (-cp.harmonic_mean(x), [SHARES @ x <= 1]),
    "sum_largest": lambda x: (cp.sum_largest(cp.hstack([A @ x - TARGET, x, -x]), 4), []),
    "ExpCone": lambda x: (x[2] - x[0] + x[1], [cp.ExpCone(x[0], x[1], x[2]), x[0] >= 0.5]),
    "ExpCone at 1": lambda x: (x[2] - 1.5 * x[0], [cp.ExpCone(x[0], cp.Constant(1), x[2])]),
    "PowCone3D": lambda x: (x[2], [cp.PowCone3D(x[0], x[1], x[2], 0.3), x[0] + x[1] <= 2]),
    "PowConeND": lambda x: (x[2], [cp.PowConeND(x[:2], x[2], np.array([0.3, 0.7])), x[0] + x[1] <= 2]),
}
OTHERS = {
    "largest huber": (lambda x, on: (-cp.huber(x[0] - 0.5, 1), []), -4),
    "largest sum": (lambda x, on: (-cp.sum_largest(cp.hstack([x[0] - k for k in range(10)]), 4) + 3 * x[0], []), 4),
    "finite set": (lambda x, on: (cp.sum_squares(x - SHARES), [cp.FiniteSet(x, [-1, 0.25, 0.625])]), 0.020625),
    "square switched off": (lambda x, on: (cp.quad_over_lin(x[0], on) - x[0] + on, []), 0),
    "square switched on": (lambda x, on: (cp.quad_over_lin(x[0], on) - 3 * x[0] + on, []), -1.25),
    "entropy switched off": (lambda x, on: (cp.rel_entr(x[0], x[1]) + 5 * on, [x[1] <= 2 * on]), 0),
    "face of the cone": (lambda x, on: (-x[0], [cp.ExpCone(x[0], x[1], x[2]), x[1:] == 0]), 0),
}


def cvxpy_problem(build, *more):
    x = cp.Variable(3, name="x")
    objective, constraints = build(x, *more)
    return cp.Problem(cp.Minimize(objective), [*constraints, x >= -2, x <= 2])


@pytest.fixture(autouse=True)
def _quiet_cvxpy():
    warnings.filterwarnings("ignore", module="cvxpy")


@pytest.mark.parametrize("name", CONVEX)
def test_convex_atoms_agree_with_cvxpys_own_solver(name):
    problem = cvxpy_problem(CONVEX[name])
    wanted = problem.solve(solver="CLARABEL")
    assert problem.solve(method="globopt", abs_gap=1e-4, time_limit=60) == pytest.approx(wanted, abs=2e-4)
    assert (problem.status, problem.objective.value) == (cp.OPTIMAL, pytest.approx(wanted, abs=2e-4))


@pytest.mark.parametrize("name", OTHERS)
def test_atoms_are_exact_in_any_direction_and_at_zero(name):
    build, optimum = OTHERS[name]
    problem = cvxpy_problem(build, cp.Variable(boolean=True))
    assert problem.solve(method="globopt", time_limit=60) == pytest.approx(optimum, abs=2e-3)
    assert problem.status == cp.OPTIMAL


@pytest.mark.parametrize("limit", ["<= 10", ""])
def test_added_binaries_stay_out_of_the_result(tmp_path, limit):
    rows = "st\n x + y + w + n >= 1.5\n n <= 0.5\n on = 0 -> w <= 0"
    bounds = f"bounds\n 2 <= x {limit}\n 0 <= y {limit}\n 0 <= w {limit}"
    kinds = "semi x\ngeneral n\nbinary on\nsos\n S1:: y:1 w:2"
    (tmp_path / "plan.lp").write_text(f"min x + 2 y + w + 0.1 n + on\n{rows}\n{bounds}\n{kinds}\nend")
    result = globopt.solve(globopt.read(tmp_path / "plan.lp"), time_limit=60)
    assert (result.status, list(result.variables)) == ("optimal", ["x", "y", "w", "n", "on"])
    assert result.x == pytest.approx([2, 0, 0, 0, 0], abs=1e-6)


def test_pyomo_gets_its_own_variables_back(tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(range(2), bounds=(0, 2)), pyo.Var(domain=pyo.Integers, bounds=(1, 9))
    m.either = pyo.SOSConstraint(var=m.x, sos=1)
    m.goal = pyo.Objective(expr=(m.x[0] - 1) ** 2 + (m.x[1] - 1.5) ** 2 + pyo.sin(m.n) + (m.x[0] + 1) ** (m.n / 9))
    m.write(str(tmp_path / "stub.nl"))
    with pytest.raises(SystemExit, match="0"):
        main([str(tmp_path / "stub"), "-AMPL"])
    answer = ReaderFactory("sol")(str(tmp_path / "stub.sol"))
    assert answer.solver.id == 0
    assert sorted(entry["Value"] for entry in answer.solution[0].variable.values()) == pytest.approx(
        [0, 1.5, 5], abs=3e-3
    )
