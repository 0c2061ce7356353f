"""The problem class `monotonic`."""

from collections.abc import Mapping, Sequence
from typing import Any

from globopt.model import Array, Constraint, ConstraintKey, Function, FunctionKey, Problem, ProblemFile, width


class Monotonic(Problem):
    """Differences of increasing functions, in the objective and in the constraints."""

    kind = "monotonic"

    class Schema(ProblemFile, kw_only=True):
        objective: FunctionKey
        constraints: list[ConstraintKey] | None = None

    def __init__(self, objective: Any, constraints: Sequence[Any] | None = None, **common: Any) -> None:
        super().__init__(width(objective, constraints), **common)
        self.objective = Function.parse(objective, self.size, "objective")
        self.constraints = Constraint.parse_all(constraints, self.size)

    def value(self, points: Array) -> Array:
        return self.objective(points)

    def keys(self) -> dict[str, Any]:
        return {"objective": self.objective, "constraints": self.constraints or None}

    def prepare(self) -> Any:
        """Check that every term is monotone in each variable, and return the `MonotoneModel`."""
        from globopt_monotonic.model import MonotoneModel

        return MonotoneModel(self)

    def summary(self, details: Mapping[str, Any]) -> list[tuple[str, float | str]]:
        return [("sense", details["optimality"])] if "optimality" in details else []
