"""Optimality in an inner linear program, as complementarity between slacks and multipliers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from globopt.lp import LinearProgram
from globopt.model import Array, Polytope, dense


@dataclass(frozen=True, eq=False)
class Conditions:
    """A point is optimal inside if and only if some multipliers vanish wherever its rows G x <= h have slack.

    The first columns of `multipliers` belong to the rows of G; any others are never restricted further.
    """

    G: Array
    h: Array
    multipliers: Polytope
    scales: Array
    """What one unit of each row's multiplier stands for."""

    @classmethod
    def of(cls, inner: Polytope, variables: Array, gradients: Array, weights: Polytope) -> "Conditions":
        """Return the conditions for minimising w'(gradients) over `variables` in `inner`, for some w in `weights`.

        They are gradients'w + G'lambda + E'mu = 0 in those variables, with lambda >= 0 (Karush, Kuhn and Tucker).
        """
        rows = np.vstack([dense(inner.A), np.eye(inner.size)[variables]])
        lower = np.append(inner.row_lower, inner.lower[variables])
        upper = np.append(inner.row_upper, inner.upper[variables])
        matters = rows[:, variables].any(axis=1)
        equal, above, below = (matters & kind for kind in (lower == upper, upper < np.inf, lower > -np.inf))
        above, below = above & ~equal, below & ~equal
        G, h = np.vstack([rows[above], -rows[below]]), np.append(upper[above], -lower[below])
        stationary, scales = _balanced(np.vstack([G[:, variables], rows[equal][:, variables], gradients]).T)
        own = np.pad(weights.A, ((0, 0), (stationary.shape[1] - weights.size, 0)))
        multipliers = Polytope(
            np.vstack([stationary, own]),
            np.append(np.zeros(len(variables)), weights.row_lower),
            np.append(np.zeros(len(variables)), weights.row_upper),
            np.concatenate([np.zeros(len(h)), np.full(equal.sum(), -np.inf), weights.lower]),
            np.append(np.full(len(h) + equal.sum(), np.inf), weights.upper),
        )
        return cls(G, h, multipliers, scales[: len(h)])

    def slacks(self, points: Array) -> Array:
        """Return each row's slack at a point, or at each row of points; 0 where it is only rounding."""
        slack, magnitudes = self.h - points @ self.G.T, np.abs(self.G)
        noise = 1e-11 * ((np.abs(points) + self._units) @ magnitudes.T + np.abs(self.h))
        return np.where(slack > noise, slack, 0.0)

    @cached_property
    def _units(self) -> Array:
        """The size against which a variable near zero is rounded: 1, or its farthest intercept if that is less."""
        intercepts = np.abs(self.h)[:, None] / np.where(self.G == 0, np.inf, np.abs(self.G))
        farthest = intercepts.max(axis=0, initial=0.0)
        return np.where(farthest > 0, np.minimum(farthest, 1.0), 1.0)

    def hold(self, points: Array) -> Array:
        """Say which rows of points, all within the inner constraints, are optimal inside."""
        program, met = LinearProgram(self.multipliers), []
        for slack in self.slacks(points):
            program.set_bounds(0.0, np.where(slack > 0, 0.0, np.inf), slice(len(slack)))
            met.append(program.solve().status == "optimal")
        return np.array(met, dtype=bool)


def _balanced(matrix: Array) -> tuple[Array, Array]:
    """Scale rows and columns by powers of two until the entries are near 1. Return that and the columns' factors.

    Only the signs of multipliers and weights matter, so the conditions stay the same. Without this, a cost
    or a criterion in small units would vanish in the LP's tolerance, and every point would look optimal.
    """
    is_entry = matrix != 0
    logs = np.log2(np.abs(matrix), out=np.zeros(matrix.shape), where=is_entry)
    columns = np.zeros(matrix.shape[1])
    if np.abs(logs).max() < 14:
        return matrix, columns + 1
    in_row, in_column = is_entry.sum(axis=1).clip(min=1), is_entry.sum(axis=0).clip(min=1)
    for _ in range(30):
        rows = (logs.sum(axis=1) - is_entry @ columns) / in_row
        columns = (logs.sum(axis=0) - rows @ is_entry) / in_column
    factors = np.exp2(-columns.round())
    return matrix * factors * np.exp2(-rows.round())[:, None], factors
