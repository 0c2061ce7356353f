"""Feasibility-based bound tightening: intervals pushed forward and backward through the atoms and rows of a graph."""

import math
from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing
from globopt.general.functions import Kind
from globopt.general.graph import Box, Graph, Role, coefficient_allowance
from globopt.general.intervals import argument, column_of, factor, hypot, image, leg, preimage, product, quotient, up
from globopt.lp.propagation import narrow, tighten_row
from globopt.model import Array
from globopt.numerics import NEGLIGIBLE

_RUNAWAY = 1e3
"""A factor's infinite range is not pushed further out from here. It could run away to where no LP can close it."""
_PASSES = 12
"""On average, no row or atom is visited more often than this in one call: convergence can be slow."""
_TALLY = np.dtype([("head", np.int64), ("length", np.int64), ("work", np.float64)])


class Agenda(NamedTuple):
    """The links that wait for a visit. A link is a row or, numbered after the rows, the atom of a column."""

    tally: np.void
    queue: Array
    is_waiting: Array
    starts: Array
    links: Array
    """For each column, the links that it is in."""
    moved: Array


def agenda_for(graph: Graph) -> Agenda:
    """Return an empty agenda."""
    size, count = len(graph.atoms), len(graph.atoms) + len(graph.rows.roles)
    agenda = Agenda(
        np.zeros(1, _TALLY)[0],
        np.empty(count, np.int64),
        np.zeros(count, np.bool_),
        np.zeros(size + 2, np.int64),
        np.empty(len(graph.rows.columns) + 3 * size, np.int64),
        np.empty(size, np.int64),
    )
    _list_links(graph, agenda)
    return agenda


@borrowing
def _list_links(graph: Graph, agenda: Agenda) -> None:
    """Count each column's links, then write them."""
    rows, starts, height = graph.rows, agenda.starts, len(graph.rows.roles)
    for is_writing in (False, True):
        for link in range(len(agenda.queue)):
            is_row, atom = link < height, graph.atoms[max(link - height, 0)]
            count = 0 if atom["kind"] < Kind.PRODUCT else 2 if atom["first"] == atom["second"] else 3
            for at in range(rows.starts[link + 1] - rows.starts[link] if is_row else count):
                own = (link - height, atom["first"], atom["second"])[min(at, 2)]
                column = rows.columns[rows.starts[link] + at] if is_row else own
                if is_writing:
                    agenda.links[starts[column + 1]] = link
                starts[column + (1 if is_writing else 2)] += 1
        for column in range(0 if is_writing else len(starts) - 1):
            starts[column + 1] += starts[column]


@borrowing
def schedule(agenda: Agenda, link: int) -> None:
    """Put a link on the agenda."""
    if not agenda.is_waiting[link]:
        place = agenda.tally["head"] + agenda.tally["length"]
        agenda.queue[place if place < len(agenda.queue) else place - len(agenda.queue)] = link
        agenda.is_waiting[link] = True
        agenda.tally["length"] += 1


@borrowing
def touch(agenda: Agenda, column: int) -> None:
    """Schedule the links of a column whose range has shrunk."""
    for at in range(agenda.starts[column], agenda.starts[column + 1]):
        schedule(agenda, agenda.links[at])


@borrowing
def confine(graph: Graph, agenda: Agenda, box: Box, column: int, low: float, high: float) -> bool:
    """Intersect a column's range with another, and schedule what follows. Return False if nothing is left."""
    if narrow(box.lower, box.upper, column, low, high, graph.is_integer[column]):
        touch(agenda, column)
    return box.lower[column] <= box.upper[column] and box.lower[column] < math.inf and box.upper[column] > -math.inf


@borrowing
def atom_range(atom: np.void, box: Box) -> tuple[float, float]:
    """Return the range of an atom, from those of its arguments."""
    kind, first, second = atom["kind"], atom["first"], atom["second"]
    a_low, a_high, b_low, b_high = box.lower[first], box.upper[first], box.lower[second], box.upper[second]
    if kind >= Kind.POWER:
        start, end = argument(atom, a_low, a_high)
        return image(atom, start, end) if start <= end else (math.inf, -math.inf)
    if kind == Kind.PRODUCT:
        return product(a_low, a_high, b_low, b_high)
    if kind == Kind.QUOTIENT:
        return quotient(a_low, a_high, b_low, b_high)
    return hypot(a_low, a_high, b_low, b_high) if kind == Kind.HYPOT else (max(a_low, b_low), max(a_high, b_high))


@borrowing
def _argument_range(atom: np.void, box: Box, low: float, high: float, own: int, other: int) -> tuple[float, float]:
    """Return the range of the argument `own` of an atom whose value lies from `low` to `high`."""
    kind, start, end, other_low, other_high = (
        atom["kind"],
        box.lower[own],
        box.upper[own],
        box.lower[other],
        box.upper[other],
    )
    if kind == Kind.PRODUCT:
        return factor(low, high, other_low, other_high, start, end)
    if kind == Kind.QUOTIENT and own == atom["first"]:
        return product(low, high, other_low, other_high)
    if kind == Kind.QUOTIENT:
        return factor(other_low, other_high, low, high, start, end)
    if kind == Kind.HYPOT:
        return leg(low, high, other_low, other_high, start, end)
    return low if other_high < low else start, high


@borrowing
def _through_atom(graph: Graph, agenda: Agenda, box: Box, column: int) -> bool:
    atom = graph.atoms[column]
    first, second = atom["first"], atom["second"]
    least, most = atom_range(atom, box)
    if not confine(graph, agenda, box, column, least, most):
        return False
    low, high = box.lower[column], box.upper[column]
    is_cut = low > least or high < most
    if atom["kind"] >= Kind.POWER:
        start, end = argument(atom, box.lower[first], box.upper[first])
        if is_cut:
            start, end = preimage(atom, start, end, low, high)
        if not start <= end:
            return False
        start, end = column_of(atom, start, end)
        if not (start > box.lower[first] or end < box.upper[first]):
            return True
        if not confine(graph, agenda, box, first, start, end):
            return False
        least, most = atom_range(atom, box)  # An integer argument has been rounded.
        return confine(graph, agenda, box, column, least, most)
    for turn in range(2 if is_cut else 0):
        own, other = (second, first) if turn else (first, second)
        start, end = _argument_range(atom, box, low, high, own, other)
        near = max(box.lower[own], -box.upper[own])
        if near > _RUNAWAY and box.upper[own] - box.lower[own] == math.inf and end - start == math.inf:
            continue
        if not confine(graph, agenda, box, own, start, end):
            return False
    return True


@borrowing
def row_sides(graph: Graph, box: Box, row: int, cutoff: float) -> tuple[float, float]:
    """Return sides that a row's stored coefficients keep to on a box, at the feasible points below the cutoff."""
    rows, allowance = graph.rows, coefficient_allowance(graph.rows, row, box)
    low, high = (rows.lower[row], rows.upper[row]) if row else (-math.inf, up(cutoff - rows.lower[0]))
    return (-up(allowance - low), up(high + allowance)) if allowance > 0 else (low, high)


@borrowing
def _keep_sign(graph: Graph, agenda: Agenda, box: Box, row: int) -> None:
    """A sum of terms of one sign has that sign. Rounding its range past zero would let in the far side of a pole."""
    rows, last = graph.rows, graph.rows.starts[row + 1] - 1
    own = rows.columns[last]
    sign = 1.0 if -box.lower[own] < box.upper[own] else -1.0
    overshoot, reach = min(-box.lower[own], box.upper[own]), max(-box.lower[own], box.upper[own])
    if not 0 < overshoot < NEGLIGIBLE * reach or (rows.upper[row] > 0 if sign > 0 else rows.lower[row] < 0):
        return
    for entry in range(rows.starts[row], last):
        a, j = sign * rows.values[entry], rows.columns[entry]
        if abs(a) <= rows.errors[entry] or (box.lower[j] < 0 if a > 0 else box.upper[j] > 0):
            return
    box.lower[own], box.upper[own] = (0.0, box.upper[own]) if sign > 0 else (box.lower[own], 0.0)
    touch(agenda, own)


@borrowing
def _through_row(graph: Graph, agenda: Agenda, box: Box, row: int, cutoff: float) -> bool:
    rows = graph.rows
    first, end = rows.starts[row], rows.starts[row + 1]
    low, high = row_sides(graph, box, row, cutoff)
    agenda.tally["work"] += 0.01 * (end - first)
    for sign, side in ((1.0, high), (-1.0, -low)):
        if side < math.inf:
            columns, values = rows.columns[first:end], rows.values[first:end]
            count = tighten_row(columns, values, sign, side, box.lower, box.upper, graph.is_integer, agenda.moved)
            for column in agenda.moved[: max(count, 0)]:
                count = count if box.lower[column] <= box.upper[column] else -1
                touch(agenda, column)
            if count < 0:
                return False
    if rows.roles[row] == Role.DEFINITION:
        _keep_sign(graph, agenda, box, row)
    return True


@borrowing
def propagate(graph: Graph, agenda: Agenda, box: Box, cutoff: float) -> bool:
    """Work the agenda off, shrinking the box. Return False if it holds no feasible point with cost <= cutoff."""
    tally, height, is_left = agenda.tally, len(graph.rows.roles), True
    visits = _PASSES * len(agenda.queue)
    if cutoff < math.inf:
        schedule(agenda, 0)
    while tally["length"]:
        link = agenda.queue[tally["head"]]
        tally["head"], tally["length"] = (
            tally["head"] + 1 if tally["head"] + 1 < len(agenda.queue) else 0,
            tally["length"] - 1,
        )
        if is_left and visits > 0:
            if link < height:
                is_left = _through_row(graph, agenda, box, link, cutoff)
            elif graph.atoms[link - height]["kind"] >= Kind.PRODUCT:
                is_left = _through_atom(graph, agenda, box, link - height)
            visits -= 1
            tally["work"] += 0.08
        agenda.is_waiting[link] = False
    return is_left


@borrowing
def propagate_all(graph: Graph, agenda: Agenda, box: Box, cutoff: float) -> bool:
    """Propagate through every link: the columns in their order, and then the rows."""
    for column in range(len(graph.atoms)):
        atom = graph.atoms[column]
        if graph.is_integer[column]:
            box.lower[column], box.upper[column] = np.ceil(box.lower[column]) + 0.0, np.floor(box.upper[column])
        if box.lower[column] > box.upper[column]:
            return False
        if atom["kind"] != Kind.VARIABLE:
            schedule(agenda, atom["first"] if atom["kind"] == Kind.SUM else len(graph.rows.roles) + column)
    for row in range(len(graph.rows.roles)):
        schedule(agenda, row)
    return propagate(graph, agenda, box, cutoff)
