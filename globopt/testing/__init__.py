"""The conformance kit: named checks that hold any part to its promise. The manual is docs/plugins.md.

Each check takes problems, and then a method and parts as `globopt.solve` does. It raises `Violation`.
The checks need Hypothesis, from the extra "testing".
"""

from globopt.hooks.violation import Violation
from globopt.testing.checks import (
    CHECKS,
    check_bounds_hold,
    check_children_cover_parent,
    check_first_regions_cover,
    check_regions_hold_their_samples,
    check_set_up_repeats,
    check_tightenings_hold,
)
from globopt.testing.parts import check_part

__all__ = [
    "CHECKS",
    "Violation",
    "check_bounds_hold",
    "check_children_cover_parent",
    "check_first_regions_cover",
    "check_part",
    "check_regions_hold_their_samples",
    "check_set_up_repeats",
    "check_tightenings_hold",
]
