"""Probing: fix each binary variable both ways, propagate, and keep what follows (Savelsbergh, 1994)."""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.general.functions import Kind
from globopt.general.graph import Box, Role
from globopt.general.intervals import up
from globopt.general.propagation import confine, propagate
from globopt.general.workspace import Workspace
from globopt.model import Array
from globopt.numerics import ROUNDOFF

IMPLICATION = np.dtype(
    [("binary", np.int64), ("setting", np.float64), ("column", np.int64), ("sign", np.float64), ("limit", np.float64)]
)
"""If the binary has this setting, then sign * the column <= limit."""
_NOTABLE = 0.2
"""An implication is kept if it takes this share off a range."""


@borrowing
def _tighten_coefficients(work: Workspace, probed: Box, binary: int, setting: float) -> None:
    """Where a setting leaves an inequality slack, take the slack out of the binary's coefficient: a smaller big-M."""
    rows, agenda = work.graph.rows, work.agenda
    for row in agenda.links[agenda.starts[binary] : agenda.starts[binary + 1]]:
        if row >= len(rows.roles) or rows.roles[row] != Role.CONSTRAINT or rows.upper[row] - rows.lower[row] < math.inf:
            continue
        sign = 1.0 if rows.upper[row] < math.inf else -1.0
        side = rows.upper[row] if sign > 0 else -rows.lower[row]
        slack, magnitude, own = side, abs(side), 0
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            a, j = sign * rows.values[entry], rows.columns[entry]
            term = a * (probed.upper[j] if a > 0 else probed.lower[j]) if a != 0 else 0.0
            term += rows.errors[entry] * max(-probed.lower[j], probed.upper[j]) if rows.errors[entry] else 0.0
            slack, magnitude, own = slack - term, magnitude + abs(term), entry if j == binary else own
        slack -= (rows.starts[row + 1] - rows.starts[row] + 6) * ROUNDOFF * magnitude
        if math.inf > slack > 1e-3 * abs(rows.values[own]) + 1e-9 * magnitude:
            # Add slack * z, or slack * (1 - z), to the left. What that rounds is granted to the side.
            coefficient = sign * rows.values[own] + (slack if setting else -slack)
            side = up(up(side - (0.0 if setting else slack)) + ROUNDOFF * abs(coefficient))
            rows.values[own] = sign * coefficient
            rows.lower[row], rows.upper[row] = (-math.inf, side) if sign > 0 else (-side, math.inf)


@borrowing
def _note_switches(work: Workspace, probed: Box, binary: int, setting: float) -> None:
    """Note the functions whose argument this setting fixes: they are terms that are on or off."""
    for column in range(len(work.columns)):
        atom, known = work.graph.atoms[column], work.columns[column]
        first = atom["first"]
        if Kind.POWER <= atom["kind"] < Kind.STEP and known["switch"] < 0 and first != binary:
            width = work.box.upper[first] - work.box.lower[first]
            if probed.upper[first] - probed.lower[first] < 1e-9 * min(width, 1.0):
                known["switch"], known["off"] = binary, setting
                known["off_low"], known["off_high"] = probed.lower[first], probed.upper[first]


@borrowing
def probe(work: Workspace, sides: Array, implications: Array, budget: float) -> int:
    """Tighten the box and the rows by probing. List implications, and return their count, or -1 if nothing is feasible.

    `sides` is room for the boxes of the two settings.
    """
    graph, agenda, box, count = work.graph, work.agenda, work.box, 0
    size, last_work = len(work.columns), agenda.tally["work"] + budget
    for binary in range(size):
        if work.columns[binary]["coordinate"] < 0 or not graph.is_integer[binary] or agenda.tally["work"] > last_work:
            continue
        if not (box.lower[binary] == 0 and box.upper[binary] == 1):
            continue
        for value in range(2):
            probed, setting = Box(sides[value, 0], sides[value, 1]), float(value)
            for j in range(size):
                probed.lower[j], probed.upper[j] = box.lower[j], box.upper[j]
            confine(graph, agenda, probed, binary, setting, setting)
            if not propagate(graph, agenda, probed, math.inf):
                for j in range(size):
                    probed.lower[j], probed.upper[j] = math.inf, -math.inf
                continue
            _tighten_coefficients(work, probed, binary, setting)
            _note_switches(work, probed, binary, setting)
            for j in range(size):
                for sign in (1.0, -1.0):
                    limit, given = (probed.upper[j], box.upper[j]) if sign > 0 else (-probed.lower[j], -box.lower[j])
                    is_notable = given - limit > _NOTABLE * min(box.upper[j] - box.lower[j], 1 + abs(given))
                    if is_notable and given < math.inf and j != binary and count < len(implications):
                        found, count = implications[count], count + 1
                        found["binary"], found["setting"], found["column"] = binary, setting, j
                        found["sign"], found["limit"] = sign, limit
        agenda.tally["work"] += 0.02 * size
        is_left = True
        for j in range(size):
            low, high = min(sides[0, 0, j], sides[1, 0, j]), max(sides[0, 1, j], sides[1, 1, j])
            is_left = confine(graph, agenda, box, j, low, high) and is_left
        if not (propagate(graph, agenda, box, math.inf) and is_left):
            return -1
    return count
