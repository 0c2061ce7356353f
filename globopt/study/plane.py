"""A partition over the objective's contours."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.contour import ContourSet as Shades

from globopt.hooks import Nodes, Region, Space
from globopt.kernel.witnesses import curved_rows
from globopt.lp import ranges
from globopt.model import Array, Problem, dense
from globopt.numerics import STEEP
from globopt.study.drawing import COLOURS, INK, caption
from globopt.study.outlines import edges, traced

_SHADES = LinearSegmentedColormap.from_list("cost", ["#fff6d6", "#d9ecd9", "#a9d3e0", "#7fa8d4"])
"""From the best values to the worst."""
_FINE = 601


def draw_partition(
    axes: Axes, problem: Problem, space: Space, batches: Sequence[Nodes], best: Array | None
) -> Shades | None:
    """Draw in the variables if there are two, and otherwise in the two coordinates of the space."""
    shades = None
    regions = type(batches[0].regions)(np.concatenate([batch.regions.data for batch in batches]))
    depths = np.concatenate([batch.depths for batch in batches])
    with np.errstate(all="ignore"):
        if problem.size == 2:
            window = _window(*_extent(problem, space, best))
            shades = _draw_problem(axes, problem, window)
            lines = _lines(regions, depths, window, lambda points: _mapped(space.coordinates, points, len(space.lower)))
            names = enumerate(problem.variables or ("x[0]", "x[1]"))
            labels = tuple(name + " (integer)" * (j in problem.integers) for j, name in names)
        else:
            best = None if best is None else _mapped(space.coordinates, best[None], 2)[0]
            window = _window(*_limited(space.lower, space.upper, best))
            lines = _lines(regions, depths, window, np.asarray)
            labels = ("first coordinate of the search", "second coordinate of the search")
    width = 0.8 if len(regions) < 300 else 0.45
    axes.add_collection(LineCollection(list(lines), colors=INK, linewidths=width, zorder=3), autolim=False)
    if best is not None:
        axes.plot(*best, "o", markersize=10, markerfacecolor="none", color=COLOURS[1], markeredgewidth=2.2, zorder=5)
    axes.set(xlim=window[:, 0], ylim=window[:, 1])
    axes.set_xlabel(caption(labels[0], 50), parse_math=False)
    axes.set_ylabel(caption(labels[1], 50), parse_math=False)
    return shades


def draw_colour_bar(axes: Axes, shades: Shades, problem: Problem) -> None:
    """Add the key to the shades, in the objective's own values. The levels crowd towards the best, at the bottom."""
    values = problem.sign * np.asarray(shades.levels)[::2] + 0.0
    digits = next((d for d in range(3, 15) if len({f"{value:.{d}g}" for value in values}) == len(values)), 15)
    bar = axes.figure.colorbar(shades, ax=axes, label="objective", fraction=0.05, pad=0.02, aspect=30)
    bar.set_ticks(list(problem.sign * values), labels=[f"{value:,.{digits}g}" for value in values])
    bar.outline.set_visible(False)


def _limited(lower: Array, upper: Array, best: Array | None) -> tuple[Array, Array]:
    """Return a box in which each side that has no end stops near the best point."""
    centre = np.clip(np.zeros(2) if best is None else np.nan_to_num(best), lower, upper)
    reach = np.maximum(np.abs(centre), 1.0)
    return np.where(lower > -STEEP, lower, centre - reach), np.where(upper < STEEP, upper, centre + reach)


def _extent(problem: Problem, space: Space, best: Array | None) -> tuple[Array, Array]:
    """Return the variables' ranges. Where the rows set no limit, stay near the best point and the space's box."""
    lower, upper = ranges(problem.polytope, np.eye(2), np.zeros(2))
    centre = np.clip(np.zeros(2) if best is None else best, lower, upper)
    near = np.array(_limited(np.full(2, -np.inf), np.full(2, np.inf), centre))
    back = _inverse(lambda points: _mapped(space.coordinates, points, len(space.lower)), _grid(near, 9).reshape(-1, 2))
    if back is not None and np.abs([space.lower, space.upper]).max() < STEEP:
        near = back(_grid(np.array([space.lower, space.upper]), 2).reshape(-1, 2))
    low = np.where(np.isfinite(lower), lower, np.minimum(near.min(axis=0), centre))
    return low, np.where(np.isfinite(upper), upper, np.maximum(near.max(axis=0), centre))


def _window(lower: Array, upper: Array) -> Array:
    is_flat = upper - lower <= 1e-8 * np.maximum(np.abs(upper), 1e-3)
    margin = np.where(is_flat, 0.1 * np.maximum(np.abs(upper), 1.0), 0.06 * (upper - lower))
    return np.array([lower - margin, upper + margin])


def _grid(window: Array, count: int) -> Array:
    return np.stack(np.meshgrid(*np.linspace(window[0], window[1], count).T), axis=-1)


def _mapped(function: Callable[[Array], Any], points: Array, width: int) -> Array:
    """Apply a function to rows of points, with NaN for those that it refuses: they may be outside its domain."""
    try:
        return np.asarray(function(points), dtype=float).reshape(len(points), width)
    except (ValueError, ArithmeticError):
        if len(points) == 1:
            return np.full((1, width), np.nan)
        return np.concatenate([_mapped(function, point[None], width) for point in points])


def _inverse(forward: Callable[[Array], Array], points: Array) -> Callable[[Array], Array] | None:
    """Return the inverse of a map of the plane, if its values at the points show it to be affine and invertible."""
    images = forward(points)
    known = np.isfinite(images).all(axis=1)
    points, images = points[known], images[known]
    if images.shape[1] != 2 or len(points) < 9 or not np.ptp(images, axis=0).all():
        return None
    origin, centre, scale = points.mean(axis=0), images.mean(axis=0), np.ptp(images, axis=0)
    back = np.linalg.lstsq((images - centre) / scale, points - origin)[0]

    def inverse(coordinates: Array) -> Array:
        return origin + (coordinates - centre) / scale @ back

    return inverse if (np.abs(inverse(images) - points) <= 1e-6 * np.ptp(points, axis=0)).all() else None


def _lines(regions: Region, depths: Array, window: Array, forward: Callable[[Array], Array]) -> Array:
    if (back := _inverse(forward, _grid(window, 15).reshape(-1, 2))) is not None:
        seen = forward(_grid(window, 15).reshape(-1, 2))
        if (exact := edges(regions, seen[np.isfinite(seen).all(axis=1)])) is not None:
            return back(exact)
    grid = _grid(window, _affordable(forward, window, _FINE))
    return traced(regions, depths, grid, forward(grid.reshape(-1, 2)))


def _affordable(function: Callable[[Array], Any], window: Array, most: int) -> int:
    """Return the side of a grid on which the function takes a few seconds at most; it may solve an LP at each point."""
    started = time.perf_counter()
    function(_grid(window, 20).reshape(-1, 2))
    return int(np.clip(20 * np.sqrt(3.0 / (time.perf_counter() - started + 1e-9)), 20, most))


def _draw_problem(axes: Axes, problem: Problem, window: Array) -> Shades | None:
    """Shade the objective, veil what is infeasible, and outline the feasible set."""

    def cost(points: Array) -> Array:
        return problem.sign * _mapped(problem.value, points, 1)[:, 0]

    grid = _grid(window, _affordable(cost, window, 241))
    points, shape = grid.reshape(-1, 2), grid.shape[:2]
    if not np.isfinite(costs := cost(points)).any():  # The class's points hold more than its variables.
        return None
    contours = None
    excess, equalities = _violations(problem, points, np.ptp(window, axis=0))
    shown = costs[np.isfinite(costs) & (excess <= 0)]
    shown = shown if len(shown) > 20 else costs[np.isfinite(costs)]
    if len(levels := np.unique(np.quantile(shown, np.linspace(0, 1, 15)[1:-1] ** 1.4))) > 1:
        heights = np.ma.masked_invalid(costs.reshape(shape))
        shades = _SHADES(np.linspace(0, 1, len(levels) + 1))
        contours = axes.contourf(*grid.T.swapaxes(1, 2), heights, levels, colors=list(shades), extend="both")
        axes.contour(*grid.T.swapaxes(1, 2), heights, levels, colors="white", linewidths=0.6, linestyles="solid")
    grid = _grid(window, _affordable(lambda points: _violations(problem, points, np.ones(2)), window, _FINE))
    excess, equalities = _violations(problem, grid.reshape(-1, 2), np.ptp(window, axis=0))
    plane, shape = grid.T.swapaxes(1, 2), grid.shape[:2]
    if excess.min() < 0 < excess.max():
        axes.contourf(*plane, excess.reshape(shape), [0, 2], colors="white", alpha=0.72, zorder=3.5)
    for field in (excess, *equalities):
        if field.min() < 0 < field.max():
            axes.contour(*plane, field.reshape(shape), [0], colors=COLOURS[0], linewidths=1.8, zorder=4)
    return contours


def _violations(problem: Problem, points: Array, sides: Array) -> tuple[Array, list[Array]]:
    """Return the worst excess over the inequalities, and each equality's residual: scaled, and within [-1, 1]."""
    polytope = problem.polytope
    A = np.vstack([dense(polytope.A), np.eye(2)])
    floors, ceilings = np.append(polytope.row_lower, polytope.lower), np.append(polytope.row_upper, polytope.upper)
    excess, equalities = np.full(len(points), -1.0), []

    def add(values: Array, floor: float, ceiling: float, scale: float) -> None:
        residual = values - floor if floor == ceiling else np.maximum(floor - values, values - ceiling)
        residual = np.nan_to_num(residual / (scale or 1.0), nan=1.0).clip(-1, 1)
        equalities.append(residual) if floor == ceiling else np.maximum(excess, residual, out=excess)

    for row, floor, ceiling in zip(A, floors, ceilings, strict=True):
        add(points @ row, floor, ceiling, np.abs(row) @ sides)
    for constraint in curved_rows(problem):
        values = _mapped(constraint.function, points, 1)[:, 0]
        known = values[np.isfinite(values)]
        add(values, constraint.lower, constraint.upper, np.ptp(known) if len(known) else 1.0)
    return excess, equalities
