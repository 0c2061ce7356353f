"""Splitting a concave function into univariate functions of linear forms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from globopt.bounds.separable import univariate
from globopt.bounds.separable.factoring import FAR, squares
from globopt.bounds.separable.hinges import Hinges, hinges
from globopt.bounds.separable.univariate import EXPONENT, KIND, SCALE, SHIFT, WEIGHT
from globopt.compiled import compiled
from globopt.model import CHARGE_THRESHOLD, Array, Function, Matrix, Term, matrix
from globopt.numerics import ROUNDOFF

_VISIBLE = 1e-8
"""A constant allowance above this would take a noticeable share of a gap."""
_ALWAYS_DENSE = 1_000_000
_KINKED = np.array([univariate.ABS, univariate.HINGE, univariate.CHARGE])
_KINDS = {
    "sqrt": univariate.SQRT,
    "log": univariate.LOG,
    "exp": univariate.EXP,
    "abs": univariate.ABS,
    "fixed-charge": univariate.CHARGE,
}


@dataclass(frozen=True, eq=False)
class Separable:
    """constant + linear'x + sum_k phi_k(forms[k] @ x) + rest(x), which is at most `error` above the function.

    It is below by no more than the rounding of the function's summands at x.
    """

    constant: float
    linear: Array
    forms: Matrix
    """One a row, with no offset. Terms with the same argument, or of the same single variable, share a form."""
    columns: Array
    """For each form, the variable that it equals, or -1."""
    table: Array
    """The functions phi_k, for the kernels."""
    error: float
    rest: Function | None
    """What does not split: min and max terms of several forms, norms, and callables."""

    def __len__(self) -> int:
        return len(self.table)

    def values(self, t: Array) -> Array:
        """Return phi_k(t[..., k]) for every form k."""
        rows = np.array(t, dtype=float, order="C", ndmin=2).reshape(int(np.prod(t.shape[:-1])), len(self))
        _values(self.table, rows)
        return rows.reshape(t.shape)

    def secants(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return the slopes and intercepts of `secant` for every form."""
        lines = np.array([lower, upper], dtype=float)
        _secants(self.table, lines)
        return lines[0], lines[1]

    def domains(self, inside: Array) -> tuple[Array, Array]:
        """Return the ends of `domain` for every form."""
        ends = np.array([inside, inside], dtype=float)
        _domains(self.table, ends)
        return ends[0], ends[1]


def kinks(table: Array) -> Array:
    """Return a row for each form, with the values of t at which phi_k has a kink or a step; padded with NaN."""
    kinds = table[..., KIND]
    is_kink = (table[..., WEIGHT] != 0) & (kinds[..., None] == _KINKED).any(axis=-1)
    arguments = np.where(kinds == univariate.CHARGE, 1.001 * CHARGE_THRESHOLD, 0.0) - table[..., SHIFT]
    return np.divide(arguments, table[..., SCALE], out=np.full(is_kink.shape, np.nan), where=is_kink)


class _Block(NamedTuple):
    """Forms by their entries, in order of rows, and one piece for each."""

    rows: Array
    columns: Array
    entries: Array
    pieces: Array


def split(function: Function, lower: Array, upper: Array, branched: Array | None = None) -> Separable:
    """Split a concave function, for use on the box lower <= x <= upper, whose sides may be infinite.

    The curvature is taken on trust: see `Function.check`. Subtract the result's `error` from any bound.
    The variables `branched`, such as the integer ones, are among the forms even if their functions are zero.
    """
    total, others = _Sum(function, lower, upper), []
    if function.quadratic is not None:
        total.add_quadratic(function.quadratic)
    for term in function.terms:
        if term.kind == "power" and term.exponent == 1:
            total.add_rows(term.weights, term.argument.A, term.argument.b)
        elif term.separable:
            fixed, block = _term(term)
            total.constant += fixed
            total.blocks.append(block)
        elif (lines := hinges(term)) is not None:
            total.add_hinges(lines)
        elif term.weights[0]:
            others.append(term)
    if branched is not None and (count := len(branched)):  # They come last: a weight of 0 ends a form's pieces.
        pieces = _pieces(univariate.SQUARE, 0.0, 1.0, np.zeros(count))
        total.blocks.append(_Block(np.arange(count), branched, np.ones(count), pieces))
    rest = None
    if others or function.callables:
        rest = Function(0.0, np.zeros(function.size), None, tuple(others), function.callables, function.field)
    forms, columns, table = _assembled(total.blocks, function.size)
    return Separable(float(total.constant), total.linear, forms, columns, table, float(total.error), rest)


class _Sum:
    """The parts so far. Rounding that grows with a far variable is paid where it arises, and not in `error`."""

    def __init__(self, function: Function, lower: Array, upper: Array) -> None:
        self.constant, self.linear, self.error = function.constant, function.linear, 0.0
        self.lower, self.upper, self.blocks = lower, upper, list[_Block]()

    def add_quadratic(self, Q: Matrix) -> None:
        """Expand about the point of the box nearest to 0: far from 0 the squares would cancel, and lose the gap."""
        centre = np.minimum(np.maximum(self.lower, 0.0), self.upper)
        reach = np.maximum(self.upper - centre, centre - self.lower)
        rows, columns, entries, weights, curvatures = squares(Q, reach)
        shifts, rates = np.zeros(len(weights)), np.zeros(len(reach))
        if is_moved := np.count_nonzero(centre):
            precise = centre.astype(np.longdouble)
            slope = Q.astype(np.longdouble) @ precise
            self.constant, self.linear = float(self.constant - slope @ precise / 2), (self.linear + slope).astype(float)
            shifts -= np.bincount(rows, entries * centre[columns], len(weights))
            drifts = np.bincount(rows) * np.bincount(rows, np.abs(entries * centre[columns])) * -weights
            rates += float(np.finfo(np.longdouble).eps) * (len(centre) + 2) * (abs(Q) @ np.abs(centre))
            rates += 2 * ROUNDOFF * np.abs(self.linear) * (slope != 0)
            self.error += 2 * ROUNDOFF * abs(self.constant) + float(rates @ np.abs(centre))
            rates += 2 * ROUNDOFF * np.bincount(columns, drifts[rows] * np.abs(entries), len(reach))
        self.blocks.append(_Block(rows, columns, entries, _pieces(univariate.SQUARE, weights, 1.0, shifts)))
        if not (is_moved or np.count_nonzero(curvatures)):
            return
        extent = np.where(reach < np.inf, reach, 0.0)
        # The error at s = x - centre is at most curvatures @ s^2 + rates @ |s|, and |s| <= (FAR + s^2 / FAR) / 2.
        errors = (curvatures * extent + rates) * extent
        if len(far := ((extent >= FAR) & (errors > _VISIBLE)).nonzero()[0]):
            errors[far] = rates[far] * FAR / 2
            pieces = _pieces(univariate.SQUARE, -(curvatures + rates / (2 * FAR))[far], 1.0, -centre[far])
            self.blocks.append(_Block(np.arange(len(far)), far, np.ones(len(far)), pieces))
        self.error += errors.sum()

    def add_rows(self, weights: Array, A: Matrix, b: Array) -> None:
        """Add weights @ (A x + b)."""
        rounding, sizes = (len(weights) + 2) * ROUNDOFF, np.abs(weights) @ abs(A)
        self.error += rounding * (abs(self.constant) + np.abs(weights) @ np.abs(b))
        rates = rounding * (sizes + np.abs(self.linear) * (sizes > 0))
        self.constant, self.linear = self.constant + weights @ b, self.linear + weights @ A
        self._allow(rates)

    def add_hinges(self, lines: Hinges) -> None:
        """Add a minimum of lines. A hinge's relative error is within what a secant allows for."""
        row, rates = np.zeros((2, len(self.linear)))
        row[lines.columns], rates[lines.columns] = lines.slope * lines.form, lines.weight * lines.residuals
        self.add_rows(np.array([lines.weight]), row[None], np.array([lines.offset]))
        self._allow(rates)
        self.error += 4 * ROUNDOFF * lines.weight * np.abs(lines.shifts).sum()
        count, pieces = len(lines.scales), _pieces(univariate.HINGE, -lines.weight, lines.scales, lines.shifts)
        rows = np.arange(count).repeat(len(lines.form))
        self.blocks.append(_Block(rows, np.tile(lines.columns, count), np.tile(lines.form, count), pieces))

    def _allow(self, rates: Array) -> None:
        """Allow for an error of rates @ |x|. For a far variable of one sign that is a change in its cost."""
        reach = np.nan_to_num(np.maximum(-self.lower, self.upper), posinf=0.0)
        signs = (rates * reach > _VISIBLE) * (1.0 * (self.lower >= 0) - (self.upper <= 0))
        self.linear = self.linear - 2 * signs * rates
        self.error += rates @ np.where(signs == 0, reach, 0.0)


def _pieces(kind: int, weights: Array | float, scales: Array | float, shifts: Array, exponent: float = 0.0) -> Array:
    pieces = np.empty((len(shifts), 5))
    pieces[:, KIND], pieces[:, WEIGHT], pieces[:, EXPONENT] = kind, weights, exponent
    pieces[:, SCALE], pieces[:, SHIFT] = scales, shifts
    return pieces


def _term(term: Term) -> tuple[float, _Block]:
    """Return the value of the term's constant rows, and its other rows."""
    A, b = term.argument.A, term.argument.b
    rows, columns = A.nonzero()
    varies = (np.bincount(rows, minlength=len(b)) > 0) & (term.weights != 0) & (term.exponent != 0)
    fixed = 0.0
    if not varies.all():
        still = ~varies & (term.weights != 0)
        fixed = float(term.outer(b[still]) @ term.weights[still])
        rows, columns = rows[varies[rows]], columns[varies[rows]]
    power = univariate.SQUARE if term.exponent == 2 else univariate.POWER
    kind = _KINDS.get(term.kind, power if term.exponent.is_integer() else univariate.ROOT)
    pieces = _pieces(kind, term.weights[varies], 1.0, b[varies], term.exponent)
    entries = np.asarray(A[rows, columns]) if len(rows) else np.empty(0)
    return fixed, _Block((varies.cumsum() - 1)[rows], columns.astype(np.intp), entries, pieces)


def _assembled(blocks: list[_Block], size: int) -> tuple[Matrix, Array, Array]:
    """Return the distinct forms, the variable of each, and the table."""
    if len(blocks) == 1:
        rows, columns, entries, pieces = blocks[0]
    elif blocks:
        firsts = np.cumsum([0, *(len(block.pieces) for block in blocks)])
        moved = [block._replace(rows=block.rows + first) for block, first in zip(blocks, firsts, strict=False)]
        rows, columns, entries, pieces = (np.concatenate(parts) for parts in zip(*moved, strict=True))
    else:
        return np.empty((0, size)), np.empty(0, np.intp), np.empty((0, 1, 5))
    variables, table = _merge(rows, columns, entries, pieces, size)
    if len(table) < len(pieces):
        rows, columns, entries = (part[rows >= 0] for part in (rows, columns, entries))
    if len(table) * size > _ALWAYS_DENSE:
        coordinates = {"shape": (len(table), size), "row": rows, "col": columns, "data": entries}
        return matrix(coordinates, size, "forms"), variables, table
    forms = np.zeros((len(table), size))
    forms[rows, columns] = entries
    return forms, variables, table


@compiled
def _merge(rows: Array, columns: Array, entries: Array, pieces: Array, size: int) -> tuple[Array, Array]:
    """Join the pieces whose forms are the same up to sign, or one variable. Rows become forms, or -1 for a repeat."""
    count = len(pieces)
    starts = np.zeros(count + 1, np.intp)
    for entry in range(len(rows)):
        starts[rows[entry] + 1] = entry + 1
    owners, places, lengths = np.empty(count, np.intp), np.empty(count, np.intp), np.zeros(count, np.intp)
    variables, earlier, latest = np.empty(count, np.intp), np.empty(count, np.intp), np.full(size, -1, np.intp)
    forms, longest = 0, 1
    for piece in range(count):
        first, length = starts[piece], starts[piece + 1] - starts[piece]
        scale = entries[first] if length == 1 else 1.0 if entries[first] > 0 else -1.0
        pieces[piece, SCALE] *= scale
        for entry in range(first, first + length):
            entries[entry] /= scale
        twin = latest[columns[first]]
        while twin >= 0:
            same, at = starts[twin + 1] - starts[twin] == length, 0
            while same and at < length:
                other = starts[twin] + at
                same, at = columns[other] == columns[first + at] and entries[other] == entries[first + at], at + 1
            if same:
                break
            twin = earlier[twin]
        if twin < 0:
            earlier[piece], latest[columns[first]] = latest[columns[first]], piece
            variables[forms] = columns[first] if length == 1 else -1
        form = owners[piece] = forms if twin < 0 else owners[twin]
        forms += int(twin < 0)
        for entry in range(first, first + length):
            rows[entry] = form if twin < 0 else -1
        places[piece] = lengths[form]
        lengths[form] += 1
        longest = max(longest, lengths[form])
    table = np.zeros((forms, longest, 5))
    for piece in range(count):
        for field in range(5):
            table[owners[piece], places[piece], field] = pieces[piece, field]
    return variables[:forms].copy(), table


@compiled
def _values(table: Array, rows: Array) -> None:
    for i in range(len(rows)):
        for k in range(len(table)):
            rows[i, k] = univariate.value(table, k, rows[i, k])


@compiled
def _secants(table: Array, lines: Array) -> None:
    for k in range(len(table)):
        lines[0, k], lines[1, k] = univariate.secant(table, k, lines[0, k], lines[1, k])


@compiled
def _domains(table: Array, ends: Array) -> None:
    for k in range(len(table)):
        ends[0, k], ends[1, k] = univariate.domain(table, k, ends[0, k])
