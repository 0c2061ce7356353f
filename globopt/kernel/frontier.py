"""The regions that are bounded and wait to be split."""

import heapq
import math
from typing import Any

import numpy as np

from globopt.hooks import Nodes, Region, Selection
from globopt.hooks.answers import wrong
from globopt.kernel.selection import DepthFirst
from globopt.model import Array
from globopt.runtime import current

_QUEUE_ENTRY_BYTES = 160
_OPTIONAL = ("points", "errors", "state", "warm")


class Frontier:
    """A priority queue over slots in a few growing arrays, so that a batch moves in and out in a few calls.

    When it holds more than `memory` bytes it drops warm starts and turns depth-first, which stops its growth.
    """

    def __init__(self, selection: Selection, memory: float, name: str = "selection") -> None:
        self._selection, self._memory, self._name = selection, memory, name
        self._queue: list[tuple[float, float, int]] = []  # priority, bound, slot
        self._free: list[int] = []
        self._columns: dict[str, Array] = {}
        self._region_type: Any = None
        self._capacity = self._slot_bytes = self._warm_bytes = 0
        self._pruned_at = math.inf
        self.floor = math.inf
        """The least bound of the regions that left without being split: within the gap, or too small."""

    def __len__(self) -> int:
        return len(self._queue)

    @property
    def bound(self) -> float:
        """The least bound of the regions in it, and of those that left without being split."""
        return min(self.floor, float(self._columns["bounds"].min())) if self._queue else self.floor

    def add(self, nodes: Nodes, threshold: float) -> None:
        """Take in the nodes whose bound is below the threshold, and drop those that no longer are."""
        if threshold < self._pruned_at:
            self._prune(threshold)
        alive = nodes.bounds < threshold
        if not alive.all():
            self.close(nodes.bounds[~alive])
            if not alive.any():
                return
            nodes = nodes[alive]
        slots = self._store(nodes)
        keys = self._selection.priority(nodes)
        if not isinstance(keys, np.ndarray) or keys.shape != nodes.bounds.shape:
            raise wrong(self._name, "priority returned", keys, f"an array of shape {nodes.bounds.shape}")
        for entry in zip(keys.tolist(), nodes.bounds.tolist(), slots, strict=True):
            heapq.heappush(self._queue, entry)
        if len(self._queue) * self._slot_bytes + self._warm_bytes > self._memory:
            self._economise()

    def take(self, count: int) -> Nodes:
        """Remove and return up to `count` nodes, in the selection's order."""
        slots = [heapq.heappop(self._queue)[2] for _ in range(min(count, len(self._queue)))]
        nodes = self._read(np.array(slots, dtype=np.intp))
        self._release(slots)
        return nodes

    def close(self, bounds: Array) -> None:
        """Account for regions that will not be split."""
        self.floor = min(self.floor, float(bounds.min()))

    def contents(self) -> Nodes | None:
        """Return all nodes, without removing them."""
        return self._read(np.array([slot for _, _, slot in self._queue], dtype=np.intp)) if self._queue else None

    def _prune(self, threshold: float) -> None:
        self._pruned_at = threshold
        if self._queue:
            bounds = self._columns["bounds"]
            dropped = ((bounds >= threshold) & (bounds < math.inf)).nonzero()[0]
            if len(dropped):
                self.close(bounds[dropped])
                self._release(dropped.tolist())
                self._queue = [entry for entry in self._queue if entry[1] < threshold]
                heapq.heapify(self._queue)

    def _economise(self) -> None:
        if not isinstance(self._selection, DepthFirst):
            current().count("frontier_full")
            self._selection = DepthFirst()
            depths = self._columns["depths"].tolist()
            self._queue = [(-depths[slot], bound, slot) for _, bound, slot in self._queue]
            heapq.heapify(self._queue)
        if self._warm_bytes > self._memory / 4:
            self._queue.sort()
            held = [slot for _, _, slot in self._queue if self._columns["warm"][slot] is not None]
            self._drop_warm(held[len(held) // 4 :])

    def _store(self, nodes: Nodes) -> list[int]:
        if len(self._free) < len(nodes):
            self._grow(max(2 * self._capacity, self._capacity + len(nodes), 64))
        slots = self._free[-len(nodes) :]
        del self._free[-len(nodes) :]
        self._region_type = type(nodes.regions)
        given = {"data": nodes.regions.data, "bounds": nodes.bounds, "depths": nodes.depths}
        given.update((name, column) for name in _OPTIONAL if (column := getattr(nodes, name)) is not None)
        index = np.array(slots, dtype=np.intp)
        for name, column in given.items():
            if name not in self._columns:
                self._columns[name] = _blank(name, column, self._capacity)
                self._slot_bytes = _QUEUE_ENTRY_BYTES + 2 * sum(c[:1].nbytes for c in self._columns.values())
            self._columns[name][index] = column
        for name in self._columns.keys() - given.keys():
            self._columns[name][index] = _blank(name, self._columns[name], 1)
        if nodes.warm is not None:
            self._warm_bytes += _size(nodes.warm)
        return slots

    def _grow(self, capacity: int) -> None:
        for name, column in self._columns.items():
            self._columns[name] = np.concatenate([column, _blank(name, column, capacity - self._capacity)])
        self._free += range(self._capacity, capacity)
        self._capacity = capacity

    def _read(self, slots: Array) -> Nodes:
        columns = {name: column.take(slots, axis=0) for name, column in self._columns.items()}
        regions: Region = self._region_type(columns.pop("data"))
        return Nodes(regions, **columns)

    def _release(self, slots: list[int]) -> None:
        self._columns["bounds"][slots] = math.inf
        self._free += slots
        if "warm" in self._columns:
            self._drop_warm(slots)

    def _drop_warm(self, slots: list[int]) -> None:
        self._warm_bytes -= _size(self._columns["warm"][slots])
        self._columns["warm"][slots] = None


def _blank(name: str, like: Array, count: int) -> Array:
    """Return empty slots. Their bound is inf, so that the least bound needs no mask."""
    filling = math.inf if name == "bounds" else {"f": math.nan, "O": None}.get(like.dtype.kind, 0)
    return np.full((count, *like.shape[1:]), filling, dtype=like.dtype)


def _size(warm: Array) -> int:
    return sum(getattr(start, "nbytes", 0) for start in warm)
