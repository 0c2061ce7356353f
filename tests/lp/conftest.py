"""Random linear programs of every awkward kind."""

import numpy as np
import pytest

from globopt.model import Polytope


def _awkward(seed, *, boxed=False, disguised=True, feasible=False):
    """Return a small integer LP, often degenerate, and the same LP shifted, mirrored and scaled.

    Each is (polytope, cost); the last value is what the disguise adds to the optimal value.
    """
    rng = np.random.default_rng(seed)
    height, size = rng.integers(0, 14), rng.integers(1, 14)
    A = rng.integers(-3, 4, (height, size)) * (rng.random((height, size)) < rng.uniform(0.2, 1)) * 1.0
    if height > 2:
        A[0] = A[1]
        A[2] *= rng.integers(2)
    inside = rng.integers(-2, 3, size) * 1.0
    activity = A @ inside + (0 if feasible or rng.random() < 0.7 else rng.integers(-3, 4, height))

    def around(centre, missing):
        gaps = rng.integers(0, 3, (2, len(centre))) + np.where(rng.random((2, len(centre))) < missing, np.inf, 0)
        return centre - gaps[0], centre + gaps[1]

    row_lower, row_upper = around(activity, 0.4)
    lower, upper = around(inside, 0 if boxed else rng.choice([0, 0.3, 0.9]))
    cost = rng.integers(-3, 4, size) * (rng.random(size) < rng.uniform(0.2, 1)) * 1.0
    plain = Polytope(A, row_lower, row_upper, lower, upper), cost
    if not disguised:
        return plain, plain, 0.0
    shift = rng.integers(-(10**4), 10**4, size) * rng.integers(2)
    columns, rows = (rng.choice([-1, 1], n) * 2.0 ** rng.integers(-13, 14, n) for n in (size, height))
    sides = np.sort((np.array([row_lower, row_upper]) + A @ shift) * rows, axis=0)
    bounds = np.sort((np.array([lower, upper]) + shift) / columns, axis=0)
    return plain, (Polytope(rows[:, None] * A * columns, *sides, *bounds), cost * columns), float(cost @ shift)


def _reference(polytope, cost):
    """Return the minimum according to SciPy: +inf if infeasible, -inf if unbounded."""
    from scipy.optimize import linprog

    G, h = polytope.inequalities()
    bounds = np.column_stack([polytope.lower, polytope.upper])
    result = linprog(cost, G, h, bounds=bounds)
    if result.status == 0:
        return result.fun
    return -np.inf if linprog(0 * cost, G, h, bounds=bounds).status == 0 else np.inf


@pytest.fixture(scope="session")
def awkward():
    return _awkward


@pytest.fixture(scope="session")
def reference():
    return _reference
