"""The parts and the method `general`, for every class that states itself as a model."""

from dataclasses import replace

from globopt.hooks import Method, Part, hookimpl

_BOXES, _OWN = ("rectangle",), ("general",)
GENERAL = Method(
    "general",
    "Branch and reduce on the algebraic model",
    partition="rectangle",
    relaxation="general",
    branching="reliability",
    heuristic=("dives",),
    prepare="globopt.general.relaxation:prepare",
    standby="after",
)


@hookimpl
def globopt_parts() -> list[Part]:
    return [
        Part("relaxation", "general", "globopt.general.relaxation:General", "Estimators", (), _BOXES, integers=True, last_resort=True),
        Part("branching", "reliability", "globopt.general.relaxation:Reliability", "By pseudo-costs", (), _BOXES, _OWN),
        Part("heuristic", "dives", "globopt.general.relaxation:LocalSearch", "Local solves", (), (), _OWN),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    return [GENERAL, replace(GENERAL, name="auto", problems=("nonlinear",), standby=None)]
