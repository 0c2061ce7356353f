"""The process boundary around runs. A worker serves one run after another, until one crashes or hangs it."""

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
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from globopt.compiled import activity
from globopt.errors import InputError
from globopt.hooks.registry import catalog, register
from globopt.processes import Child, Send
from globopt.study.environment import environment
from globopt.study.records import Record
from globopt.study.trial import Task, Trials

_LONGEST_LOADING = 900.0
"""Seconds that a run may spend importing and compiling, beyond its limit."""
_SOLVING, _LOADING, _ENDED = "solving", "loading", "ended"


class Worker:
    """The caller's end of a worker process. It runs machine code from the start, so that times and counts repeat."""

    def __init__(self, plugins: bytes) -> None:
        self._plugins, self._environment = plugins, dict[str, str]()
        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        compiling = "never" if os.environ.get("GLOBOPT_COMPILE") == "never" else "always"
        self._child = Child("study worker", serve, self._output, {"GLOBOPT_COMPILE": compiling})
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with suppress(Exception):
            for message in self._child.messages():
                self._messages.put(pickle.loads(message))
        self._messages.put(_ENDED)

    @property
    def is_alive(self) -> bool:
        return self._child.process.poll() is None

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
        self._child.send(pickle.dumps(request))
        try:
            started = time.monotonic()
            while (message := self._messages.get(timeout=patience)) in (_SOLVING, _LOADING):
                if message == _SOLVING:
                    started = time.monotonic()
                elif time.monotonic() - started > patience + _LONGEST_LOADING:
                    raise queue.Empty
        except queue.Empty:
            self._child.kill()
            return Record(status="hung", message=f"killed after {patience:g} s with no answer")
        return self._crash() if message == _ENDED else message

    def _crash(self) -> Record:
        with suppress(subprocess.TimeoutExpired):
            self._child.process.wait(5)
        self._child.kill()
        code = self._child.process.returncode
        cause = f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
        self._output.seek(max(self._output.seek(0, os.SEEK_END) - 300, 0))
        last_words = self._output.read().decode(errors="replace").strip().splitlines()[-1:]
        return Record(status="crashed", message=": ".join([f"the process {cause}", *last_words]))

    def close(self) -> None:
        """End the process and its children. Any thread may call it."""
        self._child.kill()
        self._output.close()


def serve(messages: Iterator[bytes], send: Send) -> None:
    """Be a worker, until the caller goes away."""

    def tell(message: Any) -> None:
        send(pickle.dumps(message))

    requests = map(pickle.loads, messages)
    threading.Thread(target=_excuse_loading, args=(tell,), daemon=True).start()
    register(*pickle.loads(next(requests)))
    catalog()
    tell(environment())
    trials = Trials(lambda: tell(_SOLVING))
    for task in requests:
        tell(trials.run(task))


def _excuse_loading(tell: Callable[[str], None]) -> None:
    """Keep saying so while the main thread imports or compiles, which can take longer than a time limit."""
    while True:
        time.sleep(0.25)
        stack = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident or 0])
        modules = (str(frame.f_globals.get("__name__")) for frame, _ in stack)
        if activity.now() or any(name.startswith(("importlib.", "numba.core.")) for name in modules):
            tell(_LOADING)
