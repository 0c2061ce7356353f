"""A nearby feasible point, by Gauss-Newton steps of least norm with an active set of bounds and inequalities."""

import math

from globopt.compiled import borrowing
from globopt.general.graph import Graph, Role, activity
from globopt.general.graph import evaluate as evaluate_graph
from globopt.general.local.ldl import factorise, solve
from globopt.general.local.program import Program, reach, unit_of
from globopt.general.local.tape import Tape, assemble, differentiate, evaluate
from globopt.model import Array
from globopt.numerics import FEASIBILITY

_PER_SLOPE, _LEAST_SLOPE, _PER_MAGNITUDE = 5e-9, 1e-4, 5e-13
"""A constraint's tolerance follows its slope and its terms: half of what `globopt.model.judging` allows."""

_AIM = 1e-2
"""The share of the tolerance at which to stop."""

_PINNED = 1e-9
"""A pinned variable's unit shrinks by this, so that the others move instead."""

_RIGID = 1e30
"""A diagonal this many times the usual takes its line out of the system."""

_DAMPING = 1e-11
"""The least Levenberg-Marquardt term, which lets constraints be redundant."""

_ACTIVE_SET_ROUNDS, _HALVINGS, _MOST_SLOW_STEPS = 8, 8, 4


@borrowing
def _violations(tape: Tape, unknowns: Array, constraints: Array) -> tuple[float, float]:
    """Return the violations' sum of squares in units, and the largest as a share of its tolerance."""
    for j in range(len(unknowns) - 3 * len(constraints)):
        tape.z[tape.order[j]] = unknowns[j]["x"]
    if evaluate(tape) >= 0:
        return math.inf, math.inf
    squares = share = 0.0
    for i in range(len(constraints)):
        constraint = constraints[i]
        value = tape.z[constraint["node"]]
        side = min(max(value, constraint["lower"]), constraint["upper"])
        violation = abs(value - side) / constraint["unit"]
        squares += violation * violation
        share = max(share, abs(value - side) / constraint["tolerance"])
    return squares, share


@borrowing
def _revise(tape: Tape, unknowns: Array, constraints: Array, lines: Array, may_release: bool) -> bool:
    """Hold what the step would violate, and release what is pulled inwards. Say whether anything changed."""
    size, changed = len(lines) - len(constraints), False
    for j in range(size):
        unknowns[j]["pull"] = 0.0
    for i in range(len(constraints)):
        constraint, multiplier = constraints[i], lines[size + i]["solution"]
        node, value, side = tape.nodes[constraint["node"]], tape.z[constraint["node"]], constraint["side"]
        for at in range(node["gradient"], node["gradient_end"]):
            term = tape.gradients[at]
            unknown = unknowns[term["index"]]
            value += term["value"] * lines[term["index"]]["solution"]
            unknown["pull"] -= term["value"] * multiplier * unknown["unit"] * unknown["unit"]
        if side == 0:
            slack = _AIM * constraint["tolerance"]
            side = 1 if value > constraint["upper"] + slack else -1 if value < constraint["lower"] - slack else 0
        elif may_release and side * multiplier < 0 and constraint["lower"] < constraint["upper"]:
            side = 0
        changed, constraint["side"] = changed or side != constraint["side"], side
    for j in range(size):
        unknown = unknowns[j]
        x = unknown["x"] + unknown["pull"]
        side = 1 if x > unknown["upper"] else -1 if x < unknown["lower"] else 0
        if side != unknown["side"] and (may_release or unknown["side"] == 0):
            changed, unknown["side"] = True, side if unknown["side"] == 0 else 0
    return changed


@borrowing
def _linearise(tape: Tape, unknowns: Array, constraints: Array) -> None:
    """Set the gradients, units and tolerances, and hold the constraints that are not strictly met."""
    differentiate(tape)
    for j in range(len(unknowns) - 3 * len(constraints)):
        unknown = unknowns[j]
        unknown["base"], unknown["unit"] = unknown["x"], unit_of(unknown) * (_PINNED if unknown["is_pinned"] else 1.0)
    tape.nodes[len(tape.atoms)]["adjoint"] = 0.0
    for i in range(len(constraints)):
        constraint = constraints[i]
        node, value = tape.nodes[constraint["node"]], tape.z[constraint["node"]]
        unit, slope, magnitude = reach(tape, constraint["node"], unknowns), 0.0, abs(node["offset"])
        for at in range(node["gradient"], node["gradient_end"]):
            slope += abs(tape.gradients[at]["value"])
        for k in range(node["edges"], node["edges_end"]):
            magnitude += abs(tape.edges[k]["value"] * tape.z[tape.edges[k]["index"]])
        tolerance = _PER_SLOPE * min(1.0, max(_LEAST_SLOPE, slope)) + _PER_MAGNITUDE * magnitude
        constraint["tolerance"] = min(constraint["promise"], tolerance)
        constraint["unit"], node["adjoint"] = unit if unit > 0 else 1.0, 0.0
        if not constraint["lower"] < value < constraint["upper"]:
            constraint["side"] = 1 if value >= constraint["upper"] else -1


@borrowing
def _set_system(tape: Tape, unknowns: Array, constraints: Array, lines: Array, damping: float) -> None:
    """Ask for the shortest step that puts everything that is held at its limit."""
    size = len(lines) - len(constraints)
    for j in range(size):
        unknown, line = unknowns[j], lines[j]
        side, x = unknown["side"], unknown["x"]
        line["diagonal"] = (_RIGID if side else 1.0) / (unknown["unit"] * unknown["unit"])
        line["rhs"] = line["diagonal"] * ((unknown["upper"] if side > 0 else unknown["lower"] if side else x) - x)
    for i in range(len(constraints)):
        constraint, line = constraints[i], lines[size + i]
        side, value = constraint["side"], tape.z[constraint["node"]]
        line["diagonal"] = -(damping if side else _RIGID) * constraint["unit"] * constraint["unit"]
        line["rhs"] = (constraint["upper"] if side > 0 else constraint["lower"] if side else value) - value


@borrowing
def project(program: Program, steps: int) -> tuple[bool, int]:
    """Move the unknowns and the tape to a feasible point. Return whether that worked, and the factorisations."""
    tape, system, unknowns, constraints = program
    lines, height, factorisations, slow = system.lines, len(constraints), 0, 0
    size, damping = len(lines) - height, _DAMPING
    for i in range(height):
        constraints[i]["unit"], constraints[i]["tolerance"], constraints[i]["side"] = 1.0, 1.0, 0
    for j in range(size):
        unknowns[j]["side"] = 0
    squares, share = _violations(tape, unknowns, constraints)
    for step in range(steps + 1):
        if share == 0 or share == math.inf:
            break
        _linearise(tape, unknowns, constraints)
        before, share = _violations(tape, unknowns, constraints)
        if share <= _AIM or step == steps or slow > (0 if share <= 1 else _MOST_SLOW_STEPS):
            break
        assemble(tape, size, height, system.entries)
        for attempt in range(_ACTIVE_SET_ROUNDS):
            _set_system(tape, unknowns, constraints, lines, damping)
            factorisations += 1
            if not factorise(system, len(lines)):
                return share <= 1, factorisations
            solve(system)
            if not _revise(tape, unknowns, constraints, lines, attempt < _ACTIVE_SET_ROUNDS // 2):
                break
        for halving in range(_HALVINGS + 1):  # The last goes back to the base.
            for j in range(size):
                unknown = unknowns[j]
                x = unknown["base"] + (lines[j]["solution"] / (1 << halving) if halving < _HALVINGS else 0.0)
                x = unknown["side"] * math.inf if halving == 0 and unknown["side"] else x
                x = min(max(x, unknown["lower"]), unknown["upper"])
                unknown["x"] = unknown["base"] if unknown["is_pinned"] or not abs(x) < math.inf else x
            squares, share = _violations(tape, unknowns, constraints)
            if squares < before:
                damping = max(_DAMPING, damping / 100) if halving == 0 else damping
                break
            damping = min(1.0, 10 * damping)
        slow += 1 if squares > 0.8 * before else 0
    return share <= 1, factorisations


@borrowing
def is_feasible(graph: Graph, z: Array) -> bool:
    """Say whether the variables in z meet the graph's own constraints, whatever was done to those on the way."""
    rows = graph.rows
    evaluate_graph(graph, z)
    for row in range(1, len(rows.lower)):
        if rows.roles[row] == Role.CONSTRAINT:
            value = activity(rows, row, z)
            side = min(max(value, rows.lower[row]), rows.upper[row])
            if not abs(value - side) <= FEASIBILITY * max(1.0, abs(side)):
                return False
    return abs(activity(rows, 0, z)) < math.inf


@borrowing
def pin_to_bounds(unknowns: Array, size: int, unit: float) -> int:
    """Put variables on the bounds that the barrier's multipliers show to be active, and return how many."""
    count = 0
    for j in range(size):
        unknown = unknowns[j]
        bound = unknown["lower"] if unknown["below"] > unknown["above"] else unknown["upper"]
        distance, price = abs(unknown["x"] - bound) / unknown["unit"], abs(unknown["below"] - unknown["above"])
        if distance < min(1e-5, price * unknown["unit"] / unit):
            unknown["x"], unknown["is_pinned"] = bound, 1
            count += 1
    return count
