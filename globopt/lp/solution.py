"""What solving a linear program gives back."""

import math
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from globopt.model import Array

Status: TypeAlias = Literal["optimal", "infeasible", "unbounded", "cutoff", "failed"]

AT_LOWER, BASIC, AT_UPPER = 0, 1, 2

_LOOSE = 3e-7  # A third of the default gap.


class Warm(NamedTuple):
    """A place to start from. It is never changed, so any number of solves may share it."""

    basis: Array
    """`AT_LOWER`, `BASIC` or `AT_UPPER` for each column, then for each row."""
    state: Array | None = None
    """The dense engine's tableau, which saves a factorisation while the matrix is still `revision`."""
    revision: object = None

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self.basis.nbytes + (0 if self.state is None else self.state.nbytes)

    def compact(self) -> "Warm":
        """Return the basis alone: one byte for each column and row."""
        return Warm(self.basis)

    def basis_for(self, length: int) -> Array:
        """Return the basis for so many columns and rows; rows added since are basic."""
        if length == len(self.basis):
            return self.basis
        return np.concatenate([self.basis, np.full(length, BASIC, np.int8)])[:length]

    def __reduce__(self) -> tuple[Any, ...]:
        return Warm, (self.basis,)


class LpSolution(NamedTuple):
    """The outcome of min c'x over a polytope. Prune by `bound`, which is proved, and never by `value`.

    Every feasible x has c'x >= bound + sum_j |reduced_costs[j]| * |x[j] - side[j]|, where side is the
    lower bound for a positive reduced cost and the upper bound for a negative one. The same sum may
    be extended over the rows, with `duals` and the activities A x.
    """

    status: Status
    bound: float
    """No feasible point costs less: +inf on a proof of infeasibility, -inf if nothing is proved."""
    x: Array | None = None
    """A point that passes `Polytope.contains`, when the status is optimal or unbounded."""
    value: float = math.inf
    """The cost of `x`; +inf without one."""
    duals: Array | None = None
    """The rows' multipliers y behind a finite `bound`: positive at a lower side, negative at an upper."""
    reduced_costs: Array | None = None
    """c - A'y, moved towards zero by its rounding error."""
    ray: Array | None = None
    """When unbounded, a direction in which `x` stays feasible and the cost falls."""
    warm: Warm | None = None


def is_loose(solution: LpSolution) -> bool:
    """Say whether an optimal answer's bound lies so far below its value that a search would not close."""
    return solution.status == "optimal" and solution.value - solution.bound > _LOOSE * max(abs(solution.value), 1.0)


def better(old: LpSolution, new: LpSolution) -> LpSolution:
    """Return the more useful of two answers for one program: any before a failure, and then the higher bound."""
    return new if (new.status != "failed", new.bound) > (old.status != "failed", old.bound) else old


INFEASIBLE = LpSolution("infeasible", math.inf)
FAILED = LpSolution("failed", -math.inf)
