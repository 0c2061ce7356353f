"""Convex quadratic programs: an interior point, polished and then proved, in one frame after another."""

from collections import deque
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from globopt.errors import Infeasible
from globopt.lp import LinearProgram, enclose
from globopt.model import Array, Polytope
from globopt.numerics import WIDE
from globopt_convex.answer import Answer
from globopt_convex.curvature import curvature
from globopt_convex.interior import Frame, interior_point
from globopt_convex.lagrangian import lagrangian_bound
from globopt_convex.linear import feasible_solution
from globopt_convex.polish import equilibrium, kkt_matrix, polished
from globopt_convex.program import Entries, Iterate, QuadraticProgram, assembled

_FRAMES = ((1.0, WIDE), (1.0, WIDE), (None, WIDE), (1.0, np.inf), (1e-3, 1e3), (1.0, WIDE), (1e3, 1e3))
"""The units, as a multiple of the equilibrated ones or None for the user's, and the horizon. The first mostly does."""
_TINY = 20  # With so few variables and rows, guessing the active set from nothing is quicker than the solver.
_PLAIN_TURNS = 2  # After so many frames, linear programs are called in too.


def solve_quadratic(program: QuadraticProgram, answer: Answer) -> None:
    """Solve a program, or leave the gap open. Raises `Unfit` if it is not convex, `Infeasible` or `Unbounded`."""
    with np.errstate(all="ignore"):
        _Solver(program, answer).run()


class _Solver:
    def __init__(self, program: QuadraticProgram, answer: Answer) -> None:
        self._program, self._answer, self._curvature = program, answer, curvature(program)
        self._centre = np.clip(0.0, program.linear.lower, program.linear.upper)
        self._duals = -1.0 * program.is_curved
        """With the centre: the latest solution."""

    def run(self) -> None:
        program, answer = self._program, self._answer
        if (program.linear.lower > program.linear.upper).any():
            raise Infeasible("a lower bound lies above its upper bound")
        if program.size + program.height <= _TINY and not program.is_curved.any():
            start = Iterate(self._centre, self._duals, np.zeros(program.size))
            for iterate in reversed(deque(polished(program, start), maxlen=2)):
                if answer.offer(iterate.x):
                    self._prove(program.linear, iterate.x, iterate.duals)
                    if answer.is_closed:
                        return
        for turn, frame in enumerate(self._frames()):
            status, found = interior_point(program, frame)
            is_late = turn >= _PLAIN_TURNS
            if "Infeasible" not in status and _is_finite(found):
                self._conclude(found, is_late)
            if answer.is_closed:
                return
            if answer.point is None and (is_late or "PrimalInfeasible" in status):
                self._rule_out_emptiness()
            if (is_late or "DualInfeasible" in status) and self._ray is not None and self._has_point(frame):
                answer.check_ray(self._ray)
                return

    def _frames(self) -> Iterator[Frame]:
        """Yield frames that are centred at the latest point."""
        program, size = self._program, self._program.size
        for share, horizon in _FRAMES:
            if share is None:
                yield Frame(self._centre, np.ones(size), horizon)
            else:
                scales = equilibrium(kkt_matrix(program, self._centre, self._duals), size + program.height)
                yield Frame(self._centre, share * self._length(scales) * scales[:size], horizon)

    def _length(self, scales: Array) -> float:
        """Return a typical distance in these units, to the sides of the rows or to the origin."""
        program, linear, size = self._program, self._program.linear, self._program.size
        values = program.values(self._centre)[:-1]
        rooms = np.abs([linear.row_lower - values, linear.row_upper - values]) * scales[size:]
        sizes = np.concatenate([rooms.min(axis=0), np.abs(self._centre) / scales[:size]])
        sizes = sizes[(sizes > 0) & (sizes < np.inf)]
        return float(np.sort(sizes)[3 * len(sizes) // 4]) if len(sizes) else 1.0

    def _conclude(self, found: Iterate, is_late: bool) -> None:
        """Try the polished forms of an interior point, the point itself, and then other bounds and multipliers."""
        program, answer, best, highest = self._program, self._answer, found, -np.inf
        for iterate in _candidates(program, found):
            is_feasible = answer.offer(iterate.x.astype(float))
            bound = self._prove(program.linear, iterate.x, iterate.duals)
            if answer.is_closed:
                return
            if bound > highest or (is_feasible and best is found):
                best, highest = iterate, bound
        self._centre, self._duals = (
            best.x.astype(float).clip(program.linear.lower, program.linear.upper),
            best.duals.astype(float),
        )
        if is_late and answer.point is not None:
            self._prove(self._implied, best.x, best.duals)
            if not answer.is_closed and (duals := self._linearised_duals(self._centre)) is not None:
                self._prove(self._implied, best.x, duals)

    def _prove(self, box: Polytope, x: Array, duals: Array) -> float:
        bound = lagrangian_bound(self._program, self._curvature, box, x, duals)
        # Far from a minimum, a slope that counts as zero beside its terms may be anything but small.
        if bound >= self._answer.enough(float(self._program.values(x)[-1]) + self._program.constant):
            self._answer.prove(bound)
        return bound

    @cached_property
    def _implied(self) -> Polytope:
        return enclose(self._program.polytope, np.empty(0, np.intp))

    @cached_property
    def _vertex(self) -> Array | None:
        """A point of the linear constraints. Raises `Infeasible` if there is none."""
        return feasible_solution(self._program.polytope, np.zeros(self._program.size)).x

    def _linearised_duals(self, x: Array) -> Array | None:
        """Return the duals of the program with each row replaced by its tangent at x: a vertex, free of noise."""
        program, linear, box = self._program, self._program.linear, self._implied
        slopes, values = assembled([program.jacobian(x)], program.height + 1, program.size), program.values(x)[:-1]
        rooms = np.minimum(linear.row_lower - values, 0.0), np.maximum(linear.row_upper - values, 0.0)
        reaches = np.array([x - box.lower, box.upper - x])
        reaches = np.where(reaches < np.inf, np.maximum(reaches, 0.0), 1 + np.abs(x))
        tangents = Polytope(slopes[:-1], *rooms, -reaches[0], reaches[1])
        return LinearProgram(tangents, np.ones(1) @ slopes[-1:]).solve().duals

    def _rule_out_emptiness(self) -> None:
        """Raise `Infeasible` if the linear rows have no point, or the multipliers of the least violation prove it."""
        program = self._program
        if (x := self._vertex) is None or not program.is_curved.any():
            return
        if (found := _least_violation(program, x)) is not None:
            for iterate in _candidates(*found):
                x, duals = iterate.x[:-1], iterate.duals
                if lagrangian_bound(program, self._curvature, self._implied, x, duals, weight=0.0) > 0:
                    raise Infeasible("no point meets the constraints")

    @cached_property
    def _ray(self) -> Array | None:
        """A direction in which the cost falls, which no row stops and in which nothing curves."""
        program, linear, curved = self._program, self._program.linear, self._program.moving
        sides = (linear.row_lower, linear.row_upper, linear.lower, linear.upper)
        row_lower, row_upper, lower, upper = (np.where(np.isfinite(side), 0.0, side) for side in sides)
        if (lower == upper).all():
            return None
        # With H d = 0 in the moving variables, the slope along d is the same wherever the fixed ones have their value.
        slopes = assembled(
            [program.jacobian(np.where(linear.lower == linear.upper, linear.lower, 0.0))],
            program.height + 1,
            program.size,
        )
        pairs, lines = np.unique(curved.rows * program.size + curved.first, return_inverse=True)
        flat, zeros = assembled([Entries(lines, *curved[2:])], len(pairs), program.size), np.zeros(len(pairs))
        cone = Polytope(slopes[:-1], row_lower, row_upper, lower, upper).with_rows(flat, zeros, zeros)
        return LinearProgram(cone, np.ones(1) @ slopes[-1:]).solve().ray

    def _has_point(self, frame: Frame) -> bool:
        program, answer = self._program, self._answer
        if answer.point is not None or (self._vertex is not None and answer.offer(self._vertex)):
            return True
        hessians = program.hessians.where(program.hessians.rows < program.height)
        found = interior_point(QuadraticProgram(program.linear, 0 * program.cost, 0.0, hessians), frame)[1]
        return answer.offer(found.x)


def _is_finite(found: Iterate) -> bool:
    return all(np.isfinite(part).all() for part in found)


def _candidates(program: QuadraticProgram, found: Iterate) -> Iterator[Iterate]:
    """Yield the polished forms of an interior point, and then the point itself.

    The processor's extended precision, where it has one, keeps the rounding of a slope times a big M within the gap.
    """
    yield from polished(program, Iterate(*(part.astype(np.longdouble) for part in found)))
    yield found


def _least_violation(program: QuadraticProgram, x: Array) -> tuple[QuadraticProgram, Iterate] | None:
    """Return the program that minimises the curved rows' largest excess, in a last variable, and its solution."""
    linear, size, rows = program.linear, program.size, np.flatnonzero(program.is_curved)
    scales = np.bincount(program.hessians.rows, np.abs(program.hessians.values), program.height + 1)[rows]
    A = assembled([Entries.of(linear.A), Entries(rows, np.full(len(rows), size), -scales)], program.height, size + 1)
    elastic = QuadraticProgram(
        Polytope(A, linear.row_lower, linear.row_upper, np.append(linear.lower, 0.0), np.append(linear.upper, np.inf)),
        np.append(np.zeros(size), 1.0),
        0.0,
        program.hessians.where(program.hessians.rows < program.height),
    )
    found = interior_point(elastic, Frame(np.append(x, 0.0), np.ones(size + 1), WIDE))[1]
    return (elastic, found) if _is_finite(found) else None
