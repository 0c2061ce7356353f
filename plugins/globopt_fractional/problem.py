"""The problem class `fractional`."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from globopt.errors import InputError, suggestion
from globopt.model import Array, Constraint, ConstraintKey, Function, FunctionKey, Model, Problem, ProblemFile, width
from globopt_fractional.algebraic import combined_ratios

COMBINATIONS = ("sum", "max", "min")


class Fractional(Problem):
    """Ratios such as convex over concave: one, the largest of several, or their sum."""

    kind = "fractional"

    class Schema(ProblemFile, kw_only=True):
        numerators: list[FunctionKey]
        denominators: list[FunctionKey]
        combine: Literal["sum", "max", "min"] = "sum"
        constraints: list[ConstraintKey] | None = None

    def __init__(
        self,
        numerators: Sequence[Any],
        denominators: Sequence[Any],
        combine: str = "sum",
        constraints: Sequence[Any] | None = None,
        **common: Any,
    ) -> None:
        for field, given in (("numerators", numerators), ("denominators", denominators)):
            if not isinstance(given, list | tuple) or not given:
                raise InputError("expected a list with a function for each ratio; affine maps belong to solr", field)
        if len(denominators) != len(numerators):
            cause = f"has {len(denominators)} functions, but numerators has {len(numerators)}"
            raise InputError(cause, "denominators")
        if combine not in COMBINATIONS:
            raise InputError(f"{combine!r} is unknown; {suggestion(str(combine), COMBINATIONS)}", "combine")
        super().__init__(width(numerators, denominators, constraints), **common)
        self.numerators, self.denominators = (
            tuple(Function.parse(one, self.size, f"{field}[{index}]") for index, one in enumerate(given))
            for field, given in (("numerators", numerators), ("denominators", denominators))
        )
        self.combine = combine
        self.constraints = Constraint.parse_all(constraints, self.size)

    def ratios(self, points: Array) -> Array:
        """Return the ratios at one point, or a row of them for each row of points."""
        pairs = zip(self.numerators, self.denominators, strict=True)
        return np.stack([top(points) / bottom(points) for top, bottom in pairs], axis=-1)

    def value(self, points: Array) -> Array:
        return getattr(self.ratios(points), self.combine)(axis=-1)

    def keys(self) -> dict[str, Any]:
        ratios = {"numerators": self.numerators, "denominators": self.denominators, "combine": self.combine}
        return ratios | {"constraints": self.constraints or None}

    def to_model(self) -> Model | None:
        return self.written or self.model_with(combined_ratios(self.numerators, self.denominators, self.combine))

    def prepare(self) -> Any:
        """Prove that no denominator vanishes on the feasible set, and return the `RatioModel`."""
        from globopt_fractional.model import RatioModel

        return RatioModel(self)

    def solution(self, point: Array) -> tuple[Array, dict[str, Any]]:
        return point, {"ratios": self.ratios(point)}
