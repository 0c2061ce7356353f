"""The problem classes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.model import (
    Affine,
    AffineKey,
    Array,
    Function,
    FunctionKey,
    Model,
    Numbers,
    Problem,
    ProblemFile,
    PythonFunction,
    vector,
    width,
)
from globopt_concave.algebraic import product_of_powers


class ConcaveFile(ProblemFile, kw_only=True):
    """The keys of a `concave` file."""

    objective: FunctionKey


class MultiplicativeFile(ProblemFile, kw_only=True):
    """The keys of a `multiplicative` file."""

    factors: AffineKey | list[FunctionKey]
    exponents: Numbers | None = None


class Concave(Problem):
    """Minimise a concave function, or maximise a convex one, over a polytope.

    `objective` is a function {"constant", "linear", "quadratic", "terms"} or a `globopt.PythonFunction`.
    """

    kind = "concave"
    Schema = ConcaveFile

    def __init__(self, objective: Any, **common: Any) -> None:
        super().__init__(width(objective), **common)
        self.objective = Function.parse(objective, self.size, "objective")

    def value(self, points: Array) -> Array:
        return self.objective(points)

    def keys(self) -> dict[str, Any]:
        return {"objective": self.objective}

    def to_model(self) -> Model | None:
        return self.model_with(self.objective)

    def tidy(self, points: Array) -> Array:
        return super().tidy(self.objective.onto_edges(points, self.polytope))

    def prepare(self) -> Any:
        from globopt_concave.model import concave_model

        return concave_model(self, self.objective)


class Multiplicative(Problem):
    """A product of positive factors, each to a positive power, over a polytope.

    `factors` is an affine map {"A", "b"} with one factor a row, or a list of functions: convex ones
    to minimise the product, and concave ones to maximise it.
    """

    kind = "multiplicative"
    Schema = MultiplicativeFile

    def __init__(self, factors: Any, exponents: Any = None, **common: Any) -> None:
        super().__init__(width(factors), **common)
        self.factors: Affine | tuple[Function, ...]
        if isinstance(factors, list | tuple) and any(map(_is_function, factors)):
            self.factors = tuple(Function.parse(one, self.size, f"factors[{at}]") for at, one in enumerate(factors))
        else:
            self.factors = Affine.parse(factors, self.size, "factors")
        if not len(self.factors):
            raise InputError("is empty; a product needs at least one factor", "factors")
        self.exponents = vector(1.0 if exponents is None else exponents, len(self.factors), "exponents", broadcast=True)
        if self.exponents.min() <= 0:
            at = int(self.exponents.argmin())
            raise InputError(
                f"is {self.exponents[at]:g}, but must be positive; a quotient belongs to the class fractional",
                f"exponents[{at}]",
            )

    def factor_values(self, points: Array) -> Array:
        """Return the factors at one point, or a row of them for each row of points."""
        if isinstance(self.factors, Affine):
            return self.factors(points)
        return np.stack([factor(points) for factor in self.factors], axis=-1)

    def value(self, points: Array) -> Array:
        return np.asarray((self.factor_values(points) ** self.exponents).prod(axis=-1))

    def keys(self) -> dict[str, Any]:
        return {"factors": self.factors, "exponents": self.exponents if (self.exponents != 1).any() else None}

    def to_model(self) -> Model | None:
        return self.model_with(product_of_powers(self.factors, self.exponents))

    def prepare(self) -> Any:
        factors = self.factors
        if not isinstance(factors, Affine) and all(factor.is_affine for factor in factors):
            factors = Affine(np.array([one.linear for one in factors]), np.array([one.constant for one in factors]))
        if isinstance(factors, Affine) and self.sign > 0:
            from globopt_concave.model import product_model

            return product_model(self, factors, self.exponents)
        from globopt_concave.factors import Factors

        return Factors.of(self, self.factors, self.exponents)

    def solution(self, point: Array) -> tuple[Array, dict[str, Any]]:
        return point, {"factors": self.factor_values(point).tolist()}


def _is_function(value: Any) -> bool:
    return (
        isinstance(value, Function | PythonFunction)
        or callable(value)
        or (isinstance(value, Mapping) and "shape" not in value)
    )
