"""The bound and the local search for ratios."""

import math
from typing import Any

import numpy as np

from globopt.bounds.convex import LiftedRelaxation, Lifting, LocalSearch, least
from globopt.hooks import Setup
from globopt.model import Array, Function
from globopt_fractional.model import RatioModel


def envelope(setup: Setup, probes: int = 10) -> LiftedRelaxation:
    """Return the bound that holds each ratio r = n / d from below by n <= r d, under McCormick's envelope of r d.

    With r at most the incumbent's value g, and d at least d0, one of its planes reads n - g d <= d0 (r - g). For one
    ratio, or the largest of several, that is the parametric problem of Dinkelbach (1967) and of Crouzeix, Ferland and
    Schaible (1985), with its bound: only the value r is branched on. A sum is branched on in its ratios and
    denominators, as by Benson (2002), or in its variables if they are fewer.
    """
    model: RatioModel = setup.model
    problem: Any = setup.problem
    constraints = [one for one in problem.constraints if not one.function.is_affine]
    combine = problem.combine if problem.sign > 0 else {"sum": "sum", "max": "min", "min": "max"}[problem.combine]
    lifting = Lifting(model.polytope)
    lifting.require(constraints)
    tops, bottoms = [], []
    for above, below, (low, high) in zip(problem.numerators, problem.denominators, model.limits, strict=True):
        numerator = above if low * problem.sign > 0 else -above
        denominator, floor = (below, low) if low > 0 else (-below, -high)
        tops.append(top := lifting.column(numerator))
        if lifting.lower[top] < 0 < lifting.upper[top]:
            lifting.confine(top, low=least(model.polytope, constraints, numerator, nodes=0))
        # A positive ratio gains from a large denominator, and a negative one from a small one.
        can_fall, can_rise = lifting.lower[top] < -1e-8 * min(floor, 1.0), lifting.upper[top] > 0
        bottoms.append(bottom := lifting.column(denominator, 1 if can_fall else -1))
        if can_fall and can_rise and not denominator.is_affine:
            lifting.tie(bottom, denominator, -1)
        lifting.confine(bottom, low=floor)
    if combine == "max" or len(tops) == 1:
        level, spared = lifting.quotient(tops, bottoms), bottoms
    else:
        ratios = [lifting.quotient([top], [bottom]) for top, bottom in zip(tops, bottoms, strict=True)]
        if combine == "sum":
            level = lifting.total(dict.fromkeys(ratios, 1.0))
            spared = [bottom for bottom in bottoms if lifting.upper[bottom] == math.inf]
        else:
            negated = lifting.largest([lifting.total({ratio: -1.0}) for ratio in ratios], -1)
            level, spared = lifting.total({negated: -1.0}), bottoms
    return LiftedRelaxation(setup, lifting, level, local_search(setup), probes, spared)


def local_search(setup: Setup) -> LocalSearch:
    """Return the search for feasible points. For the largest or least ratio it follows the one that is so."""
    problem: Any = setup.problem
    pairs: list[tuple[Function, Function]] = list(zip(problem.numerators, problem.denominators, strict=True))
    smooth = [[LocalSearch.without_charges(function) for function in pair] for pair in pairs]

    def gradient(x: Array) -> Array:
        ratios, total = problem.ratios(x), np.zeros(len(x))
        for index in range(len(pairs)) if problem.combine == "sum" else [getattr(ratios, f"arg{problem.combine}")()]:
            top, bottom = smooth[index]
            total += (top.gradient(x) - ratios[index] * bottom.gradient(x)) / pairs[index][1](x)
        return total

    return LocalSearch(problem, [*problem.numerators, *problem.denominators], gradient)
