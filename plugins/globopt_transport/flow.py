"""A transportation solver for few factories and many warehouses, which can start from any flow.

It minimises sum c_ij x_ij + sum p_i y_i with lower <= y <= upper, by shortest paths on a graph of the factories
alone. The arc from i to k is the cheapest way to let k deliver a unit that i now delivers. Arcs depend on the flow
but not on p or the limits, so a solve that starts from an earlier flow pays only for what changes.

Nothing here is trusted: it returns prices, and `globopt_transport.prices` derives the bound from them.
"""

from typing import NamedTuple

import numpy as np

from globopt.compiled import compiled
from globopt.model import Array

TINY = 1e-200
"""A lower limit that says "more than nothing": a fixed charge is paid, but no flow is forced."""
_SLACK = 1e-13
_RELIEVE, _FILL, _IMPROVE = 0, 1, 2


class Flow(NamedTuple):
    """A way to meet all demands, as a list of deliveries for each factory. It may break the limits on outputs."""

    counts: Array
    served: Array
    """served[i, :counts[i]] are the warehouses that factory i delivers to."""
    amounts: Array
    outputs: Array
    arcs: Array
    """arcs[i, k] = min c_kj - c_ij over the warehouses j that i serves."""
    via: Array
    """The warehouse that attains it."""


def blank_flow(factories: int, warehouses: int) -> Flow:
    """Return room for a flow, to be filled by `assign`, `unpack` or `copy_flow`."""
    lists, square = (factories, warehouses), (factories, factories)
    counts, outputs = np.zeros(factories, np.int64), np.zeros(factories)
    return Flow(counts, np.empty(lists, np.int64), np.empty(lists), outputs, np.empty(square), np.empty(square, np.int64))


@compiled
def _clear(flow: Flow) -> None:
    for i in range(len(flow.counts)):
        flow.counts[i], flow.outputs[i] = 0, 0.0
        for k in range(len(flow.counts)):
            flow.arcs[i, k], flow.via[i, k] = np.inf, -1


@compiled
def _append(cost: Array, flow: Flow, i: int, j: int, amount: float) -> None:
    """Add a delivery to a warehouse that factory i does not serve yet."""
    slot = flow.counts[i]
    flow.served[i, slot], flow.amounts[i, slot], flow.counts[i] = j, amount, slot + 1
    flow.outputs[i] += amount
    own = cost[j, i]
    for k in range(cost.shape[1]):
        if cost[j, k] - own < flow.arcs[i, k] and k != i:
            flow.arcs[i, k], flow.via[i, k] = cost[j, k] - own, j


@compiled
def assign(cost: Array, demand: Array, slopes: Array, flow: Flow) -> None:
    """Give each warehouse to its cheapest factory. `cost` is warehouses by factories, inf where there is no route."""
    _clear(flow)
    for j in range(len(demand)):
        best = 0
        for i in range(1, len(slopes)):
            if cost[j, i] + slopes[i] < cost[j, best] + slopes[best] or cost[j, best] == np.inf:
                best = i
        _append(cost, flow, best, j, demand[j])


@compiled
def pack(flow: Flow) -> Array:
    """Return the deliveries as rows of factory, warehouse and amount."""
    rows, at = np.empty((flow.counts.sum(), 3)), 0
    for i in range(len(flow.counts)):
        for slot in range(flow.counts[i]):
            rows[at, 0], rows[at, 1], rows[at, 2] = i, flow.served[i, slot], flow.amounts[i, slot]
            at += 1
    return rows


@compiled
def unpack(cost: Array, rows: Array, flow: Flow) -> None:
    """Restore what `pack` returned."""
    _clear(flow)
    for at in range(len(rows)):
        _append(cost, flow, int(rows[at, 0]), int(rows[at, 1]), rows[at, 2])


@compiled
def copy_flow(source: Flow, target: Flow) -> None:
    """Make the target equal to the source."""
    for i in range(len(source.counts)):
        target.counts[i], target.outputs[i] = source.counts[i], source.outputs[i]
        for slot in range(source.counts[i]):
            target.served[i, slot], target.amounts[i, slot] = source.served[i, slot], source.amounts[i, slot]
        for k in range(len(source.counts)):
            target.arcs[i, k], target.via[i, k] = source.arcs[i, k], source.via[i, k]


@compiled
def shipping(cost: Array, flow: Flow) -> float:
    """Return the cost of the deliveries."""
    total = 0.0
    for i in range(len(flow.counts)):
        for slot in range(flow.counts[i]):
            total += cost[flow.served[i, slot], i] * flow.amounts[i, slot]
    return total


@compiled
def _slot(flow: Flow, i: int, j: int) -> int:
    for slot in range(flow.counts[i]):
        if flow.served[i, slot] == j:
            return slot
    return -1


@compiled
def _move(cost: Array, flow: Flow, i: int, k: int, j: int, amount: float) -> None:
    """Let factory k deliver an amount to warehouse j in place of factory i. No crumb is left behind."""
    slot = _slot(flow, i, j)
    held = flow.amounts[i, slot]
    moved = amount if amount < held * (1 - _SLACK) else held
    if moved < held:
        flow.amounts[i, slot] = held - moved
    else:
        last = flow.counts[i] - 1
        flow.served[i, slot], flow.amounts[i, slot], flow.counts[i] = flow.served[i, last], flow.amounts[i, last], last
        for other in range(cost.shape[1]):
            if flow.via[i, other] == j:
                least, through = np.inf, -1
                for rest in range(last):
                    warehouse = flow.served[i, rest]
                    if cost[warehouse, other] - cost[warehouse, i] < least:
                        least, through = cost[warehouse, other] - cost[warehouse, i], warehouse
                        if least == flow.arcs[i, other]:
                            break
                flow.arcs[i, other], flow.via[i, other] = least, through
    place = _slot(flow, k, j)
    if place < 0:
        _append(cost, flow, k, j, moved)
    else:
        flow.amounts[k, place] += moved


@compiled
def _recount(flow: Flow, i: int) -> None:
    """Sum an output afresh, so that rounding does not build up."""
    total = 0.0
    for slot in range(flow.counts[i]):
        total += flow.amounts[i, slot]
    flow.outputs[i] = total


@compiled
def _push(cost: Array, flow: Flow, before: Array, first: int, last: int, most: float) -> None:
    """Move as much as possible, up to `most`, along the path of `before` from first to last. It may be a cycle."""
    k, opening = last, 0
    while k >= 0:
        i = before[k]
        opening = flow.via[i, k]
        most = min(most, flow.amounts[i, _slot(flow, i, opening)])
        k = -1 if i == first else i
    k = last
    while k >= 0:  # Backwards, a move changes only arcs that are done with, and in a cycle the first.
        i = before[k]
        _move(cost, flow, i, k, opening if i == first else flow.via[i, k], most)
        _recount(flow, k)
        k = -1 if i == first else i
    _recount(flow, first)


@compiled
def _shortest_paths(arcs: Array, labels: Array, before: Array, is_due: Array) -> int:
    """Lower the labels along the arcs (Bellman and Ford). Return a factory on a negative cycle, or -1."""
    count, changed = len(labels), -1
    for i in range(count):
        before[i], is_due[i] = -1, labels[i] < np.inf
    for _ in range(count + 1):
        changed = -1
        for i in range(count):
            if is_due[i]:
                is_due[i], start = False, labels[i]
                for k in range(count):
                    reach = start + arcs[i, k]
                    if reach < labels[k] and reach + _SLACK * (abs(start) + abs(arcs[i, k])) < labels[k]:
                        labels[k], before[k], is_due[k], changed = reach, i, True, k
        if changed < 0:
            return -1
    for _ in range(count):
        changed = before[changed] if changed >= 0 else -1
    return changed


@compiled
def _origin(arcs: Array, labels: Array, before: Array, k: int) -> int:
    """Return where the path to factory k starts, or -1 if it is no longer a shortest one."""
    for _ in range(len(labels)):
        i = before[k]
        if i < 0:
            return k
        if not labels[i] + arcs[i, k] <= labels[k]:
            break
        k = i
    return -1


@compiled
def _spare(output: float, limit: float) -> float:
    """Return by how much an output exceeds a limit (or a limit an output), or 0 if that is only rounding."""
    return output - limit if output - limit > _SLACK * output + TINY else 0.0


@compiled
def solve_flow(cost: Array, flow: Flow, slopes: Array, lower: Array, upper: Array, prices: Array) -> bool:
    """Make the flow optimal, write the factories' prices, and say whether the limits were met.

    Three phases move flow along shortest paths: away from factories above their upper limit, towards those below
    their lower limit, and wherever it pays. If a limit cannot be met, `prices` is 1 on a set of factories that has
    too much to deliver and 0 on the rest, and the flow is as near to the limits as it can be.
    """
    count, outputs = len(slopes), flow.outputs
    labels, before, is_due = np.empty(count), np.empty(count, np.int64), np.empty(count, np.bool_)
    phase = _RELIEVE
    for _ in range(100 * (count + len(cost)) + 10 * count * count):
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
        last, least = -1, 0.0 if phase == _IMPROVE else np.inf
        for k in range(count):
            gain = labels[k] + slopes[k] + _SLACK * (abs(labels[k]) + abs(slopes[k]))
            if gain < least and before[k] >= 0 and _spare(ceiling[k], outputs[k]) > 0:
                last, least = k, gain
        if last < 0:
            break
        first = _origin(flow.arcs, labels, before, last)
        while first >= 0:
            most = min(_spare(outputs[first], floor[first]), _spare(ceiling[last], outputs[last]))
            if not most > 0:
                break
            _push(cost, flow, before, first, last, most)
            first = _origin(flow.arcs, labels, before, last)
    if phase != _IMPROVE:
        for i in range(count):
            prices[i] = 1.0 if labels[i] < np.inf else 0.0
        return False
    _set_prices(flow.arcs, slopes, labels, prices)
    return True


@compiled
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
