"""What the plugin offers."""

from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_bilevel.complementarity import Complementarity, Dichotomy
from globopt_bilevel.families import bilevel_random, efficient_random
from globopt_bilevel.problems import Bilevel, EfficientSet

_BOTH, _BOXES = ("bilevel", "efficient-set"), ("rectangle",)


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Bilevel, EfficientSet]


@hookimpl
def globopt_parts() -> list[Part]:
    return [
        Part("relaxation", "complementarity", Complementarity, "The outer LP with some rows tight", _BOTH, _BOXES),
        Part("branching", "dichotomy", Dichotomy, "Tight row or zero multiplier", _BOTH, _BOXES, ("complementarity",)),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    return [Method("auto", "Branch on complementarity", _BOTH, "rectangle", "complementarity", "dichotomy")]


@hookimpl
def globopt_families() -> list[Family]:
    return [
        Family("bilevel_random", bilevel_random, "So many leader and follower variables, with m rows"),
        Family("efficient_random", efficient_random, "k criteria of n variables, with m rows"),
    ]
