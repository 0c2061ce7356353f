"""What the package offers. The parts `envelope` and `local-search` and the method `sit` come from `globopt_dc`."""

from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_monotonic.problem import Monotonic

_OWN, _BOXES = ("monotonic",), ("rectangle",)


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Monotonic]


@hookimpl
def globopt_parts() -> list[Part]:
    corner, reduction = "globopt_monotonic.corner:Corner", "globopt_monotonic.corner:BoxReduction"
    return [
        Part("relaxation", "corner", corner, "Each monotone piece at its best corner", _OWN, _BOXES),
        Part("tightening", "box-reduction", reduction, "Slabs off each face; option steps", _OWN, _BOXES, ("corner",)),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    return [
        Method("auto", "The strongest bound that the functions allow", _OWN, choose="globopt_monotonic.model:choose"),
        Method(
            "branch-reduce-bound",
            "Corner bounds with box reduction (Tuy)",
            _OWN,
            "rectangle",
            "corner",
            "bisection",
            ("box-reduction",),
            ("local-search",),
        ),
    ]


@hookimpl
def globopt_families() -> list[Family]:
    return [
        Family("monotonic_power", "globopt_monotonic.families:power_control", "Power control for the best sum rate")
    ]
