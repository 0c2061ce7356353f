"""The tightenings that go with the name `rlt`."""

from globopt.hooks import Bounds, Nodes, Setup, Tightening


class BuiltIn(Tightening):
    """Does nothing more: the general relaxation shrinks ranges by reduced costs and by linear programs itself."""

    def __init__(self, setup: Setup, count: int = 12) -> None:
        pass

    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        return found
