"""What the plugin offers: two methods that `auto` tries before a class's own."""

from globopt.hooks import Method, Part, hookimpl

_KINDS, _BOXES = ("concave", "quadratic", "dc", "nonlinear"), ("rectangle",)
_CONVEX = "One solve of a linear or convex quadratic program, proved by its multipliers"
_MILP = "HiGHS's MIP solver for a linear program with integers; the bound is HiGHS's own"


def _direct(program: object) -> Method:
    return Method("convex", _CONVEX, _KINDS, "rectangle", "convex", "none")


def _highs(program: object) -> Method:
    return Method("milp", _MILP, _KINDS, "rectangle", "milp", "none")


@hookimpl
def globopt_parts() -> list[Part]:
    return [
        Part("relaxation", "convex", "globopt_convex.direct:Direct", _CONVEX, _KINDS, _BOXES, last_resort=True),
        Part("relaxation", "milp", "globopt_convex.milp:Milp", _MILP, _KINDS, _BOXES, integers=True, last_resort=True),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    # With `choose`, no parts are planned for the many problems that `prepare` declines.
    reading = "globopt_convex.reading"
    return [
        Method("convex", _CONVEX, _KINDS, choose=_direct, prepare=f"{reading}:convex_program", standby="before"),
        Method("milp", _MILP, _KINDS, choose=_highs, prepare=f"{reading}:integer_program", standby="before"),
    ]
