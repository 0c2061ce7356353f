"""The relaxation `envelope`."""

from dataclasses import replace
from typing import Any

import numpy as np

from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space
from globopt.lp import ranges
from globopt.model import Array
from globopt.partitions import Rectangle, Simplex
from globopt_reverse_convex.boxes.secant import secant
from globopt_reverse_convex.ceiling import focused
from globopt_reverse_convex.hulls.frame import Frame, frame_of
from globopt_reverse_convex.hulls.program import HullProgram
from globopt_reverse_convex.model import EPSILON, Program


class Envelope(Relaxation):
    """min cost'x over the polytope, with z = sum l_i v_i in the simplex and sum l_i excess(v_i) + linear'x <= 0.

    The plane through its values at the vertices is the convex envelope of a concave function on a simplex
    (Nagai 2006, section 2.1). A piece with no value at some vertex gives way to its secant. A simplex reaches far
    outside the ranges of the forms, so a second row has the secants of all of them, on their ranges within it.
    """

    def __init__(self, program: Program, frame: Frame) -> None:
        self._program, self._frame = program, frame
        self.space = Space(frame.ranges[0], frame.ranges[1], frame.coordinates, self._support)
        self._lp = HullProgram(program, program.polytope, frame.M, len(frame.M) + 1, np.outer([0, 1, 1], frame.linear))

    def bound_one(self, region: Simplex, cutoff: float, warm: Any) -> Bounds:
        program, vertices = self._program, np.ascontiguousarray(region.vertices)
        rows = np.array([np.ones(len(vertices)), *self._heights(vertices)])
        sides = np.array([[1.0, -np.inf, -np.inf], [1.0, 0.0, 0.0]])
        is_useless = ~(np.abs(rows).max(axis=1) < 1e15)
        rows[is_useless], sides[1, is_useless] = 0.0, np.inf
        self._lp.set_region(vertices[0], vertices - vertices[0], 1.0, rows, sides)
        solution = self._lp.solve(warm, program.level(cutoff))
        lower = float(program.total(solution.bound))
        if solution.x is None:
            return Bounds(lower, program.known, warm=solution.warm)
        x = solution.x[None, : len(program.cost)]
        return Bounds(lower, np.concatenate([x, program.known]), self._frame.coordinates(x)[0], warm=solution.warm)

    def _heights(self, vertices: Array) -> tuple[Array, Array]:
        """Return the values at the vertices of two concave functions below the excess."""
        excess = self._frame.excess
        t = excess.arguments(vertices)
        noise = 8 * EPSILON * (np.abs(excess.T) @ np.abs(vertices).max(axis=0, initial=0.0) + np.abs(excess.offsets))
        box = np.array([t.min(axis=0) - noise, t.max(axis=0) + noise]).clip(*self._frame.argument_ranges)
        if not np.isfinite(heights := excess(vertices)).all():
            heights = excess.lowered(vertices, box)(vertices)
        return heights, excess.lowered(vertices, box, everywhere=True)(vertices)

    def _support(self, direction: Array) -> float:
        return float(ranges(self._program.polytope, (direction @ self._frame.M)[None])[1][0])


class BoundingBoxes(Relaxation):
    """Secants on the box around each simplex, for ranges with no end: only their coordinates fit in a simplex."""

    def __init__(self, setup: Setup) -> None:
        self._secant = secant(setup)
        self.space, self.batch_size = self._secant.space, self._secant.batch_size

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        vertices, space = nodes.regions.vertices, self.space
        boxes = Rectangle.between(vertices.min(axis=1), vertices.max(axis=1)).data.clip(space.lower, space.upper)
        return replace(self._secant.bound(replace(nodes, regions=Rectangle(boxes)), cutoff), regions=None)


def envelope(setup: Setup, focus: int = 1) -> Relaxation:
    """Build the relaxation. With `focus`, the first simplex covers only what local searches and secants leave open."""
    program = focused(setup.model) if focus else setup.model
    frame = frame_of(program, holds_linear_part=False)
    return Envelope(program, frame) if np.isfinite(frame.ranges).all() else BoundingBoxes(setup)
