"""The compiled step on whole boxes: bound, shrink, and bound again."""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.model import Array, dense
from globopt_solr.model import Ratios
from globopt_solr.taylor import activeset, expansion, quadratic, signs
from globopt_solr.taylor.expansion import ABS, MINUS_ABS, MINUS_SQUARE, ROUNDOFF, SQUARE, SUM

_MOST_PASSES = 20
_MODES = {("none", 1.0): SUM, ("square", 1.0): SQUARE, ("abs", 1.0): ABS, ("square", -1.0): MINUS_SQUARE,
          ("abs", -1.0): MINUS_ABS}  # fmt: skip


class Kernel:
    """A problem laid out for the compiled step, with the arrays that it works in. It serves one thread."""

    def __init__(self, model: Ratios) -> None:
        top, bottom, size = model.numerators, model.denominators, model.polytope.size
        data = np.empty((2 * size + 4, model.count))
        data[:size], data[size], data[size + 1 : -3], data[-3] = top.A.T, top.b, bottom.A.T, bottom.b
        data[-2], data[-1] = model.denominator_low, model.denominator_high
        G, h = model.polytope.inequalities()
        polytope = np.empty((len(h), size + 1))
        polytope[:, :size], polytope[:, size] = dense(G), h
        mode, rows = _MODES[model.loss, model.weight], 2 * size + len(h)
        terms = model.count + rows if mode == ABS else 0
        workspace = (
            np.empty((expansion.WORK_ROWS + size, model.count)),
            np.zeros((rows, size + 1)),
            np.empty((11, size)),
            np.empty((6, size + 1, size)),
            np.empty(rows),
            np.empty((terms, size + signs.TERM_COLUMNS)),
            np.empty((3, max(terms, size + 1)), np.int64),
        )
        self._arguments = mode, data, model.linear, polytope, workspace

    def bound(self, boxes: Array, anchors: Array, cutoff: float, enough: float) -> tuple[Array, Array, Array]:
        """Bound each box, again as long as it shrinks well and its bound is below `enough`.

        The boxes shrink in place, and each anchor moves to its model's minimiser. Returns the bounds, the cost
        at each anchor (inf where it cannot be the best), and the blame for each side.
        """
        values, blame = np.empty((2, len(boxes))), np.zeros(anchors.shape)
        _bound_boxes(*self._arguments, boxes, anchors, cutoff, enough, values, blame)
        return values[0], values[1], blame


@borrowing
def _bound_boxes(
    mode: int, data: Array, linear: Array, polytope: Array, workspace: tuple[Array, ...], boxes: Array, anchors: Array,
    cutoff: float, enough: float, values: Array, blames: Array,
) -> None:  # fmt: skip
    work, rows, vectors, matrices, multipliers, terms, indices = workspace
    size, best = len(linear), cutoff
    centre, half, gradient, point, slopes = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    corner, column, limits, spare = vectors[5], vectors[6], vectors[7:9], vectors[7:10]
    hessian, factor, inverse, qr = matrices[0, :size], matrices[1, :size], matrices[2], matrices[3:]
    basis = indices[1, :size]
    for node in range(len(boxes)):
        box, anchor, blame, highest = boxes[node], anchors[node], blames[node], -math.inf
        for _ in range(_MOST_PASSES):
            _normalise(mode, box, anchor, centre, half, corner)
            count = quadratic.gather_rows(polytope, centre, half, rows)
            if count < 0 or not expansion.measure(data, centre, half, anchor, work):
                highest = math.inf
                break
            if mode == ABS:
                signs.choose_signs(data, linear, half, rows, count, work, terms, indices[2], basis, inverse, corner)
            expansion.choose_terms(mode, work)
            bound = expansion.sum_terms(data, linear, centre, half, work, gradient, hessian, blame)
            bound -= quadratic.convexify(gradient, hessian, factor, blame, spare)
            if not math.isfinite(bound):
                break
            is_solved = activeset.solve(factor, gradient, rows, count, point, multipliers, indices[0], qr)
            if not is_solved and quadratic.is_empty(rows, count, multipliers):
                highest = math.inf
                break
            bound += quadratic.tangent_bound(gradient, hessian, rows, count, multipliers, point, slopes)
            highest = bound if bound > highest else highest
            for j in range(size):
                limits[0, j], limits[1, j] = -1.0, 1.0
                anchor[j] = min(max(centre[j] + half[j] * (corner if mode == ABS else point)[j], box[0, j]), box[1, j])
            gap = cutoff - bound + 2 * ROUNDOFF * (abs(cutoff) + abs(bound))
            if highest >= enough or math.isnan(gap):
                break
            if gap < math.inf:
                quadratic.shrink(gap, hessian, rows, count, multipliers, point, slopes, factor, column, limits)
                if mode == ABS:
                    signs.shrink_to_kinks(gap, work, terms, basis, inverse, limits)
            quadratic.propagate(rows, count, limits)
            kept = _narrow(box, centre, half, limits, blame, gap)
            if kept < 0:
                highest = cutoff
            if not 0 <= kept < (0.5 if gap < math.inf else 1e-9):  # A box too small to split needs its own bound.
                break
        values[0, node] = highest
        values[1, node] = expansion.cost_at(mode, data, linear, anchor, work) if highest < best else math.inf
        best = min(best, values[1, node])


@borrowing
def _normalise(mode: int, box: Array, anchor: Array, centre: Array, half: Array, corner: Array) -> None:
    """Find the box's centre and half-widths, and put the anchor inside; `corner` gets it in the coordinates u."""
    for j in range(len(anchor)):
        centre[j] = (box[0, j] + box[1, j]) / 2
        half[j] = max(box[1, j] - centre[j], centre[j] - box[0, j]) * (1 + ROUNDOFF)
        anchor[j] = centre[j] if mode == SUM or math.isnan(anchor[j]) else min(max(anchor[j], box[0, j]), box[1, j])
        corner[j] = (anchor[j] - centre[j]) / half[j] if half[j] else 0.0


@borrowing
def _narrow(box: Array, centre: Array, half: Array, limits: Array, blame: Array, gap: float) -> float:
    """Cut the box to `limits`. Return the share of the volume kept along the sides that matter; -1 if it is empty."""
    kept = 1.0
    for j in range(len(centre)):
        blur = 8 * ROUNDOFF * (abs(centre[j]) + half[j])
        low = max(box[0, j], centre[j] + half[j] * limits[0, j] - blur)
        high = min(box[1, j], centre[j] + half[j] * limits[1, j] + blur)
        if low > high:
            return -1.0
        if half[j] > 100 * blur:
            share = (high - low) / (2 * half[j])
            kept *= share if blame[j] * 100 * len(centre) > gap or share < 1e-9 else 1.0
            blame[j] *= share
        box[0, j], box[1, j] = low, high
    return kept
