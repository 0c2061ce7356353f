"""One call's nonlinear program: its tape, its KKT system, and a record for each unknown and constraint."""

import math
from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing
from globopt.general.graph import Box, Graph, Rows
from globopt.general.local.ldl import ENTRY, LINE, System, analyse, record
from globopt.general.local.presolve import ACCEPTED, presolve
from globopt.general.local.tape import NODE, TERM, Tape, assemble, trace
from globopt.model import Array
from globopt.numerics import WIDE

UNKNOWN = record(
    "row side is_pinned", "x base step lower upper unit sign cost barrier pull terms stiffness drift below above"
)
"""A free variable or, after those, a slack and two elastics for each constraint, which enter a `row` with a `sign`.

`cost`, `barrier` and `pull` are the slopes of the cost, the barrier and the Lagrangian, and `stiffness` is the
barrier's curvature. `below` and `above` are the bounds' multipliers, and `base` is where the line search began.
"""

CONSTRAINT = record("node side", "lower upper promise tolerance unit multiplier residual give target correction")
"""`side` is 1 or -1 while a projection holds it, or an unknown, at its upper or lower limit."""

GOLDEN = 0.618034
"""Its multiples spread evenly modulo 1, and serve for random numbers."""

_LARGEST = 20_000_000
"""No array gets more items than this: such a model is beyond this solver."""


class Program(NamedTuple):
    """The first lines of the system are the free variables, and the others the constraints."""

    tape: Tape
    system: System
    unknowns: Array
    constraints: Array

    @property
    def size(self) -> int:
        """The number of free variables."""
        return len(self.system.lines) - len(self.constraints)


@borrowing
def _load(graph: Graph, box: Box, tape: Tape, unknowns: Array, constraints: Array) -> None:
    for j in range(len(unknowns) - 3 * len(constraints)):
        unknown, column = unknowns[j], tape.order[j]
        unknown["x"], unknown["lower"], unknown["upper"] = tape.z[column], box.lower[column], box.upper[column]
    for i in range(len(constraints)):
        constraint = constraints[i]
        constraint["node"] = tape.order[len(tape.order) - len(constraints) + i]
        row = constraint["node"] - len(graph.atoms)
        constraint["lower"], constraint["upper"] = graph.rows.lower[row], graph.rows.upper[row]
        constraint["promise"] = ACCEPTED * max(1.0, min(abs(constraint["lower"]), abs(constraint["upper"])))
        column = tape.nodes[constraint["node"]]["partner"] - 1
        if column >= 0:
            # An inequality still holds if its variable is moved back to its bound afterwards.
            weight = tape.nodes[column]["weight"]
            ends = weight * box.lower[column], weight * box.upper[column]
            constraint["lower"] = min(ends) if constraint["upper"] < math.inf else -math.inf
            constraint["upper"] = max(ends) if graph.rows.lower[row] > -math.inf else math.inf


def taped(graph: Graph, box: Box, start: Array, is_curved: bool) -> tuple[Tape, int, int, int] | None:
    """Return the tape and the numbers of variables, constraints and KKT entries, or None if presolve finds no point.

    The box is narrowed in place.
    """
    count, room = len(graph.atoms) + len(graph.rows.lower), len(graph.rows.values) + 2 * len(graph.atoms) + 1
    z = np.zeros(count)
    z[: len(start)] = start
    nodes, order, edges = np.zeros(count, NODE), np.empty(count, np.int64), np.empty(room, TERM)
    tape = Tape(graph.atoms, nodes, z, order, edges, np.empty(4 * room, TERM), np.zeros(len(graph.atoms)))
    if not presolve(graph, tape, box):
        return None
    while True:
        size, height, length, terms, entries = trace(graph, tape, is_curved)
        if terms >= 0:
            return (
                Tape(graph.atoms, nodes, z, order[:length], edges, tape.gradients[:terms], tape.scratch),
                size,
                height,
                entries,
            )
        if len(tape.gradients) > _LARGEST:
            return None
        tape = tape._replace(gradients=np.empty(4 * len(tape.gradients), TERM))


def program_of(graph: Graph, box: Box, tape: Tape, size: int, height: int, count: int) -> tuple[Program, int] | None:
    """Return the program and the operations in one factorisation, or None if it is too large."""
    lines, room = size + height, 8 * count + 64 * (size + height)
    if count > _LARGEST / 8:
        return None
    entries = np.empty(count, ENTRY)
    assemble(tape, size, height, entries)
    while True:
        pool, factors = np.empty(room, np.uint32), np.empty(room)
        system = System(entries, np.zeros(lines, LINE), np.empty(lines, np.int64), pool, factors, np.empty(lines))
        if (operations := analyse(system)) >= 0:
            break
        if room > _LARGEST:
            return None
        room *= 3
    unknowns, constraints = np.zeros(size + 3 * height, UNKNOWN), np.zeros(height, CONSTRAINT)
    _load(graph, box, tape, unknowns, constraints)
    return Program(tape, system, unknowns, constraints), operations


@borrowing
def read_multipliers(rows: Rows, nodes: Array, constraints: Array, y: Array) -> None:
    """Fill in y for the rows, which are the last nodes."""
    width = len(nodes) - len(y)
    y[0] = 1.0
    for i in range(len(constraints)):
        y[constraints[i]["node"] - width] = constraints[i]["multiplier"]
    for k in range(rows.starts[1]):
        node = nodes[rows.columns[k]]
        if node["partner"]:  # The constraint kept only this variable's bounds.
            y[node["partner"] - width] = -rows.values[k] / node["weight"] - y[node["partner"] - width]


@borrowing
def unit_of(unknown: np.void) -> float:
    """Return the size of a large move of a variable."""
    width = unknown["upper"] - unknown["lower"]
    return min(width, max(abs(unknown["x"]), 1.0, 0.01 * width if width < WIDE else 0.0))


@borrowing
def reach(tape: Tape, index: int, unknowns: Array) -> float:
    """Return the most that a node changes, to first order, when one variable moves by its unit."""
    most = 0.0
    for at in range(tape.nodes[index]["gradient"], tape.nodes[index]["gradient_end"]):
        term = tape.gradients[at]
        change = abs(term["value"]) * unknowns[term["index"]]["unit"]
        most = change if most < change < math.inf else most
    return most
