"""Deals regions and node budgets among the main process and its workers."""

import math
from queue import Empty
from time import perf_counter

from globopt.runtime import current
from globopt.solver.job import Job
from globopt.solver.open_regions import OpenRegions
from globopt.solver.searcher import Searcher
from globopt.solver.workers.launcher import Launcher, warn
from globopt.solver.workers.links import Link
from globopt.solver.workers.messages import Failure, Greeting, Lost, Order, Reply, Report
from globopt.solver.workers.proxy import WorkerProxy

Owner = Searcher | WorkerProxy

_ORDERS_AHEAD = 2
_LONGEST_SLICE = 0.3
_BEHIND = 0.25
"""A owner is behind when its lowest bound is so much of the gap above the lowest of all."""
_MOST_MOVED = 0.02
"""Beyond this share of all nodes, regions move only to a owner that has run dry."""
_REST_SECONDS = 0.1
_SNAPSHOT_PATIENCE = 1.0
_PATIENCE = 60.0


class LoadBalancer:
    """The main process's searcher, `home`, and a proxy for each worker.

    Each open region is at home or covered by a proxy, and each closed one is on record at home. A region stays
    where it was made, with its warm start, unless some owner has run dry or has only poor regions left.
    """

    def __init__(self, job: Job, home: Searcher, launcher: Launcher | None) -> None:
        self._job, self._home, self._launcher, self._run = job, home, launcher, current()
        self._proxies: dict[Link, WorkerProxy] = {}
        self._promised: dict[WorkerProxy, Owner] = {}
        """For each worker that was asked for regions, who is to get them."""
        self._rested_at: dict[Owner, float] = {}
        self._nodes = self._branchings = 0
        self._has_news = False
        self._slice, self._dealt_at = 0.0, math.inf

    @property
    def nodes(self) -> int:
        return self._home.search.nodes + self._nodes

    @property
    def branchings(self) -> int:
        return self._home.search.branchings + self._branchings

    @property
    def open(self) -> int:
        return self._home.open + sum(proxy.open for proxy in self._proxies.values())

    @property
    def lower_bound(self) -> float:
        return min([self._home.lower_bound, *(proxy.lower_bound for proxy in self._proxies.values())])

    def share(self, node_limit: float) -> float:
        """Return the next node budget. Those given out never add up to more than the limit."""
        if node_limit == math.inf:
            return math.inf
        given_out = sum(order.nodes for proxy in self._proxies.values() for order in proxy.pending)
        return math.ceil((node_limit - self.nodes - given_out) / (1 + _ORDERS_AHEAD * len(self._proxies)))

    def deal(self, node_limit: float) -> None:
        """Move regions to where they are needed, and keep each worker in orders."""
        if self._launcher is None or not self._proxies:
            return
        if self._has_news or not self._home.open or not all(proxy.open for proxy in self._proxies.values()):
            self._has_news = False
            self._balance()
        # A worker must not run out of orders while the main process is in a long round of its own.
        since, self._dealt_at = perf_counter() - self._dealt_at, perf_counter()
        self._slice = max(self._launcher.pool.slice_seconds, min(since, _LONGEST_SLICE), 0.9 * self._slice)
        for proxy in list(self._proxies.values()):
            if proxy.silence > _PATIENCE and not (self._home.open and self.share(node_limit)):
                self._lose(proxy.link, f"it has not answered for {_PATIENCE:g} seconds")
                continue
            for _ in range(_ORDERS_AHEAD - sum(order.nodes > 0 for order in proxy.pending)):
                if proxy.open and (budget := self.share(node_limit)):
                    proxy.send(Order(nodes=budget, seconds=self._slice))

    def listen(self, wait: float = 0.0) -> None:
        """Take in what the workers have said, and wait so long if they have said nothing."""
        if self._launcher is None:
            return
        try:
            while True:
                self._hear(*self._launcher.inbox.get(timeout=wait))
                wait = 0.0
        except Empty:
            pass

    def take_snapshot(self) -> OpenRegions:
        """Return regions that cover all open ones. For a worker that is slow to answer, its proxy's will do."""
        for proxy in self._proxies.values():
            proxy.send(Order(take_snapshot=True))
        deadline = perf_counter() + _SNAPSHOT_PATIENCE
        while any(proxy.pending for proxy in self._proxies.values()) and (left := deadline - perf_counter()) > 0:
            self.listen(left)
        return OpenRegions.joined(
            self._home.open_regions(), *(proxy.open_regions() for proxy in self._proxies.values())
        )

    def _balance(self) -> None:
        """Pair the owners that have the least to do with those that have the lowest bounds."""
        owners: list[Owner] = [self._home, *self._proxies.values()]
        levels = {owner: owner.lower_bound if owner.open else math.inf for owner in owners}
        owners.sort(key=levels.__getitem__)
        donors = [owner for owner in owners if owner.spare >= 2 and owner not in self._promised]
        threshold, now = self._job.incumbent.threshold, perf_counter()
        can_afford = self._run.counters["regions_moved"] <= _MOST_MOVED * self.nodes
        for receiver in reversed(owners):
            if not donors or receiver is donors[0]:
                return
            if receiver in self._promised.values():
                continue
            donor, level = donors[0], levels[receiver]
            if not receiver.open:  # Each region that moves is bounded twice, so they stay a small share of all.
                count = min(donor.spare // 2, self.nodes // (8 * len(owners)))
                self._move(donors.pop(0), receiver, max(8, count), level)
                continue
            is_behind = level - levels[donor] > _BEHIND * (threshold - levels[donor]) > 0
            if is_behind and can_afford and now >= self._rested_at.get(receiver, 0.0):
                self._rested_at[receiver] = now + _REST_SECONDS
                self._move(donors.pop(0), receiver, max(4, donor.spare // 32), level)

    def _move(self, donor: Owner, receiver: Owner, count: int, below: float) -> None:
        if isinstance(donor, WorkerProxy):
            self._promised[donor] = receiver
            donor.send(Order(give=count, below=below))
        else:
            self._hand_over(donor.give(count, below), receiver)

    def _hand_over(self, donated: OpenRegions, receiver: Owner) -> None:
        is_gone = isinstance(receiver, WorkerProxy) and receiver.link not in self._proxies
        (self._home if is_gone else receiver).accept(donated)
        self._run.count("regions_moved", len(donated))

    def _hear(self, link: Link, reply: Reply) -> None:
        if link.is_closed:
            return
        self._has_news = True
        match reply:
            case Report():
                self._book(self._proxies[link], reply)
            case Greeting():
                self._welcome(link, reply)
            case Lost(reason):
                self._lose(link, reason)
            case Failure(error) if link in self._proxies:
                raise error
            case Failure(error):
                link.close()
                warn(f"a worker could not set up, and is left out: {type(error).__name__}: {error}")

    def _book(self, proxy: WorkerProxy, report: Report) -> None:
        if proxy.hear(report).give:
            self._hand_over(report.donated, self._promised.pop(proxy))
        self._home.close(report.floor)
        self._job.offer(report.incumbent)
        self._nodes += report.nodes
        self._branchings += report.branchings
        self._run.counters.update(report.counters, worker_nodes=report.nodes)

    def _welcome(self, link: Link, greeting: Greeting) -> None:
        job = self._job
        assert job.plan is not None
        if greeting.parts == job.plan.describe() and greeting.layout.fits(job):
            self._proxies[link] = WorkerProxy(link, job.incumbent)
            self._run.count("workers_joined")
        else:
            link.close()
            warn("a worker is left out: its set-up gave other parts or another space than that of the main process")

    def _lose(self, link: Link, reason: str) -> None:
        bound = self.lower_bound
        if (proxy := self._proxies.pop(link, None)) is not None:
            self._home.accept(proxy.open_regions().raised(bound))
            self._promised.pop(proxy, None)
        link.close()
        link.is_lost = True
        self._run.count("workers_lost")
        warn(f"a worker was lost ({reason}); its regions are solved again")
