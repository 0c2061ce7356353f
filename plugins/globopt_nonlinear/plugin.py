"""What the plugin offers: the class. Its method is `general`, which `globopt.general` offers to every class."""

from globopt.hooks import hookimpl
from globopt.model import Problem
from globopt_nonlinear.problem import Nonlinear


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Nonlinear]
