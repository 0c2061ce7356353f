"""The relaxation `envelope`."""

from dataclasses import replace
from typing import Any

import numpy as np

from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space
from globopt.lp import ranges
from globopt.model import Array
from globopt.numerics import ROUNDOFF, STEEP
from globopt.partitions import Rectangle, Simplex
from globopt_reverse_convex.boxes.secant import Secant
from globopt_reverse_convex.ceiling import focused
from globopt_reverse_convex.hulls.crossing import crossings
from globopt_reverse_convex.hulls.excess import Excess
from globopt_reverse_convex.hulls.frame import Frame, frame_of
from globopt_reverse_convex.hulls.program import HullProgram
from globopt_reverse_convex.model import StandardForm
from globopt_reverse_convex.recession import confined


class Envelope(Relaxation):
    """min cost'x over the polytope, with z = sum l_i v_i in the simplex and sum l_i excess(v_i) + linear'x <= 0.

    The plane through its values at the vertices is the convex envelope of a concave function on a simplex
    (Nagai 2006, section 2.1). A piece with no value at some vertex gives way to its secant. Two more rows help
    where that plane is poor: the secants of all forms on their ranges in the simplex, which reaches far beyond them;
    and the cut of `ConeLp` from the worst vertex, which is exact at the jump of a fixed charge.
    """

    def __init__(self, program: StandardForm, frame: Frame) -> None:
        self._program, self._frame = program, frame
        self.space = Space(frame.ranges[0], frame.ranges[1], program.speaking(frame.coordinates), self._support)
        linear = np.outer([0, 1, 1, 0], frame.linear)
        self._lp = HullProgram(program, program.polytope, frame.M, len(frame.M) + 1, linear)
        self._least_linear = float(ranges(program.polytope, frame.linear[None])[0][0])

    def bound_one(self, region: Simplex, cutoff: float, warm: Any) -> Bounds:
        program, vertices = self._program, np.ascontiguousarray(region.vertices)
        excess, secants = self._below(vertices)
        rows = np.array([np.ones(len(vertices)), excess(vertices), secants(vertices), self._cut(excess, vertices)])
        sides = np.array([[1.0, -np.inf, -np.inf, 1.0], [1.0, 0.0, 0.0, np.inf]])
        is_useless = ~(np.abs(rows).max(axis=1) < STEEP)
        rows[is_useless], sides[0, is_useless], sides[1, is_useless] = 0.0, -np.inf, np.inf
        self._lp.set_region(vertices[0], vertices - vertices[0], 1.0, rows, sides)
        solution = self._lp.solve(warm, program.level(cutoff))
        lower = float(program.total(solution.bound))
        if solution.x is None:
            return Bounds(lower, program.known, warm=solution.warm)
        x = solution.x[None, : len(program.cost)]
        return Bounds(lower, np.concatenate([x, program.known]), self._frame.coordinates(x)[0], warm=solution.warm)

    def _below(self, vertices: Array) -> tuple[Excess, Excess]:
        """Return two concave functions below the excess on the simplex: itself as far as possible, and its secants."""
        excess = self._frame.excess
        t = excess.arguments(vertices)
        noise = 16 * ROUNDOFF * (np.abs(excess.T) @ np.abs(vertices).max(axis=0, initial=0.0) + np.abs(excess.offsets))
        box = np.array([t.min(axis=0) - noise, t.max(axis=0) + noise]).clip(*self._frame.argument_ranges)
        defined = excess if np.isfinite(excess(vertices)).all() else excess.lowered(vertices, box)
        return defined, excess.lowered(vertices, box, everywhere=True)

    @np.errstate(all="ignore")
    def _cut(self, excess: Excess, vertices: Array) -> Array:
        """Return 1 / b_i for the steps b_i at which the edges from the worst vertex cross; inf if no vertex is bad."""
        excess, ones = replace(excess, constant=excess.constant + self._least_linear), np.ones(len(vertices))
        heights = excess(vertices)
        starts = vertices[heights.argmax()] * ones[:, None]
        steps = crossings(excess, starts, heights.max() * ones, vertices - starts, ones, 1e6 * ones)
        return np.where((vertices != starts).any(axis=1), 1 + 8 * ROUNDOFF, 0.0) / steps

    def _support(self, direction: Array) -> float:
        return float(ranges(self._program.polytope, (direction @ self._frame.M)[None])[1][0])


class BoundingBoxes(Relaxation):
    """Secants on the box around each simplex, for ranges with no end: only their coordinates fit in a simplex."""

    def __init__(self, setup: Setup) -> None:
        self._secant = Secant(setup.model, setup.abs_gap, setup.rel_gap)
        self.space, self.batch_size = self._secant.space, self._secant.batch_size

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        vertices, space = nodes.regions.vertices, self.space
        boxes = Rectangle.between(vertices.min(axis=1), vertices.max(axis=1)).data.clip(space.lower, space.upper)
        return replace(self._secant.bound(replace(nodes, regions=Rectangle(boxes)), cutoff), regions=None)


def envelope(setup: Setup, focus: int = 1) -> Relaxation:
    """Build the relaxation. With `focus`, the first simplex covers only what local searches and secants leave open."""
    program = focused(confined(setup)) if focus else confined(setup)
    frame = frame_of(program, holds_linear_part=False)
    return Envelope(program, frame) if np.isfinite(frame.ranges).all() else BoundingBoxes(setup)
