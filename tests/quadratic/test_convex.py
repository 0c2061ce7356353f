"""The Lagrangian bound at one point, and the convex problems that it settles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, minimize

import globopt
from globopt_quadratic import Quadratic
from globopt_quadratic.convex import lagrangian_bound
from globopt_quadratic.forms import forms_of
from support import disguise, verdict


def planted(size, count, bounds, condition, rank=None):
    """Return a convex problem, and its optimum: a point is chosen first, and then made to meet the KKT conditions."""
    rng = np.random.default_rng(size + count)

    def bowl(condition, rank=None):
        turn = np.linalg.qr(rng.normal(size=(size, size)))[0][:, :rank]
        return turn * np.geomspace(10, 10 / condition, size)[:rank] @ turn.T

    x, A, Q = rng.uniform(0.2, 0.8, size), rng.normal(size=(4, size)), bowl(condition, rank)
    linear, constraints = -Q @ x - rng.random(4) @ A, []
    for _ in range(count):
        P, slopes = bowl(100), rng.normal(size=size)
        constraints.append({"function": {"quadratic": P, "linear": slopes}, "ub": x @ P @ x / 2 + slopes @ x})
        linear -= rng.random() * (P @ x + slopes)
    rows = {"A_ub": A[1:], "b_ub": A[1:] @ x, "A_eq": A[:1], "b_eq": A[:1] @ x}
    return Quadratic({"quadratic": Q, "linear": linear}, constraints, bounds=bounds, **rows), x @ Q @ x / 2 + linear @ x


@pytest.mark.parametrize("bounds", [[0, 1], [-1e3, 1e3], [0, None], [None, None]], ids=str)
@pytest.mark.parametrize(("count", "condition", "rank"), [(0, 1e6, None), (4, 100, None), (4, 100, 10)])
def test_fifty_convex_variables_need_no_lifted_program(bounds, count, condition, rank):
    problem, optimum = planted(50, count, bounds, condition, rank)
    for document in (problem.to_dict(), disguise.disguised(problem.to_dict(), np.random.default_rng(0))):
        result = globopt.solve(globopt.from_dict(document), node_limit=1)
        assert verdict.fault(document, result.to_dict(), optimum) is None


def test_the_bound_is_exact_at_the_minimum_and_never_above_it():
    problem, optimum = planted(6, 2, [-2, 2], 100)
    model, rng = problem.ranged, np.random.default_rng(0)
    point, bound = model.convex_minimum
    assert optimum - 1e-8 <= bound <= optimum + 1e-13
    for distance in np.geomspace(1e-9, 3, 40):
        moved = point + distance * rng.normal(size=6)
        assert lagrangian_bound(model.forms, model.lower, model.upper, moved) <= optimum + 1e-13


@given(st.integers(0, 10**6))
def test_the_bound_holds_at_local_minima_of_any_curvature(seed):
    rng = np.random.default_rng(seed)
    objective, function = ({"quadratic": rng.normal(size=(2, 2)), "linear": rng.normal(size=2) / 3} for _ in range(2))
    problem = Quadratic(objective, [{"function": function, "lb": -0.3, "ub": 0.2}], bounds=[-1, 1])
    grid = np.array(np.meshgrid(*[np.linspace(-1, 1, 101)] * 2)).reshape(2, -1).T
    least = problem.value(grid[problem.feasible(grid)]).min()
    forms, box = forms_of(problem.objective, problem.constraints, problem.polytope), (-np.ones(2), np.ones(2))
    row = NonlinearConstraint(problem.constraints[0].function, -0.3, 0.2)
    point = minimize(problem.objective, rng.uniform(*box), method="SLSQP", bounds=[(-1, 1)] * 2, constraints=row).x
    assert lagrangian_bound(forms, *box, point) <= least + 1e-7


def test_a_barely_concave_direction_is_not_taken_for_flat():
    """The cost is (x - y)^2 - 1e-10 x y, so its local minimum 0 lies 100 above its values at the corners."""
    saddle = Quadratic({"quadratic": [[2, -2 - 1e-10], [-2 - 1e-10, 2]]}, bounds=[-1e6, 1e6])
    assert saddle.ranged.convex_minimum[1] <= -100
