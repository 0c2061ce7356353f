"""The LU factorisation of a basis, and its updates in product form (Suhl and Suhl, 1990)."""

from globopt.compiled import borrowing
from globopt.lp.solution import AT_LOWER, BASIC
from globopt.lp.sparse.program import MOST_UPDATES, Factor, SparseLp
from globopt.model import Array

_SINGULAR = 1e-9
_THRESHOLD = 0.1
"""A pivot is at least this share of the largest candidate in its column."""
DROPPED = 1e-14
_DONE = -1
"""The count of a row or column that has its pivot, or needs none."""


@borrowing
def forward(factor: Factor, count: int, vector: Array) -> None:
    """Replace v by the solution of B y = v."""
    for step in range(count):
        eta = factor.etas[step]
        if abs(vector[eta["row"]]) > DROPPED:
            multiple = vector[eta["row"]] = vector[eta["row"]] / eta["pivot"]
            for entry in range(eta["start"], eta["end"]):
                vector[factor.indices[entry]] -= multiple * factor.entries[entry]


@borrowing
def backward(factor: Factor, count: int, vector: Array) -> None:
    """Replace v by the solution of B'y = v."""
    for step in range(count - 1, -1, -1):
        eta = factor.etas[step]
        total = vector[eta["row"]]
        for entry in range(eta["start"], eta["end"]):
            total -= factor.entries[entry] * vector[factor.indices[entry]]
        vector[eta["row"]] = total / eta["pivot"] if total != 0 else 0.0


@borrowing
def update(lp: SparseLp, row: int, column: Array) -> None:
    """Follow a pivot on `row` of an entering column, which has been through `forward`."""
    factor, tally, height = lp.factor, lp.tally, lp.tally["height"]
    eta, end = factor.etas[tally["etas"]], _entries_used(factor, tally["etas"], tally["fresh_etas"])
    eta["row"], eta["pivot"], eta["start"] = row, column[row], end
    for i in range(height):
        factor.indices[end], factor.entries[end] = i, column[i]
        end += 1 if abs(column[i]) > DROPPED and i != row else 0
    eta["end"] = end
    tally["etas"] += 1
    tally["work"] += 0.2 + 0.004 * (end + 2 * height + len(lp.cost))
    is_heavy = end > 4 * _entries_used(factor, tally["fresh_etas"], tally["fresh_etas"]) + 8 * height + 500
    if is_heavy or tally["etas"] >= tally["fresh_etas"] + MOST_UPDATES or end + height >= len(factor.entries):
        tally["is_factorised"] = 0


@borrowing
def _entries_used(factor: Factor, count: int, fresh: int) -> int:
    """The last record is no eta: it marks where the entries of L and U end."""
    return factor.etas[count - 1]["end"] if count > fresh else factor.etas[len(factor.etas) - 1]["end"]


@borrowing
def _retire(lp: SparseLp, row: int, column: int, queued: int) -> int:
    """Take a pivot's row and column out of the counts. Queue the singletons that this makes."""
    counts, queue, scaled, size = lp.scratch.counts, lp.scratch.listed, lp.scaled, len(lp.cost)
    counts[column] = counts[size + row] = _DONE
    lp.factor.heads[row] = column
    for entry in range(lp.starts[row], lp.starts[row + 1]):
        j = lp.columns[entry]
        if counts[j] > 0:
            counts[j] -= 1
            if counts[j] == 1:
                queue[queued], queued = j, queued + 1
    for entry in range(scaled.starts[column], scaled.starts[column + 1]):
        k = size + scaled.rows[entry]
        if counts[k] > 0:
            counts[k] -= 1
            if counts[k] == 1:
                queue[queued], queued = k, queued + 1
    return queued


@borrowing
def _count(lp: SparseLp) -> int:
    """Count the entries of the basic columns in the rows that are not basic. Return the number of singletons."""
    counts, queue, scaled, size = lp.scratch.counts, lp.scratch.listed, lp.scaled, len(lp.cost)
    for i in range(lp.tally["height"]):
        counts[size + i], lp.factor.heads[i] = _DONE if lp.places[size + i] == BASIC else 0, size + i
        lp.scratch.spare[i] = 0.0
    for j in range(size):
        counts[j] = 0 if lp.places[j] == BASIC else _DONE
        for entry in range(scaled.starts[j], scaled.starts[j + 1] if counts[j] == 0 else 0):
            if counts[size + scaled.rows[entry]] != _DONE:
                counts[size + scaled.rows[entry]] += 1
                counts[j] += 1
    queued = 0
    for k in range(size + lp.tally["height"]):
        if counts[k] == 1:
            queue[queued], queued = k, queued + 1
    return queued


@borrowing
def _partner(lp: SparseLp, singleton: int) -> tuple[int, int]:
    """Return the row and column of a singleton's one entry, or (-1, -1) if it is gone or too small."""
    counts, scaled, size = lp.scratch.counts, lp.scaled, len(lp.cost)
    if counts[singleton] == 1 and singleton < size:
        for entry in range(scaled.starts[singleton], scaled.starts[singleton + 1]):
            if counts[size + scaled.rows[entry]] != _DONE and abs(scaled.by_columns[entry]) > _SINGULAR:
                return int(scaled.rows[entry]), singleton
    elif counts[singleton] == 1:
        for entry in range(lp.starts[singleton - size], lp.starts[singleton - size + 1]):
            if counts[lp.columns[entry]] != _DONE and abs(scaled.by_rows[entry]) > _SINGULAR:
                return singleton - size, int(lp.columns[entry])
    return -1, -1


@borrowing
def factorise(lp: SparseLp) -> None:
    """Factorise the basis that `places` names, and mend it where it is singular or of the wrong size.

    Singletons go first, and cause no fill. The rest is eliminated a column at a time, the shortest first.
    The etas of U are written from the end of the list, and then moved behind those of L.
    """
    factor, scaled, counts, vector = lp.factor, lp.scaled, lp.scratch.counts, lp.scratch.spare
    size, height, mark = len(lp.cost), lp.tally["height"], len(lp.factor.etas) - 1
    queued, taken, lowers, uppers, used = _count(lp), 0, 0, 0, 0
    pattern, waiting, remaining, first_filling = lp.scratch.pivot_row, lp.scratch.inverse_row, -1, 0
    while used + height < len(factor.entries) - height:
        if remaining < 0 and taken < queued:
            row, column = _partner(lp, lp.scratch.listed[taken])
            taken += 1
            if row < 0:
                continue
            first_filling = lowers
        else:
            if remaining < 0:
                remaining, first_filling = 0, lowers
                for j in range(size):
                    waiting[remaining], remaining = j, remaining + (1 if counts[j] != _DONE else 0)
            if remaining == 0:
                break
            best = 0
            for at in range(remaining):
                best = at if counts[int(waiting[at])] < counts[int(waiting[best])] else best
            row, column, remaining = -1, int(waiting[best]), remaining - 1
            waiting[best] = waiting[remaining]

        length = 0
        for entry in range(scaled.starts[column], scaled.starts[column + 1]):
            vector[scaled.rows[entry]], pattern[length] = scaled.by_columns[entry], scaled.rows[entry]
            length += 1
        for step in range(first_filling, lowers):
            eta = factor.etas[step]
            multiple = vector[eta["row"]]
            for entry in range(eta["start"], eta["end"] if multiple != 0 else 0):
                i = factor.indices[entry]
                if vector[i] == 0:
                    pattern[length], length = i, length + 1
                vector[i] = (vector[i] - multiple * factor.entries[entry]) or 1e-300  # Stays in the pattern.
        if row < 0:
            row = _pivot_row(counts[size:], vector, pattern, length)
        if row >= 0:
            for is_lower in (False, True):
                eta = factor.etas[lowers if is_lower else mark - 1 - uppers]
                eta["row"], eta["pivot"], eta["start"] = row, 1.0 if is_lower else vector[row], used
                for at in range(length):
                    i = int(pattern[at])
                    if i != row and (counts[size + i] != _DONE) == is_lower and abs(vector[i]) > DROPPED:
                        factor.indices[used], factor.entries[used] = (
                            i,
                            vector[i] / vector[row] if is_lower else vector[i],
                        )
                        used += 1
                eta["end"] = used
            lowers, uppers = lowers + (1 if used > factor.etas[lowers]["start"] else 0), uppers + 1
            queued = _retire(lp, row, column, queued)
        for at in range(length):
            vector[int(pattern[at])] = 0.0

    for step in range(uppers):
        factor.etas[lowers + step] = factor.etas[mark - uppers + step]
    factor.etas[mark]["end"] = used
    for j in range(size):
        lp.places[j] = AT_LOWER if counts[j] != _DONE else lp.places[j]
    for i in range(height):
        lp.places[factor.heads[i]] = BASIC
    lp.tally["etas"] = lp.tally["fresh_etas"] = lowers + uppers
    lp.tally["is_factorised"] = 1
    lp.tally["work"] += 0.5 + 0.015 * (used + size + height)


@borrowing
def _pivot_row(counts: Array, vector: Array, pattern: Array, length: int) -> int:
    """Return the shortest row whose entry is large enough, or -1 (Markowitz, 1957)."""
    largest, best = 0.0, -1
    for at in range(length):
        largest = max(largest, abs(vector[int(pattern[at])])) if counts[int(pattern[at])] != _DONE else largest
    for at in range(length if largest > _SINGULAR else 0):
        i = int(pattern[at])
        if counts[i] != _DONE and abs(vector[i]) >= _THRESHOLD * largest and (best < 0 or counts[i] < counts[best]):
            best = i
    return best
