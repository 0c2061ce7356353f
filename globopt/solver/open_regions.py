"""Open regions as plain data."""

import math
from dataclasses import dataclass

import numpy as np

from globopt.hooks import Nodes
from globopt.model import Array


@dataclass(frozen=True, eq=False)
class OpenRegions:
    """Regions with their bounds and depths: all that travels to a worker or into a checkpoint.

    What else a node inherits means something only to the parts that made it, so each region is bounded anew.
    """

    data: Array
    bounds: Array
    depths: Array

    @classmethod
    def of(cls, nodes: Nodes | None) -> "OpenRegions":
        return EMPTY if nodes is None else cls(nodes.regions.data, nodes.bounds, nodes.depths)

    @classmethod
    def joined(cls, *groups: "OpenRegions") -> "OpenRegions":
        if len(full := [regions for regions in groups if len(regions)]) < 2:
            return full[0] if full else EMPTY
        return cls(*map(np.concatenate, zip(*((one.data, one.bounds, one.depths) for one in full), strict=True)))

    def __len__(self) -> int:
        return len(self.bounds)

    def __getitem__(self, index: slice | Array) -> "OpenRegions":
        return OpenRegions(self.data[index], self.bounds[index], self.depths[index])

    @property
    def least(self) -> float:
        """The lowest bound."""
        return float(self.bounds.min(initial=math.inf))

    def raised(self, bound: float) -> "OpenRegions":
        """Return the same regions, given a bound that holds for the whole problem."""
        return OpenRegions(self.data, np.maximum(self.bounds, bound), self.depths)


EMPTY = OpenRegions(np.empty((0, 0, 0)), np.empty(0), np.empty(0, dtype=np.int64))
