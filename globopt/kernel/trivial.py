"""Parts that do nothing: a root bound needs no branching, and a heuristic on its own needs no bound."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from globopt.hooks import Bounds, Branching, Nodes, Region, Relaxation, Space
from globopt.model import Array


class NoBranching(Branching):
    """Never splits."""

    def split_one(self, region: Any, point: Array | None) -> Sequence[Region]:
        return ()


class NoRelaxation(Relaxation):
    """Proves nothing, in a space of no dimensions."""

    space = Space(np.empty(0), np.empty(0), lambda points: points[:, :0])

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        return Bounds(np.full(len(nodes), -np.inf))
