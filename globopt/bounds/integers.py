"""What a relaxation on rectangles needs for integer variables.

Each of them is a coordinate of the space, and its range is rounded inwards before a region is bounded. A cut at any
fraction then parts the whole values, so every rule for rectangles can branch on it.
"""

import numpy as np

from globopt.compiled import borrowing
from globopt.errors import Infeasible
from globopt.lp import LinearProgram
from globopt.model import Array, Polytope

__all__ = ["WHOLE", "PseudoCosts", "dive", "round_inwards", "rounded"]

WHOLE = 1e-9
"""A derived bound on an integer variable keeps a whole value that it misses by no more than this."""

_MOST_DIVES = 200
_LEAST_GAIN = 1e-3
"""Of a node's largest expected gain. With this floor, a side that gains nothing does not hide the other."""


@borrowing
def round_inwards(lower: Array, upper: Array, integers: Array) -> bool:
    """Round the listed ranges in place. Return False if one has no whole value."""
    has_values = True
    for j in integers:
        lower[j], upper[j] = np.ceil(lower[j] - WHOLE) + 0.0, np.floor(upper[j] + WHOLE)
        if lower[j] > upper[j]:
            has_values = False
    return has_values


def rounded(polytope: Polytope, integers: Array, slack: float = WHOLE) -> Polytope:
    """Return the polytope with whole bounds on the integers, or raise `Infeasible`. A user's bounds get no slack."""
    if not len(integers):
        return polytope
    lower, upper = polytope.lower.copy(), polytope.upper.copy()
    lower[integers], upper[integers] = np.ceil(lower[integers] - slack), np.floor(upper[integers] + slack)
    if (is_crossed := lower > upper)[integers].any():
        raise Infeasible(f"variable {is_crossed.argmax()} is integer, and has no whole value in its range")
    return polytope.with_bounds(lower, upper)


def dive(program: LinearProgram, polytope: Polytope, integers: Array) -> Array | None:
    """Return a whole point of the polytope that is cheap for its LP, or None. The LP's bounds are left changed.

    Each solve rounds one more variable to its nearest whole value, or the other way if that leaves no point.
    """
    box, other_way = np.array([polytope.lower[integers], polytope.upper[integers]]), None
    for _ in range(_MOST_DIVES):
        program.set_bounds(box[0], box[1], integers)
        if (point := program.solve().x) is None:
            if other_way is None:
                break
            box, other_way = other_way, None
            continue
        values = point[integers]
        point[integers] = whole = values.round()
        if (values == whole).all() or polytope.contains(point):
            return point
        at, down, up = np.abs(values - whole).argmax(), box.copy(), box.copy()
        down[1, at], up[0, at] = np.floor(values[at]), np.ceil(values[at])
        box, other_way = (up, down) if whole[at] > values[at] else (down, up)
    return None


class PseudoCosts:
    """How much the bound has risen for each unit that an integer variable was pushed down, and up.

    Source: Achterberg, Koch and Martin, Branching rules revisited (2005).
    """

    def __init__(self, count: int) -> None:
        self._gains, self._trials = np.zeros((2, 2, count))

    @np.errstate(all="ignore")
    def learn(self, values: Array, boxes: Array, gains: Array) -> None:
        """Take note of children: their parents' values of the variables, their own ranges, and their bounds' rise."""
        moves = np.array([values - boxes[:, 1], boxes[:, 0] - values])
        is_seen = (moves > 1e3 * WHOLE) & np.isfinite(gains)[:, None]
        self._gains += np.where(is_seen, np.maximum(gains, 0.0)[:, None] / moves, 0.0).sum(axis=1)
        self._trials += is_seen.sum(axis=1)

    def scores(self, values: Array) -> Array:
        """Return for rows of values the geometric mean of the gains that two children promise; 0 at a whole value."""
        usual = self._gains.sum() / max(self._trials.sum(), 1.0) or 1.0
        rates = (self._gains + 0.1 * usual) / (self._trials + 0.1)
        down, up = (values - np.floor(values)) * rates[0], (np.ceil(values) - values) * rates[1]
        floor = _LEAST_GAIN * np.minimum(down, up).max(axis=1, keepdims=True)
        return np.where(values % 1 > 0, np.sqrt((down + floor) * (up + floor)), 0.0)
