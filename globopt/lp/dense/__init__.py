"""A dense simplex method for other Numba kernels to call. Importing it imports Numba.

The program is min cost'x with lower <= (x, A x) <= upper: bounds come for the n columns, then the m rows.
Arrays are C-ordered float64. Everything that a child inherits from its parent is one flat array, the state.
"""

from globopt.lp.data import suits_dense
from globopt.lp.dense.lazy import make_lazy
from globopt.lp.dense.proofs import safe_bound
from globopt.lp.dense.reduction import reduce_ranges
from globopt.lp.dense.solver import CUTOFF, FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED, UNFINISHED, solve
from globopt.lp.dense.state import multipliers, pivots, point, state_size
from globopt.lp.dense.tableau import basis_of, replace_row, restart, start

__all__ = [
    "CUTOFF",
    "FAILED",
    "INFEASIBLE",
    "OPTIMAL",
    "UNBOUNDED",
    "UNFINISHED",
    "basis_of",
    "make_lazy",
    "multipliers",
    "pivots",
    "point",
    "reduce_ranges",
    "replace_row",
    "restart",
    "safe_bound",
    "solve",
    "start",
    "state_size",
    "suits_dense",
]
