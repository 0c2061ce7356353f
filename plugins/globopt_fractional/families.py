"""Random instances."""

import numpy as np

from globopt_fractional.problem import Fractional


def ratio_sum(p: int, n: int, m: int = 5, seed: int = 0) -> Fractional:
    """A sum of p ratios, each a convex quadratic over a sum of square roots, in n variables under m rows."""
    return _ratios("sum", p, n, m, seed)


def worst_ratio(p: int, n: int, m: int = 5, seed: int = 0) -> Fractional:
    """The largest of the same ratios."""
    return _ratios("max", p, n, m, seed)


def _ratios(combine: str, p: int, n: int, m: int, seed: int) -> Fractional:
    rng = np.random.default_rng(seed)
    numerators, denominators = [], []
    for _ in range(p):
        squares = {"kind": "power", "exponent": 2, "b": -rng.uniform(0, 1, n), "weights": rng.uniform(0.5, 2, n)}
        numerators.append({"constant": rng.uniform(0.1, 1), "terms": [squares]})
        denominators.append({"constant": 0.1, "terms": [{"kind": "sqrt", "A": rng.uniform(0, 1, (2, n)), "b": 0.1}]})
    A = rng.uniform(0, 1, (m, n))
    return Fractional(numerators, denominators, combine, A_ub=A, b_ub=A.sum(axis=1) / 2, bounds=[(0, 1)] * n)
