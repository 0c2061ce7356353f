"""Rewrites of a graph that give a column's role to a new variable, so that what is left is smooth and defined."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from globopt.general.functions import Kind, slope
from globopt.general.graph import Graph, Role, Rows
from globopt.model import Array

Row = tuple[dict[int, float], float, float]

_NONE = np.zeros(0, np.int64)

_JUMP_MARGIN = 1e-9
"""How far an argument keeps from a jump. It exceeds what a solve may miss a row by."""


class Smoothed(NamedTuple):
    """A graph with the columns and rows of another, and more."""

    graph: Graph
    detached: Array = _NONE
    """The columns for which the last ones, which are variables, stand."""
    jumps: Array = _NONE
    """The steps and floors. They are now variables, and the last rows are their arguments."""


def smoothed(graph: Graph, kinks: Iterable[int] = (), detached: Iterable[int] = ()) -> Smoothed:
    """Return a graph in which each kink is a variable above its pieces, and each detached argument has a stand-in.

    A stand-in equals its column by a row. The bounds that it gets from its functions' domains always hold, and a wide
    sum behind it no longer fills the Hessian.
    """
    atoms, width, rows, detached = graph.atoms, len(graph.atoms), list[Row](), np.array(sorted(detached), np.int64)
    kinks, jumps = list(kinks), np.flatnonzero(atoms["kind"] >= Kind.STEP)
    for column in kinks:
        kind, first, second, _, scale, offset, *_ = atoms[column].item()
        pieces = [(first, 1.0, 0.0), (second, 1.0, 0.0)]
        if kind == Kind.ABS:
            pieces = [(first, scale, offset), (first, -scale, -offset)]
        rows += [({argument: -weight, column: 1.0}, least, math.inf) for argument, weight, least in pieces]
    rows += [({column: 1.0, width + k: -1.0}, 0.0, 0.0) for k, column in enumerate(detached)]
    rows += [({atoms["first"][column]: atoms["scale"][column]}, -math.inf, math.inf) for column in jumps]
    atoms = np.concatenate([atoms, np.zeros(len(detached), atoms.dtype)], dtype=atoms.dtype)
    atoms["kind"][[*kinks, *jumps]] = Kind.VARIABLE
    renamed, is_operation = np.arange(len(atoms)), atoms["kind"] >= Kind.PRODUCT
    renamed[detached] = width + np.arange(len(detached))
    for argument in ("first", "second"):
        atoms[argument][is_operation] = renamed[atoms[argument][is_operation]]
    values = [weight for terms, _, _ in rows for weight in terms.values()]
    added: tuple[Any, ...] = (
        graph.rows.starts[-1] + np.cumsum([len(terms) for terms, _, _ in rows]),
        [column for terms, _, _ in rows for column in terms],
        values,
        np.zeros(len(values)),
        [lower for _, lower, _ in rows],
        [upper for _, _, upper in rows],
        [Role.CONSTRAINT] * len(rows),
    )
    extended = Rows(*(np.concatenate(parts) for parts in zip(graph.rows, added, strict=True)))
    return Smoothed(Graph(atoms, graph.is_integer, extended), detached, jumps)


def hold_jumps(model: Smoothed, z: Array) -> None:
    """Set the sides of the rows that keep each step and floor at its value in z."""
    atoms, level, rows = model.graph.atoms[model.jumps], z[model.jumps], model.graph.rows
    is_step = atoms["most"] == 1
    lower = np.where(is_step, np.where(level > 0, atoms["parameter"], -math.inf), level)
    upper = np.where(is_step, np.where(level > 0, math.inf, atoms["parameter"]), level + 1)
    margin = _JUMP_MARGIN * (1 + np.abs(level - atoms["offset"]))
    rows.lower[-len(level) :] = lower + margin - atoms["offset"]
    rows.upper[-len(level) :] = upper - np.where(is_step, 0.0, margin) - atoms["offset"]


def convex_kinks(graph: Graph, z: Array) -> list[int]:
    """Return the absolute values and maxima that are nowhere better for being larger, going by the slopes at z."""
    atoms, rows = graph.atoms, graph.rows
    kinks = np.flatnonzero((atoms["kind"] == Kind.ABS) | (atoms["kind"] == Kind.MAX))
    starts, columns, values = rows.starts.tolist(), rows.columns.tolist(), rows.values.tolist()
    wishes: list[set[float]] = [set() for _ in atoms]  # 1 if smaller may be better, and -1 if larger may.

    def terms(row: int) -> list[tuple[int, float]]:
        return [(columns[k], values[k]) for k in range(starts[row], starts[row + 1]) if values[k]]

    def hand_down(signs: Iterable[float], slopes: Iterable[tuple[int, float]]) -> None:
        for column, rate in slopes:
            wishes[column].update(math.copysign(1.0, sign * rate) for sign in signs)

    cost, uses = dict(terms(0)), np.bincount(rows.columns[rows.roles.repeat(np.diff(starts)) != Role.IMPLIED])
    hand_down([1.0], cost.items())
    for row in np.flatnonzero(rows.roles == Role.CONSTRAINT).tolist():
        signs = [sign for sign, side in ((1.0, rows.upper[row]), (-1.0, rows.lower[row])) if math.isfinite(side)]
        # An equation that only defines a variable of the cost acts as an inequality.
        defined = [-cost[j] * a for j, a in terms(row) if j in cost and uses[j] == 2 and not atoms["kind"][j]]
        hand_down(defined[:1] if defined and len(signs) == 2 else signs, terms(row))
    for column in range(len(atoms) - 1, kinks[0], -1):
        kind, first, second, _, scale, offset, *_ = atoms[column].item()
        signs, a, b = list(wishes[column]), z[first] if kind != Kind.SUM else 0.0, z[second]
        if kind == Kind.SUM:
            hand_down(signs, terms(first)[:-1])
        elif kind == Kind.MAX:
            hand_down(signs, [(first, 1.0), (second, 1.0)])
        elif kind == Kind.ABS or kind >= Kind.STEP:
            hand_down(signs, [(first, 1.0), (first, -1.0)])
        elif kind >= Kind.POWER:
            hand_down(signs, [(first, scale * slope(atoms[column], scale * a + offset))])
        elif kind >= Kind.PRODUCT:
            da, db = (b, a) if kind == Kind.PRODUCT else (b, -a) if kind == Kind.QUOTIENT else (a, b)
            hand_down(signs, [(first, da), (second, db)])
    return [column for column in kinks.tolist() if wishes[column] == {1.0}]
