"""Random instances."""

import numpy as np

from globopt_monotonic.problem import Monotonic


def power_control(n: int, seed: int = 0) -> Monotonic:
    """The powers of n radio links that interfere with each other, for the largest sum of their rates."""
    rng = np.random.default_rng(seed)
    gains = rng.exponential(0.15, (n, n))
    np.fill_diagonal(gains, rng.uniform(0.5, 1.5, n))
    received = {"kind": "log", "A": gains, "b": 0.05}
    disturbance = {"kind": "log", "A": gains - np.diag(gains.diagonal()), "b": 0.05, "weights": -1}
    return Monotonic({"terms": [received, disturbance]}, sense="max", bounds=[(0, 1)] * n)
