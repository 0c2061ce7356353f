"""Writing a quadratic form as squares of linear forms, or as products of pairs of variables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from globopt.model import Array, Matrix, dense
from globopt.runtime import current

Wide = np.longdouble
WIDE_ROUNDING = float(np.finfo(Wide).eps)
_RANK = 1e-11
_MOST_WIDE = 200


class Squares(NamedTuple):
    """u'Qu >= sum_k weights[k] * (forms[k]'u)^2 - allowance on the box."""

    weights: Array
    forms: Array
    allowance: float


def blocks(Q: Matrix) -> Iterator[Array]:
    """Yield the sets of variables that Q couples, directly or through others."""
    rows, columns = Q.nonzero()
    label = np.arange(Q.shape[0])
    while (label[rows] != label[columns]).any():
        np.minimum.at(label, rows, label[columns])
        label = label[label]
    used = np.unique(rows)
    used = used[label[used].argsort(kind="stable")]
    if len(used):
        yield from np.split(used, np.flatnonzero(np.diff(label[used])) + 1)


def as_squares(block: Matrix, reach: Array) -> Squares | None:
    """Return one block as squares for |u| <= reach, or None where products of pairs bound it better.

    A semidefinite block gives its sparse LDL factor. An indefinite one gives its eigenvectors if few of them are
    concave, for only those are branched on. What rounding leaves of the block is computed and
    paid for. On unbounded variables a singular block is taken at its numerical rank.
    """
    Q, diagonal = dense(block), np.abs(block.diagonal())
    size = len(Q)
    if size == 1:
        return Squares(Q[0], np.ones((1, 1)), 0.0)
    if not diagonal.all():
        return None
    unit = np.sqrt(diagonal)
    values, vectors = np.linalg.eigh(Q / unit / unit[:, None])
    falling, rising = (values < -_RANK * size).sum(), (values > _RANK * size).sum()
    if falling and rising:
        if 3 * falling > size or size < 3:
            return None
        weights, forms = values, vectors.T * unit
    else:
        weights, forms = _factor(Q, diagonal)
    wide = forms.astype(Wide if size <= _MOST_WIDE else float)
    left = np.abs(Q - (wide.T * weights) @ wide).astype(float)
    left += (size + 2) * float(np.finfo(wide.dtype).eps) * (np.abs(forms).T * np.abs(weights)) @ np.abs(forms)
    if size in (falling, rising):  # Definite: the rest is a tiny share of the squares, however large u is.
        inverse = np.abs(np.linalg.inv(forms * np.sqrt(np.abs(weights))[:, None]))
        if (share := 2 * np.linalg.norm(inverse.T @ left @ inverse) + 1e-15) < 1e-9:
            return Squares(weights - share * np.abs(weights), forms, 0.0)
    finite = np.where(np.isfinite(reach), reach, 0.0)
    return Squares(weights, forms, float(1.01 * finite @ left @ finite))


def _factor(Q: Array, diagonal: Array) -> tuple[Array, Array]:
    """Return the pivots and rows of the LDL factor of a semidefinite matrix, with diagonal pivoting."""
    rest, weights, forms = Q.copy(), [], []
    for _ in range(len(Q)):
        current().check()
        shares = np.abs(rest.diagonal()) / diagonal
        if shares[pivot := int(shares.argmax())] < 1e-14 * len(Q):
            break
        weights.append(rest[pivot, pivot])
        forms.append(rest[pivot] / rest[pivot, pivot])
        used = rest[pivot].nonzero()[0]
        rest[used[:, None], used] -= np.outer(rest[pivot, used], forms[-1][used])
        rest[pivot] = rest[:, pivot] = 0.0
    return np.array(weights), np.array(forms)
