"""Which sides of each column matter, which of them are convex, and which columns are worth branching on."""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.general.functions import Kind, piece_from, value
from globopt.general.graph import Box, Graph, Role
from globopt.general.intervals import argument, is_tame
from globopt.general.lines import is_convex
from globopt.general.workspace import ABOVE, BELOW
from globopt.model import Array
from globopt.numerics import TINY

_BOTH = BELOW | ABOVE


@borrowing
def _passed(sides: int, low: float, high: float) -> int:
    """Return the sides of an argument, given those of a function whose slope in it lies from `low` to `high`."""
    mirrored = (ABOVE if sides & BELOW else 0) | (BELOW if sides & ABOVE else 0)
    return (sides if high > 0 else 0) | (mirrored if low < 0 else 0)


@borrowing
def _slopes(atom: np.void, start: float, end: float) -> tuple[float, float]:
    """Return -1 or 0 for whether a function falls anywhere on a range, and 1 or 0 for whether it rises."""
    if not is_tame(atom, start, end) or (atom["parameter"] < 0 and start < 0 < end):
        return -1.0, 1.0
    low, high = 0.0, 0.0
    while True:
        start, stop = piece_from(atom, start, end)
        rise = value(atom, stop) - value(atom, start)
        low, high = low if rise >= 0 else -1.0, high if rise <= 0 else 1.0
        if stop == end:
            return low, high
        start = stop


@borrowing
def _argument_sides(atom: np.void, box: Box, sides: int) -> tuple[int, int]:
    kind, first, second = atom["kind"], atom["first"], atom["second"]
    a_low, a_high, b_low, b_high = box.lower[first], box.upper[first], box.lower[second], box.upper[second]
    if kind == Kind.PRODUCT:
        return _passed(sides, b_low, b_high), _passed(sides, a_low, a_high)
    if kind == Kind.QUOTIENT:
        return _passed(sides, b_low, b_high), _BOTH if b_low < 0 < b_high else _passed(sides, -a_high, -a_low)
    if kind == Kind.HYPOT:
        return _passed(sides, a_low, a_high), _passed(sides, b_low, b_high)
    if kind == Kind.MAX:
        return sides, sides
    start, end = argument(atom, a_low, a_high)
    low, high = _slopes(atom, start, end)
    needed = _passed(sides, low, high)
    needed |= (ABOVE if start == atom["start"] > -math.inf else 0) | (BELOW if end == atom["end"] < math.inf else 0)
    return _passed(needed, atom["scale"], atom["scale"]), 0


@borrowing
def _mark_sides(graph: Graph, box: Box, sides: Array, with_implied: bool) -> None:
    rows = graph.rows
    for row in range(len(rows.roles)):
        if rows.roles[row] != Role.DEFINITION and (with_implied or rows.roles[row] != Role.IMPLIED):
            own = (BELOW if rows.upper[row] < math.inf else 0) | (ABOVE if row and rows.lower[row] > -math.inf else 0)
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                sides[rows.columns[entry]] |= _passed(own, rows.values[entry], rows.values[entry])
    for column in range(len(sides) - 1, -1, -1):
        atom = graph.atoms[column]
        if atom["kind"] == Kind.SUM:
            for entry in range(rows.starts[atom["first"]], rows.starts[atom["first"] + 1] - 1):
                sides[rows.columns[entry]] |= _passed(sides[column], rows.values[entry], rows.values[entry])
        elif atom["kind"] >= Kind.PRODUCT and sides[column]:
            first, second = _argument_sides(atom, box, sides[column])
            sides[atom["first"]] |= first
            sides[atom["second"]] |= second


@borrowing
def _convex_sides(atom: np.void, box: Box) -> int:
    if atom["kind"] < Kind.POWER:
        is_fixed = box.lower[atom["first"]] == box.upper[atom["first"]] and atom["kind"] == Kind.PRODUCT
        is_fixed |= box.lower[atom["second"]] == box.upper[atom["second"]] and atom["kind"] < Kind.HYPOT
        return _BOTH if is_fixed else BELOW if atom["kind"] >= Kind.HYPOT else 0
    start, end = argument(atom, box.lower[atom["first"]], box.upper[atom["first"]])
    return (BELOW if is_convex(atom, 1.0, start, end) else 0) | (ABOVE if is_convex(atom, -1.0, start, end) else 0)


@borrowing
def _spread(graph: Graph, marks: Array, through_sums: bool) -> int:
    """Pass marks from atoms down to variables, or to sums. Return how many columns are then marked."""
    rows, count = graph.rows, 0
    for column in range(len(marks) - 1, -1, -1):
        atom = graph.atoms[column]
        if marks[column] and atom["kind"] == Kind.SUM and through_sums:
            for entry in range(rows.starts[atom["first"]], rows.starts[atom["first"] + 1]):
                marks[rows.columns[entry]] |= 1 if rows.values[entry] != 0 else 0
            marks[column] = 0
        elif marks[column] and Kind.PRODUCT <= atom["kind"] < Kind.STEP:
            marks[atom["first"]], marks[atom["second"]], marks[column] = 1, 1, 0
        count += marks[column]
    return count


@borrowing
def analyse(graph: Graph, box: Box, columns: Array, marks: Array) -> int:
    """Fill in what follows from the graph and the first box, and return the dimension of the space to branch in.

    That space has the integer variables, and the arguments of the nonconvex atoms or, if they are fewer, the
    variables behind them. `marks` is two rows of zeros.
    """
    size = len(columns)
    _mark_sides(graph, box, marks[0], False)
    _mark_sides(graph, box, marks[1], True)
    for column in range(size):
        known = columns[column]
        known["enforced"], known["estimated"], known["square"] = marks[0, column], marks[1, column], -1
        known["curve"] = known["switch"] = -1
        known["root_width"], marks[0, column] = box.upper[column] - box.lower[column], known["is_argument"]
        marks[1, column] = known["is_argument"]
    for column in range(size):
        atom, known = graph.atoms[column], columns[column]
        kind, first, second = atom["kind"], atom["first"], atom["second"]
        if kind == Kind.POWER and atom["offset"] == 0 and atom["parameter"] == 2 and atom["scale"] == 1:
            columns[first]["square"] = column
        if kind == Kind.QUOTIENT or (kind == Kind.POWER and atom["offset"] == 0 and atom["parameter"] < 0):
            columns[second]["has_pole"] = 1
        vanishes = kind == Kind.PRODUCT and max(-box.lower[column], box.upper[column]) < TINY
        if vanishes and box.lower[first] < box.upper[first] and box.lower[second] < box.upper[second]:
            columns[first]["is_complementary"] = columns[second]["is_complementary"] = 1
        if kind >= Kind.PRODUCT and (box.lower[first] < box.upper[first] or box.lower[second] < box.upper[second]):
            known["nonconvex"] = known["estimated"] & ~_convex_sides(atom, box)
            for own in (first, second) if kind < Kind.STEP else (column, column):
                if known["nonconvex"] & known["enforced"]:
                    columns[own]["is_argument"] = marks[0, own] = marks[1, own] = 1
    chosen = marks[1] if _spread(graph, marks[1], True) < _spread(graph, marks[0], False) else marks[0]
    dimension = 0
    for column in range(size):
        is_wanted = chosen[column] or (graph.is_integer[column] and graph.atoms[column]["kind"] == Kind.VARIABLE)
        is_wanted = (is_wanted or columns[column]["is_complementary"]) and box.lower[column] < box.upper[column]
        columns[column]["coordinate"], dimension = (dimension, dimension + 1) if is_wanted else (-1, dimension)
    return dimension
