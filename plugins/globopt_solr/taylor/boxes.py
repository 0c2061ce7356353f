"""The compiled steps on whole boxes: bound and shrink, and descend to a local minimum."""

import math
from typing import NamedTuple

import numpy as np

from globopt.compiled import compiled
from globopt.model import Array
from globopt_solr.taylor import activeset, expansion, quadratic, signs
from globopt_solr.taylor.expansion import ABS, ROUNDOFF, SUM

_MOST_PASSES = 20
_MOST_STEPS = 40


@compiled
def _workspace(mode: int, size: int, ratios: int, constraints: int) -> tuple[Array, ...]:
    rows = np.zeros((2 * size + constraints, size + 1))
    for j in range(size):
        rows[2 * j, j], rows[2 * j + 1, j], rows[2 * j, size], rows[2 * j + 1, size] = 1.0, -1.0, 1.0, 1.0
    terms = ratios + len(rows) if mode == ABS else 0
    return (
        np.empty((expansion.WORK_ROWS + size, ratios)),
        rows,
        np.empty((10, size)),
        np.empty((3, size + 1, size)),
        np.empty((3, size + 1, size)),
        np.empty(len(rows)),
        np.empty((terms, size + signs.TERM_COLUMNS)),
        np.empty((3, max(terms, size + 1)), np.int64),
    )


@compiled
def _pass(
    mode: int, data: Array, linear: Array, polytope: Array, box: Array, anchor: Array, cutoff: float, blame: Array,
    workspace: tuple[Array, ...],
) -> float:  # fmt: skip
    """Bound a box once. The box shrinks to what may beat the cutoff, and the anchor moves to the model's minimiser."""
    work, rows, vectors, matrices, qr, multipliers, terms, indices = workspace
    size = len(anchor)
    centre, half, gradient, point, slopes = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    corner, limits, spare = vectors[5], vectors[6:8], vectors[6:9]
    hessian, factor, inverse, basis = matrices[0, :size], matrices[1, :size], matrices[2], indices[1, :size]
    for j in range(size):
        centre[j] = (box[0, j] + box[1, j]) / 2
        half[j] = max(box[1, j] - centre[j], centre[j] - box[0, j]) * (1 + ROUNDOFF)
        anchor[j] = centre[j] if mode == SUM or math.isnan(anchor[j]) else min(max(anchor[j], box[0, j]), box[1, j])
        corner[j] = (anchor[j] - centre[j]) / half[j] if half[j] else 0.0
    count = quadratic.gather_rows(polytope, centre, half, rows)
    if count < 0 or not expansion.measure(data, centre, half, anchor, work):
        return math.inf
    if mode == ABS:
        signs.choose_signs(data, linear, half, rows, count, work, terms, indices[2], basis, inverse, corner)
    expansion.choose_terms(mode, work)
    bound = expansion.sum_terms(data, half, work, gradient, hessian, blame)
    noise = abs(bound)
    for j in range(size):
        bound += linear[j] * centre[j]
        gradient[j] += linear[j] * half[j]
        noise += abs(linear[j]) * (abs(centre[j]) + half[j])
    shift = quadratic.convexify(gradient, hessian, factor, blame, spare)
    if not math.isfinite(bound + shift):
        return math.nan
    is_solved = activeset.solve(factor, gradient, rows, count, point, multipliers, indices[0], qr)
    if not is_solved and quadratic.is_empty(rows, count, multipliers):
        return math.inf
    bound += quadratic.tangent_bound(gradient, hessian, rows, count, multipliers, point, slopes) - shift
    bound -= (size + 4) * ROUNDOFF * (noise + shift)

    for j in range(size):
        limits[0, j], limits[1, j] = -1.0, 1.0
        anchor[j] = min(max(centre[j] + half[j] * (corner[j] if mode == ABS else point[j]), box[0, j]), box[1, j])
    if not bound < cutoff:
        return bound
    gap = cutoff - bound + 2 * ROUNDOFF * (abs(cutoff) + abs(bound))
    if gap < math.inf:
        quadratic.shrink(gap, hessian, rows, count, multipliers, point, slopes, factor, vectors[9], limits)
        if mode == ABS:
            signs.shrink_to_kinks(gap, work, terms, basis, inverse, limits)
    quadratic.propagate(rows, count, limits)
    for j in range(size):
        blur = 8 * ROUNDOFF * (abs(centre[j]) + half[j])
        low = max(box[0, j], centre[j] + half[j] * limits[0, j] - blur)
        high = min(box[1, j], centre[j] + half[j] * limits[1, j] + blur)
        if low > high:
            return cutoff
        box[0, j], box[1, j] = low, high
    return bound


@compiled
def bound_boxes(
    mode: int, data: Array, linear: Array, polytope: Array, boxes: Array, anchors: Array, cutoff: float, enough: float
) -> tuple[Array, Array, Array]:
    """Bound each box, again as long as it shrinks well and its bound is below `enough`.

    Boxes and anchors are changed in place. Returns the bounds, the blame, and the anchors that beat the cutoff.
    """
    count, size = anchors.shape
    workspace = _workspace(mode, size, data.shape[1], len(polytope))
    bounds, blame, candidates = np.empty(count), np.zeros((count, size)), np.empty((count, size))
    sides, found, best = np.empty(size), 0, cutoff
    for node in range(count):
        box, anchor, bound = boxes[node], anchors[node], -math.inf
        for _ in range(_MOST_PASSES):
            for j in range(size):
                sides[j] = box[1, j] - box[0, j]
            latest = _pass(mode, data, linear, polytope, box, anchor, cutoff, blame[node], workspace)
            bound = latest if latest > bound else bound
            volume = 1.0
            for j in range(size):
                if sides[j] > 1e-11 * abs(box[0, j]) and blame[node, j] * 100 * size > cutoff - bound:
                    volume *= (box[1, j] - box[0, j]) / sides[j]
            if bound >= enough or not volume < 0.5:
                break
        bounds[node] = bound
        cost = expansion.cost_at(mode, data, linear, anchor, workspace[0]) if bound < best else math.inf
        if cost < cutoff:
            for j in range(size):
                candidates[found, j] = anchor[j]
            found, best = found + 1, min(best, cost)
    return bounds, blame, candidates[:found]


@compiled
def descend(mode: int, data: Array, linear: Array, polytope: Array, region: Array, start: Array) -> Array:
    """Return the steps of a trust-region search, the last first: each minimises the model on a box around the last."""
    size = len(start)
    workspace = _workspace(mode, size, data.shape[1], len(polytope))
    path, box, trial, blame = np.empty((2, size)), np.empty((2, size)), np.empty(size), np.empty(size)
    for j in range(size):
        path[0, j] = path[1, j] = start[j]
    cost, radius = math.inf, 1.0  # The start need not be feasible, so its cost does not count.
    for _ in range(_MOST_STEPS):
        for j in range(size):
            reach, trial[j] = radius * (region[1, j] - region[0, j]), path[0, j]
            box[0, j], box[1, j] = max(trial[j] - reach, region[0, j]), min(trial[j] + reach, region[1, j])
        bound = _pass(mode, data, linear, polytope, box, trial, math.inf, blame, workspace)
        if not bound < cost - 1e-10 * abs(cost if cost < math.inf else 0.0):
            break
        latest, step = expansion.cost_at(mode, data, linear, trial, workspace[0]), 0.0
        for j in range(size):
            step = max(step, abs(trial[j] - path[0, j]) / max(region[1, j] - region[0, j], 1e-300))
        if latest < cost:
            for j in range(size):
                path[0, j], path[1, j] = trial[j], path[0, j]
            cost, radius = latest, min(max(2 * step, radius / 16), 2 * radius, 0.5)
        else:
            radius = max(min(radius / 4, step), radius / 64)
        if radius < 1e-9:
            break
    return path


class Packed(NamedTuple):
    """A problem as the kernels take it: their first four arguments."""

    mode: int
    data: Array
    linear: Array
    polytope: Array
    """Rows g'x <= r, with r in the last column."""
