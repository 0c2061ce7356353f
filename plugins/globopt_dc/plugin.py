"""What the package offers: the class `dc`, and the general methods that it shares with other classes."""

from dataclasses import replace

from globopt.general import GENERAL
from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_dc.problem import DifferenceOfConvex

_BOXES = ("rectangle",)
_LIFTED = ("dc", "monotonic")
_TRANSCENDED = (*_LIFTED, "quadratic")
_ENVELOPE = Method("auto", "", (), "rectangle", "envelope", "largest-error", heuristic=("local-search",))


def _fastest(problem: DifferenceOfConvex) -> Method:
    functions = () if problem.written else (problem.objective, *(one.function for one in problem.constraints))
    has_callables = any(function.callables for function in functions)
    return _ENVELOPE if has_callables else replace(GENERAL, heuristic=("local-search",))


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [DifferenceOfConvex]


@hookimpl
def globopt_parts() -> list[Part]:
    return [
        Part(
            "relaxation",
            "envelope",
            "globopt_dc.envelope:envelope",
            "Tangents, secants and envelopes in an LP, with range reduction; option probes",
            _LIFTED,
            _BOXES,
        ),
        Part(
            "relaxation",
            "transcending",
            "globopt_dc.transcending:Transcending",
            "Whether a robust point beats the incumbent; options epsilon, probes",
            _TRANSCENDED,
            _BOXES,
        ),
        Part(
            "branching",
            "adaptive",
            "globopt_dc.adaptive:Adaptive",
            "Halfway from the relaxation's point to where it is exact (Tuy 3.2)",
            (*_TRANSCENDED, "fractional"),
            _BOXES,
        ),
        Part("heuristic", "local-search", "globopt.general:Dives", "Local solves and dives", _LIFTED, (), ("general",)),
        Part("heuristic", "local-search", "globopt_dc.envelope:local_search", "Projection, then descent", _LIFTED),
        Part(
            "heuristic",
            "robust-search",
            "globopt_dc.transcending:robust_search",
            "Local search that keeps off the boundary",
            _TRANSCENDED,
            relaxations=("transcending",),
        ),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    return [
        Method("auto", "general, or with callables envelope", ("dc",), choose=_fastest),
        Method(
            "sit",
            "Successive incumbent transcending: the best robustly feasible point (Tuy 3.3)",
            _TRANSCENDED,
            "rectangle",
            "transcending",
            "adaptive",
            heuristic=("robust-search",),
        ),
    ]


@hookimpl
def globopt_families() -> list[Family]:
    return [
        Family("dc_shortage", "globopt_dc.families:shortage", "Production and transport with shortage penalties"),
        Family("dc_rings", "globopt_dc.families:rings", "A convex cost, less square roots, outside some balls"),
    ]
