"""What the parts share: a concave function to minimise, split into forms with finite ranges."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from globopt.bounds.integers import round_inwards, rounded
from globopt.bounds.planes import Planes
from globopt.bounds.separable import Separable, split
from globopt.errors import Infeasible, InputError, Unfit
from globopt.hooks import Setup
from globopt.lp import minima, ranges
from globopt.lp.dense import make_lazy, start, suits_dense
from globopt.model import Affine, Array, Function, Polytope, Problem, Term
from globopt.numerics import ROUNDOFF, WIDE
from globopt.runtime import current
from globopt_concave.program import DenseProblem
from globopt_concave.ranges import boxed, confined

_MOST_CELLS = 1_000_000
"""Beyond this, copying a tableau for each node costs more than the dense engine saves."""
_MANY_ROWS = 128
"""From here on, lazy rows save more in each pivot than they add in pivots."""
_PLUNGE = 1e5
"""A drop of so many times a function's range on the polytope is taken for the way to a pole."""
_DEEP = 1e9
"""Where the box lets a term fall this far, LPs find its argument's true range."""
_OVERFLOW = 1e300


@dataclass(frozen=True, eq=False)
class SplitProblem:
    """min function(x) over the polytope. A value of the function is a *level*, and the kernel's cost rises with it."""

    function: Function
    parts: Separable
    polytope: Polytope
    """The feasible set, or a part of it that holds an optimal point."""
    lower: Array
    upper: Array
    """Finite ranges of the forms over the polytope, within the function's domain. They need not be tight."""
    integers: Array
    """The forms that are integer variables."""
    in_logs: bool = False
    """Whether the function is the logarithm of the cost."""
    is_cut: bool = False
    """Whether the ranges rest on a known point, and not on the constraints alone."""
    callables: tuple[Planes, ...] = ()
    """On the user's own polytope, whose bounds are exact."""

    def level(self, cost: float) -> float:
        """Return the level that has this cost, rounded up."""
        if not self.in_logs:
            return cost
        level = math.log(cost) if cost > 0 else -math.inf
        return level + 4 * ROUNDOFF * abs(level) if cost > 0 else level

    def cost(self, levels: Any) -> Any:
        """Return the cost at a level, or at each of them, rounded down."""
        if not self.in_logs:
            return levels
        return np.where(levels == np.inf, np.inf, np.exp(np.minimum(levels, 709.0)) * (1 - 8 * ROUNDOFF))

    def enough(self, cutoff: float, abs_gap: float, rel_gap: float) -> float:
        """Return a level of a bound at which the kernel is sure to close a region."""
        return cutoff if cutoff == math.inf else self.level(cutoff - 0.9 * max(abs_gap, rel_gap * abs(cutoff)))

    def coordinates(self, points: Array) -> Array:
        """Return the forms at each row of points; NaN for a point that set-up has ruled out."""
        return np.where(self.polytope.contains(points)[..., None], points @ self.parts.forms.T, np.nan)

    def trusted(self, t: Array, noise: Array | float = 0.0) -> Array:
        """Say which values of the forms lie in the domain, and not so near a pole as to swamp a bound."""
        low, high = self.domains
        is_moderate = self.parts.values(t) >= self._heights.min(axis=0) - self.plunge
        return np.asarray((t >= low - noise) & (t <= high + noise) & is_moderate)

    @cached_property
    def domains(self) -> tuple[Array, Array]:
        """The ends of the interval on which each form's function is concave."""
        return self.parts.domains((self.lower + self.upper) / 2)

    @cached_property
    def has_edges(self) -> bool:
        """Whether the domain of some form's function ends."""
        return bool(np.isfinite(self.domains).any())

    @cached_property
    def plunge(self) -> Array:
        """For each form, a drop in its function so great that rounding would matter."""
        return np.asarray(_PLUNGE * (1 + np.ptp(self._heights, axis=0)))

    @cached_property
    def _heights(self) -> Array:
        return self.parts.values(np.linspace(self.lower, self.upper, 3))

    @cached_property
    def is_dense(self) -> bool:
        """Whether the compiled kernels serve: the function splits, and the LP suits the dense engine."""
        polytope, engine = self.polytope, current().lp_engine
        cells = (len(polytope.row_lower) + len(self.parts)) * polytope.size
        fits = engine == "dense" or cells <= _MOST_CELLS
        return self.parts.rest is None and fits and suits_dense(polytope.A, engine)

    @cached_property
    def program(self) -> DenseProblem:
        """The arrays for the compiled kernels."""
        return DenseProblem.of(self.parts, self.polytope, self.lower, self.upper, self.integers)

    @cached_property
    def home(self) -> Array:
        """The dense engine's state for a node with no warm start. A local search leaves it at its first vertex."""
        state = start(self.program.A)
        if self.has_many_rows:
            make_lazy(state, np.ones(len(self.program.A), bool))
        return state

    @property
    def has_many_rows(self) -> bool:
        """Whether lazy rows pay."""
        return self.program.free_row >= _MANY_ROWS


def concave_model(problem: Problem, objective: Function) -> SplitProblem:
    """Check the curvature and the domain, and find the forms."""
    polytope = _whole_box(problem, objective)
    curvature = "concave" if problem.sign > 0 else "convex"
    fitting = "dc" if objective.terms or objective.callables else "quadratic"
    advice = f"the class {fitting} takes any curvature"
    needs_lps = False
    try:
        objective.check(curvature, lambda argument: argument.over_box(polytope.lower, polytope.upper), advice)
    except InputError:  # The box may reach farther than the polytope does.
        objective.check(curvature, lambda argument: ranges(polytope, argument.A, argument.b), advice)
        needs_lps = True
    function = objective if problem.sign > 0 else -objective
    parts = split(function, polytope.lower, polytope.upper, problem.integers)
    if len(problem.integers) and parts.rest is not None:
        branched = np.union1d(problem.integers, parts.rest.nonlinear_variables())
        parts = split(function, polytope.lower, polytope.upper, branched)
    lower, upper = _over_box(parts, polytope)
    if needs_lps or (objective.terms and not _deepest(parts, lower, upper) > -_DEEP):
        lower, upper = ranges(polytope, parts.forms)
        if np.isfinite(upper - lower).all() and not _deepest(parts, lower, upper) > -_OVERFLOW:
            raise InputError("overflows on the feasible set; rescale it", "objective")
    model = _finished(function, parts, polytope, lower, upper, problem.integers, in_logs=False)
    callables = tuple(Planes(one, problem.polytope) for one in function.callables)
    for planes in callables:
        planes.check_continuous()
    return replace(model, callables=callables) if callables else model


def product_model(problem: Problem, factors: Affine, exponents: Array) -> SplitProblem:
    """Check that the factors are positive, and take logarithms: sum_k p_k log t_k is concave in the factors t."""
    function = Function(0.0, np.zeros(problem.size), terms=(Term("log", factors, exponents),))
    polytope = _whole_box(problem, function)
    parts = split(function, polytope.lower, polytope.upper, problem.integers)
    ends = np.array(ranges(polytope, parts.forms))
    if not (parts.constant > -np.inf and (parts.values(ends) > -np.inf).all()):
        raise not_positive(minima(polytope, factors.A, factors.b).bounds)
    if parts.constant + parts.values(ends).min(axis=0).sum() > math.log(_OVERFLOW):
        raise InputError("their product overflows on the feasible set; rescale them", "factors")
    return _finished(function, parts, polytope, ends[0], ends[1], problem.integers, in_logs=True)


def not_positive(least: Array) -> InputError:
    """Return the error for factors with these lower bounds on the feasible set."""
    at = int(least.argmin())
    return InputError(
        f"factor {at} must be positive on the feasible set, but can fall to {round(least[at], 9) + 0:.6g}; "
        "the class quadratic takes a product of two affine factors of any sign",
        "factors",
    )


def model_of(setup: Setup) -> SplitProblem:
    """Return the model, or decline a product that is no concave minimisation."""
    if not isinstance(setup.model, SplitProblem):
        raise Unfit("it minimises products of affine factors only; use the method auto")
    return setup.model


def _whole_box(problem: Problem, function: Function) -> Polytope:
    return rounded(boxed(rounded(problem.polytope, problem.integers, 0.0), function), problem.integers)


def _deepest(parts: Separable, lower: Array, upper: Array) -> float:
    return float(parts.values(np.array([lower, upper])).min(initial=0.0))


def _over_box(parts: Separable, polytope: Polytope) -> tuple[Array, Array]:
    if not np.count_nonzero(parts.columns < 0):
        return polytope.lower[parts.columns], polytope.upper[parts.columns]
    return Affine(parts.forms, np.zeros(len(parts))).over_box(polytope.lower, polytope.upper)


def _finished(
    function: Function, parts: Separable, polytope: Polytope, lower: Array, upper: Array, integers: Array, in_logs: bool
) -> SplitProblem:
    whole = polytope
    if np.count_nonzero(polytope.upper - polytope.lower > WIDE):
        polytope, lower, upper = confined(function, parts, polytope, lower, upper, integers)
    # A variable's own bounds are exact, and a root or a fixed charge feels the least overshoot.
    own = parts.columns >= 0
    np.maximum(lower, polytope.lower[parts.columns], out=lower, where=own)
    np.minimum(upper, polytope.upper[parts.columns], out=upper, where=own)
    forms = np.flatnonzero(np.isin(parts.columns, integers)) if len(integers) else integers
    if len(forms) and not round_inwards(lower, upper, forms):
        raise Infeasible("an integer variable has no whole value in its range")
    return SplitProblem(
        function, parts, polytope, lower, np.maximum(lower, upper), forms, in_logs, polytope is not whole
    )
