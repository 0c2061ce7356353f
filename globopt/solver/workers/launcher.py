"""Starts workers in the background, while the main process sets up and searches."""

import copy
import threading
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue

from globopt.errors import InputError
from globopt.hooks.offers import ROLES
from globopt.hooks.registry import Catalog
from globopt.solver.job import Job
from globopt.solver.options import Execution
from globopt.solver.workers.links import Inbox, Link, Pool, Threads
from globopt.solver.workers.processes import Processes
from globopt.solver.workers.worker import Worker

_HEAD_START = 0.2
"""A solve that ends within so many seconds starts no worker."""
_ATTEMPTS = 3


class Launcher:
    """Keeps each slot of a pool filled. A lost worker is replaced, a few times."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.inbox: Inbox = SimpleQueue()
        self._links: dict[Hashable, Link] = {}
        self._attempts: Counter[Hashable] = Counter()
        self._is_over, self._lock = threading.Event(), threading.Lock()
        threading.Thread(target=self._fill_slots, name="globopt launcher", daemon=True).start()

    def _fill_slots(self) -> None:
        while not self._is_over.wait(_HEAD_START):
            for slot in self.pool.slots():
                is_vacant = slot not in self._links or self._links[slot].is_lost
                with self._lock:
                    if is_vacant and self._attempts[slot] < _ATTEMPTS and not self._is_over.is_set():
                        self._attempts[slot] += 1
                        self._fill(slot)

    def _fill(self, slot: Hashable) -> None:
        try:
            self._links[slot] = self.pool.link(slot, self.inbox)
        except OSError as error:
            warn(f"a worker could not be started: {error}")
        else:
            self._links[slot].start()

    def close(self) -> None:
        with self._lock:
            self._is_over.set()
        for link in self._links.values():
            link.close()
        self.pool.close()


@contextmanager
def launch(job: Job, execution: Execution) -> Iterator[Launcher]:
    """Have workers for as long as the block runs."""
    launcher = Launcher(_pool(job, execution))
    try:
        yield launcher
    finally:
        launcher.close()


def warn(message: str) -> None:
    """Tell the user of something that costs time, and leaves the result as it would be."""
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _pool(job: Job, execution: Execution) -> Pool:
    """A worker is sent the parts that serve the class, so those registered in a notebook need no other care."""
    problem, kind = copy.copy(job.problem), job.problem.kind
    problem.postsolve = problem.fallback = None
    parts = [part for role in ROLES for part in job.offers.parts_for(kind, role)]
    offers = Catalog(parts=parts, methods=list(job.offers.methods_for(kind).values()))
    others = execution.workers - 1
    try:
        import cloudpickle

        briefing = cloudpickle.dumps((problem, job.options, offers))
    except Exception as error:
        cause = f"the problem or one of its parts cannot be sent to another process ({error})"
        if execution.scheduler is not None:
            raise InputError(cause, "scheduler") from None
        warn(f"{cause}, so the workers are threads")
        return Threads(others, lambda: Worker(copy.copy(problem), job.options, offers))
    if execution.scheduler is None:
        return Processes(others, briefing)
    from globopt.solver.workers.cluster import Cluster

    return Cluster(execution.scheduler, others or None, briefing)
