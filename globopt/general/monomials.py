"""The terms of signomials: products of powers of positive variables."""

import math
from typing import NamedTuple

from globopt.general.builder import Builder
from globopt.general.forms import ONE, Form
from globopt.general.functions import Kind
from globopt.general.graph import Role
from globopt.model import Array
from globopt.numerics import FUNCTION_ERROR, STEEP

_WORTH_A_CUT = 1e-9


class Monomial(NamedTuple):
    """A column that equals prod_j z_j ^ exponents[j], and is convex if `sign` is 1 and concave if it is -1."""

    column: int
    exponents: dict[int, float]
    sign: float

    def cut(self, z: Array, is_wanted: bool = False) -> tuple[Form, float] | None:
        """Return the tangent at z as form >= side, if z is on its wrong side or the tangent is wanted anyway."""
        at = {j: max(float(z[j]), 1e-6) if z[j] <= 0 else float(z[j]) for j in self.exponents}
        logs = [p * math.log(at[j]) for j, p in self.exponents.items()]
        if max(map(abs, logs)) > 100:
            return None
        value, sign = math.exp(math.fsum(logs)), self.sign
        share = FUNCTION_ERROR * (4 + 2 * sum(map(abs, logs)))
        slopes = {j: -sign * p * value / at[j] for j, p in self.exponents.items()}
        side = sign * value * (1 - math.fsum(self.exponents.values()))
        side -= share * value * (1 + sum(map(abs, self.exponents.values())))
        violation = side - sign * z[self.column] - sum(slope * z[j] for j, slope in slopes.items())
        if not (is_wanted or violation > _WORTH_A_CUT * value) or max(map(abs, slopes.values())) > STEEP:
            return None
        return Form(slopes | {self.column: sign}, {j: share * abs(slope) for j, slope in slopes.items()}), side


def add_monomials(builder: Builder) -> list[Monomial]:
    """Add the implied row log w = sum_j p_j log z_j for each term of a signomial. Return the convex and concave ones.

    That row bounds a long product in one step, where products of pairs lose at each (Maranas and Floudas, 1997).
    """
    powers = {j: Form({j: 1.0}) for j in range(builder.size) if builder.lower[j] >= 0 and not builder.is_binary(j)}
    inner = set[int]()
    for column in range(builder.size, len(builder.atoms)):
        kind, first, second, exponent, scale, offset = builder.atoms[column][:6]
        if kind == Kind.POWER and first in powers and (scale, offset) == (1, 0):
            powers[column] = powers[first].times(exponent)
        elif (kind == Kind.PRODUCT or kind == Kind.QUOTIENT) and first in powers and second in powers:
            powers[column] = powers[first].times(1.0).add(powers[second], 1.0 if kind == Kind.PRODUCT else -1.0)
            inner.update((first, second))
    _clear_denominators(builder, powers)
    found = []
    for column, form in powers.items():
        exponents = list(form.terms.values())
        if column in inner or len(exponents) < 2 or exponents == [1, 1]:
            continue
        if not form.errors and (sign := _curvature(exponents)):
            found.append(Monomial(column, form.terms, sign))
        if all(builder.lower[j] > 0 for j in form.columns()):
            logarithms = Form()
            for j, exponent in form.terms.items():
                logarithms.add(builder.function(Kind.LOG, Form({j: 1.0})), exponent, form.errors.get(j, 0.0))
            builder.identify(builder.function(Kind.LOG, Form({column: 1.0})), logarithms)
    return found


def _clear_denominators(builder: Builder, powers: dict[int, Form]) -> None:
    """Add each signomial constraint times its common denominator, if that leaves it quadratic."""
    for form, lower, upper, role in list(builder.rows):
        columns = [j for j in form.terms if j != ONE]
        if (
            role != Role.CONSTRAINT
            or max(columns, default=0) < builder.size
            or not powers.keys() >= set(form.columns())
        ):
            continue
        exponents = [powers[j].terms for j in columns]
        common = {
            j: max(-term.get(j, 0.0) for term in exponents) for term in exponents for j, p in term.items() if p < 0
        }
        cleared = [Form(dict(term)).add(Form(common)).terms for term in (*exponents, {})]
        is_quadratic = all(sum(term.values()) <= 2 and all(p in (1, 2) for p in term.values()) for term in cleared)
        if common and is_quadratic and not any(powers[j].errors for j in columns):
            factors = [[j for j, p in term.items() for _ in range(int(p))] for term in cleared]
            *terms, denominator = (builder.pair(*js) if len(js) == 2 else js[0] if js else ONE for js in factors)
            body = Form()
            for j, term in zip(columns, terms, strict=True):
                body.add_term(term, form.terms[j], form.errors.get(j, 0.0))
            for side, sign in ((lower, 1.0), (upper, -1.0)) if form.errors.keys() <= form.terms.keys() else ():
                if math.isfinite(side):
                    builder.require(body.times(sign).add_term(denominator, -sign * side), 0.0, math.inf, Role.IMPLIED)


def _curvature(exponents: list[float]) -> float:
    rising, excess = sum(p > 0 for p in exponents), math.fsum([*exponents, -1.0])
    if rising == len(exponents):
        return -1.0 if excess <= 0 else 0.0
    return 1.0 if not rising or (rising == 1 and excess >= 0) else 0.0
