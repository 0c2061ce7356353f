"""A sparse revised simplex method for kernels, for programs whose rows change from one solve to the next."""

from globopt.lp.sparse.pivoting import tableau_row
from globopt.lp.sparse.program import AT_ZERO, SparseLp, allocate, close_row, has_room
from globopt.lp.sparse.solver import Status, solve

__all__ = ["AT_ZERO", "SparseLp", "Status", "allocate", "close_row", "has_room", "solve", "tableau_row"]
