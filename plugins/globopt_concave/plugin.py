"""What the concave plugin offers."""

from dataclasses import replace
from typing import Any

from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_concave.problems import Concave, Multiplicative

_BOTH = ("concave", "multiplicative")
_ON_SIMPLICES = ("envelope", "two-phase", "revised")

_RECTANGLES = Method("auto", "", _BOTH, "rectangle", "secant", "largest-error", selection="best-bound")
_SIMPLICES = Method("auto", "", _BOTH, "simplex", "envelope", "bisection", selection="best-bound")
_CONES = Method(
    "conical", "Tuy's cones with omega subdivision", _BOTH, "cone", "extension", "omega", (), (), "best-bound"
)
_NAGAI = replace(_SIMPLICES, tightening=("lagrangian",), selection="depth-first")

_FAST_RECTANGLES = replace(_RECTANGLES, tightening=("reduced-cost", "range-lp"), heuristic=("local-search",))
_FAST_SIMPLICES = replace(_SIMPLICES, branching="largest-error", heuristic=("local-search",))


def _fastest(model: Any) -> Method:
    return _FAST_RECTANGLES if model.parts.rest is None else _FAST_SIMPLICES


def _part(role: str, name: str, target: str, summary: str, **needs: tuple[str, ...]) -> Part:
    return Part(role, name, f"globopt_concave.{target}", summary, _BOTH, **needs)


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Concave, Multiplicative]


@hookimpl
def globopt_parts() -> list[Part]:
    boxes, simplices = {"shapes": ("rectangle",)}, {"shapes": ("simplex",)}
    secants, envelopes = {"relaxations": ("secant",)}, simplices | {"relaxations": ("envelope",)}
    return [
        _part("relaxation", "secant", "secant:Secant", "Secants of the univariate terms", **boxes),
        _part("relaxation", "envelope", "simplicial:Envelope", "The convex envelope LP; option lift", **simplices),
        _part("relaxation", "two-phase", "simplicial:TwoPhase", "The envelope over a box (Nagai 3.3)", **simplices),
        _part(
            "relaxation",
            "revised",
            "simplicial:Revised",
            "The envelope over all (Nagai 4.3); option delta",
            **simplices,
        ),
        _part("relaxation", "extension", "conical:Extension", "Tuy's level-set extensions", shapes=("cone",)),
        _part("tightening", "reduced-cost", "secant:ReducedCost", "Shrinks ranges by the LP's multipliers", **secants),
        _part("tightening", "range-lp", "secant:RangeLp", "Shrinks ranges by LPs; option depth", **secants),
        _part("tightening", "lagrangian", "simplicial:Lagrangian", "Nagai's second phase", relaxations=_ON_SIMPLICES),
        _part("branching", "largest-error", "edges:WorstEdge", "The edge where the envelope errs most", **envelopes),
        _part("heuristic", "local-search", "local:local_search", "From vertex to vertex along tangents"),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    return [
        Method(
            "auto", "Rectangles with range reduction; simplices if the function does not split", _BOTH, choose=_fastest
        ),
        replace(_RECTANGLES, name="rectangular", summary="Secants on rectangles (Falk and Soland)"),
        replace(_SIMPLICES, name="simplicial", summary="The standard envelope LP on simplices"),
        replace(_NAGAI, name="nagai-two-phase", summary="Nagai, chapter 3", relaxation="two-phase"),
        replace(_NAGAI, name="nagai-revised", summary="Nagai, chapter 4", relaxation="revised"),
        _CONES,
    ]


@hookimpl
def globopt_families() -> list[Family]:
    return [
        Family("concave_nagai", "globopt_concave.families:concave_nagai", "Concave quadratics (Nagai 2006, (4.37))"),
        Family("multiplicative", "globopt_concave.families:multiplicative", "Products of positive affine factors"),
    ]
