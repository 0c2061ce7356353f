"""Vertices, rays and edges of a polyhedron in exact arithmetic, by the double description method.

Fukuda and Prodon, Double description method revisited (1996). Directions are vectors of whole numbers.
"""

import itertools
import math
import operator
from fractions import Fraction

import numpy as np

from support import evaluate


def dot(first, second):
    return sum(map(operator.mul, first, second))


def fractions(values):
    return [value if isinstance(value, Fraction) else Fraction(float(value)) for value in values]


def _whole(row):
    row = fractions(row)
    scale = math.lcm(*(entry.denominator for entry in row))
    return [entry.numerator * (scale // entry.denominator) for entry in row]


def _mixed(weight, first, other_weight, second):
    mixture = [weight * one + other_weight * other for one, other in zip(first, second, strict=True)]
    divisor = math.gcd(*mixture) or 1
    return [entry // divisor for entry in mixture]


def _are_adjacent(first, second, tight_sets):
    common = first & second
    return sum(common & tight == common for tight in tight_sets) == 2


def generators(rows, size):
    """Return the lines and extreme rays of the cone {d: row'd <= 0}. With each ray come its tight rows, as bits."""
    lines, rays = np.eye(size, dtype=int).tolist(), []
    for index, row in enumerate(map(_whole, rows)):
        bit = 1 << index
        if pivot := next((line for line in lines if dot(row, line)), None):
            lines.remove(pivot)
            pivot = pivot if dot(row, pivot) < 0 else [-entry for entry in pivot]
            rate = -dot(row, pivot)
            lines = [_mixed(rate, line, dot(row, line), pivot) for line in lines]
            rays = [(_mixed(rate, ray, dot(row, ray), pivot), tight | bit) for ray, tight in rays] + [(pivot, bit - 1)]
            continue
        rated, tight_sets = [(dot(row, ray), ray, tight) for ray, tight in rays], [tight for _, tight in rays]
        rays = [(ray, tight | (0 if rate else bit)) for rate, ray, tight in rated if rate <= 0]
        pairs = itertools.product([one for one in rated if one[0] > 0], [one for one in rated if one[0] < 0])
        for (excess, outer, first), (room, inner, second) in pairs:
            if _are_adjacent(first, second, tight_sets):
                rays.append((_mixed(excess, inner, -room, outer), first & second | bit))
    return lines, rays


def directions(rows, size):
    """Return directions whose nonnegative combinations are the cone {d: row'd <= 0}."""
    lines, rays = generators(rows, size)
    return [ray for ray, _ in rays] + lines + [[-entry for entry in line] for line in lines]


def rows_of(part):
    """Return the rows of a document, or of its follower, as pairs (a, b) that mean a'x <= b."""
    return [
        (fractions(sign * row), Fraction(float(sign * side)))
        for kind, sign in (("eq", 1), ("eq", -1), ("ub", 1))
        if len(part.get(f"b_{kind}", ()))
        for row, side in zip(evaluate.matrix(part[f"A_{kind}"]), part[f"b_{kind}"], strict=True)
    ]


def bounds_of(document):
    """Return the finite bounds of a document as such pairs."""
    lower, upper = evaluate.limits(document)
    sides = zip(np.vstack([-np.eye(len(lower)), np.eye(len(lower))]), np.r_[-lower, upper], strict=True)
    return [(fractions(row), Fraction(side)) for row, side in sides if np.isfinite(side)]


class Polyhedron:
    """The points with a'x <= b for each pair of `rows`: mixtures of `vertices`, plus multiples of `rays`."""

    def __init__(self, rows, size):
        lines, self._cone = generators([[0] * size + [-1], *([*row, -side] for row, side in rows)], size + 1)
        self.vertices = [self._point(ray) for ray, _ in self._cone if ray[-1]]
        rays = [ray for ray, _ in self._cone if not ray[-1]] + lines + [[-entry for entry in line] for line in lines]
        self.rays = [[Fraction(entry, max(map(abs, ray))) for entry in ray[:-1]] for ray in rays if self.vertices]

    @classmethod
    def of(cls, document, more_rows=()):
        return cls([*more_rows, *rows_of(document), *bounds_of(document)], evaluate.size(document))

    @staticmethod
    def _point(ray):
        return [Fraction(entry, ray[-1]) for entry in ray[:-1]]

    def edges(self):
        """Yield the two ends of each bounded edge."""
        tight_sets = [tight for _, tight in self._cone]
        for (one, first), (other, second) in itertools.combinations(self._cone, 2):
            if one[-1] and other[-1] and _are_adjacent(first, second, tight_sets):
                yield self._point(one), self._point(other)


def slices(document, more_rows=()):
    """Yield the polyhedron for each choice of the integer variables, which need finite bounds."""
    lower, upper = evaluate.limits(document)
    size, integers = len(lower), np.flatnonzero(np.broadcast_to(document.get("integrality", 0), len(lower)))
    rows, units = [*more_rows, *rows_of(document), *bounds_of(document)], np.eye(size)[integers]
    for choice in itertools.product(*(range(math.ceil(lower[j]), math.floor(upper[j]) + 1) for j in integers)):
        fixed = [(sign * unit, sign * value) for unit, value in zip(units, choice, strict=True) for sign in (1, -1)]
        yield Polyhedron(fixed + rows, size)
