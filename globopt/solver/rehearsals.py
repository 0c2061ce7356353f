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
    """A problem, from a file or pickled, and a method to try on it."""

    source: str | bytes
    method: str
    topic: str
    """The class or the method whose kernels it needs."""

    def carry_out(self) -> None:
        with suppress(InputError):  # The method does not fit.
            problem = read(self.source) if isinstance(self.source, str) else pickle.loads(self.source)
            solve(problem, self.method, **_LIMITS)  # type: ignore[arg-type]


def rehearsals(kinds: Sequence[str], files: Sequence[str], all_methods: bool) -> list[Rehearsal]:
    """Plan solves. A file gets `auto`, and a class also the methods on which `auto` may fall back.

    Those come first, as they take longest to compile, and integer problems, which are likely to need them, last.
    """
    planned = [Rehearsal(file, "auto", read(file).kind) for file in files]
    for problem in sorted(_instances() if kinds else (), key=lambda one: len(one.integers) > 0):
        for name, method in catalog().methods_for(problem.kind).items() if problem.kind in kinds else ():
            if method.standby:
                planned.insert(0, Rehearsal(cloudpickle.dumps(problem), name, name))
            elif all_methods or name == "auto":
                planned.append(Rehearsal(cloudpickle.dumps(problem), name, problem.kind))
    return planned


def _instances() -> Iterator[Problem]:
    """Yield small instances of each family that needs only sizes, and the smallest again with integer variables."""
    for name in catalog().families:
        for size in _SIZES:
            with suppress(InputError):
                yield (problem := _instance(name, size))
                if size == _SIZES[0]:
                    yield from_dict(problem.to_dict() | {"integrality": 1})


def _instance(family: str, size: int) -> Problem:
    """Make all sizes equal. A family may need one of them to be larger, as with more columns than rows."""
    parameters = inspect.signature(load(catalog().families[family].build)).parameters
    sizes = {key: size for key, parameter in parameters.items() if parameter.default is parameter.empty}
    for larger in ({}, *({key: 3 * size} for key in sizes)):
        with suppress(InputError):
            return generate(family, **sizes | larger)
    raise InputError("needs more than sizes", family)


def rehearse_in_children(
    planned: Sequence[Rehearsal], workers: int, show: Callable[[int, list[Rehearsal]], None]
) -> list[str]:
    """Carry rehearsals out, and return what went wrong. `show` is told how many are done, and which are under way."""
    waiting, running, faults = list(planned), list[Rehearsal](), list[str]()
    lock = threading.Lock()

    def take() -> Rehearsal | None:
        """Prefer a topic that no other process is at, since one would only wait for the other."""
        with lock:
            if not waiting:
                return None
            busy = {one.topic for one in running}
            running.append(waiting.pop(next((i for i, one in enumerate(waiting) if one.topic not in busy), 0)))
            return running[-1]

    def attend(child: Child) -> None:
        replies = child.messages()
        for one in iter(take, None):
            child.send(pickle.dumps(one))
            if fault := next(replies, b"the compiler's process ended"):
                faults.append(f"for {one.topic}, {fault.decode()}")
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
