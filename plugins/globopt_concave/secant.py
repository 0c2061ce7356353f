"""Rectangles in the forms: the bound by secants, two ways to shrink them, and where to cut them."""

from functools import cached_property

import numpy as np

from globopt.bounds.integers import WHOLE, PseudoCosts, round_inwards
from globopt.errors import Unfit
from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space, Tightening
from globopt.model import Array
from globopt.partitions import LargestError, Rectangle
from globopt_concave.backends import Batch, Compiled, General, count_work
from globopt_concave.model import model_of
from globopt_concave.nodes import Results
from globopt_concave.probing import WORTH_PROBING

_CELLS_IN_A_BATCH = 400_000
_LARGEST_BATCH = 128
_PROGRESS = 1e-13
"""A point that improves by less than this share is the incumbent again."""
_EXPLAINED = 0.5
"""While the secants' errors are above this share of the gap, they are branched on before any fraction."""
_QUARTERS = np.array([[0.0], [0.25], [0.75], [1.0]])


class Secant(Relaxation):
    """min linear'x + sum_k secant_k(t_k) over the polytope, with each form t_k kept to its side of the rectangle.

    A concave function lies above its secant, so this is a lower bound, and it is exact at the corners.
    Integer variables are forms too, whose ranges are rounded inwards.
    Source: Falk and Soland, An algorithm for separable nonconvex programming problems (1969).
    """

    def __init__(self, setup: Setup) -> None:
        self.model = model = model_of(setup)
        if (rest := model.parts.rest) is not None and not len(model.integers):
            name = (rest.terms or rest.callables)[0].field
            raise Unfit(f"{name} is not a sum of univariate functions; use the partition simplex or cone")
        self._gaps = setup.abs_gap, setup.rel_gap
        self.space = Space(model.lower, model.upper, model.coordinates)
        self.backend = Compiled(model) if model.is_dense else General(model)
        if model.is_dense:
            self.batch_size = min(max(_CELLS_IN_A_BATCH // model.program.A.size, 2), _LARGEST_BATCH)

    @cached_property
    def _pseudo_costs(self) -> PseudoCosts:
        return PseudoCosts(len(self.model.integers))

    def levels(self, cutoff: float) -> tuple[float, float]:
        """Return the level of the cutoff, and the one at which a bound closes its region."""
        return self.model.level(cutoff), self.model.enough(cutoff, *self._gaps)

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        level, enough = self.levels(cutoff)
        batch = Batch.blank(nodes, self.model.polytope.size)
        integers, results = self.model.integers, batch.results
        for index, box in enumerate(batch.boxes):
            if len(integers) and not round_inwards(box[0], box[1], integers):
                results.bound[index] = np.inf
            else:
                self.backend.relax(batch, index, enough)
        if len(integers) and nodes.points is not None:
            with np.errstate(invalid="ignore"):
                before = np.log(nodes.bounds) if self.model.in_logs else nodes.bounds
                gains = np.minimum(results.bound, level) - before
            self._pseudo_costs.learn(nodes.points[:, integers], batch.boxes[:, :, integers], gains)
        return self.bounds(batch, level)

    def bounds(self, batch: Batch, level: float) -> Bounds:
        """Return what a batch now holds, with its points if one improves on `level`."""
        results, best = batch.results, min(batch.results.least.tolist())
        count_work(results)
        is_better = best + self.model.parts.error + _PROGRESS * abs(best) < level
        candidates, errors = results.x[results.least < level] if is_better else None, results.errors
        if len(self.model.integers):
            candidates, errors = results.x[~np.isnan(results.x[:, 0])], self._with_fractions(results, level)
        return Bounds(
            self.model.cost(results.bound),
            candidates,
            points=results.t,
            errors=errors,
            regions=Rectangle(batch.boxes),
            warm=batch.warm,
            notes=batch,
        )

    @np.errstate(invalid="ignore")
    def _with_fractions(self, results: Results, level: float) -> Array:
        """Return the errors to branch by: the secants' while they explain much of the gap, and then the fractions'.

        However small, a fraction counts where nothing else does: behind a big M it may be all that is wrong.
        """
        integers, errors = self.model.integers, np.fmax(results.errors, 0.0)
        values = results.t[:, integers]
        fractions, total, gaps = np.abs(values - values.round()), errors.sum(axis=1), level - results.bound
        is_due = (fractions > WHOLE).any(axis=1) & ~(total > _EXPLAINED * gaps)
        is_due |= (fractions > 0).any(axis=1) & (total < WORTH_PROBING * gaps) & (gaps < np.inf)
        errors[is_due] = 0.0
        errors[np.ix_(is_due, integers)] = self._pseudo_costs.scores(values[is_due])
        return errors


class Reduction(Tightening):
    """Works on each node that its bound leaves open."""

    def __init__(self, setup: Setup) -> None:
        self.secant: Secant = setup.relaxation
        self.depth = np.inf

    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        level, enough = self.secant.levels(cutoff)
        known = zip(found.notes.results.bound.tolist(), nodes.depths.tolist(), strict=True)
        chosen = [index for index, (bound, depth) in enumerate(known) if bound < enough and depth <= self.depth]
        if cutoff == np.inf or not chosen:
            return found
        batch = found.notes.copy()
        for index in chosen:
            self.narrow(batch, index, level, enough)
        return self.secant.bounds(batch, level)

    def narrow(self, batch: Batch, index: int, level: float, enough: float) -> None:
        """Shrink one node's rectangle around the points below `level`, and bound it again."""
        raise NotImplementedError


class ReducedCost(Reduction):
    """Cuts off the values of each form that alone would cost more than the gap, and bounds again with new secants.

    A point below the cutoff has |d_k| |t_k - side_k| + phi_k(t_k) - secant_k(t_k) <= cutoff - bound, where d_k is
    the form's multiplier. On the dense engine, basic forms get a multiplier from their row of the tableau.
    Source: Ryoo and Sahinidis, A branch-and-reduce approach to global optimization (1996).
    """

    def narrow(self, batch: Batch, index: int, level: float, enough: float) -> None:
        self.secant.backend.reduce(batch, index, level, enough)


class RangeLp(Reduction):
    """Finds, down to `depth`, the range of a form over the points whose secant cost is below the cutoff, by LPs.

    The forms whose secants err most at the LP's point go first, and get another turn when the gap has shrunk well.
    """

    def __init__(self, setup: Setup, depth: int = 0) -> None:
        super().__init__(setup)
        self.depth = depth

    def narrow(self, batch: Batch, index: int, level: float, enough: float) -> None:
        self.secant.backend.narrow(batch, index, level, enough)


class Skewed(LargestError):
    """Cuts the form whose secant errs most, at a place that depends on where its function bends.

    A parabola is cut near the middle. A logarithm, a root or a fixed charge bends most at one end, and is cut
    between that end and the LP's point: the far child is then nearly linear, and the near one is short.
    An integer variable is cut beside the LP's point.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, pull=0.0)
        self._parts, self._integers = setup.model.parts, setup.model.integers

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        """For each form, the cut's share of the side as offset + pull * the share of the LP's point."""
        lower, upper = self.space.lower, self.space.upper
        first, early, late, last = self._parts.values(lower + _QUARTERS * (upper - lower))
        skew, bulge = early - late + (last - first) / 2, early + late - first - last
        is_skewed = np.abs(skew) > 1e-3 * bulge + 1e-9 * (np.abs(first) + np.abs(last))
        pulls = np.where(is_skewed, 0.65, 0.15)
        return (1 - pulls) * np.where(is_skewed, skew < 0, 0.5), pulls

    def choose(self, nodes: Nodes, sides: Array) -> tuple[Array, Array]:
        forms, middles = super().choose(nodes, sides)
        if nodes.points is None:
            return forms, middles
        at = np.arange(len(forms)), forms
        widths, (offsets, pulls) = sides[at], self._lines
        shares = offsets[forms] + pulls[forms] * (0.5 + (nodes.points[at] - middles) / widths)
        positions = middles + widths * np.where(np.isnan(shares), 0.0, (shares - 0.5).clip(-0.42, 0.42))
        if len(self._integers):
            is_fraction = np.isin(forms, self._integers) & (nodes.points[at] % 1 > 0)
            positions = np.where(is_fraction, nodes.points[at], positions)
            beside = (np.floor(positions) + 0.5).clip(middles - widths / 2 + 0.5, middles + widths / 2 - 0.5)
            positions = np.where(np.isin(forms, self._integers), beside, positions)
        return forms, positions
