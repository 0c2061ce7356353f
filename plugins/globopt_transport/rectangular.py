"""The secant bound on rectangles of outputs, and the rule that cuts them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from globopt.hooks import Bounds, Nodes, Relaxation, Setup
from globopt.model import Array
from globopt.numerics import INFINITE, ROUNDOFF
from globopt.partitions import LargestError, Rectangle
from globopt.runtime import current
from globopt_transport.corners import box_minorant
from globopt_transport.flow import TINY, Flow, pack, unpack
from globopt_transport.knapsacks import knapsacks, reduce_box, values_from_prices
from globopt_transport.network import Network
from globopt_transport.production import blame, linearise, narrow

_PROGRESS = 0.9
"""A region is bounded again while a round leaves less than this share of its gap."""


class Legacy(NamedTuple):
    """What a region leaves to its children."""

    deliveries: Array
    spans: Array
    values: Array | None

    @property
    def nbytes(self) -> int:
        return 500 + sum(part.nbytes for part in self if part is not None)


@dataclass(slots=True)
class Work:
    """A region while it is bounded."""

    box: Array
    spans: Array
    """Limits on the shared terms' arguments, for plans below the cutoff."""
    values: Array | None
    """The multipliers of the demands, if they have been optimised."""
    cutoff: float
    best: float
    """The least cost known: the cutoff, or that of `plan`."""
    slopes: Array
    constants: tuple[float, float] = (0.0, 0.0)
    """With the rows of `slopes`, minorants of the production cost without and with the factories' own costs."""
    linear_bound: float = -np.inf
    """The bound from the second of these."""
    lower: float = -np.inf
    """The best bound of all rounds."""
    plan: Array | None = None
    mean: Array | None = None
    """The mean of the Lagrangian's solutions."""
    missed: float = 0.0
    """By how much the minorant of what does not split falls short, at the flow's outputs."""
    is_curved: bool = True
    """Whether parabolas have bounded better than secants in each round so far."""

    def limit(self, row: int) -> float:
        """Return what shipping and a row of the slopes may cost at most, in a plan below the cutoff."""
        return self.cutoff - self.constants[row] + 4 * ROUNDOFF * (abs(self.cutoff) + abs(self.constants[row]))

    def raise_to(self, bound: float) -> None:
        """Take a new bound, unless it is worse or NaN."""
        if bound > self.lower:
            self.lower = bound


class Secant(Relaxation):
    """Replaces each term by its secant over the range of its argument, and solves the flow from the parent's.

    A concave function lies above its chords (Falk and Soland, 1969), and the flow's bound comes from its prices.
    The same prices, as multipliers of the demands, cut off the outputs that would pass the cutoff; while that
    pays, the region is bounded again.
    """

    def __init__(self, setup: Setup) -> None:
        network: Network = setup.model
        self.space = network.space(network.box[1])
        self._network, self._production, self._enough = network, network.production, setup.enough
        self._flow, self._sacks = network.new_flow(), knapsacks(network.cost, network.demand)
        self._prices, self._values = np.zeros(network.size), np.zeros(len(network.demand))

    def bound_one(self, region: Rectangle, cutoff: float, warm: Legacy | None) -> Bounds:
        network, production = self._network, self._production
        box = np.array([np.maximum(region.lower, production.box[0]), np.minimum(region.upper, production.box[1])])
        spans, values = (production.spans, None) if warm is None else (warm.spans, warm.values)
        work = Work(box, spans.copy(), values, cutoff, cutoff, np.empty((2, network.size)))
        if warm is not None:
            unpack(network.cost, warm.deliveries, self._flow)
        gap = np.inf
        self._solve(work)
        while self._is_open(work) and work.best - work.lower < _PROGRESS * gap:
            gap = work.best - work.lower
            self._strengthen(work)
            if self._is_open(work):
                self._solve(work)
        if not self._is_open(work):
            return Bounds(work.lower, work.plan)
        points, errors = self._hints(work)
        legacy = Legacy(pack(self._flow), work.spans, work.values)
        return Bounds(work.lower, work.plan, points, errors, Rectangle(work.box), warm=legacy)

    def _is_open(self, work: Work) -> bool:
        return work.lower < self._enough(work.best)

    def _solve(self, work: Work) -> None:
        """Bound the region by secants."""
        network, production, flow = self._network, self._production, self._flow
        if not narrow(work.box, network.total, network.is_integral):
            work.lower = np.inf
            return
        slopes, constant = np.zeros(network.size), 0.0
        if production.rest is not None:
            slopes, constant = box_minorant(production.rest, work.box, network.total)
        work.slopes[0] = slopes
        partial, whole = linearise(production.terms, work.box, work.spans, network.total, work.slopes)
        shift = constant + production.constant - production.error - 8 * ROUNDOFF * abs(production.constant)
        work.constants = (partial + shift, whole + shift)
        current().count("flow_solves")
        bound = np.inf if whole == np.inf else network.solve(flow, work.slopes[1], work.box, self._prices)
        work.linear_bound = np.inf if bound == np.inf else bound + work.constants[1]
        work.raise_to(work.linear_bound)
        if bound < np.inf:
            self._offer(work, flow)
            if production.rest is not None:
                work.missed = float(production.rest(flow.outputs) - flow.outputs @ slopes) - constant

    def _offer(self, work: Work, flow: Flow) -> None:
        if (cost := self._network.plan_cost(flow)) < work.best:
            work.best, work.plan = cost, self._network.point(flow)[None]

    def _strengthen(self, work: Work) -> None:
        """Raise the bound or shrink the region."""
        network = self._network
        values_from_prices(network.cost, network.demand, self._prices, work.best - work.lower, self._values)
        self._reduce(work, self._values)

    def _reduce(self, work: Work, values: Array) -> None:
        bound = reduce_box(self._sacks, self._production.terms, values, work.slopes[0], work.box, work.limit(0))
        work.raise_to(bound + work.constants[0])

    def _hints(self, work: Work) -> tuple[Array, Array]:
        """Return where to cut, and each factory's share of the error."""
        outputs, sides = self._flow.outputs.copy(), work.box[1] - work.box[0]
        errors = np.zeros(len(sides))
        if not work.missed <= 0 and sides.any():
            errors += sides * ((work.missed if work.missed < np.inf else INFINITE) / sides.sum())
        blame(self._production.terms, work.box, work.spans, outputs, errors)
        return outputs, errors


class OutputCut(LargestError):
    """Cuts the output that the relaxation blames most. A factory with a fixed charge is first closed or opened."""

    def __init__(self, setup: Setup, pull: float = 0.5) -> None:
        super().__init__(setup, pull)
        self._is_charged = setup.model.production.terms.charges > 0
        self._is_integral = setup.model.is_integral

    def choose(self, nodes: Nodes, sides: Array) -> tuple[Array, Array]:
        factories, positions = super().choose(nodes, sides)
        at = np.arange(len(sides)), factories
        if (
            self._is_integral
        ):  # The relaxation rounds inwards, so a cut just above a whole number leaves it to one child.
            positions = positions + np.minimum(1e-3, sides[at] * 1e-3) * (positions % 1 == 0)
        return factories, np.where(self._is_charged[factories] & (nodes.regions.lower[at] == 0), TINY, positions)
