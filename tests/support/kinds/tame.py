"""The well-scaled problems of `support.classes`: as drawn, in disguise, and in whole numbers."""

import itertools
import math

import numpy as np

from support import classes, disguise, evaluate, verdict
from support.kinds.case import Case, Redraw, sign_of


def _judge(module):
    def judged(document, result):
        value, violation = getattr(module, "judged", verdict.judged)(document, result)
        slack = 1e-7 * max(1.0, abs(value))
        is_fractional = (np.array(result["x"]) % 1 * document.get("integrality", 0)).any()
        return value - slack, value + slack, math.inf if is_fractional else violation

    return judged


def draw(name, rng):
    """Two in three have their variables and rows permuted, shifted, mirrored and scaled by up to 1e4."""
    module = classes.load(name)
    document = module.instance(rng)
    optimum = module.oracle(document)
    if rng.random() < 2 / 3:
        document = getattr(module, "disguised", disguise.disguised)(document, rng, 1e4)
    cost = math.inf if optimum is None else sign_of(document) * optimum
    return Case(document, cost, _judge(module), getattr(module, "TOLERANCE", 2e-5), is_two_sided=True)


def draw_whole(name, rng):
    """All variables are integer, and the oracle visits every point."""
    module = classes.load(name)
    document = {key: value for key, value in module.instance(rng).items() if key not in ("A_eq", "b_eq")}
    lower, upper = evaluate.limits(document)
    if name == "location":
        unit = int(rng.integers(3, 12))
        document |= {
            key: np.multiply(document[key], unit).tolist() for key in {"users", "radius", "b_ub"} & {*document}
        }
        document["bounds"], upper = [[0, unit]] * 2, upper * unit
    if not np.prod(upper - lower + 1) <= 150 or document.get("facilities", 1) > 1:
        raise Redraw
    document["integrality"], judge, cost = 1, _judge(module), math.inf
    for point in itertools.product(*map(np.arange, np.ceil(lower), np.floor(upper) + 1)):
        if evaluate.violation(document, point) <= 0:
            low, high, _ = judge(document, {"x": point, "details": {}})
            cost = min(cost, sign_of(document) * (low + high) / 2)
    return Case(document, cost, judge)
