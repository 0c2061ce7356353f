"""The work on a batch of boxes: bound each, move to the faces that hold its minimum, and cut off what is too dear."""

import math

from globopt.compiled import borrowing
from globopt.general.boxes.expansion import expand
from globopt.general.boxes.gradients import enclose_gradient
from globopt.general.boxes.paraboloid import least_value
from globopt.general.boxes.taylor import fill_quadratic
from globopt.general.boxes.workspace import Workspace
from globopt.general.intervals import down, up
from globopt.general.propagation import confine, propagate
from globopt.model import Array
from globopt.numerics import ROUNDOFF

_TURNS = 4
_SHRINKAGE = 0.5
"""A box is bounded again at once if its volume has fallen to this share: as much as a split would give."""


@borrowing
def _by_prices(work: Workspace, gap: float) -> bool:
    """Keep the variables where the quadratic's tangent plane is within the gap of its least value."""
    for j in range(len(work.quadratic.is_free)):
        price, term = 2 * work.quadratic.gradient[j], work.terms[j]
        if 2 * abs(price) > gap:
            reach = up(term["reach"] * (up(gap / abs(price)) - 1 + 4 * ROUNDOFF))
            low, high = (
                (-math.inf, up(term["centre"] + reach)) if price > 0 else (down(term["centre"] - reach), math.inf)
            )
            if not confine(work.graph, work.agenda, work.box, j, low, high):
                return False
    return True


@borrowing
def _to_faces(work: Workspace, pins: Array, region: Array) -> None:
    """Pin each variable in which the cost is monotone to its better side, and shrink the region in the others.

    Moving a point to that side makes it no dearer and leaves the other variables as they are. So what is proved of the
    face holds for every point of the region, which keeps its whole range in a pinned variable.
    """
    for j in range(len(pins)):
        if math.isnan(pins[j]):
            low, high = work.terms[j]["adjoint_low"], work.terms[j]["adjoint_high"]
            region[0, j], region[1, j] = work.box.lower[j], work.box.upper[j]
            if high - low < math.inf and (low >= 0 or high <= 0):
                pins[j] = region[0 if low >= 0 else 1, j]


@borrowing
def _load(work: Workspace, pins: Array, region: Array) -> float:
    """Make the region's face the box. Return the share of the last box that it is."""
    share = 1.0
    for j in range(len(pins)):
        low, high = (region[0, j], region[1, j]) if math.isnan(pins[j]) else (pins[j], pins[j])
        work.box.lower[j], work.box.upper[j] = low, high
        share *= (high - low) / (2 * work.terms[j]["reach"]) if work.terms[j]["reach"] > 0 else 1.0
    return share


@borrowing
def _bound_box(work: Workspace, region: Array, pins: Array, cutoff: float, enough: float, best: Array) -> float:
    size, last, bound = len(pins), len(work.terms) - 1, -math.inf
    is_foreign = False  # Another rule may have split the region along a pinned variable.
    for j in range(size):
        is_foreign = is_foreign or pins[j] < region[0, j] or pins[j] > region[1, j]
    if is_foreign:
        pins[:] = math.nan
    for turn in range(_TURNS):
        if _load(work, pins, region) > _SHRINKAGE and turn:
            break
        if not expand(work):
            return max(bound, cutoff)
        cost = work.terms[last]
        if cost["centre"] < best[size] and cost["doubt"] < math.inf and work.box.lower[last] <= cost["centre"]:
            for j in range(size):
                best[j] = work.terms[j]["centre"]
            best[size] = cost["centre"]
        bound = max(bound, work.box.lower[last])
        if bound >= enough:
            break
        fill_quadratic(work)
        least = least_value(work.quadratic, enough)
        bound = max(bound, least)
        if bound >= enough:
            break
        enclose_gradient(work)
        is_left = least == -math.inf or _by_prices(work, up(cutoff - least))
        if not (propagate(work.graph, work.agenda, work.box, cutoff) and is_left):
            return max(bound, cutoff)
        _to_faces(work, pins, region)
    return bound


@borrowing
def _blame(work: Workspace, pins: Array, region: Array, errors: Array) -> None:
    """Score each variable by its width times that of its derivative (Ratz and Csendes, 1995).

    If one of those is infinite, they say little, and the widths alone count.
    """
    total = 0.0
    for j in range(len(pins)):
        width, term = region[1, j] - region[0, j], work.terms[j]
        errors[j] = width * (term["adjoint_high"] - term["adjoint_low"]) if width > 0 and math.isnan(pins[j]) else 0.0
        total += errors[j]
    for j in range(0 if total < math.inf else len(pins)):
        errors[j] = (region[1, j] - region[0, j]) / (work.limits.upper[j] - work.limits.lower[j]) if errors[j] else 0.0


@borrowing
def bound_boxes(
    work: Workspace, regions: Array, pins: Array, cutoff: float, enough: float, lower: Array, errors: Array, best: Array
) -> None:
    """Fill in a bound and errors for each region, which is shrunk in place.

    `pins` has the value that each variable is pinned to, or NaN. `best` gets the best centre, followed by its cost.
    """
    best[len(best) - 1] = math.inf
    for at in range(len(regions)):
        lower[at] = _bound_box(work, regions[at], pins[at], cutoff, enough, best)
        _blame(work, pins[at], regions[at], errors[at])
