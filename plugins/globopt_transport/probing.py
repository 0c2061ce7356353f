"""Narrowing the shared terms' arguments to what a plan below the cutoff can have."""

import numpy as np

from globopt.compiled import compiled
from globopt.hooks import Setup
from globopt.model import Array
from globopt.numerics import ROUNDOFF
from globopt.runtime import current
from globopt_transport.curvature import Parabolas, has_parabolas
from globopt_transport.flow import WORK, Flow, copy_flow, shipping
from globopt_transport.prices import flow_bound
from globopt_transport.production import Terms, form_value, shared_secant
from globopt_transport.rectangular import Secant, Work

_PULL = 3.0
"""A probe that moves no flow leaves one over this of the distance to the end of a span."""
_MOST_CENTRES = 5
_MOST_CURVED = 3000
"""With more factories, the eigenvalue takes too long."""


class Probing(Secant):
    """Secants, on ranges that further flows have narrowed (optimality-based bound tightening).

    A plan below the cutoff has c'x + slopes'y <= limit. For the argument t of a shared term and any pull > 0, a flow
    bound D on c'x + slopes'y - pull t gives t <= (limit - D) / pull; likewise from below. The secants' error falls
    with the square of the ranges, which narrows them further, so the search often ends without branching.
    From `curved` factories on, the minorant of `globopt_transport.curvature` is used while it is the better one.
    """

    def __init__(self, setup: Setup, curved: int = 20) -> None:
        super().__init__(setup)
        network = self._network
        self._spare_flow = network.new_flow()
        self._may_curve = curved <= network.size <= _MOST_CURVED and has_parabolas(network.function)

    def _strengthen(self, work: Work) -> None:
        if not self._production.has_shared:
            super()._strengthen(work)
            return
        sides = (work.box[1] - work.box[0]).sum()
        work.is_curved = work.is_curved and self._may_curve and sides > 0 and self._curve(work)
        super()._strengthen(work)
        has_halved = 2 * (work.box[1] - work.box[0]).sum() <= sides  # Then another cheap round comes first.
        if self._is_open(work) and work.cutoff < np.inf and not has_halved:
            self._narrow_spans(work)

    def _narrow_spans(self, work: Work) -> None:
        network, forms, run = self._network, work.spans.shape[1], current()
        limits = np.array([work.limit(1), work.linear_bound - work.constants[1]])
        data = network.cost, network.demand, self._production.terms, (self._flow, self._spare_flow)
        slopes, step = work.slopes[1].copy(), 1 + WORK // (10 * (network.size**3 + len(network.demand) ** 2))
        run.count("probing_rounds")
        for first in range(0, forms, step):
            run.check()
            _probe(*data, work.box, work.spans, slopes, limits, (first, min(first + step, forms)), not work.is_curved)

    def _curve(self, work: Work) -> bool:
        """Change to a minorant from parabolas if that bounds better. Frank-Wolfe steps look for its best centre."""
        network, flow, prices = self._network, self._spare_flow, np.empty(self._network.size)
        copy_flow(self._flow, flow)
        centre, shipped = flow.outputs.clip(*work.box), shipping(network.cost, flow)
        parabolas = Parabolas(self._production.terms, work.box, work.spans, network.total, centre)
        secants, (partial, whole), start = work.slopes, work.constants, work.linear_bound
        for _ in range(_MOST_CENTRES):
            extra, constant = parabolas.minorant(centre)
            if not np.isfinite(constant):
                break
            slopes = secants + extra
            bound = network.solve(flow, slopes[1], work.box, prices) + whole + constant
            self._offer(work, flow)
            if bound > work.linear_bound:
                work.linear_bound, work.slopes, work.constants = bound, slopes, (partial + constant, whole + constant)
                copy_flow(flow, self._flow)
                self._prices[:] = prices
            direction, more = flow.outputs - centre, shipping(network.cost, flow) - shipped
            gain = -more - slopes[1] @ direction
            if gain <= 0.1 * abs(work.best - work.linear_bound):
                break
            step = gain / max(2 * parabolas.bend(direction), gain)
            centre, shipped = (centre + step * direction).clip(*work.box), shipped + step * more
        work.raise_to(work.linear_bound)
        return work.linear_bound > start


@compiled
def _probe(
    cost: Array,
    demand: Array,
    terms: Terms,
    flows: tuple[Flow, Flow],
    box: Array,
    spans: Array,
    slopes: Array,
    limits: Array,
    chosen: tuple[int, int],
    has_secants: bool,
) -> None:
    """Narrow the spans of a range of forms. If the slopes are the secants', keep them and the limits up to date.

    A plan below the cutoff has c'x + slopes'y <= limits[0], and limits[1] is about the least that this can be.
    `flows` is the flow that attains it, and one to work on.
    """
    base, flow = flows
    tilted, prices = np.empty(len(slopes)), np.empty(len(slopes))
    for k in range(chosen[0], chosen[1]):
        at, low, high = form_value(terms, k, base.outputs), spans[0, k], spans[1, k]
        reach = 0.0
        for i in range(len(slopes)):
            reach += abs(terms.forms[k, i]) * box[1, i]
        for side in range(2):
            sign, gap = 2 * side - 1, limits[0] - limits[1]
            distance = sign * (spans[side, k] - at)
            if not (gap > 0 and distance > 0.1 * (high - low) > 0):
                continue
            pull, magnitude = _PULL * gap / distance, abs(limits[0])
            for i in range(len(slopes)):
                tilted[i] = slopes[i] - sign * pull * terms.forms[k, i]
                magnitude += abs(slopes[i]) * box[1, i]
            copy_flow(base, flow)
            bound = flow_bound(cost, demand, flow, tilted, box, prices)
            end = (limits[0] - bound + 8 * ROUNDOFF * (magnitude + abs(bound) + pull * reach)) / pull
            if end < sign * spans[side, k]:
                spans[side, k] = sign * end
        if spans[0, k] > spans[1, k]:
            return
        if not has_secants:
            continue
        old_slope, old_intercept = shared_secant(terms, k, low, high)
        slope, intercept = shared_secant(terms, k, spans[0, k], spans[1, k])
        magnitude = abs(limits[0]) + abs(intercept) + abs(old_intercept) + (abs(slope) + abs(old_slope)) * reach
        for i in range(len(slopes)):
            slopes[i] += (slope - old_slope) * terms.forms[k, i]
            magnitude += abs(slopes[i]) * box[1, i]
        limits[0] += old_intercept - intercept + 8 * ROUNDOFF * magnitude
        limits[1] += (slope - old_slope) * at
