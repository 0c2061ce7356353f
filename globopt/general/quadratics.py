"""The quadratic part of an expression, in the form that bounds it best: products of pairs, or squares of forms."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from globopt.general.builder import Builder
from globopt.general.forms import ONE, Form, times
from globopt.general.functions import Kind
from globopt.general.graph import Role
from globopt.model import Array, Expression
from globopt.numerics import ROUNDOFF
from globopt.runtime import current

Pairs = dict[tuple[int, int], float]
"""The coefficients of products of two columns, i <= j."""

_RANK = 2e-15
"""With the diagonal scaled to one, an eigenvalue below this times the order is rounding."""
_LARGEST_BLOCK = 1000
"""A larger block would take a second to factorise, and its dense forms would swamp the LP."""
_LARGEST_CONE = 30
_STABLE_PIVOT, _LEAST_PIVOT = 0.1, 1e-13


class Squares(NamedTuple):
    """z'Qz = sum_k weights[k] * (forms[k]'z)^2, give or take sum_i errors[i] * z_i^2."""

    weights: Array
    forms: Array
    errors: Array


def quadratic(builder: Builder, pairs: Pairs, side: int, linear: Form) -> Form:
    """Return a sum of products, with the terms that it takes out of `linear`.

    `side` is 1 if a lower value would be better, -1 if a higher one, and 0 if either.
    """
    total = Form()
    for columns, block in blocks(pairs):
        found = as_squares(builder, columns, block, side)
        if bowl := _completed(builder, columns, block, found, side, linear):
            total.add(bowl)
            continue
        if found is None or not (side * found.weights > 0).all():
            products = Form()
            for (i, j), weight in block.items():
                products.add_term(builder.pair(i, j), weight)
            total.add(products)
            if found is not None:
                builder.identify(products, sum_of(builder, columns, found))
        else:
            total.add(sum_of(builder, columns, found))
    return total


def _completed(
    builder: Builder, columns: list[int], block: Pairs, found: Squares | None, side: int, linear: Form
) -> Form | None:
    """Return a convex block with its linear terms as one column, if those fall along an infinite range.

    Only the completed squares then show propagation that the block's level sets are bounded.
    """
    if found is None and len(columns) == 1:
        found = Squares(np.array(list(block.values())), np.ones((1, 1)), np.zeros(1))
    if found is None or abs((signs := np.sign(found.weights)).sum()) < len(signs) or side * signs[0] < 0:
        return None
    slopes = {j: linear.terms[j] for j in columns if j in linear.terms and j not in linear.errors}
    if not any(math.isinf((builder.upper if c * signs[0] < 0 else builder.lower)[j]) for j, c in slopes.items()):
        return None
    along = np.array([linear.terms.pop(j) if j in slopes else 0.0 for j in columns])
    unit, roots = np.sqrt(np.abs(found.weights) @ found.forms**2), np.sqrt(np.abs(found.weights))
    scaled = np.linalg.lstsq(roots * (found.forms / unit).T, along / unit, rcond=None)[0]
    shifts = signs * scaled / (2 * roots)
    plain, rest = sum_of(builder, columns, found), Form(slopes)
    bowl = Form({builder.column(plain.times(1.0).add(rest)): 1.0})
    completed = Form({}, dict(plain.errors))
    for weight, row, shift in zip(found.weights.tolist(), found.forms.tolist(), shifts.tolist(), strict=True):
        form = Form({j: c for j, c in zip(columns, row, strict=True) if c})
        completed.add(builder.power(form.times(1.0).add_term(ONE, shift), 2.0), weight)
        rest.add(form.times(2.0).add_term(ONE, shift), *times(-weight, shift))  # (t + s)^2 = t^2 + s (2 t + s).
    for j, size in zip(columns, (unit * np.abs(scaled).sum()).tolist(), strict=True):
        if abs(rest.terms.get(j, 0.0)) < 100 * len(columns) * ROUNDOFF * size:
            rest.add_term(j, 0.0, abs(rest.terms.pop(j, 0.0)))
    builder.identify(bowl, completed.add(rest))
    return bowl


def blocks(pairs: Pairs) -> Iterator[tuple[list[int], Pairs]]:
    """Yield each set of columns that products couple, directly or through others, with its products."""
    leaders: dict[int, int] = {}

    def leader(column: int) -> int:
        while (above := leaders.setdefault(column, column)) != column:
            leaders[column] = column = leaders[above]
        return column

    for i, j in pairs:
        leaders[leader(i)] = leader(j)
    groups: dict[int, Pairs] = {}
    for pair, weight in pairs.items():
        groups.setdefault(leader(pair[0]), {})[pair] = weight
    for block in groups.values():
        yield sorted({column for pair in block for column in pair}), block


def as_squares(builder: Builder, columns: list[int], block: Pairs, side: int) -> Squares | None:
    """Return a block as squares if it is semidefinite, or if few of its eigenvalues make it nonconvex."""
    size = len(columns)
    if not 1 < size <= _LARGEST_BLOCK or not all((column, column) in block for column in columns):
        return None
    current().check()
    Q = _matrix(columns, block)
    unit = np.sqrt(np.abs(Q.diagonal()))
    values, vectors = np.linalg.eigh(Q / unit / unit[:, None])
    falling, rising = int((values < -_RANK * size).sum()), int((values > _RANK * size).sum())
    concave = falling if side > 0 else rising if side < 0 else min(falling, rising)
    if concave and all(map(builder.is_binary, columns)):
        return None
    if not (falling and rising):
        return _paid(Q, *_factor(Q)) if not concave or size > 2 or falling + rising < size else None
    return _paid(Q, values, vectors.T * unit) if 3 * concave <= size else None


def sum_of(builder: Builder, columns: list[int], squares: Squares) -> Form:
    """Return the squares as a form."""
    total = Form()
    for weight, row in zip(squares.weights.tolist(), squares.forms.tolist(), strict=True):
        form = Form({j: c for j, c in zip(columns, row, strict=True) if c})
        total.add(builder.power(form, 2.0) if form.columns() else builder.expanded_product(form, form), weight)
    for column, error in zip(columns, squares.errors.tolist(), strict=True):
        total.add_term(ONE if column == ONE else builder.pair(column, column), 0.0, error)
    return total


def fewer_squares(bases: list[Expression], weights: list[float]) -> tuple[list[int], Squares] | None:
    """Return a sum of many squares of affine expressions in few variables as one square for each variable."""
    columns = [*sorted({j for base in bases for j in base.linear}), ONE]
    if len(bases) < 2 * len(columns) or len(columns) > _LARGEST_BLOCK:
        return None
    A = np.array([[*(base.linear.get(j, 0.0) for j in columns[:-1]), base.constant] for base in bases])
    R, precise = np.asarray(np.linalg.qr(A * np.sqrt(weights)[:, None], mode="r")), A.astype(np.longdouble)
    doubts = (len(A) + 2) * float(np.finfo(np.longdouble).eps) * (np.abs(A).T * weights) @ np.abs(A)
    return columns, _paid((precise.T * weights) @ precise, np.ones(len(R)), R, doubts)


def add_cone(builder: Builder, pairs: Pairs, side: int, constant: Form) -> None:
    """For side * (z'Qz + constant) <= 0, add the implied row |u| <= v if that is |u|^2 <= v^2 with v >= 0.

    It is then a second-order cone, as x^2 <= y z is, and tangents alone describe it.
    """
    columns, level = sorted({column for pair in pairs for column in pair}), side * constant.constant
    if not 1 < len(columns) <= _LARGEST_CONE or level < 0 or constant.errors:
        return
    Q = side * _matrix(columns, pairs)
    values, vectors = np.linalg.eigh(Q)
    values[np.abs(values) < len(Q) * _RANK * np.abs(values).max()] = 0.0
    axis = vectors[:, 0] * np.sign(vectors[:, 0].sum())
    axis[np.abs(axis) < _RANK] = 0.0
    if (
        values[0] >= 0
        or values[1] < 0
        or any(c < 0 or (c and builder.lower[j] < 0) for j, c in zip(columns, axis, strict=True))
    ):
        return
    vectors[:, 0], vectors[np.abs(vectors) < _RANK] = axis, 0.0
    forms = (vectors * np.sqrt(np.abs(values))).T[values != 0]
    errors = _paid(Q, np.sign(values[values != 0]), forms).errors
    if (errors > 1e3 * len(Q) * ROUNDOFF * (forms**2).sum(axis=0)).any():
        return  # More than rounding was dropped, and along an infinite range nothing would pay for it.
    ceiling, *parts = (Form({j: c for j, c in zip(columns, row, strict=True) if c}) for row in forms.tolist())
    parts += [Form({ONE: math.sqrt(level) * (1 - 2 * ROUNDOFF)})] * (level > 0)
    if len(parts) > 1:
        ceiling.errors = dict(zip(columns, np.sqrt(errors).tolist(), strict=True))
        builder.require(builder.tree(Kind.HYPOT, parts).add(ceiling, -1.0), -math.inf, 0.0, Role.IMPLIED)


def _matrix(columns: list[int], pairs: Pairs) -> Array:
    place, Q = {column: at for at, column in enumerate(columns)}, np.zeros((len(columns), len(columns)))
    for (i, j), weight in pairs.items():
        Q[place[i], place[j]] = Q[place[j], place[i]] = weight if i == j else weight / 2
    return Q


def _factor(Q: Array) -> tuple[Array, Array]:
    """Return the weights and forms of a semidefinite Q's LDL factor. Pivots with few neighbours keep it sparse."""
    rest, scale, weights, forms = Q.copy(), np.abs(Q.diagonal()), [], []
    noise = 8 * len(Q) * ROUNDOFF * np.sqrt(np.outer(scale, scale))
    while (shares := np.abs(rest.diagonal()) / scale).max() > _LEAST_PIVOT * len(Q):
        current().check()
        neighbours = np.where(shares >= _STABLE_PIVOT * shares.max(), np.count_nonzero(rest, axis=1), len(Q) + 1)
        pivot = neighbours.argmin()
        weights.append(rest[pivot, pivot])
        forms.append(rest[pivot] / rest[pivot, pivot])
        rest -= np.outer(rest[pivot], forms[-1])
        rest[np.abs(rest) <= noise] = rest[pivot] = rest[:, pivot] = 0.0
    return np.array(weights), np.array(forms)


def _paid(Q: Array, weights: Array, forms: Array, doubts: Array | float = 0.0) -> Squares:
    """Bound what the squares leave of Q, by 2 |z_i z_j| <= (u_i z_i)^2 / (u_i u_j) + (u_j z_j)^2 / (u_i u_j)."""
    precise = np.longdouble if len(Q) <= 100 else np.float64  # Extended precision has no fast matrix product.
    left = np.abs(Q - (forms.T.astype(precise) * weights) @ forms).astype(float) + doubts
    left += (len(Q) + 2) * float(np.finfo(precise).eps) * (np.abs(forms).T * np.abs(weights)) @ np.abs(forms)
    unit = np.sqrt(np.abs(weights) @ forms**2).clip(min=1e-100)
    return Squares(weights, forms, (left @ (1 / unit)) * unit)
