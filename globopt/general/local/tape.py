"""Values and exact sparse derivatives of a graph's cost and constraints, in the variables that are free.

Gradients are carried forward. The Hessian is the sum of each atom's second derivatives, times its adjoint and the
gradients of its arguments (Griewank and Walther, Evaluating Derivatives, chapter 7).
"""

import math
from typing import NamedTuple

from globopt.compiled import borrowing
from globopt.general.functions import Kind, curvature, slope
from globopt.general.graph import Graph, atom_value
from globopt.general.local.ldl import record
from globopt.model import Array

NODE = record(
    "kind varies is_needed pairs partner edges edges_end gradient gradient_end mark",
    "offset weight side adjoint aa ab bb",
)
"""A column of the graph or, after those, a row. `aa`, `ab` and `bb` are second derivatives in its arguments.

A variable that is solved for from a row is a sum, with that row's node as `partner`, its own `weight` in it, and the
`side` that holds. The row is then just that term, to keep the variable's bounds, and its `partner` is the column + 1.
"""

TERM = record("index", "value")

_EDGE = 1e-14
"""Derivatives are taken at least this far inside a domain, where they are finite."""


class Tape(NamedTuple):
    """The nodes that the cost and the constraints need, and that vary."""

    atoms: Array
    nodes: Array
    z: Array
    """The value of each node."""
    order: Array
    """The free variables, the columns that follow from them, the cost, and the constraints."""
    edges: Array
    """For each node, a `TERM` for each argument: its node, and the partial derivative."""
    gradients: Array
    """For each node, a `TERM` for each free variable that it depends on."""
    scratch: Array


@borrowing
def _curved_pairs(kind: int) -> int:
    """Return a bit for each second derivative that can be other than zero: from the lowest, `aa`, `ab` and `bb`."""
    if kind >= Kind.POWER:
        return 0 if kind == Kind.ABS else 0b001
    return 0b111 if kind == Kind.HYPOT else 0b110 if kind == Kind.QUOTIENT else 0b010 if kind == Kind.PRODUCT else 0


@borrowing
def _node_at(nodes: Array, width: int, turn: int) -> int:
    """Return whose turn it is, or -1. The variables that are solved for come between the columns and the rows."""
    index = turn if turn < width else turn - width
    return -1 if index < width and (nodes[index]["partner"] > 0) == (turn < width) else index


@borrowing
def trace(graph: Graph, tape: Tape, is_curved: bool) -> tuple[int, int, int, int, int]:
    """Lay out the tape for presolved nodes.

    Return the numbers of free variables, constraints, nodes, terms of gradients (-1 if they do not fit) and entries
    of the KKT matrix, which has a Hessian only if `is_curved`.
    """
    rows, nodes, edges, gradients, width = graph.rows, tape.nodes, tape.edges, tape.gradients, len(graph.atoms)
    used = size = height = length = terms = entries = 0
    for turn in range(width + len(nodes) - 1, -1, -1):
        index = _node_at(nodes, width, turn)
        if index < 0:
            continue
        node = nodes[index]
        node["edges"], node["mark"] = used, -1
        if node["is_needed"] and node["kind"] == Kind.SUM:
            row, scale, node["offset"] = index - width, 1.0, 0.0
            if index < width and node["partner"]:
                row, scale, node["offset"] = node["partner"] - width, -1 / node["weight"], node["side"] / node["weight"]
            elif index < width:
                row, node["offset"] = graph.atoms[index]["first"], graph.atoms[index]["offset"]
            for k in range(rows.starts[row], rows.starts[row + 1]):
                column, weight = rows.columns[k], scale * rows.values[k]
                if weight == 0 or column == index or (row > 0 and index > width and 0 < node["partner"] != column + 1):
                    continue
                if nodes[column]["varies"]:
                    edges[used]["index"], edges[used]["value"] = column, weight
                    used += 1
                else:
                    node["offset"] += weight * tape.z[column]
        elif node["is_needed"] and node["kind"] != Kind.VARIABLE:
            edges[used]["index"] = graph.atoms[index]["first"]
            edges[used + 1]["index"] = graph.atoms[index]["second"]
            used += 1 if node["kind"] >= Kind.POWER else 2
        node["edges_end"] = used
        for k in range(node["edges"], used):
            nodes[edges[k]["index"]]["is_needed"] = nodes[edges[k]["index"]]["varies"]
    for index in range(width):
        node = nodes[index]
        node["gradient"] = node["gradient_end"] = 0
        if node["is_needed"] and node["kind"] == Kind.VARIABLE:
            node["gradient"], node["gradient_end"], tape.order[size] = size, size + 1, index
            gradients[size]["index"], gradients[size]["value"] = size, 1.0
            size += 1
    length = terms = size
    for turn in range(width + len(nodes)):
        index = _node_at(nodes, width, turn)
        node = nodes[index]
        if index < 0 or not node["is_needed"] or node["kind"] == Kind.VARIABLE:
            continue
        node["gradient"], tape.order[length] = terms, index
        length += 1
        if terms + size > len(gradients):
            return size, height, length, -1, entries
        for k in range(node["edges"], node["edges_end"]):
            argument = nodes[edges[k]["index"]]
            for at in range(argument["gradient"], argument["gradient_end"]):
                variable = gradients[at]["index"]
                if nodes[variable]["mark"] != index:
                    nodes[variable]["mark"], gradients[terms]["index"] = index, variable
                    terms += 1
        node["gradient_end"] = terms
        if index > width:
            height, entries = height + 1, entries + terms - node["gradient"]
        node["pairs"] = _curved_pairs(node["kind"]) if is_curved else 0
        for pair in range(3):
            if node["pairs"] >> pair & 1:
                a, b = (
                    nodes[edges[node["edges"] + pair // 2]["index"]],
                    nodes[edges[node["edges"] + (pair + 1) // 2]["index"]],
                )
                one, other = a["gradient_end"] - a["gradient"], b["gradient_end"] - b["gradient"]
                entries += one * other if pair == 1 else one * (one + 1) // 2
    return size, height, length, terms, entries


@borrowing
def evaluate(tape: Tape) -> int:
    """Give each node its value. Return the first one that is undefined, or -1."""
    z, edges = tape.z, tape.edges
    for place in range(len(tape.order)):
        index = tape.order[place]
        node = tape.nodes[index]
        if node["kind"] == Kind.SUM:
            total = node["offset"]
            for k in range(node["edges"], node["edges_end"]):
                total += edges[k]["value"] * z[edges[k]["index"]]
            z[index] = total
        elif node["kind"] != Kind.VARIABLE:
            atom = tape.atoms[index]
            t = atom["scale"] * z[atom["first"]] + atom["offset"]
            if t < atom["start"] or t > atom["end"]:
                return index
            z[index] = atom_value(atom, z)
        if not abs(z[index]) < math.inf:
            return index
    return -1


@borrowing
def differentiate(tape: Tape) -> None:
    """Set the partial derivatives and gradients at the point that was evaluated last."""
    z, nodes, edges, gradients, total = tape.z, tape.nodes, tape.edges, tape.gradients, tape.scratch
    for place in range(len(tape.order)):
        index = tape.order[place]
        node = nodes[index]
        kind = node["kind"]
        if kind == Kind.VARIABLE:
            continue
        if kind != Kind.SUM:
            atom = tape.atoms[index]
            a, b, w = z[atom["first"]], z[atom["second"]], z[index]
            if kind >= Kind.POWER:
                scale = atom["scale"]
                t = min(max(scale * a + atom["offset"], atom["start"] + _EDGE), atom["end"] - _EDGE)
                da, db, node["aa"] = scale * slope(atom, t), 0.0, scale * scale * curvature(atom, t)
            elif kind == Kind.PRODUCT:
                da, db, node["ab"] = b, a, 1.0
            elif kind == Kind.QUOTIENT:
                da, db, node["ab"], node["bb"] = 1 / b, -w / b, -1 / (b * b), 2 * w / (b * b)
            elif kind == Kind.HYPOT:
                w += _EDGE
                da, db = a / w, b / w
                node["aa"], node["ab"], node["bb"] = (1 - da * da) / w, -da * db / w, (1 - db * db) / w
            else:
                da, db = (1.0, 0.0) if a >= b else (0.0, 1.0)
            edges[node["edges_end"] - 1]["value"] = db
            edges[node["edges"]]["value"] = da
        for k in range(node["edges"], node["edges_end"]):
            argument, partial = nodes[edges[k]["index"]], edges[k]["value"]
            for at in range(argument["gradient"], argument["gradient_end"]):
                total[gradients[at]["index"]] += partial * gradients[at]["value"]
        for at in range(node["gradient"], node["gradient_end"]):
            variable = gradients[at]["index"]
            gradients[at]["value"], total[variable] = total[variable], 0.0


@borrowing
def assemble(tape: Tape, size: int, height: int, entries: Array) -> None:
    """Write the constraints' Jacobian, below the Hessian of the sum of the rows times their adjoints."""
    nodes, edges, gradients, count = tape.nodes, tape.edges, tape.gradients, 0
    for place in range(len(tape.order) - 1, size - 1, -1):
        node, row = nodes[tape.order[place]], place - len(tape.order) + height
        adjoint = node["adjoint"]
        if row < -1:
            node["adjoint"] = 0.0
        for at in range(node["gradient"], node["gradient_end"] if row >= 0 else 0):
            entry = entries[count]
            entry["row"], entry["column"], entry["value"] = size + row, gradients[at]["index"], gradients[at]["value"]
            count += 1
        for k in range(node["edges"], node["edges_end"]):
            nodes[edges[k]["index"]]["adjoint"] += adjoint * edges[k]["value"]
        for pair in range(3):
            if not node["pairs"] >> pair & 1:
                continue
            a, b = (
                nodes[edges[node["edges"] + pair // 2]["index"]],
                nodes[edges[node["edges"] + (pair + 1) // 2]["index"]],
            )
            weight = adjoint * (node["aa"] if pair == 0 else node["ab"] if pair == 1 else node["bb"])
            for p in range(a["gradient"], a["gradient_end"]):
                for q in range(b["gradient"], b["gradient_end"] if pair == 1 else p + 1):
                    entry, i, j = entries[count], gradients[p]["index"], gradients[q]["index"]
                    value = weight * gradients[p]["value"] * gradients[q]["value"]
                    entry["row"], entry["column"], entry["value"] = i, j, 2 * value if pair == 1 and i == j else value
                    count += 1
