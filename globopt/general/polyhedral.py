"""The general relaxation on any geometry: a region's bounding box confines the ranges, and its half-spaces are rows."""

import math
from dataclasses import replace

import numpy as np

from globopt.compiled import borrowing
from globopt.errors import Infeasible, InputError, Unfit
from globopt.general.efforts import INNER, ROOT
from globopt.general.engine import Engine
from globopt.general.forms import Form
from globopt.general.functions import Kind
from globopt.general.graph import Rows
from globopt.general.propagation import Agenda, schedule
from globopt.general.relaxation import General
from globopt.general.workspace import Effort
from globopt.hooks import Bounds, Nodes, Relaxation, Setup
from globopt.model import Array
from globopt.numerics import INFINITE, WIDE
from globopt.partitions import OVERLAP, Rectangle
from globopt.partitions.outlines import bounding_boxes, half_spaces

_TIGHTENING = INNER._replace(tightening_share=math.inf, least_score=0.0)
_REPEATS = 3
"""How often a region with nothing to branch on is bounded again."""


def general(setup: Setup, tighten: int = 0) -> Relaxation:
    """Return the general relaxation for a shape. With `tighten`, rectangles get the effort that the others do."""
    if tighten not in (0, 1):
        raise InputError(f"tighten is {tighten}; it must be 0 or 1", "relaxation")
    if setup.shape != "rectangle":
        return Polyhedral(setup)
    return _AlwaysTightening(setup) if tighten else General(setup)


class _AlwaysTightening(General):
    """Tightens the ranges by LPs in every region. Nothing else carries half-spaces over to the ranges as well."""

    def _effort(self, depth: int) -> Effort:
        return _TIGHTENING if depth else ROOT


class Polyhedral(_AlwaysTightening):
    """Serves every `Region` that has a `bounding_box`, in a space of finite ranges.

    A few rows of the graph are kept for the half-spaces, and rewritten for each region. A child inherits ranges,
    which hold throughout its parent, and recipes of cuts, which are fitted again to the rows as they then are.
    The rows are added after the root's own cuts were derived, so those hold everywhere.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._reserved = np.empty(0, np.int64)
        self._ceiling = math.inf
        """The space leaves out only points that cost more than the ceiling."""
        self.batch_size *= 4  # A batch shares the cost of finding half-spaces and of splitting.
        self._box, self._kept = self._first_box(), _needed(self.engine)
        lower, upper = self._box[:, self._kept]
        if (is_open := np.maximum(-lower, upper) >= INFINITE).any():
            column, names = self.engine.coordinates[self._kept][is_open.argmax()], self.lifted.model.variables
            what = names[column] if column < self.size else "the argument of a nonlinear term"
            cause = f"{what} has no finite range, which the partition {setup.shape} needs"
            raise Unfit(f"{cause}; give the variables bounds, or use the partition rectangle")
        self.space = replace(self.space, lower=lower, upper=upper, truncates_cones=True)

    def _first_box(self) -> Array:
        """Return the ranges that LPs prove, if need be among the points that beat a known one."""
        engine, search, gap = self.engine, self.search, self.setup.abs_gap
        if not engine.bound(engine.root, engine.root_region, math.inf, gap, 0, ROOT):
            raise Infeasible("no point meets the relaxed constraints")
        box, start = engine.region(), engine.save()._replace(column=-1)
        if (box[1] - box[0] >= WIDE).any():
            search.start_from(start, box, gap)
            ceiling = search.cost + 1e-3 * (1 + abs(search.cost))
            if ceiling < math.inf and engine.bound(start, box, ceiling, 0.0, 0, ROOT):
                box, self._ceiling = engine.region(), ceiling
        return box

    def _coordinates(self, points: Array) -> Array:
        found, problem = super()._coordinates(points)[:, self._kept], self.setup.problem
        if self._ceiling < math.inf:
            found[problem.sign * problem.value(points) >= self._ceiling] = np.nan
        return found

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        self.first_start()
        kept, dimension, boxes = self._kept, len(self._kept), self._box[None].repeat(len(nodes), axis=0)
        own = bounding_boxes(nodes.regions, dimension)
        boxes[:, 0, kept], boxes[:, 1, kept] = (
            np.fmax(own[:, 0], self.space.lower),
            np.fmin(own[:, 1], self.space.upper),
        )
        self._normals, self._sides = normals, sides = half_spaces(nodes.regions, dimension)
        self._reserve(sides.shape[1] if dimension else 0)
        found = super().bound(replace(nodes, regions=Rectangle(boxes)), cutoff)
        lower, candidates = found.lower, [found.candidates]
        for _ in range(_REPEATS):  # Where no split would help, more cuts may, under the best cost that is known.
            known = min(cutoff, self.search.cost)
            is_stuck = np.array([start is not None and start.column < 0 for start in found.warm])
            if not len(stuck := (is_stuck & (lower < self.setup.enough(known))).nonzero()[0]):
                break
            self._normals, self._sides = normals[stuck], sides[stuck]
            warm = np.fromiter(found.warm, dtype=object)
            again = super().bound(Nodes(found.regions, lower, nodes.depths + 1, warm=warm)[stuck], known)
            lower[stuck] = np.maximum(lower[stuck], np.minimum(again.lower, known))
            candidates.append(again.candidates)
        points = [rows for rows in candidates if rows is not None]
        best = np.concatenate(points) if points else None
        split_at, errors = (None if rows is None else rows[:, kept] for rows in (found.points, found.errors))
        return Bounds(np.minimum(lower, self._ceiling), best, split_at, errors, warm=found.warm)

    def _reserve(self, count: int) -> None:
        """See that the graph has at least so many rows for half-spaces, and free them all."""
        engine = self.engine
        if (missing := count - len(self._reserved)) > 0:
            blank = Form(dict.fromkeys(engine.coordinates[self._kept].tolist(), 1.0)), -math.inf
            self._reserved = np.append(self._reserved, len(engine.work.graph.rows.roles) + np.arange(missing))
            engine.add_rows(engine.root, [blank] * missing)
        engine.work.graph.rows.upper[self._reserved] = math.inf

    def _enter(self, index: int) -> None:
        if len(self._reserved):
            work = self.engine.work
            _write_rows(work.graph.rows, work.agenda, self._reserved, self._normals[index], self._sides[index])


def _needed(engine: Engine) -> Array:
    """Return the places of the coordinates to branch on. Simplices and cones pay dearly for each one.

    A quotient is exact once its denominator is fixed, so a column that is only ever a numerator is left out.
    """
    graph, columns, (lower, upper) = engine.work.graph, engine.work.columns, engine.root.ranges
    atoms, is_needed = graph.atoms[columns["nonconvex"] != 0], graph.is_integer | (columns["is_complementary"] != 0)
    is_quotient = atoms["kind"] == Kind.QUOTIENT
    is_needed[atoms["second"]] = is_needed[atoms["first"][~is_quotient]] = True
    is_needed[np.setdiff1d(engine.coordinates, atoms["first"][is_quotient])] = True
    if (is_needed & (columns["is_argument"] != 0) & (columns["coordinate"] < 0) & (lower < upper)).any():
        is_needed[:] = True  # The coordinates are the variables behind the arguments, and each may be in a denominator.
    return np.flatnonzero(is_needed[engine.coordinates])


@borrowing
def _write_rows(rows: Rows, agenda: Agenda, reserved: Array, normals: Array, sides: Array) -> None:
    """Make the reserved rows say normals @ z <= sides, and have them propagated."""
    for at in range(len(sides)):
        row = reserved[at]
        rows.upper[row] = sides[at]
        for k in range(normals.shape[1]):
            entry = rows.starts[row] + k
            rows.values[entry], rows.errors[entry] = normals[at, k], OVERLAP * abs(normals[at, k])
        schedule(agenda, row)
