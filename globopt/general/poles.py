"""Exact ranges for sums that something is divided by.

Outward rounding would push a range such as that of 1 - x - y a hair past zero. The other branch of the pole would then
stay in every region, and with it a bound of minus infinity.
"""

import math
from collections import defaultdict
from fractions import Fraction

from globopt.general.builder import Builder
from globopt.general.forms import ONE, Form
from globopt.general.functions import Kind
from globopt.general.graph import Role


def confine_divisors(builder: Builder) -> None:
    """Give each sum under a pole the limits that follow exactly from the bounds, and from rows parallel to it."""
    atoms = builder.atoms
    divisors = {
        atom[2] for atom in atoms[builder.size :] if atom[0] == Kind.QUOTIENT or (atom[0] == Kind.POWER and atom[3] < 0)
    }
    if not (sums := [column for column in divisors if atoms[column][0] == Kind.SUM]):
        return
    rows = defaultdict[frozenset[int], list[tuple[Form, float, float]]](list)
    for form, lower, upper, role in builder.rows:
        if role == Role.CONSTRAINT and form.errors.keys() <= {ONE}:
            rows[frozenset(form.columns())].append((form, lower, upper))
    for column in sums:
        form = builder.rows[atoms[column][1]][0]
        if form.errors or not (terms := {j: Fraction(c) for j, c in form.terms.items() if j not in (ONE, column)}):
            continue
        ranges = [[_scaled(c, builder.lower[j], builder.upper[j]) for j, c in terms.items()]]
        for row, lower, upper in rows[frozenset(terms)]:
            if len(factors := {c / Fraction(row.terms[j]) for j, c in terms.items()}) == 1:
                ranges.append([_scaled(factors.pop(), lower, upper)])
        constant = Fraction(form.constant)
        low, high = ([constant + sum(part[side] for part in parts) for parts in ranges] for side in (0, 1))
        builder.lower[column], builder.upper[column] = -_rounded_up(-max(low)), _rounded_up(min(high))


def _scaled(factor: Fraction, low: float, high: float) -> list[Fraction | float]:
    return sorted(factor * (Fraction(end) if math.isfinite(end) else end) for end in (low, high))


def _rounded_up(exact: Fraction | float) -> float:
    return float(exact) if float(exact) >= exact else math.nextafter(float(exact), math.inf)
