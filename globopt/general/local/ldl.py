"""Sparse L D L' without pivoting, in a minimum-degree order (Tinney and Walker, 1967; Davis, 2005).

That is stable enough for a regularised KKT matrix, and the signs in D give its inertia.
"""

from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing
from globopt.model import Array


def record(whole: str, real: str) -> np.dtype:
    """Return a record type with these integer and floating-point fields."""
    return np.dtype([(name, np.int64) for name in whole.split()] + [(name, float) for name in real.split()], align=True)


ENTRY = record("row column next", "value")
"""An entry of one triangle. Entries in the same place add up."""

LINE = record("head start length room earlier earlier_end place mark", "diagonal inverse rhs solution")
"""A row of the matrix and its column. `diagonal` adds to the entries, and `inverse` is that of the pivot.

Its entries are linked from `head`. In the pool, its column of L begins at `start` and its row of L at `earlier`.
"""


class System(NamedTuple):
    """A symmetric linear system and its factors."""

    entries: Array
    lines: Array
    order: Array
    pool: Array
    factors: Array
    """The values of L, in the places of their indices in the pool."""
    scratch: Array


@borrowing
def _join(lines: Array, pool: Array, pivot: int, used: int) -> int:
    """Make a clique of the pivot's neighbours. Return how much of the pool is used, or -1 if it is too small."""
    clique = lines[pivot]
    for at in range(clique["start"], clique["start"] + clique["length"]):
        line, kept = lines[pool[at]], 0
        source, most = line["start"], line["length"] + clique["length"]
        if most > line["room"]:
            line["start"], line["room"] = used, 2 * most
            used += 2 * most
            if used > len(pool):
                return -1
        for k in range(source, source + line["length"]):
            if lines[pool[k]]["mark"] != pivot:
                pool[line["start"] + kept] = pool[k]
                kept += 1
        for k in range(clique["start"], clique["start"] + clique["length"]):
            if k != at:
                pool[line["start"] + kept] = pool[k]
                kept += 1
        line["length"] = kept
    return used


@borrowing
def analyse(system: System) -> int:
    """Order lines that are all zeros as yet. Return the operations in a factorisation, or -1 if the pool is full."""
    entries, lines, order, pool = system.entries, system.lines, system.order, system.pool
    size, used, done, operations = len(lines), 0, 0, 0
    for e in range(len(entries)):
        lines[entries[e]["row"]]["room"] += 1
        lines[entries[e]["column"]]["room"] += 1
    for i in range(size):
        line = lines[i]
        line["start"], line["place"], line["head"], line["mark"] = used, -1, -1, -1
        used += line["room"]
    for e in range(2 * len(entries)):
        i, j = entries[e // 2]["row"], entries[e // 2]["column"]
        line = lines[i if e % 2 else j]
        pool[line["start"] + line["length"]] = j if e % 2 else i
        line["length"] += 1
    for i in range(size):  # Drop the diagonal and repeats.
        line, kept = lines[i], 0
        line["mark"] = size + i
        for k in range(line["start"], line["start"] + line["length"]):
            if lines[pool[k]]["mark"] != size + i:
                lines[pool[k]]["mark"], pool[line["start"] + kept] = size + i, pool[k]
                kept += 1
        line["length"] = kept
    while done < size:
        least = size
        for i in range(size):
            if lines[i]["place"] < 0 and lines[i]["length"] < least:
                least = lines[i]["length"]
        for i in range(size):
            line = lines[i]
            if line["place"] < 0 and line["length"] <= least:
                line["place"], line["mark"], order[done] = done, i, i
                done += 1
                operations += line["length"] * (line["length"] + 8) // 2
                for k in range(line["start"], line["start"] + line["length"]):
                    lines[pool[k]]["mark"] = i
                    lines[pool[k]]["earlier"] += 1
                used = _join(lines, pool, i, used)
                if used < 0:
                    return -1
    for i in range(size):
        count = lines[i]["earlier"]
        lines[i]["earlier"] = lines[i]["earlier_end"] = used
        used += count
    if used > len(pool):
        return -1
    for place in range(size):
        line = lines[order[place]]
        for k in range(line["start"], line["start"] + line["length"]):
            later = lines[pool[k]]
            pool[later["earlier_end"]] = order[place]
            later["earlier_end"] += 1
    for e in range(len(entries) - 1, -1, -1):
        one, other = lines[entries[e]["row"]], lines[entries[e]["column"]]
        line = one if one["place"] > other["place"] else other
        entries[e]["next"], line["head"] = line["head"], e
    return operations


@borrowing
def factorise(system: System, negatives: int) -> bool:
    """Compute L row by row. Say whether the matrix is regular, with no more than so many negative eigenvalues."""
    entries, lines, pool, factors, row = system.entries, system.lines, system.pool, system.factors, system.scratch
    for i in range(len(lines)):
        row[i] = 0.0
    for place in range(len(lines)):
        i = system.order[place]
        line = lines[i]
        e, line["length"] = line["head"], 0
        while e >= 0:
            row[entries[e]["row"] + entries[e]["column"] - i] += entries[e]["value"]
            e = entries[e]["next"]
        pivot, row[i] = row[i] + line["diagonal"], 0.0
        for at in range(line["earlier"], line["earlier_end"]):
            column, value = lines[pool[at]], row[pool[at]]
            row[pool[at]], end = 0.0, column["start"] + column["length"]
            for k in range(np.uint64(column["start"]), np.uint64(end)):  # Unsigned indices need no test of sign.
                row[pool[k]] -= factors[k] * value
            pool[end], factors[end] = i, value * column["inverse"]
            column["length"] += 1
            pivot -= value * factors[end]
        negatives -= 1 if pivot < 0 else 0
        if negatives < 0 or not abs(pivot) > 0:
            return False
        line["inverse"] = 1 / pivot
    return True


@borrowing
def solve(system: System) -> float:
    """Set each line's `solution` from the `rhs`, with one round of iterative refinement.

    Return the relative change by that round, in a norm that no scaling alters.
    """
    entries, lines, pool, factors, x = system.entries, system.lines, system.pool, system.factors, system.scratch
    first = change = 0.0
    for is_refining in range(2):
        first, change = change, 0.0
        for i in range(len(lines)):
            lines[i]["solution"] = lines[i]["solution"] if is_refining else 0.0
            x[i] = lines[i]["rhs"] - lines[i]["diagonal"] * lines[i]["solution"]
        for e in range(len(entries) * is_refining):
            i, j, value = entries[e]["row"], entries[e]["column"], entries[e]["value"]
            x[i] -= value * lines[j]["solution"]
            if i != j:
                x[j] -= value * lines[i]["solution"]
        for place in range(len(lines)):
            line, value = lines[system.order[place]], x[system.order[place]]
            for k in range(np.uint64(line["start"]), np.uint64(line["start"] + line["length"])):
                x[pool[k]] -= factors[k] * value
        for place in range(len(lines) - 1, -1, -1):
            i = system.order[place]
            line = lines[i]
            value = x[i] * line["inverse"]
            for k in range(np.uint64(line["start"]), np.uint64(line["start"] + line["length"])):
                value -= factors[k] * x[pool[k]]
            x[i] = value
            line["solution"] += value
            change += abs(value * line["rhs"])
    return change / first if first != 0 else 0.0
