"""The quadratic part of an expression, in the form that bounds it best: products of pairs, or squares of forms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from globopt.general.builder import Builder
from globopt.general.forms import Form
from globopt.model import Array
from globopt.numerics import ROUNDOFF
from globopt.runtime import current

Pairs = dict[tuple[int, int], float]
"""The coefficients of products of two columns, i <= j."""

_RANK = 1e-11
"""With the diagonal scaled to one, an eigenvalue below this times the order is rounding."""
_LARGEST_BLOCK = 1000
"""A larger block would take a second to factorise, and its dense forms would swamp the LP."""
_STABLE_PIVOT = 0.1


class Squares(NamedTuple):
    """z'Qz = sum_k weights[k] * (forms[k]'z)^2, give or take sum_i errors[i] * z_i^2."""

    weights: Array
    forms: Array
    errors: Array


def quadratic(builder: Builder, pairs: Pairs, side: int) -> Form:
    """Return a sum of products. `side` is 1 if a lower value would be better, -1 if a higher one, and 0 if either."""
    total = Form()
    for columns, block in blocks(pairs):
        found = as_squares(builder, columns, block, side)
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
    place, Q = {column: at for at, column in enumerate(columns)}, np.zeros((size, size))
    for (i, j), weight in block.items():
        Q[place[i], place[j]] = Q[place[j], place[i]] = weight if i == j else weight / 2
    unit = np.sqrt(np.abs(Q.diagonal()))
    values, vectors = np.linalg.eigh(Q / unit / unit[:, None])
    falling, rising = int((values < -_RANK * size).sum()), int((values > _RANK * size).sum())
    concave = falling if side > 0 else rising if side < 0 else min(falling, rising)
    if concave and all(map(builder.is_binary, columns)):
        return None
    if not (falling and rising):
        return _paid(Q, *_factor(Q))
    return _paid(Q, values, vectors.T * unit) if 3 * concave <= size else None


def sum_of(builder: Builder, columns: list[int], squares: Squares) -> Form:
    """Return the squares as a form."""
    total = Form()
    for weight, row in zip(squares.weights.tolist(), squares.forms.tolist(), strict=True):
        total.add(builder.power(Form({j: c for j, c in zip(columns, row, strict=True) if c}), 2.0), weight)
    for column, error in zip(columns, squares.errors.tolist(), strict=True):
        total.add_term(builder.pair(column, column), 0.0, error)
    return total


def _factor(Q: Array) -> tuple[Array, Array]:
    """Return the weights and forms of a semidefinite Q's LDL factor. Pivots with few neighbours keep it sparse."""
    rest, scale, weights, forms = Q.copy(), np.abs(Q.diagonal()), [], []
    noise = 8 * len(Q) * ROUNDOFF * np.sqrt(np.outer(scale, scale))
    while (shares := np.abs(rest.diagonal()) / scale).max() > _RANK * len(Q):
        current().check()
        neighbours = np.where(shares >= _STABLE_PIVOT * shares.max(), np.count_nonzero(rest, axis=1), len(Q) + 1)
        pivot = neighbours.argmin()
        weights.append(rest[pivot, pivot])
        forms.append(rest[pivot] / rest[pivot, pivot])
        rest -= np.outer(rest[pivot], forms[-1])
        rest[np.abs(rest) <= noise] = rest[pivot] = rest[:, pivot] = 0.0
    return np.array(weights), np.array(forms)


def _paid(Q: Array, weights: Array, forms: Array) -> Squares:
    """Bound what the squares leave of Q, by 2 |z_i z_j| <= (u_i z_i)^2 / (u_i u_j) + (u_j z_j)^2 / (u_i u_j)."""
    precise = np.longdouble if len(Q) <= 100 else np.float64  # Extended precision has no fast matrix product.
    left = np.abs(Q - (forms.T.astype(precise) * weights) @ forms).astype(float)
    left += (len(Q) + 2) * float(np.finfo(precise).eps) * (np.abs(forms).T * np.abs(weights)) @ np.abs(forms)
    unit = np.sqrt(np.abs(Q.diagonal()))
    return Squares(weights, forms, (left @ (1 / unit)) * unit)
