"""Inequalities that hold for products, written as linear rows; and the search for violated ones. Compiled.

With factors f, g, h >= 0 and [.] for the linearisation:
    PRODUCT    [f g] >= 0. Two bounds give McCormick's inequalities (Sherali and Adams, 1999).
    EQUATION   [f t] = 0, up to rounding, for the slack f of an equation.
    TRIANGLE   [f g h + (1 - f)(1 - g)(1 - h)] >= 0 for three bounds; the cubic terms cancel (Padberg, 1989).
    TANGENT    [(v'x - c)^2] >= 0.
"""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.model import Array
from globopt_quadratic.forms import ROUNDOFF
from globopt_quadratic.lifting import EQUATION, PRODUCT, TANGENT, TRIANGLE, Lifting

_VIOLATED = 1e-5
_TANGENT_VIOLATED = 1e-10


@borrowing
def _add_product(row: Array, table: Array, f: Array, g: Array, sign: float) -> tuple[float, float]:
    """Add sign * [f g] to a row. Return its constant and the sum of its terms' magnitudes."""
    magnitude = 0.0
    for r in range(len(f)):
        if f[r] != 0:
            for s in range(len(g)):
                if g[s] != 0:
                    magnitude += abs(f[r] * g[s])
                    if r + s:
                        row[table[r, s]] += sign * f[r] * g[s]
    return sign * f[0] * g[0], magnitude


def with_cuts(
    base: Array, given: Array, cuts: Array, table: Array, factors: Array, extras: Array
) -> tuple[Array, Array]:
    """Return the rows and their sides, with a row for each cut below them."""
    height, width = base.shape
    A, sides = np.zeros((height + len(cuts), width)), np.zeros((2, height + len(cuts)))
    A[:height], sides[:, :height] = base, given
    _write_cuts(A, sides, np.ascontiguousarray(cuts), table, factors, extras, np.empty(factors.shape[1]))
    return A, sides


@borrowing
def _write_cuts(A: Array, sides: Array, cuts: Array, table: Array, factors: Array, extras: Array, moved: Array) -> None:
    height = len(A) - len(cuts)
    for cut in range(len(cuts)):
        kind, a, b, row = int(cuts[cut, 0]), int(cuts[cut, 1]), int(cuts[cut, 2]), A[height + cut]
        f, g = factors[a], factors[b]
        if kind == TANGENT:
            for s in range(len(moved)):
                moved[s] = f[s]
            moved[0] = min(max((extras[a, 0] - cuts[cut, 3]) / extras[a, 1], -1.0), 1.0)
            f = g = moved
        constant, magnitude = _add_product(row, table, f, g, 1.0)
        if kind == TRIANGLE:
            # f g h + (1 - f)(1 - g)(1 - h) = f g + (1 - h)(1 - f) - (1 - h) g, and all its coefficients are exact.
            complement = factors[int(cuts[cut, 3]) ^ 1]
            constant += _add_product(row, table, complement, factors[a ^ 1], 1.0)[0]
            constant += _add_product(row, table, complement, g, -1.0)[0]
        error = 6 * ROUNDOFF * magnitude
        sides[0, height + cut] = -constant - error
        sides[1, height + cut] = extras[b, 0] + error if kind == EQUATION else math.inf


@borrowing
def _record(row: Array, depth: float, kind: float, a: int, b: int, c: float) -> int:
    row[0], row[1], row[2], row[3], row[4] = kind, a, b, c, depth
    return 1


def violated_cuts(lifting: Lifting, factors: Array, extras: Array, top: Array, point: Array) -> Array:
    """Return the cuts that a point of the linear program violates, each followed by how deep it cuts."""
    found = np.empty((len(lifting.pairs) + len(lifting.directions) + 4 * len(lifting.triples), 5))
    return found[
        : _find_cuts(lifting, factors, extras, top, point, np.zeros(factors.shape), np.zeros(len(factors)), found)
    ]


@borrowing
def _find_cuts(
    lifting: Lifting, factors: Array, extras: Array, top: Array, point: Array, images: Array, norms: Array, found: Array
) -> int:
    """Write the violated cuts and count them. `images` gets [f] and each [f t] for a factor f, and `norms` |f|^2."""
    order, table, count = factors.shape[1], lifting.table, 0
    for f in range(len(factors)):
        for r in range(order):
            if factors[f, r] != 0:
                norms[f] += factors[f, r] ** 2
                for s in range(order):
                    images[f, s] += factors[f, r] * (point[table[r, s]] if table[r, s] >= 0 else r + s == 0)

    for pair in range(len(lifting.pairs)):
        kind, a, b = lifting.pairs[pair, 0], lifting.pairs[pair, 1], lifting.pairs[pair, 2]
        value = 0.0
        for s in range(order):
            value += images[a, s] * factors[b, s]
        excess = -value if kind == PRODUCT else max(-value, value - extras[b, 0])
        if excess > _VIOLATED:
            count += _record(found[count], 2 * excess / math.sqrt(norms[a] * norms[b]), float(kind), a, b, 0.0)
    for f in range(len(factors) - len(lifting.directions), len(factors)):
        excess = images[f, 0] ** 2
        for s in range(order):
            excess -= images[f, s] * factors[f, s]
        if excess > _TANGENT_VIOLATED:
            position = extras[f, 0] + extras[f, 1] * images[f, 0]
            count += _record(found[count], 1 + excess, float(TANGENT), f, f, position)
    for triple in range(len(lifting.triples)):
        r, s, u = lifting.triples[triple, 0], lifting.triples[triple, 1], lifting.triples[triple, 2]
        if top[table[0, r]] == top[table[0, s]] == top[table[0, u]] == 1:
            for choice in range(4):
                f, g, h = 2 * r - 2, 2 * s - 2 + choice // 2, 2 * u - 2 + choice % 2
                value = 1 - images[f, 0] - images[g, 0] - images[h, 0]
                value += factors[g, 0] * images[f, 0] + factors[g, s] * images[f, s]
                value += factors[h, 0] * (images[f, 0] + images[g, 0]) + factors[h, u] * (images[f, u] + images[g, u])
                if value < -_VIOLATED:
                    count += _record(found[count], -0.5 * value, float(TRIANGLE), f, g, float(h))
    return count
