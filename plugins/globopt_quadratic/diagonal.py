"""The bound for a quadratic over a box with no other constraint."""

import math
from typing import Any

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space
from globopt.model import Array, dense
from globopt.numerics import WIDE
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
