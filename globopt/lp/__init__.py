"""Linear programs whose bounds are proved from the original data, whichever engine solved them.

Compiled kernels use `globopt.lp.dense`. The manual is docs/lp.md.
"""

from globopt.lp.certificates import safe_bound
from globopt.lp.enclosure import enclose
from globopt.lp.exact import exact_bound
from globopt.lp.extremes import Extrema, extrema, maxima, minima, ranges
from globopt.lp.implied import propagate
from globopt.lp.program import LinearProgram
from globopt.lp.solution import LpSolution, Warm

__all__ = [
    "Extrema",
    "LinearProgram",
    "LpSolution",
    "Warm",
    "enclose",
    "exact_bound",
    "extrema",
    "maxima",
    "minima",
    "propagate",
    "ranges",
    "safe_bound",
]
