"""Random instances."""

import numpy as np

from globopt_concave.problems import Concave, Multiplicative


def concave_nagai(m: int, n: int, r: int, sigma: float = 5.0, seed: int = 0) -> Concave:
    """Nagai (2006), problem (4.37), with r of the n variables nonlinear. A smaller sigma is harder."""
    if r > n:
        raise ValueError("r, the number of nonlinear variables, exceeds n")
    rng = np.random.default_rng(seed)
    C = np.eye(r)
    C[np.arange(r), (np.arange(r) + 1) % r] = rng.uniform(0, 1, r)
    share = rng.uniform(size=(m, n))
    A = np.where(share < 0.2, 0, np.where(share < 0.3, rng.uniform(-0.5, 0, (m, n)), rng.uniform(0, 1, (m, n))))
    A[-1] = 1 / n
    Q = np.zeros((n, n))
    Q[:r, :r] = -C.T @ C
    linear = np.concatenate([np.zeros(r), -sigma * rng.uniform(0, 1, n - r)])
    return Concave({"quadratic": Q, "linear": linear}, A_ub=A, b_ub=np.ones(m))


def multiplicative(m: int, n: int, r: int, seed: int = 0) -> Multiplicative:
    """A product of r positive affine factors of n variables, over m covering constraints."""
    rng = np.random.default_rng(seed)
    factors = {"A": rng.uniform(0, 1, (r, n)), "b": 0.1}
    return Multiplicative(factors, A_ub=-rng.uniform(0, 1, (m, n)), b_ub=-rng.uniform(1, 2, m), bounds=[0, 10])
