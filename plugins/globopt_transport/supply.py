"""The data that a search works on, and the judge of its plans."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from globopt.model import Array, Function
from globopt.numerics import FEASIBILITY

_MOST_WIDENING = 0.99 * FEASIBILITY
WIDENINGS = tuple(_MOST_WIDENING * share for share in (0.0, 1e-4, 1e-2, 0.1, 1.0, 2.0))
"""The shares by which the limits give way, one after another, before there is said to be no plan."""

CRUMB = 4e-12
"""Below this share of the total demand an amount is what rounding leaves of a balance, such as 0.1 + 0.2 - 0.3.

It must go: under a steep cost, such as a root or a fixed charge, it would cost far more than the gap.
"""
_TOLERANCE = 1e-10  # How far a plan may miss a demand or a capacity, as a share of it.
_MOST_NOISE = 1e-7  # In absolute terms, well within the tolerance that a result promises.


@dataclass(frozen=True, eq=False)
class Supply:
    """Factories and warehouses. A plan is the outputs, followed by the shipments factory by factory."""

    capacity: Array
    demand: Array
    shipping_cost: Array
    """Factories by warehouses, NaN where there is no route."""
    production_cost: Function
    sign: float
    labels: Callable[[], tuple[Sequence[str], Sequence[str]]]

    def widened(self, share: float) -> "Supply":
        """Return the data with less demand, by this share of each. What passes the tolerance is added to capacity."""
        less = min(share, _MOST_WIDENING)
        more = (share - less) * np.maximum(self.capacity, 1.0) if share > less else 0.0
        return replace(
            self, capacity=np.where(self.capacity > 0, self.capacity + more, 0.0), demand=self.demand * (1 - less)
        )

    def flows(self, plans: Array) -> Array:
        """Return the shipments as a matrix for each plan."""
        return plans[..., len(self.capacity) :].reshape(*plans.shape[:-1], *self.shipping_cost.shape)

    def tidy(self, plans: Array) -> Array:
        """Hand each crumb to its warehouse's other suppliers, and let each output be its shipments, or a full load."""
        flows = self.flows(plans)
        is_crumb = flows <= np.minimum(CRUMB * self.demand.sum(), 1e-3 * self.demand)
        if flows[is_crumb].any():
            kept = np.where(is_crumb, 0.0, flows)
            served = kept.sum(axis=-2, keepdims=True)
            flows = kept * (flows.sum(axis=-2, keepdims=True) / np.where(served > 0, served, 1.0))
        outputs = flows.sum(axis=-1)
        idle = np.minimum(CRUMB * self.demand.sum(), 0.1 * _TOLERANCE * outputs)
        outputs = np.where(outputs + idle >= self.capacity, self.capacity, outputs)
        return np.concatenate([outputs, flows.reshape(*plans.shape[:-1], -1)], axis=-1)

    def feasible(self, plans: Array) -> Array:
        """Say which plans meet the demands within the capacities, along routes that exist."""
        outputs, flows = plans[..., : len(self.capacity)], self.flows(plans)
        shipped = flows.sum(axis=-1)
        noise = _TOLERANCE * shipped + min(3 * CRUMB * self.demand.sum(), _MOST_NOISE)
        return (
            ((flows == 0) | ((flows > 0) & ~np.isnan(self.shipping_cost))).all(axis=(-2, -1))
            & ((outputs <= self.capacity) & (np.abs(shipped - outputs) <= noise)).all(axis=-1)
            & (np.abs(flows.sum(axis=-2) - self.demand) <= _TOLERANCE * self.demand).all(axis=-1)
        )
