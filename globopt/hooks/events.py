"""Watching a solve."""

from typing import Protocol

from globopt.hooks.offers import Setup
from globopt.hooks.regions import Nodes
from globopt.hooks.result import Result


class Progress(Protocol):
    """A live view of a search, in the user's sense. `bound` costs a pass over the open regions."""

    @property
    def objective(self) -> float | None: ...
    @property
    def bound(self) -> float: ...
    @property
    def nodes(self) -> int: ...
    @property
    def open(self) -> int: ...
    @property
    def seconds(self) -> float: ...


class Observer:
    """Is told what a solve does, and changes nothing. Override the events of interest."""

    def started(self, setup: Setup) -> None:
        """The parts are built."""

    def bounded(self, given: Nodes, found: Nodes, cutoff: float) -> None:
        """The regions `given` were bounded under `cutoff`. `found` has their bounds on the cost, and new shapes."""

    def advanced(self, progress: Progress) -> None:
        """A round of the search is over."""

    def finished(self, result: Result) -> None:
        """The solve has ended."""
