"""What the package offers."""

from globopt.hooks import hookimpl
from globopt.model import Problem
from globopt_monotonic.problem import Monotonic


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Monotonic]
