"""Workers as fresh interpreters on this machine.

They are not started by `multiprocessing`, which would run the user's script again unless it has a `__main__`
guard. Each talks over its own standard input and output, and so ends when the main process does, even by a kill.
"""

import gc
import logging
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Hashable, Iterable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO

from globopt.solver.workers.links import Inbox, Link, Pool
from globopt.solver.workers.worker import Endpoint

# What plugins print goes to standard error, from the first import on. Ctrl-C is for the main process to handle.
_PROGRAM = f"""# globopt worker
import sys; sys.path[:] = sys.argv[1:]
import gc, os, signal
gc.disable()
signal.signal(signal.SIGINT, signal.SIG_IGN)
orders, replies = open(os.dup(0), "rb"), open(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0); os.dup2(2, 1)
from {__name__} import serve
serve(orders, replies)
"""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Processes(Pool):
    def __init__(self, count: int, briefing: bytes) -> None:
        self._count, self._briefing = count, briefing

    def posts(self) -> Iterable[Hashable]:
        return range(self._count)

    def link(self, post: Hashable, inbox: Inbox) -> Link:
        return _ProcessLink(inbox, self._briefing)


class _ProcessLink(Link):
    """One thread writes and another reads, so that the worker finds its next order waiting."""

    def __init__(self, inbox: Inbox, briefing: bytes) -> None:
        super().__init__(inbox)
        self._briefing = briefing
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,
        )

    def _converse(self) -> None:
        self._in_background(self._listen)
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as pipe:  # The listener tells why a pipe broke.
            _write(pipe, self._briefing)
            for order in iter(self._orders.get, None):
                _write(pipe, pickle.dumps(order, pickle.HIGHEST_PROTOCOL))

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            while message := _read(pipe):
                self._deliver(pickle.loads(message))
        raise EOFError(f"its process ended with code {self._process.wait()}")

    def close(self) -> None:
        super().close()
        self._process.kill()
        self._process.wait()


def serve(orders: IO[bytes], replies: IO[bytes]) -> None:
    """Be a worker until the main process hangs up."""
    logging.getLogger("globopt").setLevel(logging.ERROR)  # The main process says the same.
    warnings.simplefilter("ignore")
    messages: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        while message := _read(orders):
            messages.put(message)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    endpoint = Endpoint()
    with suppress(OSError):
        _write(replies, endpoint.handle(messages.get()))
        gc.freeze()  # Imports make much that lasts and little garbage, so the collector was off until now.
        gc.enable()
        while True:
            _write(replies, endpoint.handle(messages.get()))
    os._exit(0)


def _write(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little") + message)
    pipe.flush()


def _read(pipe: IO[bytes]) -> bytes:
    """Return the next message, or nothing if the other side is gone."""
    size = int.from_bytes(pipe.read(8), "little")
    return message if len(message := pipe.read(size)) == size else b""
