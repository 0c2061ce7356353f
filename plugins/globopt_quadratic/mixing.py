"""The kernels of the `diagonal-shift` bound, for a quadratic over a box with no other constraint."""

import math

import numpy as np

from globopt.bounds.cholesky import factorise, forward
from globopt.compiled import borrowing, vectorised
from globopt.model import Array
from globopt.numerics import ROUNDOFF

RANK = 8
"""The length of the vectors. Any length gives a valid bound, and a longer one rarely a better."""

_FIRST_SWEEPS = 8
_STAGES = 10
_MOMENTUM = 0.5
_WORK = 10_000_000
"""The entries that the sweeps for one box may read."""


@borrowing
def keep_stationary(Q: Array, linear: Array, ends: Array, box: Array) -> bool:
    """Shrink a box to the points that no move of one variable within `ends` improves. Return False if none is left.

    A variable of positive curvature minimises its parabola. Any other is at an end, and at the cheaper one.
    """
    size, progress = len(linear), True
    while progress:
        progress = False
        for i in range(size):
            least, most, magnitude = linear[i], linear[i], abs(linear[i])
            for j in range(size):
                if j != i:
                    low, high = Q[i, j] * box[0, j], Q[i, j] * box[1, j]
                    least, most = least + min(low, high), most + max(low, high)
                    magnitude += max(abs(low), abs(high))
            first, last = ends[0, i], ends[1, i]
            error = (size + 6) * ROUNDOFF * (magnitude + abs(Q[i, i]) * (abs(first) + abs(last)))
            if Q[i, i] > 0:
                low = max(box[0, i], min(-(most + error) / Q[i, i], last))
                high = min(box[1, i], max(-(least - error) / Q[i, i], first))
            else:
                bend = 0.5 * Q[i, i] * (first + last)
                low = first if box[0, i] <= first and not most + error + bend < 0 else last
                high = last if box[1, i] >= last and not least - error + bend > 0 else first
            if low > high:
                return False
            progress |= high - low < 0.8 * (box[1, i] - box[0, i])
            box[0, i], box[1, i] = low, high
    return True


@borrowing
def _exact_product(a: float, b: float) -> tuple[float, float]:
    """Return the rounded product and its error (Dekker, 1971)."""
    big_a, big_b = 134217729.0 * a, 134217729.0 * b
    high_a, high_b = big_a - (big_a - a), big_b - (big_b - b)
    low_a, low_b, product = a - high_a, b - high_b, a * b
    return product, ((high_a * high_b - product) + high_a * low_b + low_a * high_b) + low_a * low_b


@borrowing
def _floor_at(Q: Array, linear: Array, constant: float, x: Array) -> float:
    """Return the cost at a point, rounded down. It is summed in twice the precision: far from zero its terms cancel."""
    total, lost, magnitude = constant, 0.0, abs(constant)
    for i in range(len(x)):
        for j in range(i + 2 if x[i] != 0 else 0):  # The products up to the square, and then the linear term.
            weight = linear[i] if j > i else Q[i, j] / 2 if j == i else Q[i, j]
            other = 1.0 if j > i else x[j]
            if weight != 0 and other != 0:
                part, first_error = _exact_product(weight, x[i])
                part, second_error = _exact_product(part, other)
                summed = total + part
                taken = summed - total
                lost += (total - (summed - taken)) + (part - taken) + (first_error * other + second_error)
                total, magnitude = summed, magnitude + abs(part)
    return total + lost - 4 * ROUNDOFF * abs(total + lost) - (ROUNDOFF * (len(x) + 2) ** 2) ** 2 * magnitude


@borrowing
def _centred(Q: Array, linear: Array, box: Array, free: Array, C: Array, widths: Array) -> tuple[int, float]:
    """Write the cost, less that at the lower corner, as level + z'Cz: z = (s, 1), and s is in [-1, 1] where it is free.

    Return the number of free variables, and the level less all rounding errors.
    """
    size, count = len(linear), 0
    for i in range(size):
        free[count], widths[count] = i, (box[1, i] - box[0, i]) * (1 + 4 * ROUNDOFF)
        count += 1 if widths[count] > 0 else 0
    level, magnitude = 0.0, 0.0
    for r in range(count):
        i, bend = free[r], 0.0
        slope, steepness = linear[i], abs(linear[i])
        for j in range(size):
            slope, steepness = slope + Q[i, j] * box[0, j], steepness + abs(Q[i, j] * box[0, j])
        for s in range(count):
            C[r, s] = Q[i, free[s]] * (widths[r] * widths[s]) / 8
            bend, magnitude = bend + C[r, s], magnitude + 4 * abs(C[r, s])
        C[r, count] = C[count, r] = slope * widths[r] / 4 + bend
        level, magnitude = level + (slope * widths[r] / 2 + bend), magnitude + steepness * widths[r]
    C[count, count] = 0.0
    return count, level - (3 * size + 16) * ROUNDOFF * magnitude


@vectorised
def _sweep(C: Array, count: int, vectors: Array, shifts: Array, momentum: float, pull: Array) -> float:
    """Minimise sum C[r, s] v_r'v_s over each |v_r| <= 1 in turn, and record its multiplier. Return that sum.

    This is the mixing method (Wang, Chang and Kolter, 2017). The vectors are columns, and the last has length one.
    """
    total = 0.0
    for r in range(count + 1):
        length, diagonal = 0.0, C[r, r]
        for k in range(RANK):
            value = 0.0
            for s in range(count + 1):
                value += C[r, s] * vectors[k, s]
            total += value * vectors[k, r]
            pull[k] = diagonal * vectors[k, r] - value
            length += pull[k] * pull[k]
        length = math.sqrt(length)
        shifts[r] = max(length - diagonal, 0.0)
        if max(length, diagonal) > 0:
            norm, inverse = 0.0, (1 + momentum) / max(length, diagonal)
            for k in range(RANK):
                pull[k] = pull[k] * inverse - momentum * vectors[k, r]
                norm += pull[k] * pull[k]
            inverse = 1 / math.sqrt(norm) if norm > 1 or length >= diagonal else 1.0
            for k in range(RANK):
                vectors[k, r] = pull[k] * inverse
    return total


@borrowing
def _certified(C: Array, count: int, shifts: Array, extra: float, M: Array, factor: Array, border: Array) -> float:
    """Return a lower bound on z'Cz from the shifts y + extra, or -inf if they do not make it convex.

    As s^2 <= 1, z'Cz >= s'Ms + 2 b's - sum y >= -b'M^-1 b - sum y, with M = C + diag y. The computed Cholesky factor
    of the bordered matrix is exact for one within (order + 2) roundoffs of sqrt(M[r, r] M[s, s]) in each entry.
    """
    total, roots = 0.0, 0.0
    for r in range(count):
        for s in range(r):
            M[r, s] = C[r, s]
        M[r, r], border[r] = C[r, r] + (shifts[r] + extra), C[r, count]
        total += shifts[r] + extra
        roots += math.sqrt(abs(M[r, r]))
    if not factorise(M, count, factor, 0.0):
        return -math.inf
    forward(factor, count, border)
    square = 0.0
    for r in range(count):
        square += border[r] * border[r]
    return -(total + square) - 2 * (count + 6) * ROUNDOFF * ((roots + math.sqrt(square)) ** 2 + total)


@borrowing
def _descend(C: Array, count: int, point: Array) -> None:
    """Improve s by a few rounds of exact moves in one variable."""
    for _ in range(4):
        for r in range(count):
            slope = C[r, count] - C[r, r] * point[r]
            for s in range(count):
                slope += C[r, s] * point[s]
            point[r] = min(max(-slope / C[r, r], -1.0), 1.0) if C[r, r] > 0 else -1.0 if slope > 0 else 1.0


def bound_boxes(
    Q: Array, linear: Array, constant: float, ends: Array, boxes: Array, states: Array, enough: float, found: Array
) -> Array:
    """Return a bound for each box, which is shrunk in place. `states` holds the vectors, and is updated too.

    `found` receives a candidate, a point to split at and the errors. Work on a box stops once the bound is
    `enough`, or once the vectors show that it cannot get there.
    """
    size = len(linear)
    squares, lines = np.empty((3, size + 1, size + 1)), np.empty((RANK + 2, size + 1))
    room = squares, lines, np.empty(size + 1, np.int64), np.empty(RANK)
    bounds = np.empty(len(boxes))
    _bound_boxes(Q, linear, constant, ends, boxes, states, enough, found, bounds, room)
    return bounds


@borrowing
def _bound_boxes(
    Q: Array,
    linear: Array,
    constant: float,
    ends: Array,
    boxes: Array,
    states: Array,
    enough: float,
    found: Array,
    bounds: Array,
    room: tuple[Array, ...],
) -> None:
    size, (squares, lines, free, pull) = len(linear), room
    C, M, factor = squares[0], squares[1], squares[2]
    vectors, shifts, point = lines[:RANK], lines[RANK], lines[RANK + 1]
    for node in range(len(boxes)):
        box, state = boxes[node], states[node]
        is_left = keep_stationary(Q, linear, ends, box)
        for i in range(size):
            found[0, node, i], found[1, node, i], found[2, node, i] = box[0, i], box[0, i], 0.0
        if not is_left:
            bounds[node] = math.inf
            continue
        count, level = _centred(Q, linear, box, free, C, point)
        level += _floor_at(Q, linear, constant, box[0])
        free[count], scale = size, 1e-300
        for r in range(count + 1):
            scale = max(scale, abs(C[r, r]), abs(C[r, count]))
            for k in range(RANK):
                vectors[k, r] = state[free[r] * RANK + k]

        best, extra = -math.inf, 1e-2 * scale
        for stage in range(_STAGES):
            for _ in range(_FIRST_SWEEPS << max(stage - 1, 0)):
                _sweep(C, count, vectors, shifts, _MOMENTUM, pull)
            estimate = _sweep(C, count, vectors, shifts, 0.0, pull)
            surplus = level + estimate - enough
            extra = max(0.7 * surplus / (count + 1) if surplus > 0 else extra / 4, 1e-15 * scale)
            bound = _certified(C, count, shifts, extra, M, factor, point)
            is_last = not surplus > 0 or stage == _STAGES - 1 or (_FIRST_SWEEPS << stage) * count * count > _WORK
            while is_last and bound == -math.inf and extra < math.inf:
                extra *= 4
                bound = _certified(C, count, shifts, extra, M, factor, point)
            best = max(best, level + bound - 2 * ROUNDOFF * (abs(level) + abs(bound)))
            if is_last or best >= enough:
                break
        bounds[node] = best

        for r in range(count + 1):
            along = 0.0
            for k in range(RANK):
                state[free[r] * RANK + k] = vectors[k, r]
                along += vectors[k, r] * vectors[k, count]
            if r < count:
                i, point[r] = free[r], min(max(along, -1.0), 1.0)
                found[1, node, i] += (box[1, i] - box[0, i]) * (1 + point[r]) / 2
                found[2, node, i] = (shifts[r] + 1e-9 * abs(C[r, r])) * (1.001 - point[r] ** 2)
        _descend(C, count, point)
        for r in range(count):
            i = free[r]
            found[0, node, i] = (box[0, i] * (1 - point[r]) + box[1, i] * (1 + point[r])) / 2
