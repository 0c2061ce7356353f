"""The reformulation-linearisation bound, and the range reductions that read its linear program."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Tightening
from globopt.lp import LpSolution
from globopt.model import Array
from globopt.partitions import Rectangle
from globopt.runtime import Stop
from globopt_quadratic.lifting import Lifting, lifting_of
from globopt_quadratic.model import Model
from globopt_quadratic.program import BoxProgram, envelopes, tangents
from globopt_quadratic.propagation import propagate

_BASIC = 1
_STANDING_CUTS = 150
_ROUNDS = 40
_NEW_ENTRIES = 2_000_000
"""The entries that one round may add to the matrix."""
_WORK = 20_000_000
"""The entries of all the matrices solved for one region. Children carry on from there."""
_PROGRESS = 0.1
_IDLE_WEIGHT = 0.01


class Inheritance(NamedTuple):
    """The cuts that were tight in the parent, and its basis."""

    cuts: Array
    basis: Array

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self.cuts.nbytes + self.basis.nbytes


class Rlt(Relaxation):
    """min [cost] subject to [constraints] and cuts, where [.] replaces each product x_i x_j by a variable.

    The cuts are products of nonnegative factors (see `cuts`), so each feasible point of the box, with its
    products, is feasible in the linear program. Within a box of width h a product is off by at most h^2 / 4.
    Cuts are added while they close a fair share of the gap. Source: Sherali and Adams (1999), as in
    Tuy, Rebennack and Pardalos, section 4.1. A convex problem needs no program: see `lagrangian_bound`.
    """

    def __init__(self, setup: Setup) -> None:
        self._model: Model = setup.problem.ranged
        self._gaps = setup.abs_gap, setup.rel_gap
        model, problem = self._model, setup.problem
        self.space = model.space()
        convex = model.convex_minimum
        self._minimum: Array | None = None if convex is None else convex[0]
        self._floor: float = -math.inf if convex is None else convex[1]
        self._is_settled = (
            model.is_settled(*self._gaps) and problem.feasible(problem.tidy(np.array([self._minimum])))[0]
        )
        if not self._is_settled:
            self._lifting = lifting_of(model.forms, model.lower, model.upper)
            self._standing = _standing_cuts(self._lifting, model)

    def bound_one(self, region: Rectangle, cutoff: float, warm: Inheritance | None) -> Bounds:
        model = self._model
        if self._is_settled:
            return Bounds(self._floor, self._minimum)
        known = model.known if len(model.known) and cutoff > model.cost(model.known[0]) else None
        lower, upper = model.box(region.data)
        if not propagate(model.forms, lower, upper, cutoff):
            return Bounds(math.inf, known)
        cuts = warm.cuts if warm else self._first_cuts()
        program = BoxProgram(model.forms, self._lifting, lower, upper, cuts)
        enough = cutoff - max(self._gaps[0], self._gaps[1] * abs(cutoff)) if cutoff < math.inf else cutoff
        bound, solution = self._cut(program, warm.basis if warm else None, cutoff, enough)
        bound = max(bound, self._floor)
        if solution.x is None:
            return Bounds(bound, known)
        point = program.variables_at(solution.x)
        candidates = [point] if bound >= enough else [model.local.repaired(point), point]
        if known is not None:
            candidates.append(known[0])
        if bound >= enough or solution.status != "optimal":
            return Bounds(bound, np.array(candidates))
        return Bounds(
            bound,
            np.array(candidates),
            point[model.branched],
            self._errors(program, solution),
            Rectangle(np.array([lower[model.branched], upper[model.branched]])),
            warm=self._bequest(program, solution),
            notes=(program, solution),
        )

    def _first_cuts(self) -> Array:
        """Return the standing cuts, and tangents at a local minimum: for a convex problem those close the gap."""
        if not len(self._lifting.directions):
            return self._standing
        minimum = self._model.first_minimum if self._minimum is None else self._minimum
        return np.concatenate((self._standing, tangents(self._lifting, minimum)))

    def _cut(self, program: BoxProgram, basis: Array | None, cutoff: float, enough: float) -> tuple[float, LpSolution]:
        """Solve, add violated cuts and solve again, until that stops paying."""
        patience = 1 if basis is not None else 3
        bound, solution = _solve(program, basis, cutoff)
        first, work = bound, 0
        limit = 10 + min(self._lifting.products.shape[1], _NEW_ENTRIES // program.polytope.size)
        for _ in range(_ROUNDS):
            if solution.x is None or solution.warm is None or not (patience and -math.inf < bound < enough):
                break
            work += program.polytope.A.size
            if work > _WORK or not len(new := program.violated(solution.x, limit)):
                break
            is_crowded = len(program.cuts) > len(self._standing) + 2 * limit
            cuts, basis = self._bequest(program, solution) if is_crowded else (program.cuts, solution.warm.basis)
            program.set_cuts(np.concatenate((cuts, new)))
            raised, solution = _solve(program, basis, cutoff)
            patience -= not raised - bound > _PROGRESS * (cutoff - bound if cutoff < math.inf else raised - first)
            bound = max(bound, raised)
        return bound, solution

    def _bequest(self, program: BoxProgram, solution: LpSolution) -> Inheritance:
        assert solution.warm is not None
        basis = solution.warm.basis
        first = len(basis) - len(program.cuts)
        is_kept = basis != _BASIC
        is_kept[: first + len(self._standing)] = True
        return Inheritance(program.cuts[is_kept[first:]], basis[is_kept])

    def _errors(self, program: BoxProgram, solution: LpSolution) -> Array:
        """Blame each product's error, weighted by the multipliers of its rows, on its wider variable mostly."""
        assert solution.x is not None
        assert solution.duals is not None
        size, (first, second), branched = len(program.lower), self._lifting.products, self._model.branched
        misses, entries = solution.x[first] * solution.x[second] - solution.x[size:], program.rows[:, size:]
        true = program.rows @ solution.x + entries @ misses
        weights = np.abs(solution.duals[: len(entries)])
        weights += _IDLE_WEIGHT * ((true < program.sides[0] - 1e-9) | (true > program.sides[1] + 1e-9))
        weights[0] = 1.0
        blame = np.abs(misses) * (weights @ np.abs(entries))
        shares = (program.upper[branched] - program.lower[branched]) / (self.space.upper - self.space.lower)
        return np.asarray((np.bincount(first, blame, size) + np.bincount(second, blame, size))[branched] * shares)


def _solve(program: BoxProgram, basis: Array | None, cutoff: float) -> tuple[float, LpSolution]:
    """Solve, or fail at a limit: earlier rounds then keep their bound, and the kernel's next check stops."""
    try:
        return program.solve(basis, cutoff)
    except Stop:
        return -math.inf, LpSolution("failed", -math.inf)


def _standing_cuts(lifting: Lifting, model: Model) -> Array:
    """Return McCormick's inequalities: all if they are few, else those without which the program could be unbounded."""
    cuts = envelopes(lifting)
    if len(cuts) <= _STANDING_CUTS:
        return cuts
    is_endless = (model.upper - model.lower == math.inf)[lifting.variables]
    return cuts[is_endless[cuts[:, 1:3].astype(np.intp) // 2].any(axis=1)]


class _Reduction(Tightening):
    """Shrinks each open rectangle by means of its linear program."""

    def __init__(self, setup: Setup) -> None:
        self._model: Model = setup.problem.ranged

    @abstractmethod
    def reduce(self, program: BoxProgram, solution: LpSolution, errors: Array, cutoff: float) -> bool:
        """Shrink the program's box in place. Return False if it holds no point below the cutoff."""

    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        if found.errors is None:
            return found
        branched, bounds, corners = self._model.branched, found.lower.copy(), found.regions.data.copy()
        notes: list[Any] = list(found.notes)
        for index, note in enumerate(notes):
            if note is None:
                continue
            program, solution = note
            if self.reduce(program, solution, found.errors[index], cutoff):
                corners[index] = program.lower[branched], program.upper[branched]
            else:
                bounds[index], notes[index] = math.inf, None
        before, after = found.regions.upper - found.regions.lower, corners[:, 1] - corners[:, 0]
        errors = found.errors * after / np.where(before > 0, before, 1.0)
        return replace(found, lower=bounds, errors=errors, regions=Rectangle(corners), notes=notes)


class ReducedCost(_Reduction):
    """A variable with reduced cost d stays within (cutoff - bound) / |d| of its side (Ryoo and Sahinidis, 1996)."""

    def reduce(self, program: BoxProgram, solution: LpSolution, errors: Array, cutoff: float) -> bool:
        return cutoff == math.inf or program.reduce_by_prices(solution, cutoff)


class LpRanges(_Reduction):
    """Minimises and maximises the `count` most blamed variables over the linear program, with cost <= cutoff."""

    def __init__(self, setup: Setup, count: int = 12) -> None:
        super().__init__(setup)
        self._count = max(int(count), 1)

    def reduce(self, program: BoxProgram, solution: LpSolution, errors: Array, cutoff: float) -> bool:
        blamed = (-errors).argsort(kind="stable")[: self._count]
        return program.reduce_by_programs(self._model.branched[blamed], cutoff)
