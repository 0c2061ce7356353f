"""The compiled bound: a concave function below the cost, evaluated at the corners of each facility's polygon."""

import math

from globopt.compiled import borrowing
from globopt.model import Array

DISTANCE, EXPONENTIAL, INVERSE, RAMP = range(4)
_ROUNDOFF = 2.0**-52
# A facility's row in the table: three distances from the user in hand, the slope of the most attractive user
# inside, and the denominator and the two numerators of Weiszfeld's step.
_NEAREST, _CENTRE, _FARTHEST, _STRONGEST, _PULL, _STEP = range(6)
TABLE_COLUMNS = 7


@borrowing
def profile_at(profile: int, t: float) -> tuple[float, float]:
    """Return a profile's value and slope. Every profile is convex and monotone."""
    if profile == DISTANCE:
        return t, 1.0
    if profile == RAMP:
        return (1 - t, -1.0) if t < 1 else (0.0, 0.0)
    value = math.exp(-t) if profile == EXPONENTIAL else 1 / (1 + t)
    return value, -value if profile == EXPONENTIAL else -value * value


@borrowing
def clip(box: Array, facility: int, rows: Array, polygon: Array, spare: Array) -> int:
    """Cut a facility's rectangle by rows g'x <= h (Sutherland and Hodgman, 1974). Return the number of corners.

    Each row is first moved out by its rounding error, so the polygon holds every feasible point.
    """
    for corner in range(4):
        polygon[corner, 0] = box[(corner + 1) // 2 % 2, 2 * facility]
        polygon[corner, 1] = box[corner // 2, 2 * facility + 1]
    count = 4
    reach_x, reach_y = max(abs(polygon[0, 0]), abs(polygon[2, 0])), max(abs(polygon[0, 1]), abs(polygon[2, 1]))
    for row in range(len(rows)):
        a, b, kept = rows[row, 0], rows[row, 1], 0
        limit = rows[row, 2] + 8 * (len(rows) + 1) * _ROUNDOFF * (abs(a) * reach_x + abs(b) * reach_y)
        if 2 * count > len(polygon) or not math.isfinite(limit):  # Rounding has bred corners, or there is overflow.
            continue  # Leaving a row out is always safe.
        for corner in range(count):
            following = (corner + 1) % count
            here = a * polygon[corner, 0] + b * polygon[corner, 1] - limit
            there = a * polygon[following, 0] + b * polygon[following, 1] - limit
            if here <= 0:
                spare[kept, 0], spare[kept, 1], kept = polygon[corner, 0], polygon[corner, 1], kept + 1
            if (here < 0 < there) or (there < 0 < here):
                for axis in range(2):
                    step = polygon[following, axis] - polygon[corner, axis]
                    spare[kept, axis] = polygon[corner, axis] + step * here / (here - there)
                kept += 1
        count = kept
        for corner in range(count):
            polygon[corner, 0], polygon[corner, 1] = spare[corner, 0], spare[corner, 1]
    return count


@borrowing
def bound_boxes(
    profile: int, users: Array, rows: Array, boxes: Array, polygons: Array, counts: Array, table: Array, found: Array,
    points: Array, blame: Array, cutoff: float,
) -> None:  # fmt: skip
    """Bound each box. A user's row is x, y, the weight in the cost, and 1 / radius.

    `found` gets the bounds, and the costs at the centres. `points` gets four placings for each box: the
    centres, the best corners, the centres moved to the most attractive user inside, and Weiszfeld's step from them.

    A facility between two equal users is optimal all along their segment, and with several facilities there are
    far too many boxes along such ridges. The step lands on the segment, where the tangent planes lose nothing.
    """
    facilities = len(counts)
    for node in range(len(boxes)):
        box, centre, is_empty = boxes[node], points[0, node], False
        for f in range(facilities):
            counts[f] = clip(box, f, rows, polygons[f], polygons[facilities])
            is_empty |= counts[f] == 0 or (f > 0 and box[0, 2 * f - 2] > box[1, 2 * f])
            for axis in range(2):
                centre[2 * f + axis] = 0.0
                for corner in range(counts[f]):
                    centre[2 * f + axis] += polygons[f, corner, axis] / counts[f]
                points[2, node, 2 * f + axis] = points[3, node, 2 * f + axis] = centre[2 * f + axis]
        found[0, node] = found[1, node] = math.inf
        if is_empty:
            continue
        touch, found[0, node] = points[3, node], -math.inf
        for attempt in range(2):
            bound, found[1, node] = _sum_users(
                profile, users, box, polygons, counts, table, centre, touch, points[2, node], blame[node]
            )
            bound += _best_corners(polygons, counts, points[1, node])
            found[0, node] = bound if bound > found[0, node] else found[0, node]
            if attempt or facilities == 1 or profile not in (DISTANCE, RAMP) or bound >= cutoff:
                break
            for f in range(facilities):
                for axis in range(2 if table[f, _PULL] > 0 else 0):
                    touch[2 * f + axis] += table[f, _STEP + axis] / table[f, _PULL]
        for f in range(facilities):
            width, height = box[1, 2 * f] - box[0, 2 * f], box[1, 2 * f + 1] - box[0, 2 * f + 1]
            blame[node, 2 * f + (height > width)], blame[node, 2 * f + (height <= width)] = blame[node, 2 * f], 0.0


@borrowing
def _best_corners(polygons: Array, counts: Array, placing: Array) -> float:
    """Put each facility at its cheapest corner, and return the sum of their values."""
    total = 0.0
    for f in range(len(counts)):
        best = 0
        for corner in range(counts[f]):
            value = polygons[f, corner, 2]
            best = corner if value < polygons[f, best, 2] or math.isnan(value) else best
        total += polygons[f, best, 2]
        placing[2 * f], placing[2 * f + 1] = polygons[f, best, 0], polygons[f, best, 1]
    return total


@borrowing
def _sum_users(
    profile: int, users: Array, box: Array, polygons: Array, counts: Array, table: Array, centre: Array, touch: Array,
    snapped: Array, blame: Array,
) -> tuple[float, float]:  # fmt: skip
    """Sum the minorants: their constant is returned with the cost at the centres, and the rest goes to the corners.

    The tangent planes of the distances are taken at `touch`, which may lie anywhere.
    """
    facilities, constant, cost, noise, reach = len(counts), 0.0, 0.0, 0.0, 0.0
    for f in range(facilities):
        table[f, _STRONGEST] = table[f, _PULL] = table[f, _STEP] = table[f, _STEP + 1] = 0.0
        reach = max(reach, abs(centre[2 * f]) + abs(centre[2 * f + 1]))
        for corner in range(counts[f]):
            polygons[f, corner, 2] = 0.0
    for user in range(len(users)):
        x, y, weight, scale = users[user, 0], users[user, 1], users[user, 2], users[user, 3]
        serving, low, high = 0, math.inf, math.inf
        for f in range(facilities):
            outside_x = max(box[0, 2 * f] - x, x - box[1, 2 * f], 0.0)
            outside_y = max(box[0, 2 * f + 1] - y, y - box[1, 2 * f + 1], 0.0)
            table[f, _NEAREST] = math.sqrt(outside_x**2 + outside_y**2)
            table[f, _CENTRE] = math.sqrt((centre[2 * f] - x) ** 2 + (centre[2 * f + 1] - y) ** 2)
            table[f, _FARTHEST] = 0.0
            for corner in range(counts[f]):
                polygons[f, corner, 3] = math.sqrt(
                    (polygons[f, corner, 0] - x) ** 2 + (polygons[f, corner, 1] - y) ** 2
                )
                table[f, _FARTHEST] = max(table[f, _FARTHEST], polygons[f, corner, 3])
            low, high = min(low, table[f, _NEAREST]), min(high, table[f, _FARTHEST])
            serving = f if table[f, _CENTRE] < table[serving, _CENTRE] else serving
        middle = table[serving, _CENTRE]
        here, slope = profile_at(profile, middle * scale)
        start, level, slope = middle, weight * here, weight * slope * scale
        if weight < 0 and profile != DISTANCE:  # Concave in the distance: the secant takes the tangent's place.
            start, level = low, weight * profile_at(profile, low * scale)[0]
            slope = (weight * profile_at(profile, high * scale)[0] - level) / (high - low) if high > low else 0.0
        rivals = 0
        for f in range(facilities):
            rivals += table[f, _NEAREST] < table[serving, _FARTHEST] and f != serving
        # How far the minorant can be below the cost, roughly.
        error = abs(weight * here - level - slope * (middle - start))
        error += (
            abs(slope)
            * (high - low)
            * (1.0 if rivals else min(1.0, (high - low) * (scale + 1 / (middle + 1e-300))) / 8)
        )
        spread = table[serving, _FARTHEST] - low
        if slope > 0 and rivals:
            constant += level + slope * (low - start)
        else:
            constant += level + slope * (middle - start)
            across, along = touch[2 * serving] - x, touch[2 * serving + 1] - y
            if slope > 0:
                inverse = 1 / (math.sqrt(across**2 + along**2) + 1e-150)
                across, along = across * inverse, along * inverse
                table[serving, _PULL] += slope * inverse
                table[serving, _STEP] -= slope * across
                table[serving, _STEP + 1] -= slope * along
            for corner in range(counts[serving]):
                change = polygons[serving, corner, 3] - middle
                if slope > 0:
                    change = across * (polygons[serving, corner, 0] - x) + along * (polygons[serving, corner, 1] - y)
                    change -= middle
                    spread = max(spread, abs(change))
                polygons[serving, corner, 2] += slope * change
        if slope == 0:
            error += abs(weight) * abs(profile_at(profile, low * scale)[0] - here)
        for f in range(facilities):
            if table[f, _NEAREST] <= high:
                blame[2 * f] += error * (table[f, _FARTHEST] - table[f, _NEAREST]) / (high - low + 1e-300)
        if table[serving, _NEAREST] == 0 and slope > table[serving, _STRONGEST]:
            table[serving, _STRONGEST], snapped[2 * serving], snapped[2 * serving + 1] = slope, x, y
        cost += weight * here
        noise += (len(users) + 16) * (abs(level) + abs(slope) * spread)
        noise += 16 * abs(weight) * scale * (reach + table[serving, _FARTHEST]) * (slope != 0 or profile == RAMP)
    return constant - _ROUNDOFF * noise, cost
