"""The options of a solve, checked."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from globopt.errors import InputError, suggestion

LP_ENGINES = ("auto", "dense", "highs")
CHECKPOINT_INTERVAL = 5.0

_MOST_LOCAL_WORKERS = max(32, 4 * (os.cpu_count() or 1))


@dataclass(frozen=True)
class Choice:
    """The method that the user named, and the parts that override its own."""

    method: str = "auto"
    partition: str | None = None
    relaxation: str | None = None
    branching: str | None = None
    tightening: tuple[str, ...] | None = None
    heuristic: tuple[str, ...] | None = None
    selection: str | None = None


@dataclass(frozen=True)
class Options:
    """All that decides how a problem is solved."""

    choice: Choice = Choice()
    abs_gap: float = 1e-6
    rel_gap: float = 1e-6
    time_limit: float | None = None
    node_limit: int | None = None
    memory_limit: float = 256.0
    lp_engine: str = "auto"
    check_bounds: bool = False

    def __post_init__(self) -> None:
        check_number("abs_gap", self.abs_gap, 0, 1e300)
        check_number("rel_gap", self.rel_gap, 0, 1)
        check_number("memory_limit", self.memory_limit, 0)
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit, 0)
        if self.node_limit is not None:
            check_number("node_limit", self.node_limit, 0, whole=True)
        if self.lp_engine not in LP_ENGINES:
            raise InputError(f"{self.lp_engine!r} is unknown; {suggestion(self.lp_engine, LP_ENGINES)}", "lp_engine")


@dataclass(frozen=True)
class Execution:
    """Where a solve runs, and where it is saved."""

    workers: int = 1
    scheduler: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_interval: float = CHECKPOINT_INTERVAL
    resume: bool = False

    def __post_init__(self) -> None:
        most = math.inf if self.scheduler is not None else _MOST_LOCAL_WORKERS
        check_number("workers", self.workers, 1, most, whole=True)
        check_number("checkpoint_interval", self.checkpoint_interval, 0)
        if self.checkpoint is not None and not (isinstance(self.checkpoint, str | os.PathLike) and self.checkpoint):
            raise InputError(f"is {self.checkpoint!r}; expected the path of a file", "checkpoint")
        if self.resume not in (True, False):
            raise InputError(f"is {self.resume!r}; expected True or False, and the file as checkpoint", "resume")
        if self.resume and self.checkpoint is None:
            raise InputError("needs a checkpoint file to continue from", "resume")

    @property
    def has_workers(self) -> bool:
        return self.workers > 1 or self.scheduler is not None


def check_number(name: str, value: object, least: float, most: float = math.inf, *, whole: bool = False) -> None:
    """Refuse an option that is not a number in its range."""
    if not isinstance(value, Integral if whole else Real) or not least <= float(value) <= most:
        span = f"from {least:g} to {most:g}" if most < 1e300 else f"of at least {least:g}"
        raise InputError(f"is {value!r}; expected a {'whole ' if whole else ''}number {span}", name)


def names(given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """Return a list of parts from a sequence or from "a,b". "none" stands for the empty list."""
    if given is None:
        return None
    words = [word.strip() for item in ([given] if isinstance(given, str) else given) for word in str(item).split(",")]
    return tuple(word for word in words if word not in ("", "none"))
