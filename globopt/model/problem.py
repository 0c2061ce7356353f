"""The base of every problem class."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from globopt.errors import InputError, suggestion
from globopt.model import judging
from globopt.model.arrays import MAX_DIMENSION, Array, plain, vector, width
from globopt.model.function import Constraint, Function
from globopt.model.general import Expression, Model, Row
from globopt.model.polytope import Polytope
from globopt.model.schema import FORMAT_VERSION, ConstraintKey, FunctionKey, Header, ProblemFile
from globopt.model.widening import Rows, wider_constraint, wider_model, wider_polytope


class Problem(ABC):
    """A problem as the user stated it: the judge of every point that a search finds.

    A subclass sets `kind` and `Schema`, takes the keys of its file as keyword arguments and passes on the
    common ones, and defines `value` and `keys`. The first line of its docstring shows in `globopt list`.
    A *point* is a vector of the variables, unless the class says otherwise in `solution`.
    """

    kind: ClassVar[str]
    """The name in files and in `--problem`."""
    Schema: ClassVar[type[Header]] = ProblemFile

    constraints: tuple[Constraint, ...] = ()
    file: str | None = None
    """The file that it was read from, for messages."""
    recognised: str | None = None
    """Why this class was chosen, when the user named none."""
    postsolve: Callable[[Any], Any] | None = None
    """Set by a reader that reformulated a model: maps this problem's `Result` to the model's variables."""
    fallback: Callable[[], "Problem"] | None = None
    """Set by a reader that recognised the class: gives the model as a `nonlinear` problem, should this one fail."""
    written: Model | None = None
    """The model as it was written, if this problem stands for one with the same variables."""
    integers: Array = np.empty(0, np.intp)
    """The indices of the variables that must be whole."""
    _model: Model | None = None

    def __init__(
        self,
        size: int | None = None,
        *,
        sense: str = "min",
        name: str | None = None,
        source: str | None = None,
        variables: Sequence[str] | None = None,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        bounds: Any = None,
        integrality: Any = None,
    ) -> None:
        """`size` is the number of variables that the class's own data shows, if it does: see `width`."""
        if sense not in ("min", "max"):
            raise InputError(f"{sense!r} is unknown; {suggestion(str(sense), ('min', 'max'))}", "sense")
        self.sense, self.name, self.source = sense, name, source
        self.sign = 1.0 if sense == "min" else -1.0
        """The search minimises sign * value."""
        pairs = len(bounds) if hasattr(bounds, "__len__") and len(bounds) and np.ndim(bounds[0]) else 0
        found = size or width(A_ub, A_eq) or (len(variables) if variables is not None else pairs)
        if not 0 < found <= MAX_DIMENSION:
            cause = f"the limit is {MAX_DIMENSION:,} variables" if found else "give one pair for each variable"
            raise InputError(f"the data shows {found:,} variables; {cause}", "bounds")
        self.size = found
        self.polytope = Polytope.parse(found, A_ub, b_ub, A_eq, b_eq, bounds)
        self.variables = None if variables is None else _names(variables, found)
        if integrality is not None:
            self.integers = integer_indices(integrality, found)

    def stand_for(self, model: Model) -> None:
        """For a constructor: let a model with these variables and bounds give the polytope and judge the points."""
        self.written = self._model = model
        self._box = self.polytope
        del self.polytope

    @cached_property
    def polytope(self) -> Polytope:
        """The bounds and the linear rows. Those of a model are gathered only when they are asked for."""
        assert self._model is not None
        return self._model.polytope

    @abstractmethod
    def value(self, points: Array) -> Array:
        """Return the objective, in the user's sense, at each row of points."""

    @abstractmethod
    def keys(self) -> dict[str, Any]:
        """Return the class's own keys of the file format. Arrays, affine maps and functions may stay as they are.

        The polytope's keys are added, unless `bounds` is among these.
        """

    def prepare(self) -> Any:
        """Check the class's assumptions, and return what its parts share: they find it as `setup.model`.

        Runs once in each solve, within the time limit, and must depend on the problem alone.
        Raises `InputError`, `Infeasible` or `Unbounded`.
        """
        return self

    def to_model(self) -> Model | None:
        """Return the problem as an algebraic model, or None if it has no such form, as with a callable.

        The model's first variables are the entries of a point. With it a class gets the method `general`, which
        also stands in when the class's own method lacks ranges or cannot branch on integer variables.
        """
        return None

    def model_with(
        self, objective: Expression | Function | None, constraints: Sequence[Constraint] | None = None
    ) -> Model | None:
        """For `to_model`: return the model of an objective over this problem's polytope, integers and constraints.

        Returns None if the objective is None, or a function holds a callable.
        """
        constraints = self.constraints if constraints is None else constraints
        if objective is None or any(row.function.callables for row in constraints):
            return None
        if isinstance(objective, Function):
            if objective.callables:
                return None
            objective = Expression.of_function(objective)
        model = Model(objective=objective, sense=self.sense, name=self.name, integers=set(self.integers.tolist()))
        model.add_polytope(self.polytope, self.variables or (f"x[{j}]" for j in range(self.size)))
        for index, row in enumerate(constraints):
            model.rows.append(Row(f"constraints[{index}]", Expression.of_function(row.function), row.lower, row.upper))
        return model

    def widened(self, rows: Rows = "all") -> "Problem | None":
        """Return a copy whose constraints are wider by the feasibility tolerance, or None if it has none.

        It is solved if this problem proves infeasible. A class that derives data from its rows overrides this.
        `rows` may confine it to the linear "equations", or to the "copies": those that others imply but for rounding.
        """
        written = self.written and wider_model(self.written, rows)
        if self._model is not None:
            changes: dict[str, Any] = {} if written is self.written else {"_model": written}
        else:
            polytope = wider_polytope(self.polytope, rows)
            changes = {} if polytope is self.polytope else {"polytope": polytope}
            if rows == "all" and self.constraints:
                changes |= {"polytope": polytope, "constraints": tuple(map(wider_constraint, self.constraints))}
        if not changes:
            return None
        wider = copy(self)
        vars(wider).pop("polytope", None)
        vars(wider).update(changes, written=written)
        return wider

    def tidy(self, points: Array) -> Array:
        """Return candidate points cleared of rounding noise, before they are judged."""
        box = self.polytope if self._model is None else self._box
        points = np.minimum(np.maximum(points, box.lower), box.upper)
        if len(self.integers):
            points[..., self.integers] = points[..., self.integers].round() + 0.0
        return points

    def feasible(self, points: Array) -> Array:
        """Say which rows of points are feasible."""
        if self.written is not None and self._model is not None:
            return judging.feasible(self.written, points)
        return self._meets(points, self.constraints)

    def _meets(self, points: Array, constraints: Sequence[Constraint]) -> Array:
        met = self.polytope.contains(points)
        if len(self.integers):
            met &= (points[..., self.integers] % 1 == 0).all(axis=-1)
        for constraint in constraints:
            if met.any():
                met &= constraint.holds(points)
        return met

    def sample(self, rng: np.random.Generator, count: int) -> Array | None:
        """Return random points to test bounds with, or None if random points of the polytope will do."""
        return None

    def solution(self, point: Array) -> tuple[Array, dict[str, Any]]:
        """Return the result's `x` and `details` for the best point."""
        return point, {}

    def summary(self, details: Mapping[str, Any]) -> list[tuple[str, float | str]]:
        """Return labelled values to add to the summary on a terminal."""
        return []

    def to_dict(self) -> dict[str, Any]:
        """Return the problem as strict JSON data in the file format."""
        header = {"problem": self.kind, "version": FORMAT_VERSION, "name": self.name, "source": self.source}
        keys = header | {"sense": self.sense, "variables": self.variables} | self.keys()
        if issubclass(self.Schema, ProblemFile):
            keys |= {} if "bounds" in keys else self.polytope.to_dict()
            if len(self.integers) and "integrality" not in keys:
                keys["integrality"] = np.bincount(self.integers, minlength=self.size)
        return dict(plain({key: value for key, value in keys.items() if value is not None}))

    def __repr__(self) -> str:
        return f"<{self.kind} problem{f' {self.name!r}' if self.name else ''} in {self.size} variables>"


@dataclass(frozen=True)
class Deferred:
    """For a recogniser: in the place of a `Program`'s objective, a model whose functions are built on demand.

    Functions have dense parts, which the method `general` never reads. The document then needs no rows.
    """

    model: Model
    functions: Callable[[Model], tuple[Function, tuple[Constraint, ...]]]
    """Returns the objective and the nonlinear constraints. It must be picklable."""


class Program(Problem):
    """A base for classes that are given by an `objective` function and a list of `constraints`."""

    class Schema(ProblemFile, kw_only=True):
        objective: FunctionKey
        constraints: list[ConstraintKey] | None = None

    def __init__(self, objective: Any, constraints: Sequence[Any] | None = None, **common: Any) -> None:
        if isinstance(objective, Deferred):
            super().__init__(objective.model.size, **common)
            self.stand_for(objective.model)
            self._deferred = objective
            return
        listed = constraints if isinstance(constraints, list | tuple) else ()
        functions = (getattr(row, "function", row) for row in listed)
        super().__init__(width(common.get("A_ub"), common.get("A_eq"), objective, *functions), **common)
        self._given = Function.parse(objective, self.size, "objective"), Constraint.parse_all(constraints, self.size)
        _ = self.objective, self.constraints  # `in_form` may refuse them, and should do so now.

    @cached_property
    def _given(self) -> tuple[Function, tuple[Constraint, ...]]:
        return self._deferred.functions(self._deferred.model)

    def in_form(self, function: Function) -> Function:
        """Return a function in the form that the class's methods read. Points are judged by the one given."""
        return function

    @cached_property
    def objective(self) -> Function:
        """The objective, in the user's sense."""
        return self.in_form(self._given[0])

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:  # type: ignore[override]
        """The constraints besides the polytope."""
        return tuple(Constraint(self.in_form(row.function), row.lower, row.upper) for row in self._given[1])

    def value(self, points: Array) -> Array:
        if self.written is not None and (self.written.objective.atoms or not self._is_built):
            return self.written.objective.values(points)
        return self._given[0](points)

    def feasible(self, points: Array) -> Array:
        if self.written is not None and (self.written.nonlinear_rows or not self._is_built):
            return judging.feasible(self.written, points)
        return self._meets(points, self._given[1])

    def widened(self, rows: Rows = "all") -> Problem | None:
        wider = super().widened(rows)
        if isinstance(wider, Program) and rows == "all":
            wider._given = self._given[0], tuple(map(wider_constraint, self._given[1]))
            vars(wider).pop("constraints", None)
        return wider

    @property
    def _is_built(self) -> bool:
        """Once there are arrays they are the quicker judge, wherever they say just what was written."""
        return "_given" in vars(self)

    def keys(self) -> dict[str, Any]:
        return {"objective": self._given[0], "constraints": self._given[1] or None}

    def to_model(self) -> Model | None:
        return self.written or self.model_with(*self._given)

    def summary(self, details: Mapping[str, Any]) -> list[tuple[str, float | str]]:
        """Show in what sense the result is optimal, if a part has qualified it."""
        return [("optimality", details["optimality"])] if "optimality" in details else []


def integer_indices(integrality: Any, size: int) -> Array:
    """Return the variables that the key `integrality` marks."""
    flags = vector(integrality, size, "integrality", broadcast=True)
    if (wrong := (flags != 0) & (flags != 1)).any():
        at = int(wrong.argmax())
        raise InputError(f"is {flags[at]:g}; expected 0 (continuous) or 1 (integer)", f"integrality[{at}]")
    return flags.nonzero()[0]


def _names(variables: Sequence[str], size: int) -> tuple[str, ...]:
    names = tuple(str(name) for name in variables)
    if len(names) != size:
        raise InputError(f"has {len(names)} names, but the problem has {size} variables", "variables")
    if len(set(names)) < size:
        raise InputError(f"{Counter(names).most_common(1)[0][0]!r} stands twice", "variables")
    return names
