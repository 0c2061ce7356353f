"""The process boundary around runs. A worker serves one run after another, until one crashes or hangs it.

It is a new interpreter that does not import the caller's script, so a script needs no `__main__` guard.
Messages are pickles on its standard input and output.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from globopt.errors import InputError
from globopt.hooks.registry import catalog, register
from globopt.study.environment import environment
from globopt.study.records import Record
from globopt.study.trial import Task, Trials

_LONGEST_LOADING = 900.0
"""Seconds that a run may spend importing and compiling, beyond its limit."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_SOLVING, _LOADING, _ENDED = "solving", "loading", "ended"


class Worker:
    """The caller's end of a worker process."""

    def __init__(self, plugins: bytes) -> None:
        self._plugins, self._environment = plugins, dict[str, str]()
        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._output,
            env=_ONE_THREAD | dict(os.environ) | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is for the study alone, and `kill` reaches what a run has started.
        )
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        _listen(self._process.stdout, self._messages.put, lambda: self._messages.put(_ENDED))

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, task: Task) -> Record:
        """Return the task's record, whatever becomes of the process."""
        if not self._environment:
            answer = self._ask(self._plugins, _LONGEST_LOADING)
            if isinstance(answer, Record):
                raise InputError(f"a worker process could not start: {answer.message}")
            self._environment = answer
        record: Record = self._ask(task, task.patience)
        record.environment = self._environment
        return record

    def _ask(self, request: Any, patience: float) -> Any:
        self._output.truncate(0)
        with suppress(OSError):  # If it is dead, the listener says so.
            _send(self._process.stdin, request)
        try:
            started = time.monotonic()
            while (message := self._messages.get(timeout=patience)) in (_SOLVING, _LOADING):
                if message == _SOLVING:
                    started = time.monotonic()
                elif time.monotonic() - started > patience + _LONGEST_LOADING:
                    raise queue.Empty
        except queue.Empty:
            self.kill()
            return Record(status="hung", message=f"killed after {patience:g} s with no answer")
        return self._crash() if message == _ENDED else message

    def _crash(self) -> Record:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.kill()
        code = self._process.returncode
        cause = f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
        self._output.seek(max(self._output.seek(0, os.SEEK_END) - 300, 0))
        last_words = self._output.read().decode(errors="replace").strip().splitlines()[-1:]
        return Record(status="crashed", message=": ".join([f"the process {cause}", *last_words]))

    def kill(self) -> None:
        """End the process and its children. Any thread may call it."""
        with suppress(ProcessLookupError, PermissionError):
            if self._process.returncode is None:
                self._process.kill() if sys.platform == "win32" else os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def close(self) -> None:
        self.kill()
        self._output.close()
        with suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]


def serve() -> None:
    """Be a worker, until the caller goes away."""
    inward, outward = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a plugin prints must not get between the messages.
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    lock = threading.Lock()

    def tell(message: Any) -> None:
        with lock:
            _send(outward, message)

    _listen(inward, requests.put, lambda: os._exit(0))
    threading.Thread(target=_excuse_loading, args=(tell,), daemon=True).start()
    register(*pickle.loads(requests.get()))
    catalog()
    tell(environment())
    trials = Trials(lambda: tell(_SOLVING))
    while True:
        tell(trials.run(requests.get()))


def _excuse_loading(tell: Callable[[str], None]) -> None:
    """Keep saying so while the main thread imports or compiles, which can take longer than a time limit."""
    while True:
        time.sleep(0.25)
        stack = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident or 0])
        if any(str(frame.f_globals.get("__name__")).startswith(("importlib.", "numba.core.")) for frame, _ in stack):
            tell(_LOADING)


def _send(pipe: IO[bytes] | None, message: Any) -> None:
    assert pipe is not None
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _listen(pipe: IO[bytes] | None, deliver: Callable[[Any], None], ended: Callable[[], None]) -> None:
    def listen() -> None:
        assert pipe is not None
        with suppress(Exception), pipe:
            while True:
                deliver(pickle.load(pipe))
        ended()

    threading.Thread(target=listen, daemon=True).start()
