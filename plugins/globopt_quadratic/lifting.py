"""Which products get a column of the linear program, and which inequalities in them are worth looking for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from globopt.errors import Unfit
from globopt.model import Array
from globopt.runtime import current
from globopt_quadratic.forms import Forms

PRODUCT, EQUATION, TRIANGLE, TANGENT = range(4)
"""The kinds of cut. A cut is a row (kind, a, b, c) that names factors, so it has a meaning in every box."""

MAX_ENTRIES = 50_000_000
_MAX_SOURCES = 400
_MAX_TRIANGLE_VARIABLES = 60
_SMALL_BLOCK = 30
_DENSE_BLOCK = 70
_MAX_CHOLESKY_BLOCK = 1000


class Lifting(NamedTuple):
    """The columns are the variables, then the products. Slot 0 stands for 1, and slot s for `variables[s - 1]`.

    A factor is an affine function of the slots. Numbers 2s - 2 and 2s - 1 are t and 1 - t for slot s; then
    come the slacks of `sources`, and last the `directions`, which have no sign and are only ever squared.
    """

    variables: Array
    slots: Array
    """For each variable its slot, 0 if it is in no product."""
    table: Array
    """For two slots, the column of their product, or -1."""
    products: Array
    """The two variables of each product, as two rows. The problem's own products come first."""
    columns: Array
    """For each term of the forms, its column; -1 for a product with a fixed variable."""
    sources: Array
    """A linear row, and 1 for its ceiling or -1 for its floor."""
    directions: Array
    pairs: Array
    """(kind, a, b) for two factors whose product has all its columns."""
    triples: Array
    """Three slots whose products all have columns."""


def lifting_of(forms: Forms, lower: Array, upper: Array) -> Lifting:
    """Plan the linear programs for all boxes within this one."""
    size, is_product = len(lower), forms.products_in(lower, upper)
    variables = forms.variables_of(is_product, size).nonzero()[0]
    slots, count = np.zeros(size, np.int64), len(variables)
    slots[variables] = np.arange(1, count + 1)
    _check_size(len(forms.constants) + 4 * count, size)
    left, right = slots[forms.first[is_product]] - 1, slots[forms.second[is_product]] - 1
    own = np.zeros((count, count), dtype=bool)
    own[left, right] = own[right, left] = True

    rows = forms.rows()
    widths = (upper - lower)[variables]
    directions = _directions(forms, rows[is_product], left, right, forms.values[is_product], widths)
    sources, supports, is_equation = _sources(forms, rows, slots, lower, upper)
    spans = 1.0 * (directions != 0)
    known = own | (spans.T @ spans > 0) | _completions(own, supports[is_equation])
    directions = np.concatenate((np.eye(count)[known.diagonal() & (widths < np.inf)], directions))

    first, second = np.concatenate([own.nonzero(), (known & ~own).nonzero()], axis=1)
    first, second = first[first <= second], second[first <= second]
    _check_size(len(forms.constants) + len(first), size + len(first))
    table = np.full((count + 1, count + 1), -1)
    table[0, 1:] = table[1:, 0] = variables
    table[first + 1, second + 1] = table[second + 1, first + 1] = size + np.arange(len(first))
    columns = np.where(forms.second < 0, forms.first, -1)
    columns[is_product] = table[left + 1, right + 1]
    products, is_bounded = variables[np.array([first, second])], widths < np.inf
    pairs, triples = _pairs(known, supports, is_equation, is_bounded), _triples(own & is_bounded & is_bounded[:, None])
    return Lifting(variables, slots, table, products, columns, sources, directions, pairs, triples)


def _check_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_ENTRIES:
        raise Unfit(
            f"the linearised problem has at least {rows:,} rows and {columns:,} columns; "
            f"the limit is {MAX_ENTRIES:,} entries"
        )


def _sources(forms: Forms, rows: Array, slots: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """Return the sides of linear rows that can be factors, the slots in each, and which are equations.

    Such a row has two or more bounded variables that are in products, and at most one other, its slack.
    """
    height, widths, slot = len(forms.constants), (upper - lower)[forms.first], slots[forms.first]
    strangers = np.bincount(rows, (slot == 0) & (widths > 0), height)
    spoilt = np.bincount(rows, (forms.second >= 0) | ((slot > 0) & (widths == np.inf)), height)
    is_usable = (spoilt == 0) & (strangers <= 1) & (np.bincount(rows, slot > 0, height) >= 2)
    is_equation = (forms.floors == forms.ceilings) & (strangers == 0)
    above = (is_usable & (forms.ceilings < np.inf)).nonzero()[0]
    below = (is_usable & (forms.floors > -np.inf) & ~is_equation).nonzero()[0]
    sources = np.array([[row, 1] for row in above] + [[row, -1] for row in below], np.int64).reshape(-1, 2)
    sources = sources[:_MAX_SOURCES]
    supports = np.zeros((height, slots.max() + 1))
    supports[rows, slot] = 1.0
    return sources, supports[sources[:, 0], 1:], is_equation[sources[:, 0]]


def _completions(own: Array, equations: Array) -> Array:
    """Return the products that let an equation be multiplied by a variable, where a fifth of them are there."""
    present, needed = equations @ own, equations.sum(axis=1, keepdims=True)
    wanted = equations.T @ (((present >= 2) & (5 * present >= needed)) | (2 * present >= needed)) > 0
    return np.asarray(wanted | wanted.T)


def _pairs(known: Array, supports: Array, is_equation: Array, is_bounded: Array) -> Array:
    count = len(known)
    i, j = known.nonzero()
    a, b = (2 * i[:, None] + (0, 1, 1)).ravel(), (2 * j[:, None] + (1, 0, 1)).ravel()
    found = [(np.full(len(a), PRODUCT), a, b)]
    if len(supports):
        missing = supports @ ~known
        source, slot = ((missing == 0) & is_bounded).nonzero()
        found.append((np.where(is_equation[source], EQUATION, PRODUCT), 2 * slot, 2 * count + source))
        source, slot = source[~is_equation[source]], slot[~is_equation[source]]
        found.append((np.full(len(slot), PRODUCT), 2 * slot + 1, 2 * count + source))
        a, b = ((missing @ supports.T == 0) & ~is_equation & ~is_equation[:, None]).nonzero()
        found.append((np.full(len(a), PRODUCT), 2 * count + a, 2 * count + b))
    pairs = np.concatenate(found, axis=1).T
    return np.ascontiguousarray(pairs[pairs[:, 1] <= pairs[:, 2]])


def _triples(own: Array) -> Array:
    if not 3 <= len(own) <= _MAX_TRIANGLE_VARIABLES:
        return np.empty((0, 3), np.int64)
    order = np.arange(len(own))
    edges = own & (order[:, None] < order)
    return np.ascontiguousarray(np.argwhere(edges[:, :, None] & edges[:, None] & edges) + 1)


def _directions(forms: Forms, rows: Array, left: Array, right: Array, values: Array, widths: Array) -> Array:
    """Return forms v'x whose squares make up the convex parts of the rows: tangents to them cut deepest."""
    is_bounded = widths < np.inf
    found, units = [np.empty((0, len(widths)))], np.where(is_bounded, widths, 1.0)
    for row in sorted(set(rows[left == right].tolist()) & set(rows[left != right].tolist())):
        current().check()
        mine = (rows == row) & is_bounded[left] & is_bounded[right]
        half = np.zeros((len(widths), len(widths)))
        half[left[mine], right[mine]] = values[mine]
        Q = (half + half.T) * units * units[:, None]
        for sign, is_used in ((1, row == 0 or forms.ceilings[row] < np.inf), (-1, forms.floors[row] > -np.inf)):
            if is_used:
                found += [part / units for part in _convex_parts(sign * Q)]
    return np.concatenate(found)


def _convex_parts(Q: Array) -> Iterator[Array]:
    """Yield, for each connected block, its eigenvectors of positive curvature, or its Cholesky factor if large.

    Eigenvectors need a column for every pair in the block, whereas the factor of a sparse block is mostly sparse.
    """
    is_linked, is_left = Q != 0, Q.diagonal() > 0
    while is_left.any():
        reached, block = np.arange(len(Q)) == is_left.argmax(), np.empty(0, np.intp)
        while reached.sum() > len(block):
            block = reached.nonzero()[0]
            reached |= is_linked[block].any(axis=0)
        is_left &= ~reached
        square = Q[block][:, block]
        if not 1 < len(block) <= _MAX_CHOLESKY_BLOCK:
            continue
        if len(block) <= (_DENSE_BLOCK if 3 * np.count_nonzero(square) >= square.size else _SMALL_BLOCK):
            curvatures, vectors = np.linalg.eigh(square)
            vectors = vectors[:, curvatures > 1e-9 * np.abs(curvatures).max()]
        else:
            try:
                vectors = np.linalg.cholesky(square + 1e-11 * np.diag(square.diagonal()))
            except np.linalg.LinAlgError:
                continue
        part = np.zeros((vectors.shape[1], len(Q)))
        part[:, block] = vectors.T
        yield part
