"""The production cost taken apart, and the affine functions that stay below it on a box of outputs."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from globopt.bounds.separable import secant, split, value
from globopt.compiled import borrowing
from globopt.model import CHARGE_THRESHOLD, Array, Function, dense
from globopt.numerics import ROUNDOFF
from globopt_transport.flow import TINY

_NARROW = 1e-10
"""A range counts as narrow below this share of its argument's magnitude."""


class Terms(NamedTuple):
    """linear'y + sum_i f_i(y_i) + sum_k phi_k(forms[k] @ y), for the kernels.

    A factory's *own* cost f_i is its fixed charge plus a concave function. The phi_k are the *shared* terms.
    """

    linear: Array
    charges: Array
    own: Array
    """For each factory, the row of `table` with its function, or -1."""
    shared: Array
    """For each form, its row of `table`."""
    forms: Array
    orders: Array
    """For each form, the factories by rising coefficient."""
    table: Array
    pieces: Array
    """The same table with a row for each piece."""
    narrowest: Array
    """For each form, the width up to which a span gets a level line."""


class Production:
    """constant + terms + rest, where the rest is what does not split: min, max, norm and callables."""

    def __init__(self, function: Function, demand: Array, box: Array, ranges: Callable[[Array], Array]) -> None:
        charges, function = _without_charges(function, float(demand.min(initial=np.inf)))
        parts = split(function, *box)
        columns, own = parts.columns, np.full(function.size, -1)
        singles, shared = (columns >= 0).nonzero()[0], (columns < 0).nonzero()[0]
        own[columns[singles]] = singles
        forms = np.ascontiguousarray(dense(parts.forms)[shared])
        tables = parts.table, parts.table.reshape(-1, 1, parts.table.shape[2])
        orders, narrowest = forms.argsort(axis=1), _NARROW * (np.abs(forms) @ box[1])
        self.terms = Terms(parts.linear.copy(), charges, own, shared.copy(), forms, orders, *tables, narrowest)
        self.constant, self.error, self.rest = parts.constant, parts.error, parts.rest
        self.has_own, self.has_shared = bool(len(singles) or charges.any()), len(shared) > 0
        self.spans = ranges(forms)
        """The least and the greatest value of each form."""
        self.box = box.copy()
        """Limits on the outputs, within which the factories' own costs are concave."""
        if len(singles):
            low, high = ranges(np.eye(function.size)[columns[singles]])
            self.box[0, columns[singles]] = np.maximum(low - 1e-12 * demand.sum(), 0.0)
            self.box[1, columns[singles]] = np.minimum(high, box[1, columns[singles]])

    def __call__(self, outputs: Array) -> float:
        """Return the cost of these outputs."""
        return self.constant + terms_value(self.terms, outputs) + (float(self.rest(outputs)) if self.rest else 0.0)


def _without_charges(function: Function, least_demand: float) -> tuple[Array, Function]:
    """Return the fixed charges that fall due as soon as a single factory produces, and the rest of the function."""
    charges, terms = np.zeros(function.size), []
    for term in function.terms:
        if term.kind == "fixed-charge":
            A = dense(term.argument.A)
            is_plain = (np.count_nonzero(A, axis=1) == 1) & (term.argument.b == 0)
            is_plain &= A.max(axis=1) > 100 * CHARGE_THRESHOLD / least_demand
            charges += np.bincount(A[is_plain].argmax(axis=1), term.weights[is_plain], function.size)
            if is_plain.all():
                continue
            term = replace(term, weights=np.where(is_plain, 0.0, term.weights))
        terms.append(term)
    return charges, replace(function, terms=tuple(terms))


@borrowing
def own_cost(terms: Terms, i: int, output: float) -> float:
    """Return f_i(output)."""
    charge = terms.charges[i] if output > 0 else 0.0
    return charge + value(terms.table, terms.own[i], output) if terms.own[i] >= 0 else charge


@borrowing
def _line(terms: Terms, row: int, low: float, high: float, narrowest: float) -> tuple[float, float]:
    """Return the slope and the intercept of a line below a function of the table: its secant, if the range is wide.

    On a narrow range at a vertical tangent the secant is so steep that the allowance for rounding would keep the gap
    open. There the line is level: each piece is monotone or concave, so it is least at an end.
    """
    slope, intercept = secant(terms.table, row, low, high)
    if not (0 < high - low <= narrowest and intercept > -np.inf):
        return slope, intercept
    level, count = 0.0, terms.table.shape[1]
    for piece in range(row * count, (row + 1) * count):
        level += min(secant(terms.pieces, piece, low, low)[1], secant(terms.pieces, piece, high, high)[1])
    return 0.0, level


@borrowing
def shared_secant(terms: Terms, k: int, low: float, high: float) -> tuple[float, float]:
    """Return the slope and the intercept of a line below phi_k from low to high."""
    return _line(terms, terms.shared[k], low, high, terms.narrowest[k])


@borrowing
def own_secant(terms: Terms, i: int, low: float, high: float) -> tuple[float, float]:
    """Return the slope and the intercept of a line below f_i from low to high."""
    slope, intercept = _line(terms, terms.own[i], low, high, _NARROW * high) if terms.own[i] >= 0 else (0.0, 0.0)
    if low > 0:
        return slope, intercept + terms.charges[i]
    return slope + (terms.charges[i] / high if high > 0 else 0.0), intercept


@borrowing
def form_value(terms: Terms, k: int, outputs: Array) -> float:
    """Return forms[k] @ outputs."""
    total = 0.0
    for i in range(len(outputs)):
        total += terms.forms[k, i] * outputs[i]
    return total


@borrowing
def terms_value(terms: Terms, outputs: Array) -> float:
    """Return the value of the terms."""
    total = 0.0
    for i in range(len(outputs)):
        total += terms.linear[i] * outputs[i] + own_cost(terms, i, outputs[i])
    for k in range(len(terms.shared)):
        total += value(terms.table, terms.shared[k], form_value(terms, k, outputs))
    return total


@borrowing
def form_ranges(forms: Array, orders: Array, box: Array, total: float, spans: Array) -> None:
    """Narrow each form's span to its range for outputs in the box that add up to `total`.

    That is a continuous knapsack. The greedy rule only finds the pivot r; for any r,
    a'y = r total + sum (a_i - r) y_i, and each y_i may go to the side that is worst. The pivot 0 is tried too:
    its rounding does not grow with the total, and it keeps a form without negative coefficients from going below 0.
    """
    count, free = box.shape[1], total
    for i in range(count):
        free -= box[0, i]
    for k in range(len(forms)):
        for side in range(2):
            left, pivot, sign = free, 0.0, 1 - 2 * side
            for rank in range(count):
                i = orders[k, count - 1 - rank if side else rank]
                pivot, left = forms[k, i], left - (box[1, i] - box[0, i])
                if left <= 0:
                    break
            for r in (pivot, 0.0):
                end, magnitude = r * total, abs(r * total)
                for i in range(count):
                    rate = forms[k, i] - r
                    part = rate * box[0 if sign * rate > 0 else 1, i]
                    end, magnitude = end + part, magnitude + abs(part)
                spans[side, k] = sign * max(sign * spans[side, k], sign * end - (count + 20) * 2 * ROUNDOFF * magnitude)


@borrowing
def narrow(box: Array, total: float, is_integral: bool) -> bool:
    """Shrink a box to what outputs that add up to `total` can be, and say whether anything is left."""
    count = box.shape[1]
    for _ in range(2):
        least = most = 0.0
        for i in range(count):
            least, most = least + box[0, i], most + box[1, i]
        margin = 1e-12 * max(total, most)
        for i in range(count):
            low = max(box[0, i], total - most + box[1, i] - margin)
            high = min(box[1, i], total - least + box[0, i] + margin)
            if is_integral:
                low, high = np.ceil(low), np.floor(high)
            box[0, i], box[1, i] = low, 0.0 if 0 < high <= TINY else high
            if box[0, i] > box[1, i]:
                return False
    return True


@borrowing
def linearise(terms: Terms, box: Array, spans: Array, total: float, slopes: Array) -> tuple[float, float]:
    """Add the secants of the terms to the two rows of `slopes`, and return the two constants.

    The first row leaves out the factories' own costs. The spans are narrowed first; if one is empty the constants
    are inf. A concave function lies above its chord, so both are minorants (Falk and Soland, 1969).
    """
    form_ranges(terms.forms, terms.orders, box, total, spans)
    constant = magnitude = 0.0
    for k in range(len(terms.shared)):
        if spans[0, k] > spans[1, k]:
            return np.inf, np.inf
        slope, intercept = shared_secant(terms, k, spans[0, k], spans[1, k])
        constant, magnitude = constant + intercept, magnitude + abs(intercept)
        for i in range(box.shape[1]):
            slopes[0, i] += slope * terms.forms[k, i]
            magnitude += abs(slope * terms.forms[k, i]) * box[1, i]
    whole = constant
    for i in range(box.shape[1]):
        slope, intercept = own_secant(terms, i, box[0, i], box[1, i])
        slopes[0, i] += terms.linear[i]
        slopes[1, i] = slopes[0, i] + slope
        whole += intercept
        magnitude += abs(intercept) + (abs(slopes[0, i]) + abs(slope)) * box[1, i]
    rounding = (len(terms.shared) + box.shape[1] + 2) * 2 * ROUNDOFF * magnitude
    return constant - rounding, whole - rounding


@borrowing
def blame(terms: Terms, box: Array, spans: Array, outputs: Array, errors: Array) -> None:
    """Add to each factory's error its share of what the secants miss at these outputs."""
    count = len(outputs)
    for i in range(count):
        slope, intercept = own_secant(terms, i, box[0, i], box[1, i])
        errors[i] += max(own_cost(terms, i, outputs[i]) - slope * outputs[i] - intercept, 0.0)
    for k in range(len(terms.shared)):
        slope, intercept = shared_secant(terms, k, spans[0, k], spans[1, k])
        t = form_value(terms, k, outputs)
        missed = value(terms.table, terms.shared[k], t) - slope * t - intercept
        widths = mean = spread = 0.0  # The outputs have a fixed sum, so only differences of coefficients count.
        for i in range(count):
            widths, mean = widths + box[1, i] - box[0, i], mean + terms.forms[k, i] * (box[1, i] - box[0, i])
        for i in range(count):
            spread += abs(terms.forms[k, i] - mean / widths) * (box[1, i] - box[0, i])
        if missed > 0 and spread > 0:
            for i in range(count):
                errors[i] += missed * abs(terms.forms[k, i] - mean / widths) * (box[1, i] - box[0, i]) / spread


@borrowing
def tangent(terms: Terms, box: Array, spans: Array, outputs: Array, slopes: Array) -> None:
    """Add the terms' slopes at these outputs. Short chords stand in for derivatives, which can be infinite."""
    for i in range(len(outputs)):
        step, at = 1e-4 * (box[1, i] - box[0, i]), min(max(outputs[i], box[0, i]), box[1, i])
        low = at if at > 0 and terms.charges[i] > 0 else max(at - step, box[0, i])
        slopes[i] += terms.linear[i] + own_secant(terms, i, low, min(at + step, box[1, i]))[0]
    for k in range(len(terms.shared)):
        step = 1e-4 * (spans[1, k] - spans[0, k])
        at = min(max(form_value(terms, k, outputs), spans[0, k]), spans[1, k])
        slope = secant(terms.table, terms.shared[k], max(at - step, spans[0, k]), min(at + step, spans[1, k]))[0]
        for i in range(len(outputs)):
            slopes[i] += slope * terms.forms[k, i]
