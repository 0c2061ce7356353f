"""What the main process knows of one worker."""

import math
from collections import deque
from dataclasses import replace
from time import perf_counter

from globopt.kernel.incumbent import Incumbent
from globopt.solver.open_regions import OpenRegions
from globopt.solver.workers.links import Link
from globopt.solver.workers.messages import Order, Report

_SNAPSHOT_SECONDS = 5.0
_SNAPSHOT_SECONDS_PER_REGION = 1e-4


class WorkerProxy:
    """Keeps regions that cover all of a worker's own: its last snapshot, and all that it was sent since.

    If the worker is lost, those are solved again. Taking a snapshot now and then limits the work that this repeats.
    """

    def __init__(self, link: Link, incumbent: Incumbent) -> None:
        self.link, self._incumbent = link, incumbent
        self.pending: deque[Order] = deque()
        """The orders that it has not answered yet."""
        self.spare = self.nodes = self._open = 0
        self._lower_bound = self._told_cost = math.inf
        self._ledger: list[OpenRegions] = []
        self._heard_at = self._snapshot_at = perf_counter()

    @property
    def open(self) -> int:
        return self._open + sum(len(order.regions) for order in self.pending)

    @property
    def lower_bound(self) -> float:
        return min([self._lower_bound, *(order.regions.least for order in self.pending if len(order.regions))])

    @property
    def silence(self) -> float:
        """For how many seconds a report has been awaited."""
        return perf_counter() - self._heard_at if self.pending else 0.0

    def open_regions(self) -> OpenRegions:
        """Return regions that cover all that it has open."""
        return OpenRegions.joined(*self._ledger, *(order.regions for order in self.pending))

    def accept(self, regions: OpenRegions) -> None:
        """Send it regions."""
        if len(regions):
            self.send(Order(regions))

    def send(self, order: Order) -> None:
        """Send an order, with the incumbent if that is news to the worker."""
        now = perf_counter()
        if self._incumbent.cost < self._told_cost:
            order, self._told_cost = replace(order, incumbent=self._incumbent.point), self._incumbent.cost
        if order.take_snapshot or now > self._snapshot_at + max(
            _SNAPSHOT_SECONDS, _SNAPSHOT_SECONDS_PER_REGION * self._open
        ):
            order, self._snapshot_at = replace(order, take_snapshot=True), now
        if not self.pending:
            self._heard_at = now
        self.pending.append(order)
        self.link.send(order)

    def hear(self, report: Report) -> Order:
        """Book a report, and return the order that it answers."""
        order = self.pending.popleft()
        if report.snapshot is not None:
            self._ledger = [report.snapshot]
        elif len(order.regions):
            self._ledger.append(order.regions)
        self._open, self.spare, self._lower_bound = report.open, report.spare, report.lower_bound
        self.nodes += report.nodes
        self._heard_at = perf_counter()
        return order
