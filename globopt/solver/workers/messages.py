"""What the main process and a worker tell each other. Each order is answered by one report, in turn."""

import math
from dataclasses import dataclass
from typing import Any

from globopt.model import Array
from globopt.solver.layout import Layout
from globopt.solver.open_regions import EMPTY, OpenRegions


@dataclass(frozen=True)
class Greeting:
    """A worker has set up, and this is what its regions would mean."""

    parts: dict[str, Any]
    layout: Layout


@dataclass(frozen=True)
class Order:
    """Take these regions, search within a budget of nodes and of time, and then report."""

    regions: OpenRegions = EMPTY
    nodes: float = 0
    seconds: float = 0.0
    give: int = 0
    below: float = math.inf
    """Give back up to `give` regions with a bound below this."""
    take_snapshot: bool = False
    incumbent: Array | None = None


@dataclass(frozen=True)
class Report:
    """What a worker did for an order, and where it stands after it."""

    nodes: int
    branchings: int
    counters: dict[str, int]
    open: int
    spare: int
    lower_bound: float
    floor: float
    donated: OpenRegions
    snapshot: OpenRegions | None
    """All of its open regions, if they were asked for or there are none."""
    incumbent: Array | None
    """Its best point, if it has just found that."""


@dataclass(frozen=True)
class Failure:
    """A worker's set-up or search raised an error."""

    error: BaseException


@dataclass(frozen=True)
class Lost:
    """A worker is gone."""

    reason: str


Reply = Greeting | Report | Failure | Lost
