"""The rows of a region's LP: each is fitted to the box from its recipe."""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.general.curves import curve_line, sample
from globopt.general.functions import Kind
from globopt.general.graph import Box, Graph, Role, Rows
from globopt.general.intervals import argument, down, image
from globopt.general.planes import Plane, function_plane, operation_plane, ratio_plane
from globopt.general.propagation import row_sides
from globopt.general.workspace import Family, Workspace
from globopt.lp.solution import BASIC
from globopt.lp.sparse import SparseLp, close_row, has_room
from globopt.numerics import ROUNDOFF, STEEP

_MOST_ENTRIES = 5
_FARTHEST = 1e13
"""A bound this many times farther out than the other is none to the LP: its rounding would swamp every proof."""
_NEGLIGIBLE_ENTRY = 1e-12
"""A term this small beside the largest is moved into the cut's side."""


@borrowing
def perspective_of(graph: Graph, box: Box, column: int) -> int:
    """Return the column of f(x / y) if this column is y * f(x / y) with y >= 0, or else -1."""
    atom = graph.atoms[column]
    inner, y = graph.atoms[atom["second"]], atom["first"]
    if atom["kind"] != Kind.PRODUCT or not Kind.POWER <= inner["kind"] < Kind.STEP or box.lower[y] < 0:
        return -1
    ratio = graph.atoms[inner["first"]]
    return atom["second"] if ratio["kind"] == Kind.QUOTIENT and ratio["second"] == y else -1


@borrowing
def plane_of(graph: Graph, box: Box, cut: np.void) -> tuple[Plane, int, int]:
    """Return a cut's plane, with the columns of its first and second coefficient."""
    column, sign, anchor = cut["target"], float(cut["sign"]), cut["anchor"]
    atom = graph.atoms[column]
    first, second = atom["first"], atom["second"]
    if cut["family"] == Family.RATIO:
        return ratio_plane(atom, box, sign, anchor), first, second
    if atom["kind"] < Kind.POWER and cut["family"] == Family.ESTIMATOR:
        return operation_plane(atom, box, column, sign, anchor), first, second
    is_perspective = cut["family"] == Family.PERSPECTIVE
    inner = graph.atoms[second if is_perspective else column]
    found = function_plane(inner, box, sign, anchor, graph.is_integer[inner["first"]])
    if not is_perspective:
        return found, first, second
    # A line below f(r), times y >= 0, is a plane below y * f(x / y).
    side = 0.0 if box.lower[first] >= 0 else -math.inf
    return Plane(sign, found.first, -found.side, side), graph.atoms[inner["first"]]["first"], first


@borrowing
def _put(lp: SparseLp, end: int, column: int, coefficient: float) -> int:
    lp.columns[end], lp.values[end] = column, coefficient
    return end + (1 if coefficient != 0 else 0)


@borrowing
def _close_cut(lp: SparseLp, box: Box, end: int, side: float) -> bool:
    """Add the cut whose entries are written, unless it is of no use to an LP."""
    start, largest = lp.starts[lp.tally["height"]], 0.0
    for entry in range(start, end):
        j = lp.columns[entry]
        if not abs(lp.values[entry]) < STEEP:
            return False
        largest = max(largest, abs(lp.values[entry]) * min(max(-box.lower[j], box.upper[j]), 1.0))
    kept = start
    for entry in range(start, end):
        j, a = lp.columns[entry], lp.values[entry]
        most = a * (box.upper[j] if a > 0 else box.lower[j])
        if abs(a) * max(-box.lower[j], box.upper[j]) < _NEGLIGIBLE_ENTRY * largest:
            side -= most + 2 * ROUNDOFF * (abs(most) + abs(side))
        else:
            kept = _put(lp, kept, j, a)
    if kept == start or not abs(side) < STEEP * STEEP:
        return False
    close_row(lp, kept, side, math.inf)
    return True


@borrowing
def _add_minor(work: Workspace, cut: np.void) -> bool:
    """(p x + q y + r)^2 >= 0, in the columns of x^2, x y and y^2. In single precision, its products are exact."""
    atom, lp = work.graph.atoms[cut["target"]], work.lp
    x, y, end = atom["first"], atom["second"], lp.starts[lp.tally["height"]]
    p, q = np.float64(np.float32(math.cos(cut["anchor"]))), np.float64(np.float32(math.sin(cut["anchor"])))
    r = np.float64(np.float32(cut["shift"]))
    end = _put(lp, _put(lp, end, work.columns[x]["square"], p * p), work.columns[y]["square"], q * q)
    end = _put(lp, _put(lp, _put(lp, end, cut["target"], 2 * p * q), x, 2 * p * r), y, 2 * q * r)
    return _close_cut(lp, work.box, end, -r * r)


@borrowing
def _add_curve(work: Workspace, cut: np.void) -> bool:
    lp, curves, curve, sign = work.lp, work.curves, work.columns[cut["target"]]["curve"], float(cut["sign"])
    effort = sample(work.graph, work.box, curves, curve, cut["anchor"])
    if math.isnan(effort):
        return False
    lp.tally["work"] += effort + 1
    rate, intercept = curve_line(work.graph, curves, curve, sign, cut["anchor"])
    end = _put(lp, _put(lp, lp.starts[lp.tally["height"]], cut["target"], sign), curves.roots[curve], -rate)
    return _close_cut(lp, work.box, end, intercept)


@borrowing
def _add_switched(work: Workspace, cut: np.void) -> bool:
    """An estimator of an on/off term, raised to touch the point where it is off (Frangioni and Gentile, 2006)."""
    lp, column, sign = work.lp, cut["target"], float(cut["sign"])
    atom, known = work.graph.atoms[column], work.columns[column]
    plane = function_plane(atom, work.box, sign, cut["anchor"], False)
    start, end = argument(atom, known["off_low"], known["off_high"])
    low, high = image(atom, start, end) if start <= end else (0.0, 0.0)
    own, along = low if sign > 0 else -high, min(plane.first * known["off_low"], plane.first * known["off_high"])
    raised = max(own + along - plane.side, 0.0) - 4 * ROUNDOFF * (abs(own) + abs(along) + abs(plane.side))
    # With u = 1 where the term is off, the side is plane.side + raised * u.
    last = _put(lp, _put(lp, lp.starts[lp.tally["height"]], column, sign), atom["first"], plane.first)
    last = _put(lp, last, known["switch"], -raised if known["off"] else raised)
    return raised > 0 and _close_cut(lp, work.box, last, plane.side if known["off"] else down(plane.side + raised))


@borrowing
def _add_plane(work: Workspace, cut: np.void) -> bool:
    lp = work.lp
    plane, first, second = plane_of(work.graph, work.box, cut)
    end = _put(lp, lp.starts[lp.tally["height"]], cut["target"], plane.own)
    end = _put(lp, _put(lp, end, first, plane.first), second, plane.second)
    return (first != second or plane.second == 0) and _close_cut(lp, work.box, end, plane.side)


@borrowing
def _add_row(work: Workspace, row: int) -> bool:
    lp, rows = work.lp, work.graph.rows
    end = lp.starts[lp.tally["height"]]
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        end = _put(lp, end, rows.columns[entry], rows.values[entry])
    low, high = row_sides(work.graph, work.box, row, math.inf)
    close_row(lp, end, low, high)
    work.is_in_lp[row] = True
    return True


@borrowing
def add_cut(work: Workspace, cut: np.void) -> bool:
    """Add the row of a recipe to the LP, if there is room and such a row. `cut` may be the next free one of `cuts`."""
    lp, starts, family, target, height = (
        work.lp,
        work.graph.rows.starts,
        cut["family"],
        cut["target"],
        work.lp.tally["height"],
    )
    if not has_room(lp, starts[target + 1] - starts[target] + 1 if family == Family.ROW else _MOST_ENTRIES):
        return False
    if family == Family.ROW:
        is_added = _add_row(work, target)
    elif family == Family.MINOR:
        is_added = _add_minor(work, cut)
    elif family == Family.CURVE:
        is_added = _add_curve(work, cut)
    else:
        is_added = _add_switched(work, cut) if family == Family.SWITCHED else _add_plane(work, cut)
    if is_added:
        work.cuts[height] = cut
    lp.tally["work"] += 0.1
    return is_added


@borrowing
def load_box(work: Workspace) -> None:
    """Give the LP's columns the ranges of the box."""
    lp, box = work.lp, work.box
    for j in range(len(lp.cost)):
        low, high = box.lower[j], box.upper[j]
        reach = _FARTHEST * max(max(low, -high), 1.0)
        lp.lower[j], lp.upper[j] = low if low > -reach else -math.inf, high if high < reach else math.inf


@borrowing
def load_cost(work: Workspace) -> None:
    """Give the LP the model's cost, whose own row, the first, is left free."""
    rows, lp = work.graph.rows, work.lp
    for j in range(len(lp.cost)):
        lp.cost[j] = 0.0
    for entry in range(rows.starts[0], rows.starts[1]):
        lp.cost[rows.columns[entry]] = rows.values[entry]
    lp.upper[len(lp.cost)] = math.inf


@borrowing
def note_basis(work: Workspace) -> None:
    """Write each row's place in the basis into its recipe, and let the slack rows age."""
    lp = work.lp
    for row in range(lp.tally["height"]):
        cut, k = work.cuts[row], len(lp.cost) + row
        cut["place"] = lp.places[k]
        cut["age"] = min(cut["age"] + 1, 100) if lp.places[k] == BASIC else 0


@borrowing
def is_permanent(rows: Rows, row: int) -> bool:
    """Say whether a row never leaves the LP: the cost's, a definition or an equation of the model."""
    return rows.upper[row] - rows.lower[row] < math.inf and rows.roles[row] != Role.IMPLIED


_LIFETIME, _ROW_LIFETIME = 3, 6
"""A cut that has been slack for longer leaves the LP. It comes back if it is violated."""


@borrowing
def refit(work: Workspace, count: int) -> None:
    """Build the LP for the box from the first `count` recipes."""
    lp, rows = work.lp, work.graph.rows
    lp.tally["height"] = 0
    for row in range(len(work.is_in_lp)):
        work.is_in_lp[row] = False
    for at in range(count):
        cut = work.cuts[at]
        if cut["family"] == Family.ROW:
            stays = cut["age"] <= _ROW_LIFETIME or is_permanent(rows, cut["target"])
        else:
            stays = cut["age"] <= _LIFETIME
        if stays and add_cut(work, cut):
            lp.places[len(lp.cost) + lp.tally["height"] - 1] = cut["place"]
    load_box(work)
    load_cost(work)
