"""The constraint as a few separable ones, with one more variable for each step of a min, max or norm term.

    s >= min(a, b)   is   (a + b) / 2 - |a - b| / 2 - s <= 0,   and longer minima are chains of these;
    u <= norm(t)     is   u^2 - sum t_i^2 <= 0,                 where u^2 is the only convex piece.

A maximum is the negated minimum of the negated rows. The first constraint is the user's, with s or u for the term.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from globopt.bounds.separable import Separable, split
from globopt.lp import ranges
from globopt.model import Affine, Array, Function, Matrix, Polytope, Term, dense, matrix
from globopt.numerics import ROUNDOFF


class Curves(NamedTuple):
    """The separable constraints, as kernels read them: constants[j] + linear[j] @ x + sum of phi_k(t_k) <= 0.

    They are the last rows of the LP. The row before them is the cost.
    """

    constants: Array
    linear: Array
    scales: Array
    """How much of the user's constraint one unit of each constraint is."""
    owners: Array
    """For each form k, its constraint."""
    targets: Array
    """Its place in (x, A x)."""
    starts: Array
    columns: Array
    entries: Array
    """The forms, in compressed rows."""
    table: Array
    is_convex: Array
    """Whether the table holds the negative of the form's function."""


@dataclass(frozen=True, eq=False)
class Lifting:
    """An LP with a row for each form that is not a variable, and the curves that its last rows stand for."""

    polytope: Polytope
    cost: Array
    curves: Curves
    box: Array
    """The ranges of the forms, which may be infinite. The last forms are the variables that callables read."""
    steps: tuple[Term, ...]
    """The value of each added variable."""

    @property
    def sides(self) -> Array:
        """The lower and the upper bounds on (x, A x), as a new array."""
        polytope = self.polytope
        return np.concatenate([polytope.lower, polytope.row_lower, polytope.upper, polytope.row_upper]).reshape(2, -1)

    def lifted(self, points: Array) -> Array:
        """Return (x, A x) for rows of the problem's points."""
        points = np.column_stack([points, *(step.value(points) for step in self.steps)])
        return np.hstack([points, points @ self.polytope.A.T])


class _Piece(NamedTuple):
    """Forms of one constraint."""

    parts: Separable
    owner: int
    is_convex: bool = False


def lift(polytope: Polytope, parts: Separable, cost: Array, box_is_safe: bool) -> Lifting:
    """Return the lifted program."""
    pieces, scales, steps = [_Piece(parts, 0)], [1.0], list[Term]()
    if parts.rest is not None:
        polytope, pieces, scales, steps = _Steps(polytope, parts).built()
    size, height = polytope.size, len(polytope.row_lower)
    constants, linear = np.zeros(len(scales)), np.zeros((len(scales), size))
    for piece in pieces:
        constants[piece.owner] += piece.parts.constant - piece.parts.error
        linear[piece.owner] += piece.parts.linear
    forms, columns, table = _joined([piece.parts for piece in pieces])
    counts, is_row = [len(piece.parts) for piece in pieces], columns < 0
    rows, places = forms.nonzero()
    curves = Curves(
        constants,
        linear,
        np.array(scales),
        np.repeat([piece.owner for piece in pieces], counts),
        np.where(is_row, size + height - 1 + is_row.cumsum(), columns),
        rows.searchsorted(np.arange(len(table) + 1)),
        places.astype(np.intp),
        np.asarray(forms[rows, places], dtype=float) if len(rows) else np.empty(0),
        table,
        np.repeat([piece.is_convex for piece in pieces], counts),
    )
    box = np.array([polytope.lower[columns], polytope.upper[columns]])
    if is_row.any():
        box[:, is_row] = Affine(forms[is_row], np.zeros(is_row.sum())).over_box(polytope.lower, polytope.upper)
    if not (box_is_safe and np.isfinite(box).all()) and len(table):
        low, high = ranges(polytope, forms)
        box = np.array([np.maximum(box[0], low), np.minimum(box[1], high)])
    cost = np.append(cost, np.zeros(len(steps)))
    added = np.vstack([cost, linear])
    if is_row.any():
        polytope = polytope.with_rows(forms[is_row], *box[:, is_row])
    polytope = polytope.with_rows(added, np.full(len(added), -np.inf), np.full(len(added), np.inf))
    return Lifting(polytope, cost, curves, box, tuple(steps))


def _joined(blocks: list[Separable]) -> tuple[Matrix, Array, Array]:
    """Return the forms of all blocks, the variable that each equals, and one table."""
    if len(blocks) == 1:
        return blocks[0].forms, blocks[0].columns, blocks[0].table
    longest = max(block.table.shape[1] for block in blocks)
    table = np.concatenate([np.pad(b.table, ((0, 0), (0, longest - b.table.shape[1]), (0, 0))) for b in blocks])
    forms = np.concatenate([dense(block.forms) for block in blocks])
    return forms, np.concatenate([block.columns for block in blocks]), table


class _Steps:
    """Adds the variables and the constraints for the terms that do not split."""

    def __init__(self, polytope: Polytope, parts: Separable) -> None:
        assert parts.rest is not None
        self.polytope, self.parts, self.rest = polytope, parts, parts.rest
        self.added = sum(1 if term.kind == "norm" else len(term.argument) - 1 for term in self.rest.terms)
        self.size = polytope.size + self.added
        self.lower, self.upper = self._padded(polytope.lower), self._padded(polytope.upper)
        self.linear, self.constant = self._padded(parts.linear), parts.constant
        self.pieces, self.scales, self.steps = list[_Piece](), [1.0], list[Term]()

    def built(self) -> tuple[Polytope, list[_Piece], list[float], list[Term]]:
        polytope, parts, terms = self.polytope, self.parts, self.rest.terms
        if terms:
            A = np.concatenate([dense(term.argument.A) for term in terms])
            ends = np.array(ranges(polytope, A, np.concatenate([term.argument.b for term in terms])))
            splits = np.cumsum([len(term.argument) for term in terms])[:-1]
            for term, (low, high) in zip(terms, np.split(ends, splits, axis=1), strict=True):
                (self._norm if term.kind == "norm" else self._minimum)(term, low, high)
        first = replace(parts, constant=self.constant, linear=self.linear, forms=self._padded(dense(parts.forms)))
        read = np.unique(
            np.concatenate([np.empty(0, np.intp), *(f.variables(polytope.size) for f in self.rest.callables)])
        )
        unit = (read[:, None] == np.arange(self.size)).astype(float)
        last = Separable(0.0, np.zeros(self.size), unit, read, np.zeros((len(read), *parts.table.shape[1:])), 0.0, None)
        wider = Polytope(self._padded(polytope.A), polytope.row_lower, polytope.row_upper, self.lower, self.upper)
        return wider, [_Piece(first, 0), *self.pieces, _Piece(last, 0)], self.scales, self.steps

    def _minimum(self, term: Term, low: Array, high: Array) -> None:
        A, b, weight = dense(term.argument.A), term.argument.b, abs(float(term.weights[0]))
        if term.kind == "max":
            A, b, low, high = -A, -b, -high, -low
        row, offset = self._padded(A[0]), b[0]
        for index in range(1, len(b)):
            step = Term("min", Affine(A[: index + 1], b[: index + 1]), np.ones(1))
            new, other = self._variable(step, low[: index + 1].min(), high[: index + 1].min()), self._padded(A[index])
            gap = Term("abs", Affine((row - other)[None], np.array([offset - b[index]])), np.array([-0.5]))
            reach = np.nan_to_num(np.maximum(-self.lower, self.upper), posinf=0.0)
            rounding = 2 * ROUNDOFF * (abs(offset) + abs(b[index]) + (np.abs(row) + np.abs(other)) @ reach)
            self._require(Function((offset + b[index]) / 2 - rounding, (row + other) / 2 - new, terms=(gap,)), weight)
            row, offset = new, 0.0
        self.linear, self.constant = self.linear + weight * row, self.constant + weight * offset

    def _norm(self, term: Term, low: Array, high: Array) -> None:
        A, b, weight = self._padded(dense(term.argument.A)), term.argument.b, abs(float(term.weights[0]))
        longest = float(np.linalg.norm(np.maximum(-low, high))) * (1 + (len(b) + 2) * 2 * ROUNDOFF)
        new, zero = self._variable(replace(term, weights=np.ones(1)), 0.0, longest), np.zeros(self.size)
        squares = Term("power", Affine(A, b), -np.ones(len(b)), 2.0)
        self._require(Function(0.0, zero, terms=(squares,)), weight / (longest if 0 < longest < np.inf else 1.0))
        square = Function(0.0, zero, terms=(Term("power", Affine(new[None], np.zeros(1)), -np.ones(1), 2.0),))
        self.pieces.append(_Piece(split(square, self.lower, self.upper), len(self.scales) - 1, is_convex=True))
        self.linear = self.linear - weight * new

    def _variable(self, step: Term, low: float, high: float) -> Array:
        """Add a variable, and return its unit row."""
        column = self.polytope.size + len(self.steps)
        self.lower[column], self.upper[column] = low, high
        self.steps.append(step)
        return (np.arange(self.size) == column).astype(float)

    def _require(self, function: Function, scale: float) -> None:
        self.pieces.append(_Piece(split(function, self.lower, self.upper), len(self.scales)))
        self.scales.append(scale)

    def _padded(self, A: Matrix) -> Matrix:
        """Return rows with zeros for the added variables."""
        if isinstance(A, np.ndarray):
            return np.concatenate([A, np.zeros((*A.shape[:-1], self.added))], axis=-1)
        listed = A.tocoo()
        coordinates = {"shape": (A.shape[0], self.size), "row": listed.row, "col": listed.col, "data": listed.data}
        return matrix(coordinates, self.size, "A_ub")
