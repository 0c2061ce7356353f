"""Curves: subexpressions of one column with several atoms in them, such as x sin(x) or x^4 - 3 x^2.

Bounded atom by atom they lose much, since each atom forgets that the others have the same argument. Here the whole
curve is sampled on a grid, and its second derivative, in interval arithmetic, bounds it between the samples.
"""

import math
from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing
from globopt.general.derivatives import JET, differentiate
from globopt.general.functions import Kind
from globopt.general.graph import Box, Graph
from globopt.model import Array
from globopt.numerics import FUNCTION_ERROR, STEEP

CELLS = 12
_SAMPLE = np.dtype(
    [
        *((name, np.float64) for name in ("t", "low", "high")),  # A grid point, and the range of the value there.
        *((name, np.float64) for name in ("least", "most", "bend_low", "bend_high")),  # Of f and f'' on the next cell.
        *((name, np.float64) for name in ("tail_low", "tail_high")),  # At an end, of f' beyond it; NaN for no tail.
        ("floor", np.float64),
    ]
)
_REUSED = 0.7
"""A grid serves any range within it that is at least this share of it."""


class Curves(NamedTuple):
    """For each curve, its column, the column that it is a function of, and the columns between the two in order."""

    columns: Array
    roots: Array
    starts: Array
    steps: Array
    grids: Array
    jets: Array


def find_curves(graph: Graph) -> Curves:
    """Return the largest subexpressions that are functions of one column and hold more than one atom."""
    atoms, rows, size = graph.atoms, graph.rows, len(graph.atoms)
    kinds, firsts, seconds = (atoms[name].tolist() for name in ("kind", "first", "second"))
    roots, steps, inner, starts = list(range(size)), dict[int, set[int]](), set[int](), rows.starts.tolist()
    for column in range(int(np.count_nonzero(atoms["kind"] == Kind.VARIABLE.value)), size):
        kind, first = kinds[column], firsts[column]
        parts = (
            rows.columns[starts[first] : starts[first + 1] - 1].tolist() if kind == _SUM else [first, seconds[column]]
        )
        if parts and kind not in _ROUGH and all(roots[part] == roots[parts[0]] for part in parts):
            roots[column], steps[column] = roots[parts[0]], {column}.union(*(steps.get(part, ()) for part in parts))
            inner.update(parts)
    chosen = [c for c, used in steps.items() if c not in inner and sum(kinds[step] != _SUM for step in used) > 1]
    return Curves(
        np.array(chosen, dtype=np.int64),
        np.array([roots[column] for column in chosen], dtype=np.int64),
        np.cumsum([0, *(len(steps[column]) for column in chosen)], dtype=np.int64),
        np.array([step for column in chosen for step in sorted(steps[column])], dtype=np.int64),
        np.zeros((len(chosen), CELLS + 1), _SAMPLE),
        np.zeros(size if chosen else 0, JET),
    )


_SUM = Kind.SUM.value
_ROUGH = frozenset(kind.value for kind in (Kind.CALLABLE, Kind.HYPOT, Kind.MAX, Kind.STEP, Kind.FLOOR))


@borrowing
def _jet(graph: Graph, curves: Curves, curve: int, low: float, high: float) -> np.void:
    steps = curves.steps[curves.starts[curve] : curves.starts[curve + 1]]
    differentiate(graph, curves.jets, curves.roots[curve], low, high, steps)
    return curves.jets[curves.columns[curve]]


@borrowing
def sample(graph: Graph, box: Box, curves: Curves, curve: int, t: float) -> float:
    """Lay a curve's grid over its argument's range. Return the work done, or NaN if the range is not fit for one.

    Of an infinite range the grid covers a part around t, and limits on the slope stand for the tails.
    """
    grid, low, high = curves.grids[curve], box.lower[curves.roots[curve]], box.upper[curves.roots[curve]]
    first, last, has_tails = grid[0], grid[CELLS], high - low == math.inf
    if has_tails:
        t = min(max(t, low), high)
        near = min(max(0.0, low), high)
        low, high = (
            low if low > -math.inf else min(t, near) - 2 * (1 + abs(t)),
            high if high < math.inf else max(t, near) + 2 * (1 + abs(t)),
        )
    if not 1e-9 * max(-low, high) < high - low < STEEP:
        return math.nan
    first["tail_low"] = first["tail_high"] = last["tail_low"] = last["tail_high"] = math.nan
    if box.lower[curves.roots[curve]] == -math.inf:
        jet = _jet(graph, curves, curve, -math.inf, low)
        first["tail_low"], first["tail_high"] = jet["slope_low"], jet["slope_high"]
    if box.upper[curves.roots[curve]] == math.inf:
        jet = _jet(graph, curves, curve, high, math.inf)
        last["tail_low"], last["tail_high"] = jet["slope_low"], jet["slope_high"]
    if not has_tails and first["t"] <= low and high <= last["t"] and high - low >= _REUSED * (last["t"] - first["t"]):
        return 0.0
    for at in range(CELLS, -1, -1):
        point = grid[at]
        t = point["t"] = high if at == CELLS else low + (high - low) * (at / CELLS)
        jet = _jet(graph, curves, curve, t, t)
        point["low"], point["high"] = (jet["low"], jet["high"]) if jet["low"] <= jet["high"] else (-math.inf, math.inf)
        if at < CELLS:
            jet = _jet(graph, curves, curve, t, grid[at + 1]["t"])
            point["least"], point["most"] = jet["low"], jet["high"]
            point["bend_low"], point["bend_high"] = jet["bend_low"], jet["bend_high"]
    return 0.3 * CELLS * (curves.starts[curve + 1] - curves.starts[curve])


@borrowing
def _cell_floor(grid: Array, at: int, sign: float) -> tuple[float, float]:
    """Return the ends of a line below sign * f on a cell: the chord less max f'' h^2 / 8, or the interval's end."""
    left, right = grid[at], grid[at + 1]
    first, last = (left["low"], right["low"]) if sign > 0 else (-left["high"], -right["high"])
    bend, flat = (left["bend_high"], left["least"]) if sign > 0 else (-left["bend_low"], -left["most"])
    sag = max(bend, 0.0) * (right["t"] - left["t"]) ** 2 / 7.999
    first, last = first - sag - FUNCTION_ERROR * abs(first), last - sag - FUNCTION_ERROR * abs(last)
    return (first, last) if first + last > 2 * flat else (flat, flat)


@borrowing
def curve_ranges(grid: Array, low: float, high: float) -> tuple[float, float, float, float]:
    """Return the range of the value, then of the argument, over the cells whose values can be from `low` to `high`."""
    least, most, start, end = math.inf, -math.inf, math.inf, -math.inf
    for at in range(CELLS):
        below, above = _cell_floor(grid, at, 1.0), _cell_floor(grid, at, -1.0)
        floor, ceiling = max(min(below), grid[at]["least"]), min(-min(above), grid[at]["most"])
        if floor <= min(high, ceiling) and ceiling >= low:
            least, most, start, end = (
                min(least, floor),
                max(most, ceiling),
                min(start, grid[at]["t"]),
                grid[at + 1]["t"],
            )
    return least, most, start, end


@borrowing
def _lowest_floor(grid: Array, rate: float, first_skipped: int, last_skipped: int) -> tuple[float, int]:
    """Return the least floor less rate * t, and its grid point, leaving some points out."""
    least, place = math.inf, 0
    for at in range(CELLS + 1):
        floor, along = grid[at]["floor"], rate * grid[at]["t"]
        height = floor - along - FUNCTION_ERROR * (abs(floor) + abs(along)) if floor < math.inf else floor
        if not first_skipped <= at <= last_skipped and not height >= least:
            least, place = height if height > -math.inf else -math.inf, at
    return least, place


@borrowing
def curve_line(graph: Graph, curves: Curves, curve: int, sign: float, t: float) -> tuple[float, float]:
    """Return the slope and intercept of a line below sign * f on its grid, which is high at t."""
    grid = curves.grids[curve]
    t, cell = min(max(t, grid[0]["t"]), grid[CELLS]["t"]), 0
    # Along a tail, a line stays below the curve if it rises no faster. NaN, for no tail, limits nothing.
    least_rate = grid[0]["tail_high"] if sign > 0 else -grid[0]["tail_low"]
    most_rate = grid[CELLS]["tail_low"] if sign > 0 else -grid[CELLS]["tail_high"]
    if least_rate > most_rate or least_rate > STEEP or most_rate < -STEEP:
        return 0.0, -math.inf
    grid[0]["floor"] = math.inf
    for at in range(CELLS):
        first, last = _cell_floor(grid, at, sign)
        grid[at]["floor"], grid[at + 1]["floor"] = min(grid[at]["floor"], first), last
        cell = at if grid[at]["t"] <= t else cell
    left, right, rate, intercept = 0, CELLS, 0.0, -math.inf
    for _ in range(CELLS):  # The edge of the floors' convex hull above t.
        rate = (grid[right]["floor"] - grid[left]["floor"]) / (grid[right]["t"] - grid[left]["t"])
        rate = rate if abs(rate) < STEEP else 0.0
        rate = least_rate if rate < least_rate else most_rate if rate > most_rate else rate
        intercept, place = _lowest_floor(grid, rate, 1, 0)
        if not left < place < right:
            break
        left, right = (place, right) if place <= cell else (left, place)
    # On a run of convex cells the tangent at t holds, and only the points beyond the run need their floors.
    first, last = cell + 1, cell - 1
    while first > 0 and (grid[first - 1]["bend_low"] if sign > 0 else -grid[first - 1]["bend_high"]) >= 0:
        first -= 1
    while last < CELLS - 1 and (grid[last + 1]["bend_low"] if sign > 0 else -grid[last + 1]["bend_high"]) >= 0:
        last += 1
    if first > cell:
        return rate, intercept
    jet = _jet(graph, curves, curve, t, t)
    tangent, height = sign * jet["slope_low"], jet["low"] if sign > 0 else -jet["high"]
    doubt = (jet["slope_high"] - jet["slope_low"]) * (grid[CELLS]["t"] - grid[0]["t"])
    through = height - tangent * t - 1.001 * doubt - FUNCTION_ERROR * (abs(height) + abs(tangent * t))
    if not (abs(tangent) < STEEP and through > -math.inf) or tangent < least_rate or tangent > most_rate:
        return rate, intercept
    beyond = _lowest_floor(grid, tangent, first + 1 if first else 0, last if last < CELLS - 1 else CELLS)[0]
    through = min(through, beyond)
    return (tangent, through) if through + tangent * t > intercept + rate * t else (rate, intercept)
