"""The original data of a linear program, which the engines read and every proof goes back to."""

import warnings
from typing import Any

import numpy as np

from globopt.errors import InputError, suggestion
from globopt.model import Array, Matrix, Polytope, dense
from globopt.model.arrays import stack

ENGINES = ("auto", "dense", "highs")

_ALWAYS_DENSE, _NEVER_DENSE = 100_000, 1_000_000
_DENSITY = 0.1
"""Between those numbers of matrix cells, the dense engine takes a matrix with this share of nonzeros."""


class LpData:
    """min cost'x with lower <= (x, A x) <= upper. `revision` is a new object after each change of A."""

    __slots__ = ("A", "cost", "lower", "revision", "size", "upper")

    def __init__(self, polytope: Polytope) -> None:
        A = polytope.A
        self.A: Matrix = np.array(A, dtype=float, order="C") if isinstance(A, np.ndarray) else A.tocsr().astype(float)
        self.size = polytope.size
        self.cost = np.zeros(self.size)
        self.lower = np.concatenate((polytope.lower, polytope.row_lower), dtype=float)
        self.upper = np.concatenate((polytope.upper, polytope.row_upper), dtype=float)
        self.revision = object()

    def polytope(self) -> Polytope:
        """Return the feasible set, as a view that later changes show through."""
        size = self.size
        return Polytope(self.A, self.lower[size:], self.upper[size:], self.lower[:size], self.upper[:size])

    def densify(self) -> None:
        """Hold the matrix as a C-ordered array from now on."""
        if not isinstance(self.A, np.ndarray):
            self.A = np.ascontiguousarray(dense(self.A))

    def set_entries(self, rows: Array, columns: Array, values: Array | float) -> None:
        """Assign A[rows, columns] = values."""
        if isinstance(self.A, np.ndarray):
            self.A[rows, columns] = values
        else:
            from scipy.sparse import SparseEfficiencyWarning

            rows, columns, values = (part.flatten() for part in np.broadcast_arrays(rows, columns, values))
            with warnings.catch_warnings(action="ignore", category=SparseEfficiencyWarning):
                self.A[rows, columns] = values
        self.revision = object()

    def set_rows(self, rows: Array | slice, A: Matrix) -> None:
        """Assign whole rows."""
        if isinstance(self.A, np.ndarray):
            self.A[rows] = dense(A)
        else:
            source = np.arange(self.A.shape[0])
            source[rows] = len(source) + np.arange(np.size(source[rows])).reshape(np.shape(source[rows]))
            self.A = stack(self.A, A.reshape(-1, self.size))[source]
        self.revision = object()

    def add_rows(self, A: Matrix, lower: Array | float, upper: Array | float) -> None:
        """Append the rows lower <= A x <= upper."""
        A = A if A.ndim == 2 else A.reshape(1, -1)
        self.lower = np.concatenate((self.lower, np.full(A.shape[0], lower, dtype=float)))
        self.upper = np.concatenate((self.upper, np.full(A.shape[0], upper, dtype=float)))
        self.A = np.ascontiguousarray(stack(self.A, dense(A))) if isinstance(self.A, np.ndarray) else stack(self.A, A)
        self.revision = object()


def entries(A: Matrix) -> tuple[Array, Array, Array]:
    """Return the rows, columns and values of the nonzero entries, row by row."""
    if isinstance(A, np.ndarray):
        rows, columns = A.nonzero()
        return rows, columns, A[rows, columns]
    listed = A.tocsr().tocoo()
    kept = listed.data != 0
    return listed.row[kept].astype(np.intp), listed.col[kept].astype(np.intp), listed.data[kept]


def suits_dense(A: Matrix, engine: str) -> bool:
    """Say whether this choice of engine means the dense one for this matrix."""
    if engine not in ENGINES:
        raise InputError(f"{engine!r} is unknown; {suggestion(engine, ENGINES)}", "lp_engine")
    if engine != "auto":
        return engine == "dense"
    cells = A.shape[0] * A.shape[1]
    if not _ALWAYS_DENSE < cells <= _NEVER_DENSE:
        return cells <= _ALWAYS_DENSE
    return bool((np.count_nonzero(A) if isinstance(A, np.ndarray) else A.nnz) >= _DENSITY * cells)


def as_matrix(A: Any) -> Matrix:
    """Return a SciPy matrix in row form, and anything else as an array of floats."""
    return A.tocsr() if hasattr(A, "tocsr") else np.asarray(A, dtype=float)
