"""The line to one worker, wherever it runs."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from queue import SimpleQueue

from globopt.runtime import Stop
from globopt.solver.workers.messages import Lost, Order, Reply
from globopt.solver.workers.worker import Worker

Inbox = SimpleQueue[tuple["Link", Reply]]


class Link(ABC):
    """Carries orders without ever blocking the main thread. The greeting and the reports arrive in the inbox."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._orders: SimpleQueue[Order | None] = SimpleQueue()
        self.is_lost = self.is_closed = False

    def send(self, order: Order) -> None:
        self._orders.put(order)

    def close(self) -> None:
        """Let the worker go, in whatever state it is."""
        self.is_closed = True
        self._orders.put(None)

    def start(self) -> None:
        self._in_background(self._converse)

    @abstractmethod
    def _converse(self) -> None:
        """Have the worker set up, and pass orders on until the link is closed."""

    def _deliver(self, reply: Reply) -> None:
        self._inbox.put((self, reply))

    def _in_background(self, task: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                task()
            except BaseException as error:  # Whatever went wrong, the main thread must hear of it.
                self._deliver(Lost(str(error) or type(error).__name__))

        threading.Thread(target=guarded, name="globopt link", daemon=True).start()


class Pool(ABC):
    """A place where workers run."""

    slice_seconds = 0.03
    """How long a worker searches between two reports, at least."""

    @abstractmethod
    def slots(self) -> Iterable[Hashable]:
        """Name each worker that there should now be."""

    @abstractmethod
    def link(self, slot: Hashable, inbox: Inbox) -> Link:
        """Return a link, not yet started, to a new worker."""

    def close(self) -> None:  # noqa: B027
        """Release what the pool holds, once its links are closed."""


class Threads(Pool):
    """Threads of this process, for a problem that cannot be sent. They gain only where the parts release the GIL."""

    def __init__(self, count: int, new_worker: Callable[[], Worker]) -> None:
        self._count, self._new_worker = count, new_worker

    def slots(self) -> Iterable[Hashable]:
        return range(self._count)

    def link(self, slot: Hashable, inbox: Inbox) -> Link:
        return _ThreadLink(inbox, self._new_worker())


class _ThreadLink(Link):
    def __init__(self, inbox: Inbox, worker: Worker) -> None:
        super().__init__(inbox)
        self._worker, self._has_ended = worker, threading.Event()

    def _converse(self) -> None:
        try:
            self._deliver(self._worker.answer(None))
            for order in iter(self._orders.get, None):
                self._deliver(self._worker.answer(order))
        except Stop:
            pass
        finally:
            self._has_ended.set()

    def close(self) -> None:
        self._worker.run.interrupted = True
        super().close()
        self._has_ended.wait(1.0)
