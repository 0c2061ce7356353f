"""All that the kernels of one solve read and write."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from globopt.general.curves import Curves
from globopt.general.graph import Box, Graph
from globopt.general.propagation import Agenda, agenda_for
from globopt.lp import sparse
from globopt.model import Array

BELOW, ABOVE = 1, 2
"""The sides of a column, as bits. It needs estimators from below where a lower value would be better."""

_COLUMN = np.dtype(
    [
        ("enforced", np.int64),  # The sides on which an error can make the LP's point infeasible or too cheap.
        ("estimated", np.int64),  # Those, and the sides that implied rows need.
        ("nonconvex", np.int64),  # The estimated sides that tangents alone cannot close.
        ("coordinate", np.int64),  # Its place in the space to branch in, or -1.
        ("square", np.int64),  # The column of its square, or -1.
        ("is_argument", np.int64),  # Of a nonconvex side, so that its range matters.
        ("has_pole", np.int64),  # Something is divided by it.
        ("is_complementary", np.int64),  # It is a factor of a product that must vanish.
        ("curve", np.int64),  # Its place among the curves, or -1.
        ("switch", np.int64),  # A binary column that fixes this function's argument, or -1.
        ("off", np.float64),  # The setting that does so, and the argument's range then.
        ("off_low", np.float64),
        ("off_high", np.float64),
        ("root_width", np.float64),
        ("price", np.float64),  # What a unit of its error costs in the LP.
        ("curve_price", np.float64),  # The same, of the error of the curve that it is.
        ("mendable", np.float64),  # How much of its error the last cuts remove.
        ("score", np.float64),  # For branching.
        ("seen_low", np.float64),  # The extremes of its values in the LPs of one round of bound tightening.
        ("seen_high", np.float64),
        ("progress", np.float64),  # The shares of the gap that splits of its range have closed, and their count.
        ("splits", np.float64),
        ("promise", np.float64),  # Of branching on an integer.
        ("gain_down", np.float64),  # Pseudo-costs: sums of gains for each unit, and their counts.
        ("gain_up", np.float64),
        ("count_down", np.float64),
        ("count_up", np.float64),
    ]
)


class Family(IntEnum):
    """The kinds of rows in a region's LP."""

    ROW = 0
    """A row of the graph."""
    ESTIMATOR = 1
    RATIO = 2
    PERSPECTIVE = 3
    MINOR = 4
    CURVE = 5
    SWITCHED = 6


CUT = np.dtype(
    [
        *((name, np.int8) for name in ("family", "sign", "age", "place")),
        ("target", np.int32),
        ("anchor", np.float64),
        ("shift", np.float64),
    ]
)
"""The recipe for a row of the LP, from which each region fits the row to its own box. The target is a row of the graph
or a column, `age` counts the solves for which it has been slack, and `place` is its status in the basis."""

_NODE = np.dtype(
    [
        ("cutoff", np.float64),
        ("enough", np.float64),  # A bound that closes the region.
        ("tolerance", np.float64),  # The gap that counts as closed.
        ("depth", np.int64),
        ("last_work", np.float64),  # Where the count of work ends this call.
        ("bound", np.float64),
        ("value", np.float64),  # The LP's cost at `point`; NaN if there is no point.
        ("is_ray", np.int64),  # The LP is unbounded, and `point` lies far along its ray.
        ("column", np.int64),  # To branch on, or -1.
        ("position", np.float64),
        ("step", np.float64),  # How far the parent's split moved its integer column, and its LP's cost before.
        ("parent_value", np.float64),
        ("parent_bound", np.float64),
        ("parent_column", np.int64),
        ("is_exact", np.int64),  # The LP's point has no error that branching could remove.
        ("found", np.float64),  # The cost of `candidate`, if that is below the cutoff.
        ("tightening_work", np.float64),  # In all regions so far.
        ("tightening_gain", np.float64),  # The shares of the gap that it has closed.
        ("untightened", np.float64),  # This region's bound before it.
        ("splitting_gain", np.float64),
        ("trial_work", np.float64),
    ]
)


class Effort(NamedTuple):
    """How much to do for one region."""

    turns: int
    """Of solving the relaxation and tightening the ranges."""
    rounds: int
    """Of cuts, before further ones must pay for themselves."""
    shrinkage: float
    """Another turn needs the ranges that matter to have shrunk to this share."""
    tightening_share: float
    """Of all work, the most that may go to tightening by LPs."""
    least_score: float
    """A column is tightened by LPs if its score is this share of the highest."""
    trials: int
    """The most integer columns to try by strong branching."""


class Workspace(NamedTuple):
    """The graph, and the state of the region at hand."""

    graph: Graph
    curves: Curves
    agenda: Agenda
    columns: Array
    """What is known and learnt of each column."""
    node: np.void
    box: Box
    lp: sparse.SparseLp
    cuts: Array
    """A `CUT` for each row of the LP."""
    is_in_lp: Array
    """For each row of the graph."""
    point: Array
    """The solution of the relaxation."""
    trial: Array
    candidate: Array
    """True values of the columns: at any point, and at the best feasible one."""
    saved_places: Array
    widths: Array
    """Of the box, before the latest bound tightening."""


_CUTS_FOR_EACH_COLUMN = 8
_SPARE_ROWS = 200


def workspace_for(graph: Graph, box: Box, curves: Curves) -> Workspace:
    """Return a workspace whose box is a copy of this one."""
    size, height = len(graph.atoms), len(graph.rows.roles)
    cuts = _CUTS_FOR_EACH_COLUMN * int(np.count_nonzero(graph.atoms["kind"])) + _SPARE_ROWS
    lp = sparse.allocate(size, height + cuts, len(graph.rows.columns) + 5 * cuts)
    return Workspace(
        graph,
        curves,
        agenda_for(graph),
        np.zeros(size, _COLUMN),
        np.zeros(1, _NODE)[0],
        Box(*np.array(box)),
        lp,
        np.zeros(height + cuts, CUT),
        np.zeros(height, np.bool_),
        point=np.zeros(size),
        trial=np.zeros(size),
        candidate=np.zeros(size),
        saved_places=np.empty(len(lp.places), np.int8),
        widths=np.empty(size),
    )
