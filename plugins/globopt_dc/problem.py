"""The problem class `dc`."""

from collections.abc import Mapping, Sequence
from typing import Any

from globopt import InputError
from globopt.model import Array, Constraint, ConstraintKey, Function, FunctionKey, Problem, ProblemFile, width


class DifferenceOfConvex(Problem):
    """Any sum of convex and concave terms, in the objective and in the constraints."""

    kind = "dc"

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

    def prepare(self) -> "DifferenceOfConvex":
        """Check the callables' declarations. The relaxation checks domains and ranges as it derives them."""
        for function in (self.objective, *(constraint.function for constraint in self.constraints)):
            for box in function.callables:
                if box.curvature not in ("convex", "concave"):
                    cause = f"is declared {box.curvature}, but must be convex or concave"
                    raise InputError(f"{cause}; the class monotonic would fit", box.field)
        return self

    def summary(self, details: Mapping[str, Any]) -> list[tuple[str, float | str]]:
        return [("sense", details["optimality"])] if "optimality" in details else []
