"""The dense simplex method behind `LinearProgram`."""

import math

import numpy as np

from globopt.lp.data import LpData
from globopt.lp.dense import solver
from globopt.lp.dense.state import HEADER, PIVOTS
from globopt.lp.dense.tableau import basis_of, restart
from globopt.lp.solution import FAILED, INFEASIBLE, LpSolution, Warm
from globopt.model import Array
from globopt.runtime import current

_COLD = np.empty(0, np.int8)


class DenseEngine:
    """Each solve works on a copy of the state that it starts from, and hands that copy out as its warm start."""

    def __init__(self, data: LpData) -> None:
        self._data = data
        self._last: Warm | None = None
        self._revision = data.revision

    def solve(self, warm: Warm | None, cutoff: float) -> LpSolution:
        """Solve from `warm` or the last basis, and if that fails, from scratch."""
        data, warm = self._data, warm or self._last
        if warm is None:
            return self._solve(restart(data.A, _COLD), cutoff)
        fits = warm.state is not None and warm.revision is data.revision
        solution = self._solve(np.array(warm.state) if fits else restart(data.A, warm.basis), cutoff)
        return self._solve(restart(data.A, _COLD), cutoff) if solution is FAILED else solution

    def _solve(self, state: Array, cutoff: float) -> LpSolution:
        data, run, pivots = self._data, current(), 0
        while True:
            status, bound = solver.solve(state, data.A, data.cost, data.lower, data.upper, float(cutoff))
            pivots += int(state[PIVOTS])
            if status != solver.UNFINISHED or pivots > solver.pivot_limit(*data.A.shape):
                break
            run.check()
        run.count("lp_pivots", pivots)
        if status == solver.INFEASIBLE:
            return INFEASIBLE
        if status in (solver.FAILED, solver.UNFINISHED):
            self._last = None
            return FAILED
        # Where the matrix changes before each solve, nobody could use a tableau: keep only the basis.
        steady, self._revision = self._revision is data.revision, data.revision
        self._last = Warm(basis_of(state), state, data.revision)
        warm = self._last if steady else self._last.compact()
        size, count = data.size, len(data.lower)
        answer = state[HEADER : HEADER + 2 * count].copy()
        x, reduced, duals = answer[:size], answer[count : count + size], answer[count + size :]
        if status == solver.CUTOFF:
            return LpSolution("cutoff", bound, None, math.inf, duals, reduced, None, warm)
        value = float(data.cost.dot(x))
        if status == solver.UNBOUNDED:
            return LpSolution("unbounded", bound, x, value, ray=reduced / np.abs(reduced).max(), warm=warm)
        return LpSolution("optimal", min(bound, value), x, value, duals, reduced, None, warm)
