"""What the quadratic plugin offers."""

from dataclasses import replace

from globopt.hooks import Family, Heuristic, Method, Part, Setup, hookimpl
from globopt.model import Problem
from globopt_quadratic.problem import Quadratic

_KINDS, _BOXES = (Quadratic.kind,), ("rectangle",)
MOST_FOR_SHIFTS = 500
"""The most variables that `diagonal-shift` takes."""


def _method(name: str, summary: str, branching: str = "largest-error") -> Method:
    return Method(name, summary, _KINDS, "rectangle", name, branching, (), ("local-search",))


RLT = _method("rlt", "Linear programs in the products: the general relaxation", "reliability")
SDP = _method("sdp", "Semidefinite programs, through cvxpy")
DIAGONAL_SHIFT = _method("diagonal-shift", "Convex underestimators, for bounds on the variables alone")


def _dives(setup: Setup, starts: int = 1) -> Heuristic:
    """The general relaxation's search chooses its own starts."""
    from globopt.general import Dives

    return Dives(setup)


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Quadratic]


@hookimpl
def globopt_parts() -> list[Part]:
    def part(role: str, name: str, target: str, summary: str, relaxations: tuple[str, ...] = ()) -> Part:
        shapes = () if role == "heuristic" else _BOXES
        return Part(role, name, f"globopt_quadratic.{target}", summary, _KINDS, shapes, relaxations)

    general, built_in = ("general", "rlt"), "The general relaxation does this itself"
    shifts = part("relaxation", "diagonal-shift", "diagonal:DiagonalShift", "A convex underestimator over a plain box")
    return [
        Part("relaxation", "rlt", "globopt.general:General", "The general relaxation", _KINDS, _BOXES, integers=True),
        part("relaxation", "sdp", "sdp:Sdp", "The Lagrangian dual, a semidefinite program; option variant"),
        replace(shifts, integers=True),
        Part("branching", "reliability", "globopt.general:Reliability", "As for general", _KINDS, _BOXES, general),
        part("tightening", "reduced-cost", "rlt:BuiltIn", built_in, general),
        part("tightening", "lp-ranges", "rlt:BuiltIn", built_in, general),
        Part("heuristic", "local-search", _dives, "Local solves and dives", _KINDS, (), general),
        part("heuristic", "local-search", "local:Multistart", "Projection, then descent; option starts"),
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
