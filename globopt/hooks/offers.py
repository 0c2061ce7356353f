"""What a plugin offers through the hooks. Wherever a callable is asked for, "module:name" loads it on first use."""

import math
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from globopt.hooks.result import Result
from globopt.model import Problem

ROLES = ("partition", "relaxation", "branching", "tightening", "heuristic", "selection")

Lazy = Callable[..., Any] | str


def load(target: Lazy) -> Callable[..., Any]:
    """Return the callable, importing it if it is given as "module:name"."""
    return _imported(target) if isinstance(target, str) else target


@cache
def _imported(target: str) -> Any:
    return pkgutil.resolve_name(target)


@dataclass(frozen=True)
class Part:
    """A named way to fill a role. Parts for different classes or shapes may share a name."""

    role: str
    name: str
    build: Lazy
    """Called with the `Setup`, and with the options of "name:key=value". Raises `Unfit` to decline, with the reason."""
    summary: str = ""
    problems: tuple[str, ...] = ()
    """The classes that it serves; all if empty."""
    shapes: tuple[str, ...] = ()
    """The shapes that it works on; all if empty. For a partition, the shape that it makes, if not its name."""
    relaxations: tuple[str, ...] = ()
    """The relaxations whose results it can read; all if empty."""
    integers: bool = False
    """For a relaxation: whether its space and its errors let a search close the gap with integer variables."""
    last_resort: int = 0
    """If not 0, a role that is left open takes it only when no part with a lower number fits."""

    def __post_init__(self) -> None:
        if self.role not in ROLES:
            raise ValueError(f"part {self.name!r} has the role {self.role!r}; the roles are {', '.join(ROLES)}")


@dataclass(frozen=True)
class Method:
    """A named choice of parts. A role left None takes the first part that fits."""

    name: str
    summary: str = ""
    problems: tuple[str, ...] = ()
    partition: str | None = None
    relaxation: str | None = None
    branching: str | None = None
    tightening: tuple[str, ...] = ()
    heuristic: tuple[str, ...] = ()
    selection: str | None = None
    choose: Lazy | None = None
    """In place of the parts, as for `auto`: called with the prepared model, returns the `Method` to run."""
    prepare: Lazy | None = None
    """In place of `problem.prepare()`: called with the problem. Raises `Unfit` to decline, with the reason."""
    standby: Literal["before", "after"] | None = None
    """Whether `auto` tries this method before a class's own, or after that one has declined or stalled."""
    variants: tuple["Method", ...] = ()
    """Methods on other partitions. One of them takes this one's place when the user names its partition."""


@dataclass(frozen=True)
class Family:
    """Random instances, for `globopt generate` and studies."""

    name: str
    build: Lazy
    """Takes the sizes and `seed` as keyword arguments, and returns a `Problem`."""
    summary: str = ""


@dataclass(frozen=True)
class FileFormat:
    """A kind of file other than JSON, known by its endings, such as ".csv"."""

    suffixes: tuple[str, ...]
    summary: str = ""
    read: Lazy | None = None
    """Called with the path and the class that the user named, or None. Returns a `Problem`."""
    render: Lazy | None = None
    """Called with the problem and its result, for `--output`. Returns the text of the file."""
    problems: tuple[str, ...] = ()
    """The classes whose results it can render; all if empty."""


@dataclass(frozen=True)
class Recogniser:
    """Says whether a general `Model`, as read from another system, is a problem of one class."""

    name: str
    """The class."""
    recognise: Lazy
    """Called with the `Model`. Returns a `Recognition`, or raises `Unfit` to decline, with the reason."""
    rank: float = 0.0
    """Lower ranks are asked first, so give a specific class a low one. Ours run from 10 to 90."""


@dataclass(frozen=True)
class Recognition:
    """A model, restated as a problem of one class."""

    document: Mapping[str, Any]
    """The keys of the class's file format, as for `globopt.from_dict`."""
    reason: str
    """Why the model belongs to the class."""
    restore: Callable[[Result], Result] | None = None
    """If the document's variables or objective are not the model's: maps a result back. It must be picklable."""


@dataclass
class Setup:
    """What a part is built from."""

    problem: Problem
    model: Any
    """What `problem.prepare()` returned."""
    shape: str
    abs_gap: float
    rel_gap: float
    relaxation: Any = None
    """The relaxation, which is built first; its `space` is the one to branch in."""
    node_limit: int | None = None
    """For a part that runs a search of its own."""

    def enough(self, cutoff: float) -> float:
        """Return a bound that gets a region pruned under this cutoff, so that a part need work no further."""
        return cutoff - 0.99 * max(self.abs_gap, self.rel_gap * abs(cutoff)) if math.isfinite(cutoff) else cutoff
