"""The methods `general` and `intervals` and their parts, for every class that states itself as a model."""

from dataclasses import replace
from typing import Any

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
INTERVALS = Method(
    "intervals",
    "Interval arithmetic with derivatives, for few variables and no constraints",
    problems=("nonlinear", "dc", "fractional"),
    partition="rectangle",
    relaxation="intervals",
    branching="largest-error",
    heuristic=("centres",),
    prepare=GENERAL.prepare,
)


def _fastest(lifted: Any) -> Method:
    """It names the parts of both methods, and `auto` leaves out those that do not fit the relaxation."""
    from globopt.general.boxes.choice import helps, leads

    return replace(
        GENERAL,
        relaxation="intervals" if leads(lifted) else "general",
        tightening=("intervals",) if helps(lifted) else (),
        heuristic=GENERAL.heuristic + INTERVALS.heuristic,
    )


@hookimpl
def globopt_parts() -> list[Part]:
    boxes, own = ("rectangle",), ("general",)
    relaxation = Part(
        "relaxation",
        "general",
        "globopt.general.polyhedral:general",
        "Estimators of every atom, in an LP; option tighten",
    )
    return [
        replace(relaxation, integers=True, last_resort=True),
        Part(
            "branching",
            "reliability",
            "globopt.general.relaxation:Reliability",
            "Integers by pseudo-costs, then the largest error",
            shapes=boxes,
            relaxations=own,
        ),
        Part(
            "branching",
            "reliability",
            "globopt.partitions:LargestErrorEdge",
            "The edge along the same choice, as error-edge",
            shapes=("simplex", "cone"),
            relaxations=own,
        ),
        Part("heuristic", "dives", "globopt.general.relaxation:Dives", "Local solves and dives", relaxations=own),
        Part(
            "relaxation",
            "intervals",
            "globopt.general.boxes.relaxation:Intervals",
            "Ranges and a second-order form, without an LP",
            shapes=boxes,
            last_resort=True,
        ),
        Part(
            "tightening",
            "intervals",
            "globopt.general.boxes.relaxation:SecondOpinion",
            "The bound of intervals too",
            shapes=boxes,
            relaxations=own,
        ),
        Part(
            "heuristic",
            "centres",
            "globopt.general.boxes.relaxation:Descent",
            "Local solves from the centres of boxes",
            relaxations=("intervals",),
        ),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    auto = Method(
        "auto",
        "general or, for a fit of few variables without constraints, intervals",
        ("nonlinear",),
        choose=_fastest,
        prepare=GENERAL.prepare,
    )
    return [GENERAL, INTERVALS, auto]
