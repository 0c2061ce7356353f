"""Triangle inequalities, for three columns whose products in pairs are all in the graph (Padberg, 1989)."""

import math
from fractions import Fraction

import numpy as np

from globopt.general.forms import ONE, Form, rounded
from globopt.general.functions import Kind
from globopt.general.graph import Graph
from globopt.model import Array
from globopt.numerics import WIDE

_LEAST_PRODUCTS = 40
"""With fewer, branching is quicker than rounds of cuts."""
_MOST_FACTORS = 100
_LEAST_VIOLATION = 0.02
"""With the ranges scaled to one."""
_FLIPS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])


class Triangles:
    """Let a, b, c be the distances of three columns from one end of their ranges, and A, B, C those from the other.

    Then abc + ABC >= 0, and its cubic terms cancel.
    """

    def __init__(self, graph: Graph, ranges: Array) -> None:
        atoms, widths = graph.atoms, ranges[1] - ranges[0]
        is_boxed = (widths > 0) & (widths < WIDE)
        (products,) = (atoms["kind"] == Kind.PRODUCT).nonzero()
        products = products[is_boxed[atoms["first"][products]] & is_boxed[atoms["second"][products]]]
        self._ranges, self._factors, self._products = ranges, *np.empty((2, 0, 3), np.intp)
        if len(products) >= _LEAST_PRODUCTS:
            factors, places = np.unique([atoms["first"][products], atoms["second"][products]], return_inverse=True)
            if len(factors) <= _MOST_FACTORS:
                table = np.zeros((len(factors), len(factors)), np.intp)
                table[tuple(places.reshape(2, -1))] = products
                i, j, k = ((table > 0)[:, :, None] & (table > 0)[:, None] & (table > 0)).nonzero()
                self._factors = factors[np.column_stack([i, j, k])]
                self._products = np.column_stack([table[j, k], table[i, k], table[i, j]])

    def __len__(self) -> int:
        return len(self._factors)

    def cuts(self, z: Array, most: int) -> list[tuple[Form, float]]:
        """Return the inequalities form >= side that a point violates most."""
        ends = self._ranges[:, self._factors]
        p, q = np.where(_FLIPS[:, None], ends[1], ends[0]), np.where(_FLIPS[:, None], ends[0], ends[1])
        slopes = np.roll(p, 1, -1) * np.roll(p, 2, -1) - np.roll(q, 1, -1) * np.roll(q, 2, -1)
        values = ((q - p) * z[self._products] + slopes * z[self._factors]).sum(-1) + q.prod(-1) - p.prod(-1)
        values /= (q - p).prod(-1)
        worst = np.argsort(values, axis=None, kind="stable")[: min(most, np.count_nonzero(values < -_LEAST_VIOLATION))]
        return [self._cut(at, p[flip, at], q[flip, at]) for flip, at in (divmod(k, len(self)) for k in worst.tolist())]

    def _cut(self, at: int, near: Array, far: Array) -> tuple[Form, float]:
        p, q = ([Fraction(end) for end in ends.tolist()] for ends in (near, far))
        sign, form = math.prod(1 if a < b else -1 for a, b in zip(p, q, strict=True)), Form()
        for i, (factor, product) in enumerate(
            zip(self._factors[at].tolist(), self._products[at].tolist(), strict=True)
        ):
            form.add_term(product, *rounded(sign * (q[i] - p[i])))
            form.add_term(factor, *rounded(sign * (p[i - 1] * p[i - 2] - q[i - 1] * q[i - 2])))
        form.add_term(ONE, *rounded(sign * (q[0] * q[1] * q[2] - p[0] * p[1] * p[2])))
        return form, form.sides(0.0, math.inf)[0]
