"""The tightening `surrogate`."""

from dataclasses import replace

import numpy as np

from globopt.hooks import Bounds, Nodes, Setup, Tightening
from globopt.lp import ranges
from globopt.model import Array
from globopt.partitions import Cone
from globopt_reverse_convex.hulls.conical import FAR, ConeLp, Minorant
from globopt_reverse_convex.hulls.crossing import crossings

_ROUNDING = 1e-14


class Surrogate(Tightening):
    """Keeps the cone and the nonlinear constraint, and of the polytope one row, aggregated by the LP's duals.

    In the weights l of the rays the cost is c + p'l, and the duals prove that it is at least f + q'l on the polytope.
    What is left is min c + p'l with l >= 0, (p - q)'l >= f - c and excess <= 0. That polyhedron has at most
    r (r + 1) / 2 edges, and an optimum lies on one of them, at its cheap end or where it first becomes feasible.
    The value is at least the LP's (Nagai 2006, section 6.4 and Proposition 6.2).

    The part of the cost that the coordinates do not hold is one more weight, on a ray of length zero.
    """

    def __init__(self, setup: Setup) -> None:
        self._relaxation: ConeLp = setup.relaxation
        program, M = self._relaxation.program, self._relaxation.frame.M
        polytope = program.polytope
        self._cost = np.linalg.lstsq(M.T, program.cost)[0]
        rest, magnitude = program.cost - self._cost @ M, np.abs(program.cost) + np.abs(self._cost) @ np.abs(M)
        rest[np.abs(rest) <= _ROUNDING * magnitude] = 0.0
        noise = 2 * _ROUNDING * magnitude @ np.nan_to_num(np.maximum(-polytope.lower, polytope.upper), posinf=0.0)
        (low,), (high,) = ranges(polytope, rest[None])
        self._least, self._spread = low - noise, high - low + 2 * noise
        self._has_rest = high - low > 1e-11 * (1 + abs(low))

    def tighten(self, nodes: Nodes, found: Bounds, cutoff: float) -> Bounds:
        lower = found.lower.copy()
        for node, minorant in enumerate(found.notes):
            if minorant is not None and lower[node] < cutoff and self._least > -np.inf:
                bound = self._relaxation.program.total(self.bound(found.regions[node], minorant))
                lower[node] = np.fmax(lower[node], bound)
        return replace(found, lower=lower)

    @np.errstate(all="ignore")
    def bound(self, cone: Cone, minorant: Minorant) -> float:
        """Return the least cost'x of the surrogate problem."""
        rays, rates, excess = cone.rays, minorant.rates, self._relaxation.frame.excess
        noise = _ROUNDING * (np.abs(self._cost) @ np.abs(cone.apex) + abs(self._least) + abs(minorant.floor))
        constant, prices = self._cost @ cone.apex + self._least - noise, rays @ self._cost
        errors = _ROUNDING * (np.abs(rays) @ np.abs(self._cost) + rates)
        side = minorant.floor - constant - 3 * noise - (0.0 if self._has_rest else self._spread)
        normal, prices = prices - rates + errors, prices - errors
        if self._has_rest:
            rays, prices, normal = np.vstack([rays, 0 * cone.apex]), np.append(prices, 1.0), np.append(normal, 1.0)
        starts, directions, lengths = _edges(normal, side if side else -1e-100, prices)
        costs, slopes = constant + starts @ prices, directions @ prices
        if (slopes < -1e-11 * (np.abs(directions) @ np.abs(prices))).any():
            return -np.inf
        origins, headings = cone.apex + starts @ rays, directions @ rays
        guesses, heights = self._relaxation.guesses(headings), excess(origins)
        steps = crossings(excess, origins, heights, headings, guesses, np.minimum(lengths, FAR * guesses))
        is_met = (steps < lengths) | ~(heights > 0)
        values = (
            costs
            + steps * slopes.clip(0.0)
            - _ROUNDING * (starts + steps[:, None] * np.abs(directions)) @ np.abs(prices)
        )
        return float(values[is_met].min(initial=np.inf))


def _edges(normal: Array, side: float, prices: Array) -> tuple[Array, Array, Array]:
    """Return the starts, directions and lengths of the edges of {l >= 0, normal'l >= side}, from their cheap ends."""
    unit = np.eye(len(normal))
    is_cut = normal * np.sign(side) > 0
    cuts = np.where(is_cut, side / normal, np.inf)
    # In the plane, from its vertex on axis i: weight j rises, to the vertex on axis j if there is one.
    i, j = (is_cut[:, None] & (unit == 0) & ~np.tril(is_cut[:, None] & is_cut)).nonzero()
    starts, directions, lengths = cuts[i, None] * unit[i], unit[j] - (normal[j] / normal[i])[:, None] * unit[i], cuts[j]
    if side < 0:
        on_axes = 0 * unit, unit, cuts
    else:
        on_axes = cuts[is_cut, None] * unit[is_cut], unit[is_cut], np.full(is_cut.sum(), np.inf)
    starts, directions, lengths = (
        np.concatenate(pair) for pair in zip((starts, directions, lengths), on_axes, strict=True)
    )
    is_reversed = (directions @ prices < 0) & (lengths < np.inf)
    starts[is_reversed] = (starts + lengths[:, None] * directions)[is_reversed].clip(0.0)
    directions[is_reversed] *= -1
    return starts, directions, lengths
