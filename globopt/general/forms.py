"""Affine forms of a graph's columns, which keep account of their own rounding."""

import math
from fractions import Fraction

from globopt.numerics import ROUNDOFF

ONE = -1
"""The column whose coefficient is the constant."""


class Form:
    """sum_j c_j z_j, where each true c_j is within errors[j] of terms[j]. Exact steps add no error."""

    __slots__ = ("errors", "terms")

    def __init__(self, terms: dict[int, float] | None = None, errors: dict[int, float] | None = None) -> None:
        self.terms, self.errors = terms or {}, errors or {}

    @property
    def constant(self) -> float:
        return self.terms.get(ONE, 0.0)

    def columns(self) -> list[int]:
        """Return the columns that it depends on."""
        return [column for column in (self.terms | self.errors if self.errors else self.terms) if column != ONE]

    def single(self) -> tuple[int, float, float] | None:
        """Return (column, scale, offset) if the form is exactly scale * z[column] + offset."""
        if self.errors or len(self.terms) - (ONE in self.terms) != 1:
            return None
        column = max(self.terms)
        return column, self.terms[column], self.constant

    def add_term(self, column: int, coefficient: float, error: float = 0.0) -> "Form":
        """Add one term in place, and return this form."""
        if column in self.terms:
            before = self.terms.pop(column)
            total = before + coefficient
            error += abs((before - (total - (total - before))) + (coefficient - (total - before)))  # Knuth's two-sum.
            coefficient = total
        if coefficient:
            self.terms[column] = coefficient
        if error:
            self.errors[column] = self.errors.get(column, 0.0) + error
        return self

    def add(self, other: "Form", factor: float = 1.0, error: float = 0.0) -> "Form":
        """Add factor * other in place, where the factor is known to within `error`. Return this form."""
        for column, coefficient in other.terms.items():
            scaled, lost = times(coefficient, factor)
            self.add_term(column, scaled, lost + error * abs(coefficient))
        for column, doubt in other.errors.items():
            self.add_term(column, 0.0, doubt * (abs(factor) + error))
        return self

    def times(self, factor: float, error: float = 0.0) -> "Form":
        """Return a new form, factor * this one."""
        return Form().add(self, factor, error)

    def sides(self, lower: float, upper: float) -> tuple[float, float]:
        """Return the limits, rounded outward, on the form less its constant, given those on the form."""
        constant, error = self.constant, self.errors.get(ONE, 0.0)
        if not (constant or error):
            return lower, upper
        return -sum_up(-lower, constant, error), sum_up(upper, -constant, error)


def times(first: float, second: float) -> tuple[float, float]:
    """Return a product and a bound on its error, which is zero in the common exact cases."""
    product = first * second
    is_exact = (
        abs(second) == 1
        or abs(first) == 1
        or (not (first % 1 or second % 1) and abs(product) < 2**53)
        or abs(math.frexp(first)[0]) == 0.5
        or abs(math.frexp(second)[0]) == 0.5
    )
    return product, 0.0 if is_exact else ROUNDOFF * abs(product)


def rounded(exact: Fraction) -> tuple[float, float]:
    """Return the nearest float, and a bound on its error."""
    nearest = float(exact)
    return nearest, 0.0 if nearest == exact else ROUNDOFF * abs(nearest)


def sum_up(*numbers: float) -> float:
    """Return the sum, rounded up."""
    total = math.fsum(numbers)
    is_short = math.isfinite(total) and math.fsum((*numbers, -total)) > 0
    return math.nextafter(total, math.inf) if is_short else total
