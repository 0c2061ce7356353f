"""Splitting a concave function into univariate functions of linear forms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from globopt.bounds.separable import univariate
from globopt.bounds.separable.factoring import squares
from globopt.bounds.separable.univariate import EXPONENT, KIND, SCALE, SHIFT, WEIGHT
from globopt.compiled import compiled
from globopt.model import CHARGE_THRESHOLD, Array, Function, Matrix, Term, matrix

_EPSILON = float(np.finfo(float).eps)
_ALWAYS_DENSE = 1_000_000
_KINDS = {
    "sqrt": univariate.SQRT,
    "log": univariate.LOG,
    "exp": univariate.EXP,
    "abs": univariate.ABS,
    "fixed-charge": univariate.CHARGE,
}


@dataclass(frozen=True, eq=False)
class Separable:
    """constant + linear'x + sum_k phi_k(forms[k] @ x) + rest(x), which is within `error` of the function."""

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
    """What does not split: min, max and norm terms, and callables."""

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
    is_kink = (table[..., WEIGHT] != 0) & ((kinds == univariate.ABS) | (kinds == univariate.CHARGE))
    arguments = np.where(kinds == univariate.CHARGE, 1.001 * CHARGE_THRESHOLD, 0.0) - table[..., SHIFT]
    return np.divide(arguments, table[..., SCALE], out=np.full(is_kink.shape, np.nan), where=is_kink)


class _Block(NamedTuple):
    """Forms by their entries, in order of rows, and one piece for each."""

    rows: Array
    columns: Array
    entries: Array
    pieces: Array


def split(function: Function, lower: Array, upper: Array) -> Separable:
    """Split a concave function, for use on the box lower <= x <= upper, whose sides may be infinite.

    The curvature is taken on trust: see `Function.check`. Subtract the result's `error` from any bound.
    """
    constant, linear, error, blocks = function.constant, function.linear, 0.0, []
    if function.quadratic is not None:
        constant, linear, error, block = _quadratic(function, lower, upper)
        blocks.append(block)
    for term in function.terms:
        if term.kind == "power" and term.exponent == 1:
            reach = np.nan_to_num(np.maximum(-lower, upper), posinf=0.0)
            magnitude = abs(constant) + np.abs(linear) @ reach
            magnitude += np.abs(term.weights) @ (abs(term.argument.A) @ reach + np.abs(term.argument.b))
            constant, linear = constant + term.weights @ term.argument.b, linear + term.weights @ term.argument.A
            error += (len(term.weights) + 2) * _EPSILON * magnitude
        elif term.separable:
            fixed, block = _term(term)
            constant += fixed
            blocks.append(block)
    others = tuple(term for term in function.terms if not term.separable and term.weights[0])
    rest = None
    if others or function.callables:
        rest = Function(0.0, np.zeros(function.size), None, others, function.callables, function.field)
    return Separable(float(constant), linear, *_assembled(blocks, function.size), float(error), rest)


def _quadratic(function: Function, lower: Array, upper: Array) -> tuple[float, Array, float, _Block]:
    """Expand about the point of the box nearest to 0: far from 0 the squares would cancel, and lose the gap."""
    Q, constant, linear = function.quadratic, function.constant, function.linear
    assert Q is not None
    centre = np.minimum(np.maximum(lower, 0.0), upper)
    reach = np.maximum(upper - centre, centre - lower)
    rows, columns, entries, weights, error = squares(Q, reach)
    pieces = np.zeros((len(weights), 5))
    pieces[:, WEIGHT], pieces[:, SCALE] = weights, 1.0
    if centre.any():
        extent, precise = np.where(reach < np.inf, reach, 0.0), centre.astype(np.longdouble)
        slope = Q.astype(np.longdouble) @ precise
        constant, linear = float(constant - slope @ precise / 2), (linear + slope).astype(float)
        pieces[:, SHIFT] = -np.bincount(rows, entries * centre[columns], len(weights))
        offsets, widths = (np.bincount(rows, np.abs(entries * z[columns]), len(weights)) for z in (centre, extent))
        lengths, far = np.bincount(rows, minlength=len(weights)), np.abs(centre) + extent
        error += _EPSILON * (abs(constant) + np.abs(linear) @ far - (weights * lengths) @ (offsets * widths))
        error += float(np.finfo(np.longdouble).eps) * (len(centre) + 2) * (abs(Q) @ np.abs(centre)) @ far
    return constant, linear, error, _Block(rows, columns, entries, pieces)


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
    pieces = np.empty((int(varies.sum()), 5))
    pieces[:, KIND] = _KINDS.get(term.kind, power if term.exponent.is_integer() else univariate.ROOT)
    pieces[:, EXPONENT], pieces[:, SCALE] = term.exponent, 1.0
    pieces[:, WEIGHT], pieces[:, SHIFT] = term.weights[varies], b[varies]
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
        pieces[piece, SCALE] = scale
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
        forms += twin < 0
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
