"""Child processes that serve this one: the workers of a search or a study, and the compiler.

Each is a fresh interpreter. `multiprocessing` would run the user's script again, unless it has a `__main__` guard.
Messages go over the child's standard input and output, so it ends when its parent does, even by a kill.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from queue import SimpleQueue
from typing import IO

Send = Callable[[bytes], None]
Service = Callable[[Iterator[bytes], Send], None]
"""What a child does: a function at the top of a module, which takes the parent's messages and a way to answer."""

# What plugins print goes to standard error, from the first import on. Ctrl-C is for the parent to handle.
# Imports make much that lasts and little garbage, so the collector is off during them.
_PROGRAM = """# globopt {role}
import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]
import gc, os, signal
gc.disable()
signal.signal(signal.SIGINT, signal.SIG_IGN)
inward, outward = open(os.dup(0), "rb"), open(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0); os.dup2(2, 1)
from globopt.processes import serve
from {module} import {name} as service
gc.freeze(); gc.enable()
serve(service, inward, outward)
"""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_LENGTH_BYTES = 8


class Child:
    """The parent's end of a child process. `role` names it in the system's list of processes."""

    def __init__(
        self, role: str, service: Service, errors: IO[bytes] | int | None = None, variables: Mapping[str, str] = {}
    ) -> None:
        program = _PROGRAM.format(role=role, module=service.__module__, name=service.__name__)
        self.process = subprocess.Popen(
            [sys.executable, "-c", program, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env={**_ONE_THREAD, **os.environ, **variables},
            start_new_session=True,  # So that `kill` also reaches what the child has started.
        )

    def send(self, message: bytes) -> None:
        """Send a message. If the child is gone, the end of its `messages` tells."""
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):
            _write(self.process.stdin, message)

    def messages(self) -> Iterator[bytes]:
        """Yield what the child says, until it ends."""
        assert self.process.stdout is not None
        return _read(self.process.stdout)

    def kill(self) -> None:
        """End the child and its own children. Any thread may call it."""
        with suppress(ProcessLookupError, PermissionError):
            if self.process.returncode is None:
                self.process.kill() if sys.platform == "win32" else os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def serve(service: Service, inward: IO[bytes], outward: IO[bytes]) -> None:
    """Be a child. It ends as soon as the parent hangs up, whatever it is doing."""
    received, lock = SimpleQueue[bytes](), threading.Lock()

    def listen() -> None:
        for message in _read(inward):
            received.put(message)
        os._exit(0)

    def send(message: bytes) -> None:
        with lock, suppress(OSError):
            _write(outward, message)

    threading.Thread(target=listen, daemon=True).start()
    service(iter(received.get, None), send)


def _write(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES) + message)
    pipe.flush()


def _read(pipe: IO[bytes]) -> Iterator[bytes]:
    with pipe:
        while len(head := pipe.read(_LENGTH_BYTES)) == _LENGTH_BYTES:
            if len(message := pipe.read(size := int.from_bytes(head))) == size:
                yield message
