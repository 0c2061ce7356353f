"""Expressions along one ray."""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from globopt.model import Array, Atom, Expression, PythonFunction
from globopt.numerics import NEGLIGIBLE
from globopt.rays.growth import LINEAR, SQUARE, Growth, Unknown, apply, total

Direction = dict[int, Fraction]
"""The nonzero entries."""

_CHORDS = (1.0, 1e2, 1e4)
"""The lengths of the chords of a callable that are tried, in units of the point's own size."""


@dataclass(frozen=True, eq=False)
class Call(Atom):
    """A callable as an atom. Its arguments are the variables that it reads."""

    function: PythonFunction | None = None


class Ray:
    """point + t * direction, where each variable's start is known only within `starts`, a lower and an upper row."""

    def __init__(self, point: Array, direction: Direction, starts: Array | None = None) -> None:
        self._point, self._direction = point, direction
        self._starts = np.array([point, point]) if starts is None else starts
        self._atoms: dict[Atom, Growth] = {}

    def growth(self, expression: Expression) -> Growth:
        """Return how an expression behaves. Raises `Unknown`."""
        parts, rates = [Growth.of(float(expression.constant))], defaultdict[int, list[Growth]](list)
        for j, weight in expression.linear.items():
            factor = Fraction(weight)
            parts += [Growth.of(factor) * self._start(j), Growth.of(factor * self._direction.get(j, 0), scale=LINEAR)]
        for (i, j), weight in expression.quadratic.items():
            factor, first, second = Fraction(weight), self._direction.get(i, 0), self._direction.get(j, 0)
            parts += [
                Growth.of(factor) * self._start(i) * self._start(j),
                Growth.of(factor * first * second, scale=SQUARE),
            ]
            rates[i].append(Growth.of(factor * second, scale=LINEAR))
            rates[j].append(Growth.of(factor * first, scale=LINEAR))
        # Summed for each variable first, the rates of a flat direction cancel before they meet an uncertain start.
        parts += [total(summands) * self._start(j) for j, summands in rates.items()]
        return total(parts + [Growth.of(float(w)) * self._atom(atom) for atom, w in expression.atoms.items()])

    def _start(self, j: int) -> Growth:
        return Growth.of(*self._starts[:, j].tolist())

    def _atom(self, atom: Atom) -> Growth:
        if atom not in self._atoms:
            if isinstance(atom, Call) and atom.function is not None:
                self._atoms[atom] = self._called(atom.function, sorted(atom.variables))
            else:
                arguments = [self.growth(argument) for argument in atom.arguments]
                self._atoms[atom] = apply(atom.kind, arguments, float(atom.exponent))
        return self._atoms[atom]

    def _called(self, function: PythonFunction, read: list[int]) -> Growth:
        """Beyond the end of a chord, a concave function stays below that chord's line.

        A callable's rounding cannot be seen in its value, in which large summands may have cancelled. They show
        when one variable is halved, and a chord counts only for what it falls beyond a share of them.
        """
        here, step = float(function.value(self._point)), np.zeros(len(self._point))
        step[list(self._direction)] = [float(rate) for rate in self._direction.values()]
        if math.isfinite(here) and not step[read].any():
            return Growth.of(here)
        if function.curvature == "convex":
            return -self._called(-function, read)
        if function.curvature != "concave" or not math.isfinite(here):
            raise Unknown
        slope, unit = math.inf, (1 + np.abs(self._point[read]).max()) / np.abs(step[read]).max()
        for length in (unit * chord for chord in _CHORDS):
            end = self._point + length * step
            halved = np.where(np.array(read)[:, None] == np.arange(len(end)), end / 2, end)
            there, sizes = float(function.value(end)), np.abs(function.value(halved))
            if math.isfinite(there) and np.isfinite(sizes).all():
                noise = NEGLIGIBLE * (1 + abs(here) + abs(there) + sizes.sum())
                slope = min(slope, float((there - here + noise) / length))
        return Growth.of(-math.inf, slope, LINEAR, is_steady=False)
