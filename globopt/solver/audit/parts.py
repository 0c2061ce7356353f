"""Stand-ins that pass each call on to a part, and its answer to the auditor.

An observer would see only what all the parts made of a region together, and could not name the one at fault.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from globopt.hooks import Bounds, Branching, Nodes, Partition, Region, Relaxation, Space, Tightening
from globopt.hooks.answers import check_bounds, check_cover, check_split
from globopt.hooks.violation import Violation
from globopt.kernel.search import Parts
from globopt.model import Array, Problem
from globopt.solver.audit.auditor import Auditor
from globopt.solver.audit.points import random_points
from globopt.solver.planning import Plan

AUDITED_ROLES = ("partition", "relaxation", "branching", "tightening")


def under_audit(problem: Problem, parts: Parts, plan: Plan) -> tuple[Parts, Auditor]:
    """Put a whole solve under audit. The points are random, but the same each time."""
    rng = np.random.default_rng(0)
    auditor = Auditor(problem, parts.relaxation.space, random_points(problem, rng), rng)
    return audited(parts, plan, auditor), auditor


def audited(parts: Parts, plan: Plan, auditor: Auditor, roles: Collection[str] = AUDITED_ROLES) -> Parts:
    """Return the same method with the parts in these roles under audit."""
    changes: dict[str, Any] = {}
    if "partition" in roles:
        changes["partition"] = _Partition(parts.partition, f"partition {plan.partition.label}", auditor)
    if "branching" in roles:
        changes["branching"] = _Branching(parts.branching, f"branching {plan.branching.label}", auditor)
    if "tightening" in roles:
        pairs = zip(parts.tightening, plan.tightening, strict=True)
        changes["tightening"] = [_Tightening(part, f"tightening {pick.label}", auditor) for part, pick in pairs]
    is_tested = "relaxation" in roles or "tightening" in roles  # A tightening must not take the relaxation's blame.
    relaxation = _Relaxation(parts.relaxation, f"relaxation {plan.relaxation.label}", auditor, is_tested)
    return replace(parts, relaxation=relaxation, **changes)


class _StandIn:
    def __init__(self, part: Any, name: str, auditor: Auditor) -> None:
        self._part, self._name, self._auditor = part, name, auditor

    def report(self) -> dict[str, Any]:
        return dict(self._part.report())

    @contextmanager
    def _read_only(self, nodes: Nodes) -> Iterator[None]:
        """The kernel falls back on the nodes that it handed over when a limit stops a part halfway."""
        before = nodes.regions.data.tobytes(), nodes.bounds.tobytes()
        yield
        if before != (nodes.regions.data.tobytes(), nodes.bounds.tobytes()):
            raise Violation(self._name, "it changed the regions or bounds that it was given; work on a copy")


class _Partition(_StandIn, Partition):
    def cover(self, space: Space) -> Region:
        regions: Region = self._part.cover(space)
        check_cover(self._name, regions)
        self._auditor.cover(self._name, regions)
        return regions


class _Branching(_StandIn, Branching):
    def split(self, nodes: Nodes) -> tuple[Region, Array]:
        with self._read_only(nodes):
            children, origin = check_split(self._name, self._part.split(nodes), nodes)
        self._auditor.split(self._name, nodes, children, origin)
        return children, origin


class _Relaxation(_StandIn, Relaxation):
    def __init__(self, part: Relaxation, name: str, auditor: Auditor, is_tested: bool) -> None:
        super().__init__(part, name, auditor)
        self.space, self.batch_size, self._is_tested = part.space, part.batch_size, is_tested

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        with self._read_only(nodes):
            found: Bounds = self._part.bound(nodes, cutoff)
        check_bounds(self._name, found, nodes, self._auditor.width)
        self._auditor.begin(nodes if self._is_tested else nodes[:0], found, cutoff)
        if self._is_tested:
            self._auditor.bounds(self._name, nodes, found)
        return found


class _Tightening(_StandIn, Tightening):
    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        with self._read_only(nodes):
            found = self._part.tighten(nodes, found, cutoff)
        check_bounds(self._name, found, nodes, self._auditor.width, is_tightened=True)
        self._auditor.bounds(self._name, nodes, found)
        return found
