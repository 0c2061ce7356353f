"""The lifted problem as data: columns, linear rows, and the atoms that tie some columns to others."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np

from globopt.bounds.convex import atoms
from globopt.bounds.convex.squares import WIDE_ROUNDING, Wide
from globopt.model import Array, Polytope, PythonFunction

Rule = Callable[[Array, Array], Array]
"""Gives a column's true values from rows of points and the rows of the earlier columns."""
_PINNED = 1e-11
"""A range this narrow is the rounding around a value that the rows fix. As a unit it would wreck their scaling."""


class Graph:
    """Columns z, each with a true value at every point x, and rows that those values meet where x is feasible.

    The first columns are the variables as u = (x - centre) / unit: of width about one, and near zero. The units are
    powers of two and the centres are bounds, so the change is exact.
    """

    def __init__(self, polytope: Polytope) -> None:
        self.polytope, self.size = polytope, polytope.size
        widths, nearest = polytope.upper - polytope.lower, np.clip(0.0, polytope.lower, polytope.upper)
        self.centre = np.where((np.abs(nearest) >= widths) | np.isinf(widths), nearest, 0.0)
        self.is_pinned = widths <= _PINNED * (1 + np.abs(self.centre))
        self.unit = np.where(~self.is_pinned & (widths < 1e6), np.ldexp(1.0, np.frexp(widths)[1] - 1), 1.0)
        self.free = np.where(widths > 0, self.unit, 0.0)
        """The units, with zero for a fixed variable: a coefficient of x times this is that of u."""
        self.lower: list[float] = ((polytope.lower - self.centre) / self.unit).tolist()
        self.upper: list[float] = ((polytope.upper - self.centre) / self.unit).tolist()
        self.rows: list[tuple[Mapping[int, float], float, float]] = []
        self.atoms: list[list[float]] = []
        self.faces: dict[tuple[int, int], None] = {}
        """The atoms' sides that the cost leans on: 1 asks for cuts below the atom, -1 for cuts above."""
        self.callables: list[tuple[PythonFunction, int]] = []
        self.sources: dict[int, Mapping[int, float]] = {}
        """For each further column, the earlier ones that move it and about how much."""
        self.atom_of: dict[int, int] = {}
        self._rules: list[Rule] = []
        self._known: dict[object, int] = {}

    def lift(self, points: Array) -> Array:
        """Return the true value of every column, for each row of points."""
        lifted = np.zeros((len(points), len(self.lower)))
        lifted[:, : self.size] = (points - self.centre) / self.unit
        with np.errstate(all="ignore"):
            for column, rule in enumerate(self._rules, self.size):
                lifted[:, column] = rule(points, lifted)
        return lifted

    def point(self, lifted: Array) -> Array:
        """Return the variables of a lifted point. What is within rounding of a bound is put on it."""
        x, polytope = self.centre + self.unit * lifted[: self.size], self.polytope
        near = 1e-12 * np.minimum(self.unit, 1.0)
        return np.where(
            x <= polytope.lower + near, polytope.lower, np.where(x >= polytope.upper - near, polytope.upper, x)
        )

    def add(self, rule: Rule, sources: Mapping[int, float], low: float = -math.inf, high: float = math.inf) -> int:
        """Return a new column."""
        self.sources[len(self.lower)] = sources
        self._rules.append(rule)
        self.lower.append(low)
        self.upper.append(high)
        return len(self.lower) - 1

    def row(self, entries: Mapping[int, float], low: float = -math.inf, high: float = math.inf) -> None:
        """Add a row that the true values meet at every feasible point."""
        self.rows.append(({column: value for column, value in entries.items() if value}, low, high))

    def confine(self, column: int, low: float = -math.inf, high: float = math.inf) -> None:
        """Record limits that a column's true value keeps to at every feasible point."""
        self.lower[column], self.upper[column] = max(self.lower[column], low), min(self.upper[column], high)

    def total(self, entries: Mapping[int, float], constant: float = 0.0, slack: float = 0.0) -> int:
        """Return a column for a weighted sum of columns, plus a constant that is known to within `slack`."""
        if not constant and not slack and list(entries.values()) == [1.0]:
            return next(iter(entries))
        key = (tuple(entries.items()), constant, slack)
        if key not in self._known:
            columns, weights = list(entries), list(entries.values())
            column = self._known[key] = self.add(lambda _, z: z[:, columns] @ weights + constant, entries)
            slack += atoms.ROUNDING * abs(constant) if slack else 0.0
            self.row({**entries, column: -1.0}, -constant - slack, -constant + slack)
        return self._known[key]

    def offsets(self, A: Array, b: Array) -> tuple[Array, Array]:
        """Return A centre + b, and a bound on its error."""
        if not self.centre.any():
            return b, np.zeros(len(b))
        exact, magnitude = A.astype(Wide) @ self.centre + b, np.abs(A) @ np.abs(self.centre)
        error = np.where(
            magnitude > 0, (np.count_nonzero(A, axis=1) + 1) * WIDE_ROUNDING * (magnitude + np.abs(b)), 0.0
        )
        return exact.astype(float), (error + 2 * np.abs(exact - exact.astype(float))).astype(float)

    def atom(
        self,
        kind: int,
        side: int,
        first: int,
        second: int | None = None,
        parameter: float = 0.0,
        scale: float = 1.0,
        offset: float = 0.0,
        slack: float = 0.0,
    ) -> int:
        """Return the column of an atom, with cuts on this side of it."""
        key = (kind, first, second, parameter, scale, offset, slack)
        if key not in self._known:
            other = first if second is None else second
            knee = _knee(parameter) if kind == atoms.POWER and parameter > 1 and parameter % 2 == 1 else 0.0
            record = [kind, len(self.lower), first, other, parameter, scale, offset, slack, knee]
            self._known[key] = self.add(partial(_atom_values, record), {first: 1.0, other: 1.0})
            self.atom_of[self._known[key]] = len(self.atoms)
            self.atoms.append(record)
        self.faces[self.atom_of[self._known[key]], side] = None
        return self._known[key]

    def tree(self, kind: int, side: int, columns: list[int]) -> int:
        """Return the column of a balanced tree of atoms with two arguments."""
        columns = list(dict.fromkeys(columns)) if kind == atoms.MAX else columns
        if len(columns) == 1:
            return columns[0]
        half = len(columns) // 2
        first, second = self.tree(kind, side, columns[:half]), self.tree(kind, side, columns[half:])
        return self.atom(kind, side, first, second if second != first else self.total({first: -1.0}))


def _atom_values(record: list[float], points: Array, lifted: Array) -> Array:
    atom = np.array(record, dtype=float)
    first, second = lifted[:, int(atom[atoms.FIRST])], lifted[:, int(atom[atoms.SECOND])]
    if atom[atoms.KIND] < atoms.PRODUCT:
        return np.array([atoms.curve(atom, t) for t in atom[atoms.SCALE] * first + atom[atoms.OFFSET]])
    return np.array([atoms.surface(atom, a, b) for a, b in zip(first, second, strict=True)])


@cache
def _knee(power: float) -> float:
    """Return r such that the tangent to t^power at r passes through (-1, -1)."""
    low, high = 0.0, 1.0
    for _ in range(60):
        r = (low + high) / 2
        low, high = (r, high) if (power - 1) * r**power + power * r ** (power - 1) < 1 else (low, r)
    return high
