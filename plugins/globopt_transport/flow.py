"""A transportation solver for few factories and many warehouses, which can start from any flow.

It minimises sum c_ij x_ij + sum p_i y_i with lower <= y <= upper, by shortest paths on a graph of the factories
alone. The arc from i to k is the cheapest way to let k deliver a unit that i now delivers. Arcs depend on the flow
but not on p or the limits, so a solve that starts from an earlier flow pays only for what changes.

Nothing here is trusted: it returns prices, and `globopt_transport.prices` derives the bound from them.
"""

from typing import NamedTuple

import numpy as np

from globopt.compiled import borrowing, compiled
from globopt.model import Array

TINY = 1e-200
"""A lower limit that says "more than nothing": a fixed charge is paid, but no flow is forced."""
_SLACK = 1e-13
WORK = 50_000_000
"""About how many steps a kernel may take before the solve's limits are checked again."""
OPTIMAL, OVERLOADED, UNFINISHED = 0, 1, 2
_RELIEVE, _FILL, _IMPROVE = 0, 1, 2


class Flow(NamedTuple):
    """A way to meet all demands. It may break the limits on outputs."""

    amounts: Array
    """Factories by warehouses."""
    counts: Array
    served: Array
    """served[i, :counts[i]] are the warehouses to which factory i delivers."""
    outputs: Array
    arcs: Array
    """arcs[i, k] = min c_kj - c_ij over the warehouses j that i serves."""
    via: Array
    """A warehouse that attains it, or -1."""


def blank_flow(factories: int, warehouses: int) -> Flow:
    """Return room for a flow, to be filled by `unpack` or `copy_flow`."""
    lists, square = (factories, warehouses), (factories, factories)
    counts, served, via = np.zeros(factories, np.int64), np.empty(lists, np.int64), np.empty(square, np.int64)
    return Flow(np.zeros(lists), counts, served, np.zeros(factories), np.empty(square), via)


def cheapest_flow(cost: Array, demand: Array) -> Flow:
    """Give each warehouse to its cheapest factory. `cost` is warehouses by factories, inf where there is no route."""
    flow, rows = blank_flow(cost.shape[1], len(demand)), np.empty((len(demand), 3))
    rows[:, 0], rows[:, 1], rows[:, 2] = cost.argmin(axis=1), np.arange(len(demand)), demand
    unpack(cost, rows, flow)
    return flow


def pack(flow: Flow) -> Array:
    """Return the deliveries as rows of factory, warehouse and amount."""
    places = (flow.amounts.ravel() > 0).nonzero()[0]
    return np.column_stack([*np.divmod(places, max(flow.amounts.shape[1], 1)), flow.amounts.ravel()[places]])


@borrowing
def _deliver(cost: Array, flow: Flow, i: int, j: int, amount: float) -> None:
    """Let factory i send more to warehouse j."""
    if flow.amounts[i, j] == 0:
        flow.served[i, flow.counts[i]] = j
        flow.counts[i] += 1
        for k in range(cost.shape[1]):
            if cost[j, k] - cost[j, i] < flow.arcs[i, k] and k != i:
                flow.arcs[i, k], flow.via[i, k] = cost[j, k] - cost[j, i], j
    flow.amounts[i, j] += amount
    flow.outputs[i] += amount


@borrowing
def unpack(cost: Array, rows: Array, flow: Flow) -> None:
    """Restore what `pack` returned."""
    for i in range(len(flow.counts)):
        for slot in range(flow.counts[i]):
            flow.amounts[i, flow.served[i, slot]] = 0.0
        flow.counts[i], flow.outputs[i] = 0, 0.0
        for k in range(len(flow.counts)):
            flow.arcs[i, k], flow.via[i, k] = np.inf, -1
    for at in range(len(rows)):
        _deliver(cost, flow, int(rows[at, 0]), int(rows[at, 1]), rows[at, 2])


@borrowing
def copy_flow(source: Flow, target: Flow) -> None:
    """Make the target equal to the source."""
    for i in range(len(source.counts)):
        for slot in range(target.counts[i]):
            target.amounts[i, target.served[i, slot]] = 0.0
        target.counts[i], target.outputs[i] = source.counts[i], source.outputs[i]
        for slot in range(source.counts[i]):
            j = source.served[i, slot]
            target.served[i, slot], target.amounts[i, j] = j, source.amounts[i, j]
        for k in range(len(source.counts)):
            target.arcs[i, k], target.via[i, k] = source.arcs[i, k], source.via[i, k]


@borrowing
def shipping(cost: Array, flow: Flow) -> float:
    """Return the cost of the deliveries."""
    total = 0.0
    for i in range(len(flow.counts)):
        for slot in range(flow.counts[i]):
            total += cost[flow.served[i, slot], i] * flow.amounts[i, flow.served[i, slot]]
    return total


@borrowing
def _move(cost: Array, flow: Flow, i: int, k: int, price: float, amount: float) -> None:
    """Let factory k take over an amount from factory i, at warehouses where that costs at most `price` a unit."""
    left, kept, output = amount, 0, 0.0
    for slot in range(flow.counts[i]):
        j = flow.served[i, slot]
        held = flow.amounts[i, j]
        if left > _SLACK * amount and cost[j, k] - cost[j, i] <= price:
            moved = left if left < held * (1 - _SLACK) else held  # No crumb is left behind.
            _deliver(cost, flow, k, j, moved)
            left, flow.amounts[i, j] = left - moved, held - moved
        if flow.amounts[i, j] > 0:
            flow.served[i, kept], kept, output = j, kept + 1, output + flow.amounts[i, j]
    flow.counts[i], flow.outputs[i] = kept, output  # Summed afresh, so that rounding does not build up.
    for other in range(cost.shape[1]):
        if flow.via[i, other] >= 0 and flow.amounts[i, flow.via[i, other]] == 0:
            least, through = np.inf, -1
            for slot in range(kept):
                j = flow.served[i, slot]
                if cost[j, other] - cost[j, i] < least:
                    least, through = cost[j, other] - cost[j, i], j
                    if least == flow.arcs[i, other]:
                        break
            flow.arcs[i, other], flow.via[i, other] = least, through


@borrowing
def _push(cost: Array, flow: Flow, before: Array, first: int, last: int, most: float) -> None:
    """Move as much as possible, up to `most`, along the path of `before` from first to last. It may be a cycle."""
    k, opening = last, 0.0
    while k >= 0:
        i, tied = before[k], 0.0
        opening = flow.arcs[i, k]
        for slot in range(flow.counts[i]):
            j = flow.served[i, slot]
            tied += flow.amounts[i, j] if cost[j, k] - cost[j, i] <= opening else 0.0
        most, k = min(most, tied), -1 if i == first else i
    k = last
    while k >= 0:  # Backwards, a move changes only arcs that are done with, and in a cycle the first.
        i = before[k]
        _move(cost, flow, i, k, opening if i == first else flow.arcs[i, k], most)
        k = -1 if i == first else i


@borrowing
def _shortest_paths(arcs: Array, labels: Array, before: Array, is_due: Array) -> int:
    """Lower the labels along the arcs (Bellman and Ford). Return a factory on a negative cycle, or -1.

    Labels are rounded up, so that a cycle of length zero, which ties make common, never looks negative.
    """
    count, changed = len(labels), -1
    for i in range(count):
        before[i], is_due[i] = -1, labels[i] < np.inf
    for _ in range(count + 1):
        changed = -1
        for i in range(count):
            if is_due[i]:
                is_due[i], start = False, labels[i]
                for k in range(count):
                    reach = start + arcs[i, k] + 1e-15 * (abs(start) + abs(arcs[i, k]))
                    if reach < labels[k]:
                        labels[k], before[k], is_due[k], changed = reach, i, True, k
        if changed < 0:
            return -1
    for _ in range(count):
        changed = before[changed] if changed >= 0 else -1
    return changed


@borrowing
def _origin(arcs: Array, labels: Array, before: Array, k: int) -> int:
    """Return where the path to factory k starts, or a factory on the cycle that it runs into.

    -1 if the path is no longer a shortest one.
    """
    for _ in range(len(labels)):
        i = before[k]
        if i < 0:
            return k
        if not labels[i] + arcs[i, k] <= labels[k]:
            return -1
        k = i
    return k


@borrowing
def _spare(output: float, limit: float) -> float:
    """Return by how much an output exceeds a limit (or a limit an output), or 0 if that is only rounding."""
    return output - limit if output - limit > _SLACK * output + TINY else 0.0


@borrowing
def _serve(
    cost: Array, flow: Flow, labels: Array, before: Array, changes: Array, floor: Array, ceiling: Array, limit: float
) -> bool:
    """Move flow to the factories whose change in cost is below the limit, the best first. Say if any moved."""
    has_moved = False
    for turn in range(len(labels)):
        last, least = -1, limit
        for k in range(len(labels)):
            if changes[k] < least:
                last, least = k, changes[k]
        if last < 0:
            break
        if turn == 0:  # What gains far less than the best is likely to be undone.
            limit = 0.3 * least if limit == 0 else least + 1e-9 * abs(least)
        changes[last] = np.inf
        while True:
            first = _origin(flow.arcs, labels, before, last)
            if first < 0:
                break
            if before[first] >= 0:  # A cycle so slightly negative that the labels came to rest.
                _push(cost, flow, before, first, first, np.inf)
                return True
            most = min(_spare(flow.outputs[first], floor[first]), _spare(ceiling[last], flow.outputs[last]))
            if most == 0:
                break
            _push(cost, flow, before, first, last, most)
            has_moved = True
    return has_moved


@compiled
def solve_flow(cost: Array, flow: Flow, slopes: Array, lower: Array, upper: Array, prices: Array) -> int:
    """Make the flow OPTIMAL and write the factories' prices. After `WORK` steps it is UNFINISHED: call again.

    Three phases move flow along shortest paths: away from factories above their upper limit, towards those below
    their lower limit, and wherever it pays. If a limit cannot be met, `prices` is 1 on an OVERLOADED set of
    factories and 0 on the rest.
    """
    count, outputs = len(slopes), flow.outputs
    labels, changes = np.empty(count), np.empty(count)
    before, is_due = np.empty(count, np.int64), np.empty(count, np.int64)
    phase, turns = _RELIEVE, 5 + WORK // (2 * count * count + 3 * len(cost))
    while True:
        turns -= 1
        if turns < 0:
            return UNFINISHED
        floor, ceiling = upper if phase == _RELIEVE else lower, lower if phase == _FILL else upper
        is_broken = False
        for i in range(count):
            can_give = _spare(outputs[i], floor[i]) > 0
            labels[i] = (0.0 if phase == _RELIEVE else -slopes[i]) if can_give else np.inf
            is_broken |= can_give if phase == _RELIEVE else _spare(lower[i], outputs[i]) > 0
        if phase != _IMPROVE and not is_broken:
            phase += 1
            continue
        on_cycle = _shortest_paths(flow.arcs, labels, before, is_due)
        if on_cycle >= 0:
            _push(cost, flow, before, on_cycle, on_cycle, np.inf)
            continue
        for k in range(count):
            can_take = before[k] >= 0 and _spare(ceiling[k], outputs[k]) > 0
            changes[k] = labels[k] + slopes[k] + _SLACK * (abs(labels[k]) + abs(slopes[k])) if can_take else np.inf
        if not _serve(cost, flow, labels, before, changes, floor, ceiling, 0.0 if phase == _IMPROVE else np.inf):
            break
    if phase != _IMPROVE:
        for i in range(count):
            prices[i] = 1.0 if labels[i] < np.inf else 0.0
        return OVERLOADED
    _set_prices(flow.arcs, slopes, labels, prices)
    return OPTIMAL


@borrowing
def _set_prices(arcs: Array, slopes: Array, labels: Array, prices: Array) -> None:
    """Turn the last labels into prices. A factory that no path reached gets the highest that keeps its deliveries."""
    count = len(slopes)
    for i in range(count):
        prices[i] = -labels[i] if labels[i] < np.inf else slopes[i]
    for _ in range(count):
        is_settled = True
        for i in range(count):
            if labels[i] == np.inf:
                for k in range(count):
                    if prices[k] + arcs[i, k] < prices[i]:
                        prices[i], is_settled = prices[k] + arcs[i, k], False
        if is_settled:
            break
