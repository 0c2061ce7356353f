"""The roles in a method. Each has one verb; implement it for a batch, or in its one-region form."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from globopt.hooks.answers import wrong
from globopt.hooks.regions import Bounds, Nodes, Region, Space
from globopt.model import Array
from globopt.runtime import current


class Role:
    """What all parts share."""

    def report(self) -> dict[str, Any]:
        """Return entries to add to the result's `details`.

        If the gap stays open, "advice" becomes the result's message, and "stop" names a limit that the part met itself.
        "floor" is a lower bound on the whole problem's cost, which counts even if no region has been bounded yet.
        """
        return {}


class Partition(Role, ABC):
    """The shape of a region."""

    @abstractmethod
    def cover(self, space: Space) -> Region:
        """Return a batch of first regions that together hold all the feasible coordinates."""


class Branching(Role):
    """Where to split. The children must cover their parent. No children means "cannot split"."""

    def split(self, nodes: Nodes) -> tuple[Region, Array]:
        """Return the children of all nodes, and for each child the index of its parent."""
        children: list[Array] = []
        parents: list[int] = []
        for index, region in enumerate(nodes.regions):
            found = self.split_one(region, None if nodes.points is None else nodes.points[index])
            if not isinstance(found, Iterable) or (isinstance(found, Region) and found.data.ndim != 3):
                raise wrong("", "split_one returned", found, "a list of regions, empty if it cannot split")
            for child in found:
                if not isinstance(child, Region) or np.shape(child.data) != region.data.shape:
                    expected = f"a {type(region).__name__} of shape {region.data.shape}, like its parent"
                    raise wrong("", "split_one returned as a child", child, expected)
                children.append(child.data)
                parents.append(index)
        shape = (len(children), *nodes.regions.data.shape[1:])
        return type(nodes.regions)(np.reshape(children, shape)), np.array(parents, dtype=np.intp)

    def split_one(self, region: Any, point: Array | None) -> Sequence[Region]:
        """Return the children of one region. `point` is the relaxation's; it can be None or NaN."""
        raise NotImplementedError("a branching rule defines split or split_one")


class Relaxation(Role):
    """A lower bound on the cost, sign * objective, over a region. See `Bounds` for what it promises."""

    space: Space
    """The coordinates that its regions are in. It must depend on the problem alone, so that workers agree."""
    batch_size: int = 2
    """How many regions to hand over at once. Raise it when a bound costs less than about 100 microseconds."""

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        """Bound each region. `cutoff` is the incumbent's cost, inf if there is none: worse points may be ignored."""
        run, found = current(), []
        for index, region in enumerate(nodes.regions):
            run.check()
            found.append(self.bound_one(region, cutoff, None if nodes.warm is None else nodes.warm[index]))
        return _stacked(found, nodes.regions)

    def bound_one(self, region: Any, cutoff: float, warm: Any) -> Bounds:
        """Bound one region. `warm` is what was returned for its parent, or None."""
        raise NotImplementedError("a relaxation defines bound or bound_one")


class Tightening(Role, ABC):
    """Raises a relaxation's bounds or shrinks its regions, under the same promise."""

    @abstractmethod
    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        """Return `found` improved, by `dataclasses.replace`. `found.regions` holds the regions as they now are."""


class Heuristic(Role):
    """Looks for good points. They are judged against the problem, so a heuristic cannot make a result wrong."""

    restarts: bool = False
    """Whether to call `improve` also on candidates that are infeasible or no better, in ever rarer rounds."""

    def seed(self) -> Array | None:
        """Return rows of points to try before the search starts."""
        return None

    def improve(self, start: Array) -> Array | None:
        """Return rows of points found from `start`, a new incumbent."""
        return None


class Selection(Role, ABC):
    """Which open regions come next."""

    @abstractmethod
    def priority(self, nodes: Nodes) -> Array:
        """Return a key for each node as it joins the frontier. The least goes first; ties go to the lower bound."""


def _stacked(found: list[Bounds], given: Region) -> Bounds:
    """Join the answers for single regions into one for the batch."""
    for one in found:
        if not isinstance(one, Bounds):
            raise wrong("", "bound_one returned", one, "a globopt.hooks.Bounds, such as Bounds(lower, candidates=x)")
        if not isinstance(one.lower, float) and (np.ndim(one.lower) or np.asarray(one.lower).dtype.kind not in "fiu"):
            raise wrong("", "bound_one returned as lower", one.lower, "one number")
        if one.regions is not None and not (
            isinstance(one.regions, Region) and np.shape(one.regions.data) == given.data.shape[1:]
        ):
            expected = f"one {type(given).__name__} of shape {given.data.shape[1:]}"
            raise wrong("", "bound_one returned as regions", one.regions, expected)

    def rows(values: list[Array | None]) -> Array | None:
        present = [value for value in values if value is not None]
        if not present:
            return None
        absent = np.full(np.shape(present[0]), np.nan)
        return np.array([absent if value is None else value for value in values], dtype=float)

    candidates = [np.atleast_2d(one.candidates) for one in found if one.candidates is not None]
    regions = [(old if one.regions is None else one.regions).data for one, old in zip(found, given, strict=True)]
    return Bounds(
        lower=np.array([one.lower for one in found], dtype=float),
        candidates=np.concatenate(candidates) if candidates else None,
        points=rows([one.points for one in found]),
        errors=rows([one.errors for one in found]),
        regions=type(given)(np.array(regions)),
        state=rows([one.state for one in found]),
        warm=[one.warm for one in found],
        notes=[one.notes for one in found],
    )
