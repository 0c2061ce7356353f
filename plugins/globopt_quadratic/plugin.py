"""What the quadratic plugin offers."""

from globopt.hooks import hookimpl
from globopt.model import Problem
from globopt_quadratic.problem import Quadratic


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Quadratic]
