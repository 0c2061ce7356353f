"""What the quadratic plugin offers."""

from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_quadratic.problem import Quadratic

_KINDS, _BOXES = (Quadratic.kind,), ("rectangle",)
MOST_FOR_SHIFTS = 500
"""The most variables that `diagonal-shift` takes."""


def _method(name: str, summary: str, *tightening: str) -> Method:
    return Method(name, summary, _KINDS, "rectangle", name, "largest-error", tightening, ("local-search",))


RLT = _method("rlt", "Linear programs in the products, with range reduction", "lp-ranges")
SDP = _method("sdp", "Semidefinite programs, through cvxpy")
DIAGONAL_SHIFT = _method("diagonal-shift", "Convex underestimators, for bounds on the variables alone")


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Quadratic]


@hookimpl
def globopt_parts() -> list[Part]:
    def part(role: str, name: str, target: str, summary: str, relaxations: tuple[str, ...] = ()) -> Part:
        shapes = () if role == "heuristic" else _BOXES
        return Part(role, name, f"globopt_quadratic.{target}", summary, _KINDS, shapes, relaxations)

    return [
        part("relaxation", "rlt", "rlt:Rlt", "McCormick's inequalities and products of constraints"),
        part("relaxation", "sdp", "sdp:Sdp", "The Lagrangian dual, a semidefinite program; option variant"),
        part("relaxation", "diagonal-shift", "diagonal:DiagonalShift", "A convex underestimator over a plain box"),
        part("tightening", "reduced-cost", "rlt:ReducedCost", "Shrink ranges by reduced costs", ("rlt",)),
        part("tightening", "lp-ranges", "rlt:LpRanges", "Shrink ranges by linear programs; option count", ("rlt",)),
        Part("heuristic", "local-search", "globopt.general:Dives", "Local solves and dives", _KINDS, (), ("general",)),
        part("heuristic", "local-search", "local:LocalSearch", "An augmented Lagrangian method; option starts"),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    auto = Method("auto", "diagonal-shift on a box, else general", _KINDS, choose="globopt_quadratic.choice:choose")
    return [auto, RLT, SDP, DIAGONAL_SHIFT]


@hookimpl
def globopt_families() -> list[Family]:
    return [
        Family("quadratic_box", "globopt_quadratic.families:quadratic_box", "An indefinite quadratic over a cube"),
        Family("quadratic_constrained", "globopt_quadratic.families:quadratic_constrained", "Indefinite constraints"),
    ]
