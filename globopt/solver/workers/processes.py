"""Workers as child processes on this machine."""

import gc
import logging
import pickle
import warnings
from collections.abc import Hashable, Iterable, Iterator

from globopt.processes import Child, Send
from globopt.solver.workers.links import Inbox, Link, Pool
from globopt.solver.workers.worker import Endpoint


class Processes(Pool):
    def __init__(self, count: int, briefing: bytes) -> None:
        self._count, self._briefing = count, briefing

    def slots(self) -> Iterable[Hashable]:
        return range(self._count)

    def link(self, slot: Hashable, inbox: Inbox) -> Link:
        return _ProcessLink(inbox, self._briefing)


class _ProcessLink(Link):
    """One thread writes and another reads, so that the worker finds its next order waiting."""

    def __init__(self, inbox: Inbox, briefing: bytes) -> None:
        super().__init__(inbox)
        self._briefing, self._child = briefing, Child("worker", serve)

    def _converse(self) -> None:
        self._in_background(self._listen)
        self._child.send(self._briefing)
        for order in iter(self._orders.get, None):
            self._child.send(pickle.dumps(order, pickle.HIGHEST_PROTOCOL))

    def _listen(self) -> None:
        for message in self._child.messages():
            self._deliver(pickle.loads(message))
        raise EOFError(f"its process ended with code {self._child.process.wait()}")

    def close(self) -> None:
        super().close()
        self._child.kill()


def serve(messages: Iterator[bytes], send: Send) -> None:
    """Be a worker until the main process hangs up."""
    logging.getLogger("globopt").setLevel(logging.ERROR)  # The main process says the same.
    warnings.simplefilter("ignore")
    endpoint = Endpoint()
    gc.disable()  # Setting up imports and loads much that lasts, and makes little garbage.
    send(endpoint.handle(next(messages)))
    gc.freeze()
    gc.enable()
    for message in messages:
        send(endpoint.handle(message))
