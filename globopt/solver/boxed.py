"""A relaxation for rectangles, on any other geometry: it bounds each region's bounding box."""

from dataclasses import replace
from typing import Any

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Bounds, Nodes, Relaxation, Setup
from globopt.hooks.offers import load
from globopt.hooks.registry import catalog
from globopt.numerics import INFINITE
from globopt.partitions import Rectangle
from globopt.partitions.outlines import bounding_boxes
from globopt.solver.options import Choice
from globopt.solver.planning import find_method, plan


class Boxed(Relaxation):
    """Runs the relaxation named `of`, or else the one that `auto` takes on rectangles.

    A box is cut down to what the relaxation left of its parent's. A region's `state` is that box, and then the
    relaxation's own state.
    """

    def __init__(self, setup: Setup, of: str = "") -> None:
        if setup.shape == "rectangle" or of == "boxed":
            raise Unfit("it takes a relaxation for rectangles to another partition")
        kind, choice = setup.problem.kind, Choice(partition="rectangle", relaxation=of or None)
        method = find_method(catalog(), kind, choice)
        model = setup.problem.prepare() if method.prepare is None else load(method.prepare)(setup.problem)
        method = method if method.choose is None else load(method.choose)(model)
        pick = plan(catalog(), kind, choice, method, bool(len(setup.problem.integers))).relaxation
        self.inner: Relaxation = pick.build(replace(setup, model=model, shape="rectangle"))
        self.space, self.batch_size = replace(self.inner.space, truncates_cones=True), self.inner.batch_size
        self._whole = np.array([self.space.lower, self.space.upper])
        if not (np.abs(self._whole) < INFINITE).all():
            raise Unfit(f"the partition {setup.shape} needs finite ranges; give the variables bounds")
        self._state_shape: tuple[int, ...] = ()

    def __getattr__(self, name: str) -> Any:
        """Show the class's heuristics the relaxation that they were written for."""
        return getattr(object.__getattribute__(self, "inner"), name)

    def report(self) -> dict[str, Any]:
        return self.inner.report()

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        count, size = len(nodes), self._whole.size
        boxes, state = bounding_boxes(nodes.regions, size // 2), None
        known = self._whole[None] if nodes.state is None else nodes.state[:, :size].reshape(boxes.shape)
        known = np.where(np.isnan(known), self._whole, known)
        boxes[:, 0], boxes[:, 1] = np.fmax(boxes[:, 0], known[:, 0]), np.fmin(boxes[:, 1], known[:, 1])
        if nodes.state is not None and nodes.state.shape[1] > size:
            state = nodes.state[:, size:].reshape(count, *self._state_shape)
        # An empty box closes its region. The parent's stands in for it, so that the batch keeps its shape.
        is_empty = np.asarray((boxes[:, 0] > boxes[:, 1]).any(axis=1))
        boxes = np.where(is_empty[:, None, None], known, boxes)
        found = self.inner.bound(replace(nodes, regions=Rectangle(boxes), state=state), cutoff)
        state = (boxes if found.regions is None else found.regions.data).reshape(count, size)
        if found.state is not None:
            self._state_shape, state = found.state.shape[1:], np.hstack([state, found.state.reshape(count, -1)])
        return replace(found, lower=np.where(is_empty, np.inf, found.lower), regions=None, state=state)
