"""DIRECT (Jones, Perttunen and Stuckman, 1993; Hu 2014, chapter 3) as a heuristic."""

from contextlib import suppress

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import direct

from globopt.errors import InputError, Unfit
from globopt.hooks import Heuristic, Setup
from globopt.lp import minima
from globopt.model import Array, dense
from globopt.runtime import Stop, current
from globopt_solr.model import Ratios

_MOST_VARIABLES = 60


class Direct(Heuristic):
    """SciPy's DIRECT on the box of the variables. It proves nothing.

    DIRECT knows only boxes. So each sample is projected onto the polytope's affine hull and then pulled towards
    an inner point until it is feasible, and is charged for the distance. The cost is evaluated only inside.
    """

    def __init__(self, setup: Setup, evaluations: int = 0) -> None:
        model: Ratios = setup.model
        size, space = model.polytope.size, model.space
        if size > _MOST_VARIABLES:
            raise Unfit(f"it serves up to {_MOST_VARIABLES} variables, not {size}")
        if evaluations < 0:
            raise InputError(f"evaluations is {evaluations}; it cannot be negative", "heuristic")
        self._model, self._evaluations = model, int(evaluations) or 1000 * size
        # From here on the box is the unit cube.
        self._origin, self._sides = space.lower, space.upper - space.lower
        G, h = model.polytope.inequalities()
        G, h = np.vstack([dense(G), np.eye(size), -np.eye(size)]), np.concatenate([h, space.upper, -space.lower])
        self._inner = np.nanmean(minima(model.polytope, G).points, axis=0)
        slack, noise = h - G @ self._inner, 1e-10 * (np.abs(G) @ np.abs(self._inner) + np.abs(h))
        rows = G * self._sides
        is_equation = slack <= noise + 1e-10 * np.abs(rows).sum(axis=1)
        self._rows = rows[~is_equation] / slack[~is_equation, None]
        equations = rows[is_equation] / np.maximum(np.abs(rows[is_equation]).max(axis=1, keepdims=True), 1e-300)
        self._hull = null_space(equations, rcond=1e-9) if len(equations) else np.eye(size)
        self._start = (self._inner - self._origin) / np.where(self._sides > 0, self._sides, 1.0)

    def seed(self) -> Array:
        best = [(float(self._model.cost(self._inner)), self._inner)]
        run, first = current(), best[0][0]

        def charged(sample: Array) -> float:
            run.check()
            step = self._hull @ ((sample - self._start) @ self._hull)
            step /= max((self._rows @ step).max(initial=0.0), 1.0)
            point = self._inner + self._sides * step
            if (cost := float(self._model.cost(point))) < best[0][0]:
                best[0] = cost, point
            return cost + 0.1 * abs(cost - first) * float(np.linalg.norm(sample - self._start - step))

        with suppress(Stop):  # The best point is handed in first; the kernel then meets the same limit.
            cube = [(0.0, 1.0)] * len(self._inner)
            direct(charged, cube, maxfun=self._evaluations, eps=1e-7, locally_biased=False, vol_tol=0, len_tol=1e-9)
        return best[0][1][None]
