"""A linear program that is built once, then modified and solved again."""

import math
from typing import Any, Protocol

from globopt.lp.data import LpData, as_matrix, suits_dense
from globopt.lp.solution import LpSolution, Warm
from globopt.model import Array, Matrix, Polytope
from globopt.runtime import current


class Engine(Protocol):
    """Solves the program as it now stands, and reports only what it has checked."""

    def solve(self, warm: Warm | None, cutoff: float) -> LpSolution: ...


class LinearProgram:
    """min cost'x over a polytope. It copies its data, and serves one thread at a time.

    `engine` is "dense", "highs" or "auto"; None takes the choice of the solve under way.
    Wherever `rows` or `columns` is asked for, any NumPy index will do, and numbers broadcast.
    """

    def __init__(self, polytope: Polytope, cost: Array | None = None, engine: str | None = None) -> None:
        self._choice = engine or current().lp_engine
        self._data = LpData(polytope)
        self._dense = self._dense_engine()
        self._highs: Engine | None = None
        if cost is not None:
            self._data.cost[:] = cost

    def set_cost(self, cost: Array) -> None:
        """Replace the cost vector."""
        self._data.cost[:] = cost

    def set_bounds(self, lower: Array | float, upper: Array | float, columns: Any = None) -> None:
        """Replace the bounds of some variables, or of all."""
        data, index = self._data, slice(None) if columns is None else columns
        data.lower[: data.size][index] = lower
        data.upper[: data.size][index] = upper

    def set_row_bounds(self, lower: Array | float, upper: Array | float, rows: Any = None) -> None:
        """Replace the sides of some rows, or of all."""
        data, index = self._data, slice(None) if rows is None else rows
        data.lower[data.size :][index] = lower
        data.upper[data.size :][index] = upper

    def set_entries(self, rows: Any, columns: Any, values: Array | float) -> None:
        """Assign A[rows[k], columns[k]] = values[k] for every k."""
        self._data.set_entries(rows, columns, values)

    def set_rows(self, rows: Any, A: Matrix) -> None:
        """Replace all the coefficients of some rows."""
        self._data.set_rows(rows, as_matrix(A))

    def add_rows(self, A: Matrix, lower: Array | float, upper: Array | float) -> None:
        """Append the rows lower <= A x <= upper."""
        self._data.add_rows(as_matrix(A), lower, upper)
        if not suits_dense(self._data.A, self._choice):
            self._dense = None

    def solve(self, warm: Warm | None = None, cutoff: float = math.inf) -> LpSolution:
        """Solve from `warm`, or else from where the last solve ended. It may stop once bound >= cutoff."""
        run = current()
        run.check()
        run.count("lp_solves")
        if self._dense is not None:
            solution = self._dense.solve(warm, cutoff)
            if solution.status != "failed":
                return solution
            run.count("lp_fallbacks")
        if self._highs is None:
            from globopt.lp.highs import HighsEngine

            self._highs = HighsEngine(self._data)
        return self._highs.solve(warm, cutoff)

    def _dense_engine(self) -> Engine | None:
        if not suits_dense(self._data.A, self._choice):
            return None
        from globopt.lp.dense.engine import DenseEngine

        self._data.densify()
        return DenseEngine(self._data)
