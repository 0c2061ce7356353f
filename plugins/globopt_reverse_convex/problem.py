"""The problem class `reverse-convex`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from globopt import InputError
from globopt.model import (
    Array,
    Constraint,
    ConstraintKey,
    Function,
    FunctionKey,
    Model,
    Problem,
    ProblemFile,
    vector,
    width,
)

if TYPE_CHECKING:
    from globopt_reverse_convex.model import StandardForm


class ReverseConvex(Problem):
    """A linear program with one more constraint: convex >= lb, or concave <= ub."""

    kind = "reverse-convex"

    class Schema(ProblemFile, kw_only=True):
        objective: FunctionKey
        constraints: list[ConstraintKey]

    def __init__(self, objective: Any, constraints: Sequence[Any], **common: Any) -> None:
        """`objective` is a linear function or just its coefficients."""
        if hasattr(objective, "ndim") or isinstance(objective, list | tuple):
            objective = {"linear": vector(objective, None, "objective")}
        super().__init__(width(objective, constraints), **common)
        self.objective = Function.parse(objective, self.size, "objective")
        self.constraints = Constraint.parse_all(constraints, self.size)
        if not self.objective.is_affine:
            raise InputError("must be linear; the class dc would fit", "objective")
        if len(self.constraints) != 1:
            advice = "dc" if self.constraints else "concave"
            raise InputError(
                f"has {len(self.constraints)} entries, expected 1; the class {advice} would fit", "constraints"
            )

    def value(self, points: Array) -> Array:
        return self.objective(points)

    def keys(self) -> dict[str, Any]:
        return {"objective": self.objective, "constraints": self.constraints}

    def to_model(self) -> Model | None:
        return self.model_with(self.objective)

    def tidy(self, points: Array) -> Array:
        return super().tidy(self.constraints[0].function.onto_edges(points, self.polytope))

    def prepare(self) -> "StandardForm":
        from globopt_reverse_convex.preparing import prepare

        return prepare(self, self.objective)
