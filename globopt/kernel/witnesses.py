"""When a feasible point proves a bound wrong. Every solve asks this of its candidates, and an audit of its samples."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from globopt.hooks import Nodes, Space
from globopt.model import Array, Expression, Problem, Program
from globopt.numerics import ROUNDOFF

_ROUNDING = 1e-13
"""A witness may miss a row by this share of its terms' magnitudes."""
_LAST_DIGITS = 20 * ROUNDOFF
"""The same for one that stops an ordinary solve: a miss so small is within what a proved bound allows for."""
_CLEAR = 1e-5
"""A solve is stopped only for a bound that is too high by this much, relative. An audit is a hundred times finer."""
_FEW_REGIONS = 8
_INTERIOR = 1e-4
"""A step, relative to the point, that leaves any feasibility tolerance behind."""


class Gains(NamedTuple):
    """The feasible candidates of a batch that cost less than the cutoff. No bound speaks of the others."""

    rows: Array
    points: Array
    costs: Array
    offered: int


def refutations(
    problem: Problem, space: Space, nodes: Nodes, lower: Array, gains: Gains, elsewhere: Callable[[], float]
) -> Iterator[tuple[int, int]]:
    """Yield the index of a region and of a gain in it that costs less than its bound.

    `elsewhere` gives the least bound of the regions outside this batch.
    """
    for index, gain in _suspects(lower, gains):
        point, region = gains.points[gain : gain + 1], nodes.regions[index]
        with np.errstate(all="ignore"):
            z = np.asarray(space.coordinates(point), dtype=float)
            if not (((z >= space.lower) & (z <= space.upper)).all() and region.contains(z)[0]):
                continue
            # Rounding can put a point on the wrong side of an edge, where the cost may jump and a neighbour holds it.
            if not region.contains(z, -1e-6)[0] and min(elsewhere(), lower.min()) <= _cleared(gains.costs[gain]):
                continue
            rng = np.random.default_rng(0)
            if _is_witness(problem, point, rng) and lower[index] > _cleared(
                gains.costs[gain] + allowance(problem, point[0], rng)
            ):
                yield index, gain


def _suspects(lower: Array, gains: Gains) -> list[Any]:
    """Return pairs of a region and a gain below its bound. In a large batch only the likely ones are looked at."""
    levels = _cleared(gains.costs)
    if len(lower) <= _FEW_REGIONS or levels.min() < lower.min():
        best = levels.argsort()[:_FEW_REGIONS]
        regions, which = (lower[:, None] > levels[best]).nonzero()
        return list(zip(regions.tolist(), best[which].tolist(), strict=True))
    if gains.offered != len(lower):
        return []
    own = (lower[gains.rows] > levels).nonzero()[0]
    return list(zip(gains.rows[own].tolist(), own.tolist(), strict=True))


def _cleared(costs: Any) -> Any:
    return costs + _CLEAR * np.maximum(np.abs(costs), 1.0)


def _is_witness(problem: Problem, point: Array, rng: np.random.Generator) -> bool:
    """Where only the class knows its tolerance, the points around must be feasible too."""
    if not strictly_feasible(problem, point, _LAST_DIGITS)[0]:
        return False
    if not has_own_tolerance(problem):
        return True
    steps = _INTERIOR * np.maximum(np.abs(point), 1.0) * rng.normal(size=(4, point.shape[1]))
    around = np.vstack([point + steps, point - steps])
    tidied = problem.tidy(around)
    is_kept = (tidied == around) | (tidied == point)  # A class that repairs points says nothing of those around.
    return bool(is_kept.all() and problem.feasible(tidied).all())


def has_own_tolerance(problem: Problem) -> bool:
    """Say whether a class judges points by more than its polytope, its constraints and its model."""
    return type(problem).feasible not in (Problem.feasible, Program.feasible)


def strictly_feasible(problem: Problem, points: Array, rounding: float = _ROUNDING) -> Array:
    """Say which points are feasible up to rounding.

    `Problem.feasible` has a tolerance, and a point that needs it may rightly cost less than a bound.
    """
    met: Any = np.isfinite(points).all(axis=1)
    if points.shape[1] == problem.size:
        polytope, sizes = problem.polytope, np.abs(points)
        if len(polytope.row_upper):
            activity = points @ polytope.A.T
            excess = np.maximum(activity - polytope.row_upper, polytope.row_lower - activity)
            met &= (excess <= rounding * (sizes @ abs(polytope.A).T)).all(axis=1)
        for row in curved_rows(problem):
            if met.any():
                met[met] = row.holds(points[met], rounding)
    if met.any():
        met[met] = problem.feasible(points[met])
    return met


class CurvedRow(NamedTuple):
    """A constraint besides the polytope. `expression` is how it was written, if that is known."""

    function: Callable[[Array], Array]
    lower: float
    upper: float
    expression: Expression | None = None

    def holds(self, points: Array, rounding: float) -> Array:
        """An inequality must hold as it is computed: where two touch, a miss of e lets a point move by its root."""
        values, slack = self.function(points), np.zeros(len(points))
        if self.lower == self.upper:
            slack += rounding * max(1.0, abs(self.upper))
            if self.expression is not None:
                slack += [rounding * sum(map(abs, self.expression.summands(x))) for x in points.tolist()]
        return (values >= self.lower - slack) & (values <= self.upper + slack)


def curved_rows(problem: Problem) -> list[CurvedRow]:
    """Return the nonlinear rows of the problem's model, or else its constraints."""
    if problem.written is None:
        return [CurvedRow(row.function, row.lower, row.upper) for row in problem.constraints]
    return [
        CurvedRow(row.expression.values, row.lower, row.upper, row.expression) for row in problem.written.nonlinear_rows
    ]


def allowance(problem: Problem, point: Array, rng: np.random.Generator) -> float:
    """Return how far a point's cost may lie below a valid bound through rounding alone.

    That is a tenth of the default gap, plus what a change in the point's last digits does to the cost:
    much, at the foot of a square root or where large terms cancel.
    """
    moves = 10 * _ROUNDING * np.abs(point) * rng.uniform(-1, 1, (8, len(point)))
    with np.errstate(all="ignore"):
        values = problem.value(problem.tidy(np.vstack([point, point + moves, point - moves])))
    changes = np.abs(values - values[0])
    return 1e-7 * max(1.0, abs(float(values[0]))) + 2 * float(changes[np.isfinite(changes)].max(initial=0.0))
