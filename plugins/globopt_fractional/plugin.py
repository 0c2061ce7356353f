"""What the package offers."""

from dataclasses import replace
from typing import Any

from globopt.general import GENERAL
from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_fractional.problem import Fractional

_OWN = ("fractional",)
_ENVELOPE = Method("auto", "", (), "rectangle", "envelope", "largest-error", heuristic=("local-search",))


def _fastest(model: Any) -> Method:
    return _ENVELOPE if model.has_callables else replace(GENERAL, heuristic=("local-search",))


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Fractional]


@hookimpl
def globopt_parts() -> list[Part]:
    summary = "Estimators of the ratios and their functions, in an LP; option probes"
    return [
        Part("relaxation", "envelope", "globopt_fractional.envelope:envelope", summary, _OWN, ("rectangle",)),
        Part("heuristic", "local-search", "globopt.general:Dives", "Local solves and dives", _OWN, (), ("general",)),
        Part("heuristic", "local-search", "globopt_fractional.envelope:local_search", "Projection, then descent", _OWN),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    return [Method("auto", "general, or with callables envelope", _OWN, choose=_fastest)]


@hookimpl
def globopt_families() -> list[Family]:
    return [
        Family("fractional_sum", "globopt_fractional.families:ratio_sum", "A sum of convex-over-concave ratios"),
        Family("fractional_max", "globopt_fractional.families:worst_ratio", "The largest of such ratios"),
    ]
