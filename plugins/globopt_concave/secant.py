"""Rectangles in the forms, bounded by secants, and the two ways to shrink them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space, Tightening
from globopt.model import Array
from globopt.partitions import Rectangle
from globopt.runtime import current
from globopt_concave.backends import Batch, Compiled, General
from globopt_concave.model import Model
from globopt_concave.nodes import BOUND, FOUND, PIVOTS, POINT, SOLVES, is_open
from globopt_concave.program import KNOBS

_CELLS_IN_A_BATCH = 400_000


class Secant(Relaxation):
    """min linear'x + sum_k secant_k(t_k) over the polytope, with each form t_k kept to its side of the rectangle.

    A concave function lies above its secant, so this is a lower bound, and it is exact at the corners.
    Source: Falk and Soland, An algorithm for separable nonconvex programming problems (1969).
    """

    def __init__(self, setup: Setup) -> None:
        model: Model = setup.model
        if (rest := model.parts.rest) is not None:
            name = (*rest.terms, *rest.callables)[0].field
            raise Unfit(f"{name} is not a sum of univariate functions; use the partition simplex or cone")
        self.model, self._gaps = model, (setup.abs_gap, setup.rel_gap)
        self.space = Space(model.lower, model.upper, lambda points: points @ model.parts.forms.T)
        self.backend = Compiled(model) if model.is_dense else General(model)
        self.batch_size = (
            min(max(_CELLS_IN_A_BATCH // model.program.A.size, 2), int(KNOBS[4] or 64)) if model.is_dense else 2
        )

    def levels(self, cutoff: float) -> tuple[float, float]:
        """Return the level of the cutoff, and the one at which a bound closes its region."""
        return self.model.level(cutoff), self.model.enough(cutoff, *self._gaps)

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        level, enough = self.levels(cutoff)
        batch = Batch.blank(nodes, self.model.polytope.size)
        for index in range(len(nodes)):
            self.backend.relax(batch, index, enough)
        return self.bounds(batch, level)

    def bounds(self, batch: Batch, level: float) -> Bounds:
        """Return what a batch now holds, with the points that improve on `level`."""
        rows, first = batch.rows, POINT + self.model.polytope.size
        last = first + len(self.model.parts)
        batch.count(current())
        best = rows[:, FOUND].argmin()
        return Bounds(
            self.model.cost(rows[:, BOUND]),
            rows[best : best + 1, POINT:first]
            if rows[best, FOUND] < level - 1e-9 * abs(rows[best, FOUND]) or (KNOBS[9] and rows[best, FOUND] < np.inf)
            else None,
            points=rows[:, first:last],
            errors=rows[:, last:],
            regions=Rectangle(batch.boxes),
            warm=batch.warm,
            notes=batch,
        )


class ReducedCost(Tightening):
    """Cuts off the values of each form that alone would cost more than the gap, and bounds again with new secants.

    A point below the cutoff has |d_k| |t_k - side_k| + phi_k(t_k) - secant_k(t_k) <= cutoff - bound, where d_k is
    the form's multiplier. On the dense engine, basic forms get a multiplier from their row of the tableau.
    Source: Ryoo and Sahinidis, A branch-and-reduce approach to global optimization (1996).
    """

    def __init__(self, setup: Setup) -> None:
        self.secant: Secant = setup.relaxation

    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        if cutoff == np.inf:
            return found
        level, enough = self.secant.levels(cutoff)
        if not len(still_open := (found.notes.rows[:, BOUND] < enough).nonzero()[0]):
            return found
        batch = found.notes.copy()
        for index in still_open.tolist():
            self.secant.backend.reduce(batch, index, level, enough)
        return self.secant.bounds(batch, level)


class RangeLp(Tightening):
    """Finds, down to `depth`, the range of a form over the points whose secant cost is below the cutoff, by two LPs.

    Only forms whose secants err at the LP's point are tried, in rounds, for as long as the bound rises well.
    Source: Gleixner, Berthold, Müller and Weltge, Three enhancements for optimization-based bound tightening (2017).
    """

    def __init__(self, setup: Setup, depth: int = 0) -> None:
        self.secant: Secant = setup.relaxation
        self.depth = depth

    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        if cutoff == np.inf or not len(shallow := (nodes.depths <= self.depth).nonzero()[0]):
            return found
        level, enough = self.secant.levels(cutoff)
        batch = found.notes.copy()
        for index in shallow.tolist():
            self._narrow(batch, index, level, enough)
        return self.secant.bounds(batch, level)

    def _narrow(self, batch: Batch, index: int, level: float, enough: float) -> None:
        backend, row, box = self.secant.backend, batch.rows[index], batch.boxes[index]
        errors, tried = row[len(row) - box.shape[1] :], np.full(box.shape[1], np.inf)
        for turn in range(1000):
            if not row[BOUND] < enough:
                return
            gap = level - row[BOUND]
            forms = ((errors > 1e-3 * gap) & (gap < KNOBS[5] * tried)).nonzero()[0]
            if not len(forms):
                return
            forms = forms[(-errors[forms]).argsort()[: int(KNOBS[6])]]
            tried[forms] = gap
            backend.probe(batch, index, forms, level, enough)
