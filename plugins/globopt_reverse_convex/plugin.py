"""What the plugin offers."""

from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_reverse_convex.problem import ReverseConvex

_CLASS, _LOCAL = ("reverse-convex",), ("local-search",)


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [ReverseConvex]


@hookimpl
def globopt_parts() -> list[Part]:
    def part(role: str, name: str, target: str, summary: str, shape: str = "", relaxation: str = "") -> Part:
        shapes, relaxations = tuple(shape.split()), tuple(relaxation.split())
        return Part(role, name, f"globopt_reverse_convex.{target}", summary, _CLASS, shapes, relaxations)

    return [
        part(
            "partition", "cone", "hulls.cover:ApexCones", "Cones from the LP's optimum, inside the bounds that it is on"
        ),
        part("relaxation", "secant", "boxes.secant:secant", "Secants of the constraint's terms", "rectangle"),
        part(
            "relaxation", "cone-lp", "hulls.conical:ConeLp", "The plane through the rays' crossings (Nagai 6.3)", "cone"
        ),
        part(
            "relaxation", "envelope", "hulls.simplicial:envelope", "The plane through the vertices' values", "simplex"
        ),
        part(
            "branching",
            "largest-error",
            "boxes.branching:LargestErrorAtKinks",
            "The form that the secants blame, at a kink if any",
            "rectangle",
            "secant",
        ),
        part(
            "tightening",
            "surrogate",
            "hulls.surrogate:Surrogate",
            "The cone and one aggregated row, solved exactly (Nagai 6.4)",
            "cone",
            "cone-lp",
        ),
        part("heuristic", "local-search", "local:edge_search", "Along edges of the polytope, to the boundary"),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    def published(name: str, summary: str, *tightening: str) -> Method:
        return Method(name, summary, _CLASS, "cone", "cone-lp", "bisection", tightening, _LOCAL, "depth-first")

    return [
        Method(
            "auto",
            "Secants on rectangles, with range reduction",
            _CLASS,
            "rectangle",
            "secant",
            "largest-error",
            (),
            _LOCAL,
        ),
        published("conical", "Nagai (2006), section 6.3: cbb_lp"),
        published("nagai-surrogate", "Nagai (2006), section 6.4: cbb_s", "surrogate"),
    ]


@hookimpl
def globopt_families() -> list[Family]:
    summary = "m rows, n columns with slacks, a sum of r squares (Nagai (6.6))"
    return [Family("reverse_nagai", "globopt_reverse_convex.families:reverse_nagai", summary)]
