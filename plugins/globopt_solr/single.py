"""One ratio is one LP."""

import numpy as np

from globopt.errors import Unbounded, Unfit
from globopt.hooks import Bounds, Nodes, Relaxation, Setup, Space
from globopt.lp import LinearProgram, enclose
from globopt.model import Array, Polytope, dense
from globopt.numerics import STEEP
from globopt_solr.model import Ratios, quotient_range
from globopt_solr.polytopes import rescaled

_ON_RAY = 1e-9  # With z below this share of y, the point y / z is mostly rounding, and y is taken as a ray.


def is_single(model: Ratios) -> bool:
    """Say whether the cost is one plain ratio."""
    return model.count == 1 and model.loss == "none" and not model.linear.any()


class CharnesCooper(Relaxation):
    """With z = 1 / den(x) and y = z x, the ratio and every constraint are linear in (y, z).

    The transformation is exact (Charnes and Cooper, 1962), so there is nothing to branch on.
    """

    space = Space(np.empty(0), np.empty(0), lambda points: points[:, :0])

    def __init__(self, setup: Setup) -> None:
        model: Ratios = setup.model
        if not is_single(model):
            raise Unfit("it needs a single ratio, with no loss and no linear part")
        self._model = model
        cone, cost = rescaled(_homogenised(model)), np.append(model.numerators.A, model.numerators.b)
        self._solution = found = LinearProgram(cone, cost).solve()
        if found.status in ("optimal", "failed") and not found.bound >= setup.enough(found.value):
            self._solution = LinearProgram(enclose(cone), cost).solve()  # Huge limits on y cost the proof its digits.
        if self._solution.status == "unbounded":
            raise Unbounded("the numerator runs off along a ray on which the denominator is constant")

    def bound(self, nodes: Nodes, cutoff: float) -> Bounds:
        found = self._solution.x
        return Bounds(np.full(len(nodes), self._solution.bound), None if found is None else self._points(found))

    def _points(self, found: Array) -> Array | None:
        y, z = found[:-1], found[-1]
        if z > (0.0 if self._model.is_bounded else _ON_RAY * np.abs(y).max()):
            return self._model.nudger.nudged((y / z)[None])
        # The infimum is approached along the ray y. Far enough out, a point is within any gap of it.
        start = LinearProgram(self._model.polytope).solve().x
        return None if start is None else start + 10.0 ** np.arange(13)[:, None] * y / np.abs(y).max()


def _homogenised(model: Ratios) -> Polytope:
    polytope, (G, h) = model.polytope, model.polytope.inequalities()
    # No LP solver takes a larger coefficient. Without its row the LP is a relaxation, and y keeps its own limits.
    unit, has_floor, has_ceiling = np.eye(polytope.size), polytope.lower > -STEEP, polytope.upper < STEEP
    G = np.concatenate([dense(G), unit[has_ceiling], -unit[has_floor]])
    h = np.concatenate([h, polytope.upper[has_ceiling], -polytope.lower[has_floor]])
    rows = np.vstack([np.column_stack([G, -h]), np.append(model.denominators.A, model.denominators.b)])
    homogeneous = np.append(polytope.lower, 1.0), np.append(polytope.upper, 1.0)
    with np.errstate(invalid="ignore"):
        lower, upper = quotient_range(homogeneous, (model.denominator_low, model.denominator_high))
    return Polytope(rows, np.append(np.full(len(h), -np.inf), 1.0), np.append(np.zeros(len(h)), 1.0), lower, upper)
