"""The space that `envelope` branches in, and the LP that holds it."""

import numpy as np

from globopt.errors import InputError, Unbounded
from globopt.hooks import Space
from globopt.lp import LinearProgram, extrema, propagate, ranges
from globopt.model import Array, Polytope
from globopt.numerics import FUNCTION_ERROR, INFINITE, ROUNDOFF, WIDE
from globopt_solr.envelope.estimators import DENOMINATOR, LOSS, PLANES, RATIO, Estimators
from globopt_solr.envelope.tightening import Program, round_integers
from globopt_solr.model import Ratios, Term, quotient_range
from globopt_solr.polytopes import reach, rescaled

_MOST_RANGED = 100  # With more ratios, LPs for all their ranges would hold up the search for a first point.
_BALANCE = 2.5  # How much less D varies where the cost is low than over all vertices, measured on `solr_wide`.
_MARGIN = 1.1  # The vertices may miss the least ratio, below which U would be negative.
_LARGEST_SHIFT = 1e4  # Times 1 + the least |r|. Its rounding stays far below any gap.


class Lifting:
    """The ratios as columns of an LP.

    A region has the coordinates U, log D and r for each ratio, and the integer variables. The logarithm halves a
    denominator's range where it spans orders of magnitude, as behind a big M or with the weights of a logit model.
    """

    def __init__(self, model: Ratios) -> None:
        self.model, count = model, model.count
        tops, bottoms, self.vertices = _extents(model)
        ratios = quotient_range((tops[0], tops[1]), (bottoms[0], bottoms[1]))
        self.shifts = _shifts(model, ratios, self.vertices)
        shifted = _shifted_ranges(model, self.shifts, tops, bottoms)
        self._denominators = slice(DENOMINATOR * count, RATIO * count)
        self._first = np.concatenate([shifted, bottoms, ratios, model.integer_ranges], axis=1)
        self.polytope = _lifted(model, self.shifts, self._first)
        """The rows and bounds that hold in every region, over the variables, U and D."""
        self._is_wide = reach(model.polytope).max() >= WIDE
        lower, upper = self.region(self._first)
        self.space = Space(lower, upper, self.coordinates)

    def coordinates(self, points: Array) -> Array:
        """Return the coordinates of points."""
        top, bottom = self.model.numerators(points), self.model.denominators(points)
        parts = top + self.shifts * bottom, np.log(bottom), top / bottom, points[..., self.model.integers]
        return np.concatenate(parts, axis=-1)

    def region(self, ranges: Array) -> Array:
        """Return the corners of a region that holds these ranges of the columns."""
        box, logs = ranges.copy(), np.log(ranges[:, self._denominators])
        box[:, self._denominators] = logs + [[-FUNCTION_ERROR], [FUNCTION_ERROR]] * np.abs(logs)
        return box

    def _ranges(self, box: Array) -> Array:
        """Return ranges of the columns that hold this region."""
        ranges = box.copy()
        ranges[:, self._denominators] = np.exp(box[:, self._denominators]) * [
            [1 - FUNCTION_ERROR],
            [1 + FUNCTION_ERROR],
        ]
        np.maximum(ranges[0], self._first[0], out=ranges[0])
        np.minimum(ranges[1], self._first[1], out=ranges[1])
        return ranges

    def program(self) -> Program:
        """Return the LP, but for its matrix. The rows are those of `polytope`, the planes and the cost."""
        model, polytope, size, count = self.model, self.polytope, self.model.polytope.size, self.model.count
        kinds, planes = LOSS + (model.term != Term.RATIO), PLANES[model.term]
        columns, free, blank = (
            size + kinds * count,
            np.full(planes * count + 1, np.inf),
            np.zeros((kinds - RATIO) * count),
        )
        lower = np.concatenate([polytope.lower, blank, polytope.row_lower, -free])
        upper = np.concatenate([polytope.upper, blank, polytope.row_upper, free])
        cost = np.concatenate([model.linear, np.zeros((kinds - 1) * count), np.ones(count)])
        low, high = (side[size:columns].reshape(kinds, count) for side in (lower, upper))
        floors, contacts = lower[-len(free) : -1].reshape(count, planes), np.zeros((count, 3))
        estimators = Estimators(
            int(model.term), self.shifts, low, high, np.zeros((count, planes, kinds)), floors, contacts
        )
        branched = np.append(size + np.arange(LOSS * count), model.integers)
        work = np.zeros(columns), np.zeros((count, LOSS, 2)), np.zeros(size + 1)
        return Program(estimators, size, cost, lower, upper, branched, *work)

    def load(self, program: Program, box: Array) -> None:
        """Give the program the bounds of a region."""
        polytope, columns = self.polytope, slice(self.polytope.size)
        program.lower[columns], program.upper[columns] = polytope.lower, polytope.upper
        program.lower[program.branched], program.upper[program.branched] = self._ranges(box)
        round_integers(program)
        if self._is_wide:  # A proof pays for the rounding of the variables' bounds, so these must follow the region.
            narrow = propagate(polytope.with_bounds(program.lower[columns], program.upper[columns]))
            program.lower[columns], program.upper[columns] = narrow.lower, narrow.upper
            round_integers(program)


def _lifted(model: Ratios, shifts: Array, first: Array) -> Polytope:
    """Return the polytope with the columns U and D, and the rows N + c D - U = 0 and D(x) - D = 0."""
    polytope, top, bottom, unit = model.polytope, model.numerators, model.denominators, np.eye(model.count)
    definitions = np.block([[top.A, -unit, np.diag(shifts)], [bottom.A, 0 * unit, -unit]])
    shape, offsets = (len(polytope.row_upper), 2 * model.count), -np.append(top.b, bottom.b)
    if isinstance(polytope.A, np.ndarray):
        padded = np.hstack([polytope.A, np.zeros(shape)])
    else:
        (padded := polytope.A.copy()).resize((shape[0], polytope.size + shape[1]))
    bounds = np.append(polytope.lower, first[0, : shape[1]]), np.append(polytope.upper, first[1, : shape[1]])
    wider = Polytope(padded, polytope.row_lower, polytope.row_upper, *bounds)
    return rescaled(wider.with_rows(definitions, offsets, offsets))


def _extents(model: Ratios) -> tuple[Array, Array, Array]:
    """Return the ranges of the numerators and of the denominators, and the vertices at which they end."""
    top, bottom, polytope = model.numerators, model.denominators, model.polytope
    tops = np.array(top.over_box(polytope.lower, polytope.upper))
    bottoms, vertices = np.array([model.denominator_low, model.denominator_high]), np.empty((0, polytope.size))
    if model.count <= _MOST_RANGED or not model.is_bounded:
        least, most = extrema(polytope, np.vstack([top.A, bottom.A]), np.append(top.b, bottom.b))
        found = (
            np.maximum(np.append(tops[0], bottoms[0]), least.bounds),
            np.minimum(np.append(tops[1], bottoms[1]), most.bounds),
        )
        (tops, bottoms), vertices = np.split(np.array(found), 2, axis=1), np.vstack([least.points, most.points])
    for what, (low, high) in (("denominator", bottoms), ("numerator", tops), ("variable", model.integer_ranges)):
        if (is_open := np.isinf(high - low)).any():
            index = model.integers[is_open.argmax()] if what == "variable" else is_open.argmax()
            raise InputError(
                f"{what} {index} has no finite range on the feasible set; give the variables bounds", "bounds"
            )
    if not model.is_bounded and LinearProgram(polytope, model.linear).solve().status == "unbounded":
        if len(model.integers):
            raise InputError("the linear part is unbounded if any point has whole values; give it bounds", "bounds")
        raise Unbounded("the linear part runs off along a ray on which the ratios are constant")
    return tops, bottoms, vertices[np.isfinite(vertices).all(axis=1)]


def _shifts(model: Ratios, ratios: tuple[Array, Array], vertices: Array) -> Array:
    """Return for each ratio a shift c that makes U = N + c D positive, and the secant of sqrt(U) accurate.

    Around a typical value rho, a ratio is rho + m / D with m = N - rho D. The secant's error is least if m and
    (rho + c) D vary about equally where the cost is low.
    """
    if model.term != Term.RATIO or not len(vertices):
        return np.zeros(model.count)
    top, bottom = model.numerators(vertices), np.maximum(model.denominators(vertices), model.denominator_low)
    typical = top.sum(axis=0) / bottom.sum(axis=0)
    balance = (top - typical * bottom).std(axis=0) / (bottom.std(axis=0) + ROUNDOFF * bottom.max(axis=0))
    shifts = np.maximum(_BALANCE * balance, _MARGIN * (typical - (top / bottom).min(axis=0))) - typical
    return np.where(np.abs(shifts) <= _LARGEST_SHIFT * (1 + np.abs(np.clip(0.0, *ratios))), shifts, 0.0)


def _shifted_ranges(model: Ratios, shifts: Array, tops: Array, bottoms: Array) -> Array:
    """Return the ranges of U = N + c D, by LPs where the rounding of its coefficients can be bounded."""
    if not shifts.any():
        return tops
    top, bottom, polytope, outwards = model.numerators, model.denominators, model.polytope, np.array([[-1.0], [1.0]])
    added = np.sort(shifts * bottoms, axis=0)
    plain = tops + added + outwards * 4 * ROUNDOFF * (np.abs(tops) + np.abs(added))
    found = np.array(ranges(polytope, top.A + shifts[:, None] * bottom.A, top.b + shifts * bottom.b))
    farthest = np.append(np.minimum(np.maximum(-polytope.lower, polytope.upper), INFINITE), 1.0)
    sizes = [np.abs(np.column_stack([forms.A, forms.b])) @ farthest for forms in (top, bottom)]
    found += outwards * 4 * ROUNDOFF * (sizes[0] + np.abs(shifts) * sizes[1])
    return np.array([np.maximum(plain[0], found[0]), np.minimum(plain[1], found[1])])
