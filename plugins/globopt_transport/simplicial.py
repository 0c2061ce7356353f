"""The simplicial algorithm of Nagai (2006), chapter 5, with its three relaxations."""

from abc import ABC, abstractmethod
from contextlib import suppress

import numpy as np

from globopt.errors import InputError, Unfit
from globopt.hooks import Bounds, Partition, Region, Relaxation, Setup, Space
from globopt.lp import LinearProgram
from globopt.model import Affine, Array, Polytope, matrix
from globopt.partitions import Simplex
from globopt.runtime import current
from globopt_transport.corners import minorant
from globopt_transport.flow import shipping
from globopt_transport.network import Network


def _first_vertices(network: Network) -> Array:
    """Return the vertices of the first simplex. A factory that can deliver nothing has none."""
    return network.total * np.eye(network.size)[network.box[1] > 0] if network.total else np.zeros((1, network.size))


class OutputSimplex(Partition):
    """Starts from the simplex (5.2), at each vertex of which one factory meets the whole demand."""

    def __init__(self, setup: Setup) -> None:
        self._vertices = _first_vertices(setup.model)

    def cover(self, space: Space) -> Region:
        return Simplex(self._vertices[None])


class Envelope(Relaxation, ABC):
    """Replaces the production cost by its convex envelope on a simplex: the affine function through the vertices.

    With whole capacities and demands some optimal plan is whole, and the rules of section 5.3.2 end the search:
    with s and t the least and greatest whole outputs in the simplex's box, (a) a single point s = t is evaluated,
    and (b, c) a simplex with no whole point is dropped. Equation (5.7) prints a ceiling for t; the floor is right.

    The thesis does not treat other data. There the cheapest flow over the box, plus the least value at a vertex,
    serves as a second bound: unlike the envelope, it converges at a fixed charge or a vertical tangent.
    """

    def __init__(self, setup: Setup) -> None:
        network: Network = setup.model
        _check_simplex(network)
        self.space = network.space(np.full(network.size, network.total))
        self._network, self._flow, self._prices = network, network.new_flow(), np.empty(network.size)

    @abstractmethod
    def _relax(self, vertices: Array, values: Array, box: Array, cutoff: float) -> Bounds:
        """Solve the relaxation, given the cost at the vertices and the limits s and t."""

    def bound_one(self, region: Simplex, cutoff: float, warm: None) -> Bounds:
        network, vertices = self._network, region.vertices
        margin = 1e-14 * network.total
        box = np.array([np.maximum(vertices.min(axis=0) - margin, 0.0), vertices.max(axis=0) + margin])
        if network.is_integral:
            box[0], box[1] = np.ceil(box[0]), np.floor(box[1])
        least, most = box[0], np.minimum(box[1], network.box[1], out=box[1])
        if (least > most).any() or not least.sum() - 1e3 * margin <= network.total <= most.sum() + 1e3 * margin:
            return Bounds(np.inf)
        if (least == most).all():
            return self._flow_bound(box[:1], network.function(box[:1]), np.zeros(network.size), box, cutoff)
        values = network.function(vertices)
        found = self._relax(vertices, values, box, cutoff)
        if network.is_integral or found.lower >= cutoff:
            return found
        second = self._flow_bound(vertices, values, np.zeros(network.size), box, cutoff)
        plans = [one.candidates for one in (found, second) if one.candidates is not None]
        return Bounds(np.fmax(found.lower, second.lower), np.vstack(plans) if plans else None, found.points)

    def _flow_bound(self, vertices: Array, values: Array, slopes: Array, box: Array, cutoff: float) -> Bounds:
        """Bound by the minorant with these slopes, from the flow of the relaxation before."""
        network, flow = self._network, self._flow
        current().count("flow_solves")
        if (bound := network.solve(flow, slopes, box, self._prices)) == np.inf:
            return Bounds(np.inf)
        is_better = shipping(network.cost, flow) + network.function(flow.outputs) < cutoff
        plan = network.point(flow) if is_better else None
        return Bounds(bound + minorant(vertices, values, slopes), plan, flow.outputs.copy())


class Rp2(Envelope):
    """RP2 of section 5.3.2: drops y in the simplex, which leaves a Hitchcock problem with the same rows each time."""

    def _relax(self, vertices: Array, values: Array, box: Array, cutoff: float) -> Bounds:
        return self._flow_bound(vertices, values, _slopes(vertices, values), self._network.box, cutoff)


class Rp3(Envelope):
    """RP3 of section 5.3.2: replaces y in the simplex by s <= y <= t, which is still a network flow (lemma 5.3)."""

    def _relax(self, vertices: Array, values: Array, box: Array, cutoff: float) -> Bounds:
        return self._flow_bound(vertices, values, _slopes(vertices, values), box, cutoff)


class Rp1(Envelope):
    """RP1 of section 5.3.1: keeps y in the simplex, and is a general linear program (lemma 5.2).

    It is stated in the vertices' weights, y = V w with w >= 0, which is the thesis's program without the inverse of V.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        network = self._network
        factories, warehouses = network.size, len(network.demand)
        self._to, self._from = (network.cost < np.inf).nonzero()
        routes, links, corners = len(self._to), warehouses + factories, len(_first_vertices(network))
        self._block = np.indices((corners, factories)).reshape(2, -1)[::-1] + np.array([[links], [routes]])
        entries = {
            "shape": (links + factories, routes + corners),
            "row": np.concatenate([self._to, warehouses + self._from, links + self._from, self._block[0]]),
            "col": np.concatenate([np.tile(np.arange(routes), 3), self._block[1]]),
            "data": np.ones(3 * routes + corners * factories),
        }
        nothing = np.zeros(factories)
        polytope = Polytope(
            matrix(entries, None, "shipping_cost"),
            np.concatenate([network.demand, nothing, nothing]),
            np.concatenate([network.demand, network.box[1], nothing]),
            np.zeros(routes + corners),
            np.concatenate([network.demand[self._to], np.full(corners, 2.0)]),
        )
        self._program = LinearProgram(polytope)

    def _relax(self, vertices: Array, values: Array, box: Array, cutoff: float) -> Bounds:
        network, least = self._network, values.min()
        self._program.set_entries(self._block[0], self._block[1], -vertices.ravel())
        self._program.set_cost(np.concatenate([network.cost[self._to, self._from], values - least]))
        solution = self._program.solve(cutoff=cutoff - least)
        lower = solution.bound + least - 1e-13 * np.abs(values).max()
        if solution.x is None:
            return Bounds(lower)
        amounts = solution.x[: len(self._to)]
        amounts = np.where(amounts > 1e-11 * network.demand[self._to], amounts, 0.0)
        flows = np.zeros(network.supply.shipping_cost.shape)
        shares = amounts / np.maximum(np.bincount(self._to, amounts), 1e-300)[self._to]
        flows[self._from, network.kept[self._to]] = shares * network.demand[self._to]
        outputs = flows.sum(axis=1)
        return Bounds(lower, np.concatenate([outputs, flows.ravel()]), outputs)


def _slopes(vertices: Array, values: Array) -> Array:
    """Return the slopes of the envelope. The outputs have a fixed sum, so the slopes may add up to zero."""
    slopes, is_used = np.zeros(vertices.shape[1]), vertices.any(axis=0)
    edges = (vertices - vertices[0])[:, is_used]
    edges[0] = 1.0
    with suppress(np.linalg.LinAlgError):  # Any slopes give a valid bound.
        slopes[is_used] = np.linalg.solve(edges, values - values[0])
    return slopes if np.isfinite(slopes).all() else np.zeros(len(slopes))


def _check_simplex(network: Network) -> None:
    """Refuse a cost that is concave on the feasible outputs, but not on all of the first simplex."""

    def ranges(argument: Affine) -> tuple[Array, Array]:
        corners = argument(_first_vertices(network))
        return corners.min(axis=0), corners.max(axis=0)

    needs = "it needs a cost that stays defined and concave when any one factory meets the whole demand"
    try:
        network.function.check("concave", ranges)
    except InputError as error:
        raise Unfit(f"{needs}, and {error.field} does not; the method auto has no such need") from None
    if not np.isfinite(network.function(_first_vertices(network))).all():
        raise Unfit(f"{needs}, and this one is not finite there; the method auto has no such need")
