"""The bound and the local search for ratios."""

from typing import Any

import numpy as np

from globopt.bounds.convex import LiftedRelaxation, Lifting, LocalSearch
from globopt.hooks import Setup
from globopt.model import Array, Function
from globopt_fractional.model import RatioModel


def envelope(setup: Setup, probes: int = 10) -> LiftedRelaxation:
    """Return the outer approximation, with a column for each numerator, denominator and ratio."""
    model: RatioModel = setup.model
    problem: Any = setup.problem
    lifting, ratios = Lifting(model.polytope), []
    lifting.require(one for one in problem.constraints if not one.function.is_affine)
    for numerator, denominator, limits in zip(problem.numerators, problem.denominators, model.limits, strict=True):
        top = lifting.column(numerator if problem.sign > 0 else -numerator, 1 if limits[0] > 0 else -1)
        lifting.confine(bottom := lifting.column(denominator, -1), *limits)
        ratios.append(lifting.quotient([top], [bottom]))
    if problem.combine == "sum":
        level = lifting.total(dict.fromkeys(ratios, 1.0))
    elif (problem.combine == "max") == (problem.sign > 0):
        level = lifting.largest(ratios)
    else:
        level = lifting.total({lifting.largest([lifting.total({ratio: -1.0}) for ratio in ratios], -1): -1.0})
    return LiftedRelaxation(setup, lifting, level, local_search(setup), probes)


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
