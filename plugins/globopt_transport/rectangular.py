"""Bounds on rectangles of outputs, and the rule that cuts them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from globopt.hooks import Bounds, Nodes, Relaxation, Setup
from globopt.model import Array
from globopt.partitions import LargestError, Rectangle
from globopt.runtime import current
from globopt_transport.corners import box_minorant
from globopt_transport.descent import Descent
from globopt_transport.flow import TINY, pack, shipping, unpack
from globopt_transport.knapsacks import ascend, blame_mixtures, knapsacks, reduce_box, values_from_prices
from globopt_transport.network import Network
from globopt_transport.probing import probe
from globopt_transport.production import blame, linearise, narrow

import os
_PROGRESS = float(os.environ.get("PROG", 0.9))
"""A region is bounded again while a round leaves less than this share of its gap."""
_WORK = 20_000_000
"""About how many steps a kernel may take before the limits are checked again."""
KAPPA = float(os.environ.get("KAPPA", 3))
ASC = float(os.environ.get("ASC", 0.05))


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
    values: Array | None
    """The Lagrangian's multipliers."""
    cutoff: float
    best: float
    """The least cost known: the cutoff, or that of `plan`."""
    slopes: Array
    constants: tuple[float, float] = (0.0, 0.0)
    """With the rows of `slopes`, the minorants without and with the factories' own costs."""
    lower: float = -np.inf
    plan: Array | None = None
    mean: Array | None = None
    """The mean of the Lagrangian's solutions."""
    missed: float = 0.0
    """By how much the minorant of what does not split falls short, at the flow's outputs."""


class Secant(Relaxation):
    """Replaces each term by its secant over the range of its argument, and solves the flow from the parent's.

    A concave function lies above its chords (Falk and Soland, 1969), and the flow's bound comes from its prices.
    The same prices, as multipliers of the demands, cut off the outputs that would pass the cutoff; while that
    pays, the region is bounded again.
    """

    def __init__(self, setup: Setup) -> None:
        network: Network = setup.model
        self.space = network.space(network.box[1])
        self._network, self._production, self._gaps = network, network.production, (setup.abs_gap, setup.rel_gap)
        self._flow, self._sacks = network.new_flow(), knapsacks(network.cost, network.demand)
        self._prices, self._values = np.zeros(network.size), np.zeros(len(network.demand))

    def bound_one(self, region: Rectangle, cutoff: float, warm: Legacy | None) -> Bounds:
        network, production = self._network, self._production
        box = np.array([np.maximum(region.lower, production.box[0]), np.minimum(region.upper, production.box[1])])
        spans, values = (production.spans, None) if warm is None else warm[1:]
        work = Work(box, spans.copy(), values, cutoff, cutoff, np.empty((2, network.size)))
        if warm is not None:
            unpack(network.cost, warm.deliveries, self._flow)
        gap = np.inf
        while self._solve(work) and work.best - work.lower < _PROGRESS * gap:
            current().check()
            gap = work.best - work.lower
            self._strengthen(work)
            if not self._is_open(work):
                break
        if not self._is_open(work):
            return Bounds(work.lower, work.plan)
        points, errors = self._hints(work)
        legacy = Legacy(pack(self._flow), work.spans, work.values)
        return Bounds(work.lower, work.plan, points, errors, Rectangle(work.box), warm=legacy)

    def _enough(self, work: Work) -> float:
        """Return the bound from which the kernel will drop the region."""
        return work.best - 0.99 * max(self._gaps[0], self._gaps[1] * abs(work.best)) if work.best < np.inf else np.inf

    def _is_open(self, work: Work) -> bool:
        return work.lower < self._enough(work)

    def _solve(self, work: Work) -> bool:
        """Bound the region by secants, and say whether it is still open."""
        network, production, flow = self._network, self._production, self._flow
        if not narrow(work.box, network.total, network.is_integral):
            work.lower = np.inf
            return False
        slopes, constant = (0.0, 0.0) if production.rest is None else box_minorant(production.rest, work.box, network.total)
        work.slopes[0] = slopes
        shift = constant + production.constant - production.error - 1e-15 * abs(production.constant)
        partial, whole = linearise(production.terms, work.box, work.spans, network.total, work.slopes)
        work.constants = (partial + shift, whole + shift)
        current().count("flow_solves")
        bound = np.inf if whole == np.inf else network.solve(flow, work.slopes[1], work.box, self._prices)
        if bound == np.inf:
            work.lower = np.inf
            return False
        if bound + work.constants[1] > work.lower:
            work.lower = bound + work.constants[1]
        if (cost := shipping(network.cost, flow) + production(flow.outputs)) < work.best:
            work.best, work.plan = cost, network.point(flow)[None]
        if production.rest is not None:
            work.missed = float(production.rest(flow.outputs) - flow.outputs @ slopes) - constant
        return self._is_open(work)

    def _strengthen(self, work: Work) -> None:
        """Raise the bound or shrink the region."""
        network = self._network
        values_from_prices(network.cost, network.demand, self._prices, work.best - work.lower, self._values)
        self._reduce(work, self._values)

    def _reduce(self, work: Work, values: Array) -> None:
        constant = work.constants[0]
        limit = work.cutoff - constant + 1e-15 * abs(constant)
        bound = reduce_box(self._sacks, self._production.terms, values, work.slopes[0], work.box, limit) + constant
        if bound > work.lower:
            work.lower = bound

    def _hints(self, work: Work) -> tuple[Array, Array]:
        """Return where to cut, and each factory's share of the error."""
        outputs, sides = self._flow.outputs.copy(), work.box[1] - work.box[0]
        errors = np.zeros(len(sides))
        if not work.missed <= 0 and sides.any():
            errors += sides * ((work.missed if work.missed < np.inf else 1e100) / sides.sum())
        blame(self._production.terms, work.box, work.spans, outputs, errors)
        return outputs, errors


class Probing(Secant):
    """Secants, with the ranges of the shared terms' arguments narrowed by further flows: see `probe`."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._spare_flow = self._network.new_flow()

    def _strengthen(self, work: Work) -> None:
        super()._strengthen(work)
        self._probe(work)

    def _probe(self, work: Work) -> None:
        network, forms, constant = self._network, work.spans.shape[1], work.constants[1]
        if not (self._is_open(work) and work.cutoff < np.inf):
            return
        limits = np.array([work.cutoff - constant + 1e-15 * abs(constant), work.lower - constant, KAPPA])
        data = network.cost, network.demand, self._production.terms, (self._flow, self._spare_flow)
        slopes, step = work.slopes[1].copy(), 1 + _WORK // (10 * (network.size**3 + network.cost.size))
        for first in range(0, forms, step):
            current().check()
            probe(*data, work.box, work.spans, slopes, limits, first, min(first + step, forms))
            current().count("probes")


class Lagrangian(Probing):
    """Probing, and the Lagrangian bound in which the factories' own costs are exact: see `knapsacks`."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._descent = Descent(setup)

    def _strengthen(self, work: Work) -> None:
        super()._strengthen(work)
        if not (self._is_open(work) and self._production.has_own and np.isfinite(work.constants[0])):
            return
        network, constant = self._network, work.constants[0]
        work.values, work.mean = (self._values if work.values is None else work.values).copy(), np.empty((4, network.size))
        steps = min(1000, 20 + _WORK // network.cost.size)
        goals = np.array([work.best - constant, self._enough(work) - constant, steps, ASC])
        ascend(self._sacks, self._production.terms, work.values, work.slopes[0], work.box, goals, work.mean)
        current().count("ascents")
        self._reduce(work, work.values)
        if self._is_open(work):
            cost, plan = self._descent.descend(np.where(work.mean[2] < 0.5, work.box[0], work.mean[0]), work.best)
            if plan is not None:
                work.best, work.plan = cost, plan

    def _hints(self, work: Work) -> tuple[Array, Array]:
        outputs, errors = super()._hints(work)
        if work.mean is None:
            return outputs, errors
        if not (self._production.has_shared or self._production.rest):
            errors *= 0.01
        blame_mixtures(self._production.terms, work.mean, errors)
        return work.mean[0], errors


class OutputCut(LargestError):
    """Cuts the output that the relaxation blames most. A factory with a fixed charge is first closed or opened."""

    def __init__(self, setup: Setup, pull: float = 0.5) -> None:
        super().__init__(setup, pull)
        self._is_charged = setup.model.production.terms.charges > 0
        self._is_integral = setup.model.is_integral

    def choose(self, nodes: Nodes, sides: Array) -> tuple[Array, Array]:
        factories, positions = super().choose(nodes, sides)
        lows = nodes.regions.lower[np.arange(len(sides)), factories]
        # The relaxation rounds limits inwards, so a cut just above a whole number leaves that to one child.
        positions = np.where(self._is_integral & (positions % 1 == 0), positions + 1e-3, positions)
        return factories, np.where(self._is_charged[factories] & (lows == 0), TINY, positions)
