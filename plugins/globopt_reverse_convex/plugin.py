"""What the plugin offers."""

from dataclasses import replace
from typing import TYPE_CHECKING

from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_reverse_convex.problem import ReverseConvex

if TYPE_CHECKING:
    from globopt_reverse_convex.model import StandardForm

_CLASS, _LOCAL, _SURROGATE = ("reverse-convex",), ("local-search",), ("surrogate",)

# `auto` leaves out the surrogate where it does not fit, so it serves a user who asks for cones.
_RECTANGLES = Method("auto", "", _CLASS, "rectangle", "secant", "largest-error", _SURROGATE, _LOCAL)
_CONES = Method("auto", "", _CLASS, "cone", "cone-lp", "bisection", _SURROGATE, _LOCAL)
_SIMPLICES = Method("auto", "", _CLASS, "simplex", "envelope", "bisection", (), _LOCAL)
_GENERAL = Method("auto", "", _CLASS, "rectangle", "general", "reliability", _SURROGATE, ("dives", *_LOCAL))


def choose(program: "StandardForm") -> Method:
    """Take rectangles, unless a callable reads so many variables that a box has too many corners."""
    if program.is_for_general:
        return _GENERAL if program.parts.rest is None else replace(_GENERAL, variants=(_CONES, _SIMPLICES))
    is_wide = any(len(planes.columns) > planes.FEW for planes in program.callables)
    return _CONES if is_wide and not len(program.problem.integers) else _RECTANGLES


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [ReverseConvex]


@hookimpl
def globopt_parts() -> list[Part]:
    def part(role: str, name: str, target: str, summary: str, shape: str = "", relaxation: str = "") -> Part:
        shapes, relaxations = tuple(shape.split()), tuple(relaxation.split())
        return Part(role, name, f"globopt_reverse_convex.{target}", summary, _CLASS, shapes, relaxations)

    kinks, surrogate = "parts:largest_error", "hulls.surrogate:Surrogate"
    secant = part("relaxation", "secant", "parts:secant", "Secants of the constraint's terms", "rectangle")
    return [
        part("partition", "cone", "hulls.cover:apex_cones", "Cones from the LP's optimum", "", "cone-lp"),
        replace(secant, integers=True),
        part("relaxation", "cone-lp", "hulls.conical:ConeLp", "The plane through the crossings (Nagai 6.3)", "cone"),
        part("relaxation", "envelope", "hulls.simplicial:envelope", "Values at the vertices; option focus", "simplex"),
        part("branching", "largest-error", kinks, "The form that is blamed, at a kink if any", "rectangle", "secant"),
        part("tightening", "surrogate", surrogate, "One aggregated row, solved exactly (Nagai 6.4)", "cone", "cone-lp"),
        part("heuristic", "local-search", "local:edge_search", "Along edges of the polytope, to the boundary"),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    def published(name: str, summary: str, tightening: tuple[str, ...]) -> Method:
        return Method(name, summary, _CLASS, "cone", "cone-lp", "bisection", tightening, _LOCAL, "depth-first")

    return [
        Method("auto", "Secants on rectangles; cones for a callable of many variables", _CLASS, choose=choose),
        published("conical", "Nagai (2006), section 6.3", ()),
        published("nagai-surrogate", "Nagai (2006), section 6.4", _SURROGATE),
    ]


@hookimpl
def globopt_families() -> list[Family]:
    summary = "m rows, n columns with the slacks, and a sum of r squares (Nagai (6.6))"
    return [Family("reverse_nagai", "globopt_reverse_convex.families:reverse_nagai", summary)]
