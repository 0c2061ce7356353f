"""Where to split a region: on integers by pseudo-costs, and otherwise where the relaxation errs most."""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.general.functions import Kind
from globopt.general.graph import Box, coefficient_allowance
from globopt.general.propagation import confine
from globopt.general.separation import excess
from globopt.general.tightening import spent
from globopt.general.workspace import ABOVE, BELOW, Family, Workspace
from globopt.lp import sparse
from globopt.numerics import FEASIBILITY, STEEP, WIDE

_IDLE_WEIGHT = 0.1
"""A violated atom need not have a price yet. Across its whole range, its error counts as this share of the gap."""
_PULL, _MARGIN = 0.4, 0.15
"""A split lies this far from the middle towards the LP's point, and leaves each side this share at least."""
_RESOLUTION = 1e-12
_FARTHEST = 1e12
"""An infinite range that starts beyond this is not split again."""
_UNTRIED = 0.5
"""The share of the gap that a first split of a column is expected to close."""
_MEMORY = 0.9
"""The weight of a column's earlier splits, beside its latest."""
_RELIABLE = 2
"""Pseudo-costs are trusted after so many observations (Achterberg, Koch and Martin, 2005)."""
_TRIAL_PIVOTS, _LOOKAHEAD = 40, 6
NO_COLUMN, NARROWED = -1, -2
_OPEN_SIDE = 1e-30
"""A factor of a product that must vanish is split here: it is as good as zero, or the other factor is zero."""


@borrowing
def _share(work: Workspace, column: int) -> float:
    """Return a column's width as a share of that at the root, or of its own size if it had no scale there."""
    width, root = work.box.upper[column] - work.box.lower[column], work.columns[column]["root_width"]
    return min(width / (root if 0 < root < WIDE else 1 + abs(work.point[column])), 1e3) if width > 0 else 0.0


@borrowing
def _can_split(box: Box, column: int) -> bool:
    low, high = box.lower[column], box.upper[column]
    near = max(max(low, -high), 0.0)
    return high - low > _RESOLUTION * (near + 1e-3) and (near < _FARTHEST or high - low < math.inf)


@borrowing
def _pass_down(work: Workspace, column: int, amount: float) -> None:
    """Share an amount among a column's arguments, by how much their ranges can move it."""
    atom, rows, columns, box = work.graph.atoms[column], work.graph.rows, work.columns, work.box
    if atom["kind"] == Kind.SUM:
        total = 0.0
        for is_sharing in (False, True):
            for entry in range(rows.starts[atom["first"]], rows.starts[atom["first"] + 1] - 1):
                j = rows.columns[entry]
                reach = abs(rows.values[entry]) * min(box.upper[j] - box.lower[j], STEEP)
                total += 0.0 if is_sharing else reach
                columns[j]["score"] += amount * reach / total if is_sharing and total > 0 else 0.0
    elif atom["kind"] >= Kind.PRODUCT:
        first, second = _share(work, atom["first"]), _share(work, atom["second"])
        if first + second > 0:
            columns[atom["first"]]["score"] += amount * first / (first + second)
            columns[atom["second"]]["score"] += amount * second / (first + second)


@borrowing
def score_errors(work: Workspace) -> tuple[float, float]:
    """Score the columns by the errors that their ranges cause, weighted by the LP's duals.

    Return the total that only branching removes, and the total that the latest cuts do.
    """
    graph, columns, lp, node, z = work.graph, work.columns, work.lp, work.node, work.point
    size = len(z)
    stake = max(node["cutoff"] - node["bound"], node["tolerance"])
    stake = stake if stake < math.inf else 1 + 0.1 * abs(node["value"])
    lasting, mendable = 0.0, 0.0
    for column in range(size):
        columns[column]["score"] = 0.0
    for curve, column in enumerate(work.curves.columns):  # `separate_atoms` has left their true values in `trial`.
        error = abs(work.trial[column] - z[column]) * columns[column]["curve_price"]
        columns[work.curves.roots[curve]]["score"] += error if error < math.inf else 0.0
    for column in range(size - 1, -1, -1):
        atom, known = graph.atoms[column], columns[column]
        amount = known["score"] if known["coordinate"] < 0 else 0.0
        if atom["kind"] >= Kind.PRODUCT and known["estimated"]:
            error = excess(atom, z, column)
            scale = min(max(known["root_width"], 1e-9), 1e3 * (1 + abs(z[column])))
            weight = known["price"] + _IDLE_WEIGHT * stake / scale
            mendable += weight * min(known["mendable"], scale)
            if known["nonconvex"] & (BELOW if error > 0 else ABOVE):
                is_enforced = known["enforced"] & (BELOW if error > 0 else ABOVE)
                weight = weight if is_enforced else known["price"]
                own = weight * min(abs(error), scale)
                lasting += max(own - weight * known["mendable"], 0.0)
                known["score"] += own if atom["kind"] >= Kind.STEP else 0.0
                amount += own if atom["kind"] < Kind.STEP else 0.0
        if amount > 0:
            _pass_down(work, column, amount)
    lp.tally["work"] += 0.02 * size
    return lasting, mendable


@borrowing
def note_prices(work: Workspace) -> None:
    """After an optimal solve, note what a unit of each atom's error costs: the duals of its estimators."""
    lp, size = work.lp, len(work.columns)
    for column in range(size):
        work.columns[column]["price"], work.columns[column]["curve_price"] = abs(lp.multipliers[column]), 0.0
    for row in range(lp.tally["height"]):
        cut, dual = work.cuts[row], lp.multipliers[size + row]
        if cut["family"] == Family.CURVE:
            work.columns[cut["target"]]["curve_price"] += abs(dual)
        elif dual != 0 and cut["family"] != Family.ROW:
            for entry in range(lp.starts[row], lp.starts[row + 1]):
                if lp.columns[entry] == cut["target"]:
                    work.columns[cut["target"]]["price"] += abs(dual * lp.values[entry])


@borrowing
def fractionality(work: Workspace, column: int) -> float:
    """Return how far an integer coordinate of the LP's point is from a whole number."""
    if not work.graph.is_integer[column] or work.columns[column]["coordinate"] < 0:
        return 0.0
    return abs(work.point[column] - np.rint(work.point[column]))


@borrowing
def position_for(work: Workspace, column: int) -> float:
    """Return where to split a column. A range with no scale is split near the LP's point, and so grows by factors."""
    low, high = work.box.lower[column], work.box.upper[column]
    z = min(max(work.point[column] if not math.isnan(work.node["value"]) else 0.0, low), high)
    if fractionality(work, column) > 0 and low < z < high:
        return np.floor(z) + 0.5
    known, near = work.columns[column], min(max(0.0, low), high)
    if (known["has_pole"] or known["is_complementary"] or high - low == math.inf) and low < 0 < high:
        position = 0.0
    elif known["is_complementary"] and abs(near) < _OPEN_SIDE:
        position = math.copysign(_OPEN_SIDE, high + low)
    elif high - low > 4e3 * (1 + abs(z)) or high - low == math.inf:
        position = z + math.copysign(3 * (1 + abs(z)), (high - z) - (z - low))
        position = min(max(position, -1e3 * (1 + abs(near))), 1e3 * (1 + abs(near)))
    else:
        share = 0.5 + _PULL * ((z - low) / (high - low) - 0.5)
        position = low + (high - low) * min(max(share, _MARGIN), 1 - _MARGIN)
    return min(np.floor(position), high - 1) + 0.5 if work.graph.is_integer[column] else position


@borrowing
def choose_by_errors(work: Workspace) -> int:
    """Return the coordinate with the highest score, or failing that the widest, or -1 if none can be split."""
    best, highest, widest, largest, far_score = NO_COLUMN, 0.0, NO_COLUMN, 0.0, 0.0
    for column in range(len(work.columns)):
        known = work.columns[column]
        if known["coordinate"] >= 0 and _can_split(work.box, column):
            record = (known["progress"] + _UNTRIED) / (known["splits"] + 1)
            promise = known["score"] * record
            if promise > highest:
                best, highest = column, promise
            share = _share(work, column) + (1e6 if fractionality(work, column) > 0 else 0.0)
            if share > largest:
                widest, largest = column, share
        elif known["coordinate"] >= 0 and work.box.upper[column] - work.box.lower[column] == math.inf:
            far_score = max(far_score, known["score"])
    work.node["is_exact"] = best < 0
    if far_score > highest:
        return NO_COLUMN
    return best if best >= 0 else widest


@borrowing
def learn(work: Workspace, column: int, distance: float, gain: float) -> None:
    """Record that moving an integer column by a distance, down if that is negative, raised the bound by a gain."""
    known, rate = work.columns[column], max(gain, 0.0) / max(abs(distance), FEASIBILITY)
    if rate < math.inf and distance < 0:
        known["gain_down"], known["count_down"] = known["gain_down"] + rate, known["count_down"] + 1
    elif rate < math.inf:
        known["gain_up"], known["count_up"] = known["gain_up"] + rate, known["count_up"] + 1


@borrowing
def _share_closed(node: np.void, before: float, after: float) -> float:
    gap = node["cutoff"] - before
    return max(min(after, node["cutoff"]) - before, 0.0) / gap if 0 < gap < math.inf else 0.0


@borrowing
def learn_progress(work: Workspace) -> None:
    """Record what shares of the gap the parent's split, and then bound tightening, have closed in this region."""
    node = work.node
    if node["parent_column"] >= 0 and node["cutoff"] - node["parent_bound"] < math.inf:
        known = work.columns[node["parent_column"]]
        known["progress"] = _MEMORY * known["progress"] + _share_closed(node, node["parent_bound"], node["bound"])
        known["splits"] = _MEMORY * known["splits"] + 1
        node["splitting_gain"] += _share_closed(node, node["parent_bound"], min(node["bound"], node["untightened"]))
        node["tightening_gain"] += _share_closed(node, node["untightened"], node["bound"])


@borrowing
def cost_offset(work: Workspace) -> float:
    """Return what to add to the LP's bound for one on the cost, before rounding down."""
    rows = work.graph.rows
    allowance = coefficient_allowance(rows, 0, work.box)
    return rows.lower[0] - allowance - (2.3e-16 * abs(rows.lower[0]) if allowance else 0.0)


@borrowing
def _trial(work: Workspace, column: int, is_up: bool, offset: float) -> float:
    """Return a bound on the cost of one child, from a few pivots. The LP is left as it was."""
    lp = work.lp
    low, high, z = lp.lower[column], lp.upper[column], work.point[column]
    lp.lower[column], lp.upper[column] = (np.ceil(z), high) if is_up else (low, np.floor(z))
    bound = sparse.solve(lp, work.node["cutoff"] - offset, _TRIAL_PIVOTS)[1] + offset
    lp.lower[column], lp.upper[column], lp.tally["is_factorised"] = low, high, 0
    for k in range(len(lp.cost) + lp.tally["height"]):
        lp.places[k] = work.saved_places[k]
    return bound - 2.3e-16 * abs(bound) if bound < math.inf else bound


@borrowing
def choose_integer(work: Workspace, most_trials: int) -> int:
    """Return the fractional column whose children promise the highest product of gains, or -1 if there is none.

    Columns with unreliable pseudo-costs are tried first. If a child of one is empty, the box is cut down to the other,
    and the result is `NARROWED`.
    """
    columns, node, z = work.columns, work.node, work.point
    mean, seen = 0.0, 0.0
    for column in range(len(z)):
        known = columns[column]
        if known["count_down"] + known["count_up"]:
            mean += (known["gain_down"] + known["gain_up"]) / (known["count_down"] + known["count_up"])
            seen += 1
    mean = mean / seen if mean > 0 else 1.0
    least_gain, is_fractional = 1e-4 * mean, False
    for column in range(len(z)):
        known, part = columns[column], z[column] - np.floor(z[column])
        known["promise"] = 0.0
        if fractionality(work, column) > FEASIBILITY and work.box.lower[column] < z[column] < work.box.upper[column]:
            down = part * (known["gain_down"] / known["count_down"] if known["count_down"] else mean)
            up = (1 - part) * (known["gain_up"] / known["count_up"] if known["count_up"] else mean)
            known["promise"], is_fractional = max(down, least_gain) * max(up, least_gain) + 1e-300, True
    if not is_fractional:
        return -1
    for k in range(len(z) + work.lp.tally["height"]):
        work.saved_places[k] = work.lp.places[k]
    best, highest, trials, idle, offset, before = -1, -1.0, 0, 0, cost_offset(work), spent(work)
    may_try = node["value"] > -math.inf and not node["is_ray"] and node["trial_work"] < 0.4 * before + 2e4
    while idle < _LOOKAHEAD:
        column = 0
        for other in range(len(z)):
            column = other if columns[other]["promise"] > columns[column]["promise"] else column
        known = columns[column]
        promise, known["promise"] = known["promise"], 0.0
        if promise == 0:
            break
        if may_try and trials < most_trials and min(known["count_down"], known["count_up"]) < _RELIABLE:
            trials += 1
            down, up = _trial(work, column, False, offset), _trial(work, column, True, offset)
            node["bound"] = max(node["bound"], min(down, up))
            for bound, target in ((down, np.floor(z[column])), (up, np.ceil(z[column]))):
                if bound < node["cutoff"]:
                    learn(work, column, target - z[column], bound - node["value"])
            if max(down, up) >= node["cutoff"]:
                low, high = (np.ceil(z[column]), math.inf) if down >= up else (-math.inf, np.floor(z[column]))
                confine(work.graph, work.agenda, work.box, column, low, high)
                best = NARROWED
                break
            promise = max(down - node["value"], least_gain) * max(up - node["value"], least_gain)
        best, highest, idle = (column, promise, 0) if promise > highest else (best, highest, idle + 1)
    node["trial_work"] += spent(work) - before
    return best
