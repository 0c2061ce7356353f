"""The LP that cones and simplices share."""

import numpy as np

from globopt.lp import LinearProgram
from globopt.model import Array, Polytope, matrix
from globopt_reverse_convex.model import StandardForm


class HullProgram(LinearProgram):
    """min cost'x over the polytope, with M x = origin + weights'directions, weights >= 0, and a few more rows.

    The directions are never inverted, so a thin region may weaken the safe bound, but cannot falsify it.
    """

    def __init__(self, program: StandardForm, polytope: Polytope, M: Array, count: int, linear: Array) -> None:
        """`count` is the number of directions, and `linear` the part of those rows that is in x."""
        size, height = polytope.size, len(polytope.row_lower)
        rows, columns = polytope.A.nonzero()
        entries = np.asarray(polytope.A[rows, columns]) if len(rows) else np.empty(0)
        A = matrix({"shape": (height, size + count), "row": rows, "col": columns, "data": entries}, None, "A_ub")
        lower, upper = np.append(polytope.lower, np.zeros(count)), np.append(polytope.upper, np.full(count, np.inf))
        self._block = np.pad(np.vstack([M, linear]), ((0, 0), (0, count)))
        free = np.full(len(self._block), np.inf)
        wider = Polytope(A, polytope.row_lower, polytope.row_upper, lower, upper).with_rows(self._block, -free, free)
        super().__init__(wider, np.append(program.cost, np.zeros(count)))
        self._size, self._links, self._rows = size, len(M), slice(height, None)

    def set_region(self, origin: Array, directions: Array, most: float, rows: Array, sides: Array) -> None:
        """Set the region, the greatest weight, and the weights' coefficients and the sides of the other rows."""
        self._block[: self._links, self._size :], self._block[self._links :, self._size :] = -directions.T, rows
        self.set_rows(self._rows, self._block)
        self.set_row_bounds(np.concatenate([origin, sides[0]]), np.concatenate([origin, sides[1]]), self._rows)
        self.set_bounds(0.0, most, slice(self._size, None))
