"""Random instances."""

import numpy as np

from globopt_dc.problem import DifferenceOfConvex


def shortage(m: int, n: int, seed: int = 0) -> DifferenceOfConvex:
    """Example 1 of Tuy, Rebennack and Pardalos, for m factories and n markets.

    The variables are the shipments, factory by factory, and then the markets' shortages. Production costs a square
    root of the output, and a shortage its square.
    """
    rng = np.random.default_rng(seed)
    demand = rng.integers(10, 31, n).astype(float)
    outputs = np.hstack([np.kron(np.eye(m), np.ones(n)), np.zeros((m, n))])
    return DifferenceOfConvex(
        {
            "linear": np.append(rng.integers(1, 11, m * n), np.zeros(n)),
            "terms": [
                {"kind": "sqrt", "A": outputs, "weights": rng.uniform(10, 30, m)},
                {"kind": "power", "exponent": 2, "A": np.eye(n, (m + 1) * n, m * n), "weights": rng.uniform(0.5, 2, n)},
            ],
        },
        A_ub=outputs,
        b_ub=np.full(m, np.ceil(2 * demand.sum() / m)),
        A_eq=np.tile(np.eye(n), m + 1),
        b_eq=demand,
    )


def rings(n: int, m: int, seed: int = 0) -> DifferenceOfConvex:
    """A convex quadratic plus square roots on the unit cube in n variables, outside m balls near its minimum."""
    rng = np.random.default_rng(seed)
    factor, target = rng.normal(size=(n, n)) / np.sqrt(n), rng.uniform(0.3, 0.7, n)
    Q = factor.T @ factor + np.eye(n)
    balls = [
        {"function": {"terms": [{"kind": "norm", "b": -target - rng.normal(0, 0.1, n)}]}, "lb": rng.uniform(0.2, 0.4)}
        for _ in range(m)
    ]
    roots = {"kind": "sqrt", "weights": rng.uniform(0, 0.2, n)}
    return DifferenceOfConvex({"quadratic": Q, "linear": -Q @ target, "terms": [roots]}, balls, bounds=[(0, 1)] * n)
