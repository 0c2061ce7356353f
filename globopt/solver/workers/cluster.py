"""Workers on a Dask cluster.

A worker's state is the result of one task, and each order is a short task pinned to the same Dask worker.
So Dask frees everything when the client goes, and other users' tasks get their turn in between.
"""

import pickle
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from uuid import uuid4

from globopt.errors import InputError, require
from globopt.runtime import current
from globopt.solver.workers.links import Inbox, Link, Pool
from globopt.solver.workers.worker import Endpoint

_CONNECT_SECONDS = 10.0


class Cluster(Pool):
    """One worker for each thread of the cluster, up to `most`. Dask workers may come and go at any time."""

    slice_seconds = 0.25

    def __init__(self, scheduler: Any, most: int | None, briefing: bytes) -> None:
        distributed = require("distributed", "dask")
        self.briefing, self._most = briefing, most
        self.threads: dict[str, int] = {}
        self._slots: list[tuple[str, int]] = []
        self._is_borrowed = isinstance(scheduler, distributed.Client)
        self.client = scheduler if self._is_borrowed else _connected(distributed, scheduler)
        if self.client.status in ("closing", "closed", "failed"):
            raise InputError("is a Dask client that has been closed", "scheduler")

    def slots(self) -> Iterable[Hashable]:
        try:
            self.threads = self.client.nthreads()
        except Exception:  # The scheduler is gone, and its workers with it.
            self.threads = {}
        offered = sorted((thread, address) for address, count in self.threads.items() for thread in range(count))
        kept = [slot for slot in self._slots if slot[0] in self.threads]
        self._slots = list(dict.fromkeys(kept + [(address, thread) for thread, address in offered]))[: self._most]
        return self._slots

    def link(self, slot: Any, inbox: Inbox) -> Link:
        return _DaskLink(inbox, self, slot[0])

    def close(self) -> None:
        if not self._is_borrowed:
            with suppress(OSError):
                self.client.close(timeout=2)


def _connected(distributed: Any, scheduler: Any) -> Any:
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"is {scheduler!r}; expected an address such as tcp://HOST:8786, or a Dask client", "scheduler"
        )
    patience = min(_CONNECT_SECONDS, max(current().remaining(), 1.0))
    try:
        return distributed.Client(scheduler, timeout=patience, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}", "scheduler") from None


class _DaskLink(Link):
    def __init__(self, inbox: Inbox, cluster: Cluster, address: str) -> None:
        super().__init__(inbox)
        self._cluster, self._address = cluster, address

    def _converse(self) -> None:
        with self._task(Endpoint) as endpoint:
            self._ask(endpoint, self._cluster.briefing)
            for order in iter(self._orders.get, None):
                self._ask(endpoint, pickle.dumps(order, pickle.HIGHEST_PROTOCOL))

    @contextmanager
    def _task(self, *call: Any) -> Iterator[Any]:
        """Release the future by hand: the traceback of a timeout can keep it alive, and with it the worker's memory."""
        if self.is_closed:
            raise ConnectionError("it was dismissed")
        future = self._cluster.client.submit(*call, key=f"globopt-{uuid4().hex}", workers=[self._address])
        try:
            yield future
        finally:
            future.release()

    def _ask(self, endpoint: Any, message: bytes) -> None:
        with self._task(Endpoint.handle, endpoint, message) as future:
            # A pinned task would wait for ever for a Dask worker that has died.
            while self._address in self._cluster.threads and not self.is_closed:
                with suppress(TimeoutError):
                    return self._deliver(pickle.loads(future.result(timeout=0.5)))
        raise ConnectionError(f"{self._address} has left the cluster")
