"""The one home of rounding allowances, tolerances and sizes. Kernels may read these constants too."""

__all__ = [
    "FEASIBILITY",
    "FUNCTION_ERROR",
    "INFINITE",
    "NEGLIGIBLE",
    "ROUNDOFF",
    "STEEP",
    "TINY",
    "WIDE",
]

ROUNDOFF = 1.12e-16
"""Just above the relative error of one floating-point operation. A sum of k products is off by at most k of these,
times the sum of their magnitudes, in any order (Higham, Accuracy and Stability of Numerical Algorithms, 3.1)."""

FUNCTION_ERROR = 1e-15
"""The relative error of a library function such as exp, log or pow, with a few operations around it."""

TINY = 1e-290
"""Below this a number is near underflow, where relative errors no longer hold."""

NEGLIGIBLE = 1e-10
"""Against an infinite bound, a sum counts as zero below this share of its terms' magnitudes."""

FEASIBILITY = 1e-6
"""A reported point meets each constraint within this much, times max(1, |right-hand side|)."""

WIDE = 1e6
"""A range this wide, such as a big-M bound, says nothing of a variable's scale, and its rounding can cost a gap."""

STEEP = 1e15
"""No LP solver takes a larger coefficient or derived bound, so a slope beyond this counts as vertical."""

INFINITE = 1e100
"""The limit on a problem's data. A bound beyond it is no bound."""
