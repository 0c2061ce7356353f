"""What fixed variables settle. With its integers fixed, a model often leaves no interior until this is done."""

import math

from globopt.compiled import borrowing
from globopt.general.functions import Kind
from globopt.general.graph import Box, Graph, Role, Rows, activity, atom_value
from globopt.general.local.tape import Tape
from globopt.model import Array
from globopt.numerics import FEASIBILITY

ACCEPTED = FEASIBILITY / 2
"""The largest violation of a returned point, relative to a side above 1. The rest is left for another's rounding."""

_TOUCHING = 1e-12
"""Limits that differ by this share of their size are equal."""


@borrowing
def _narrow(box: Box, column: int, scale: float, least: float, most: float) -> bool:
    """Keep scale * z between two limits, as far as its range allows. Say whether that fixes it."""
    old_lower, old_upper = box.lower[column], box.upper[column]
    lower = min(max((least if scale > 0 else most) / scale, old_lower), old_upper)
    upper = max(min((most if scale > 0 else least) / scale, old_upper), lower)
    if upper - lower <= _TOUCHING * abs(lower) < math.inf:
        lower = upper = upper if upper == old_upper else lower
    box.lower[column], box.upper[column] = lower, upper
    return lower == upper and old_lower < old_upper


@borrowing
def _settle_row(rows: Rows, row: int, tape: Tape, box: Box) -> int:
    """Drop a row that is constant, redundant or a bound. Return how many variables it fixes, or -1 if it fails."""
    node, lower, upper = tape.nodes[len(box.lower) + row], rows.lower[row], rows.upper[row]
    constant = least = most = 0.0
    count = last = fixed = 0
    for k in range(rows.starts[row], rows.starts[row + 1]):
        column, weight = rows.columns[k], rows.values[k]
        if weight == 0:
            continue
        if not tape.nodes[column]["varies"]:
            constant += weight * tape.z[column]
        elif tape.nodes[column]["kind"] != Kind.VARIABLE:
            least, most, count = -math.inf, math.inf, count + 2
        else:
            least += weight * (box.lower[column] if weight > 0 else box.upper[column])
            most += weight * (box.upper[column] if weight > 0 else box.lower[column])
            count, last = count + 1, k
    room_above, room_below = upper - constant - least, constant + most - lower
    if not abs(constant) < math.inf or room_above < -ACCEPTED * max(1.0, abs(upper)):
        return -1
    if room_below < -ACCEPTED * max(1.0, abs(lower)):
        return -1
    is_forcing = min(room_above, room_below) <= _TOUCHING * abs(constant)
    node["is_needed"] = count > 1 and not is_forcing and (constant + least < lower or constant + most > upper)
    if is_forcing:
        for k in range(rows.starts[row], rows.starts[row + 1]):
            column = rows.columns[k]
            if rows.values[k] != 0 and tape.nodes[column]["varies"]:
                at_lower = (rows.values[k] > 0) == (room_above < room_below)
                box.lower[column] = box.upper[column] = box.lower[column] if at_lower else box.upper[column]
                fixed += 1
    elif count == 1 and _narrow(box, rows.columns[last], rows.values[last], lower - constant, upper - constant):
        fixed += 1
    return fixed


@borrowing
def _solve_for_costs(graph: Graph, nodes: Array, box: Box) -> None:
    """Turn min t with t = f(x), or t >= f(x), into min f(x), whose scale and curvature show from the start."""
    rows, width, terms = graph.rows, len(graph.atoms), 0
    for row in range(1, len(rows.lower)):  # A column's `mark` counts its uses.
        if nodes[width + row]["is_needed"] or rows.roles[row] == Role.DEFINITION:
            for k in range(rows.starts[row], rows.starts[row + 1]):
                if rows.values[k] != 0:
                    node = nodes[rows.columns[k]]
                    node["mark"], node["edges"], node["weight"] = node["mark"] + 1, row, rows.values[k]
    for column in range(width):
        if nodes[column]["kind"] >= Kind.PRODUCT:
            nodes[graph.atoms[column]["first"]]["mark"] = nodes[graph.atoms[column]["second"]]["mark"] = 2
    for k in range(rows.starts[1]):
        terms += nodes[rows.columns[k]]["varies"] if rows.values[k] != 0 else 0
    for k in range(rows.starts[1]):
        column, cost = rows.columns[k], rows.values[k]
        node = nodes[column]
        row, reach = node["edges"], -box.lower[column] if cost > 0 else box.upper[column]
        if cost == 0 or node["kind"] != Kind.VARIABLE or not node["varies"] or node["mark"] != 1:
            continue
        side = rows.lower[row] if cost * node["weight"] > 0 else rows.upper[row]
        is_equation, definition = rows.lower[row] == rows.upper[row], nodes[width + row]
        is_plain = is_equation or rows.lower[row] == -math.inf or rows.upper[row] == math.inf
        is_defining = definition["is_needed"] and not definition["partner"] and is_plain and abs(side) < math.inf
        if is_defining and (terms == 1 or reach == math.inf):
            node["kind"], node["partner"], node["side"] = Kind.SUM.value, width + row, side
            definition["partner"] = column + 1
    for column in range(width):
        if nodes[column]["partner"]:
            definition = nodes[nodes[column]["partner"]]
            definition["is_needed"] = box.lower[column] > -math.inf or box.upper[column] < math.inf


@borrowing
def presolve(graph: Graph, tape: Tape, box: Box) -> bool:
    """Narrow the box, evaluate the columns, and mark those that vary and the rows that remain. False if infeasible."""
    rows, nodes, z, width = graph.rows, tape.nodes, tape.z, len(graph.atoms)
    for index in range(len(nodes)):
        nodes[index]["kind"] = graph.atoms[index]["kind"] if index < width else Kind.SUM.value
        nodes[index]["is_needed"] = index >= width and rows.roles[index - width] <= Role.CONSTRAINT
    for column in range(width):
        if box.lower[column] > box.upper[column]:
            return False
    fixed = 1
    while fixed:
        fixed = 0
        for column in range(width):
            if nodes[column]["kind"] == Kind.VARIABLE:
                z[column] = min(max(0.0 if math.isnan(z[column]) else z[column], box.lower[column]), box.upper[column])
                z[column] = (
                    z[column] if abs(z[column]) < math.inf else min(max(0.0, box.lower[column]), box.upper[column])
                )
                nodes[column]["varies"] = box.lower[column] < box.upper[column]
        for column in range(width):
            atom, node = graph.atoms[column], nodes[column]
            first, second = atom["first"], atom["second"]
            if atom["kind"] == Kind.SUM:
                z[column], node["varies"] = 0.0, 0
                z[column] = activity(rows, first, z) + atom["offset"]
                for k in range(rows.starts[first], rows.starts[first + 1] - 1):
                    node["varies"] |= nodes[rows.columns[k]]["varies"] if rows.values[k] != 0 else 0
            elif atom["kind"] != Kind.VARIABLE:
                z[column], node["varies"] = atom_value(atom, z), nodes[first]["varies"] | nodes[second]["varies"]
                least, most = atom["start"] - atom["offset"], atom["end"] - atom["offset"]
                if atom["kind"] == Kind.PRODUCT:
                    if (z[first] == 0 and not nodes[first]["varies"]) or (
                        z[second] == 0 and not nodes[second]["varies"]
                    ):
                        z[column], node["varies"] = 0.0, 0
                elif not node["varies"]:
                    if not least - _TOUCHING <= atom["scale"] * z[first] <= most + _TOUCHING:
                        z[column] = math.nan
                elif least > -math.inf and nodes[first]["kind"] == Kind.VARIABLE:
                    fixed += 1 if _narrow(box, first, atom["scale"], least, most) else 0
        for row in range(1, len(rows.lower)):
            if nodes[width + row]["is_needed"]:
                count = _settle_row(rows, row, tape, box)
                if count < 0:
                    return False
                fixed += count
    for column in range(width):
        if nodes[column]["kind"] == Kind.VARIABLE:  # The last pass may have narrowed its range.
            z[column] = min(max(z[column], box.lower[column]), box.upper[column])
    _solve_for_costs(graph, nodes, box)
    return True
