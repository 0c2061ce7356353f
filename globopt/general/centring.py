"""Products of variables whose ranges lie far from zero, written about a point of those ranges.

Multiplied out about zero, their terms would be huge and cancel, and the LP's rounding would leave a permanent gap.
"""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from globopt.general.builder import Builder
from globopt.general.forms import ONE, Form, rounded
from globopt.general.quadratics import Pairs
from globopt.model import Array

_FAR = 50.0
"""A range is far from zero at so many widths. Nearer ones keep their own columns, which rows can be multiplied by."""


def centres_of(lower: Array, upper: Array) -> dict[int, float]:
    """Return, for each range that is far from zero, its nearer end."""
    nearest = np.minimum(np.maximum(0.0, lower), upper)
    (far,) = ((np.abs(nearest) / _FAR > upper - lower) & (lower < upper)).nonzero()
    return dict(zip(far.tolist(), nearest[far].tolist(), strict=True))


def centred(builder: Builder, pairs: Pairs, linear: Form, centres: dict[int, float]) -> Pairs:
    """Return the products in columns for x - centre, and change `linear` to match. Only its last step rounds."""
    if not (moved := {j: Fraction(centres[j]) for pair in pairs for j in pair if j in centres}):
        return pairs
    own = {j: builder.column(Form({j: 1.0, ONE: -centres[j]})) for j in sorted(moved)}
    exact, found = defaultdict[int, Fraction](Fraction), Pairs()
    for j, centre in moved.items():
        exact[own[j]] = Fraction(linear.terms.pop(j, 0.0))
        exact[ONE] += exact[own[j]] * centre
    for (i, j), weight in pairs.items():
        first, second = own.get(i, i), own.get(j, j)
        found[min(first, second), max(first, second)] = weight
        exact[first] += Fraction(weight) * moved.get(j, 0)
        exact[second] += Fraction(weight) * moved.get(i, 0)
        exact[ONE] += Fraction(weight) * moved.get(i, 0) * moved.get(j, 0)
    for column, coefficient in exact.items():
        linear.add_term(column, *rounded(coefficient + Fraction(linear.terms.pop(column, 0.0))))
    return found
