"""Capacities and demands that balance in decimals, but not quite in floating point."""

import numpy as np
import pytest

import globopt
from globopt_transport import ProductionTransport

COSTS = [[4, 3, 4], [1, 4, 3], [4, 4, 1]]
ROOTS = {"terms": [{"kind": "power", "exponent": 0.3, "weights": [200, 800, 800]}]}


def test_no_factory_opens_for_a_rounding_error():
    result = globopt.solve(ProductionTransport([238.95] * 3, [336.6, 140.9, 0.4], COSTS, ROOTS))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1000 * 238.95**0.3 + 1053.85)
    assert result.x.tolist() == [238.95, 238.95, 0]


@pytest.mark.parametrize("seed", range(30))
def test_balanced_decimals(seed):
    rng, unit = np.random.default_rng(seed), 10.0 ** (seed % 9 - 2)
    demand = (rng.random(5) ** 3 * 400 + 0.1).round(1) * unit
    capacity = np.full(4, float(f"{demand.sum() / rng.integers(1, 5):.14g}"))
    weights = rng.integers(1, 9, 4) * 100.0
    term = [
        {"kind": "power", "exponent": 0.1, "weights": weights * unit**0.9},
        {"kind": "fixed-charge", "weights": weights * unit},
        {"kind": "sqrt", "A": -np.eye(4), "b": capacity, "weights": weights * unit**0.5},
    ][seed // 10]
    problem = ProductionTransport(capacity, demand, rng.integers(1, 5, (4, 5)), {"terms": [term]})
    assert globopt.solve(problem, node_limit=1000).status == "optimal"


@pytest.mark.parametrize(("each", "status"), [(33.33333, "optimal"), (33.33328, "optimal"), (33.333, "infeasible")])
def test_capacity_may_fall_short_by_the_tolerance(each, status):
    result = globopt.solve(ProductionTransport([each] * 3, [50, 30, 20], COSTS, ROOTS))
    assert result.status == status
    if status == "optimal":
        assert 0 < result.details["widened"] < 2e-6
        np.testing.assert_allclose(np.sum(result.details["shipments"], axis=0), [50, 30, 20], rtol=1e-6)
        assert result.x.max() <= each * (1 + 1e-6)
