"""The bound for a quadratic over a box with no other constraint."""

import math
from typing import Any

import numpy as np

from globopt.bounds.integers import rounded
from globopt.errors import Unfit
from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space
from globopt.model import Array, Function, Polytope, dense
from globopt.numerics import ROUNDOFF, WIDE
from globopt.partitions import Rectangle
from globopt_quadratic.mixing import RANK, bound_boxes
from globopt_quadratic.plugin import MOST_FOR_SHIFTS


class DiagonalShift(Relaxation):
    """The unconstrained minimum of cost + sum_i y_i (x_i - l_i)(x_i - u_i), for shifts y >= 0 that make it convex.

    No added term is positive in the box [l, u], so any such y gives a bound, and a Cholesky factorisation proves it.
    The best y are the multipliers of the semidefinite relaxation SD (Poljak, Rendl and Wolkowicz, 1995), which
    is solved roughly in low rank. Boxes first shrink to the points that no move of one variable improves
    (Hansen, Jaumard, Ruiz and Xiong, 1993); some optimum is among those, and the bounds speak for no others.
    """

    def __init__(self, setup: Setup) -> None:
        problem: Any = setup.problem
        polytope, size = problem.polytope, problem.size
        if problem.constraints or len(polytope.row_lower):
            raise Unfit("it takes no constraint but the variables' bounds")
        if size > MOST_FOR_SHIFTS:
            raise Unfit(f"it takes at most {MOST_FOR_SHIFTS} variables")
        if (polytope.upper - polytope.lower > WIDE).any():
            from globopt_quadratic.ranges import ranged

            polytope = ranged(problem).polytope
        cost = problem.objective if problem.sign > 0 else -problem.objective
        if len(problem.integers):
            polytope = rounded(polytope, problem.integers, 0.0)
            cost = _least_at_ends(cost, polytope, problem.integers)
        self._cost, self._gaps, Q = cost, (setup.abs_gap, setup.rel_gap), cost.quadratic
        self._Q = np.zeros((size, size)) if Q is None else np.ascontiguousarray(dense(Q))
        self._ends = np.array([polytope.lower, polytope.upper])
        vectors = np.sin(np.arange(1.0, (size + 1) * RANK + 1) ** 2).reshape(size + 1, RANK)
        self._first_state = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).ravel()
        self.space = Space(polytope.lower, polytope.upper, self._coordinates)
        self.batch_size = 16 if size <= 100 else 2

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        cost, boxes = self._cost, nodes.regions.data.copy()
        states = np.full((len(nodes), len(self._first_state)), np.nan) if nodes.state is None else nodes.state
        states = np.where(np.isnan(states), self._first_state, states)
        enough = cutoff - 0.9 * max(self._gaps[0], self._gaps[1] * abs(cutoff)) if cutoff < math.inf else cutoff
        found = np.empty((3, len(nodes), len(cost.linear)))
        bounds = bound_boxes(self._Q, cost.linear, cost.constant, self._ends, boxes, states, enough, found)
        return Bounds(bounds, found[0], found[1], found[2], Rectangle(boxes), states)

    def _coordinates(self, points: Array) -> Array:
        """Return the points, with NaN for those that a move of one variable improves or takes to an end."""
        (lower, upper), curvatures = self._ends, self._Q.diagonal()
        rest = points @ self._Q + self._cost.linear - curvatures * points
        vertices = (-rest / np.where(curvatures > 0, curvatures, 1.0)).clip(lower, upper)
        best = np.where(curvatures > 0, vertices, np.where(rest + curvatures * (lower + upper) / 2 > 0, lower, upper))
        is_best = (np.abs(points - best) <= 1e-10 * (upper - lower)).all(axis=-1, keepdims=True)
        return np.where(is_best, best, np.nan)


def _least_at_ends(cost: Function, box: Polytope, integers: Array) -> Function:
    """Return a cost that is the same at whole values, and concave along each integer. Some minimum is then whole.

    The square of a variable with two values equals its secant there. One with more values must be concave as it is.
    """
    if cost.quadratic is None:
        return cost
    Q, linear = dense(cost.quadratic).copy(), cost.linear.copy()
    convex = integers[Q.diagonal()[integers] > 0]
    low, high, halves = box.lower[convex], box.upper[convex], Q[convex, convex] / 2
    if (high - low > 1).any():
        raise Unfit("an integer variable with a convex square must be binary")
    Q[convex, convex], linear[convex] = 0.0, linear[convex] + halves * (low + high)
    reach = np.maximum(-low, high)
    magnitude = abs(cost.constant) + (np.abs(cost.linear[convex]) + 3 * halves * reach) @ reach
    return Function(cost.constant - halves @ (low * high) - (len(convex) + 4) * ROUNDOFF * magnitude, linear, Q)
