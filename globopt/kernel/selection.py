"""The orders in which open regions are taken."""

import numpy as np

from globopt.hooks import Nodes, Selection
from globopt.model import Array


class BestBound(Selection):
    """The lowest bound first: the fewest nodes, and the most memory."""

    def priority(self, nodes: Nodes) -> Array:
        return nodes.bounds


class DepthFirst(Selection):
    """The deepest region first: little memory, and early feasible points."""

    def priority(self, nodes: Nodes) -> Array:
        return -nodes.depths


class Hybrid(Selection):
    """Follow the best child down until the dive is pruned, then start again from the lowest bound."""

    def priority(self, nodes: Nodes) -> Array:
        keys = nodes.bounds.copy()
        keys[keys.argmin()] = -np.inf
        return keys
