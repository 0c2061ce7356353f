"""The HiGHS engine: for large sparse programs, and for those on which the dense engine fails."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import highspy
import numpy as np

from globopt.lp.certificates import Certificate, certify, checked_ray, proves_empty
from globopt.lp.data import LpData, entries
from globopt.lp.implied import propagate
from globopt.lp.scaling import as_given, by_entries, by_ranges, power_of_two
from globopt.lp.solution import AT_LOWER, AT_UPPER, BASIC, FAILED, INFEASIBLE, LpSolution, Warm
from globopt.model import Array, Polytope
from globopt.runtime import current

_Model = highspy.HighsModelStatus
_PLACES = (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kUpper)
_SLICE_SECONDS = 0.5
_PRESOLVED_ENTRIES = 20_000  # A presolved run starts anew in each slice, so it must be short.
_NOISE = 1e-12
_GAP = 1e-10
_OPTIONS = {"output_flag": False, "solver": "simplex", "threads": 1, "small_matrix_value": 1e-12}


class _Attempt(NamedTuple):
    """A way to hand a program to HiGHS."""

    units: Callable[[Array, Array, Array, int, Array, Array], Array]
    primal_tolerance: float = 1e-9
    dual_tolerance: float = 1e-9
    is_scaled_again: bool = False
    is_presolved: bool = False


_USUAL = _Attempt(by_entries)
_RETRIES = (
    _Attempt(by_ranges, 1e-10, 1e-10),
    _Attempt(by_entries, 1e-10, 1e-10),
    _Attempt(as_given, 1e-9, 1e-10, is_scaled_again=True, is_presolved=True),
    _Attempt(by_entries, 1e-7, is_scaled_again=True),
)


class HighsEngine:
    """Keeps a scaled copy of the data in HiGHS, and checks each answer against the original."""

    def __init__(self, data: LpData) -> None:
        self._data = data
        self._highs = highspy.Highs()
        self._revision: object = None
        self._last: Warm | None = None
        self._cost_unit = 1.0
        self._units = self._lower = self._upper = np.empty(0)
        self._configure(_OPTIONS)

    def retries(self) -> Iterator[LpSolution]:
        """After `solve`, yield answers from scratch in other units and settings, and last a proof of emptiness."""
        if self._revision is not self._data.revision or not self._is_sound():
            return
        has_point = False
        for attempt in _RETRIES:
            solution = self._afresh(attempt)
            has_point |= solution.x is not None
            yield solution
        if not has_point and self._violation_is_positive():
            yield INFEASIBLE

    def _afresh(self, attempt: _Attempt) -> LpSolution:
        self._load(attempt, *entries(self._data.A))
        self._update()
        solution = self._attempt(math.inf)
        self._configure({"presolve": "off"})
        self._last = solution.warm
        return solution

    def _is_sound(self) -> bool:
        data = self._data
        return bool(
            ((data.lower <= data.upper) & (data.lower < np.inf) & (data.upper > -np.inf)).all()
            and np.isfinite(data.cost).all()
        )

    def solve(self, warm: Warm | None, cutoff: float) -> LpSolution:
        """Solve from `warm` or the last basis."""
        data = self._data
        if not self._is_sound():
            return INFEASIBLE if (data.lower > data.upper).any() else FAILED
        start = warm or self._last
        if self._revision is not data.revision:
            rows, columns, values = entries(data.A)
            if not np.isfinite(values).all():
                return FAILED
            filled = np.bincount(rows, minlength=data.A.shape[0]) > 0
            if not filled.any():
                return _without_entries(data.polytope(), data.cost)
            self._load(_USUAL, rows, columns, values)
        self._update()
        if start is not None and start is not self._last:
            self._set_basis(start)
        solution = self._attempt(cutoff)
        self._last = solution.warm
        return solution

    def _configure(self, options: dict) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _load(self, attempt: _Attempt, rows: Array, columns: Array, values: Array) -> None:
        data, size = self._data, self._data.size
        self._configure(
            {
                "primal_feasibility_tolerance": attempt.primal_tolerance,
                "dual_feasibility_tolerance": attempt.dual_tolerance,
                "simplex_scale_strategy": 2 if attempt.is_scaled_again else 0,
                "presolve": "on" if attempt.is_presolved and len(values) <= _PRESOLVED_ENTRIES else "off",
            }
        )
        self._units = attempt.units(rows, columns, values, size, data.lower, data.upper)
        self._lower, self._upper = data.lower / self._units, data.upper / self._units
        height = data.A.shape[0]
        self._highs.passModel(
            *(size, height, len(values), int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(np.zeros(size), self._lower[:size], self._upper[:size], self._lower[size:], self._upper[size:]),
            np.searchsorted(rows, np.arange(height + 1)).astype(np.int32),
            columns.astype(np.int32),
            values * self._units[columns] / self._units[size + rows],
            np.zeros(size, np.int32),
        )
        self._revision, self._last = data.revision, None

    def _update(self) -> None:
        """Hand over the costs, and the bounds that changed."""
        data, size, highs = self._data, self._data.size, self._highs
        cost = data.cost * self._units[:size]
        self._cost_unit = float(power_of_two(np.abs(cost).max() or 1.0)) / 64
        highs.changeColsCost(size, np.arange(size, dtype=np.int32), cost / self._cost_unit)
        lower, upper = data.lower / self._units, data.upper / self._units
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        if len(columns := changed[changed < size]):
            highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        for place in changed[len(columns) :].tolist():
            highs.changeRowBounds(place - size, lower[place], upper[place])
        self._lower, self._upper = lower, upper

    def _set_basis(self, warm: Warm) -> None:
        places = [_PLACES[place] for place in warm.basis_for(len(self._units)).tolist()]
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = places[: self._data.size], places[self._data.size :]
        self._highs.setBasis(basis)

    def _run(self, cutoff: float) -> highspy.HighsModelStatus:
        """Run in slices of time, between which the solve's limits are checked."""
        highs, run, seconds = self._highs, current(), _SLICE_SECONDS
        budget = 10_000 + 50 * len(self._units)
        margin = 1e-9 * abs(cutoff) if math.isfinite(cutoff) else 0.0
        highs.setOptionValue("objective_bound", float(cutoff + margin) / self._cost_unit)
        self._last = None
        while True:
            highs.setOptionValue("simplex_iteration_limit", min(max(budget, 0), 2**31 - 1))
            highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
            if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _Model.kNotset:
                # HiGHS refuses a thread count other than that of its pool, which another library may have started.
                highs.setOptionValue("threads", 0)
                highs.run()
            valid, pivots = highs.getInfoValue("simplex_iteration_count")
            pivots = max(pivots, 0) if valid == highspy.HighsStatus.kOk else 0
            run.count("lp_pivots", pivots)
            if (status := highs.getModelStatus()) != _Model.kTimeLimit:
                return status
            run.check()
            budget -= pivots
            if not pivots or highs.getOptionValue("presolve")[1] == "on":  # Nothing of the slice is kept.
                seconds *= 2

    def _attempt(self, cutoff: float) -> LpSolution:
        status = self._run(cutoff)
        polytope, cost, size = self._data.polytope(), self._data.cost, self._data.size
        if status == _Model.kInfeasible:
            return INFEASIBLE if self._proved_empty(polytope) else FAILED
        found = self._highs.getSolution()
        if not (found.value_valid and found.dual_valid):
            return FAILED
        values = np.array(found.col_value + found.row_value)
        warm = self._warm(values)
        x = (values[:size] * self._units[:size]).clip(polytope.lower, polytope.upper)
        if status == _Model.kUnbounded:
            ray = checked_ray(polytope, cost, _denoised(self._highs.getPrimalRay()[2]) * self._units[:size])
            if ray is None or not polytope.contains(x):
                return FAILED
            return LpSolution("unbounded", -math.inf, x, float(cost @ x), ray=ray, warm=warm)
        bound, duals, reduced = self._certificate(polytope, np.array(found.row_dual))
        value = float(cost @ x)
        closed = status == _Model.kOptimal or value - bound <= _GAP * (np.abs(cost) @ np.abs(x))
        if closed and bound > -math.inf and polytope.contains(x):
            return LpSolution("optimal", min(bound, value), x, value, duals, reduced, None, warm)
        if status == _Model.kObjectiveBound and bound < cutoff < math.inf:
            return self._attempt(math.inf)
        return LpSolution("cutoff" if bound >= cutoff else "failed", bound, None, math.inf, duals, reduced, None, warm)

    def _certificate(self, polytope: Polytope, scaled_duals: Array) -> Certificate:
        cost, factors = self._data.cost, self._cost_unit / self._units[polytope.size :]
        certificate = certify(polytope, cost, scaled_duals * factors)
        if certificate.bound == -math.inf:
            certificate = certify(polytope, cost, _denoised(scaled_duals) * factors)
        if certificate.bound == -math.inf:
            # Reduced costs would refer to the implied bounds, which the caller does not have.
            implied = certify(propagate(polytope), cost, certificate.duals)
            certificate = implied._replace(reduced_costs=np.zeros(polytope.size))
        return certificate

    def _proved_empty(self, polytope: Polytope) -> bool:
        _, exists, ray = self._highs.getDualRay()
        row_units = self._units[polytope.size :]
        if exists and any(proves_empty(polytope, guess / row_units) for guess in (ray, _denoised(ray))):
            return True
        implied = propagate(polytope)
        return bool((implied.lower > implied.upper).any())

    def _violation_is_positive(self) -> bool:
        """Minimise the rows' total violation, which is always solvable; its duals are a Farkas ray if there is one."""
        from scipy import sparse

        polytope = self._data.polytope()
        slacks = sparse.diags_array(self._units[polytope.size :])
        count = 2 * slacks.shape[0]
        A = sparse.hstack([sparse.csr_array(polytope.A), slacks, -slacks], format="csr")
        lower, upper = np.r_[polytope.lower, np.zeros(count)], np.r_[polytope.upper, np.full(count, np.inf)]
        elastic = LpData(Polytope(A, polytope.row_lower, polytope.row_upper, lower, upper))
        elastic.cost[polytope.size :] = 1.0
        found = map(HighsEngine(elastic)._afresh, (_USUAL, *_RETRIES))
        duals = next((one.duals for one in found if one.status == "optimal"), None)
        return duals is not None and proves_empty(polytope, duals)

    def _warm(self, values: Array) -> Warm | None:
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        basis = np.where(self._upper - values < values - self._lower, AT_UPPER, AT_LOWER).astype(np.int8)
        basis[np.where(basic >= 0, basic, self._data.size - 1 - basic)] = BASIC
        return Warm(basis)


def _denoised(values: Array) -> Array:
    return np.where(np.abs(values) > _NOISE * np.abs(values).max(), values, 0.0)


def _without_entries(polytope: Polytope, cost: Array) -> LpSolution:
    """Solve a program whose matrix is zero, for which HiGHS gives no basis and no rays."""
    if (polytope.row_lower > 0).any() or (polytope.row_upper < 0).any():
        return INFEASIBLE
    inside = np.clip(0.0, polytope.lower, polytope.upper)
    best = np.where(cost > 0, polytope.lower, np.where(cost < 0, polytope.upper, inside))
    x = np.where(np.isfinite(best), best, inside)
    warm = Warm(np.where(x > polytope.lower, AT_UPPER, AT_LOWER).astype(np.int8))
    if np.isinf(best).any():
        return LpSolution("unbounded", -math.inf, x, float(cost @ x), ray=np.sign(best - x), warm=warm)
    bound, duals, reduced = certify(polytope, cost, np.zeros(len(polytope.row_lower)))
    return LpSolution("optimal", bound, x, float(cost @ x), duals, reduced, None, warm)
