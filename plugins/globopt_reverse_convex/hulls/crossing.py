"""Where rays leave the convex set on which the excess is positive."""

import math

import numpy as np

from globopt.compiled import compiled
from globopt.model import Array
from globopt_reverse_convex.hulls.excess import Excess

INSIDE, AT_INSIDE, OUTSIDE, AT_OUTSIDE, TRIAL, LIMIT, AIM, STREAK = range(8)
_PRECISION = 1e-12
_ROUNDS = 120


def crossings(excess: Excess, starts: Array, heights: Array, directions: Array, guesses: Array, limits: Array) -> Array:
    """Return for each ray a step, at most its limit, up to which the excess is positive; it is nearly the longest.

    `heights` is the excess at the starts. A step is 0 if that is not positive, and ends where the domain does.
    """
    if excess.has_edges:
        limits = np.minimum(limits, excess.exits(starts, directions))
    brackets = np.zeros((len(starts), 8))
    brackets[:, AT_INSIDE], brackets[:, OUTSIDE], brackets[:, AIM] = heights, np.inf, _PRECISION * heights
    brackets[:, TRIAL], brackets[:, LIMIT] = np.minimum(guesses, limits), limits
    active = np.flatnonzero((heights > 0) & (limits > 0))
    points = starts[active] + brackets[active, TRIAL, None] * directions[active]
    for _ in range(_ROUNDS):
        if not len(active):
            break
        count = _advance(brackets, excess(points), starts, directions, active, points)
        active, points = active[:count], points[:count]
    return brackets[:, INSIDE]


@compiled
def _advance(brackets: Array, values: Array, starts: Array, directions: Array, active: Array, points: Array) -> int:
    """Take in the values at the trial steps. Move the rays that go on, and their next points, to the front.

    This is false position with the weights of Anderson and Bjorck (1973), and bisection when that is slow.
    """
    count = 0
    for index in range(len(active)):
        ray, found = active[index], values[index]
        state = brackets[ray]
        side, near, far = (1.0, INSIDE, OUTSIDE) if found > 0 else (-1.0, OUTSIDE, INSIDE)
        is_done = 0 < found <= 2 * state[AIM] or (found > 0 and state[TRIAL] >= state[LIMIT])
        found -= state[AIM]
        if side * state[STREAK] > 0:
            weight = 1 - found / state[near + 1]
            state[far + 1] *= weight if weight > 0 else 0.5
        state[STREAK] = side + (state[STREAK] if side * state[STREAK] > 0 else 0.0)
        state[near], state[near + 1] = state[TRIAL], found
        low, high = state[INSIDE], state[OUTSIDE]
        if is_done or low >= (1 - _PRECISION) * high:
            continue
        if high == math.inf:
            trial, state[STREAK] = min(8 * low, state[LIMIT]), 0.0
        else:
            trial = low + (high - low) * state[AT_INSIDE] / (state[AT_INSIDE] - state[AT_OUTSIDE])
            if abs(state[STREAK]) > 3 or not low < trial < high:
                trial = (low + high) / 2
        state[TRIAL], active[count] = trial, ray
        for j in range(points.shape[1]):
            points[count, j] = starts[ray, j] + trial * directions[ray, j]
        count += 1
    return count
