"""The kernels behind a plain object: one region in, its bound and the state for its children out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from globopt.errors import Infeasible
from globopt.general.builder import rows_of
from globopt.general.curves import find_curves
from globopt.general.forms import Form
from globopt.general.functions import Kind
from globopt.general.graph import Box, Graph, Role, Rows, evaluate
from globopt.general.node import Outcome, bound_region, enter, set_up
from globopt.general.workspace import ABOVE, BELOW, CUT, Effort, Family, Workspace, workspace_for
from globopt.lp import sparse
from globopt.lp.solution import BASIC
from globopt.model import Array
from globopt.numerics import INFINITE
from globopt.runtime import Run, current

_WORK_IN_A_CALL = 2e5
"""Between two looks at the clock."""
_NO_REGION, _NO_COORDINATES = np.empty((2, 0)), np.empty(0, np.int64)


class Start(NamedTuple):
    """What a region inherits. It is never changed."""

    ranges: Array
    places: Array
    cuts: Array
    column: int = -1
    """The column that the parent was split on, if any. Its value in the LP, the LP's cost and the bound teach the
    pseudo-costs."""
    position: float = 0.0
    value: float = 0.0
    bound: float = 0.0

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self.ranges.nbytes + self.places.nbytes + self.cuts.nbytes + 500


class Engine:
    """Bounds the cost of a graph over parts of a box. Raises `Infeasible` if propagation empties the whole box."""

    def __init__(self, graph: Graph, box: Box, arguments: Sequence[int] = ()) -> None:
        """`arguments` are further columns to branch on, such as those that a callable reads."""
        self._adopt(workspace_for(graph, box, find_curves(graph)))
        self.work.columns["is_argument"][list(arguments)] = 1
        if not set_up(self.work, np.zeros((2, len(graph.atoms)), np.int64)):
            raise Infeasible("the ranges that the constraints imply are empty")
        self.coordinates = (self.work.columns["coordinate"] >= 0).nonzero()[0]
        """The columns that are branched on."""
        self.node["column"], self._reported = -1, (0, 0)
        self.root, self.root_region = self.save(), self.region()

    def _adopt(self, work: Workspace) -> None:
        self.work, self.node, self._tally = work, work.node, work.lp.tally
        self._ranges = np.asarray(work.box.lower.base)  # The two sides of the box are the rows of one array.

    # One region.

    def bound(self, start: Start, region: Array, cutoff: float, tolerance: float, depth: int, effort: Effort) -> bool:
        """Work on a region, and say whether it stays open. The findings are in `node`."""
        work, node = self.work, self.node
        node["cutoff"], node["enough"], node["tolerance"], node["depth"] = cutoff, cutoff - tolerance, tolerance, depth
        node["parent_column"], node["position"], node["parent_value"], node["parent_bound"] = start[3:]
        node["bound"] = -math.inf  # A limit may strike before `enter` has run, and the caller reads this even then.
        enter(work, *start[:3], region, self.coordinates)
        while True:
            node["last_work"] = self.spent + _WORK_IN_A_CALL
            if (outcome := bound_region(work, effort)) != Outcome.UNFINISHED:
                return outcome == Outcome.OPEN
            current().check()

    def load(self, start: Start) -> None:
        """Make a start the present state."""
        self.node["parent_column"] = -1
        enter(self.work, *start[:3], _NO_REGION, _NO_COORDINATES)

    def solve_again(self) -> bool:
        """Solve the present LP with the cuts that were added last, and say whether it is optimal."""
        return sparse.solve(self.work.lp, math.inf, 1000)[0] == sparse.Status.OPTIMAL and self._tally["is_factorised"]

    def region(self) -> Array:
        """Return the corners of the present box in the coordinates. `INFINITE` stands for no limit."""
        corners = self._ranges.take(self.coordinates, axis=1)
        return np.maximum(np.minimum(corners, INFINITE, out=corners), -INFINITE, out=corners)

    def save(self) -> Start:
        """Return the present state, for a child to start from."""
        work, column = self.work, int(self.node["column"])
        state = self._ranges.copy(), work.lp.places[: len(work.point)].copy(), work.cuts[: self._tally["height"]].copy()
        return Start(*state, column, work.point[column], self.node["value"], self.node["bound"])

    def advice(self) -> tuple[Array, Array]:
        """Return the LP's point and the errors, in the coordinates. The chosen one has the largest error."""
        errors, column = self.work.columns["score"].copy(), self.node["column"]
        if column >= 0:
            errors[column] = 1.01 * errors[self.coordinates].max() or 1.0
        return self.work.point[self.coordinates], errors[self.coordinates]

    def unlimited_variable(self) -> int:
        """Return the variable that is farthest out on an infinite range of the present box, or -1."""
        work = self.work
        is_open = (work.graph.atoms["kind"] == Kind.VARIABLE) & np.isinf(self._ranges).any(axis=0)
        weights = np.abs(self._ranges).min(axis=0).clip(0.0, INFINITE) + (work.columns["coordinate"] >= 0) + 1e-3
        return int(np.where(is_open, weights, 0.0).argmax()) if is_open.any() else -1

    # The whole problem.

    @property
    def spent(self) -> float:
        """The count of all work so far, in about microseconds."""
        return float(self._tally["work"] + self.work.agenda.tally["work"])

    def report_counts(self, run: Run) -> None:
        """Add the LPs and pivots since the last report to a run's counters."""
        solves, pivots = int(self._tally["solves"]), int(self._tally["pivots"])
        run.count("lp_solves", solves - self._reported[0])
        run.count("lp_pivots", pivots - self._reported[1])
        self._reported = solves, pivots

    def lacks_floor(self) -> bool:
        """Say whether the ranges at the root leave the cost without a lower limit."""
        rows = self.work.graph.rows
        columns, values = rows.columns[: rows.starts[1]], rows.values[: rows.starts[1]]
        return bool(np.isinf(self.root.ranges[1 * (values < 0), columns][values != 0]).any())

    def lift(self, x: Array) -> Array:
        """Return the true values of all columns at a point. Variables that it lacks are NaN."""
        z = np.full(len(self.work.point), np.nan)
        z[: len(x)] = x
        evaluate(self.work.graph, z)
        return z

    def with_tangents(self, start: Start, z: Array) -> Start:
        """Return a start that also has the tangents at some true values. At a convex minimum they are exact."""
        atoms, known, lp = self.work.graph.atoms, self.work.columns, self.work.lp
        kinds, inner = atoms["kind"], atoms[atoms["second"]]
        is_perspective = (kinds == Kind.PRODUCT) & (inner["kind"] >= Kind.POWER) & (inner["kind"] < Kind.STEP)
        under = atoms[inner["first"].clip(max=len(atoms) - 1)]
        is_perspective &= (under["kind"] == Kind.QUOTIENT) & (under["second"] == atoms["first"])
        sides = np.where(is_perspective | (kinds >= Kind.POWER) | (kinds == Kind.HYPOT), known["estimated"], 0)
        columns, is_above = np.nonzero(
            np.where(is_perspective, sides, sides & ~known["nonconvex"])[:, None] & [BELOW, ABOVE]
        )
        chosen = np.where(is_perspective, inner, atoms)[columns]
        cuts, a, b = np.zeros(len(columns), CUT), z[chosen["first"]], z[chosen["second"]]
        cuts["family"] = np.where(is_perspective[columns], Family.PERSPECTIVE, Family.ESTIMATOR)
        cuts["target"], cuts["sign"], cuts["place"] = columns, 1 - 2 * is_above, BASIC
        cuts["anchor"] = np.where(
            chosen["kind"] == Kind.HYPOT, np.arctan2(b, a), chosen["scale"] * a + chosen["offset"]
        )
        cuts = np.concatenate([start.cuts, cuts[np.isfinite(cuts["anchor"])]])
        return start._replace(cuts=cuts[: len(lp.starts) - 2])

    def own_rows(self) -> Workspace:
        """Return the workspace, with rows that may be changed: the graph that was given keeps its own."""
        rows = self.work.graph.rows
        rows = rows._replace(values=rows.values.copy(), lower=rows.lower.copy(), upper=rows.upper.copy())
        self.work = self.work._replace(graph=self.work.graph._replace(rows=rows))
        return self.work

    def add_rows(self, start: Start, cuts: Sequence[tuple[Form, float]]) -> Start:
        """Add the implied rows form >= side to the graph, and return a start whose LP has them."""
        old, new = self.work.graph.rows, rows_of([(form, side, math.inf, Role.IMPLIED) for form, side in cuts])
        joined = (np.concatenate(pair) for pair in zip(old[1:], new[1:], strict=True))
        self._set_rows(Rows(np.concatenate([old.starts, old.starts[-1] + new.starts[1:]]), *joined))
        recipes = np.zeros(len(cuts), CUT)
        recipes["target"], recipes["place"] = len(old.roles) + np.arange(len(cuts)), BASIC
        return start._replace(cuts=np.concatenate([start.cuts, recipes]))

    def drop_idle_rows(self, start: Start, first: int) -> Start:
        """Remove the rows from `first` on that are not tight in a start's LP, and return that start without them."""
        rows, is_row = self.work.graph.rows, start.cuts["family"] == Family.ROW
        if first == len(rows.roles):
            return start
        is_kept = np.arange(len(rows.roles)) < first
        is_kept[start.cuts["target"][is_row & (start.cuts["place"] != BASIC)]] = True
        lengths = np.diff(rows.starts)
        entries, sides = (part[is_kept.repeat(lengths)] for part in rows[1:4]), (part[is_kept] for part in rows[4:])
        self._set_rows(Rows(np.append(0, lengths[is_kept].cumsum()), *entries, *sides))
        cuts = start.cuts[~is_row | is_kept[start.cuts["target"] * is_row]]
        is_row = cuts["family"] == Family.ROW
        cuts["target"][is_row] = is_kept.cumsum()[cuts["target"][is_row]] - 1
        return start._replace(cuts=cuts)

    def _set_rows(self, rows: Rows) -> None:
        old = self.work
        new = workspace_for(old.graph._replace(rows=rows), old.box, old.curves)
        for name in ("solves", "pivots"):
            new.lp.tally[name] = old.lp.tally[name]
        new.lp.tally["work"] = self.spent
        self._adopt(new._replace(columns=old.columns, node=old.node, point=old.point))
