"""The promises of the parts, each tested on feasible points."""

import logging
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from globopt.hooks import Bounds, Nodes, Region, Space
from globopt.hooks.answers import point_width
from globopt.hooks.violation import Violation
from globopt.kernel.witnesses import allowance
from globopt.model import Array, Problem
from globopt.numerics import STEEP
from globopt.runtime import current
from globopt.solver.audit.samples import Sample, Sampler

_ALL_REGIONS = 500
_MOST_IN_BATCH = 16


class Auditor:
    """Raises `Violation` on a feasible point that contradicts a part. It tests every region at first, then fewer."""

    def __init__(self, problem: Problem, space: Space, points: Array, rng: np.random.Generator) -> None:
        self.problem, self.space, self.rng = problem, space, rng
        self.sampler = Sampler(problem, space, points, rng)
        self.width = point_width(problem)
        self.tested: Counter[str] = Counter()
        """For each part, the number of regions in which it was held against at least one point."""
        self._cutoff, self._seen = math.inf, 0
        self._samples: dict[int, Sample] = {}
        lower, upper = (np.where(np.abs(end) < STEEP, end, 0.0) for end in (space.lower, space.upper))
        self._slack = 1e-9 * np.abs(upper - lower) + 1e-11 * np.maximum(np.abs(lower), np.abs(upper))

    def cover(self, part: str, regions: Region) -> None:
        """The first regions hold each feasible point of the space's box."""
        space, pool = self.space, self.sampler.pool
        pool = pool[((pool.coordinates >= space.lower) & (pool.coordinates <= space.upper)).all(axis=1)]
        self.tested[part] += len(regions) * bool(len(pool))
        for lost in self._below(pool[~self._held(regions, pool)], math.inf):
            raise self._violation(part, "its first regions miss a feasible point", regions, lost)

    def begin(self, nodes: Nodes, found: Bounds, cutoff: float) -> None:
        """Choose regions of a batch, and find the points in them that `bounds` will use."""
        self._cutoff = cutoff
        self._seen += len(nodes)
        self.sampler.learn(found.candidates)
        self._samples = {index: self.sampler.inside(nodes.regions[index]) for index in self._chosen(len(nodes))}
        current().count("checked_regions", sum(map(bool, self._samples.values())))

    def bounds(self, part: str, nodes: Nodes, found: Bounds) -> None:
        """A point below the cutoff costs at least its region's bound, and stays in the region if that shrinks."""
        lower = np.asarray(found.lower, dtype=float)
        for index, sample in self._samples.items():
            self.tested[part] += bool(len(sample))
            region = nodes.regions[index]
            for point in self._below(sample, min(float(lower[index]), self._cutoff)):
                cause = f"its bound {float(lower[index])!r} is above the cost of a feasible point in the region"
                raise self._violation(part, cause, region, point)
            if len(sample) and found.regions is not None and not np.array_equal(found.regions.data[index], region.data):
                shrunk = found.regions[index : index + 1]
                sample += self.sampler.past_edge(shrunk[0], sample).within(region)
                for point in self._below(sample[~self._held(shrunk, sample)], self._cutoff):
                    cause = f"it shrank the region to {shrunk[0]!r}, and so lost a feasible point below the cutoff"
                    raise self._violation(part, cause, region, point)

    def split(self, part: str, parents: Nodes, children: Region, origin: Array) -> None:
        """A region's children hold each of its feasible points below the cutoff."""
        for index in self._chosen(len(parents)):
            parent, own = parents.regions[index], children[origin == index]
            if not len(own):
                continue
            sample = self.sampler.inside(parent)
            self.tested[part] += bool(len(sample))
            sample += self.sampler.past_edge(own[int(self.rng.integers(len(own)))], sample).within(parent)
            for point in self._below(sample[~self._held(own, sample)], self._cutoff):
                raise self._violation(part, f"its children {own!r} leave a hole with a feasible point", parent, point)

    def conclude(self, lower_bound: float) -> None:
        """No point that was seen costs less than the bound of the whole search."""
        if self._seen and self._cutoff < math.inf and not any(self.tested.values()):
            logging.getLogger("globopt").warning("No bound was checked: no feasible point could be placed in a region.")
        for point in self._below(self.sampler.best, lower_bound):
            cause = f"its bound {lower_bound!r} is above the cost of a feasible point; does the space leave it out?"
            raise self._violation("the search", cause, None, point)

    def _chosen(self, count: int) -> list[int]:
        share = math.sqrt(_ALL_REGIONS / max(self._seen, _ALL_REGIONS))
        return self.rng.permutation(count)[: min(self.rng.binomial(count, share), _MOST_IN_BATCH)].tolist()

    def _below(self, sample: Sample, limit: float) -> Iterator[Sample]:
        """Yield the points that cost less than a limit by more than rounding explains, the cheapest first."""
        suspects = (sample.costs + 1e-7 * np.maximum(np.abs(sample.costs), 1.0) < limit).nonzero()[0]
        for at in suspects[sample.costs[suspects].argsort()][:8]:
            if sample.costs[at] + allowance(self.problem, sample.points[at], self.rng) < limit:
                yield sample[at : at + 1]

    def _held(self, regions: Region, sample: Sample) -> Array:
        """Say which points lie in some region of a batch, up to rounding."""
        held = np.zeros(len(sample), dtype=bool)
        for region in regions:
            if held.all():
                break
            held |= region.contains(sample.coordinates, 1e-6)
        for region in regions:
            if not held.all() and region.data.shape[1:] == self._slack.shape:
                # A tolerance that follows a region's size is no help where it is flat: snap to its corners.
                snapped = sample.coordinates
                for corner in region.data:
                    snapped = np.where(np.abs(snapped - corner) <= self._slack, corner, snapped)
                held |= region.contains(snapped, 1e-6)
        return held

    def _violation(self, part: str, cause: str, region: Region | None, found: Sample) -> Violation:
        facts = (
            f"the point {found.points[0].tolist()} at the coordinates {found.coordinates[0].tolist()} "
            f"has the cost {float(found.costs[0])!r} (sign * objective), and the cutoff is {self._cutoff!r}"
        )
        where = "" if region is None else f"; the region is {region!r}"
        return Violation(part, f"{cause}: {facts}{where}", region, found.points[0])
