"""Certificates in exact fractions, for when the allowance for rounding would decide a sign or leave a gap."""

import math
from collections.abc import Iterable
from fractions import Fraction
from heapq import heapify, heappop, heappush
from typing import TypeAlias

import numpy as np

from globopt.lp.certificates import Certificate
from globopt.lp.data import entries
from globopt.model import Array, Matrix, Polytope
from globopt.model.affine import round_down
from globopt.numerics import NEGLIGIBLE
from globopt.runtime import current

Form: TypeAlias = dict[int, Fraction]
"""A linear form: the nonzero coefficient of each unknown."""

_WORK = 100_000  # Operations on short fractions before an elimination gives up: about half a second.
_SHORT = 512  # Bits of a fraction that count as one operation.
_ONE = -1  # The unknown that stands for the constant 1.


def exact_bound(polytope: Polytope, cost: Array, duals: Array, constant: float = 0.0) -> float:
    """Return a lower bound on cost'x + constant with no allowance for rounding, or -inf.

    The duals are first corrected, so that the reduced costs that are zero up to rounding become exactly zero.
    For those of an optimal basis that gives the exact minimum, however wide or infinite the bounds are.
    """
    certificate = exact_certificate(polytope, cost, duals, constant)
    return -math.inf if certificate is None else certificate.bound


def exact_certificate(polytope: Polytope, cost: Array, duals: Array, constant: float = 0.0) -> Certificate | None:
    """Return `exact_bound` with its multipliers, rounded towards zero; None if there is none or it takes too long."""
    sides = np.where(duals > 0, polytope.row_lower, polytope.row_upper)
    active = np.flatnonzero((duals != 0) & np.isfinite(sides) & np.isfinite(duals))
    A, y = polytope.A[active], duals[active]
    reduced, magnitude = np.abs(cost - y @ A), np.abs(cost) + np.abs(y) @ abs(A)
    used = np.flatnonzero(magnitude)
    if (columns := _forms(A.T[used], -cost[used])) is None:
        return None
    lower, upper = polytope.lower[used], polytope.upper[used]
    level = np.flatnonzero((reduced <= 10 * NEGLIGIBLE * magnitude)[used] & (lower < upper))
    level = level[(reduced / np.where(magnitude > 0, magnitude, 1.0))[used[level]].argsort(kind="stable")]
    if (exact := _solved((columns[j] for j in level), y)) is None:
        return None
    multipliers = [exact[i] for i in range(len(y))] + [-_value(column, exact) for column in columns]
    floors, ceilings = np.append(polytope.row_lower[active], lower), np.append(polytope.row_upper[active], upper)
    total = Fraction(constant)
    for multiplier, floor, ceiling in zip(multipliers, floors.tolist(), ceilings.tolist(), strict=True):
        if multiplier:
            if math.isinf(side := floor if multiplier > 0 else ceiling):
                return None
            total += multiplier * Fraction(side)
    rounded = [round_down(one) if one > 0 else -round_down(-one) for one in multipliers]
    duals, reduced = np.zeros(len(duals)), np.zeros(len(cost))
    duals[active], reduced[used] = rounded[: len(y)], rounded[len(y) :]
    return Certificate(round_down(total), duals, reduced)


def _forms(A: Matrix, constants: Array) -> list[Form] | None:
    """Return the rows of A x + constants, or None if they are too many."""
    rows, columns, values = entries(A)
    if len(values) > _WORK:
        return None
    forms: list[Form] = [{_ONE: Fraction(constant)} if constant else {} for constant in constants.tolist()]
    for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
        forms[row][column] = Fraction(value)
    return forms


def _value(form: Form, point: Form) -> Fraction:
    return sum((weight * point[unknown] for unknown, weight in form.items()), Fraction(0))


def _solved(forms: Iterable[Form], guess: Array) -> Form | None:
    """Return a point near the guess at which the forms vanish, or None if that takes too long.

    A form that contradicts earlier ones is passed over. Unknowns that stay free keep their guess.
    """
    point: Form = dict(enumerate(map(Fraction, guess.tolist()))) | {_ONE: Fraction(1)}
    rules: list[tuple[int, Form]] = []
    turns: dict[int, int] = {}
    work, run = 0, current()
    for given in forms:
        run.check()
        form = dict(given)
        heapify(due := [turns[unknown] for unknown in form if unknown in turns])
        while due:  # A rule brings in only unknowns that later rules eliminate.
            unknown, rule = rules[heappop(due)]
            if factor := form.pop(unknown, None):
                for other, weight in rule.items():
                    if other not in form and other in turns:
                        heappush(due, turns[other])
                    form[other] = form.get(other, 0) + factor * weight
                work += len(rule) * (1 + factor.denominator.bit_length() // _SHORT) ** 2
                if work > _WORK:
                    return None
        form = {unknown: weight for unknown, weight in form.items() if weight}
        if unknowns := [unknown for unknown in form if unknown != _ONE]:
            # The largest term moves least, as a share of itself, so that the guess keeps its signs.
            pivot = max(unknowns, key=lambda unknown: abs(form[unknown] * point[unknown]))
            divisor, turns[pivot] = -form.pop(pivot), len(rules)
            rules.append((pivot, {unknown: weight / divisor for unknown, weight in form.items()}))
    for unknown, rule in reversed(rules):
        point[unknown] = _value(rule, point)
    return point
