"""Narrowing the shared terms' arguments to what a plan below the cutoff can have."""

from globopt.bounds.separable import secant
from globopt.compiled import compiled
from globopt.model import Array
from globopt_transport.flow import Flow, copy_flow
from globopt_transport.prices import EPSILON, flow_bound
from globopt_transport.production import Terms, form_value


@compiled
def probe(
    cost: Array,
    demand: Array,
    terms: Terms,
    flows: tuple[Flow, Flow],
    box: Array,
    spans: Array,
    slopes: Array,
    limits: Array,
    first: int,
    last: int,
) -> None:
    """Narrow the spans of the forms from first to last, and bring the slopes and the limits up to date.

    A plan below the cutoff has c'x + slopes'y <= limits[0], and limits[1] is about the least that this can be.
    For a form t and any pull > 0, the flow bound D on c'x + slopes'y - pull t gives t <= (limits[0] - D) / pull;
    likewise from below. A narrower span has a higher secant, which the next form already profits from. Near an
    optimum the secants' error falls with the square of the spans, so the search often ends without branching.
    `flows` is the optimal flow, and one to work on.
    """
    base, flow = flows
    tilted, prices = slopes.copy(), slopes.copy()
    for k in range(first, last):
        at, low, high = form_value(terms, k, base.outputs), spans[0, k], spans[1, k]
        reach = 0.0
        for i in range(len(slopes)):
            reach += abs(terms.forms[k, i]) * box[1, i]
        for side in range(2):
            sign, gap = 2 * side - 1, limits[0] - limits[1]
            distance = sign * (spans[side, k] - at)
            if not (gap > 0 and distance > 0.1 * (high - low) > 0):
                continue
            pull, magnitude = limits[2] * gap / distance, abs(limits[0])
            for i in range(len(slopes)):
                tilted[i] = slopes[i] - sign * pull * terms.forms[k, i]
                magnitude += abs(slopes[i]) * box[1, i]
            copy_flow(base, flow)
            bound = flow_bound(cost, demand, flow, tilted, box, prices)
            end = (limits[0] - bound + 4 * EPSILON * (magnitude + abs(bound) + pull * reach)) / pull
            if end < sign * spans[side, k]:
                spans[side, k] = sign * end
        if spans[0, k] > spans[1, k]:
            return
        old_slope, old_intercept = secant(terms.table, terms.shared[k], low, high)
        slope, intercept = secant(terms.table, terms.shared[k], spans[0, k], spans[1, k])
        magnitude = abs(limits[0]) + abs(intercept) + abs(old_intercept) + (abs(slope) + abs(old_slope)) * reach
        for i in range(len(slopes)):
            slopes[i] += (slope - old_slope) * terms.forms[k, i]
            magnitude += abs(slopes[i]) * box[1, i]
        limits[0] += old_intercept - intercept + 4 * EPSILON * magnitude
        limits[1] += (slope - old_slope) * at
