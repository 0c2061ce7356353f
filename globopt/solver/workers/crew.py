"""Deals regions and node budgets among the main process and its workers."""

import math
from queue import Empty
from time import perf_counter

from globopt.runtime import current
from globopt.solver.job import Job
from globopt.solver.parcel import Parcel
from globopt.solver.searcher import Searcher
from globopt.solver.workers.hiring import Hiring, warn
from globopt.solver.workers.links import Link
from globopt.solver.workers.messages import Failure, Greeting, Lost, Order, Reply, Report
from globopt.solver.workers.seat import Seat

Holder = Searcher | Seat

_ORDERS_AHEAD = 2
_LONGEST_SLICE = 0.3
_BEHIND = 0.25
"""A holder is behind when its lowest bound is so much of the gap above the lowest of all."""
_MOST_MOVED = 0.02
"""Beyond this share of all nodes, regions move only to a holder that has run dry."""
_REST_SECONDS = 0.1
_STOCK_PATIENCE = 1.0
_PATIENCE = 60.0


class Crew:
    """The main process's searcher, `home`, and a seat for each worker.

    Each open region is at home or covered by a seat, and each closed one is on record at home. A region stays
    where it was made, with its warm start, unless some holder has run dry or has only poor regions left.
    """

    def __init__(self, job: Job, home: Searcher, hiring: Hiring | None) -> None:
        self._job, self._home, self._hiring, self._run = job, home, hiring, current()
        self._seats: dict[Link, Seat] = {}
        self._promised: dict[Seat, Holder] = {}
        """For each worker that was asked for regions, who is to get them."""
        self._rested_at: dict[Holder, float] = {}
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
        return self._home.open + sum(seat.open for seat in self._seats.values())

    @property
    def lower_bound(self) -> float:
        return min([self._home.lower_bound, *(seat.lower_bound for seat in self._seats.values())])

    def share(self, node_limit: float) -> float:
        """Return the next node budget. Those given out never add up to more than the limit."""
        if node_limit == math.inf:
            return math.inf
        given_out = sum(order.nodes for seat in self._seats.values() for order in seat.pending)
        return math.ceil((node_limit - self.nodes - given_out) / (1 + _ORDERS_AHEAD * len(self._seats)))

    def deal(self, node_limit: float) -> None:
        """Move regions to where they are needed, and keep each worker in orders."""
        if self._hiring is None or not self._seats:
            return
        if self._has_news or not self._home.open or not all(seat.open for seat in self._seats.values()):
            self._has_news = False
            self._balance()
        # A worker must not run out of orders while the main process is in a long round of its own.
        since, self._dealt_at = perf_counter() - self._dealt_at, perf_counter()
        self._slice = max(self._hiring.pool.slice_seconds, min(since, _LONGEST_SLICE), 0.9 * self._slice)
        for seat in list(self._seats.values()):
            if seat.silence > _PATIENCE and not (self._home.open and self.share(node_limit)):
                self._lose(seat.link, f"it has not answered for {_PATIENCE:g} seconds")
                continue
            for _ in range(_ORDERS_AHEAD - sum(order.nodes > 0 for order in seat.pending)):
                if seat.open and (budget := self.share(node_limit)):
                    seat.send(Order(nodes=budget, seconds=self._slice))

    def listen(self, wait: float = 0.0) -> None:
        """Take in what the workers have said, and wait so long if they have said nothing."""
        if self._hiring is None:
            return
        try:
            while True:
                self._hear(*self._hiring.inbox.get(timeout=wait))
                wait = 0.0
        except Empty:
            pass

    def take_stock(self) -> Parcel:
        """Return regions that cover all open ones. For a worker that is slow to answer, its seat's will do."""
        for seat in self._seats.values():
            seat.send(Order(take_stock=True))
        deadline = perf_counter() + _STOCK_PATIENCE
        while any(seat.pending for seat in self._seats.values()) and (left := deadline - perf_counter()) > 0:
            self.listen(left)
        return Parcel.joined(self._home.holdings(), *(seat.holdings() for seat in self._seats.values()))

    def _balance(self) -> None:
        """Pair the holders that have the least to do with those that have the lowest bounds."""
        holders: list[Holder] = [self._home, *self._seats.values()]
        levels = {holder: holder.lower_bound if holder.open else math.inf for holder in holders}
        holders.sort(key=levels.__getitem__)
        donors = [holder for holder in holders if holder.spare >= 2 and holder not in self._promised]
        threshold, now = self._job.incumbent.threshold, perf_counter()
        can_afford = self._run.counters["regions_moved"] <= _MOST_MOVED * self.nodes
        for receiver in reversed(holders):
            if not donors or receiver is donors[0]:
                return
            if receiver in self._promised.values():
                continue
            donor, level = donors[0], levels[receiver]
            if not receiver.open:  # Each region that moves is bounded twice, so they stay a small share of all.
                count = min(donor.spare // 2, self.nodes // (8 * len(holders)))
                self._move(donors.pop(0), receiver, max(8, count), level)
                continue
            is_behind = level - levels[donor] > _BEHIND * (threshold - levels[donor]) > 0
            if is_behind and can_afford and now >= self._rested_at.get(receiver, 0.0):
                self._rested_at[receiver] = now + _REST_SECONDS
                self._move(donors.pop(0), receiver, max(4, donor.spare // 32), level)

    def _move(self, donor: Holder, receiver: Holder, count: int, below: float) -> None:
        if isinstance(donor, Seat):
            self._promised[donor] = receiver
            donor.send(Order(give=count, below=below))
        else:
            self._hand_over(donor.give(count, below), receiver)

    def _hand_over(self, gift: Parcel, receiver: Holder) -> None:
        is_gone = isinstance(receiver, Seat) and receiver.link not in self._seats
        (self._home if is_gone else receiver).accept(gift)
        self._run.count("regions_moved", len(gift))

    def _hear(self, link: Link, reply: Reply) -> None:
        if link.is_closed:
            return
        self._has_news = True
        match reply:
            case Report():
                self._book(self._seats[link], reply)
            case Greeting():
                self._welcome(link, reply)
            case Lost(reason):
                self._lose(link, reason)
            case Failure(error) if link in self._seats:
                raise error
            case Failure(error):
                link.close()
                warn(f"a worker could not set up, and is left out: {type(error).__name__}: {error}")

    def _book(self, seat: Seat, report: Report) -> None:
        if seat.hear(report).give:
            self._hand_over(report.gift, self._promised.pop(seat))
        self._home.close(report.floor)
        self._job.offer(report.incumbent)
        self._nodes += report.nodes
        self._branchings += report.branchings
        self._run.counters.update(report.counters, worker_nodes=report.nodes)

    def _welcome(self, link: Link, greeting: Greeting) -> None:
        job = self._job
        assert job.plan is not None
        if greeting.parts == job.plan.describe() and greeting.layout.fits(job):
            self._seats[link] = Seat(link, job.incumbent)
            self._run.count("workers_joined")
        else:
            link.close()
            warn("a worker is left out: its set-up gave other parts or another space than that of the main process")

    def _lose(self, link: Link, reason: str) -> None:
        bound = self.lower_bound
        if (seat := self._seats.pop(link, None)) is not None:
            self._home.accept(seat.holdings().raised(bound))
            self._promised.pop(seat, None)
        link.close()
        link.is_lost = True
        self._run.count("workers_lost")
        warn(f"a worker was lost ({reason}); its regions are solved again")
