"""The problem class."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from globopt.errors import Infeasible, InputError
from globopt.model import Array, Function, FunctionKey, Header, Model, Problem, matrix, vector
from globopt_transport.algebraic import plan_model
from globopt_transport.supply import WIDENINGS, Supply

if TYPE_CHECKING:
    from globopt_transport.network import Network


@dataclass(frozen=True)
class Routes:
    """The graph behind a problem."""

    graph: Any
    """A DiGraph with the user's nodes, and the cheapest edge from each node to each neighbour."""
    factories: list[Hashable]
    warehouses: list[Hashable]
    paths: dict[tuple[int, int], list[Hashable]]
    """A cheapest path from factory i to warehouse j, where there is one."""


class TransportFile(Header, kw_only=True):
    """Factories, named by `variables`, make one product and ship it to warehouses."""

    capacity: list[float | None]
    demand: list[float]
    shipping_cost: list[list[float | None]]
    production_cost: FunctionKey | None = None
    warehouses: list[str] | None = None


class ProductionTransport(Problem):
    """Meet warehouses' demands from factories, with linear shipping and a concave production cost.

    Minimises sum c_ij x_ij + g(y), where factory i makes y_i = sum_j x_ij <= capacity_i and warehouse j
    receives sum_i x_ij = demand_j. `shipping_cost` has a row for each factory, with None, NaN or inf where there
    is no route. A capacity of None or inf is no limit. A *point* is y followed by x, row by row.
    """

    kind = "production-transport"
    Schema = TransportFile

    routes: Routes | None = None
    """The paths behind the shipping costs, if the problem was built from a graph."""

    def __init__(
        self,
        capacity: Any,
        demand: Any,
        shipping_cost: Any,
        production_cost: Any = None,
        *,
        warehouses: Sequence[str] | None = None,
        variables: Sequence[str] | None = None,
        sense: str = "min",
        name: str | None = None,
        source: str | None = None,
    ) -> None:
        self.capacity = _capacities(capacity)
        self.demand = _amounts(demand, "demand", "warehouse")
        super().__init__(len(self.capacity), sense=sense, name=name, source=source, variables=variables)
        self._unit_cost, no_route = _routes(shipping_cost, self.size, len(self.demand))
        self.shipping_cost = np.where(no_route, np.nan, self._unit_cost)
        given = {} if production_cost is None else production_cost
        self.production_cost = Function.parse(given, self.size, "production_cost")
        self.warehouses = None if warehouses is None else _warehouse_names(warehouses, len(self.demand))
        self._widening = 0.0
        self._supply = self._widened(0.0)

    def keys(self) -> dict[str, Any]:
        return {
            "warehouses": self.warehouses,
            "capacity": self.capacity,
            "demand": self.demand,
            "shipping_cost": self.shipping_cost,
            "production_cost": self.production_cost,
        }

    def prepare(self) -> "Network":
        """Return the network. If capacity is short by less than the feasibility tolerance, the limits give way."""
        from globopt_transport.network import Network

        reasons = []
        for share in WIDENINGS:
            try:
                network = Network(self._widened(share))
            except Infeasible as reason:
                reasons.append(reason)
            else:
                self._widening, self._supply = share, network.supply
                return network
        raise reasons[0]

    def _widened(self, share: float) -> Supply:
        given = Supply(self.capacity, self.demand, self.shipping_cost, self.production_cost, self.sign, self.labels)
        return given.widened(share) if share else given

    def to_model(self) -> Model | None:
        with suppress(Infeasible, InputError):
            self.prepare()  # The model has the limits as they gave way.
        capacity, demand = self._supply.capacity, self._supply.demand
        return plan_model(capacity, demand, self.shipping_cost, self.production_cost, self.labels(), self.sense)

    def labels(self) -> tuple[Sequence[str], Sequence[str]]:
        """Return what to call the factories and the warehouses: their names, or their places counted from 0."""
        factories = self.variables or [f"factory {i}" for i in range(self.size)]
        return factories, self.warehouses or [f"warehouse {j}" for j in range(len(self.demand))]

    def value(self, points: Array) -> Array:
        return points[..., self.size :] @ self._unit_cost.ravel() + self.production_cost(points[..., : self.size])

    def tidy(self, points: Array) -> Array:
        return self._supply.tidy(points)

    def feasible(self, points: Array) -> Array:
        return self._supply.feasible(points)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        from globopt_transport.network import random_plans

        return random_plans(self._supply, rng, count)

    def solution(self, point: Array) -> tuple[Array, dict[str, Any]]:
        outputs, flows = point[: self.size].copy(), self._supply.flows(point)
        details = {
            "production_cost": float(self.production_cost(outputs)),
            "shipping_cost": float((self._unit_cost * flows).sum()),
            "shipments": flows,
        }
        details |= {"widened": self._widening} if self._widening else {}
        return outputs, details | ({"warehouses": self.warehouses} if self.warehouses else {})

    def summary(self, details: Mapping[str, Any]) -> list[tuple[str, float | str]]:
        if "shipments" not in details:
            return []
        producing = int(np.any(details["shipments"], axis=1).sum())
        note = f"capacity falls just short, so the limits gave way by {details.get('widened', 0):.1g}"
        return [
            *([("widened", note)] if "widened" in details else []),
            ("production cost", details["production_cost"]),
            ("shipping cost", details["shipping_cost"]),
            ("factories", f"{producing} of {self.size} produce; their outputs are below"),
        ]


def _with_gaps(value: Any) -> tuple[Any, Array]:
    """Return numbers with 0 in place of None, NaN and inf, and a mask of those places."""
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return value, np.array(False)  # The caller's own check names the fault.
    is_gap = ~(numbers < np.inf)
    numbers[is_gap] = 0.0
    return numbers, is_gap


def _amounts(value: Any, field: str, owner: str) -> Array:
    amounts = vector(value, None, field)
    if not len(amounts):
        raise InputError(f"is empty; there must be at least one {owner}", field)
    if amounts.min() < 0:
        at = int(amounts.argmin())
        raise InputError(f"is {amounts[at]:g}; it must not be negative", f"{field}[{at}]")
    return amounts


def _capacities(value: Any) -> Array:
    numbers, is_unlimited = _with_gaps(value)
    amounts = _amounts(numbers, "capacity", "factory")
    for at in np.flatnonzero(is_unlimited):
        if list(value)[at] not in (None, np.inf):
            raise InputError("is NaN; write None or inf for no limit", f"capacity[{at}]")
    return np.where(is_unlimited, np.inf, amounts)


def _routes(value: Any, factories: int, warehouses: int) -> tuple[Array, Array]:
    """Return the unit costs, and a mask of the missing routes. A SciPy matrix stores the routes that exist."""
    if hasattr(value, "tocoo"):
        entries, is_stored = value.tocoo(), np.zeros(value.shape, dtype=bool)
        is_stored[entries.row, entries.col] = True
        value = np.where(is_stored, value.toarray(), np.nan)
    if isinstance(value, Mapping):
        raise InputError("expected a list of rows, with null where there is no route", "shipping_cost")
    numbers, is_gap = _with_gaps(value)
    costs = matrix(numbers, None, "shipping_cost")
    if costs.shape != (factories, warehouses):
        raise InputError(
            f"is {costs.shape[0]} by {costs.shape[1]}, but needs a row for each of the {factories} capacities "
            f"and a column for each of the {warehouses} demands",
            "shipping_cost",
        )
    return costs, is_gap


def _warehouse_names(given: Sequence[str], count: int) -> tuple[str, ...]:
    if not isinstance(given, Iterable):
        raise InputError("expected a list of names", "warehouses")
    names = tuple(str(name) for name in given)
    if len(names) != count:
        raise InputError(f"has {len(names)} names, but there are {count} demands", "warehouses")
    if len(set(names)) < count:
        raise InputError(f"{Counter(names).most_common(1)[0][0]!r} stands twice", "warehouses")
    return names


def with_factory_costs(given: Any, fixed_charge: Array, unit_cost: Array, exponent: Array) -> dict[str, Any]:
    """Return the function `given`, which may be None, plus sum_i fixed_charge_i [y_i > 0] + unit_cost_i y_i^e_i."""
    function = Function.parse({} if given is None else given, len(unit_cost), "production_cost")
    terms: list[Any] = [*function.terms, *function.callables]
    if fixed_charge.any():
        terms.append({"kind": "fixed-charge", "weights": fixed_charge})
    for power in np.unique(exponent[(exponent != 1) & (unit_cost != 0)]):
        terms.append({"kind": "power", "exponent": power, "weights": np.where(exponent == power, unit_cost, 0.0)})
    return function.to_dict() | {"linear": function.linear + np.where(exponent == 1, unit_cost, 0.0), "terms": terms}
