"""A search that runs in slices, and between them takes in regions and gives some away."""

import math
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter

import numpy as np

from globopt.hooks import Nodes, Observer, Progress
from globopt.kernel.search import Search
from globopt.model import Array
from globopt.solver.open_regions import EMPTY, OpenRegions

_LEAST_BATCH = 4


class _Pause(Exception):
    """Leaves the kernel's loop at the end of a round."""


class Searcher(Observer):
    """Drives the kernel from outside, as its only observer.

    Regions from elsewhere wait in a backlog, lowest bound first, and enter `Search.waiting` a few at a time when
    their turn comes. So good regions are not held up by poor ones, and those that get pruned cost nothing.
    """

    def __init__(self, search: Search, after_round: Callable[[], None] = lambda: None) -> None:
        self.search, self._after_round = search, after_round
        self._observers, search.observers = search.observers, [self]
        self._region_type = type(search.waiting.regions)
        self._backlog = EMPTY
        self._deadline = self._node_limit = math.inf
        self._next_batch = 0

    @property
    def open(self) -> int:
        return self.search.open + len(self._backlog)

    @property
    def spare(self) -> int:
        """The number of regions from which `give` can choose."""
        return len(self.search.frontier) + len(self._backlog)

    @property
    def lower_bound(self) -> float:
        return min(self.search.lower_bound, self._backlog[:1].least)

    @property
    def floor(self) -> float:
        """No point that was discarded here costs less."""
        return min(self.search.frontier.floor, self.search.incumbent.cost)

    def advance(self, seconds: float, nodes: float) -> None:
        """Search for so long, or until so many regions are bounded or none is left."""
        search = self.search
        self._deadline, self._node_limit = perf_counter() + seconds, search.nodes + nodes
        search.clock("coordination")
        with suppress(_Pause):
            while self.open and search.nodes < self._node_limit:
                self._feed()
                search.run(self._node_limit)

    def open_regions(self) -> OpenRegions:
        """Return all open regions, and keep them."""
        return OpenRegions.joined(
            OpenRegions.of(self.search.waiting), OpenRegions.of(self.search.frontier.contents()), self._backlog
        )

    def start_afresh(self) -> None:
        """Forget the search's own regions, when others stand for them."""
        search = self.search
        search.waiting = search.waiting[:0]
        if search.frontier:
            search.frontier.take(len(search.frontier))

    def accept(self, regions: OpenRegions) -> None:
        """Take on regions."""
        if len(regions):
            backlog = OpenRegions.joined(self._backlog, regions)
            self._backlog = backlog[backlog.bounds.argsort(kind="stable")]

    def close(self, floor: float) -> None:
        """Account for regions that were discarded elsewhere."""
        self.search.frontier.close(np.array([floor]))

    def give(self, count: int, below: float) -> OpenRegions:
        """Part with up to `count` regions whose bound is below a level: every other one of the best."""
        frontier, threshold = self.search.frontier, self.search.incumbent.threshold
        below = min(below, threshold)
        is_given = _every_other(self._backlog.bounds, count, below, first=0 if self.search.open else 1)
        donated, self._backlog = self._backlog[is_given], self._backlog[~is_given]
        if len(donated) == count or len(frontier) < 2:
            return donated
        best = frontier.take(2 * (count - len(donated)))
        is_given = _every_other(best.bounds, count, below, first=1)
        frontier.add(best[~is_given], threshold)
        return OpenRegions.joined(donated, OpenRegions.of(best[is_given]))

    def _feed(self) -> None:
        search, backlog = self.search, self._backlog
        if search.waiting or not len(backlog) or (search.frontier and search.nodes < self._next_batch):
            return
        # A batch must leave room within the node limit to split it, or a run of short solves would stand still.
        size = max(search.parts.relaxation.batch_size, _LEAST_BATCH)
        size = int(max(min(size, (self._node_limit - search.nodes) / 4), 1))
        if backlog.bounds[0] >= search.incumbent.threshold:
            self.close(backlog.least)
            self._backlog = EMPTY
        elif not search.frontier or backlog.bounds[0] < search.frontier.bound:
            size = min(size, int(backlog.bounds.searchsorted(search.incumbent.threshold)))
            batch, self._backlog = backlog[:size], backlog[size:]
            search.waiting = Nodes(self._region_type(batch.data), batch.bounds, batch.depths)
        self._next_batch = search.nodes + 3 * size

    def bounded(self, given: Nodes, found: Nodes, cutoff: float) -> None:
        for observer in self._observers:
            observer.bounded(given, found, cutoff)

    def advanced(self, progress: Progress) -> None:
        self._after_round()
        if perf_counter() >= self._deadline:
            raise _Pause
        self._feed()


def _every_other(bounds: Array, count: int, below: float, first: int) -> Array:
    """Mark every other one in the order of the bounds, so that both sides get work of the same worth."""
    is_given = np.zeros(len(bounds), dtype=bool)
    is_given[bounds.argsort(kind="stable")[first::2][:count]] = True
    return is_given & (bounds < below)
