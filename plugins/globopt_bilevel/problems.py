"""The two problem classes."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np

from globopt.errors import InputError, suggestion
from globopt.lp import LinearProgram
from globopt.model import (
    Affine,
    AffineKey,
    Array,
    Function,
    FunctionKey,
    MatrixKey,
    Model,
    Polytope,
    Problem,
    ProblemFile,
    Strict,
    check_keys,
    dense,
    vector,
    width,
)
from globopt_bilevel.algebraic import entangled, refuse_integers, with_conditions
from globopt_bilevel.conditions import Conditions

_ROW_KEYS = ("A_ub", "b_ub", "A_eq", "b_eq")


class Nested(Problem):
    """A linear objective over the points of `outer` that meet `conditions`."""

    def __init__(self, objective: Any, size: int | None, common: dict[str, Any]) -> None:
        super().__init__(width(common.get("A_ub"), common.get("A_eq"), objective) or size, **common)
        self.objective = Function.parse(objective, self.size, "objective")
        if not self.objective.is_affine:
            advice = "write the inner optimality conditions as constraints of a quadratic problem"
            raise InputError(f"must be linear in a {self.kind} problem; otherwise {advice}", "objective")
        self.outer = self.polytope

    @property
    @abstractmethod
    def conditions(self) -> Conditions:
        """What makes a point optimal in the inner problem."""

    def value(self, points: Array) -> Array:
        return self.objective(points)

    def feasible(self, points: Array) -> Array:
        met = self.outer.contains(points)
        met[met] = self.conditions.hold(points[met])
        return met

    def to_model(self) -> Model | None:
        return with_conditions(self.model_with(self.objective), self.outer, self.conditions)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Return points of the faces that random multipliers make optimal."""
        conditions, pairs = self.conditions, len(self.conditions.h)
        duals, found = LinearProgram(conditions.multipliers), [np.empty((0, self.size))]
        for _ in range(min(count, 30)):
            duals.set_cost(np.pad(rng.random(pairs) ** 4, (0, conditions.multipliers.size - pairs)))
            if (multipliers := duals.solve().x) is not None:
                floors = np.where(multipliers[:pairs] > 0, conditions.h, -np.inf)
                face = self.outer.with_rows(conditions.G, floors, conditions.h)
                ends = [LinearProgram(face, rng.normal(size=self.size)).solve().x for _ in range(2)]
                if ends[0] is not None and ends[1] is not None:
                    found.append(np.linspace(ends[0], ends[1], 4))
        return np.concatenate(found)


class _Follower(Strict, kw_only=True):
    """The follower minimises linear'x by its own variables, within their bounds and its rows."""

    variables: list[int]
    linear: list[float]
    A_ub: MatrixKey | None = None
    b_ub: list[float] | None = None
    A_eq: MatrixKey | None = None
    b_eq: list[float] | None = None


class Bilevel(Nested):
    """A linear program in which some variables must be optimal for a follower's linear program.

    `follower` has the indices of its `variables`, and its `linear` costs and own rows over all variables.
    It obeys those rows and the bounds of its variables, but not the leader's rows. Ties go the leader's way.
    """

    kind = "bilevel"

    class Schema(ProblemFile, kw_only=True):
        objective: FunctionKey
        follower: _Follower

    def __init__(self, objective: Any, follower: Mapping[str, Any], **common: Any) -> None:
        super().__init__(objective, None, common)
        if not isinstance(follower, Mapping) or not {"variables", "linear"} <= follower.keys():
            raise InputError("expected a mapping with variables and linear", "follower")
        check_keys(follower, ("variables", "linear", *_ROW_KEYS), "follower")
        indices = vector(follower["variables"], None, "follower.variables")
        if not len(indices) or len(set(indices)) < len(indices) or not set(indices) <= set(range(self.size)):
            raise InputError(f"expected distinct indices from 0 to {self.size - 1}, at least one", "follower.variables")
        self._followed = indices.astype(np.intp)
        refuse_integers(self, self._followed, "the follower")
        self._costs = vector(follower["linear"], self.size, "follower.linear")
        try:
            rows = Polytope.parse(self.size, *(follower.get(key) for key in _ROW_KEYS))
        except InputError as error:
            raise InputError(error.cause, f"follower.{error.field}") from None
        self._inner = rows.with_bounds(self.polytope.lower, self.polytope.upper)
        self.outer = self.polytope.with_rows(rows.A, rows.row_lower, rows.row_upper)

    @cached_property
    def conditions(self) -> Conditions:
        gradient = self._costs[None, self._followed]
        return Conditions.of(self._inner, self._followed, gradient, Polytope.parse(1, bounds=(1, 1)))

    def keys(self) -> dict[str, Any]:
        rows = {key: value for key, value in self._inner.to_dict().items() if key in _ROW_KEYS}
        return {"objective": self.objective, "follower": {"variables": self._followed, "linear": self._costs} | rows}

    def solution(self, point: Array) -> tuple[Array, dict[str, Any]]:
        return point, {"follower_objective": float(self._costs @ point)}

    def summary(self, details: Mapping[str, Any]) -> list[tuple[str, float | str]]:
        return [("follower", details["follower_objective"])] if "follower_objective" in details else []


class EfficientSet(Nested):
    """A linear objective over the efficient, or weakly efficient, points of a multiobjective linear program.

    `criteria` is an affine map, with a row for each criterion. A point is efficient if and only if it minimises
    some positive combination of them, and weakly efficient for a nonnegative one (Isermann, 1974).
    """

    kind = "efficient-set"

    class Schema(ProblemFile, kw_only=True):
        objective: FunctionKey
        criteria: AffineKey
        criteria_sense: Literal["min", "max"] = "min"
        efficiency: Literal["efficient", "weak"] = "efficient"

    def __init__(
        self,
        objective: Any,
        criteria: Any,
        *,
        criteria_sense: str = "min",
        efficiency: str = "efficient",
        **common: Any,
    ) -> None:
        super().__init__(objective, width(criteria), common)
        self.criteria = Affine.parse(criteria, self.size, "criteria")
        if not len(self.criteria):
            raise InputError("has no rows; at least one criterion is needed", "criteria")
        given = {"criteria_sense": (criteria_sense, ("min", "max")), "efficiency": (efficiency, ("efficient", "weak"))}
        for field, (word, choices) in given.items():
            if word not in choices:
                raise InputError(f"{word!r} is unknown; {suggestion(str(word), choices)}", field)
        self.criteria_sense, self.efficiency = criteria_sense, efficiency
        if len(self.integers):
            refuse_integers(self, entangled(self.criteria, self.polytope), "the multiobjective program")

    @cached_property
    def conditions(self) -> Conditions:
        count = len(self.criteria)
        weights = Polytope.parse(count, bounds=(1, None))
        if self.efficiency == "weak":
            weights = Polytope.parse(count, A_eq=np.ones((1, count)), b_eq=[1], bounds=(0, 1))
        gradients = dense(self.criteria.A, "criteria") * (1 if self.criteria_sense == "min" else -1)
        return Conditions.of(self.polytope, np.arange(self.size), gradients, weights)

    def keys(self) -> dict[str, Any]:
        keys = {"objective": self.objective, "criteria": self.criteria}
        return keys | {"criteria_sense": self.criteria_sense, "efficiency": self.efficiency}

    def solution(self, point: Array) -> tuple[Array, dict[str, Any]]:
        return point, {"criteria": self.criteria(point)}

    def summary(self, details: Mapping[str, Any]) -> list[tuple[str, float | str]]:
        return [(f"criterion {index}", value) for index, value in enumerate(details.get("criteria", ()))]
