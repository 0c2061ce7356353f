"""The compiled step on whole boxes: bound, shrink, and bound again."""

import math
from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing
from globopt.model import Array, dense
from globopt_solr.model import EPSILON, Ratios, Term
from globopt_solr.taylor import activeset, expansion, quadratic, signs

_MOST_PASSES = 20


class Workspace(NamedTuple):
    """The arrays that the compiled step works in. A box is the cube -1 <= u <= 1, with x = centre + half * u."""

    ratios: Array
    """A column for each ratio, with the rows that `expansion` names."""
    centre: Array
    half: Array
    limits: Array
    """The part of the cube that is worth keeping."""
    rows: Array
    multipliers: Array
    gradient: Array
    hessian: Array
    factor: Array
    point: Array
    slopes: Array
    """The quadratic's minimiser, and its Lagrangian's gradient there."""
    spare: Array
    active: Array
    qr: Array
    """The active rows of the QP, and their factorisation."""
    terms: Array
    order: Array
    basis: Array
    inverse: Array
    corner: Array
    """The fit of `signs`, and its minimiser."""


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
        term, rows = int(model.term), 2 * size + len(h)
        terms = model.count + rows if term == Term.ABS else 0
        centre, half, gradient, point, slopes, corner = np.empty((6, size))
        workspace = Workspace(
            ratios=np.empty((expansion.WORK_ROWS + size, model.count)), centre=centre, half=half,
            limits=np.empty((2, size)), rows=np.zeros((rows, size + 1)), multipliers=np.empty(rows), gradient=gradient,
            hessian=np.empty((size, size)), factor=np.empty((size, size)), point=point, slopes=slopes,
            spare=np.empty((3, size)), active=np.empty(size + 1, np.int64), qr=np.empty((3, size + 1, size)),
            terms=np.empty((terms, size + signs.TERM_COLUMNS)), order=np.empty(terms, np.int64),
            basis=np.empty(size, np.int64), inverse=np.empty((size + 1, size)), corner=corner,
        )  # fmt: skip
        self._arguments = term, data, model.linear, polytope, workspace

    def bound(self, boxes: Array, anchors: Array, cutoff: float, enough: float) -> tuple[Array, Array, Array]:
        """Bound each box, again as long as it shrinks well and its bound is below `enough`.

        The boxes shrink in place, and each anchor moves to its model's minimiser. Returns the bounds, the cost
        at each anchor (inf where it cannot be the best), and the error that each side causes.
        """
        values, errors = np.empty((2, len(boxes))), np.zeros(anchors.shape)
        _bound_boxes(*self._arguments, boxes, anchors, cutoff, enough, values, errors)
        return values[0], values[1], errors


@borrowing
def _bound_boxes(
    term: int, data: Array, linear: Array, polytope: Array, workspace: Workspace, boxes: Array, anchors: Array,
    cutoff: float, enough: float, values: Array, batch_errors: Array,
) -> None:  # fmt: skip
    work, centre, half, limits = workspace.ratios, workspace.centre, workspace.half, workspace.limits
    rows, multipliers, point, slopes = workspace.rows, workspace.multipliers, workspace.point, workspace.slopes
    gradient, hessian, factor, spare = workspace.gradient, workspace.hessian, workspace.factor, workspace.spare
    terms, basis, inverse, corner = workspace.terms, workspace.basis, workspace.inverse, workspace.corner
    size, best = len(linear), cutoff
    for node in range(len(boxes)):
        box, anchor, errors, highest = boxes[node], anchors[node], batch_errors[node], -math.inf
        for _ in range(_MOST_PASSES):
            _normalise(term, box, anchor, centre, half, corner)
            count = quadratic.gather_rows(polytope, centre, half, rows)
            if count < 0 or not expansion.measure(data, centre, half, anchor, work):
                highest = math.inf
                break
            if term == Term.ABS:
                signs.choose_signs(
                    data, linear, half, rows, count, work, terms, workspace.order, basis, inverse, corner
                )
            expansion.choose_terms(term, work)
            bound = expansion.sum_terms(data, linear, centre, half, work, gradient, hessian, errors)
            bound -= quadratic.convexify(gradient, hessian, factor, errors, spare)
            if not math.isfinite(bound):
                break
            is_solved = activeset.solve(
                factor, gradient, rows, count, point, multipliers, workspace.active, workspace.qr
            )
            if not is_solved and quadratic.is_empty(rows, count, multipliers):
                highest = math.inf
                break
            bound += quadratic.tangent_bound(gradient, hessian, rows, count, multipliers, point, slopes)
            highest = bound if bound > highest else highest
            for j in range(size):
                limits[0, j], limits[1, j] = -1.0, 1.0
                anchor[j] = min(
                    max(centre[j] + half[j] * (corner if term == Term.ABS else point)[j], box[0, j]), box[1, j]
                )
            gap = cutoff - bound + 2 * EPSILON * (abs(cutoff) + abs(bound))
            if highest >= enough or math.isnan(gap):
                break
            if gap < math.inf:
                quadratic.shrink(gap, hessian, rows, count, multipliers, point, slopes, factor, spare[0], limits)
                if term == Term.ABS:
                    signs.shrink_to_kinks(gap, work, terms, basis, inverse, limits)
            quadratic.propagate(rows, count, limits)
            kept = _narrow(box, centre, half, limits, errors, gap)
            if kept < 0:
                highest = cutoff
            if not 0 <= kept < (0.5 if gap < math.inf else 1e-9):  # A box too small to split needs its own bound.
                break
        values[0, node] = highest
        values[1, node] = expansion.cost_at(term, data, linear, anchor, work) if highest < best else math.inf
        best = min(best, values[1, node])


@borrowing
def _normalise(term: int, box: Array, anchor: Array, centre: Array, half: Array, corner: Array) -> None:
    """Find the box's centre and half-widths, and put the anchor inside; `corner` gets it in the coordinates u."""
    for j in range(len(anchor)):
        centre[j] = (box[0, j] + box[1, j]) / 2
        half[j] = max(box[1, j] - centre[j], centre[j] - box[0, j]) * (1 + EPSILON)
        anchor[j] = (
            centre[j] if term == Term.RATIO or math.isnan(anchor[j]) else min(max(anchor[j], box[0, j]), box[1, j])
        )
        corner[j] = (anchor[j] - centre[j]) / half[j] if half[j] else 0.0


@borrowing
def _narrow(box: Array, centre: Array, half: Array, limits: Array, errors: Array, gap: float) -> float:
    """Cut the box to `limits`. Return the share of the volume kept along the sides that matter; -1 if it is empty."""
    kept = 1.0
    for j in range(len(centre)):
        blur = 8 * EPSILON * (abs(centre[j]) + half[j])
        low = max(box[0, j], centre[j] + half[j] * limits[0, j] - blur)
        high = min(box[1, j], centre[j] + half[j] * limits[1, j] + blur)
        if low > high:
            return -1.0
        if half[j] > 100 * blur:
            share = (high - low) / (2 * half[j])
            kept *= share if errors[j] * 100 * len(centre) > gap or share < 1e-9 else 1.0
            errors[j] *= share
        box[0, j], box[1, j] = low, high
    return kept
