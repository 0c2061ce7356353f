"""The parts on rectangles. A min, max or norm term is left to the general relaxation, which lifts it."""

from globopt.hooks import Branching, Relaxation, Setup
from globopt.partitions import LargestError
from globopt_reverse_convex.boxes.branching import LargestErrorAtKinks
from globopt_reverse_convex.boxes.secant import Secant
from globopt_reverse_convex.recession import confined


def secant(setup: Setup) -> Relaxation:
    """Build the relaxation. On a sum of univariate functions it is three times as fast as the general one."""
    if setup.model.parts.rest is not None and not setup.model.callables:
        from globopt.general import General

        return General(setup)
    return Secant(confined(setup), setup.abs_gap, setup.rel_gap)


def largest_error(setup: Setup, pull: float = 0.5) -> Branching:
    """Build the branching rule."""
    return (LargestErrorAtKinks if isinstance(setup.relaxation, Secant) else LargestError)(setup, pull)
