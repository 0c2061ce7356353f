"""A program with a quadratic cost and quadratic rows, held as sparse triplets."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from globopt.model import Array, Matrix, Polytope, matrix
from globopt.runtime import current


class Entries(NamedTuple):
    """The entries of a sparse matrix. Those in the same place add up."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, A: Matrix) -> "Entries":
        """Return the nonzeros of a dense or sparse matrix."""
        if isinstance(A, np.ndarray):
            rows, columns = A.nonzero()
            return cls(rows, columns, A[rows, columns])
        listed = A.tocoo()
        kept = listed.data != 0
        return cls(listed.row[kept].astype(np.intp), listed.col[kept].astype(np.intp), listed.data[kept])


def sums(groups: Array, values: Array, count: int) -> Array:
    """Return the sum of the values in each group, in their own precision."""
    totals = np.zeros(count, values.dtype)
    np.add.at(totals, groups, values)
    return totals


def assembled(blocks: list[Entries], height: int, size: int) -> Matrix:
    """Return the matrix that holds all these entries."""
    rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
    return matrix({"shape": (height, size), "row": rows, "col": columns, "data": values}, size, "constraints")


class Hessians(NamedTuple):
    """The second derivatives of all rows, on both sides of the diagonal."""

    rows: Array
    first: Array
    second: Array
    values: Array

    def where(self, kept: Array) -> "Hessians":
        """Return some of the entries."""
        return Hessians(*(part[kept] for part in self))


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """min constant + cost'x + x'H x / 2 over `linear`, whose rows each gain a term x'H_i x / 2.

    A row with such a term is *curved*, and has an upper side only. The cost counts as one more row, the last.
    The problem's variables come first; the others stand for the arguments of squares.
    """

    linear: Polytope
    cost: Array
    constant: float
    hessians: Hessians

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.cost)

    @property
    def height(self) -> int:
        """The number of constraints, and so the number of the cost's row."""
        return len(self.linear.row_upper)

    @cached_property
    def is_curved(self) -> Array:
        """For each constraint, whether it has a quadratic term."""
        return np.bincount(self.hessians.rows, minlength=self.height + 1)[:-1] > 0

    @cached_property
    def polytope(self) -> Polytope:
        """The bounds and the rows that are not curved."""
        linear, kept = self.linear, ~self.is_curved
        if kept.all():
            return linear
        return Polytope(linear.A[kept], linear.row_lower[kept], linear.row_upper[kept], linear.lower, linear.upper)

    @cached_property
    def moving(self) -> Hessians:
        """The second derivatives among the variables that are not fixed."""
        is_open = self.linear.lower < self.linear.upper
        return self.hessians.where(is_open[self.hessians.first] & is_open[self.hessians.second])

    @cached_property
    def _entries(self) -> Entries:
        """The linear terms of all rows, followed by a place for each second derivative."""
        (rows, columns, values), used, curved = Entries.of(self.linear.A), self.cost.nonzero()[0], self.hessians
        return Entries(
            np.concatenate([rows, np.full(len(used), self.height), curved.rows]),
            np.concatenate([columns, used, curved.first]),
            np.concatenate([values, self.cost[used]]),
        )

    def jacobian(self, x: Array, share: float = 1.0) -> Entries:
        """Return the gradient of each row at x, with the part from the Hessians times `share`."""
        current().check()  # Every step on a large dense Hessian passes through here.
        rows, columns, values = self._entries
        return Entries(rows, columns, np.concatenate([values, share * self.hessians.values * x[self.hessians.second]]))

    def terms(self, x: Array) -> Entries:
        """Return the summands of each row at x, without the cost's constant."""
        rows, columns, slopes = self.jacobian(x, 0.5)
        return Entries(rows, columns, slopes * x[columns])

    def values(self, x: Array) -> Array:
        """Return the value of each row at x, without the cost's constant."""
        rows, _, terms = self.terms(x)
        return sums(rows, terms, self.height + 1)


class Iterate(NamedTuple):
    """A point and multipliers: positive at a lower side, negative at an upper one."""

    x: Array
    duals: Array
    reduced_costs: Array
