"""Short solves that fill the cache. Only a real call tells for which types a kernel is to be compiled.

They come from the registry's families, so a new plugin is covered as soon as it has one.
"""

import inspect
import logging
import pickle
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass

import cloudpickle

from globopt.compiled import cache
from globopt.errors import InputError
from globopt.hooks.offers import load
from globopt.hooks.registry import catalog
from globopt.io.problems import from_dict, generate, read
from globopt.model import Problem
from globopt.processes import Child, Send
from globopt.solver.solve import solve

_SIZES = (3, 12)
"""A class may choose other parts for a larger problem."""
_LIMITS = {"node_limit": 60, "time_limit": 1.0}
"""Enough to reach branching, tightening and the heuristics."""


@dataclass(frozen=True)
class Rehearsal:
    """A problem, from a file or as data, and the methods to try on it."""

    kind: str
    source: str | bytes
    methods: tuple[str, ...]

    def carry_out(self) -> None:
        for method in self.methods:
            with suppress(InputError):  # The method does not fit.
                problem = read(self.source) if isinstance(self.source, str) else pickle.loads(self.source)
                solve(problem, method, **_LIMITS)  # type: ignore[arg-type]


def rehearsals(kinds: Sequence[str], files: Sequence[str], all_methods: bool) -> list[Rehearsal]:
    """Plan solves for some classes and files, with `auto` and the methods on which it may fall back."""

    def plan(kind: str, source: str | bytes) -> Rehearsal:
        offered = catalog().methods_for(kind)
        return Rehearsal(kind, source, tuple(n for n, m in offered.items() if all_methods or n == "auto" or m.standby))

    planned = [plan(read(file).kind, file) for file in files]
    return planned + [
        plan(problem.kind, cloudpickle.dumps(problem)) for problem in _instances() if problem.kind in kinds
    ]


def _instances() -> Iterator[Problem]:
    """Yield small instances of each family that needs only sizes, and the smallest again with integer variables."""
    for name, family in catalog().families.items():
        parameters = inspect.signature(load(family.build)).parameters
        needed = [key for key, parameter in parameters.items() if parameter.default is parameter.empty]
        for size in _SIZES:
            with suppress(InputError):
                yield (problem := generate(name, **dict.fromkeys(needed, size)))
                if size == _SIZES[0]:
                    yield from_dict(problem.to_dict() | {"integrality": 1})


def rehearse_in_children(
    planned: Sequence[Rehearsal], workers: int, show: Callable[[int, list[Rehearsal]], None]
) -> list[str]:
    """Carry rehearsals out, and return what went wrong. `show` is told how many are done, and which are under way."""
    waiting, running, faults = list(planned), list[Rehearsal](), list[str]()
    lock = threading.Lock()

    def take() -> Rehearsal | None:
        """Prefer a class that no other process is at, since they would need the same kernels."""
        with lock:
            if not waiting:
                return None
            busy = {one.kind for one in running}
            running.append(waiting.pop(next((i for i, one in enumerate(waiting) if one.kind not in busy), 0)))
            return running[-1]

    def attend(child: Child) -> None:
        replies = child.messages()
        for one in iter(take, None):
            child.send(pickle.dumps(one))
            if fault := next(replies, b"the compiler's process ended"):
                faults.append(f"for {one.kind}, {fault.decode()}")
            running.remove(one)

    children = [Child("compiler", serve, variables={"GLOBOPT_COMPILE": "always"}) for _ in planned[:workers]]
    with ThreadPoolExecutor(workers) as threads:
        try:
            attending = [threads.submit(attend, child) for child in children]
            while wait(attending, timeout=0.2).not_done:
                show(len(planned) - len(waiting) - len(running), running[:])
        finally:
            for child in children:
                child.kill()
    return faults


def serve(messages: Iterator[bytes], send: Send) -> None:
    """Carry out rehearsals. The answer to each is its fault, or empty."""
    logging.disable()
    warnings.simplefilter("ignore")
    for message in messages:
        try:
            pickle.loads(message).carry_out()
        except Exception as error:
            send(f"{type(error).__name__}: {error}".encode(errors="replace"))
        else:
            send(b"the disk is full" if cache.unsaved else b"")
