"""Trying to prove a model unbounded, once the LP at its root is."""

import numpy as np

from globopt.general.engine import Engine
from globopt.general.search import PointSearch
from globopt.model import Model
from globopt.rays import Rays


def rule_out_rays(model: Model, engine: Engine, search: PointSearch) -> None:
    """Raise `Unbounded` if the LP's ray is a proof from a known point."""
    lp, size = engine.work.lp, model.size
    ray, vertex = lp.multipliers[:size].copy(), lp.point[:size].copy()
    points = [vertex, *search.nearby(vertex), *search.nearby(np.ones(size))]
    if model.integers:
        points += [np.where(engine.work.graph.is_integer[:size], vertex.round(), vertex)]
        search.start_from(engine.save(), engine.region(), 0.0)
        points += [] if search.best is None else [search.best]
    Rays.of_model(model).check(np.array(points), [ray])
