"""Random instances."""

import numpy as np

from globopt.errors import InputError
from globopt.model import Array
from globopt_quadratic.problem import Quadratic


def quadratic_box(n: int, density: float = 0.5, seed: int = 0) -> Quadratic:
    """Minimise an indefinite quadratic with whole coefficients over the unit cube."""
    rng = _generator(n, density, seed)
    Q = np.round(50 * _symmetric(rng, n, density))
    return Quadratic({"quadratic": Q, "linear": rng.integers(-100, 101, n)}, bounds=[[0, 1]] * n)


def quadratic_constrained(n: int, m: int, density: float = 0.5, seed: int = 0) -> Quadratic:
    """Minimise an indefinite quadratic over the unit cube, under m indefinite constraints that a random point meets."""
    rng = _generator(n, density, seed)
    point = rng.uniform(0, 1, n)
    objective = {"quadratic": _symmetric(rng, n, density), "linear": rng.uniform(-1, 1, n)}
    constraints = []
    for _ in range(m):
        Q, linear = _symmetric(rng, n, density), rng.uniform(-1, 1, n)
        level = point @ Q @ point / 2 + linear @ point + rng.uniform(0, 0.1)
        constraints.append({"function": {"quadratic": Q, "linear": linear}, "ub": level})
    return Quadratic(objective, constraints, bounds=[[0, 1]] * n)


def _generator(n: int, density: float, seed: int) -> np.random.Generator:
    if not 1 <= n <= 5000:
        raise InputError(f"is {n}; expected 1 to 5,000 variables", "n")
    if not 0 <= density <= 1:
        raise InputError(f"is {density}; expected a share from 0 to 1", "density")
    return np.random.default_rng(seed)


def _symmetric(rng: np.random.Generator, n: int, density: float) -> Array:
    upper = np.triu(rng.uniform(-1, 1, (n, n)) * (rng.random((n, n)) < density))
    return np.asarray(upper + np.triu(upper, 1).T)
