"""What the package offers."""

from globopt.hooks import hookimpl
from globopt.model import Problem
from globopt_dc.problem import DifferenceOfConvex


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [DifferenceOfConvex]
