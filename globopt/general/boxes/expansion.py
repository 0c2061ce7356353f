"""The forward sweep: each column's range, its tangent at the middle of the box, and how far it can be from that.

The tangents chain into affine forms, which sharpen the ranges (de Figueiredo and Stolfi, Affine arithmetic, 2004).
Centres and slopes are plain floats. Any would do, since what they miss is in the rest.
"""

import math

from globopt.compiled import borrowing
from globopt.general.boxes.workspace import Workspace
from globopt.general.derivatives import Range, derivative_ranges, plus, times
from globopt.general.functions import Kind, error, slope, value
from globopt.general.intervals import argument, down, image, quotient, up
from globopt.general.propagation import atom_range
from globopt.numerics import FUNCTION_ERROR, INFINITE, ROUNDOFF, TINY

EVERYTHING = (-math.inf, math.inf)
_SLOPE_ERROR = 1e3 * FUNCTION_ERROR
"""A derivative's formula loses more digits than the function's: its exponent, for one, is rounded."""


@borrowing
def step_range(work: Workspace, column: int) -> Range:
    """Return the range of a column less its centre."""
    centre = work.terms[column]["centre"]
    return down(work.box.lower[column] - centre), up(work.box.upper[column] - centre)


@borrowing
def farthest(ends: Range) -> float:
    """Return the largest magnitude in a range."""
    return max(-ends[0], ends[1])


@borrowing
def _meet(one: Range, other: Range) -> Range:
    """Return the common part of two ranges. NaN in the other one says nothing."""
    return other[0] if other[0] > one[0] else one[0], other[1] if other[1] < one[1] else one[1]


@borrowing
def _absorb(work: Workspace, column: int, part: int, weight: float) -> None:
    """Add a multiple of another column's affine form to a column's own."""
    if weight != 0:
        term, other, forms = work.terms[column], work.terms[part], work.forms
        for j in range(forms.shape[1]):
            forms[column, j] += weight * forms[part, j]
        term["reach"] += abs(weight) * other["reach"]
        term["radius"] = up(term["radius"] + up(abs(weight) * other["radius"] + 3 * ROUNDOFF * term["reach"]))


@borrowing
def _of_sum(work: Workspace, column: int) -> tuple[Range, Range]:
    rows, box, term, row = work.graph.rows, work.box, work.terms[column], work.graph.atoms[column]["first"]
    ends, centre = (-rows.upper[row], -rows.lower[row]), -rows.upper[row]
    doubt = rows.upper[row] - rows.lower[row]
    for entry in range(rows.starts[row], rows.starts[row + 1] - 1):
        part, weight, unsure = rows.columns[entry], rows.values[entry], rows.errors[entry]
        own, share = (box.lower[part], box.upper[part]), weight * work.terms[part]["centre"]
        ends = plus(ends, times(plus((weight, weight), (-unsure, unsure)) if unsure else (weight, weight), own))
        centre += share
        doubt += ROUNDOFF * (abs(share) + abs(centre)) + (unsure * farthest(own) if unsure else 0.0)
        _absorb(work, column, part, weight)
    term["centre"], term["doubt"] = centre, 1.001 * doubt
    return ends, (0.0, 0.0)


@borrowing
def _of_function(work: Workspace, column: int) -> tuple[Range, Range]:
    atom, term, box = work.graph.atoms[column], work.terms[column], work.box
    first, scale = atom["first"], atom["scale"]
    start, end = argument(atom, box.lower[first], box.upper[first])
    if not start <= end:
        return (math.inf, -math.inf), EVERYTHING
    scaled = scale * work.terms[first]["centre"]
    t = scaled + atom["offset"]
    term["centre"] = w = value(atom, t) if atom["start"] <= t <= atom["end"] else math.nan
    ends = image(atom, start, end)
    # Taylor's theorem needs the derivatives all the way from t, which is nearly always in the range.
    rates, bends = derivative_ranges(atom, min(start, t), max(end, t)) if w == w else (EVERYTHING, EVERYTHING)
    is_partial = start == atom["start"] > -math.inf or end == atom["end"] < math.inf
    term["is_partial"] = is_partial or (atom["kind"] < Kind.STEP and not farthest(rates) < math.inf)
    if atom["kind"] >= Kind.STEP and ends[0] == ends[1]:
        rates = (0.0, 0.0)
    term["first_low"], term["first_high"] = times(rates, (scale, scale))
    if atom["kind"] >= Kind.STEP or not abs(w) < math.inf:
        return ends, EVERYTHING
    rate, steps = slope(atom, t), plus((start, end), (-t, -t))
    term["first"] = rate * scale
    term["bend_low"], term["bend_high"] = times(times(bends, (scale / 2, scale / 2)), (scale, scale))
    bend = max(abs(bends[0]) if bends[0] > -math.inf else 0.0, abs(bends[1]) if bends[1] < math.inf else 0.0)
    slip = ROUNDOFF * (abs(scaled) + abs(t))  # From t to the exact argument at the centre.
    far = max(farthest(steps), abs(scale) * farthest(step_range(work, first))) + slip
    term["doubt"] = error(atom, t, w) + 2 * slip * (abs(rate) + bend * far)
    term["doubt"] += _SLOPE_ERROR * far * (abs(rate) + (1.0 if atom["kind"] == Kind.XLOGX else 0.0))
    half = farthest(steps) * farthest(steps) / 1.999
    return ends, _meet(times(plus(rates, (-rate, -rate)), steps), times(bends, (0.0, half + TINY)))


@borrowing
def _of_operation(work: Workspace, column: int) -> tuple[Range, Range]:
    atom, term, box = work.graph.atoms[column], work.terms[column], work.box
    kind, first, second, ends = atom["kind"], atom["first"], atom["second"], atom_range(atom, box)
    a, b = (box.lower[first], box.upper[first]), (box.lower[second], box.upper[second])
    a0, b0, da, db = (
        work.terms[first]["centre"],
        work.terms[second]["centre"],
        step_range(work, first),
        step_range(work, second),
    )
    if kind == Kind.PRODUCT:
        w, slopes, rates, bend = a0 * b0, (b0, a0), (b, a), 1.0
        rest = times(da, db)
    elif kind == Kind.QUOTIENT:  # From a = w b, the rest is -dw db / b0.
        w, bend = a0 / b0, -1 / b0
        slopes, rates = (1 / b0, -w / b0), (quotient(1.0, 1.0, b[0], b[1]), quotient(-ends[1], -ends[0], b[0], b[1]))
        rest = times(times(plus(ends, (-w, -w)), db), (down(bend), up(bend))) if abs(w) < math.inf else EVERYTHING
        term["is_partial"] = b[0] <= 0 <= b[1]
    elif kind == Kind.HYPOT:  # It is convex, and the root is concave.
        w, bend = math.hypot(a0, b0), math.nan
        slopes, rates = (a0 / w, b0 / w), (_cosines(a, ends), _cosines(b, ends))
        length = math.hypot(farthest(da), farthest(db))
        rest = (0.0, min(length / w / 1.999, 2.001) * length)
    else:
        w, bend, slopes = max(a0, b0), math.nan, (1.0, 0.0) if a0 >= b0 else (0.0, 1.0)
        rates = _shares(a, b), _shares(b, a)
        rest = (0.0, max(up(b[1] - a[0] if a0 >= b0 else a[1] - b[0]), 0.0))
    term["centre"], (term["first"], term["second"]) = w, slopes
    (term["first_low"], term["first_high"]), (term["second_low"], term["second_high"]) = rates
    term["bend_low"], term["bend_high"] = down(bend), up(bend)
    term["doubt"] = FUNCTION_ERROR * (abs(w) + abs(slopes[0]) * farthest(da) + abs(slopes[1]) * farthest(db)) + TINY
    return ends, rest


@borrowing
def _cosines(side: Range, length: Range) -> Range:
    return _meet((-1.0, 1.0), quotient(side[0], side[1], length[0], length[1]) if length[1] > 0 else EVERYTHING)


@borrowing
def _shares(own: Range, other: Range) -> Range:
    """Return the range of a maximum's derivative in one of its arguments."""
    return 1.0 if own[0] > other[1] else 0.0, 0.0 if own[1] < other[0] else 1.0


@borrowing
def _close(work: Workspace, column: int, ends: Range, rest: Range) -> bool:
    """Finish a column's affine form and its range. Say whether that range holds anything."""
    term, form, size = work.terms[column], work.forms[column], work.forms.shape[1] - 1
    ends = _meet((work.limits.lower[column], work.limits.upper[column]), ends)
    if not (abs(term["centre"]) < INFINITE and term["doubt"] < INFINITE and rest[0] <= rest[1]):
        term["centre"], rest = term["centre"] if abs(term["centre"]) < INFINITE else 0.0, EVERYTHING
        term["doubt"] = math.inf
    term["rest_low"], term["rest_high"] = rest = plus(rest, (-term["doubt"], term["doubt"]))
    centre, spread = (term["centre"], term["centre"]), 0.0
    for j in range(size):
        spread += abs(form[j])
    spread *= 1 + 2 * size * ROUNDOFF
    loss = plus(plus((form[size], form[size]), (-term["radius"], term["radius"])), rest)
    loss = loss if spread + loss[1] - loss[0] < INFINITE else EVERYTHING
    term["loss_low"], term["loss_high"] = loss
    low, high = _meet(ends, plus(centre, plus(loss, (-spread, spread))))
    work.box.lower[column], work.box.upper[column] = low, high = min(low, INFINITE), max(high, -INFINITE)
    if not loss[1] - loss[0] < high - low:  # The range alone says more.
        form[:] = 0.0
        spread, loss = 0.0, step_range(work, column)
    form[size] = middle = (loss[0] + loss[1]) / 2 if loss[1] - loss[0] < math.inf else 0.0
    term["reach"], term["radius"] = up(spread + abs(middle)), up(max(loss[1] - middle, middle - loss[0]))
    return ends[0] <= ends[1] and low <= high


@borrowing
def expand(work: Workspace) -> bool:
    """Fill in the ranges, terms and forms from the variables' ranges. Return False if the cost has no value there."""
    size, box = work.forms.shape[1] - 1, work.box
    for column in range(len(work.terms)):
        term, atom = work.terms[column], work.graph.atoms[column]
        work.forms[column, :] = 0.0
        term["reach"] = term["radius"] = term["first"] = term["second"] = term["is_partial"] = 0.0
        if column < size:
            term["centre"] = (box.lower[column] + box.upper[column]) / 2
            work.forms[column, column] = term["reach"] = farthest(step_range(work, column))
            continue
        if atom["kind"] == Kind.SUM:
            ends, rest = _of_sum(work, column)
        else:
            ends, rest = _of_function(work, column) if atom["kind"] >= Kind.POWER else _of_operation(work, column)
            _absorb(work, column, atom["first"], term["first"])
            _absorb(work, column, atom["second"], term["second"])
        if not _close(work, column, ends, rest):
            return False
    return True
