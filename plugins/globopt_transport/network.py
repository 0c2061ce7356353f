"""What all parts share: the problem as a cost to minimise, checked for feasibility and concavity."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from globopt.errors import Infeasible, InputError
from globopt.hooks import Space
from globopt.model import Affine, Array, dense
from globopt.runtime import current
from globopt_transport.flow import Flow, blank_flow, cheapest_flow, copy_flow, shipping
from globopt_transport.prices import flow_bound
from globopt_transport.production import Production, form_ranges
from globopt_transport.supply import CRUMB, Supply

_MOST_NAMES = 20
_MOST_CALLS = 100_000


class Routing:
    """The linear part of a problem. Warehouses that need nothing are left out."""

    def __init__(self, supply: Supply) -> None:
        self.supply, self.size = supply, len(supply.capacity)
        self.kept = supply.demand.nonzero()[0]
        self._columns = slice(None) if len(self.kept) == len(supply.demand) else self.kept
        self.demand = supply.demand[self.kept]
        self.total = float(self.demand.sum())
        costs = supply.sign * supply.shipping_cost.T[self.kept]
        has_route: Array = ~np.isnan(costs)
        self.cost = np.ascontiguousarray(np.where(has_route, costs, np.inf))
        """Warehouses by factories, inf where there is no route."""
        self.box = np.zeros((2, self.size))
        """Limits on the outputs."""
        self.box[1] = np.minimum(supply.capacity, self.demand @ has_route)
        self.is_integral = self.total < 2**40 and not (self.demand % 1).any() and not (self.box[1] % 1).any()
        """Whether the vertices, and so an optimal plan, are whole numbers (Nagai 2006, lemma 5.1)."""
        self._check_supply(has_route)

    def _check_supply(self, has_route: Array) -> None:
        if (is_cut_off := ~has_route.any(axis=1)).any():
            raise Infeasible(f"no route leads to {_listed(self.supply.labels()[1], self.kept[is_cut_off])}")
        self._cheapest = cheapest_flow(self.cost, self.demand)
        members = np.zeros(self.size)
        if self.solve(self._cheapest, np.zeros(self.size), self.box, members) < np.inf:
            return
        factories, warehouses = self.supply.labels()
        is_short = ~has_route[:, members == 0].any(axis=1)
        reaching = np.flatnonzero(has_route[is_short].any(axis=0))
        raise Infeasible(
            f"too little capacity to serve {_listed(warehouses, self.kept[is_short])}: the demand there is "
            f"{self.demand[is_short].sum():.15g}, and the factories with a route there "
            f"({_listed(factories, reaching)}) can make {self.supply.capacity[reaching].sum():.15g}"
        )

    def new_flow(self) -> Flow:
        """Return a flow of its own to a part: the cheapest to ship."""
        flow = blank_flow(self.size, len(self.demand))
        copy_flow(self._cheapest, flow)
        return flow

    def solve(self, flow: Flow, slopes: Array, box: Array, prices: Array, cost: Array | None = None) -> float:
        """Make the flow the cheapest for a linear production cost and outputs in a box; return a proved bound."""
        run, cost = current(), self.cost if cost is None else cost
        for _ in range(_MOST_CALLS):
            run.check()
            if not math.isnan(bound := flow_bound(cost, self.demand, flow, slopes, box, prices)):
                return bound
        return -np.inf

    def point(self, flow: Flow) -> Array:
        """Return a flow as a point of the problem."""
        point = np.zeros(self.size * (1 + len(self.supply.demand)))
        point[: self.size] = flow.outputs
        point[self.size :].reshape(self.size, -1)[:, self._columns] = flow.amounts
        return point

    def space(self, upper: Array) -> Space:
        """Return the space of the outputs. With whole numbers as data, the bounds speak only for whole outputs."""

        def outputs(points: Array) -> Array:
            found = points[..., : self.size]
            is_lost = self.is_integral & (found % 1 != 0).any(axis=-1, keepdims=True)
            return np.where(is_lost, np.nan, found)

        return Space(np.zeros(self.size), upper, outputs)

    def exact_ranges(self, forms: Array) -> Array:
        """Return the least and the greatest value of each form of the outputs, as two rows, routes considered."""
        cost = np.where(self.cost < np.inf, 0.0, np.inf)
        flow, ends = cheapest_flow(cost, self.demand), np.empty((2, len(forms)))
        for k, form in enumerate(forms):
            for side, sign in enumerate((1.0, -1.0)):
                ends[side, k] = sign * self.solve(flow, sign * form, self.box, np.empty(self.size), cost)
        return ends


class Network(Routing):
    """A feasible problem whose cost is concave."""

    def __init__(self, supply: Supply) -> None:
        super().__init__(supply)
        self.function = supply.production_cost if supply.sign > 0 else -supply.production_cost
        self._is_delicate = False
        """Whether the cost is defined and concave only because routes are missing."""
        curvature, advice = "concave" if supply.sign > 0 else "convex", "the class dc takes costs of any curvature"
        try:
            supply.production_cost.check(curvature, self._ranges, advice)
        except InputError:
            self._is_delicate = True
            supply.production_cost.check(curvature, self._ranges, advice)

    def _ranges(self, argument: Affine) -> tuple[Array, Array]:
        low, high = self.ranges(np.ascontiguousarray(dense(argument.A))) + argument.b
        least, most = argument.over_box(*self.box)  # These do not pass zero by rounding.
        return np.maximum(low, least), np.minimum(high, most)

    def ranges(self, forms: Array) -> Array:
        """Return limits on forms of the outputs, as two rows, within which the production cost is concave."""
        if self._is_delicate:
            ends = self.exact_ranges(forms)
        else:
            ends = np.empty((2, len(forms)))
            ends[0], ends[1] = -np.inf, np.inf
        form_ranges(forms, forms.argsort(axis=1), self.box, self.total, ends)
        return ends

    def plan_cost(self, flow: Flow) -> float:
        """Return the cost of a flow, as it will be once the problem has cleared it of crumbs."""
        outputs = flow.outputs
        rests = np.minimum(outputs, np.abs(self.supply.capacity - outputs))
        if rests[rests <= CRUMB * self.total].any():
            plan = self.supply.tidy(self.point(flow))
            outputs = plan[: self.size] if self.supply.feasible(plan) else flow.outputs
        return shipping(self.cost, flow) + self.production(outputs)

    @cached_property
    def production(self) -> Production:
        """The production cost, taken apart."""
        return Production(self.function, self.demand, self.box, self.ranges)


def random_plans(supply: Supply, rng: np.random.Generator, count: int) -> Array:
    """Return rows of random feasible points: vertices, and plans in which the outputs are held to random limits."""
    try:
        routing = Routing(supply)
    except Infeasible:
        return np.empty((0, len(supply.capacity) * (1 + len(supply.demand))))
    spread = 1 + np.ptp(routing.cost[routing.cost < np.inf]) if routing.total else 1.0
    flow, prices, plans = routing.new_flow(), np.empty(len(supply.capacity)), []
    for _ in range(count):
        slopes, box = rng.normal(size=len(supply.capacity)) * spread * 10 ** rng.uniform(-1, 1), routing.box.copy()
        box[1] *= np.minimum(rng.uniform(0, 2, len(supply.capacity)), 1.0)
        if routing.solve(flow, slopes, np.ceil(box) if routing.is_integral else box, prices) == np.inf:
            routing.solve(flow, slopes, routing.box, prices)
        plans.append(routing.point(flow))
    return supply.tidy(np.array(plans)) if plans else np.empty((0, len(supply.capacity) * (1 + len(supply.demand))))


def _listed(names: Sequence[str], chosen: Array) -> str:
    shown = ", ".join(names[index] for index in chosen[:_MOST_NAMES])
    return shown if len(chosen) <= _MOST_NAMES else f"{shown} and {len(chosen) - _MOST_NAMES:,} more"
