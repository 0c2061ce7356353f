"""An approximate minimum and multipliers from Clarabel, an interior-point solver. Nothing here is trusted."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from globopt.model import Array, dense
from globopt.runtime import current
from globopt_convex.curvature import blocks
from globopt_convex.program import Entries, Hessians, Iterate, QuadraticProgram
from globopt_convex.waiting import patiently

_TOLERANCE = 1e-10  # Tighter than any gap, so that the active constraints stand out.


class Frame(NamedTuple):
    """The coordinates s, with x = centre + units * s, in which the solver sees the program."""

    centre: Array
    units: Array
    horizon: float
    """Sides farther away than this are left out: an idle big M would swamp the solver's tolerances."""


def interior_point(program: QuadraticProgram, frame: Frame) -> tuple[str, Iterate]:
    """Return Clarabel's status and its last iterate. If it finds no feasible point, the duals are its evidence."""
    size, height, linear, units = program.size, program.height, program.linear, frame.units
    rows, columns, slopes = program.jacobian(frame.centre)
    places, where = np.unique(rows * size + columns, return_inverse=True)
    rows, columns = places // size, places % size
    slopes = np.bincount(where, slopes) * (units * (linear.lower < linear.upper))[columns]
    curved = program.moving
    curved = curved._replace(values=curved.values * units[curved.first] * units[curved.second])
    scales = np.zeros(height + 1)
    np.maximum.at(scales, rows, np.abs(slopes))
    np.maximum.at(scales, curved.rows, np.abs(curved.values))
    scales[scales == 0] = 1.0
    slopes, curved = slopes / scales[rows], curved._replace(values=curved.values / scales[curved.rows])

    # The bounds are further rows. Clarabel takes G s + slack = h, with the slack in a cone.
    is_cost, values = rows == height, program.values(frame.centre)[:-1]
    cost = np.bincount(columns[is_cost], slopes[is_cost], size).astype(float)
    every = np.arange(size)
    entries = Entries(
        np.append(rows[~is_cost], height + every),
        np.append(columns[~is_cost], every),
        np.append(slopes[~is_cost], np.ones(size)),
    )
    sizes, at = np.append(scales[:-1], units), np.append(values, frame.centre)
    floors = (np.append(linear.row_lower, linear.lower) - at) / sizes
    ceilings = (np.append(linear.row_upper, linear.upper) - at) / sizes
    is_cone = np.bincount(curved.rows, minlength=height + size + 1)[: height + size] > 0
    is_cone[height:] = False
    is_cone &= ceilings < np.inf
    is_equal = floors == ceilings
    form = _ConicForm(entries, height + size)
    form.add(is_equal.nonzero()[0], 1.0, ceilings, clarabel.ZeroConeT)
    form.add((~is_equal & ~is_cone & (ceilings < frame.horizon)).nonzero()[0], 1.0, ceilings, clarabel.NonnegativeConeT)
    form.add((~is_equal & (floors > -frame.horizon)).nonzero()[0], -1.0, floors, clarabel.NonnegativeConeT)
    if is_cone.any():
        form.add_cones(is_cone.nonzero()[0], _factors(curved.where(curved.rows < height), size), ceilings)

    own = curved.where((curved.rows == height) & (curved.first <= curved.second))
    solution = _solve(_compressed(Entries(*own[1:]), size, size), cost, form)
    multipliers = form.multipliers(np.array(solution.z)) * scales[-1] / sizes
    x = frame.centre + units * np.array(solution.x)
    return str(solution.status), Iterate(x, multipliers[:height], multipliers[height:])


class _ConicForm:
    """Collects the rows of G and h. Each is a multiple of one of the program's rows, or belongs to a factor."""

    def __init__(self, entries: Entries, count: int) -> None:
        self._entries, self._count, self.height = entries, count, 0
        self._copies: list[Entries] = []
        self.blocks: list[Entries] = []
        self._sides: list[tuple[Array, Array]] = []
        self.cones: list[Any] = []

    def add(self, chosen: Array, sign: float, sides: Array, cone: Any) -> None:
        """Add sign * row <= sign * side, or the equation, for the chosen rows."""
        self._copy(chosen, self.height + np.arange(len(chosen)), np.full(len(chosen), sign), sign * sides[chosen])
        self.cones.append(cone(len(chosen)))
        self.height += len(chosen)

    def add_cones(self, chosen: Array, factors: tuple[Array, Entries], sides: Array) -> None:
        """Add |F s|^2 / 2 <= r, the room that the linear part leaves, as |(r / t - t / 2, F s)| <= r / t + t / 2."""
        owners, (lines, columns, values) = factors
        counts = np.bincount(owners, minlength=self._count)[chosen] + 2
        starts, places = self.height + counts.cumsum() - counts, np.full(len(owners), -1)
        used = np.flatnonzero(np.isin(owners, chosen))
        used = used[owners[used].argsort(kind="stable")]
        places[used] = self.height + np.arange(len(used)) + 2 * (chosen.searchsorted(owners[used]) + 1)
        kept = places[lines] >= 0
        self.blocks.append(Entries(places[lines[kept]], columns[kept], -values[kept]))
        t = np.sqrt(np.maximum(np.abs(sides[chosen]), 1.0))
        self._copy(chosen, starts, 1 / t, sides[chosen] / t + t / 2)
        self._copy(chosen, starts + 1, 1 / t, sides[chosen] / t - t / 2)
        self.cones += map(clarabel.SecondOrderConeT, counts.tolist())
        self.height += int(counts.sum())

    def _copy(self, chosen: Array, targets: Array, factors: Array, sides: Array) -> None:
        position = np.full(self._count, -1)
        position[chosen] = np.arange(len(chosen))
        rows, columns, values = self._entries
        kept = position[rows] >= 0
        at = position[rows[kept]]
        self.blocks.append(Entries(targets[at], columns[kept], values[kept] * factors[at]))
        self._copies.append(Entries(chosen, targets, factors))
        self._sides.append((targets, sides))

    def sides(self) -> Array:
        """Return h."""
        targets, sides = map(np.concatenate, zip(*self._sides, strict=True))
        return np.bincount(targets, sides, self.height).astype(float)

    def multipliers(self, z: Array) -> Array:
        """Return the multipliers of the program's rows, given those of G."""
        chosen, targets, factors = map(np.concatenate, zip(*self._copies, strict=True))
        return -np.bincount(chosen, factors * z[targets], self._count).astype(float)


def _factors(hessians: Hessians, size: int) -> tuple[Array, Entries]:
    """Return the lines of a matrix F with H = F'F for each row, and for each line the row that owns it."""
    owners, columns, found = blocks(hessians, size)
    parts, is_alone = [], np.ones(len(owners), bool)
    for members, block in found:
        units = block.diagonal() ** 0.5
        eigenvalues, vectors = patiently(len(units) ** 2, np.linalg.eigh, dense(block) / units / units[:, None])
        kept = eigenvalues > _TOLERANCE * 1e-3 * eigenvalues[-1]
        lines, places, values = Entries.of((vectors[:, kept] * eigenvalues[kept] ** 0.5).T * units)
        parts.append(Entries(members[lines], columns[members[places]], values))
        is_alone[members] = False
    squares = hessians.where(hessians.first == hessians.second)
    lines = (owners * size + columns).searchsorted(squares.rows * size + squares.first)
    alone = is_alone[lines]
    parts.append(Entries(lines[alone], squares.first[alone], squares.values[alone] ** 0.5))
    return owners, Entries(*map(np.concatenate, zip(*parts, strict=True)))


def _compressed(entries: Entries, height: int, size: int) -> Any:
    """Return a matrix in compressed columns from entries in distinct places, in a third of SciPy's time."""
    order = np.lexsort(entries[:2])
    starts = entries.columns[order].searchsorted(np.arange(size + 1))
    return sparse.csc_array((entries.values[order], entries.rows[order], starts), shape=(height, size))


def _solve(hessian: Any, cost: Array, form: _ConicForm) -> Any:
    run, settings = current(), clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    G = _compressed(Entries(*map(np.concatenate, zip(*form.blocks, strict=True))), form.height, len(cost))

    def solve() -> Any:
        solver = clarabel.DefaultSolver(hessian, cost, G, form.sides(), form.cones, settings)
        solver.set_termination_callback(lambda _: run.interrupted or run.remaining() <= 0)
        return solver.solve()

    solution = patiently(hessian.nnz + G.nnz, solve)
    run.count("interior_point_iterations", solution.iterations)
    run.check()
    return solution
