"""Finite ranges for the variables in products, where the file gives none."""

import math

import numpy as np

from globopt.errors import Infeasible, InputError
from globopt.lp import enclose
from globopt.model import Array, Function, Problem, dense
from globopt.runtime import current
from globopt_quadratic.forms import Forms, forms_of
from globopt_quadratic.lifting import lifting_of, nonlinear_terms
from globopt_quadratic.local import WIDE, LocalSolver
from globopt_quadratic.model import Model
from globopt_quadratic.program import BoxProgram, envelopes
from globopt_quadratic.propagation import propagate
from globopt_quadratic.unbounded import refuse_if_unbounded

_PASSES = 6
_STARTS = 24
_PENALTIES = (30.0, 1e5)
_TAILS = 10.0 ** np.arange(-4, 9, 2)


def model_of(problem: Problem, cost: Function, *, everything: bool = False) -> Model:
    """Return the model, with ranges for the variables in products, or for all. It may raise what `prepare` may.

    The cheap means come first. Only what they leave open is bounded with the help of a feasible point.
    """
    box = _Box(problem, cost, everything)
    is_left = box.shrink()
    if is_left and box.open().any():
        box.find_point()
        is_left = box.shrink() and box.cut_tails() and box.shrink()
    box.lower, box.upper = np.maximum(box.lower, problem.polytope.lower), np.minimum(box.upper, problem.polytope.upper)
    if not is_left or (box.lower > box.upper).any():
        if not len(box.known):
            raise Infeasible("the ranges that the constraints imply are empty")
        box.lower, box.upper = box.known[0].copy(), box.known[0].copy()
    if not (box.upper - box.lower < math.inf).all():
        box.check_ends()
    return Model(cost, box.forms, box.lower, box.upper, box.known)


class _Box:
    """Ranges that hold every feasible point whose cost is at most `cutoff`.

    A huge bound is usually written for none, and would cost all precision, so it is set aside at first.
    """

    def __init__(self, problem: Problem, cost: Function, everything: bool) -> None:
        self.problem, self.cost, self.everything = problem, cost, everything
        self.forms: Forms = forms_of(cost, problem.constraints, problem.polytope)
        lower, upper = problem.polytope.lower, problem.polytope.upper
        self.lower, self.upper = np.where(lower > -WIDE, lower, -math.inf), np.where(upper < WIDE, upper, math.inf)
        self.known, self.cutoff = np.empty((0, problem.size)), math.inf

    def open(self) -> Array:
        """Say which variables still need a range."""
        is_open = self.upper - self.lower == math.inf
        if self.everything or not is_open.any():
            return is_open
        is_product, is_used = nonlinear_terms(self.forms, self.lower, self.upper), np.zeros(len(is_open), bool)
        is_used[self.forms.first[is_product]] = is_used[self.forms.second[is_product]] = True
        return np.asarray(is_open & is_used)

    def shrink(self) -> bool:
        """Apply propagation, linear programs and ellipsoids while they close sides. Return False if it is empty."""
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
            if not self._program(self.lower, self.upper).reduce_by_programs(self._wanted(), self.cutoff):
                return False
            if not propagate(self.forms, self.lower, self.upper, self.cutoff):
                return False
            if self._infinite_sides() == before:
                break
        return True

    def find_point(self) -> None:
        """Look for a feasible point by local search, and let its cost be the cutoff."""
        problem, origin = self.problem, np.minimum(np.maximum(0.0, self.lower), self.upper)
        units, is_wide = self._units(), self.upper - self.lower >= WIDE
        for turn in range(_STARTS):
            scale = np.where(is_wide, units * 4.0 ** (turn % 8), units)
            solver = LocalSolver(self.forms, self.lower, self.upper, origin, scale)
            feasible = solver.repaired(solver.spread(turn + 1)[turn])
            again = LocalSolver(self.forms, self.lower, self.upper, feasible, units)
            with np.errstate(all="ignore"):
                points = problem.tidy(
                    np.array([feasible, *(again.minimum(feasible, p) for p in _PENALTIES), *self.known])
                )
                points = points[problem.feasible(points) & (np.abs(self.cost(points)) < 1e100)]
            if len(points):
                self.known = points[[self.cost(points).argmin()]]
                if turn >= 2:
                    break
        if len(self.known):
            value = float(self.cost(self.known[0]))
            self.cutoff = value + 1e-4 * max(1.0, abs(value))

    def cut_tails(self) -> bool:
        """Close each open side where the linear program shows that no point beyond some distance is good enough."""
        for variable in self.open().nonzero()[0]:
            middle = self.known[0] if len(self.known) else np.minimum(np.maximum(0.0, self.lower), self.upper)
            for sign, ends in ((1.0, self.upper), (-1.0, self.lower)):
                for distance in _TAILS if math.isinf(ends[variable]) else ():
                    lower, upper, position = self.lower.copy(), self.upper.copy(), middle[variable] + sign * distance
                    (lower if sign > 0 else upper)[variable] = position
                    if not propagate(self.forms, lower, upper, self.cutoff) or self._is_hopeless(lower, upper):
                        ends[variable] = position
                        break
            if not propagate(self.forms, self.lower, self.upper, self.cutoff):
                return False
        return True

    def check_ends(self) -> None:
        """Refuse what is left infinite, unless the linear programs are bounded and converge all the same.

        That allows a half-line for a variable whose partners in products are all bounded: they are branched on.
        """
        is_open, forms = self.open(), self.forms
        slopes, widths = self.cost.linear, self.upper - self.lower
        falls = ((slopes > 0) & (self.lower == -math.inf)) | ((slopes < 0) & (self.upper == math.inf))
        if not (is_open.any() or falls.any() or (widths[self.cost.nonlinear_variables()] == math.inf).any()):
            return
        is_twin = nonlinear_terms(forms, self.lower, self.upper) & is_open[forms.first] & is_open[forms.second]
        is_stuck = is_open & (self.everything | (np.isinf(self.lower) & np.isinf(self.upper)))
        is_stuck[forms.first[is_twin]] = True
        if not is_stuck.any():
            solution = self._program(self.lower, self.upper).solve(None, math.inf)[1]
            if solution.status != "unbounded":
                return
        if not len(self.known):
            self.find_point()
        refuse_if_unbounded(self.problem, self.cost, self.known, is_certain=not is_open.any())
        at = int((is_stuck if is_stuck.any() else is_open).argmax())
        name = at if self.problem.variables is None else repr(self.problem.variables[at])
        side = "lower" if self.lower[at] == -math.inf else "upper"
        raise InputError(f"variable {name} needs a finite {side} bound, and none could be derived", "bounds")

    def _infinite_sides(self) -> int:
        return int(np.isinf(self.lower).sum() + np.isinf(self.upper).sum())

    def _wanted(self) -> Array:
        """Return the open variables and their partners in products, whose ranges bound them."""
        is_open, forms = self.open(), self.forms
        is_near = (forms.second >= 0) & (is_open[forms.first] | is_open[forms.second])
        is_open[forms.first[is_near]] = is_open[forms.second[is_near]] = True
        return (is_open & (self.lower < self.upper)).nonzero()[0]

    def _program(self, lower: Array, upper: Array) -> BoxProgram:
        current().check()
        lifting = lifting_of(self.forms, lower, upper)
        return BoxProgram(self.forms, lifting, lower, upper, envelopes(lifting))

    def _is_hopeless(self, lower: Array, upper: Array) -> bool:
        bound, solution = self._program(lower, upper).solve(None, self.cutoff)
        return solution.status == "infeasible" or bound > self.cutoff

    def _units(self) -> Array:
        """Return each variable's width, or for want of one, a length over which some row changes by about one."""
        widths, forms = self.upper - self.lower, self.forms
        slopes = np.zeros(len(widths))
        is_square, is_linear = forms.first == forms.second, forms.second < 0
        np.maximum.at(slopes, forms.first[is_linear], np.abs(forms.values[is_linear]))
        curvatures = np.zeros(len(widths))
        np.maximum.at(curvatures, forms.first[is_square], np.sqrt(np.abs(forms.values[is_square])))
        rates = np.where(curvatures > 0, curvatures, np.where(slopes > 0, slopes, 1.0))
        return np.where(widths < WIDE, widths, 1 / rates)

    def _apply_ellipsoids(self) -> None:
        self._apply_ellipsoid(self.cost, self.cutoff)
        for constraint in self.problem.constraints:
            self._apply_ellipsoid(constraint.function, constraint.upper)
            self._apply_ellipsoid(-constraint.function, -constraint.lower)

    def _apply_ellipsoid(self, function: Function, limit: float) -> None:
        """Bound the open variables of function <= limit, if it is strictly convex in them.

        Let y be their distance from a centre, scaled so that their block of Q has a unit diagonal. With e the
        least eigenvalue, g a bound on the slope in y and r on the rest, e |y|^2 / 2 - g |y| <= r. The radius is
        doubled, which is far more than rounding can take while e >= 1e-9.
        """
        if limit == math.inf or function.quadratic is None:
            return
        used = function.nonlinear_variables()
        Q, lower, upper = dense(function.quadratic[used][:, used]), self.lower[used], self.upper[used]
        is_open = upper - lower == math.inf
        if not is_open.any() or (Q.diagonal()[is_open] <= 0).any():
            return
        units = Q.diagonal()[is_open] ** -0.5
        block = Q[is_open][:, is_open] * units * units[:, None]
        slopes = function.linear.copy()
        slopes[used] = 0.0
        linear = slopes[slopes != 0] * np.where(slopes > 0, self.lower, self.upper)[slopes != 0]
        if (least := np.linalg.eigvalsh(block)[0]) < 1e-9 or np.isinf(linear).any():
            return
        lower, upper = np.where(is_open, 0.0, lower), np.where(is_open, 0.0, upper)
        centre, radii, own = (lower + upper) / 2, upper - lower, function.linear[used]
        centre[is_open] = -units * np.linalg.solve(block, units * (own + Q @ centre)[is_open])
        noise = np.abs(own) + np.abs(Q) @ np.abs(centre)
        steepness = np.abs(own + Q @ centre) + np.abs(Q) @ radii / 2 + 1e-12 * noise
        rest = limit - function.constant - linear.sum() - (own + Q @ centre / 2) @ centre + steepness @ radii / 2
        rest += 1e-12 * (noise @ np.abs(centre) + abs(limit) + abs(function.constant) + np.abs(linear).sum())
        slope = float(np.linalg.norm(units * steepness[is_open]))
        reach = 2 * units * (slope + math.sqrt(slope**2 + 2 * least * max(rest, 0.0))) / least
        opened = used[is_open]
        self.lower[opened] = np.maximum(self.lower[opened], centre[is_open] - reach)
        self.upper[opened] = np.minimum(self.upper[opened], centre[is_open] + reach)
