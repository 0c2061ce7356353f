"""The relaxation `envelope`."""

import math
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from globopt.hooks import Bounds, Relaxation, Setup
from globopt.lp import dense
from globopt.model import Array
from globopt.numerics import TINY
from globopt.partitions import Rectangle
from globopt.runtime import current
from globopt_solr.envelope import tightening
from globopt_solr.envelope.engines import DenseEngine, HighsEngine
from globopt_solr.envelope.estimators import DENOMINATOR, LOSS, RATIO, SHIFTED
from globopt_solr.envelope.lifting import Lifting
from globopt_solr.model import Ratios

_MOST_ROUNDS = 30
_PROGRESS = 0.15  # Tightening goes on while a round closes this share of the gap.
_MOST_CELLS = (
    1_000_000  # The planes are sparse but their tableau is not, so up to here the polytope decides the engine.
)


class Inheritance(NamedTuple):
    """What a child starts from."""

    basis: Any
    contacts: Array

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return int(getattr(self.basis, "nbytes", 0) + self.contacts.nbytes)


class Envelope(Relaxation):
    """Bounds each ratio by planes in an LP with the polytope, and branches on three ranges for each ratio.

    `estimators.py` derives the planes, and `tightening.py` moves the ranges in by LPs under the cutoff, which saves
    far more LPs than it costs. Integer variables are further coordinates, whose ranges are rounded inwards: so a
    cut at any fraction parts the whole values, and every rule for rectangles can branch on them.
    """

    def __init__(self, setup: Setup) -> None:
        model: Ratios = setup.model
        self._setup, self._model, self._lifting = copy(setup), model, Lifting(model)
        self.space, self._program = self._lifting.space, self._lifting.program()
        engine, columns = current().lp_engine, len(self._program.cost)
        is_small = engine == "dense" or columns * (len(self._program.lower) - columns) <= _MOST_CELLS
        is_dense = is_small and dense.suits_dense(model.polytope.A, engine)
        self._dense = DenseEngine(self._program, self._lifting.polytope.A) if is_dense else None
        sides = (self.space.upper - self.space.lower)[: LOSS * model.count].reshape(LOSS, -1)
        self._per_side = 1 / np.maximum(sides, TINY)
        self._per_side[DENOMINATOR] *= model.denominators.A.any(axis=1)

    @cached_property
    def _highs(self) -> HighsEngine:
        return HighsEngine(self._program, self._lifting.polytope.A)

    def bound_one(self, region: Rectangle, cutoff: float, warm: Any) -> Bounds:
        program, lifting, cutoff = self._program, self._lifting, float(cutoff)
        lifting.load(program, region.data)
        program.estimators.contacts[:] = warm.contacts if warm else (math.inf, 0.0, 0.0)
        program.upper[-1] = program.best[-1] = math.inf
        engine = self._dense or self._highs
        lower, is_solved = engine.relax(warm and warm.basis, cutoff)
        if lower == -math.inf and engine is self._dense:
            current().count("lp_fallbacks")
            lower, is_solved = (engine := self._highs).relax(None, cutoff)
        if not is_solved:
            return Bounds(lower)
        if cutoff < math.inf:
            lower = self._tighten(engine, lower, cutoff)
        found = [program.minimiser[: program.size], *([program.best[:-1]] if program.best[-1] < cutoff else [])]
        candidates = self._model.nudger.nudged(np.array(found if warm else [*found, *lifting.vertices]))
        ranges = np.array([program.lower[program.branched], program.upper[program.branched]])
        if lower >= cutoff or (ranges[0] > ranges[1]).any():
            return Bounds(cutoff, candidates)
        box = lifting.region(ranges).clip(*region.data)
        with np.errstate(all="ignore"):  # Rounding can take a vertex past a pole; the cut is then in the middle.
            point = lifting.coordinates(found[0]).clip(*box)
        errors = self._errors(box, min(cutoff, program.best[-1]) - lower)
        heir = Inheritance(engine.basis, program.estimators.contacts.copy())
        return Bounds(lower, candidates, point, errors, Rectangle(box), warm=heir)

    def _tighten(self, engine: DenseEngine | HighsEngine, lower: float, cutoff: float) -> float:
        """Run rounds of bound tightening for as long as they pay, and return the bound."""
        enough = float(self._setup.enough(cutoff))
        for _ in range(_MOST_ROUNDS if lower < enough else 0):
            current().check()
            gap, (bound, is_solved) = cutoff - lower, engine.tighten(cutoff, enough)
            progress, lower = bound - lower, max(lower, bound)
            has_better_point = self._program.best[-1] < enough - _PROGRESS * gap  # The children will gain from it.
            if lower >= enough or not is_solved or progress < _PROGRESS * gap or has_better_point:
                break
        return lower

    def _errors(self, box: Array, gap: float) -> Array:
        """Lay each ratio's error on one of its ranges, unless the fractions are to blame."""
        count, found = self._model.count, np.empty((3, self._model.count))
        tightening.assign_errors(self._program, found)
        missed, worst, is_shifted = found
        errors = np.zeros(box.shape[1])
        errors[LOSS * count :] = self._model.fractions(self._program.minimiser, missed.sum(), gap)
        if not errors.any():
            shares = (box[1] - box[0])[: LOSS * count].reshape(LOSS, -1) * self._per_side
            kinds = np.where(is_shifted, SHIFTED, np.where(shares[DENOMINATOR] > shares[RATIO], DENOMINATOR, RATIO))
            errors[kinds * count + np.arange(count)] = missed + worst
        return errors
