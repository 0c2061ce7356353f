"""Cuts that hold for the whole problem, added once at the root. They become implied rows of the graph."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from globopt.errors import Infeasible
from globopt.general.efforts import LIGHT
from globopt.general.engine import Engine, Start
from globopt.general.forms import Form, sum_up
from globopt.general.gomory import gomory_cut
from globopt.general.monomials import Monomial
from globopt.general.probing import IMPLICATION, probe
from globopt.general.triangles import Triangles
from globopt.lp.solution import BASIC
from globopt.model import Array
from globopt.runtime import current

Cut = tuple[Form, float]
"""form >= side."""

_ROUNDS = 12
_WORTH_A_ROUND = 0.01
"""The share of the gap that a round must close to earn another."""
_CUTS_IN_A_ROUND = 40
_DENSE = 0.3
"""A Gomory cut with more than this share of the columns slows the LPs by more than it gains."""
_PROBING_WORK = 1e5
_LEAST_DEPTH = 1e-4
"""The distance from the LP's point, in the columns' units, at which a cut is worth its row."""
_PARALLEL = 0.95


def probed(engine: Engine) -> Array:
    """Probe on the binary variables, which tightens the engine's root. Return the implications. Raises `Infeasible`."""
    size = len(engine.work.point)
    engine.load(engine.root)
    implications = np.empty(50 * size, IMPLICATION)
    if (count := probe(engine.own_rows(), np.empty((2, 2, size)), implications, _PROBING_WORK)) < 0:
        raise Infeasible("probing on the integer variables leaves no point")
    engine.root = engine.save()
    return implications[:count]


def strengthened(
    engine: Engine,
    start: Start,
    implications: Array,
    monomials: Sequence[Monomial],
    triangles: Triangles,
    cost: float,
    tolerance: float,
) -> Start:
    """Add rounds of cuts to the engine's graph, and return the root's new state.

    The LPs have no cutoff, so the cuts keep every feasible point. The best known `cost` only tells when to stop.
    """
    node, first_row, bounds = engine.node, len(engine.work.graph.rows.roles), list[float]()
    for _ in range(_ROUNDS):
        current().check()
        if not engine.bound(start, engine.root_region, math.inf, tolerance, 0, LIGHT) or not node["value"] > -math.inf:
            return start
        start = engine.save()._replace(column=-1)
        bounds.append(float(node["bound"]))
        gap = cost - bounds[-1] if cost < math.inf else 3 * (bounds[-1] - bounds[0])
        if gap < tolerance or (len(bounds) > 2 and not bounds[-1] - bounds[-3] > 2 * _WORTH_A_ROUND * gap):
            break
        z = engine.work.point
        cuts = [cut for monomial in monomials if (cut := monomial.cut(z))]
        cuts += triangles.cuts(z, _CUTS_IN_A_ROUND) if len(triangles) else []
        cuts += _deepest(engine, [*_implied_bounds(engine, implications), *_gomory_cuts(engine)])
        if not cuts:
            break
        start = engine.add_rows(start, cuts)
    return engine.drop_idle_rows(start, first_row)


def _implied_bounds(engine: Engine, implications: Array) -> Iterator[Cut]:
    """Yield the violated cuts sign * z <= limit + (given - limit) * |binary - setting|."""
    z, (lower, upper), columns, signs = engine.work.point, engine.work.box, implications["column"], implications["sign"]
    spans = np.where(signs > 0, upper[columns], -lower[columns]) - implications["limit"]
    away = np.abs(z[implications["binary"]] - implications["setting"])
    depths = (signs * z[columns] - implications["limit"]) / np.maximum(spans, 1e-9) - away
    for at in np.argsort(-depths)[: min(np.count_nonzero(depths > 0.01), 3 * _CUTS_IN_A_ROUND)].tolist():
        binary, setting, column, sign, limit = implications[at].tolist()
        span = max(math.nextafter(float(spans[at]), math.inf), 0.0)
        yield Form({column: -sign, binary: -span if setting else span}), -sum_up(limit, span * setting)


def _gomory_cuts(engine: Engine) -> Iterator[Cut]:
    work = engine.work
    if not work.graph.is_integer.any() or not engine.solve_again():
        return
    lp, size = work.lp, len(work.point)
    heads = lp.factor.heads[: lp.tally["height"]]
    rows = (heads < size).nonzero()[0]
    rows = rows[work.graph.is_integer[heads[rows]] & (lp.places[heads[rows]] == BASIC)]
    doubts = np.abs(lp.point[heads[rows]] % 1 - 0.5)
    cut, errors = np.empty((2, len(lp.places)))
    for row in rows[doubts.argsort(kind="stable")[: min(np.count_nonzero(doubts < 0.47), 2 * _CUTS_IN_A_ROUND)]]:
        side = gomory_cut(work, int(row), cut, errors)
        used = (np.abs(cut[:size]) + errors[:size]).nonzero()[0]
        if abs(side) < math.inf and 0 < len(used) <= 10 + _DENSE * size:
            places = used.tolist()
            terms = {j: c for j, c in zip(places, cut[used].tolist(), strict=True) if c}
            yield Form(terms, dict(zip(places, errors[used].tolist(), strict=True))), side


def _deepest(engine: Engine, cuts: list[Cut]) -> list[Cut]:
    """Return the cuts that lie farthest from the LP's point, less those that are nearly parallel to a better one."""
    z, units = engine.work.point, engine.work.lp.scaled.units[: len(engine.work.point)]
    normals = np.zeros((len(cuts), len(z)))
    for normal, (form, _) in zip(normals, cuts, strict=True):
        normal[list(form.terms)] = list(form.terms.values())
    lengths = np.linalg.norm(normals * units, axis=1).clip(min=1e-100)
    depths = (np.array([side for _, side in cuts]) - normals @ z) / lengths
    normals *= units / lengths[:, None]
    chosen: list[Cut] = []
    while len(chosen) < _CUTS_IN_A_ROUND and depths.max(initial=0.0) > _LEAST_DEPTH:
        chosen.append(cuts[best := int(depths.argmax())])
        depths[normals @ normals[best] > _PARALLEL] = 0.0
    return chosen
