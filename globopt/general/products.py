"""Rows implied by multiplying a linear constraint by a variable (Sherali and Adams; Liberti and Pantelides, 2006)."""

import math
from collections import Counter, defaultdict

from globopt.general.builder import Builder
from globopt.general.forms import ONE, Form
from globopt.general.functions import Kind
from globopt.general.graph import Role

_LONGEST_ROW = 60
_MOST_MISSING = 1
"""New products that an equation may bring. An inequality brings none."""
_ENTRIES_FOR_EACH_PRODUCT = 12


def add_row_products(builder: Builder) -> None:
    """Add the products of rows and variables whose terms are columns of the graph already, or nearly all."""
    partners, size = defaultdict[int, set[int]](set), builder.size
    for kind, first, second, exponent, scale, offset, *_ in builder.atoms[size:]:
        if first < size and second < size and (kind == Kind.PRODUCT or (kind, exponent, scale, offset) == _SQUARE):
            partners[first].add(second)
            partners[second].add(first)
    if all(others == {j} for j, others in partners.items()):
        return
    room = 200 + _ENTRIES_FOR_EACH_PRODUCT * sum(map(len, partners.values())) // 2
    linear = [row for row in builder.rows if row[3] == Role.CONSTRAINT and 1 < len(row[0].terms) <= _LONGEST_ROW]
    for form, lower, upper, _ in sorted(linear, key=lambda row: row[1] != row[2]):
        columns = [j for j in form.terms if j != ONE]
        if form.errors or max(columns) >= size:
            continue
        for k, count in Counter(k for j in columns for k in partners.get(j, ())).items():
            count += k in form.terms and builder.is_binary(k)
            if count < max(len(columns) - _MOST_MISSING * (lower == upper), 2) or room < 0:
                continue
            body = Form({j: form.terms[j] for j in columns})
            for row_side, row_sign in ((lower, 1.0), (upper, -1.0))[: 1 + (lower < upper)]:
                slack = body.times(row_sign).add_term(ONE, -row_sign * row_side)
                if lower == upper:
                    builder.require(builder.expanded_product(slack, Form({k: 1.0})), 0.0, 0.0, Role.IMPLIED)
                    room -= len(columns)
                    continue
                for bound, sign in ((builder.lower[k], 1.0), (builder.upper[k], -1.0)):
                    if math.isfinite(row_side) and math.isfinite(bound):
                        distance = Form({k: sign}).add_term(ONE, -sign * bound)
                        builder.require(builder.expanded_product(slack, distance), 0.0, math.inf, Role.IMPLIED)
                        room -= 2 * len(columns)


_SQUARE = (Kind.POWER, 2.0, 1.0, 0.0)
