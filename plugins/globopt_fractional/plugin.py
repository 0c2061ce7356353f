"""What the package offers."""

from dataclasses import replace
from typing import Any

from globopt.general import GENERAL
from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_fractional.problem import Fractional

_OWN = ("fractional",)
_ENVELOPE = Method("auto", "", (), "rectangle", "envelope", "largest-error", heuristic=("local-search",))
_ONE_RATIO = "One ratio of a convex and a concave function, by convex solves"
_DINKELBACH = Method("dinkelbach", _ONE_RATIO, _OWN, "rectangle", "dinkelbach", "none")


def _fastest(model: Any) -> Method:
    if model.suits_dinkelbach:
        return _DINKELBACH
    return _ENVELOPE if model.has_callables else replace(GENERAL, heuristic=("local-search",))


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Fractional]


@hookimpl
def globopt_parts() -> list[Part]:
    summary = "Estimators of the ratios and their functions, in an LP; option probes"
    return [
        Part("relaxation", "envelope", "globopt_fractional.envelope:envelope", summary, _OWN, ("rectangle",)),
        Part(
            "relaxation",
            "dinkelbach",
            "globopt_fractional.dinkelbach:Dinkelbach",
            _ONE_RATIO,
            _OWN,
            ("rectangle",),
            last_resort=True,
        ),
        Part("heuristic", "local-search", "globopt.general:Dives", "Local solves and dives", _OWN, (), ("general",)),
        Part("heuristic", "local-search", "globopt_fractional.envelope:local_search", "Projection, then descent", _OWN),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    return [
        Method("auto", "dinkelbach if it fits and is large; else general, or envelope", _OWN, choose=_fastest),
        _DINKELBACH,
    ]


@hookimpl
def globopt_families() -> list[Family]:
    return [
        Family("fractional_sum", "globopt_fractional.families:ratio_sum", "A sum of convex-over-concave ratios"),
        Family("fractional_max", "globopt_fractional.families:worst_ratio", "The largest of such ratios"),
    ]
