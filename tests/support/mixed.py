"""Small minimisation problems with integers that need a tree, and their optima by enumeration."""

import itertools
from functools import cache

import numpy as np

import globopt

_SIZE = 7


def _data():
    rng = np.random.default_rng(1)
    return rng.integers(-9, 10, (_SIZE, _SIZE)).astype(float), rng.integers(3, 20, _SIZE).astype(float)


def _documents():
    Q, weights = _data()
    shelf = {"A_ub": [weights], "b_ub": [weights.sum() + 0.5], "bounds": [0, 3], "integrality": 1}
    ratios = {"numerators": {"A": Q[:3], "b": [1, 2, 3]}, "denominators": {"A": abs(Q[3:6]), "b": [5, 5, 5]}}
    waves = " + ".join(f"{Q[0, j]:g} * sin(x[{j}] + x[{j + 1}]) + 0.1 * x[{j}]" for j in range(3))
    return {
        "quadratic": {"problem": "quadratic", "objective": {"quadratic": Q @ Q.T, "linear": -30 * weights}} | shelf,
        "solr": {"problem": "solr", **ratios} | shelf,
        "nonlinear": {
            "problem": "nonlinear",
            "objective": f"{waves} + x[4]",
            "constraints": ["x[4]^3 + x[4] == x[0] * x[1] - x[2] * x[3] + 0.5", "x[0]^2 + x[3]^2 <= 40"],
            "bounds": [[0, 6]] * 4 + [[None, None]],
            "integrality": [1, 1, 1, 1, 0],
        },
    }


NAMES = tuple(_documents())


def problem(name):
    return globopt.from_dict(_documents()[name])


@cache
def optimum(name):
    Q, weights = _data()
    if name == "nonlinear":
        x = np.array(list(itertools.product(range(7), repeat=4)), dtype=float)
        x = x[x[:, 0] ** 2 + x[:, 3] ** 2 <= 40]
        half = (x[:, 0] * x[:, 1] - x[:, 2] * x[:, 3] + 0.5) / 2
        root = np.sqrt(half**2 + 1 / 27)  # Cardano's formula.
        last = np.cbrt(half + root) + np.cbrt(half - root)
        return (np.sin(x[:, :3] + x[:, 1:]) @ Q[0, :3] + 0.1 * x[:, :3].sum(axis=1) + last).min()
    x = np.array(list(itertools.product(range(4), repeat=_SIZE)), dtype=float)
    x = x[x @ weights <= weights.sum()]
    if name == "quadratic":
        return (((x @ Q) ** 2).sum(axis=1) / 2 - 30 * x @ weights).min()
    return ((x @ Q[:3].T + [1, 2, 3]) / (x @ abs(Q[3:6]).T + 5)).sum(axis=1).min()
