"""The LP of a simplex or a truncated cone, and its rows that depend on the region.

Both regions are {apex + sum_j w_j ray_j : w >= 0, near <= sum_j w_j <= 1} in the space of the forms t. The columns
are x, t, w and eta, which stands for h(t) = sum_k phi_k(t_k). The LP minimises linear'x + eta.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from globopt.bounds.separable import Separable, derivative, secant, value
from globopt.compiled import borrowing
from globopt.model import Array, Polytope, dense
from globopt.numerics import FUNCTION_ERROR, ROUNDOFF, WIDE
from globopt.partitions import OVERLAP

_FARTHEST, _BISECTIONS = 4.0, 12
"""The search for where a ray meets a level set: in lengths of the ray, and its steps."""


class Row(IntEnum):
    """The last rows of the LP, counted from the end. Before them come the polytope's, the forms' and the rays'."""

    WEIGHTS = 5
    SECANTS = 4
    ENVELOPE = 3
    CONCAVITY_CUT = 2
    CUTOFF = 1


class Program(NamedTuple):
    """lower <= (columns, A columns) <= upper. The kernels rewrite it for each region."""

    A: Array
    lower: Array
    upper: Array
    cost: Array
    table: Array
    constant: float
    size: int
    """The number of variables x."""
    lines: Array
    """For each form: its secant's slope and intercept, then the slopes that continue it below and above its range."""

    @classmethod
    def of(cls, parts: Separable, polytope: Polytope) -> "Program":
        """Return the LP with the rows that never change."""
        (height, size), count = polytope.A.shape, len(parts)
        width, forms = size + 2 * count + 1, np.arange(count)
        A = np.zeros((height + 2 * count + len(Row), width))
        A[:height, :size], A[height : height + count, :size] = dense(polytope.A), dense(parts.forms)
        A[height + forms, size + forms], A[height + count + forms, size + forms] = -1.0, 1.0
        A[-Row.WEIGHTS, size + count : -1] = A[-Row.SECANTS, -1] = A[-Row.ENVELOPE, -1] = A[-Row.CUTOFF, -1] = 1.0
        A[-Row.CUTOFF, :size] = parts.linear
        lower, upper = np.zeros((2, width + len(A)))
        lower[:size], lower[width : width + height] = polytope.lower, polytope.row_lower
        upper[:size], upper[width : width + height] = polytope.upper, polytope.row_upper
        upper[size + count : width], lower[-len(Row) :], upper[-len(Row) :] = 1.0, -np.inf, np.inf
        cost, constant = A[-Row.CUTOFF].copy(), float(parts.constant - parts.error)
        return cls(A, lower, upper, cost, parts.table, constant, size, np.empty((4, count)))


class Fan(NamedTuple):
    """One region, and the ranges of the forms at its feasible points below the cutoff."""

    apex: Array
    rays: Array
    near: float
    box: Array


@borrowing
def _noise(fan: Fan, k: int) -> float:
    """Return by how much the region is widened along a form."""
    longest = 0.0
    for ray in fan.rays:
        longest = max(longest, abs(ray[k]))
    return OVERLAP * (abs(fan.apex[k]) + longest)


@borrowing
def write_region(program: Program, fan: Fan) -> bool:
    """Write t = apex + rays'w, and cut the box down to the region's. Return False if nothing is left."""
    A, count, box = program.A, len(fan.apex), fan.box
    first = len(A) - Row.WEIGHTS.value - count
    for k in range(count):
        least, most, noise = math.inf, -math.inf, _noise(fan, k)
        for j in range(count):
            step = fan.rays[j, k]
            A[first + k, program.size + count + j] = -step
            least, most = min(least, min(step, fan.near * step)), max(most, max(step, fan.near * step))
        place = A.shape[1] + first + k
        program.lower[place], program.upper[place] = fan.apex[k] - noise, fan.apex[k] + noise
        box[0, k], box[1, k] = max(box[0, k], fan.apex[k] + least - noise), min(box[1, k], fan.apex[k] + most + noise)
        if box[0, k] > box[1, k]:
            return False
    program.lower[-Row.WEIGHTS.value], program.upper[-Row.WEIGHTS.value] = fan.near, 1.0
    program.lower[-Row.CONCAVITY_CUT.value] = -math.inf
    for j in range(count):
        A[-Row.CONCAVITY_CUT.value, program.size + count + j] = 0.0
    return True


@borrowing
def write_secants(program: Program, box: Array) -> bool:
    """Write the ranges of t and eta, and eta >= the sum of the secants. Return False if a form has no secant."""
    table, lines, count = program.table, program.lines, box.shape[1]
    side, bottom, top, magnitude = 0.0, 0.0, 0.0, 0.0
    for k in range(count):
        low, high = box[0, k], box[1, k]
        slope, intercept = secant(table, k, low, high)
        program.lower[program.size + k], program.upper[program.size + k] = low, high
        program.A[-Row.SECANTS.value, program.size + k], lines[0, k], lines[1, k] = -slope, slope, intercept
        least = intercept + min(slope * low, slope * high)
        highest = max(value(table, k, (low + high) / 2), max(value(table, k, low), value(table, k, high)))
        # A concave function rises above its middle by no more than that lies above its lower end.
        side, bottom, top = side + intercept, bottom + least, top + highest + 4 * abs(highest - least)
        magnitude += abs(intercept) + abs(least) + abs(highest)
        lines[2, k], lines[3, k] = derivative(table, k, low), derivative(table, k, high)
        if not max(abs(lines[2, k]), abs(lines[3, k])) * (high - low) < WIDE * abs(highest - least):
            lines[2, k] = math.nan  # A tangent is vertical, or the range is a point.
    rounding, eta = (count + 2) * ROUNDOFF * magnitude, program.size + 2 * count
    program.lower[-Row.SECANTS.value] = side - rounding
    program.lower[eta], program.upper[eta] = bottom - 2 * rounding, top + 100 * rounding
    return magnitude < math.inf


@borrowing
def _height(program: Program, fan: Fan, ray: int, length: float) -> float:
    """Return, rounded down, a concave function at apex + length * ray that is at most h on the box.

    Each term is continued by its tangents outside its range, so a vertex may lie outside the domain. A term with
    a vertical tangent gives way to its secant.
    """
    lines, total, rounding = program.lines, 0.0, 0.0
    for k in range(len(fan.apex)):
        t = fan.apex[k] + length * fan.rays[ray, k]
        if math.isnan(lines[2, k]):
            inside, beyond, steepest = lines[1, k], lines[0, k] * t, abs(lines[0, k])
        else:
            within, steepest = min(max(t, fan.box[0, k]), fan.box[1, k]), max(abs(lines[2, k]), abs(lines[3, k]))
            inside, beyond = value(program.table, k, within), (t - within) * lines[2 if t < within else 3, k]
        total += inside + beyond
        rounding += 4 * FUNCTION_ERROR * (abs(inside) + abs(beyond) + abs(total)) + 2 * steepest * _noise(fan, k)
    return total - rounding


@borrowing
def write_envelope(program: Program, fan: Fan) -> None:
    """Write eta >= an affine function of w that is below h at every vertex, and so, by concavity, between them.

    On a simplex it is the convex envelope (Horst, 1976).
    """
    count, near, base = len(fan.apex), fan.near, _height(program, fan, 0, 0.0)
    if 0 < near < 1:
        base = 0.0
        for j in range(count):
            base += (_height(program, fan, j, near) - near * _height(program, fan, j, 1.0)) / ((1 - near) * count)
    magnitude = abs(base)
    for j in range(count):
        rise = _height(program, fan, j, 1.0) - base
        rise = min(rise, (_height(program, fan, j, near) - base) / near) if near > 0 else rise
        program.A[-Row.ENVELOPE.value, program.size + count + j] = -rise if abs(rise) < math.inf else 0.0
        magnitude += abs(rise)
    program.lower[-Row.ENVELOPE.value] = base - 8 * ROUNDOFF * magnitude if magnitude < math.inf else -math.inf


@borrowing
def write_concavity_cut(program: Program, fan: Fan, level: float) -> None:
    """Cut off the simplex that the apex spans with the rays' last points where h >= level (Tuy, 1964).

    By concavity h >= level in all of it.
    """
    count = len(fan.apex)
    program.lower[-Row.CONCAVITY_CUT.value] = -math.inf
    for j in range(count if _height(program, fan, 0, 0.0) > level else 0):
        reached, beyond = 0.0, _FARTHEST
        for _ in range(_BISECTIONS):
            middle = (reached + beyond) / 2
            reached, beyond = (middle, beyond) if _height(program, fan, j, middle) >= level else (reached, middle)
        if reached == 0:
            return
        program.A[-Row.CONCAVITY_CUT.value, program.size + count + j] = 1 / reached
        if j == count - 1:
            program.lower[-Row.CONCAVITY_CUT.value] = 1 - 4 * ROUNDOFF
