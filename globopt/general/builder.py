"""A graph under construction: columns are added one operation at a time, and equal ones are shared."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from globopt.general.forms import ONE, Form, rounded, times
from globopt.general.functions import ATOM, NO_SHAPE, Kind, shape_of
from globopt.general.graph import Box, Graph, Role, Rows


class Builder:
    """Every operation takes forms and returns a form, whose true value is exactly that of the operation."""

    def __init__(self, lower: Sequence[float], upper: Sequence[float], integers: Sequence[int] = ()) -> None:
        self.size, self.lower, self.upper = len(lower), list(lower), list(upper)
        self.atoms: list[tuple] = [(Kind.VARIABLE, 0, 0, 0.0, 1.0, 0.0, *NO_SHAPE)] * self.size
        self.is_integer = [False] * self.size
        for column in integers:
            self.is_integer[column] = True
        self.rows: list[tuple[Form, float, float, Role]] = [(Form(), 0.0, 0.0, Role.COST)]
        self.roots = list(range(self.size))
        """For each column, the one earlier column that it is a function of, or else itself."""
        self._known: dict[tuple, int] = {}

    def set_cost(self, cost: Form) -> None:
        """Make a form the cost."""
        floor, ceiling = cost.sides(0.0, 0.0)
        self.rows[0] = cost, -ceiling, -floor, Role.COST

    def require(self, form: Form, lower: float, upper: float, role: Role = Role.CONSTRAINT) -> None:
        """Add the row lower <= form <= upper."""
        self.rows.append((form, *form.sides(lower, upper), role))

    def identify(self, form: Form, twin: Form) -> None:
        """Add the implied row that two forms with the same true value are equal."""
        difference = form.times(1.0).add(twin, -1.0)
        if len(difference.terms) > (ONE in difference.terms):
            self.require(difference, 0.0, 0.0, Role.IMPLIED)

    def finished(self) -> tuple[Graph, Box]:
        """Return the graph, and the ranges that were given."""
        graph = Graph(np.array(self.atoms, dtype=ATOM), np.array(self.is_integer), rows_of(self.rows))
        return graph, Box(np.array(self.lower, dtype=float), np.array(self.upper, dtype=float))

    # Columns.

    def add_column(
        self,
        kind: Kind,
        first: int,
        second: int,
        parameter: float = 0.0,
        scale: float = 1.0,
        offset: float = 0.0,
        *,
        is_integer: bool = False,
    ) -> int:
        """Return the column of an atom, which is added if it is new."""
        key = (kind, first, second, parameter, scale, offset)
        if (column := self._known.get(key)) is None:
            column = self._known[key] = len(self.atoms)
            shape = shape_of(kind, parameter)
            self.atoms.append((*key, *shape))
            self.lower.append(shape.least)
            self.upper.append(shape.most)
            self.is_integer.append(is_integer)
            is_univariate = kind >= Kind.PRODUCT and self.roots[first] == self.roots[second]
            self.roots.append(self.roots[first] if is_univariate else column)
        return column

    def argument_of(self, column: int) -> Form:
        """Return the argument of a function's column, as a new form."""
        _, first, _, _, scale, offset = self.atoms[column][:6]
        return Form({first: scale}).add_term(ONE, offset)

    def is_binary(self, column: int) -> bool:
        """Say whether a column is known to be 0 or 1."""
        return self.is_integer[column] and self.lower[column] > -1 and self.upper[column] < 2

    def column(self, form: Form) -> int:
        """Return a column that equals a form."""
        if len(form.terms) == 1 and (single := form.single()) and single[1] == 1:
            return single[0]
        key = (frozenset(form.terms.items()), frozenset(form.errors.items()))
        if (column := self._known.get(key)) is None:
            is_whole = not form.errors and all(
                not c % 1 and (j == ONE or self.is_integer[j]) for j, c in form.terms.items()
            )
            column = self.add_column(Kind.SUM, len(self.rows), 0, offset=form.constant, is_integer=is_whole)
            self.require(Form(form.terms | {column: -1.0}, form.errors), 0.0, 0.0, Role.DEFINITION)
            self._known[key] = column
            if len(roots := {self.roots[j] for j in form.columns()}) == 1:
                self.roots[column] = roots.pop()
        return column

    def scaled_column(self, form: Form) -> tuple[int, float]:
        """Return a column and the factor that makes it this form."""
        if (single := form.single()) and not single[2]:
            return single[:2]
        return self.column(form), 1.0

    def _argument(self, form: Form) -> tuple[int, float, float]:
        """Return (column, scale, offset). Parallel forms share a column where that is exact."""
        if single := form.single():
            return single
        if form.errors or not form.columns():
            return self.column(form), 1.0, 0.0
        terms = {column: c for column, c in form.terms.items() if column != ONE}
        scale = terms[min(terms)]
        if any(abs(c) != abs(scale) for c in terms.values()):
            scale = math.copysign(1.0, scale)
        return self.column(Form({column: c / scale for column, c in terms.items()})), scale, form.constant

    # Operations.

    def function(self, kind: Kind, form: Form, parameter: float = 0.0) -> Form:
        """Return a function of the table, of a form."""
        column, scale, offset = self._argument(form)
        is_whole = self.is_integer[column] and not (scale % 1 or offset % 1)
        is_whole &= kind == Kind.ABS or (kind == Kind.POWER and parameter > 0 and not parameter % 1)
        column = self.add_column(
            kind, column, column, parameter, scale, offset, is_integer=is_whole or kind >= Kind.STEP
        )
        return Form({column: 1.0})

    def power(self, form: Form, exponent: float) -> Form:
        """Return form ^ exponent."""
        if exponent in (0, 1):
            return form if exponent else Form({ONE: 1.0})
        if (single := form.single()) and not single[2]:
            column, scale, _ = single
            if scale == 1 and exponent > 0 and self.is_binary(column):
                return form
            if scale != 1 and not exponent % 1 and abs(exponent * math.log(abs(scale))) < 100:
                return self.power(Form({column: 1.0}), exponent).times(*rounded(Fraction(scale) ** int(exponent)))
        return self.function(Kind.POWER, form, exponent)

    def pair(self, first: int, second: int) -> int:
        """Return the column of the product of two others."""
        is_whole = self.is_integer[first] and self.is_integer[second]
        if first != second:
            return self.add_column(Kind.PRODUCT, min(first, second), max(first, second), is_integer=is_whole)
        if self.is_binary(first):
            return first
        return self.add_column(Kind.POWER, first, first, 2.0, is_integer=is_whole)

    def product(self, left: Form, right: Form) -> Form:
        """Return left * right, with each as one column."""
        (first, one), (second, other) = self.scaled_column(left), self.scaled_column(right)
        return Form().add_term(self.pair(first, second), *times(one, other))

    def expanded_product(self, left: Form, right: Form) -> Form:
        """Return left * right, multiplied out."""
        total = Form()
        for i in left.terms | left.errors:
            row = Form()
            for j in right.terms | right.errors:
                column = j if i == ONE else i if j == ONE else self.pair(i, j)
                row.add_term(column, right.terms.get(j, 0.0), right.errors.get(j, 0.0))
            total.add(row, left.terms.get(i, 0.0), left.errors.get(i, 0.0))
        return total

    def quotient(self, top: Form, bottom: Form) -> Form:
        """Return top / bottom."""
        if not top.columns():
            return self.power(bottom, -1.0).times(top.constant, top.errors.get(ONE, 0.0))
        if (above := top.single()) and (below := bottom.single()) and above[0] == below[0]:
            # (a z + b) / (c z + d) is a / c + (b - a d / c) / (c z + d), whose curvature shows.
            level = Fraction(above[1]) / Fraction(below[1])
            rest = rounded(Fraction(above[2]) - level * Fraction(below[2]))
            return self.power(bottom, -1.0).times(*rest).add_term(ONE, *rounded(level))
        (first, one), (second, other) = self.scaled_column(top), self.scaled_column(bottom)
        weight = (one, 0.0) if other == 1 else rounded(Fraction(one) / Fraction(other))
        return Form().add_term(self.add_column(Kind.QUOTIENT, first, second), *weight)

    def tree(self, kind: Kind, forms: Sequence[Form]) -> Form:
        """Return the largest of some forms, or their norm (Ben-Tal and Nemirovski, 2001), by pairs."""
        if len(forms) == 1:
            return forms[0]
        first, second = (
            self.column(self.tree(kind, half)) for half in (forms[: len(forms) // 2], forms[len(forms) // 2 :])
        )
        if first == second:
            second = self.column(Form({first: -1.0})) if kind == Kind.HYPOT else second
        return Form({first if first == second else self.add_column(kind, min(first, second), max(first, second)): 1.0})


def rows_of(listed: Sequence[tuple[Form, float, float, Role]]) -> Rows:
    """Return forms, with their sides and roles, in compressed rows. A form's constant must be in its sides already."""
    starts, columns, values, errors = [0], list[int](), list[float](), list[float]()
    for form, *_ in listed:
        terms, doubts = form.terms, form.errors
        used = sorted(form.columns())
        columns += used
        values += [terms.get(column, 0.0) for column in used]
        errors += [doubts.get(column, 0.0) for column in used] if doubts else [0.0] * len(used)
        starts.append(len(columns))
    _, lower, upper, roles = zip(*listed, strict=True)
    return Rows(
        np.array(starts),
        np.array(columns, dtype=np.int64),
        np.array(values, dtype=float),
        np.array(errors, dtype=float),
        np.array(lower, dtype=float),
        np.array(upper, dtype=float),
        np.array(roles, dtype=np.int64),
    )
