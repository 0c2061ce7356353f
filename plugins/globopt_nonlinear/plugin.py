"""What the plugin offers: the class. Its method is `general`, which `globopt.general` offers to every class."""

from globopt.hooks import Recognition, hookimpl
from globopt.model import Model, Problem
from globopt_nonlinear.problem import Nonlinear


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Nonlinear]


def nonlinear(model: Model) -> Recognition:
    """Accept any model, as it stands."""
    flags = [int(j in model.integers) for j in range(model.size)] if model.integers else None
    document = {"sense": model.sense, "variables": model.variables, "objective": model.objective, "integrality": flags}
    bounds = list(zip(model.lower, model.upper, strict=True))
    return Recognition(document | {"constraints": model.rows, "bounds": bounds}, "no special class suits the model")
