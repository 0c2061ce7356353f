"""From functions and constraints to columns, rows and atoms."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from globopt.bounds.convex import atoms
from globopt.bounds.convex.graph import Graph
from globopt.bounds.convex.intervals import argument_range, span
from globopt.bounds.convex.squares import WIDE_ROUNDING, Wide, as_squares, blocks
from globopt.model import CHARGE_THRESHOLD, Array, Constraint, Function, Matrix, Polytope, Term, dense
from globopt.runtime import current

BELOW, ABOVE = 1, -1

_KINDS = {"sqrt": atoms.POWER, "power": atoms.POWER, "log": atoms.LOG, "exp": atoms.EXP, "abs": atoms.ABS}


@dataclass
class _Sum:
    """A weighted sum of columns, gathered in extended precision."""

    constant: Wide
    entries: dict[int, Wide] = field(default_factory=dict)
    allowance: float = 0.0

    def add(self, column: int, weight: float | Wide) -> None:
        self.entries[column] = self.entries.get(column, Wide(0)) + weight

    def add_all(self, weights: Array) -> None:
        for column in weights.nonzero()[0].tolist():
            self.add(column, weights[column])


class Lifting(Graph):
    """Makes a problem linear by giving each nonlinear piece a column of its own (McCormick, 1976).

    Build it on a polytope from `enclosure`. A `side` says how the cost leans on a column: 1 if a smaller value
    would be better, so that cuts from below are needed, and -1 otherwise. A wrong side only weakens the bound.
    """

    def __init__(self, polytope: Polytope) -> None:
        super().__init__(polytope)
        A = polytope.A if isinstance(polytope.A, np.ndarray) else polytope.A.tocsr()
        shifts = A @ self.centre
        errors = (self.size + 2) * np.finfo(float).eps * (abs(A) @ np.abs(self.centre))
        for index, (low, high) in enumerate(zip(polytope.row_lower, polytope.row_upper, strict=True)):
            if isinstance(A, np.ndarray):
                columns, values = np.arange(self.size), A[index]
            else:
                stored = slice(A.indptr[index], A.indptr[index + 1])
                columns, values = A.indices[stored], A.data[stored]
            if errors[index]:
                low, high = _down(low - shifts[index] - errors[index]), -_down(shifts[index] - high - errors[index])
            self.row(dict(zip(columns.tolist(), (values * self.free[columns]).tolist(), strict=True)), low, high)

    def require(self, constraints: Iterable[Constraint]) -> None:
        """Add constraints."""
        for constraint in constraints:
            if constraint.upper < math.inf:
                self.at_most(constraint.function, constraint.upper)
            if constraint.lower > -math.inf:
                self.at_most(-constraint.function, -constraint.lower)

    def at_most(self, function: Function, limit: float = 0.0, plus: Mapping[int, float] | None = None) -> None:
        """Add the row: function(x) + the weighted columns in `plus` <= limit."""
        found = self._expand(function)
        for column, weight in (plus or {}).items():
            found.add(column, weight)
        entries = {column: float(weight) for column, weight in found.entries.items()}
        for column, exact in found.entries.items():
            if exact != entries[column]:
                reach = max(-self.lower[column], self.upper[column])
                found.allowance += abs(float(exact - entries[column])) * (reach if reach < math.inf else 0.0)
        side = limit - found.constant + found.allowance
        self.row(entries, high=float(side) if float(side) >= side else math.nextafter(float(side), math.inf))

    def column(self, function: Function, side: int = BELOW) -> int:
        """Return a column for the value of a function, with limits from interval arithmetic."""
        low, high = span(function, self.polytope.lower, self.polytope.upper)
        used = np.union1d(function.nonlinear_variables(), function.linear.nonzero()[0])
        column = self.add(lambda points, _: function(points), dict.fromkeys(used.tolist(), 1.0), low, high)
        self.tie(column, function, side)
        if function.is_affine:
            self.tie(column, function, -side)
        return column

    def tie(self, column: int, function: Function, side: int) -> None:
        """Hold the column of a function from one more side."""
        self.at_most(function if side == BELOW else -function, plus={column: -float(side)})

    def apply(self, kind: str, column: int, side: int = BELOW, exponent: float = 0.5) -> int:
        """Return a column for sqrt, log, exp, abs or a power of another, whose limits must lie in the domain."""
        return self.atom(_KINDS[kind], side, column, parameter=exponent if _KINDS[kind] == atoms.POWER else 0.0)

    def product(self, first: int, second: int, side: int = BELOW) -> int:
        """Return a column for the product of two others."""
        if first == second:
            return self.apply("power", first, side, 2.0)
        return self.atom(atoms.PRODUCT, side, min(first, second), max(first, second))

    def quotient(self, numerators: list[int], denominators: list[int]) -> int:
        """Return a column r for the largest of some ratios, held from below by numerator <= r * denominator.

        The denominators' lower limits must be positive.
        """
        limits = np.array([self.lower, self.upper])
        with np.errstate(invalid="ignore"):
            ends = limits[:, None, numerators] / limits[:, denominators]
        ends[np.isnan(ends)] = 0.0
        ratio = self.add(
            lambda _, z: (z[:, numerators] / z[:, denominators]).max(axis=1),
            dict.fromkeys(numerators + denominators, 1.0),
            _down(ends.min(axis=(0, 1)).max()),
            -_down(-ends.max()),
        )
        for numerator, denominator in zip(numerators, denominators, strict=True):
            self.row({numerator: 1.0, self.product(ratio, denominator, ABOVE): -1.0}, high=0.0)
        return ratio

    def largest(self, columns: list[int], side: int = BELOW) -> int:
        """Return a column for the largest of some others."""
        return self.tree(atoms.MAX, side, columns)

    def _expand(self, function: Function) -> _Sum:
        """Return a sum of columns whose true value, less its allowance, is at most the function's."""
        centre = self.centre.astype(Wide)
        found = _Sum(Wide(centre @ function.linear) + function.constant)
        magnitude = float(np.abs(self.centre) @ np.abs(function.linear))
        found.add_all(function.linear * self.free)
        if function.quadratic is not None:
            for members in blocks(function.quadratic):
                magnitude += self._quadratic(found, dense(function.quadratic[members][:, members]), members)
        for term in function.terms:
            current().check()
            if term.weights.any():
                (self._rowwise if term.separable else self._reducing)(found, term)
        for box in function.callables:
            used = range(self.size) if box.depends_on is None else box.depends_on
            column = self.add(lambda points, _, box=box: box.value(points), dict.fromkeys(used, 1.0))  # type: ignore[misc]
            self.callables.append((box, column))
            found.add(column, 1.0)
        if magnitude:
            found.allowance += (self.size + 4) * WIDE_ROUNDING * (magnitude + abs(function.constant))
        return found

    def _quadratic(self, found: _Sum, Q: Matrix, members: Array) -> float:
        """Add x'Qx/2 in some of the variables. Return the size of the terms that the change of centre cancels."""
        centre, unit = self.centre[members], self.free[members]
        slope = Q.astype(Wide) @ centre
        found.constant += centre @ slope / 2
        for column, weight in zip(members.tolist(), slope * unit, strict=True):
            found.add(column, weight)
        magnitude = float((np.abs(centre) + 2 * unit) @ np.abs(Q) @ np.abs(centre))
        scaled = Q * unit * unit[:, None] / 2
        used = scaled.any(axis=1)
        scaled, columns = scaled[used][:, used], members[used].tolist()
        reach = np.array([max(-self.lower[column], self.upper[column]) for column in columns])
        if columns and (squares := as_squares(scaled, reach)) is not None:
            found.allowance += squares.allowance
            for weight, form in zip(squares.weights, squares.forms, strict=True):
                column, scale = self._form(dict(zip(columns, form.tolist(), strict=True)))
                # The square's size goes into its weight: a narrow pivot beside a wide variable has a huge scale.
                size = math.ldexp(0.5, math.frexp(scale)[1])
                square = self.atom(atoms.POWER, _side(weight), column, parameter=2.0, scale=abs(scale) / size)
                found.add(square, weight * size * size)
        else:
            for i, j in np.argwhere(np.triu(scaled)).tolist():
                weight = scaled[i, j] * (1 if i == j else 2)
                found.add(self.product(columns[i], columns[j], _side(weight)), weight)
        return magnitude

    def _form(self, entries: dict[int, float]) -> tuple[int, float]:
        """Return a column and the factor that makes it this sum. Parallel sums share a column where that is exact."""
        entries = {column: value for column, value in entries.items() if value}
        first, value = next(iter(entries.items()))
        if len(entries) == 1:
            return first, value
        scale = math.copysign(math.ldexp(0.5, math.frexp(max(map(abs, entries.values())))[1]), value)
        return self.total({column: value / scale for column, value in entries.items()}), scale

    def _arguments(self, term: Term) -> Iterable[tuple[dict[int, float], float, float]]:
        """Yield each row of the argument as entries, an offset, and the offset's error."""
        step = 1 + 1_000_000 // self.size
        for first in range(0, len(term.argument), step):
            A = dense(term.argument.A[first : first + step])
            offsets, slacks = self.offsets(A, term.argument.b[first : first + step])
            for row, offset, slack in zip(A * self.free, offsets.tolist(), slacks.tolist(), strict=True):
                columns = row.nonzero()[0]
                yield dict(zip(columns.tolist(), row[columns].tolist(), strict=True)), offset, slack

    def _rowwise(self, found: _Sum, term: Term) -> None:
        low, high = argument_range(term, self.polytope)
        power = 0.5 if term.kind == "sqrt" else term.exponent if term.kind == "power" else 0.0
        for row, (entries, offset, slack) in enumerate(self._arguments(term)):
            if not (weight := float(term.weights[row])):
                continue
            if not entries or (term.kind == "power" and power == 0):
                values = weight * term.outer(np.array([offset - slack, offset, offset + slack]))
                found.constant += values.min()
                found.allowance += atoms.ROUNDING * abs(values[1])
                continue
            column, scale = self._form(entries)
            if term.has_pole:
                ends = sorted((end - offset) / scale for end in (low[row], high[row]))
                error = (slack + atoms.ROUNDING * abs(offset)) / abs(scale)
                self.confine(column, _down(ends[0] - error), -_down(-ends[1] - error))
                if high[row] < 0:
                    scale, offset, weight = -scale, -offset, weight * (-1) ** int(power)
            if term.kind == "power" and power == 1:
                found.add(column, Wide(weight) * scale)
                found.constant += Wide(weight) * offset
                found.allowance += abs(weight) * (slack + WIDE_ROUNDING * abs(offset))
            elif term.kind == "fixed-charge":
                level = _step_level(weight, low[row], abs(term.argument.b[row]) + abs(offset) + abs(scale))
                found.add(self.atom(atoms.STEP, _side(weight), column, None, level, scale, offset, slack), weight)
            else:
                found.add(
                    self.atom(_KINDS[term.kind], _side(weight), column, None, power, scale, offset, slack), weight
                )

    def _reducing(self, found: _Sum, term: Term) -> None:
        """Add a norm as a tree of two-dimensional ones (Ben-Tal and Nemirovski, 2001), and min or max likewise."""
        sign = -1.0 if term.kind == "min" else 1.0
        weight = sign * float(term.weights[0])
        columns = [
            self.total({column: sign * value for column, value in entries.items()}, sign * offset, slack)
            for entries, offset, slack in self._arguments(term)
        ]
        if term.kind == "norm" and len(columns) == 1:
            found.add(self.apply("abs", columns[0], _side(weight)), weight)
        else:
            found.add(self.tree(atoms.HYPOT if term.kind == "norm" else atoms.MAX, _side(weight), columns), weight)


def _side(weight: float) -> int:
    return BELOW if weight > 0 else ABOVE


def _down(value: float) -> float:
    return float(value - atoms.ROUNDING * abs(value))


def _step_level(weight: float, low: float, magnitude: float) -> float:
    """Return where a fixed charge starts. A charge is due just above rounding noise, a reward above the threshold."""
    noise = 10 * atoms.ROUNDING * magnitude
    if weight < 0:
        return CHARGE_THRESHOLD + noise + 1e-11
    return min(noise + (max(low, 0.0) if low <= CHARGE_THRESHOLD else 0.0), CHARGE_THRESHOLD)
