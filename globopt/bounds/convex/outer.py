"""The linear program over a box of lifted columns, tightened by cutting planes (Kelley, 1960)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from globopt.bounds.convex import atoms
from globopt.bounds.convex.faces import Errors, Faces
from globopt.bounds.convex.graph import Graph
from globopt.errors import Infeasible
from globopt.lp import LinearProgram, LpSolution, Warm
from globopt.model import Array, Polytope, matrix

_ROUNDS = 400
_PATIENCE = 12
_FAR = 1e12


@dataclass
class Cell:
    """What is known of one region: limits on every column, cuts, and a basis. Solving changes it in place."""

    box: Array
    cuts: Array
    basis: Warm | None = None

    @property
    def nbytes(self) -> int:
        return self.box.nbytes + self.cuts.nbytes + (0 if self.basis is None else self.basis.nbytes)

    def copy(self) -> "Cell":
        return Cell(self.box.copy(), self.cuts.copy(), self.basis)


@dataclass(frozen=True)
class Outcome:
    """A proved bound (inf if no point is below the cutoff), the lifted point behind it, and each face's blame."""

    bound: float
    point: Array | None = None
    blame: Array | None = None


class OuterApproximation:
    """Bounds any column of a graph over a box. Raises `Infeasible` if propagation alone empties the whole box.

    The true values of the columns at a feasible point meet every row and every cut, so the safe bound of the
    linear program holds for that point. A face keeps a fixed number of cuts: a new tangent replaces a slack one.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        lengths = [len(entries) for entries, _, _ in graph.rows]
        columns = np.array([column for entries, _, _ in graph.rows for column in entries], dtype=np.intp)
        values = np.array([value for entries, _, _ in graph.rows for value in entries.values()], dtype=float)
        floors, ceilings = (np.array([row[side] for row in graph.rows], dtype=float) for side in (1, 2))
        self._atoms = np.array(graph.atoms, dtype=float).reshape(-1, atoms.FIELDS)
        self._rows = (np.cumsum([0, *lengths]), columns, values, floors, ceilings)
        box = np.array([graph.lower, graph.upper])
        if not self.narrow(box):
            raise Infeasible("interval propagation through the constraints leaves no point")
        self.faces = faces = Faces(graph, box)
        self.root = Cell(box, faces.blank.copy())
        first, count = len(lengths), len(faces.signs)
        entries = {
            "shape": (first + count, box.shape[1]),
            "row": np.concatenate([np.arange(first).repeat(lengths), first + np.arange(count), first + faces.rows]),
            "col": np.concatenate([columns, faces.own, faces.columns]),
            "data": np.concatenate([values, faces.signs, np.ones(len(faces.rows))]),
        }
        sides = np.append(floors, np.full(count, -np.inf)), np.append(ceilings, np.full(count, np.inf))
        self._program = LinearProgram(Polytope(matrix(entries, None, "constraints"), *sides, box[0], box[1]))
        self._cut_rows, self._entry_rows = slice(first, None), first + faces.rows

    def narrow(self, box: Array) -> bool:
        """Shrink a box in place by interval propagation. Return False if it holds no feasible point."""
        return atoms.narrow(self._atoms, *self._rows, box)

    def minimise(
        self,
        cell: Cell,
        column: int,
        cutoff: float = math.inf,
        tolerance: float = 1e-6,
        sign: float = 1.0,
        is_solution: Callable[[Array, float], bool] | None = None,
    ) -> Outcome:
        """Bound sign * column from below, and shrink the cell around the points where that is at most the cutoff.

        Tangents are added until branching would gain more, or the bound is within `tolerance` of the cutoff or of
        the best that cuts can give. In the last case they go on until `is_solution(point, bound)`, if it is given.
        """
        box, side = cell.box, int(sign > 0)
        box[side, column] = sign * min(sign * box[side, column], cutoff)
        if not self.narrow(box):
            return Outcome(math.inf)
        self.faces.fit(box, cell.cuts)
        self._aim(box, column, sign)
        found, stuck, least = Outcome(sign * box[1 - side, column]), 0, math.inf
        priced, reach = None, 1.0
        for _ in range(_ROUNDS):
            solution = self._solve(cell, cutoff)
            if solution.bound >= cutoff:
                return Outcome(math.inf)
            if solution.status == "unbounded" and reach < _FAR and self._cut_ray(cell, solution, reach):
                reach *= 2
                continue
            if solution.status != "optimal" or solution.x is None:
                found = Outcome(max(found.bound, solution.bound), found.point, found.blame)
                break
            priced, duals = solution, solution.duals[self._cut_rows]  # type: ignore[index]
            errors = self.faces.measure(box, solution.x, duals, solution.reduced_costs)  # type: ignore[arg-type]
            weights = self._weights(errors, cutoff - solution.bound, tolerance)
            mendable, blame = float(weights @ errors.mendable), weights * errors.lasting
            has_risen = solution.bound > found.bound + 0.01 * tolerance
            stuck, least = 0 if has_risen or mendable < 0.7 * least else stuck + 1, min(least, mendable)
            found, lasting = Outcome(max(found.bound, solution.bound), solution.x, blame), blame.sum()
            if found.bound >= cutoff - tolerance or not mendable or stuck > _PATIENCE:
                break
            wanted = errors.mendable > 0
            if mendable + lasting > 0.25 * tolerance:
                if mendable < 0.5 * lasting:
                    break
                # A tangent that gains next to nothing would only push out a useful one.
                wanted &= weights * errors.mendable >= 0.1 * mendable / len(weights)
            elif is_solution is None or is_solution(solution.x, found.bound):
                break
            self.faces.refine(solution.x, duals, wanted, cell.cuts)
        if priced is not None and cutoff < math.inf:
            self._reduce(box, priced, cutoff, column)
        return found

    def probe(self, cell: Cell, columns: Array, point: Array) -> bool:
        """Shrink some columns' ranges to what the cell's cuts allow. Return False if that is nothing.

        A side that a known solution, such as `point`, touches needs no linear program.
        """
        box, program = cell.box, self._program
        self._load_cuts(cell)  # Those of the last `minimise` may be another cell's, and need not hold on this one.
        program.set_bounds(box[0], box[1])
        near = 0.01 * (box[1, columns] - box[0, columns])
        touched = np.abs(point[columns] - box[:, columns]) <= np.where(near < np.inf, near, 0.0)
        for index, column in enumerate(columns.tolist()):
            for side, sign in enumerate((1.0, -1.0)):
                if not touched[side, index]:
                    program.set_cost(sign * (np.arange(box.shape[1]) == column))
                    solution = program.solve()
                    box[side, column] = sign * max(sign * box[side, column], solution.bound)
                    if box[0, column] > box[1, column] or solution.bound == math.inf:
                        return False
                    if solution.x is not None:
                        touched |= np.abs(solution.x[columns] - box[:, columns]) <= np.where(near < np.inf, near, 0.0)
        return True

    def enclose(self, cell: Cell, columns: Array) -> None:
        """Find finite limits for those of the columns that lack them, where the cuts can. Raises `Infeasible`."""
        while missing := np.argwhere(np.isinf(cell.box[:, columns])).tolist():
            for side, index in missing:
                column, sign = int(columns[index]), 1.0 - 2.0 * side
                if np.isinf(cell.box[side, column]):
                    bound = self.minimise(cell, column, tolerance=0.1, sign=sign).bound
                    if bound == math.inf:
                        raise Infeasible("no point meets the relaxed constraints")
                    cell.box[side, column] = sign * (bound - 1e-6 * abs(bound))
            if np.isinf(cell.box[:, columns]).sum() == len(missing):
                break

    def _aim(self, box: Array, column: int, sign: float) -> None:
        """Set the objective, with its own limits moved out of the way: if they were active, no cut would be priced."""
        lower, upper = box.copy()
        lower[column] -= 1 + abs(lower[column])
        upper[column] += 1 + abs(upper[column])
        self._loaded = np.array([lower, upper])
        self._program.set_bounds(lower, upper)
        self._program.set_cost(sign * (np.arange(len(lower)) == column))

    def _load_cuts(self, cell: Cell) -> None:
        faces, program = self.faces, self._program
        program.set_entries(self._entry_rows, faces.columns, cell.cuts[faces.places])
        program.set_row_bounds(cell.cuts[faces.sides], math.inf, self._cut_rows)

    def _solve(self, cell: Cell, cutoff: float) -> LpSolution:
        self._load_cuts(cell)
        solution = self._program.solve(cell.basis, cutoff)
        if solution.warm is not None:
            cell.basis = solution.warm.compact()
        return solution

    def _cut_ray(self, cell: Cell, solution: LpSolution, reach: float) -> bool:
        """Add the tangents at a point far along an unbounded ray. Say whether the problem has any cuts at all."""
        assert solution.x is not None
        assert solution.ray is not None
        duals, moves = np.zeros(len(self.faces.signs)), np.abs(solution.ray[: self.graph.size]).max()
        point = solution.x + reach * solution.ray / (moves or 1.0)
        wanted = self.faces.measure(cell.box, point, duals, np.zeros(len(point))).mendable > 0
        self.faces.refine(point, duals, wanted, cell.cuts)
        return bool(len(wanted))

    def _weights(self, errors: Errors, gap: float, tolerance: float) -> Array:
        """Return the prices, plus a little for every face: a violated constraint need not have a price yet."""
        lower, upper = self.root.box[:, self.faces.values]
        stake = max(gap, tolerance) if gap < math.inf else 1.0
        return errors.prices + 0.01 * stake / np.clip(upper - lower, 1e-9, 1e9)

    def _reduce(self, box: Array, solution: LpSolution, cutoff: float, objective: int) -> None:
        """Keep each column within (cutoff - bound) / |reduced cost| of its side (Ryoo and Sahinidis, 1996)."""
        assert solution.reduced_costs is not None
        columns = solution.reduced_costs.nonzero()[0]
        columns = columns[columns != objective]
        reduced = solution.reduced_costs[columns]
        sides = self._loaded[(reduced < 0).astype(np.intp), columns]
        limits = (
            sides + (cutoff - solution.bound) / reduced * (1 + 1e-14) + np.copysign(atoms.ROUNDING * sides, reduced)
        )
        box[1, columns] = np.where(reduced > 0, np.fmin(box[1, columns], limits), box[1, columns])
        box[0, columns] = np.where(reduced < 0, np.fmax(box[0, columns], limits), box[0, columns])
