"""The part of a graph that the cost needs, and all that the kernels of this package read and write."""

import math
from typing import NamedTuple

import numpy as np

from globopt.general.builder import rows_of
from globopt.general.forms import Form
from globopt.general.functions import ATOM, NO_SHAPE, Kind
from globopt.general.graph import Box, Graph, Role
from globopt.general.propagation import Agenda, agenda_for
from globopt.model import Array

_TERM = np.dtype(
    [
        (name, np.float64)
        for name in (
            "centre",  # About its value at the middle of the box. A step is the true value less this.
            "reach",  # The most that its affine form can be in magnitude.
            "radius",  # How far its step can be from that form.
            "loss_low",  # The range of its step less the linear part of the tangent, which may have been given up.
            "loss_high",
            "first",  # The slopes of its tangent in its arguments.
            "second",
            "rest_low",  # The range of its step less the tangent's.
            "rest_high",
            "bend_low",  # That rest is also a bend times the product of two steps, give or take the doubt.
            "bend_high",
            "doubt",
            "first_low",  # The ranges of its partial derivatives.
            "first_high",
            "second_low",
            "second_high",
            "is_partial",  # It may be undefined somewhere on the box.
            "adjoint",  # The cost's derivative in it, along the tangents.
            "adjoint_low",  # The range of the cost's derivative in it.
            "adjoint_high",
        )
    ]
)


class Quadratic(NamedTuple):
    """d'Qd for d in [-1, 1]^n with a last entry of 1, and room for minimising it."""

    matrix: Array
    factor: Array
    shifts: Array
    point: Array
    gradient: Array
    step: Array
    is_free: Array


class Workspace(NamedTuple):
    """The last column of the graph is the cost."""

    graph: Graph
    agenda: Agenda
    limits: Box
    """What holds for the columns everywhere."""
    box: Box
    terms: Array
    forms: Array
    """For each column, its step as an affine form of d, where the variables are centre + reach * d."""
    quadratic: Quadratic


def cost_graph(graph: Graph, box: Box, size: int) -> tuple[Graph, Box]:
    """Return the variables and the columns that the cost depends on, with one more for the cost itself."""
    rows, atoms = graph.rows, graph.atoms
    is_needed = np.arange(len(atoms)) < size
    is_needed[rows.columns[: rows.starts[1]]] = True
    for column, (kind, first, second) in reversed(list(enumerate(atoms[["kind", "first", "second"]].tolist()))):
        if is_needed[column] and kind != Kind.VARIABLE:
            parts = rows.columns[rows.starts[first] : rows.starts[first + 1]] if kind == Kind.SUM else [first, second]
            is_needed[parts] = True
    places, atoms = is_needed.cumsum() - 1, atoms[is_needed]

    def form_of(row: int) -> Form:
        entries = slice(rows.starts[row], rows.starts[row + 1])
        columns = places[rows.columns[entries]].tolist()
        return Form(*(dict(zip(columns, part[entries].tolist(), strict=True)) for part in (rows.values, rows.errors)))

    is_sum, last = atoms["kind"] == Kind.SUM, len(atoms)
    listed = [(Form({last: 1.0}), 0.0, 0.0, Role.COST)]
    listed += [(form_of(row), rows.lower[row], rows.upper[row], Role.DEFINITION) for row in atoms["first"][is_sum]]
    listed += [(form_of(0).add_term(last, -1.0), -rows.upper[0], -rows.lower[0], Role.DEFINITION)]
    atoms["first"], atoms["second"] = (
        places[atoms["first"] * ~is_sum] + is_sum * is_sum.cumsum(),
        places[atoms["second"]],
    )
    cost = np.array([(Kind.SUM, len(listed) - 1, 0, 0.0, 1.0, rows.lower[0], *NO_SHAPE)], ATOM)
    kept = Graph(np.array([*atoms.tolist(), *cost.tolist()], ATOM), np.zeros(last + 1, np.bool_), rows_of(listed))
    return kept, Box(np.append(box.lower[is_needed], -math.inf), np.append(box.upper[is_needed], math.inf))


def workspace_for(graph: Graph, limits: Box, size: int) -> Workspace:
    """Return a workspace for what `cost_graph` gave."""
    count = len(graph.atoms)
    (matrix, factor), (shifts, point, gradient, step) = np.zeros((2, size + 1, size + 1)), np.zeros((4, size + 1))
    quadratic = Quadratic(matrix, factor, shifts, point, gradient, step, np.zeros(size, np.bool_))
    terms, forms = np.zeros(count, _TERM), np.zeros((count, size + 1))
    return Workspace(graph, agenda_for(graph), limits, Box(*np.array(limits)), terms, forms, quadratic)
