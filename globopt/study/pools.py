"""Where runs go: to worker processes on this machine, or to worker processes beside the workers of a Dask cluster."""

import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from globopt.errors import InputError, require
from globopt.study.records import Record
from globopt.study.trial import Task
from globopt.study.worker import Worker


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Task], Future[Record]]
    capacity: Callable[[], int]
    """How many tasks to have out at once."""
    collect: Callable[[Future[Record]], Record] = Future.result


class _Crew:
    """A worker for each thread that asks, replaced when it dies."""

    def __init__(self, plugins: bytes) -> None:
        self._plugins, self._lock, self._is_closed = plugins, threading.Lock(), False
        self._workers: dict[int, Worker] = {}

    def run(self, task: Task) -> Record:
        with self._lock:
            if self._is_closed:
                raise CancelledError
            worker = self._workers.get(threading.get_ident())
            if worker is None or not worker.is_alive:
                if worker is not None:
                    worker.close()
                worker = self._workers[threading.get_ident()] = Worker(self._plugins)
        return worker.run(task)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for worker in self._workers.values():
            worker.close()


@contextmanager
def local_pool(plugins: bytes, workers: int) -> Iterator[Pool]:
    crew = _Crew(plugins)
    with ThreadPoolExecutor(workers) as threads:
        try:
            yield Pool(lambda task: threads.submit(crew.run, task), lambda: workers)
        finally:
            crew.close()


@contextmanager
def dask_pool(plugins: bytes, scheduler: str) -> Iterator[Pool]:
    """Dask gives the task of a lost worker to another. A run that crashes or hangs does not touch Dask's worker."""
    distributed, study = require("distributed", "dask"), uuid.uuid4().hex
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}", "scheduler") from None

    @contextmanager
    def connected() -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = f"the cluster failed ({type(error).__name__}: {error}); the finished runs are saved"
            raise InputError(cause, "scheduler") from error

    def submit(task: Task) -> Any:
        with connected():
            return executor.submit(_run_on_cluster, study, plugins, task)

    def capacity() -> int:
        with connected():  # More than it can run, so that an adaptive cluster sees a reason to grow.
            return 2 * sum(client.nthreads().values()) + 8

    def collect(future: Future[Record]) -> Record:
        with connected():
            try:
                return future.result()
            except distributed.KilledWorker:
                return Record(status="crashed", message="each Dask worker that took this run was lost")

    with client:
        executor = client.get_executor(pure=False)
        try:
            yield Pool(submit, capacity, collect)
        finally:
            with suppress(Exception):  # Without a cluster, there is nothing left to tidy.
                executor.shutdown(wait=False)
                if client.status == "running":
                    client.run(_dismiss, study, on_error="ignore")


_crews: dict[str, _Crew] = {}
"""On a Dask worker, the crew of each study."""


def _run_on_cluster(study: str, plugins: bytes, task: Task) -> Record:
    return _crews.setdefault(study, _Crew(plugins)).run(task)


def _dismiss(study: str) -> None:
    _crews.setdefault(study, _Crew(b"")).close()  # It stays on record, closed, to turn away tasks that come late.
