"""From a model's expressions to the columns and rows of a graph (McCormick, 1976; Smith and Pantelides, 1999)."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import reduce

import numpy as np

from globopt.errors import Unfit
from globopt.general.builder import Builder
from globopt.general.centring import centred, centres_of
from globopt.general.forms import ONE, Form, times
from globopt.general.functions import Kind
from globopt.general.monomials import add_monomials
from globopt.general.poles import confine_divisors
from globopt.general.products import add_row_products
from globopt.general.quadratics import Pairs, add_cone, fewer_squares, quadratic, sum_of
from globopt.model import CHARGE_THRESHOLD, Atom, Expression, Model
from globopt.runtime import current

_INCREASING = ("exp", "log", "sqrt", "max", "min", "sinh", "tanh", "arctan", "arcsinh", "erf", "floor", "ceil")
_FEW_SQUARES = 8
_MOST_EXPANDED = 13
_LAST_DIGITS = 1e-13
_REWARD_LEVEL = 1.001 * CHARGE_THRESHOLD
"""Where a fixed charge starts if it may be welcome: at the threshold itself it would not be granted."""


class Lifting(Builder):
    """Gives each nonlinear piece a column of its own.

    A `side` is 1 where a lower value would be better, -1 where a higher one, and 0 where either might.
    It only chooses between equivalent forms, so a wrong side can weaken a bound but not falsify it.
    """

    def __init__(self, model: Model, centres: dict[int, float] | None = None) -> None:
        super().__init__(model.lower, model.upper, sorted(model.integers))
        self.centres = centres or centres_of(np.array(model.lower), np.array(model.upper))
        self._done: dict[tuple[Expression | Atom, int], Form] = {}
        sign, run = 1 if model.sense == "min" else -1, current()
        self.set_cost(self.expression(model.objective, sign, is_outermost=True).times(sign))
        for row in model.rows:
            side = (row.lower == -math.inf) - (row.upper == math.inf)
            if not row.expression.is_affine:
                run.check()
            # A lone product that must vanish keeps its factors, to be branched on.
            is_lone = row.expression.pieces == 1 and 0 in (row.lower, row.upper)
            self.require(self.expression(row.expression, side, is_outermost=not is_lone), row.lower, row.upper)
            if side and row.expression.quadratic and not (row.expression.linear or row.expression.atoms):
                limit = row.upper if side > 0 else row.lower
                add_cone(
                    self, row.expression.quadratic, side, Form({ONE: row.expression.constant}).add_term(ONE, -limit)
                )
        confine_divisors(self)
        add_row_products(self)
        self.monomials = add_monomials(self)

    def expression(self, expression: Expression, side: int, is_outermost: bool = False) -> Form:
        """Return an expression as a form. In a row's own expression, products with a variable are multiplied out."""
        total = Form({j: weight for j, weight in expression.linear.items() if weight})
        if expression.constant:
            total.terms[ONE] = expression.constant
        if expression.is_affine:
            return total
        pairs, errors, atoms = dict(expression.quadratic), Pairs(), expression.atoms
        if len(atoms) > _FEW_SQUARES:
            squares = {a: w for a, w in atoms.items() if a.exponent == 2 and side * w > 0 and a.arguments[0].is_affine}
            if fewer := fewer_squares([a.arguments[0] for a in squares], [side * w for w in squares.values()]):
                total.add(sum_of(self, *fewer), side)
                atoms = {atom: weight for atom, weight in atoms.items() if atom not in squares}
        for atom, weight in atoms.items():
            if is_outermost and (factors := _variable_times_affine(atom)):
                _multiply_out(*factors, weight, total, pairs, errors)
            else:
                total.add(self._atom(atom, side if weight > 0 else -side), weight)
        if pairs:
            pairs = centred(self, pairs, total, self.centres) if self.centres else pairs
            total.add(quadratic(self, pairs, side, total))
        for (i, j), error in errors.items():
            total.add_term(self.pair(i, j), 0.0, error)
        return self._with_curves(total) if atoms else total

    def _with_curves(self, form: Form) -> Form:
        """Gather the terms that are functions of the same column into a sum of their own, to be bounded as a curve."""
        groups = defaultdict[int, list[int]](list)
        for column in form.terms:
            if column != ONE and not self.is_binary(self.roots[column]):
                groups[self.roots[column]].append(column)
        for root, columns in groups.items():
            if len(columns) - (root in columns) > 1:
                errors = {j: form.errors.pop(j) for j in columns if j in form.errors}
                curve = Form({j: form.terms.pop(j) for j in columns}, errors)
                form.add_term(column := self.column(curve), 1.0)
                if self.upper[root] - self.lower[root] == math.inf:
                    self._add_horner(column, curve, root)
        return form

    def _add_horner(self, column: int, curve: Form, root: int) -> None:
        """Far out on an infinite range, only Horner's form shows that a sum's highest power prevails."""
        coefficients = defaultdict[float, Form](Form)
        for j, weight in curve.terms.items():
            kind, first, _, exponent, scale, offset = (
                (Kind.POWER, j, j, 1.0, 1.0, 0.0) if j == root else self.atoms[j][:6]
            )
            is_plain, term = (scale, offset) == (1, 0), Form({ONE: weight}, {ONE: curve.errors.get(j, 0.0)})
            if (
                (kind, first) != (Kind.POWER, root)
                or exponent < 0
                or not (is_plain or exponent in range(_MOST_EXPANDED))
            ):
                return
            for power in [exponent] if is_plain else range(int(exponent) + 1):
                factors = [] if is_plain else [math.comb(int(exponent), int(power)), *[scale] * int(power)]
                factors += [] if is_plain else [offset] * int(exponent - power)
                coefficients[power].add(reduce(Form.times, factors, term))
        if any(Fraction(a) - Fraction(b) != a - b for a in coefficients for b in coefficients):
            return  # The steps between these exponents would be rounded.
        nested, constant, falling = Form(), coefficients.pop(0.0, Form()), sorted(coefficients, reverse=True)
        for power, following in zip(falling, [*falling[1:], 0.0], strict=True):
            nested.add(coefficients[power])
            factor = self.power(Form({root: 1.0}), float(power - following))
            nested = self.product(nested, factor) if nested.columns() else self.expanded_product(nested, factor)
        self.identify(Form({column: 1.0}), nested.add(constant))

    def _atom(self, atom: Atom, side: int) -> Form:
        if (found := self._done.get((atom, side))) is None:
            found = self._done[atom, side] = self._new_atom(atom, side)
        return found

    def _new_atom(self, atom: Atom, side: int) -> Form:
        kind = atom.kind
        rises = kind in _INCREASING or (kind == "power" and atom.exponent > 0 and atom.exponent % 2 != 0)
        parts = [self.expression(argument, side if rises else 0) for argument in atom.arguments]
        match kind:
            case "product":
                return self._product(parts)
            case "ratio":
                return self._ratio(*parts)
            case "power" | "sqrt":
                return self.power(parts[0], 0.5 if kind == "sqrt" else atom.exponent)
            case "max":
                return self.tree(Kind.MAX, parts)
            case "min":
                return self.tree(Kind.MAX, [part.times(-1.0) for part in parts]).times(-1.0)
            case "norm":
                return self._norm(parts, side)
            case "log":
                return self._logarithm(parts[0])
            case "erfc":
                return Form({ONE: 1.0}).add(self.function(Kind.ERF, parts[0]), -1.0)
            case "ceil":
                return self.function(Kind.FLOOR, parts[0].times(-1.0)).times(-1.0)
            case "fixed-charge":
                # An argument that is zero but for the rounding of its own data is not charged.
                noise = min(_LAST_DIGITS * abs(parts[0].constant), CHARGE_THRESHOLD / 2)
                return self.function(Kind.STEP, parts[0], noise if side > 0 else _REWARD_LEVEL)
        if Kind.__members__.get(kind.upper(), Kind.VARIABLE) <= Kind.POWER:
            raise Unfit(f"the function {kind} is not supported")
        return self.function(Kind[kind.upper()], parts[0])

    def _norm(self, parts: list[Form], side: int) -> Form:
        if len(parts) == 1:
            return self.function(Kind.ABS, parts[0])
        if side >= 0:
            return self.tree(Kind.HYPOT, parts)
        squares = Form()
        for part in parts:
            squares.add(self.power(part, 2.0) if part.columns() else self.expanded_product(part, part))
        return self.power(squares, 0.5)

    def _logarithm(self, form: Form) -> Form:
        """With w = log(sum_k c_k exp(t_k)), the row sum_k c_k exp(t_k - w) = 1 shows that w is convex."""
        found = self.function(Kind.LOG, form)
        columns = form.columns()
        is_sum_of_exponentials = all(self.atoms[column][0] == Kind.EXP for column in columns)
        if is_sum_of_exponentials and columns and not form.errors and min(form.terms.values()) > 0:
            shares = Form()
            for column, weight in form.terms.items():
                exponent = Form() if column == ONE else self.argument_of(column)
                shares.add(self.function(Kind.EXP, exponent.add(found, -1.0)), weight)
            self.identify(shares, Form({ONE: 1.0}))
        return found

    def _product(self, parts: list[Form]) -> Form:
        """Multiply the factors in a fixed order, with equal ones gathered into powers."""
        for rewrite in (self._entropy, self._perspective) if len(parts) == 2 else ():
            if found := rewrite(*parts) or rewrite(*parts[::-1]):
                return found
        if len(parts) == 2 and (one := parts[0].single()) and (other := parts[1].single()) and one[0] == other[0]:
            return self.expanded_product(*parts)
        weight, powers = Form({ONE: 1.0}), Counter[int]()
        for part in parts:
            column, scale = self.scaled_column(part)
            weight = weight.times(scale)
            self._gather(column, 1, powers)
        if len(exponentials := [column for column in powers if self.atoms[column][0] == Kind.EXP]) > 1:
            exponent = Form()
            for column in exponentials:
                exponent.add(self.argument_of(column), powers.pop(column))
            powers[self.column(self.function(Kind.EXP, exponent))] = 1
        first, *others = (self.power(Form({column: 1.0}), float(count)) for column, count in sorted(powers.items()))
        for factor in others:
            first = self.product(first, factor)
        return first.times(weight.constant, weight.errors.get(ONE, 0.0))

    def _gather(self, column: int, count: int, powers: Counter[int]) -> None:
        kind, first, second, exponent, scale, offset, *_ = self.atoms[column]
        if kind == Kind.PRODUCT:
            self._gather(first, count, powers)
            self._gather(second, count, powers)
        elif kind == Kind.POWER and exponent > 0 and not exponent % 1 and (scale, offset) == (1, 0):
            self._gather(first, count * int(exponent), powers)
        else:
            powers[column] += count

    def _entropy(self, outer: Form, inner: Form) -> Form | None:
        """Write x log x, and x log(x / y) or x (log x - log y) as y (x / y) log(x / y), so that they are convex."""
        logarithms = [j for j in inner.columns() if self.atoms[j][0] == Kind.LOG]
        if not logarithms or inner.errors or not outer.columns():
            return None
        x, scale = self.scaled_column(outer)
        under = {j: self.column(self.argument_of(j)) for j in logarithms}
        rest, total = inner.times(1.0), Form()
        for own in (j for j in logarithms if j in rest.terms):
            kind, top, bottom = self.atoms[ratio := under[own]][:3]
            if under[own] == x:
                bottom = next((under[j] for j in logarithms if rest.terms.get(j) == -inner.terms[own]), -1)
                ratio = x if bottom < 0 else self.add_column(Kind.QUOTIENT, x, bottom)
                rest.terms = {j: c for j, c in rest.terms.items() if under.get(j) != bottom or c != -inner.terms[own]}
            elif (kind, top) != (Kind.QUOTIENT, x):
                continue
            entropy = self.function(Kind.XLOGX, Form({ratio: 1.0}))
            entropy = entropy if bottom < 0 else self.product(Form({bottom: 1.0}), entropy)
            total.add(entropy, *times(rest.terms.pop(own), scale))
        if not total.terms:
            return None
        constant = rest.terms.pop(ONE, 0.0)
        total.add(outer, constant)
        return total.add(self.product(outer, rest)) if rest.terms else total

    def _perspective(self, outer: Form, inner: Form) -> Form | None:
        """Multiply y * (x / y + f(x / y) + ...) out. The estimators know that y f(x / y) curves as f does."""
        quotients = {column: self._quotient_under(column) for column in inner.columns()}
        if inner.errors or all(found is None for found in quotients.values()):
            return None
        y, scale = self.scaled_column(outer)
        if not any(found is not None and self.atoms[found][2] == y for found in quotients.values()):
            return None
        total = Form()
        for column, weight in inner.terms.items():
            cancels = column != ONE and quotients[column] == column and self.atoms[column][2] == y
            term = y if column == ONE else self.atoms[column][1] if cancels else self.pair(y, column)
            total.add_term(term, *times(weight, scale))
        return total

    def _quotient_under(self, column: int) -> int | None:
        """Return the column if it is a quotient, or its argument if it is a function of one."""
        kind, first, *_ = self.atoms[column]
        column = first if kind >= Kind.POWER else column
        return column if self.atoms[column][0] == Kind.QUOTIENT else None

    def _ratio(self, top: Form, bottom: Form) -> Form:
        """A sum of squares over y is also the sum of the y (x / y)^2, each of which is convex."""
        found, columns = self.quotient(top, bottom), top.columns()
        is_squares = all(self.atoms[column][0] == Kind.POWER and self.atoms[column][3] == 2 for column in columns)
        if columns and is_squares and not top.errors and min(top.terms.values()) > 0:
            y, total = Form({self.column(bottom): 1.0}), Form()
            for column, weight in top.terms.items():
                if column == ONE:
                    total.add(self.power(y, -1.0), weight)
                else:
                    total.add(self.product(y, self.power(self.quotient(self.argument_of(column), y), 2.0)), weight)
            self.identify(found, total)
        return found


def _variable_times_affine(atom: Atom) -> tuple[Expression, Expression] | None:
    """Return the factors of a product of a multiple of one variable and an affine expression, in that order."""
    if atom.kind == "product" and len(atom.arguments) == 2 and all(part.is_affine for part in atom.arguments):
        for first, second in (atom.arguments, atom.arguments[::-1]):
            if len(first.linear) == 1 and not first.constant:
                return first, second
    return None


def _multiply_out(
    single: Expression, affine: Expression, weight: float, linear: Form, pairs: Pairs, errors: Pairs
) -> None:
    ((i, scale),) = single.linear.items()
    row = Form(affine.linear | {ONE: affine.constant}).times(*times(scale, weight))
    for j, coefficient in row.terms.items():
        if j == ONE:
            linear.add_term(i, coefficient, row.errors.get(j, 0.0))
            continue
        key = (min(i, j), max(i, j))
        merged = Form({0: pairs.pop(key, 0.0)}).add_term(0, coefficient, row.errors.get(j, 0.0))
        if merged.terms:
            pairs[key] = merged.terms[0]
        if merged.errors:
            errors[key] = errors.get(key, 0.0) + merged.errors[0]
