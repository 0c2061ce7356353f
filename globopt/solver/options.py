"""The options of a solve, checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from globopt.errors import InputError, suggestion

LP_ENGINES = ("auto", "dense", "highs")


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
