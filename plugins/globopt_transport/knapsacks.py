"""The Lagrangian bound that prices the demands (Kuno and Utsunomiya, 2000).

Pay v_j for each unit that warehouse j receives, and drop its demand, but keep x_ij <= demand_j. The problem falls
apart by factories: each serves the warehouses in the order of c_ij - v_j, which costs a convex, piecewise linear
K_i(y_i). So every plan costs at least

    v'demand + sum_i min h_i(y_i),      h_i(y) = K_i(y) + slope_i y + f_i(y),

for any v. Between the breaks of K_i the function h_i is concave, so it is least at a break, and the factory's own
cost f_i enters exactly. For fixed charges the best v gives the bound of the strong formulation x_ij <= demand_j z_i.
"""

from typing import NamedTuple

import numpy as np

from globopt.bounds.separable import derivative
from globopt.compiled import borrowing, compiled
from globopt.model import Array
from globopt.numerics import ROUNDOFF
from globopt_transport.flow import TINY
from globopt_transport.production import Terms, own_cost


class Knapsacks(NamedTuple):
    """The data, and room to work in."""

    cost: Array
    """Factories by warehouses."""
    demand: Array
    rates: Array
    queue: Array
    """With `rates`, a heap of warehouses."""
    breaks: Array
    heights: Array
    """Outputs, and h_i at them, for the factory traced last."""
    order: Array
    """The warehouses that it serves, the best first."""


def knapsacks(cost: Array, demand: Array) -> Knapsacks:
    """Return the knapsacks for a cost matrix of warehouses by factories."""
    numbers, indices = np.empty((3, len(demand) + 3)), np.zeros((2, len(demand) + 3), np.int64)
    return Knapsacks(np.ascontiguousarray(cost.T), demand, numbers[0], indices[0], numbers[1], numbers[2], indices[1])


@borrowing
def _sink(rates: Array, queue: Array, at: int, size: int) -> None:
    rate, warehouse = rates[at], queue[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and rates[child + 1] < rates[child]:
            child += 1
        if rate <= rates[child]:
            break
        rates[at], queue[at], at = rates[child], queue[child], child
    rates[at], queue[at] = rate, warehouse


@borrowing
def _trace(
    sacks: Knapsacks, terms: Terms, i: int, values: Array, slope: float, low: float, high: float, room: float
) -> tuple[int, int, float]:
    """Write h_i at low and at the breaks that follow, until high or until it stays `room` above its least value.

    Return their number, the place of the least, and a measure of the rounding error up to there.
    """
    cost, demand, rates, queue, breaks, heights, order = sacks
    least_slope = derivative(terms.table, terms.own[i], high) if terms.own[i] >= 0 else 0.0
    rising = -least_slope if least_slope < 1e50 else np.inf  # From this rate on, h_i does not fall.
    size, supply, is_whole = 0, 0.0, room > 0 or rising == np.inf
    for _ in range(2):
        size, supply, limit = 0, 0.0, np.inf if is_whole else rising
        for j in range(len(demand)):
            rates[size], queue[size] = cost[i, j] - values[j] + slope, j
            size += rates[size] < limit
        for at in range(size):
            supply += demand[queue[at]]
        if is_whole or supply >= low or low <= TINY:
            break
        is_whole = True
    for at in range(size // 2 - 1, -1, -1):
        _sink(rates, queue, at, size)
    count = best = taken = 0
    output = paid = magnitude = noise = 0.0
    if low <= TINY:
        breaks[0], heights[0], count = low, own_cost(terms, i, low), 1
        if low == 0 and high > 0 and room > 0:
            breaks[1], heights[1], count = TINY, own_cost(terms, i, TINY), 2
    while size > 0 and output < high:
        rate, j = rates[0], queue[0]
        if count and rate >= rising and heights[count - 1] >= heights[best] + room:
            break
        size -= 1
        rates[0], queue[0], order[taken] = rates[size], queue[size], j
        _sink(rates, queue, 0, size)
        taken += 1
        end = high if is_whole and size == 0 else min(output + demand[j], high)
        magnitude += (abs(cost[i, j]) + abs(values[j]) + abs(slope)) * (end - output)
        for stop in (low, end):
            if low <= stop <= end and (count == 0 or stop > breaks[count - 1]):
                breaks[count], heights[count] = stop, paid + rate * (stop - output) + own_cost(terms, i, stop)
                noise = magnitude + abs(heights[count])
                if heights[count] < heights[best]:
                    best = count
                count += 1
        output, paid = end, paid + rate * (end - output)
    if count == 0:  # Rounding kept the supply just short of low.
        breaks[0], heights[0], count, noise = low, paid + own_cost(terms, i, low), 1, magnitude
    return count, best, noise + abs(heights[0])


@borrowing
def evaluate(
    sacks: Knapsacks, terms: Terms, values: Array, slopes: Array, box: Array, choice: Array, lacking: Array
) -> float:
    """Return the bound for the values v.

    Write each factory's output, own cost, whether it is above its lower limit, and its least h_i into the rows of
    `choice`; and into `lacking`, the share of each demand that is not met, which is a supergradient.
    """
    demand, total, magnitude = sacks.demand, 0.0, 0.0
    for j in range(len(demand)):
        total, magnitude, lacking[j] = total + values[j] * demand[j], magnitude + abs(values[j]) * demand[j], 1.0
    for i in range(len(slopes)):
        _, best, noise = _trace(sacks, terms, i, values, slopes[i], box[0, i], box[1, i], 0.0)
        output = sacks.breaks[best]
        total, magnitude = total + sacks.heights[best], magnitude + noise
        choice[0, i], choice[1, i] = output, own_cost(terms, i, output)
        choice[2, i], choice[3, i] = output > box[0, i], sacks.heights[best]
        sent, at = 0.0, 0
        while output - sent > 1e-9 * output + TINY and at < len(demand):
            j = sacks.order[at]
            lacking[j] -= min((output - sent) / demand[j], 1.0)
            sent, at = sent + demand[j], at + 1
    return total - (2 * len(demand) + len(slopes) + 4) * 2 * ROUNDOFF * magnitude


@borrowing
def _crossing(sacks: Knapsacks, inside: int, outside: int, level: float) -> float:
    """Return where the chord between two neighbouring breaks, which lies below h_i, passes the level."""
    share = (level - sacks.heights[inside]) / (sacks.heights[outside] - sacks.heights[inside])
    near, far = sacks.breaks[inside], sacks.breaks[outside]
    return near + (share + 1e-9) * (far - near) if share < 0.999 else far


@compiled
def reduce_box(sacks: Knapsacks, terms: Terms, values: Array, slopes: Array, box: Array, cutoff: float) -> float:
    """Return the bound for the values v, and cut from the box the outputs at which it would pass the cutoff."""
    choice = np.empty((4, len(slopes)))
    bound = evaluate(sacks, terms, values, slopes, box, choice, np.empty(len(values)))
    if not 0 < cutoff - bound < np.inf:
        return bound
    room = (cutoff - bound) * (1 + 1e-9) + 8 * ROUNDOFF * abs(cutoff)
    for i in range(len(slopes)):
        if box[0, i] == box[1, i]:
            continue
        count, _, noise = _trace(sacks, terms, i, values, slopes[i], box[0, i], box[1, i], 1.01 * room)
        level = choice[3, i] + room + (2 * len(values) + 4) * 2 * ROUNDOFF * noise
        first, last = 0, count - 1
        while first < last and sacks.heights[first] > level:
            first += 1
        while last > first and sacks.heights[last] > level:
            last -= 1
        if sacks.heights[first] <= level:
            if first > 0:
                box[0, i] = max(_crossing(sacks, first, first - 1, level), TINY)
            if last < count - 1:
                box[1, i] = _crossing(sacks, last, last + 1, level)
    return bound


@borrowing
def values_from_prices(cost: Array, demand: Array, prices: Array, gap: float, values: Array) -> None:
    """Value each warehouse between its best and second-best offer: any such v is as good as the prices."""
    for j in range(len(demand)):
        best = second = np.inf
        for i in range(len(prices)):
            offer = cost[j, i] + prices[i]
            best, second = min(best, offer), min(second, max(best, offer))
        values[j] = best + min((second - best) / 2, gap / demand[j])
