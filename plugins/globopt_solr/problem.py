"""The problem as the user states it."""

from typing import Any, Literal

import numpy as np

from globopt.errors import InputError, suggestion
from globopt.model import Affine, AffineKey, Array, Model, Problem, ProblemFile, vector, width
from globopt_solr.algebraic import sum_of_ratios
from globopt_solr.model import Ratios

LOSSES = {"none": np.asarray, "abs": np.abs, "square": np.square}


class SumOfRatios(Problem):
    """A sum of ratios of affine functions, or of their absolute values or squares, over a polytope.

    The objective is sum_i loss(numerators_i(x) / denominators_i(x)) + linear'x. An affine map is
    `{"A": A, "b": b}` or `(A, b)`. No denominator may reach zero on the polytope.
    """

    kind = "solr"

    class Schema(ProblemFile, kw_only=True):
        numerators: AffineKey
        denominators: AffineKey
        linear: list[float] | None = None
        loss: Literal["none", "abs", "square"] = "none"

    def __init__(
        self, numerators: Any, denominators: Any, *, linear: Any = None, loss: str = "none", **common: Any
    ) -> None:
        super().__init__(width(common.get("A_ub"), common.get("A_eq"), numerators, denominators), **common)
        self.numerators = Affine.parse(numerators, self.size, "numerators")
        self.denominators = Affine.parse(denominators, self.size, "denominators")
        if len(self.denominators) != len(self.numerators):
            cause = f"has {len(self.denominators)} rows, but there are {len(self.numerators)} numerators"
            raise InputError(cause, "denominators")
        if not len(self.numerators):
            raise InputError("has no rows; at least one ratio is needed", "numerators")
        if loss not in LOSSES:
            raise InputError(f"{loss!r} is unknown; {suggestion(str(loss), LOSSES)}", "loss")
        self.loss = loss
        self.linear = np.zeros(self.size) if linear is None else vector(linear, self.size, "linear")

    def value(self, points: Array) -> Array:
        ratios = self.numerators(points) / self.denominators(points)
        return LOSSES[self.loss](ratios).sum(axis=-1) + points @ self.linear  # type: ignore[operator]

    def keys(self) -> dict[str, Any]:
        return {
            "numerators": self.numerators,
            "denominators": self.denominators,
            "linear": self.linear if self.linear.any() else None,
            "loss": None if self.loss == "none" else self.loss,
        }

    def to_model(self) -> Model | None:
        return self.model_with(sum_of_ratios(self.numerators, self.denominators, self.loss, self.linear))

    def prepare(self) -> Ratios:
        return Ratios(
            self.numerators, self.denominators, self.linear, self.loss, self.sign, self.polytope, self.integers
        )
