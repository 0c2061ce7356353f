"""Bounds from the factories' prices. They hold for any prices, so they do not rest on the flow solver."""

import numpy as np

from globopt.compiled import borrowing, compiled
from globopt.model import Array
from globopt.numerics import ROUNDOFF
from globopt_transport.flow import OPTIMAL, TINY, UNFINISHED, Flow, solve_flow


@borrowing
def price_bound(cost: Array, demand: Array, slopes: Array, lower: Array, upper: Array, prices: Array) -> float:
    """Return a lower bound on c'x + slopes'y over the flows with lower <= y <= upper.

    Adding prices'(shipped - y) = 0 to the cost, and then letting x and y vary apart, gives
    sum_j demand_j min_i (c_ij + prices_i) + sum_i min (slopes_i - prices_i) y_i. Its rounding error is taken off.
    """
    total = magnitude = 0.0
    for j in range(len(demand)):
        least = np.inf
        for i in range(len(prices)):
            offer = cost[j, i] + prices[i]
            least = least if least < offer else offer
        part = demand[j] * least
        total, magnitude = total + part, magnitude + abs(part)
    for i in range(len(prices)):
        rate = slopes[i] - prices[i]
        part = rate * (lower[i] if rate > 0 else upper[i])
        total, magnitude = total + part, magnitude + abs(part)
    return total - (len(demand) + len(prices) + 2) * 2 * ROUNDOFF * magnitude


@borrowing
def is_overloaded(cost: Array, demand: Array, lower: Array, upper: Array, members: Array) -> bool:
    """Say whether a set of factories (1 in `members`) proves that no flow has lower <= y <= upper.

    Either the warehouses that only members can serve need more than the members may make (Hall's condition),
    or the others must make more than the warehouses within their reach need.
    """
    captive = contested = most = least = 0.0
    for j in range(len(demand)):
        is_captive = True
        for i in range(len(members)):
            is_captive &= members[i] > 0 or cost[j, i] == np.inf
        if is_captive:
            captive += demand[j]
        else:
            contested += demand[j]
    for i in range(len(members)):
        if members[i] > 0:
            most += upper[i]
        else:
            least += lower[i]
    margin = 1 + 4 * (len(demand) + len(members) + 50) * ROUNDOFF
    return captive > margin * most or least > margin * contested


@compiled
def flow_bound(cost: Array, demand: Array, flow: Flow, slopes: Array, box: Array, prices: Array) -> float:
    """Solve from the flow as it is, and return a proved bound on c'x + slopes'y for y in the box.

    That is inf if no flow fits the box, and NaN if the solver has not finished.
    """
    lower, upper = np.empty(len(prices)), np.empty(len(prices))
    for i in range(len(prices)):
        lower[i], upper[i] = box[0, i], box[1, i]
    for attempt in range(3):
        outcome = solve_flow(cost, flow, slopes, lower, upper, prices)
        if outcome == OPTIMAL:
            break
        if outcome == UNFINISHED:
            return np.nan
        if is_overloaded(cost, demand, box[0], box[1], prices):
            return np.inf
        for i in range(len(prices)):  # The limits are missed by rounding alone, so let them give way.
            upper[i] = max(upper[i], flow.outputs[i])
            if attempt > 0:
                lower[i] = min(lower[i], flow.outputs[i])
    # Where the lower limit is zero, a price raised to the slope bounds no worse. An idle factory's can be as low as
    # minus a prohibitive shipping cost, and the rounding of that would swamp the bound.
    raised = lower
    for i in range(len(prices)):
        raised[i] = slopes[i] if box[0, i] <= TINY and prices[i] < slopes[i] else prices[i]
    return price_bound(cost, demand, slopes, box[0], box[1], raised)
