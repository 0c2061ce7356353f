"""The LP of a region on either engine. Each solves it, and runs a round of bound tightening."""

import math
from typing import Any

import numpy as np

from globopt.lp import LinearProgram, dense
from globopt.model import Matrix, Polytope
from globopt.runtime import current
from globopt_solr.envelope import tightening
from globopt_solr.envelope.estimators import fit, fit_all
from globopt_solr.envelope.tightening import ENDS, Program

_MOST_CALLS = 100  # Of the dense engine for one LP; it hands control back after a fraction of a second.
_MOST_RATIOS = 20  # In a round on HiGHS, where LPs are dear.


class Engine:
    """What both engines share. Each verb returns a bound, and whether `program.minimiser` is now the LP's."""

    def __init__(self, program: Program) -> None:
        self.program = program
        count, planes, kinds = program.estimators.planes.shape
        self.shape = len(program.lower) - len(program.cost), len(program.cost)
        ratio, plane, kind = np.indices((count, planes, kinds)).reshape(3, -1)
        self.places = self.shape[0] - 1 - (count - ratio) * planes + plane, program.size + kind * count + ratio
        """The row and the column of each entry of the planes."""


class DenseEngine(Engine):
    """The compiled simplex method. A child inherits only the basis, as all its planes are fitted anew."""

    def __init__(self, program: Program, rows: Matrix) -> None:
        super().__init__(program)
        self._A, self._state = np.zeros(self.shape), np.empty(0)
        self._A[: rows.shape[0], : rows.shape[1]] = rows if isinstance(rows, np.ndarray) else rows.toarray()
        self._A[-1] = program.cost

    @property
    def basis(self) -> Any:
        """The basis of the last LP."""
        return dense.basis_of(self._state)

    def relax(self, basis: Any, cutoff: float) -> tuple[float, bool]:
        """Fit the planes and minimise the cost."""
        fit_all(self.program.estimators)
        self._A[self.places] = self.program.estimators.planes.ravel()
        for start in (basis, None) if isinstance(basis, np.ndarray) else (None,):
            self._state = dense.start(self._A) if start is None else dense.restart(self._A, start)
            if (found := self._solve(cutoff))[0] > -math.inf:
                break
        return found

    def tighten(self, cutoff: float, enough: float) -> tuple[float, bool]:
        """Narrow the ranges, and minimise the cost again."""
        counts, run = np.zeros(2, np.int64), current()
        status, bound = tightening.tighten_round(self.program, self._A, self._state, cutoff, enough, counts)
        run.count("lp_solves", int(counts[0]))
        run.count("lp_pivots", int(counts[1]))
        return (
            self.relax(self.basis, cutoff)
            if status in (dense.FAILED, dense.UNFINISHED)
            else (bound, status == dense.OPTIMAL)
        )

    def _solve(self, cutoff: float) -> tuple[float, bool]:
        program, run = self.program, current()
        run.count("lp_solves")
        for _ in range(_MOST_CALLS):
            run.check()
            status, bound = dense.solve(self._state, self._A, program.cost, program.lower, program.upper, cutoff)
            run.count("lp_pivots", dense.pivots(self._state))
            if status != dense.UNFINISHED:
                break
        if status == dense.OPTIMAL:
            tightening.record_minimiser(program, dense.point(self._state))
        return bound, status == dense.OPTIMAL


class HighsEngine(Engine):
    """For an LP that is large and sparse, or on which the dense engine has failed."""

    def __init__(self, program: Program, rows: Matrix) -> None:
        from scipy import sparse

        super().__init__(program)
        above, columns = sparse.csr_array(rows, copy=True), self.shape[1]
        above.resize((self.shape[0] - 1, columns))
        A = sparse.vstack([above, sparse.csr_array(program.cost[None])], format="csr")
        sides = program.lower[columns:], program.upper[columns:], program.lower[:columns], program.upper[:columns]
        self._lp = LinearProgram(Polytope(A, *sides), engine="highs")
        self.basis: Any = None

    def relax(self, basis: Any, cutoff: float) -> tuple[float, bool]:
        """Fit the planes and minimise the cost."""
        program = self.program
        fit_all(program.estimators)
        self._load(math.inf)
        self._lp.set_cost(program.cost)
        solution = self._lp.solve(None if isinstance(basis, np.ndarray) else basis, cutoff)
        self.basis = solution.warm
        if solution.x is not None:
            tightening.record_minimiser(program, solution.x)
        return solution.bound, solution.x is not None

    def tighten(self, cutoff: float, enough: float) -> tuple[float, bool]:
        """Narrow the ranges, and minimise the cost again."""
        program, errors = self.program, np.empty(len(self.program.estimators.shifts))
        direction = np.empty(len(program.cost))
        tightening.begin_round(program, errors)
        for ratio in np.argsort(-errors, kind="stable")[:_MOST_RATIOS].tolist():
            self._load(cutoff)
            for end in range(len(ENDS)):
                if tightening.aim(program, ratio, end, direction):
                    self._lp.set_cost(direction)
                    if (solution := self._lp.solve()).status == "infeasible":
                        return math.inf, False
                    tightening.move_end(program, ratio, end, direction, solution.bound)
                    if solution.x is not None:
                        tightening.record(program, solution.x)
            fit(program.estimators, ratio)
        return self.relax(self.basis, cutoff)

    def _load(self, cutoff: float) -> None:
        program, columns = self.program, self.shape[1]
        self._lp.set_entries(*self.places, program.estimators.planes.ravel())
        self._lp.set_bounds(program.lower[:columns], program.upper[:columns])
        self._lp.set_row_bounds(program.lower[columns:], np.append(program.upper[columns:-1], cutoff))
