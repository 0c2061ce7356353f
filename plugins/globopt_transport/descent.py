"""Local search by successive linearisation."""

import numpy as np

from globopt.hooks import Heuristic, Setup
from globopt.model import Array
from globopt_transport.network import Network
from globopt_transport.production import tangent

_MOST_STEPS = 50


class Descent(Heuristic):
    """Replaces the production cost by its tangent and solves the flow, until that gains nothing.

    A concave function lies below its tangent, so each step is an improvement, and ends at a vertex.
    """

    def __init__(self, setup: Setup) -> None:
        self._network: Network = setup.model
        self._flow, self._prices = self._network.new_flow(), np.empty(self._network.size)

    def seed(self) -> Array | None:
        box = self._network.box
        return self.descend(box[1] * (self._network.total / max(box[1].sum(), 1e-300)), np.inf)[1]

    def improve(self, start: Array) -> Array | None:
        return self.descend(start[: self._network.size].copy(), np.inf)[1]

    def descend(self, outputs: Array, cutoff: float) -> tuple[float, Array | None]:
        """Return the cost at which a descent from these outputs ends, and its plan as a row if below the cutoff."""
        network, production, flow = self._network, self._network.production, self._flow
        best, plan = np.inf, None
        for _ in range(_MOST_STEPS):
            slopes = np.zeros(network.size)
            if production.rest is not None:
                slopes += np.nan_to_num(production.rest.gradient(outputs)).clip(-1e12, 1e12)
            tangent(production.terms, production.box, production.spans, outputs, slopes)
            network.solve(flow, slopes, network.box, self._prices)
            cost = network.plan_cost(flow)
            if not cost < best - 1e-12 * abs(cost):
                break
            best, outputs = cost, flow.outputs.copy()
            if cost < cutoff:
                plan = network.point(flow)[None]
        return best, plan
