"""Finite ranges for the variables in products, where the file gives none."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from globopt.errors import Infeasible, InputError
from globopt.lp import enclose
from globopt.model import Array, Function, Problem
from globopt.runtime import current
from globopt_quadratic.ellipsoid import apply_ellipsoid
from globopt_quadratic.forms import Forms, forms_of
from globopt_quadratic.lifting import lifting_of
from globopt_quadratic.local import WIDE
from globopt_quadratic.model import Model
from globopt_quadratic.program import BoxProgram, envelopes
from globopt_quadratic.propagation import propagate
from globopt_quadratic.scouting import feasible_points
from globopt_quadratic.unbounded import refuse_if_unbounded

_PASSES = 6
_MARGIN = 1e-4
_FARTHEST = 1e100
_TAILS = (1e-4, 1e-2, 1.0, 1e2, 1e4, 1e6, 1e8)
_PROBES = (1e2, 1e8)


def model_of(problem: Problem, cost: Function, *, everything: bool = False) -> Model:
    """Return the model, with ranges for the variables in products, or for all. It may raise what `prepare` may.

    The cheap means come first. Only what they leave open is bounded with the help of a feasible point.
    """
    box = _Box(problem, cost, everything)
    is_left = box.shrink()
    if is_left and box.open().any():
        for _ in box.improvements():
            is_left = box.shrink() and (box.is_enough() or (box.cut_tails() and box.shrink()))
            if not is_left or box.is_enough():
                break
        if not len(box.known):
            is_left = box.cut_tails() and box.shrink()
    box.restore_huge()
    if not is_left or (box.lower > box.upper).any():
        if not len(box.known):
            raise Infeasible("the ranges that the constraints imply are empty")
        box.lower, box.upper = box.known[0].copy(), box.known[0].copy()
    box.check_reach()
    if not (box.upper - box.lower < math.inf).all():
        box.check_ends()
    return Model(cost, box.forms, box.lower, box.upper, box.known)


class _Box:
    """Ranges that hold every feasible point whose cost is at most `cutoff`.

    A huge bound usually stands for none, and would cost all precision, so it is set aside at first.
    """

    def __init__(self, problem: Problem, cost: Function, everything: bool) -> None:
        self.problem, self.cost, self.everything = problem, cost, everything
        self.forms: Forms = forms_of(cost, problem.constraints, problem.polytope)
        self.lower, self.upper = self._outer = problem.polytope.lower, problem.polytope.upper
        self._set_huge_aside()
        self.known, self.cutoff = np.empty((0, problem.size)), math.inf

    def open(self) -> Array:
        """Say which variables still need a range."""
        is_open = self.upper - self.lower == math.inf
        if self.everything or not is_open.any():
            return is_open
        return is_open & self.forms.variables_of(self.forms.products_in(self.lower, self.upper), len(is_open))

    def is_enough(self) -> bool:
        """Say whether the ranges will do. Huge ones do for a convex problem that is settled without a program."""
        if not (is_open := self.open()).any():
            return True
        lower, upper = np.maximum(self.lower, self._outer[0]), np.minimum(self.upper, self._outer[1])
        if self.everything or not len(self.known) or not ((upper - lower)[is_open] < math.inf).all():
            return False
        return Model(self.cost, self.forms, lower, upper, self.known).is_settled()

    def shrink(self) -> bool:
        """Apply propagation, linear programs and ellipsoids while they close sides. Return False if it is empty."""
        is_left = self._shrink()
        self._set_huge_aside()
        return is_left

    def restore_huge(self) -> None:
        """Take back the bounds that were set aside."""
        self.lower, self.upper = np.maximum(self.lower, self._outer[0]), np.minimum(self.upper, self._outer[1])

    def improvements(self) -> Iterator[None]:
        """Look for feasible points by local search, and pause at each that lowers the cutoff."""
        for points in feasible_points(self.problem, self.forms, self.lower.copy(), self.upper.copy()):
            if len(points):
                best = points[self.cost(points).argmin()]
                cost = float(self.cost(best))
                if cost + 2 * (margin := _MARGIN * max(1.0, abs(cost))) < self.cutoff:
                    self.known, self.cutoff = best[None], cost + margin
                    yield

    def cut_tails(self) -> bool:
        """Close each open side where the linear program shows that no point beyond some distance is good enough."""
        for variable in self.open().nonzero()[0].tolist():
            middle = self.known[0] if len(self.known) else np.minimum(np.maximum(0.0, self.lower), self.upper)
            for sign, ends in ((1.0, self.upper), (-1.0, self.lower)):
                if math.isinf(ends[variable]):
                    ends[variable] = self._tail(variable, middle[variable], sign)
            if not propagate(self.forms, self.lower, self.upper, self.cutoff):
                return False
        return True

    def check_reach(self) -> None:
        """Refuse a finite bound whose products would overflow."""
        ends = np.abs([self.lower, self.upper])
        if (is_far := (ends > _FARTHEST) & (ends < math.inf)).any():
            is_factor = self.forms.variables_of(self.forms.second >= 0, len(self.lower))
            for at in (is_far.any(axis=0) & is_factor).nonzero()[0]:
                raise InputError(f"reaches beyond {_FARTHEST:g}; write null (None) for no bound", f"bounds[{at}]")

    def check_ends(self) -> None:
        """Refuse what is left infinite, unless the linear programs are bounded and converge all the same.

        That allows a half-line for a variable whose partners in products are all bounded: they are branched on.
        """
        is_open, forms = self.open(), self.forms
        slopes, widths = self.cost.linear, self.upper - self.lower
        falls = ((slopes > 0) & (self.lower == -math.inf)) | ((slopes < 0) & (self.upper == math.inf))
        if not (is_open.any() or falls.any() or (widths[self.cost.nonlinear_variables()] == math.inf).any()):
            return
        is_twin = forms.products_in(self.lower, self.upper) & is_open[forms.first] & is_open[forms.second]
        is_stuck = is_open & (self.everything | (np.isinf(self.lower) & np.isinf(self.upper)))
        is_stuck[forms.first[is_twin]] = True
        if not is_stuck.any():
            solution = self._program(self.lower, self.upper).solve(None, math.inf)[1]
            if solution.status != "unbounded":
                return
        if not len(self.known):
            next(self.improvements(), None)
        refuse_if_unbounded(self.problem, self.cost, self.known, is_certain=not is_open.any())
        at = int((is_stuck if is_stuck.any() else is_open).argmax())
        name = at if self.problem.variables is None else repr(self.problem.variables[at])
        side = "lower" if self.lower[at] == -math.inf else "upper"
        raise InputError(f"variable {name} needs a finite {side} bound, and none could be derived", "bounds")

    def _set_huge_aside(self) -> None:
        self.restore_huge()
        lower, upper = self._outer = self.lower, self.upper
        self.lower, self.upper = np.where(lower > -WIDE, lower, -math.inf), np.where(upper < WIDE, upper, math.inf)

    def _shrink(self) -> bool:
        for turn in range(_PASSES):
            if not propagate(self.forms, self.lower, self.upper, self.cutoff):
                return False
            if not self.open().any():
                return True
            before = self._infinite_sides()
            if turn == 0 and len(self.problem.polytope.row_lower) and not len(self.known):
                enclosed = enclose(self.problem.polytope.with_bounds(self.lower, self.upper))
                self.lower, self.upper = enclosed.lower.copy(), enclosed.upper.copy()
                continue
            self._apply_ellipsoids()
            if self.is_enough():
                return propagate(self.forms, self.lower, self.upper, self.cutoff)
            if self.cutoff == math.inf and not self.problem.constraints:
                break  # The products are in the cost alone, so they bound nothing yet.
            if not self._program(self.lower, self.upper).reduce_by_programs(self._wanted(), self.cutoff):
                return False
            if not propagate(self.forms, self.lower, self.upper, self.cutoff):
                return False
            if self._infinite_sides() == before:
                break
        return True

    def _infinite_sides(self) -> int:
        return int(np.isinf(self.lower).sum() + np.isinf(self.upper).sum())

    def _wanted(self) -> Array:
        """Return the open variables and their partners in products, whose ranges bound them."""
        is_open, forms = self.open(), self.forms
        is_near = (forms.second >= 0) & (is_open[forms.first] | is_open[forms.second])
        return ((is_open | forms.variables_of(is_near, len(is_open))) & (self.lower < self.upper)).nonzero()[0]

    def _program(self, lower: Array, upper: Array) -> BoxProgram:
        current().check()
        lifting = lifting_of(self.forms, lower, upper)
        return BoxProgram(self.forms, lifting, lower, upper, envelopes(lifting))

    def _tail(self, variable: int, middle: float, sign: float) -> float:
        """Return the nearest position on one side beyond which all is hopeless. Two probes tell if there is any."""
        is_hopeless = cache(lambda distance: self._is_hopeless(variable, middle + sign * distance, sign))
        return middle + sign * (next(filter(is_hopeless, _TAILS)) if any(map(is_hopeless, _PROBES)) else math.inf)

    def _is_hopeless(self, variable: int, position: float, sign: float) -> bool:
        lower, upper = self.lower.copy(), self.upper.copy()
        (lower if sign > 0 else upper)[variable] = position
        if not propagate(self.forms, lower, upper, self.cutoff):
            return True
        bound, solution = self._program(lower, upper).solve(None, self.cutoff)
        return solution.status == "infeasible" or bound > self.cutoff

    def _apply_ellipsoids(self) -> None:
        apply_ellipsoid(self.cost, self.cutoff, self.lower, self.upper)
        for constraint in self.problem.constraints:
            apply_ellipsoid(constraint.function, constraint.upper, self.lower, self.upper)
            apply_ellipsoid(-constraint.function, -constraint.lower, self.lower, self.upper)
