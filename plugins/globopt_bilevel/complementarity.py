"""Branching on complementarity: a row is tight, or its multiplier is zero. No big-M is needed."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from globopt.errors import Unbounded
from globopt.hooks import Bounds, Relaxation, Setup, Space
from globopt.lp import LinearProgram, LpSolution, enclose
from globopt.model import Array, Polytope
from globopt.numerics import WIDE
from globopt.partitions import LargestError, Rectangle
from globopt_bilevel.problems import Nested


class _Finding(NamedTuple):
    outer: LpSolution
    multipliers: Array | None = None
    clashes: Array | None = None
    """For each row, its slack times its multiplier."""


class Complementarity(Relaxation):
    """The outer LP with some rows made tight (Bard and Moore, 1990; Hansen, Jaumard and Savard, 1992).

    A point has the coordinate 0 for an inner row that it makes tight, and 1 for one with slack. In a region that
    leaves out 1, the row is an equation. In one that leaves out 0, its multiplier must vanish, and if no
    multipliers are left, the region is empty. Once every row is decided, each point of the LP is feasible.
    """

    def __init__(self, setup: Setup) -> None:
        problem: Nested = setup.model
        self._conditions = conditions = problem.conditions
        self._count = count = len(conditions.h)
        self.space = Space(np.zeros(count), np.ones(count), lambda points: np.sign(conditions.slacks(points)))
        outer = _boxed(problem.outer)
        self._rows = len(outer.row_upper) + np.arange(count)
        rows = outer.with_rows(conditions.G, np.full(count, -np.inf), conditions.h)
        self._polytope, self._cost = rows, problem.objective if problem.sign > 0 else -problem.objective
        self._outer = LinearProgram(rows, self._cost.linear)
        self._inner = LinearProgram(conditions.multipliers)
        self._constant = problem.sign * problem.objective.constant
        if np.isinf(outer.upper - outer.lower).any():
            self._rule_out_rays()

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        found = self._examine(region, cutoff - self._constant, warm)
        lower = np.nextafter(found.outer.bound + self._constant, -np.inf) if found.outer.bound < np.inf else np.inf
        if found.multipliers is None or found.clashes is None:
            return Bounds(lower, found.outer.x, warm=found.outer.warm)
        point = found.outer.x
        if found.clashes.any():  # Any point at which these multipliers' rows are tight is feasible.
            self._make_tight(found.multipliers > 0)
            point = self._outer.solve(found.outer.warm, cutoff - self._constant).x
        return Bounds(lower, point, errors=found.clashes, warm=found.outer.warm)

    def _make_tight(self, rows: Array) -> None:
        self._outer.set_row_bounds(np.where(rows, self._conditions.h, -np.inf), self._conditions.h, self._rows)

    def _examine(self, region: Rectangle, cutoff: float = np.inf, warm: Any = None) -> _Finding:
        """Solve the outer LP, and find the multipliers that clash least with its slacks."""
        self._make_tight(is_tight := region.upper < 1)
        outer = self._outer.solve(warm, cutoff)
        if outer.x is None:
            return _Finding(outer)
        slacks = self._conditions.slacks(outer.x if outer.ray is None else outer.x + outer.ray) * ~is_tight
        slacks *= self._conditions.scales
        self._inner.set_bounds(0.0, np.where(region.lower > 0, 0.0, np.inf), slice(self._count))
        self._inner.set_cost(np.pad(slacks, (0, self._conditions.multipliers.size - self._count)))
        inner = self._inner.solve()
        if inner.x is None:
            return _Finding(inner if inner.status == "infeasible" else outer)
        return _Finding(outer, inner.x[: self._count], inner.x[: self._count] * slacks)

    def _rule_out_rays(self) -> None:
        """Follow the regions whose LP is unbounded, and raise `Unbounded` if a ray in one is feasible."""
        regions = [Rectangle.between(self.space.lower, self.space.upper)]
        while regions:
            found = self._examine(region := regions.pop())
            if found.outer.status == "unbounded" and found.clashes is not None:
                if found.clashes.any():
                    regions += region.cut(int(found.clashes.argmax()), 0.5)
                elif found.outer.x is not None and found.multipliers is not None:
                    # The ray leaves these rows tight one step on; its start must do so too.
                    loose = self._conditions.slacks(found.outer.x) * found.multipliers * (region.upper == 1)
                    if loose.any():
                        regions += region.cut(int(loose.argmax()), 0.5)
                    elif self._is_ray(found.outer, found.multipliers > 0):
                        raise Unbounded("the objective runs off along a ray of points that are optimal inside")

    def _is_ray(self, outer: LpSolution, is_tight: Array) -> bool:
        """Say whether an LP's ray, in exact arithmetic, stays on the face where these inner rows are tight."""
        from globopt.rays import Rays

        floors = self._polytope.row_lower.copy()
        floors[self._rows[is_tight]] = self._conditions.h[is_tight]
        face = replace(self._polytope, row_lower=floors)
        return (
            outer.x is not None
            and outer.ray is not None
            and Rays.of_functions(face, self._cost).proves(outer.x, outer.ray)
        )


def _boxed(polytope: Polytope) -> Polytope:
    """Give the LP the finite bounds that its proofs need, so far out that they add no vertex next to a true one.

    Huge bounds are replaced too, as far as the rows allow: a proof would lose their rounding error. Only a variable
    that is huge on both sides is worth LPs of its own.
    """
    lower, upper = polytope.lower, polytope.upper
    no_floor, no_ceiling = lower < -WIDE, upper > WIDE
    if not (no_floor | no_ceiling).any():
        return polytope
    tight = enclose(polytope, no_floor & no_ceiling & (upper - lower < np.inf))
    return polytope.with_bounds(
        np.where(no_floor, np.maximum(tight.lower - 1 - np.abs(tight.lower), lower), lower),
        np.where(no_ceiling, np.minimum(tight.upper + 1 + np.abs(tight.upper), upper), upper),
    )


class Dichotomy(LargestError):
    """Decides the row whose slack and multiplier clash most. A row is decided only once."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, pull=0.0)
        self.resolution = np.full(len(self.space.lower), 0.75)
