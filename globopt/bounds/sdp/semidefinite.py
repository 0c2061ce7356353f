"""The semidefinite relaxations of a quadratic problem over a box, and the proof of their bounds."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from globopt.bounds.sdp.conic import Answer, ConicProgram, Shape
from globopt.bounds.sdp.forms import EPSILON, bound_factors, matrix_of, power_of_two, rows_of, shifted
from globopt.errors import Unfit, suggestion
from globopt.model import Array, Constraint, Function, Polytope
from globopt.runtime import current

VARIANTS = ("shor", "bilinear", "sd", "sc", "srlt")
MAX_VARIABLES = 60
MAX_ROWS = 10_000

_IDLE_WEIGHT = 1e-3


class SdpBound(NamedTuple):
    """What is known of a box."""

    lower: float
    """No feasible point costs less: inf on a proof that there is none, -inf if the solver failed."""
    point: Array | None = None
    """The relaxation's minimiser."""
    errors: Array | None = None
    """For each variable, how far its products are off there, weighted by their multipliers."""


class Semidefinite:
    """Lower bounds on min cost(x) under quadratic constraints and a polytope's rows, over any finite box.

    The box is mapped to the unit cube of t, and z z' with z = (1, t) is relaxed to a matrix X >= 0, in which all
    rows are linear. The variants add to that, each to the one before (Hu 2014, section 2.4.2):

        shor      0 <= t <= 1 alone; its value is that of the Lagrangian dual (5.15)
        sd        X_ii <= t_i
        sc        McCormick's inequalities for all X_ij
        srlt      each linear row times each t_i and 1 - t_i
        bilinear  shor with X_ii = t_i (5.18). It needs a problem without squares: there the diagonal can be
                  raised to t_i at no cost, so it is valid, and its value is that of sd.
    """

    def __init__(self, cost: Function, constraints: Sequence[Constraint], polytope: Polytope, variant: str) -> None:
        """Raises `Unfit` for a problem that is too large or does not suit the variant, and if cvxpy is missing."""
        if variant not in VARIANTS:
            raise Unfit(f"the variant {variant!r} is unknown; {suggestion(variant, VARIANTS)}")
        if polytope.size > MAX_VARIABLES:
            raise Unfit(f"it takes at most {MAX_VARIABLES} variables, and the problem has {polytope.size}")
        factors = bound_factors(polytope.size)
        multipliers = factors if variant == "srlt" else factors[:1]
        if (rows := len(constraints) + len(polytope.row_lower) * len(multipliers)) > MAX_ROWS:
            raise Unfit(f"it takes at most {MAX_ROWS:,} rows, and would have {rows:,}")
        if any(function.terms or function.callables for function in (cost, *(row.function for row in constraints))):
            raise Unfit("it takes only quadratic functions")
        self._cost = matrix_of(cost)
        self._quadratic, self._linear = rows_of(constraints, polytope)
        pattern = (self._cost != 0) | (self._quadratic.forms != 0).any(axis=0)
        if variant == "bilinear" and pattern.diagonal()[1:].any():
            raise Unfit("it takes only products of different variables, and the problem has a square")
        pattern[0] = pattern[:, 0] = True
        equations = self._quadratic.is_equation, self._linear.is_equation
        self._shape = Shape(pattern, *equations, multipliers, *_products(factors, variant))
        self._program = ConicProgram(self._shape)

    def bound(self, lower: Array, upper: Array) -> SdpBound:
        """Bound the cost over a finite box. The polytope's own bounds on the variables play no part."""
        if (lower > upper).any():
            return SdpBound(math.inf)
        widths = (upper - lower) * (1 + 2 * EPSILON)
        (cost,), (error,), _ = shifted(self._cost[None], np.zeros(1), lower, widths)
        offset, cost[0, 0] = cost[0, 0], 0.0
        unit = float(power_of_two(np.abs(cost).max()))
        cost /= unit
        quadratic, linear = self._quadratic.over(lower, widths), self._linear.over(lower, widths)
        found = SdpBound(-math.inf)
        if not all(np.isfinite(part).all() for part in (cost, *quadratic, *linear)):
            return found
        self._program.load(cost, quadratic[0], linear[0])

        if answer := self._program.solve(elastic=False):
            least = self._proved(cost, quadratic, linear, answer)
            point = np.minimum(lower + widths * answer.X[0, 1:].clip(0, 1), upper)
            bound = offset + unit * least - (error + 2 * EPSILON * (abs(offset) + unit * abs(least)))
            found = SdpBound(float(bound), point, _errors(cost, quadratic[0], answer))
            # Duals that the time limit cut short still prove a bound.
            if abs(least - (cost * answer.X).sum()) <= 1e-3 or current().remaining() <= 0:
                return found
        answer = self._program.solve(elastic=True)
        if answer and self._proved(np.zeros(cost.shape), quadratic, linear, answer) > 0:
            return SdpBound(math.inf)
        current().count("sdp_failures")
        return found

    @np.errstate(all="ignore")
    def _proved(
        self, cost: Array, quadratic: tuple[Array, Array], linear: tuple[Array, Array], answer: Answer
    ) -> float:
        """Return a lower bound on z'(cost)z at the feasible points, which is valid for any multipliers.

        Subtracting each row times its multiplier leaves level + S . X, and subtracts nothing negative. The X of a
        point of the cube is semidefinite with a trace of at most its order, so S . X is at least the order times
        the least eigenvalue of S, if that is negative (Jansson, Chaykin and Keil, 2007).
        """
        shape, order = self._shape, len(cost)
        y = np.where(shape.quadratic_equations, answer.quadratic, np.maximum(answer.quadratic, 0))
        Y = np.where(shape.linear_equations[:, None], answer.linear, np.maximum(answer.linear, 0))
        w = np.where(shape.product_equations, answer.products, np.maximum(answer.products, 0))
        S = cost - np.tensordot(y, quadratic[0], 1) - linear[0].T @ Y @ shape.multipliers
        S -= (w @ shape.products).reshape(order, order)
        S = (S + S.T) / 2
        S[0, 0] -= answer.level
        if not np.isfinite(S).all():
            return -math.inf
        y, Y = np.abs(y), np.abs(Y).sum(axis=1)
        magnitude = np.abs(cost).sum() + abs(answer.level) + 4 * np.abs(w).sum()
        magnitude += y @ np.abs(quadratic[0]).sum(axis=(1, 2)) + 2 * Y @ np.abs(linear[0]).sum(axis=1)
        rounding = (len(y) + len(Y) + len(w) + 4 * order**2) * EPSILON * magnitude
        bound = (
            answer.level + order * min(np.linalg.eigvalsh(S)[0], 0.0) - (y @ quadratic[1] + Y @ linear[1] + rounding)
        )
        return float(bound) if math.isfinite(bound) else -math.inf


def _products(factors: Array, variant: str) -> tuple[Any, Array]:
    """Return the variant's products of two bound factors as rows on X.ravel(), and which of them are equations."""
    from scipy import sparse

    size = factors.shape[1] - 1
    a, b = np.triu_indices(len(factors), 1)
    is_secant = (a > 0) & (b == a + size)
    # X_ii <= t_i and X >= 0 imply the bounds on t.
    is_kept = a == 0 if variant == "shor" else a > 0 if variant in ("sc", "srlt") else is_secant
    rows = sparse.kron(sparse.csr_array(factors), sparse.csr_array(factors), format="csr")
    return rows[(a * len(factors) + b)[is_kept]], is_secant[is_kept] & (variant == "bilinear")


def _errors(cost: Array, quadratic: Array, answer: Answer) -> Array:
    weights = np.abs(cost) + np.tensordot(np.abs(answer.quadratic) + _IDLE_WEIGHT, np.abs(quadratic), 1)
    misses = np.abs(answer.X - np.outer(answer.X[0], answer.X[0])).clip(1e-6, 0.25)
    return np.asarray((weights * misses)[1:, 1:].sum(axis=1))
