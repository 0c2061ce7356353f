"""Directions to try, from LPs over the recession cone, and their rounding to exact ones."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, islice

import numpy as np

from globopt.lp import LinearProgram
from globopt.model import Affine, Array, Expression, Polytope, Row, Term, matrix
from globopt.rays.along import Direction
from globopt.runtime import current

Form = dict[int, float]
"""The nonzero coefficients of a linear form."""

LEVEL = 1e-9
"""A form whose rate is below this share of its terms is meant to stay level: an LP's ray is no more exact."""

_LARGEST_CORRECTION = 10**6
"""Rounding moves an entry by at most one part in so many."""
_MOST_FORMS = 600
_MOST_EIGENVECTOR = 300
_FOLLOW_UPS = 3


def forms_in(expression: Expression) -> Iterator[Form]:
    """Yield the linear forms on whose motion the nonlinear part's growth hangs."""
    rows = defaultdict[int, Form](dict)
    for (i, j), weight in expression.quadratic.items():
        rows[i][j] = rows[j][i] = weight * (1 + (i == j))
    yield from rows.values()
    for atom in expression.atoms:
        for argument in atom.arguments:
            yield argument.linear
            yield from forms_in(argument)
        for a, b in islice(combinations(atom.arguments, 2), _MOST_FORMS) if atom.kind in ("min", "max") else ():
            yield a.times(1.0).add(b, -1.0).linear


def rounded(direction: Array, forms: Iterable[Form]) -> Direction:
    """Return a direction next to this one, along which those forms that are nearly level are exactly so.

    This is Gaussian elimination in whole numbers. Zero entries stay zero. A form that is nearly, but not exactly,
    a combination of those before it would leave no direction, and is passed over.
    """
    entries, pivots = direction.tolist(), list[tuple[int, dict[int, int]]]()
    whole = _whole({j: entry for j, entry in enumerate(entries) if entry})
    for form in forms:
        rates = [weight * entries[j] for j, weight in form.items()]
        if not any(rates) or abs(sum(rates)) > LEVEL * sum(map(abs, rates)):
            continue
        current().check()
        row = _whole({j: weight for j, weight in form.items() if j in whole})
        for column, pivot in pivots:
            if factor := row.get(column):
                row = {j: row.get(j, 0) * pivot[column] - factor * pivot.get(j, 0) for j in row.keys() | pivot.keys()}
                common = math.gcd(*row.values())
                row = {j: entry // common for j, entry in row.items() if entry}
        if moves := {j: entry * whole[j] for j, entry in row.items()}:
            column = max(moves, key=lambda j: abs(moves[j]))
            if _LARGEST_CORRECTION * abs(sum(moves.values())) <= abs(moves[column]):
                pivots.append((column, row))
    exact = {j: Fraction(entries[j]) for j in whole}
    for column, row in reversed(pivots):
        exact[column] = -sum((entry * exact[j] for j, entry in row.items() if j != column), Fraction()) / row[column]
    return {j: entry for j, entry in exact.items() if entry}


def _whole(form: Form) -> dict[int, int]:
    """Return a multiple with whole entries. The denominators are powers of two, so the largest is a common one."""
    ratios = {j: float(weight).as_integer_ratio() for j, weight in form.items()}
    common = max((denominator for _, denominator in ratios.values()), default=1)
    return {j: numerator * (common // denominator) for j, (numerator, denominator) in ratios.items()}


def recession_cone(polytope: Polytope) -> Polytope:
    """Return the directions in which a polytope has no end."""
    sides = (polytope.row_lower, polytope.row_upper, polytope.lower, polytope.upper)
    return Polytope(polytope.A, *(np.where(np.isinf(side), side, 0.0) for side in sides))


def candidates(polytope: Polytope, cost: Expression, rows: Sequence[Row]) -> Iterator[Array]:
    """Yield directions of the polytope along which the cost may fall and the nonlinear rows may hold.

    The first moves only variables that enter linearly. The others move one nonlinear form each, and are followed
    by those that the cost's slope far along them points to.
    """
    cone, size = recession_cone(polytope), polytope.size
    expressions, linear = [cost, *(row.expression for row in rows)], _dense(cost.linear, size)
    is_linear = np.ones(size, dtype=bool)
    is_linear[list(set().union(*(expression.nonlinear_variables() for expression in expressions)))] = False
    is_open, flat = cone.lower < cone.upper, polytope.with_bounds(*np.where(is_linear, [cone.lower, cone.upper], 0.0))
    if (is_open & is_linear & (linear != 0)).any():
        if rows:
            sides = np.array([(row.lower, row.upper) for row in rows]).T
            flat = flat.with_rows(_affine([row.expression for row in rows], size).A, *sides)
        if (ray := LinearProgram(recession_cone(flat), linear).solve().ray) is not None:
            yield ray
    if not len(moving := np.flatnonzero(is_open & ~is_linear).tolist()):
        return
    forms = [{j: 1.0} for j in moving] + [form for one in expressions for form in forms_in(one) if len(form) > 1]
    guesses = [_dense(form, size) for form in forms[:_MOST_FORMS] if is_open[list(form)].any()]
    if cost.quadratic and len(moving) <= _MOST_EIGENVECTOR:
        guesses.append(_most_concave(cost, moving, size))
    program = LinearProgram(cone)
    for slope in (linear, *guesses, *(-guess for guess in guesses)):
        yield -slope
        for _ in range(_FOLLOW_UPS):
            program.set_cost(slope)
            if (ray := program.solve().ray) is None:
                break
            yield ray
            slope = _far_slope(cost, ray)


def _dense(form: Form, size: int) -> Array:
    vector = np.zeros(size)
    vector[list(form)] = list(form.values())
    return vector


def _affine(expressions: Sequence[Expression], size: int) -> Affine:
    entries = [(i, j, weight) for i, one in enumerate(expressions) for j, weight in one.linear.items()]
    listed = {key: [entry[at] for entry in entries] for at, key in enumerate(("row", "col", "data"))}
    return Affine(matrix(listed | {"shape": (len(expressions), size)}, size, "rows"), np.zeros(len(expressions)))


def _most_concave(cost: Expression, moving: list[int], size: int) -> Array:
    Q = np.array([[cost.quadratic.get((i, j), 0.0) for j in moving] for i in moving])
    return _dense(dict(zip(moving, np.linalg.eigh(Q + Q.T)[1][:, 0], strict=True)), size)


def _far_slope(cost: Expression, ray: Array) -> Array:
    """Return the gradient far along a ray, of the quadratic part or else of the parts that grow linearly."""
    slope = np.zeros(len(ray))
    for (i, j), weight in cost.quadratic.items():
        slope[i] += weight * ray[j]
        slope[j] += weight * ray[i]
    if slope.any():
        return slope
    slope = _dense(cost.linear, len(ray))
    for atom, weight in cost.atoms.items():
        if atom.kind in ("abs", "min", "max", "norm"):
            slope += Term(atom.kind, _affine(atom.arguments, len(ray)), np.array([weight])).gradient(ray)
    return slope
