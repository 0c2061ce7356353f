"""The semidefinite program in cvxpy: built once, with the data of a box as parameters. Nothing here is trusted."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from globopt.errors import require
from globopt.model import Array
from globopt.runtime import current

_SETTINGS = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10, "max_iter": 80, "max_threads": 1}


class Shape(NamedTuple):
    """What all boxes share. The variable is X, which stands for z z'."""

    pattern: Array
    """Where the cost or a quadratic row can have an entry."""
    quadratic_equations: Array
    linear_equations: Array
    multipliers: Array
    """The factors b that each linear row a is multiplied by: a'X b >= 0."""
    products: Any
    """A sparse matrix with a row on X.ravel() for each product of bounds."""
    product_equations: Array


class Answer(NamedTuple):
    """X, and the multipliers of X[0, 0] = 1, of the quadratic rows, of the linear ones and of the products."""

    X: Array
    level: float
    quadratic: Array
    linear: Array
    products: Array


class ConicProgram:
    """min cost . X over X >= 0 with X[0, 0] = 1 and the rows; and the program that minimises their violation."""

    def __init__(self, shape: Shape) -> None:
        self._cvxpy: Any = require("cvxpy", "cvxpy")
        cvxpy, order = self._cvxpy, len(shape.pattern)
        self._shape, self._places = shape, np.triu(shape.pattern).nonzero()
        self._doubling = 2.0 - (self._places[0] == self._places[1])
        self._X = cvxpy.Variable((order, order), PSD=True)
        self._cost = cvxpy.Parameter(len(self._doubling))
        self._quadratic = cvxpy.Parameter((max(len(shape.quadratic_equations), 1), len(self._doubling)))
        self._linear = cvxpy.Parameter((max(len(shape.linear_equations), 1), order))
        self._programs: dict[bool, tuple[Any, list[tuple[int, Array, float, Any]]]] = {}

    def load(self, cost: Array, quadratic: Array, linear: Array) -> None:
        """Take the data of a box."""
        self._cost.value = cost[self._places] * self._doubling
        if len(quadratic):
            self._quadratic.value = quadratic[:, self._places[0], self._places[1]] * self._doubling
        if len(linear):
            self._linear.value = linear

    def solve(self, *, elastic: bool) -> Answer | None:
        """Return what the solver ends with, or None if that is nothing."""
        if elastic not in self._programs:
            self._programs[elastic] = self._built(elastic)
        (program, blocks), run, shape = self._programs[elastic], current(), self._shape
        run.check()
        run.count("sdp_solves")
        limit = {"time_limit": max(run.remaining(), 1e-3)} if run.remaining() < math.inf else {}
        try:
            with warnings.catch_warnings(action="ignore"):
                program.solve(solver="CLARABEL", warm_start=False, accept_unknown=True, **_SETTINGS, **limit)
        except self._cvxpy.SolverError:
            return None
        if self._X.value is None or any(row.dual_value is None for row in program.constraints):
            return None
        linear = np.zeros((len(shape.linear_equations), len(shape.multipliers)))
        duals = [np.zeros(len(shape.quadratic_equations)), linear.ravel(), np.zeros(len(shape.product_equations))]
        for group, rows, sign, constraint in blocks:
            duals[group][rows] += sign * np.ravel(constraint.dual_value)
        level = -float(program.constraints[0].dual_value)
        return Answer(np.array(self._X.value), level, duals[0], linear, duals[2])

    def _built(self, elastic: bool) -> tuple[Any, list[tuple[int, Array, float, Any]]]:
        """Return the program, and for each block of constraints its group, its rows and the sign of its duals."""
        cvxpy, shape, X = self._cvxpy, self._shape, self._X
        entries, violation, count = X[self._places], cvxpy.Variable(nonneg=True), len(shape.multipliers)
        groups = (
            (self._quadratic @ entries, shape.quadratic_equations),
            (cvxpy.vec(self._linear @ (X @ shape.multipliers.T), order="C"), shape.linear_equations.repeat(count)),
            (shape.products @ cvxpy.vec(X, order="C"), shape.product_equations),
        )
        # An equation times 1 - t follows from the equation times 1 and times t.
        is_implied = np.outer(shape.linear_equations, np.arange(count) >= len(shape.pattern)).ravel()
        blocks = []
        for group, (values, is_equation) in enumerate(groups):
            slack = violation if elastic and group < 2 else 0.0
            equations = (is_equation & ~is_implied if group == 1 else is_equation).nonzero()[0]
            if len(rows := (~is_equation).nonzero()[0]):
                blocks.append((group, rows, 1.0, values[rows] >= -slack))
            if len(equations) and elastic:
                blocks.append((group, equations, 1.0, values[equations] >= -slack))
                blocks.append((group, equations, -1.0, values[equations] <= slack))
            elif len(equations):
                blocks.append((group, equations, -1.0, values[equations] == 0))
        objective = cvxpy.Minimize(violation if elastic else self._cost @ entries)
        return cvxpy.Problem(objective, [X[0, 0] == 1, *(block[-1] for block in blocks)]), blocks
