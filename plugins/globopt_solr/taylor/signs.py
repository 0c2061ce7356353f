"""The signs for |r| >= sign * r: the multipliers of a least-absolute-values fit to the ratios' linear models.

Any signs between -1 and 1 give a valid bound, so the fit needs no safeguards. It is the simplex method of
Barrodale and Roberts (1973), with the faces and rows as steep one-sided penalties.
"""

import math

from globopt.compiled import borrowing
from globopt.model import Array
from globopt.numerics import TINY
from globopt_solr.model import EPSILON
from globopt_solr.taylor.expansion import (
    DEN,
    DEN_ANCHOR,
    FLAT,
    HIGH,
    LOW,
    NUM,
    NUM_ANCHOR,
    NUM_NOISE,
    NUM_RADIUS,
    SIGN,
)

# A term of the fit is a line in u, then these columns.
_OFFSET, _LEFT, _RIGHT, _SLOPE, _RATE, _REACH = range(6)
TERM_COLUMNS = 6


@borrowing
def choose_signs(
    data: Array, linear: Array, half: Array, rows: Array, count: int, work: Array, terms: Array, order: Array,
    basis: Array, inverse: Array, point: Array,
) -> None:  # fmt: skip
    """Set each ratio's sign and kind of model. `point` is the start, in u, and becomes the fit's minimiser."""
    size, ratios, steep = len(half), data.shape[1], TINY
    for i in range(ratios):
        low, high = work[LOW, i], work[HIGH, i]
        # num / high is exact where the ratio vanishes, and the tangent is better far from there.
        work[FLAT, i] = flat = high > 2 * low or abs(work[NUM_ANCHOR, i]) <= 0.2 * work[NUM_RADIUS, i]
        below, rho, scale = min(max(work[DEN_ANCHOR, i], low), high), 0.0, 1 / high
        if not flat:
            rho, scale = work[NUM_ANCHOR, i] / below, ((low + high) / 2 + math.sqrt(low * high) - below) / (low * high)
        for j in range(size):
            terms[i, j] = (data[j, i] - rho * data[size + 1 + j, i]) * half[j] * scale
            steep += abs(terms[i, j])
        terms[i, size + _OFFSET] = rho + (work[NUM, i] - rho * work[DEN, i]) * scale
        terms[i, size + _LEFT], terms[i, size + _RIGHT] = -1.0, 1.0
    for j in range(size):
        steep += abs(linear[j] * half[j])
    for row in range(count):
        for j in range(size):
            terms[ratios + row, j] = rows[row, j]
        terms[ratios + row, size + _OFFSET] = -rows[row, size]
        terms[ratios + row, size + _LEFT], terms[ratios + row, size + _RIGHT] = 0.0, 1e4 * steep
    _fit(linear, half, terms, ratios + count, order, basis, inverse, point)
    for i in range(ratios):
        sign = terms[i, size + _SLOPE]
        work[SIGN, i] = min(sign, 1.0) if sign > -1 else -1.0


@borrowing
def _fit(
    linear: Array, half: Array, terms: Array, count: int, order: Array, basis: Array, inverse: Array, point: Array
) -> None:
    """Walk along edges on which all but one of n terms vanish. Column k of `inverse` frees basis[k] alone."""
    size, pull = len(point), inverse[len(point)]
    for k in range(size):
        basis[k] = -1  # A placeholder that holds coordinate k, at no cost.
        for j in range(size):
            inverse[j, k] = j == k
    for term in range(count):
        terms[term, size + _SLOPE] = terms[term, size + (_RIGHT if _level(terms, term, point) > 0 else _LEFT)]
    for remaining in range(20 * size + 20, -1, -1):
        for k in range(size):
            if basis[k] >= 0:
                terms[basis[k], size + _SLOPE] = 0.0
        for j in range(size):
            total = linear[j] * half[j]
            for term in range(count):
                total += terms[term, size + _SLOPE] * terms[term, j]
            pull[j] = total
        leaving, descent, way, best = -1, 0.0, 0.0, 0.0
        for k in range(size):
            price = length = 0.0
            for j in range(size):
                price -= inverse[j, k] * pull[j]
                length += inverse[j, k] ** 2
            allowed = 0.0
            if basis[k] >= 0:
                allowed = min(max(price, terms[basis[k], size + _LEFT]), terms[basis[k], size + _RIGHT])
                terms[basis[k], size + _SLOPE] = allowed
            over = price - allowed
            if abs(over) > 1e-12 * abs(price) and over * over / length > best:
                leaving, descent, way, best = k, abs(over), math.copysign(1.0, over), over * over / length
        if leaving < 0 or not remaining:
            return
        crossing = 0 * count
        for term in range(count):
            rate, slope = 0.0, terms[term, size + _SLOPE]
            for j in range(size):
                rate += way * terms[term, j] * inverse[j, leaving]
            is_basic = False
            for k in range(size):
                is_basic |= basis[k] == term
            if not is_basic and abs(rate) > 0 and slope == terms[term, size + (_LEFT if rate > 0 else _RIGHT)]:
                terms[term, size + _RATE] = rate
                terms[term, size + _REACH] = max(-_level(terms, term, point) / rate, 0.0)
                order[crossing], crossing = term, crossing + 1
        entering = _line_search(terms, size, order, crossing, descent)
        if entering < 0:
            return
        for j in range(size):
            point[j] += way * terms[entering, size + _REACH] * inverse[j, leaving]
            inverse[j, leaving] /= way * terms[entering, size + _RATE]
        for k in range(size):
            along = 0.0
            for j in range(size):
                along += terms[entering, j] * inverse[j, k]
            for j in range(size):
                inverse[j, k] -= along * inverse[j, leaving] if k != leaving else 0.0
        basis[leaving] = entering


@borrowing
def _level(terms: Array, term: int, point: Array) -> float:
    level = terms[term, len(point) + _OFFSET]
    for j in range(len(point)):
        level += terms[term, j] * point[j]
    return level


@borrowing
def _line_search(terms: Array, size: int, order: Array, count: int, descent: float) -> int:
    """Return the term at whose kink the descent ends, flipping those before it: a weighted median by quickselect."""
    first = 0
    while first < count:
        pivot, split, rise = order[(first + count) // 2], first, 0.0
        order[(first + count) // 2], order[count - 1] = order[count - 1], pivot
        for place in range(first, count - 1):
            term = order[place]
            if (terms[term, size + _REACH], term) < (terms[pivot, size + _REACH], pivot):
                order[place], order[split], split = order[split], term, split + 1
                rise += abs(terms[term, size + _RATE]) * (terms[term, size + _RIGHT] - terms[term, size + _LEFT])
        order[count - 1], order[split] = order[split], pivot
        if rise >= descent and split > first:
            count = split
            continue
        descent -= rise + abs(terms[pivot, size + _RATE]) * (terms[pivot, size + _RIGHT] - terms[pivot, size + _LEFT])
        for place in range(first, split + 1):
            term = order[place]
            terms[term, size + _SLOPE] = terms[term, size + (_RIGHT if terms[term, size + _RATE] > 0 else _LEFT)]
        if descent <= 0:
            return pivot
        first = split + 1
    return -1


@borrowing
def shrink_to_kinks(gap: float, work: Array, terms: Array, basis: Array, inverse: Array, limits: Array) -> None:
    """Narrow `limits` around the corner where the basic terms vanish.

    A flat ratio t = num / high costs |t| - sign * t more than the bound charges, and these sum to at most the gap.
    For any matrix X, u = X (t - offsets) + (I - X B) u, so an inexact inverse of the basis B does no harm.
    """
    size = len(basis)
    for j in range(size):
        middle = spread = up = down = 0.0
        for i in range(size):
            rest = 1.0 * (i == j)
            for k in range(size):
                if _is_kink(work, basis[k]):
                    rest -= inverse[j, k] * terms[basis[k], i]
                    spread += (size + 8) * EPSILON * abs(inverse[j, k] * terms[basis[k], i])
            middle += rest * (limits[0, i] + limits[1, i]) / 2
            spread += abs(rest * (limits[1, i] - limits[0, i])) / 2
        for k in range(size):
            term = basis[k]
            if _is_kink(work, term):
                entry, sign = inverse[j, k], work[SIGN, term]
                middle -= entry * terms[term, size + _OFFSET]
                spread += 2 * abs(entry) * work[NUM_NOISE, term] / work[HIGH, term]
                up = max(up, entry / (1 - sign), -entry / (1 + sign))
                down = max(down, -entry / (1 - sign), entry / (1 + sign))
        spread += (size + 8) * EPSILON
        if math.isfinite(middle + spread + up + down):
            limits[0, j] = max(limits[0, j], middle - spread - 1.0001 * gap * down)
            limits[1, j] = min(limits[1, j], middle + spread + 1.0001 * gap * up)


@borrowing
def _is_kink(work: Array, term: int) -> bool:
    return 0 <= term < work.shape[1] and work[FLAT, term] > 0 and abs(work[SIGN, term]) < 0.999
