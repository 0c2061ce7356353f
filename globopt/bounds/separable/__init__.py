"""A concave function as a sum of univariate concave functions of linear forms. Importing it imports Numba.

`split` finds the forms t = F x and a `table` that describes each function phi_k. The kernels take that table
and the index k, and may be called from Python or from other kernels. Split a convex function's negative.
"""

from globopt.bounds.separable.rest import Rest, plane_below
from globopt.bounds.separable.splitting import Separable, kinks, split
from globopt.bounds.separable.univariate import asymptote, derivative, domain, secant, shrink, value

__all__ = [
    "Rest",
    "Separable",
    "asymptote",
    "derivative",
    "domain",
    "kinks",
    "plane_below",
    "secant",
    "shrink",
    "split",
    "value",
]
