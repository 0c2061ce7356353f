"""A valid lower bound on a quadratic over the cube -1 <= u <= 1 and some rows, and the part of the cube worth keeping.

Adding sum_j alpha_j (u_j^2 - 1) / 2, which is at most 0 on the cube, makes the quadratic convex (as in alphaBB;
Adjiman and others, 1998). Its Lagrangian then lies above its tangent at any point, for any multipliers.
Each row is g'u <= r with |g|_1 = 1 and r in the last column. The first 2n rows are the faces of the cube.
"""

import math

from globopt.bounds.cholesky import factorise, forward
from globopt.compiled import borrowing
from globopt.model import Array
from globopt_solr.model import EPSILON
from globopt_solr.taylor.activeset import excess


@borrowing
def gather_rows(polytope: Array, centre: Array, half: Array, rows: Array) -> int:
    """Write the rows that cut the box after the faces, and return the total; -1 if one of them excludes the box."""
    size = len(centre)
    count = 2 * size
    for j in range(size):
        rows[2 * j, j], rows[2 * j + 1, j], rows[2 * j, size], rows[2 * j + 1, size] = 1.0, -1.0, 1.0, 1.0
    for row in range(len(polytope)):
        slack, radius, noise = polytope[row, size], 0.0, abs(polytope[row, size])
        for j in range(size):
            slack -= polytope[row, j] * centre[j]
            radius += abs(polytope[row, j]) * half[j]
            noise += abs(polytope[row, j] * centre[j])
        slack += (size + 4) * EPSILON * (noise + radius)
        if slack < -radius:
            return -1
        if slack < radius:
            for j in range(size):
                rows[count, j] = polytope[row, j] * half[j] / radius
            rows[count, size] = slack / radius
            count += 1
    return count


@borrowing
def convexify(gradient: Array, hessian: Array, factor: Array, errors: Array, spare: Array) -> float:
    """Raise the diagonal until the matrix has a Cholesky factor. Return sum(alpha) / 2, or NaN on failure.

    A negative diagonal entry is raised to zero, which is its secant. Of the further shift that Gershgorin's
    circles ask for, a short bisection keeps only what is needed.
    """
    size, given, least, extra = len(gradient), spare[0], spare[1], spare[2]
    margin = 1e-200
    for j in range(size):
        margin = max(margin, 1e-8 * abs(gradient[j]))
        for k in range(size):
            margin = max(margin, 1e-12 * abs(hessian[j, k]))
    for j in range(size):
        circle = 0.0
        for k in range(size):
            circle += abs(hessian[j, k]) if k != j else 0.0
        given[j], least[j] = hessian[j, j], max(hessian[j, j], 0.0) + margin
        extra[j] = max(circle + margin - least[j], 0.0)
    fails, works = 0.0, 1.0
    for attempt in range(6):
        share = 0.0 if attempt == 0 else works if attempt == 5 else (2 * fails + works) / 3
        for j in range(size):
            hessian[j, j] = least[j] + share * extra[j]
        if not factorise(hessian, size, factor, 0.0):
            fails = share
        elif attempt in (0, 5):
            total = 0.0
            for j in range(size):
                total += (hessian[j, j] - given[j]) / 2
                errors[j] += (hessian[j, j] - given[j]) / 2
            return total * (1 + (size + 4) * EPSILON)
        else:
            works = share
    return math.nan


@borrowing
def is_empty(rows: Array, count: int, multipliers: Array) -> bool:
    """Say whether the multipliers combine the rows into one that the whole cube violates."""
    size = rows.shape[1] - 1
    room = weight = 0.0
    for j in range(size + 1):
        total = 0.0
        for row in range(2 * size, count):
            total += max(multipliers[row], 0.0) * rows[row, j]
            weight += abs(multipliers[row] * rows[row, j])
        room += total if j == size else abs(total)
    return room < -(count + size) * EPSILON * weight


@borrowing
def tangent_bound(
    gradient: Array, hessian: Array, rows: Array, count: int, multipliers: Array, point: Array, slopes: Array
) -> float:
    """Return the least value on the cube of the Lagrangian's tangent at the point, and leave its slopes."""
    size = len(point)
    value = weight = 0.0
    for j in range(size):
        point[j] = min(point[j], 1.0) if point[j] > -1 else -1.0
    for j in range(size):
        bend = 0.0
        for k in range(size):
            bend += hessian[j, k] * point[k]
        value -= point[j] * bend / 2
        slopes[j] = gradient[j] + bend
        # The multiple of the diagonal also covers what rounding may hide from the Cholesky test.
        weight += abs(gradient[j]) + 4 * size * hessian[j, j]
    for row in range(2 * size, count):
        multipliers[row] = multiplier = multipliers[row] if multipliers[row] > 0 else 0.0
        value -= multiplier * rows[row, size]
        weight += 2 * multiplier
        for j in range(size):
            slopes[j] += multiplier * rows[row, j]
    for j in range(size):
        value -= abs(slopes[j])
    return value - (count + 8) * EPSILON * weight


@borrowing
def shrink(
    gap: float, hessian: Array, rows: Array, count: int, multipliers: Array, point: Array, slopes: Array,
    factor: Array, column: Array, limits: Array,
) -> None:  # fmt: skip
    """Narrow `limits` to the points at which the quadratic is within `gap` of the tangent bound. Overwrites H.

    The quadratic exceeds that bound by d'Hd / 2 for the step d from the point, plus each row's slack times its
    multiplier, faces included. A product t = multiplier * slack is at most the gap, so t >= t^2 / gap, and
    all of them together give an ellipsoid.
    """
    size, budget = len(point), gap
    for j in range(size):
        multipliers[2 * j], multipliers[2 * j + 1] = max(-slopes[j], 0.0), max(slopes[j], 0.0)
        if slopes[j] > 0:
            limits[1, j] = min(limits[1, j], gap / slopes[j] - 1)
        elif slopes[j] < 0:
            limits[0, j] = max(limits[0, j], gap / slopes[j] + 1)
    for row in range(count):
        if multipliers[row] > 0:
            slack = abs(excess(rows, row, point)) + (size + 2) * EPSILON
            multipliers[row] = multipliers[row] if slack < 1e-8 else 0.0
            budget += multipliers[row] * slack
    for row in range(count):
        if multipliers[row] > 0:
            weight = 2 * multipliers[row] ** 2 / budget
            for j in range(size):
                for k in range(j + 1):
                    hessian[j, k] += weight * rows[row, j] * rows[row, k]
    if not factorise(hessian, size, factor, 0.0):
        return
    for j in range(size):
        budget += 4 * size * (count + 2) * EPSILON * hessian[j, j]
    for j in range(size):
        for k in range(size):
            column[k] = k == j
        forward(factor, size, column)
        inverse = 0.0
        for k in range(size):
            inverse += column[k] * column[k]
        radius = 1.0001 * math.sqrt(2 * budget * inverse)
        if radius < 2:
            limits[0, j], limits[1, j] = max(limits[0, j], point[j] - radius), min(limits[1, j], point[j] + radius)


@borrowing
def propagate(rows: Array, count: int, limits: Array) -> None:
    """Narrow `limits` by each row in turn.

    The shared propagation, on compressed rows, gave the same node counts in about 5% more time. It also allocates,
    which would cost the whole step its freedom from reference counts.
    """
    size = limits.shape[1]
    for row in range(2 * size, count):
        room = rows[row, size] + 2 * (size + 2) * EPSILON
        for j in range(size):
            room -= min(rows[row, j] * limits[0, j], rows[row, j] * limits[1, j])
        for j in range(size):
            if rows[row, j] > 0:
                limits[1, j] = min(limits[1, j], limits[0, j] + room / rows[row, j])
            elif rows[row, j] < 0:
                limits[0, j] = max(limits[0, j], limits[1, j] + room / rows[row, j])
        if room < 0:
            return
