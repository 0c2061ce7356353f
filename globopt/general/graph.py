"""A model as the kernels read it: columns that each follow from earlier ones, and linear rows in the columns.

At a point x of the model every column has a *true value*, and at a feasible x those values meet every row.
Each step of the relaxation keeps the true values of every feasible point below the cutoff.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing
from globopt.general.functions import Kind, value
from globopt.model import Array


class Role(IntEnum):
    """What a row is."""

    COST = 0
    """Row 0 alone. Its sides hold limits on the cost's constant."""
    CONSTRAINT = 1
    DEFINITION = 2
    """Of a sum, whose own entry is the last, and -1."""
    IMPLIED = 3
    """It follows from the others, and only sharpens the relaxation."""


class Rows(NamedTuple):
    """lower <= A z <= upper, in compressed rows. Each true coefficient is within `errors` of its value."""

    starts: Array
    columns: Array
    values: Array
    errors: Array
    lower: Array
    upper: Array
    roles: Array


class Graph(NamedTuple):
    """The first columns are the model's variables. Equal subexpressions share a column."""

    atoms: Array
    """A record `ATOM` for each column."""
    is_integer: Array
    rows: Rows


class Box(NamedTuple):
    """A range for each column."""

    lower: Array
    upper: Array


@borrowing
def atom_value(atom: np.void, z: Array) -> float:
    """Return a function or an operation of the columns in z. An argument is moved into its function's domain."""
    kind, a, b = atom["kind"], z[atom["first"]], z[atom["second"]]
    if kind >= Kind.POWER:
        return value(atom, min(max(atom["scale"] * a + atom["offset"], atom["start"]), atom["end"]))
    if kind == Kind.PRODUCT:
        return a * b
    if kind == Kind.QUOTIENT:
        return a / b
    return math.hypot(a, b) if kind == Kind.HYPOT else max(a, b)


@borrowing
def activity(rows: Rows, row: int, z: Array) -> float:
    """Return a row's value at z."""
    total = 0.0
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        if rows.values[entry] != 0:
            total += rows.values[entry] * z[rows.columns[entry]]
    return total


@borrowing
def evaluate_column(graph: Graph, column: int, z: Array) -> None:
    """Give one column its true value, from those of the earlier ones."""
    atom = graph.atoms[column]
    if atom["kind"] == Kind.SUM:
        z[column] = 0.0
        z[column] = activity(graph.rows, atom["first"], z) + atom["offset"]
    elif atom["kind"] >= Kind.PRODUCT:
        z[column] = atom_value(atom, z)


@borrowing
def evaluate(graph: Graph, z: Array) -> None:
    """Give every column its true value, from those of the variables and callables in z."""
    for column in range(len(graph.atoms)):
        evaluate_column(graph, column, z)


@borrowing
def coefficient_allowance(rows: Rows, row: int, box: Box) -> float:
    """Return how much the errors of a row's coefficients can add over a box.

    Along an infinite range such rounding counts as zero, as it does in `globopt.lp`.
    """
    total = 0.0
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        if rows.errors[entry] > 0:
            column = rows.columns[entry]
            reach = max(-box.lower[column], box.upper[column])
            total += rows.errors[entry] * reach if reach < math.inf else 0.0
    return 1.001 * total
