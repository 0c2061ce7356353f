"""A linear program that is built once, then modified and solved again."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

from globopt.lp.data import LpData, as_matrix, suits_dense
from globopt.lp.exact import exact_certificate
from globopt.lp.solution import LpSolution, Warm, better, is_loose
from globopt.model import Array, Matrix, Polytope
from globopt.runtime import current

if TYPE_CHECKING:
    from globopt.lp.dense.engine import DenseEngine
    from globopt.lp.highs import HighsEngine

_PATIENCE = 3  # After so many loose answers that no other attempt could mend, loose ones are returned as they are.


class LinearProgram:
    """min cost'x over a polytope. It copies its data, and serves one thread at a time.

    `engine` is "dense", "highs" or "auto"; None takes the choice of the solve under way.
    Wherever `rows` or `columns` is asked for, any NumPy index will do, and numbers broadcast.
    """

    def __init__(self, polytope: Polytope, cost: Array | None = None, engine: str | None = None) -> None:
        self._choice = engine or current().lp_engine
        self._data = LpData(polytope)
        self._dense = self._dense_engine()
        self._patience = _PATIENCE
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
        solution = (self._dense or self._highs).solve(warm, cutoff)
        if solution.status == "failed" or (self._patience and is_loose(solution)):
            return self._mended(solution, warm, cutoff)
        return solution

    def _mended(self, best: LpSolution, warm: Warm | None, cutoff: float) -> LpSolution:
        """Return the first sound answer of further attempts, or the best of them."""
        for solution in chain([best], self._fallbacks(warm, cutoff)):
            if is_loose(solution) and solution.duals is not None:
                exact = exact_certificate(self._data.polytope(), self._data.cost, solution.duals)
                if exact is not None and exact.bound > solution.bound:
                    bound = min(exact.bound, solution.value)
                    solution = solution._replace(bound=bound, duals=exact.duals, reduced_costs=exact.reduced_costs)
            best = better(best, solution)
            if best.status != "failed" and not is_loose(best):
                return best
        self._patience = max(self._patience - 1, 0)
        return best

    def _fallbacks(self, warm: Warm | None, cutoff: float) -> Iterator[LpSolution]:
        if self._dense is not None:
            current().count("lp_fallbacks")
            yield self._highs.solve(warm, cutoff)
        yield from self._highs.retries()

    @cached_property
    def _highs(self) -> "HighsEngine":
        from globopt.lp.highs import HighsEngine

        return HighsEngine(self._data)

    def _dense_engine(self) -> "DenseEngine | None":
        if not suits_dense(self._data.A, self._choice):
            return None
        from globopt.lp.dense.engine import DenseEngine

        self._data.densify()
        return DenseEngine(self._data)
