"""The method `general` and its parts, for every class that states itself as a model."""

from dataclasses import replace

from globopt.hooks import Method, Part, hookimpl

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
    boxes, own = ("rectangle",), ("general",)
    relaxation = Part(
        "relaxation", "general", "globopt.general.relaxation:General", "Estimators of every atom, in an LP"
    )
    return [
        replace(relaxation, shapes=boxes, integers=True, last_resort=True),
        Part(
            "branching",
            "reliability",
            "globopt.general.relaxation:Reliability",
            "Integers by pseudo-costs, then the largest error",
            shapes=boxes,
            relaxations=own,
        ),
        Part("heuristic", "dives", "globopt.general.relaxation:LocalSearch", "Local solves and dives", relaxations=own),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    return [GENERAL, replace(GENERAL, name="auto", problems=("nonlinear",), standby=None)]
