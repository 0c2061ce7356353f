"""Finds feasible points inside a given region, however small it is and whatever its space."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import nnls

from globopt.hooks import Region, Space
from globopt.kernel.witnesses import has_own_tolerance, strictly_feasible
from globopt.model import Array, Problem
from globopt.numerics import STEEP
from globopt.solver.audit.repair import Repair

_RECENT = 200
_ENOUGH = 6
_STEPS = 24
_FIRST_REPAIRS, _REPAIRS_EARNED = 60, 8
_NO_ENDS = np.array([[-np.inf], [np.inf]])


@dataclass(frozen=True)
class Sample:
    """Feasible points, a row each, with their coordinates and their costs."""

    points: Array
    coordinates: Array
    costs: Array

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, index: Any) -> "Sample":
        return Sample(self.points[index], self.coordinates[index], self.costs[index])

    def __add__(self, other: "Sample") -> "Sample":
        if not len(self) or not len(other):
            return self if len(self) else other
        pairs = (self.points, other.points), (self.coordinates, other.coordinates), (self.costs, other.costs)
        return Sample(*map(np.concatenate, pairs))

    def within(self, region: Region) -> "Sample":
        """Return the points that the region holds. NaN coordinates lie nowhere."""
        return self[region.contains(self.coordinates) & ~np.isnan(self.coordinates).any(axis=1)] if len(self) else self


class Sampler:
    """A pool of feasible points that follows the search down.

    A space can be any function of the variables, so points are never built from coordinates alone. They are
    mixtures of known points, or those with some variables replaced, and the problem has the last word on each.
    """

    def __init__(self, problem: Problem, space: Space, points: Array, rng: np.random.Generator) -> None:
        self.problem, self.space, self.rng = problem, space, rng
        self._empty = self._recent = Sample(points[:0], np.empty((0, len(space.lower))), np.empty(0))
        self.best = self._empty
        """The cheapest point seen, of those that the space speaks for."""
        self._starts = points
        self._repair, self._credit = Repair(problem), _FIRST_REPAIRS
        self._scales = np.ptp(points, axis=0) if len(points) else np.ones(problem.size)
        self._first = self.judged(points)
        if len(self._first) < _RECENT / 4:
            self._first += self._repaired(points[rng.permutation(len(points))[:_STEPS]], self._scales)
        self._places, self._variables = self._plain_coordinates()
        self._sides = np.where(space.upper > space.lower, space.upper - space.lower, 1.0)

    def _plain_coordinates(self) -> tuple[Array, Array]:
        """Return the coordinates that are variables, as far as some points show, and those variables."""
        points, coordinates = self._first.points[-_STEPS:], self._first.coordinates[-_STEPS:]
        if len(points) and np.array_equal(points, coordinates):
            return np.arange(points.shape[1]), np.arange(points.shape[1])
        if len(self._starts) and (len(self.problem.integers) or self.problem.written is not None):
            with np.errstate(all="ignore"):  # Few points may be feasible, and no class with these needs them to be.
                points = self.problem.tidy(self._starts[-_STEPS:])
                coordinates = np.asarray(self.space.coordinates(points), dtype=float)
        variables = {column.tobytes(): j for j, column in enumerate(points.T) if len(column) and np.ptp(column)}
        found = np.array([variables.get(column.tobytes(), -1) for column in coordinates.T], dtype=np.intp)
        return (found >= 0).nonzero()[0], found[found >= 0]

    @property
    def pool(self) -> Sample:
        return self._first + self._recent + self.best

    def judged(self, points: Array) -> Sample:
        """Return those of the points that are feasible."""
        if not len(points):
            return self._empty
        with np.errstate(all="ignore"):
            points = self.problem.tidy(points[np.isfinite(points).all(axis=1)])
            if not len(points) or not len(points := points[strictly_feasible(self.problem, points)]):
                return self._empty
            costs = self.problem.sign * self.problem.value(points)
            found = Sample(points, np.asarray(self.space.coordinates(points), dtype=float), costs)[np.isfinite(costs)]
        costs = np.where(np.isnan(found.coordinates).any(axis=1), np.inf, found.costs)
        if costs.min(initial=np.inf) < self.best.costs.min(initial=np.inf):
            self.best = found[[costs.argmin()]]
        return found

    def learn(self, candidates: Array | None) -> None:
        """Add a relaxation's candidates to the pool, and feasible points near those that are not feasible."""
        if candidates is not None and len(candidates):
            candidates = candidates[np.isfinite(candidates).all(axis=1)]
            found = self.judged(candidates)
            if len(found) < len(candidates):
                found += self._around(candidates, self.pool.points, 1.0)
                found += self._repaired(candidates[:1], self._scales)
            self._remember(found)

    def inside(self, region: Region) -> Sample:
        """Return feasible points of one region, with a leaning to low costs."""
        pool = self.pool
        found = pool.within(region)
        known = len(found)
        targets = region.sample(self.rng, _STEPS)
        if len(self._places):
            found += self._placed(found or pool, targets).within(region)
        if len(found) < _ENOUGH:
            found += self._aimed(pool, targets[:2]).within(region)
        if len(found):
            size = float((np.ptp(targets, axis=0) / self._sides).max(initial=0.0))
            lowest = found.points[found.costs.argsort()[:2]]
            found += self._around(lowest, pool.points, size).within(region)
            new = found[known:]
            self._remember(new[new.costs.argsort()[:_ENOUGH]])
        return found

    def past_edge(self, region: Region, among: Sample) -> Sample:
        """Return feasible points just outside a region, on the way from one of `among` inside it to one outside."""
        if not len(among) or (is_in := region.contains(among.coordinates)).all() or not is_in.any():
            return self._empty
        near, far = (among.points[self.rng.choice(side.nonzero()[0])] for side in (is_in, ~is_in))
        steps, found = np.linspace(0, 1, _STEPS)[1:, None], self._empty
        for _ in range(3):
            line = self.judged(near + steps * (far - near))
            if not len(line) or (is_in := region.contains(line.coordinates)).all():
                break
            first = int(is_in.argmin())
            near, far = line.points[first - 1] if first else near, line.points[first]
            found += line[first : first + 1]
        return found

    def _placed(self, known: Sample, targets: Array) -> Sample:
        """Give points the targets' values in the coordinates that are variables: in all, or with integers in a few."""
        starts = known.points if len(known) else self._starts
        if not len(starts):
            return self._empty
        points, wanted = starts[self.rng.integers(len(starts), size=len(targets))], targets[:, self._places]
        own = points[:, self._variables]
        is_kept = np.abs(wanted) >= STEEP  # Far out on a range with no end.
        if len(self.problem.integers):
            is_kept[1::2] |= self.rng.random(own[1::2].shape) > 2 / own.shape[1]
        nearest = own.clip(*np.where(np.abs(ends := np.sort(wanted, axis=0)[[0, -1]]) < STEEP, ends, _NO_ENDS))
        points[:, self._variables] = np.where(is_kept, nearest, wanted)
        if len(found := self.judged(points)) < 2:
            scales = self._scales.copy()
            scales[self._variables] = np.minimum(np.ptp(wanted, axis=0), scales[self._variables])
            found += self._repaired(points[:2], scales)
        return found

    def _repaired(self, starts: Array, scales: Array) -> Sample:
        """Repair points, for as long as that succeeds now and then."""
        if not self._repair.is_useful or self._credit <= 0 or not len(starts):
            return self._empty
        found = self.judged(np.array([self._repair(start, scales) for start in starts]))
        self._credit += _REPAIRS_EARNED * len(found) - len(starts)
        return found

    def _around(self, starts: Array, others: Array, size: float) -> Sample:
        """Step from the starts towards and away from other points, by lengths from `size` down."""
        if not len(others) or not len(starts):
            return self._empty
        origins = starts[self.rng.integers(len(starts), size=_STEPS)]
        directions = others[self.rng.integers(len(others), size=_STEPS)] - origins
        directions[::4] *= -1
        if has_own_tolerance(self.problem):
            # A short step could stay within a tolerance that only the class knows. A longer one must do as well.
            with np.errstate(all="ignore"):
                is_sound = self.problem.feasible(self.problem.tidy(origins + 1e-2 * directions))
            origins, directions = origins[is_sound], directions[is_sound]
        lengths = np.minimum(size * 10 ** self.rng.uniform(-2.5, 0.5, (len(origins), 1)), 1.0)
        return self.judged(origins + lengths * directions)

    def _aimed(self, pool: Sample, targets: Array) -> Sample:
        """Mix points so that their coordinates come nearest to each target: exactly so in an affine space.

        Nearer points are cheaper to use, so that a curved space is followed closely too.
        """
        pool = pool[np.isfinite(pool.coordinates).all(axis=1)]
        mixtures = []
        for target in targets if len(pool) else ():
            offsets = ((pool.coordinates - target) / self._sides).T
            distances = np.linalg.norm(offsets, axis=0) + 1e-15
            rows = np.vstack([offsets / distances, 1e-3 * distances, distances.min() / distances])
            try:
                weights = nnls(rows, np.eye(len(rows))[-1])[0] / distances
            except (RuntimeError, ValueError):
                continue
            if weights.sum() > 0:
                mixtures.append(weights / weights.sum() @ pool.points)
        return self.judged(np.array(mixtures))

    def _remember(self, found: Sample) -> None:
        self._recent = (found + self._recent)[:_RECENT]
