"""Random instances."""

import numpy as np

from globopt_transport.problem import ProductionTransport


def transport_nagai(m: int, n: int, gamma: float = 1.0, seed: int = 0) -> ProductionTransport:
    """Nagai (2006), section 5.4: m factories of capacity 200, n warehouses, an inseparable cost of weight gamma.

    A demand is at least 1, so more than 200 m warehouses make the instance infeasible.
    """
    rng = np.random.default_rng(seed)
    shipping_cost = rng.integers(1, 11, (m, n))
    term = {"kind": "sqrt", "A": rng.uniform(0, 1, (m, m)) + np.eye(m), "weights": gamma * rng.uniform(10, 20, m)}
    return ProductionTransport(np.full(m, 200), np.full(n, max(1, 150 * m // n)), shipping_cost, {"terms": [term]})


def transport_charges(m: int, n: int, spare: float = 3.0, seed: int = 0) -> ProductionTransport:
    """Sites in the unit square with fixed charges; the total capacity is `spare` times the total demand."""
    rng = np.random.default_rng(seed)
    distances = np.linalg.norm(rng.random((m, 1, 2)) - rng.random((1, n, 2)), axis=2)
    demand, sizes = rng.integers(5, 36, n), rng.uniform(10, 160, m)
    capacity = np.ceil(spare * demand.sum() * sizes / sizes.sum())
    charges = rng.uniform(0, 90, m) + rng.uniform(100, 110, m) * np.sqrt(sizes) / 4
    term = {"kind": "fixed-charge", "weights": charges}
    return ProductionTransport(capacity, demand, 10 * distances, {"terms": [term]})
