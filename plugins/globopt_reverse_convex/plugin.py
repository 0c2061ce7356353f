"""What the plugin offers."""

from globopt.hooks import hookimpl
from globopt.model import Problem
from globopt_reverse_convex.problem import ReverseConvex


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [ReverseConvex]
