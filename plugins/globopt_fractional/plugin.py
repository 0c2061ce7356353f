"""What the package offers."""

from globopt.hooks import hookimpl
from globopt.model import Problem
from globopt_fractional.problem import Fractional


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Fractional]
