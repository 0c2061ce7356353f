"""The relaxation for location problems."""

import math
from itertools import pairwise

import numpy as np

from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space
from globopt.model import Array, dense
from globopt.partitions import affine_space
from globopt_location.corners import TABLE_COLUMNS, bound_boxes
from globopt_location.problem import PROFILES, Location, ordered


class Corners(Relaxation):
    """A concave minorant of the cost, whose minimum over a polygon is at a corner.

    On a box, each user's cost is at least a line in its distance d: the tangent if the cost is convex in d, else
    the secant. A falling line in d is concave in the position. A rising one stays below itself when d is replaced
    by its tangent plane (Drezner and Suzuki, 2004; Tuy, Al-Khayyal and Zhou, 1995). The error is of second order.
    With several facilities, a falling line may take any facility's distance; a rising one takes the least distance
    to a box, unless one facility is surely the nearest. Facilities are kept in the order of their x.
    """

    def __init__(self, setup: Setup) -> None:
        problem: Location = setup.model
        region, count = problem.region, problem.facilities
        sides = region.upper - region.lower
        is_box = not len(region.row_upper) and (sides >= 0).all() and (sides < np.inf).all()
        plane = region if is_box else affine_space(region)
        lower, upper = (np.tile(side.clip(region.lower, region.upper), count) for side in (plane.lower, plane.upper))
        self.space = Space(lower, upper, ordered)
        self.batch_size = min(max(500_000 // (len(problem.users) * count), 2), 256)
        G, h = region.inequalities()
        users = _merged(np.column_stack([problem.users, problem.sign * problem.weights, 1 / problem.radius]))
        self._data = PROFILES.index(problem.profile), users, np.ascontiguousarray(np.column_stack([dense(G), h]))
        polygons = np.empty((count + 1, 2 * len(h) + 12, 4))
        self._work = polygons, np.empty(count, np.int64), np.empty((count, TABLE_COLUMNS))

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        boxes = np.ascontiguousarray(nodes.regions.data)
        found, points = np.empty((2, len(boxes))), np.empty((4, len(boxes), boxes.shape[2]))
        errors = np.zeros(points.shape[1:])
        bound_boxes(*self._data, boxes, *self._work, found, points, errors, cutoff)
        lower, costs = found
        promising = lower.argmin()
        candidates = [points[0, costs <= min(costs.min(), cutoff)][:1], points[1:, promising]]
        return Bounds(lower, np.concatenate(candidates) if lower[promising] < cutoff else None, errors=errors)


def _merged(users: Array) -> Array:
    """Make one of the users with the same place and radius, so that their attraction and repulsion cancel.

    Each weight is rounded once, which the bound's allowance covers.
    """
    if np.diff(np.sort(users[:, 0])).all():
        return users
    users = users[np.lexsort(users.T[[3, 1, 0]])]
    starts = np.flatnonzero(np.append(True, np.diff(users[:, [0, 1, 3]], axis=0).any(axis=1)))
    merged, weights = users[starts], users[:, 2].tolist()
    merged[:, 2] = [math.fsum(weights[first:last]) for first, last in pairwise([*starts.tolist(), len(users)])]
    return merged
