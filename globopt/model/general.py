"""An algebraic model of no class yet: what every front end produces, and what a recogniser reads.

All is sparse, so a model takes time and memory in proportion to its nonzeros.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.model.affine import Affine
from globopt.model.arrays import Array, Matrix, matrix
from globopt.model.function import Function
from globopt.model.polytope import Polytope
from globopt.model.values import FUNCTIONS, at_edge
from globopt.numerics import INFINITE

_SHOWN_PIECES, _SHOWN_LEVELS = 3, 3
_SMALL_MATRIX = 10_000

Known = dict["Atom", float]
"""The atoms that have been evaluated at one point, so that a shared one is evaluated once."""


@dataclass(frozen=True, eq=False)
class Atom:
    """A nonlinear function of expressions.

    `kind` is a kind of term, "product", "ratio" (the first argument over the second), or a key of
    `values.FUNCTIONS` such as "sin". Only product, ratio, min, max and norm take several arguments.
    """

    kind: str
    arguments: tuple["Expression", ...]
    exponent: float = 1.0
    depth: int = field(init=False, repr=False)
    """1 if no argument holds another atom."""
    extent: int = field(init=False, repr=False)
    """The number of atoms in it when it is written out, itself included."""

    def __post_init__(self) -> None:
        depth = extent = 1
        for argument in self.arguments:
            for atom in argument.atoms:
                depth, extent = max(depth, atom.depth + 1), extent + atom.extent
        vars(self).update(depth=depth, extent=extent)

    @cached_property
    def variables(self) -> frozenset[int]:
        """The variables that it depends on."""
        return frozenset(j for part in self.arguments for j in (*part.linear, *part.nonlinear_variables()))

    @property
    def needs_nonnegative(self) -> bool:
        """Whether it is a root, a logarithm or a fractional power, whose domain ends at zero."""
        return self.kind in ("sqrt", "log") or not self.exponent.is_integer()

    def value(self, x: Array | Sequence[float], known: Known | None = None) -> float:
        """Return the value at a point, or NaN. An argument that rounding has pushed below a root's domain is zero."""
        known = {} if known is None else known
        t = [argument.value(x, known) for argument in self.arguments]
        if math.isnan(sum(t)):
            return math.nan
        if self.kind == "power":
            t.append(self.exponent)
        try:
            return FUNCTIONS[self.kind](*t)
        except (ValueError, ArithmeticError):
            return at_edge(self.kind, t, sum(map(abs, self.arguments[0].summands(x, known))))

    def text(self, names: Sequence[str], levels: int = _SHOWN_LEVELS) -> str:
        """Return a short form for messages."""
        parts = _shortened(argument.text(names, levels - 1) for argument in self.arguments)
        if self.kind not in ("product", "ratio", "power"):
            return f"{self.kind}({', '.join(parts)})"
        parts = [f"({part})" if " " in part or "*" in part else part for part in parts]
        if self.kind == "power":
            return f"{parts[0]}^{self.exponent:g}"
        return ("*" if self.kind == "product" else "/").join(parts)


@dataclass(eq=False, slots=True)
class Expression:
    """constant + sum linear[j] x_j + sum quadratic[i, j] x_i x_j + sum atoms[a] a(x), with i <= j and no zeros."""

    constant: float = 0.0
    linear: dict[int, float] = field(default_factory=dict)
    quadratic: dict[tuple[int, int], float] = field(default_factory=dict)
    atoms: dict[Atom, float] = field(default_factory=dict)

    @classmethod
    def of_rows(cls, A: Matrix, b: Iterable[float]) -> list["Expression"]:
        """Return the rows of A x + b."""
        rows = [cls(float(offset)) for offset in b]
        for i, j, value in _entries(A):
            rows[i].linear[j] = value
        return rows

    @classmethod
    def of_function(cls, function: Function) -> "Expression":
        """Return a function that holds no callable."""
        (found,) = cls.of_rows(function.linear[None], [function.constant])
        if function.quadratic is not None:
            found.quadratic = {(i, j): q / 2 if i == j else q for i, j, q in _entries(function.quadratic) if i <= j}
        for term in function.terms:
            rows = cls.of_rows(term.argument.A, term.argument.b)
            groups = [(row,) for row in rows] if term.separable else [tuple(rows)]
            for group, weight in zip(groups, term.weights.tolist(), strict=True):
                if term.kind == "power" and term.exponent in (0, 1):
                    found.add(group[0] if term.exponent else cls(1.0), weight)
                elif weight:
                    found.atoms[Atom(term.kind, group, term.exponent)] = weight
        return found

    @property
    def is_affine(self) -> bool:
        """Whether there is only a constant and a linear part."""
        return not self.quadratic and not self.atoms

    @property
    def pieces(self) -> int:
        """The number of summands besides the constant."""
        return len(self.linear) + len(self.quadratic) + len(self.atoms)

    def nonlinear_variables(self) -> set[int]:
        """Return the variables that enter other than through the linear part."""
        return {j for pair in self.quadratic for j in pair}.union(*(atom.variables for atom in self.atoms))

    def add(self, other: "Expression", factor: float = 1.0) -> "Expression":
        """Add factor * other in place, and return this expression. Never change one that is an atom's argument."""
        self.constant += factor * other.constant
        parts: list[tuple[dict, dict]] = [(self.linear, other.linear), (self.quadratic, other.quadratic)]
        parts.append((self.atoms, other.atoms))
        for mine, theirs in parts:
            for key, weight in theirs.items():
                if total := mine.get(key, 0.0) + factor * weight:
                    mine[key] = total
                else:
                    mine.pop(key, None)
        return self

    def times(self, factor: float) -> "Expression":
        """Return a new expression, factor * this one."""
        return Expression().add(self, factor)

    def value(self, x: Array | Sequence[float], known: Known | None = None) -> float:
        """Return the value at a point, or NaN if a part of it has no finite value. A list is the quickest point."""
        total = self.constant
        for j, weight in self.linear.items():
            total += weight * x[j]
        for (i, j), weight in self.quadratic.items():
            total += weight * x[i] * x[j]
        if self.atoms:
            known = {} if known is None else known
            for atom, weight in self.atoms.items():
                if (value := known.get(atom)) is None:
                    value = known[atom] = atom.value(x, known)
                total += weight * value
        return float(total) if math.isfinite(total) else math.nan

    def values(self, points: Array) -> Array:
        """Return the value at one point, or at each row of points."""
        found = [self.value(x) for x in points.reshape(-1, points.shape[-1]).tolist()]
        return np.array(found).reshape(points.shape[:-1])

    def summands(self, x: Array | Sequence[float], known: Known | None = None) -> list[float]:
        """Return the numbers that add up to the value at a point."""
        found = [self.constant, *(weight * x[j] for j, weight in self.linear.items())]
        found += [weight * x[i] * x[j] for (i, j), weight in self.quadratic.items()]
        return found + [weight * atom.value(x, known) for atom, weight in self.atoms.items()]

    def text(self, names: Sequence[str], levels: int = _SHOWN_LEVELS) -> str:
        """Return a short form for messages."""
        if levels < 0:
            return "..."
        pieces = _shortened(
            piece if weight == 1 else f"-{piece}" if weight == -1 else f"{weight:g}*{piece}"
            for piece, weight in self._named(names, levels)
        )
        constant = [f"{self.constant:g}"] if self.constant or not pieces else []
        return " + ".join(pieces + constant).replace(" + -", " - ")

    def _named(self, names: Sequence[str], levels: int) -> Iterator[tuple[str, float]]:
        yield from ((atom.text(names, levels), weight) for atom, weight in self.atoms.items())
        for (i, j), weight in self.quadratic.items():
            yield f"{names[i]}^2" if i == j else f"{names[i]}*{names[j]}", weight
        yield from ((names[j], weight) for j, weight in self.linear.items())


@dataclass(eq=False, slots=True)
class Row:
    """The constraint lower <= expression <= upper."""

    name: str
    expression: Expression
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(eq=False)
class Model:
    """An objective and constraints in variables that each have a name and bounds. A recogniser only reads it.

    A point at which an expression has no finite value is not feasible.
    """

    variables: list[str] = field(default_factory=list)
    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    objective: Expression = field(default_factory=Expression)
    sense: str = "min"
    rows: list[Row] = field(default_factory=list)
    name: str | None = None
    integers: set[int] = field(default_factory=set)
    """The variables that must be whole."""
    auxiliary: int = 0
    """How many variables, the last ones, were added to state the model. A result leaves them out."""

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.variables)

    def add_variable(self, name: str, lower: float = -math.inf, upper: float = math.inf) -> int:
        """Add a variable, and return its index."""
        self.variables.append(name)
        self.lower.append(lower)
        self.upper.append(upper)
        return self.size - 1

    def add_polytope(self, polytope: Polytope, names: Iterable[str]) -> None:
        """Add a polytope's variables, after those that are there, and its rows."""
        first = self.size
        self.variables += names
        self.lower += polytope.lower.tolist()
        self.upper += polytope.upper.tolist()
        bodies = [Expression() for _ in polytope.row_lower]
        for i, j, weight in _entries(polytope.A):
            bodies[i].linear[first + j] = weight
        for body, lower, upper in zip(bodies, polytope.row_lower.tolist(), polytope.row_upper.tolist(), strict=True):
            self.rows.append(Row(f"row {len(self.rows)}", body, lower, upper))

    def variable_keys(self) -> dict[str, Any]:
        """For a recogniser: return the keys `sense`, `variables`, `bounds` and `integrality` of the file format."""
        flags = np.bincount(list(self.integers), minlength=self.size) if self.integers else None
        bounds = list(zip(self.lower, self.upper, strict=True))
        return {"sense": self.sense, "variables": self.variables, "bounds": bounds, "integrality": flags}

    def affine(self, expressions: Sequence[Expression]) -> Affine:
        """Return the affine parts of some expressions as the rows of a map."""
        constants = np.array([row.constant for row in expressions], dtype=float)
        rows = [i for i, row in enumerate(expressions) for _ in row.linear]
        columns = [j for row in expressions for j in row.linear]
        weights = [weight for row in expressions for weight in row.linear.values()]
        return Affine(_from_entries((len(expressions), self.size), rows, columns, weights), constants)

    @cached_property
    def atoms(self) -> list[Atom]:
        """Every atom of the finished model once, the outer ones first."""
        found = dict(self.objective.atoms)
        for row in self.nonlinear_rows:
            found |= row.expression.atoms
        listed = list(found)
        for atom in listed:  # The list grows as it is read.
            for argument in atom.arguments:
                if argument.atoms:
                    listed += [inner for inner in argument.atoms if inner not in found]
                    found |= argument.atoms
        return listed

    @cached_property
    def nonlinear_rows(self) -> list[Row]:
        """The rows of the finished model that are not linear."""
        return [row for row in self.rows if row.expression.atoms or row.expression.quadratic]

    @cached_property
    def nonlinear_variables(self) -> frozenset[int]:
        """The variables that enter the finished model other than through a linear part at the top."""
        found, inner = set[int](), [argument for atom in self.atoms for argument in atom.arguments]
        for part in inner:
            found.update(part.linear)
        for part in (self.objective, *(row.expression for row in self.nonlinear_rows), *inner):
            found.update(*part.quadratic)
        return frozenset(found)

    def check_numbers(self) -> None:
        """Refuse a number that is not finite or too large: with one, every point would look infeasible."""
        parts = [("objective", self.objective), *((row.name, row.expression) for row in self.rows)]
        for place, part in parts + [("", argument) for atom in self.atoms for argument in atom.arguments]:
            numbers = (part.constant, *part.linear.values(), *part.quadratic.values(), *part.atoms.values())
            if not math.hypot(*numbers) <= INFINITE and not all(abs(number) <= INFINITE for number in numbers):
                cause = f"has a number that is not finite, or of a magnitude above {INFINITE:g}"
                raise InputError(f"{part.text(self.variables)} {cause}", place or None)
        for row in self.rows:
            if not (row.lower <= INFINITE and row.upper >= -INFINITE):
                raise InputError(f"asks for a value from {row.lower:g} to {row.upper:g}, which none can have", row.name)

    @cached_property
    def polytope(self) -> Polytope:
        """The bounds and the linear rows of the finished model."""
        rows = [row for row in self.rows if row.expression.is_affine]
        forms = self.affine([row.expression for row in rows])
        floors, ceilings = np.array([row.lower for row in rows]), np.array([row.upper for row in rows])
        return Polytope(forms.A, floors - forms.b, ceilings - forms.b, np.array(self.lower), np.array(self.upper))


def _from_entries(shape: tuple[int, int], rows: list[int], columns: list[int], weights: list[float]) -> Matrix:
    """Return a matrix from entries in distinct places. A small one is spared the checks that a user's data gets."""
    if shape[0] * shape[1] > _SMALL_MATRIX:
        return matrix({"shape": shape, "row": rows, "col": columns, "data": weights}, shape[1], "coefficients")
    found = np.zeros(shape)
    found[rows, columns] = weights
    return found


def _entries(A: Matrix) -> Iterator[tuple[int, int, float]]:
    rows, columns = A.nonzero()
    values = np.asarray(A[rows, columns]).ravel() if len(rows) else np.empty(0)
    return zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True)


def _shortened(parts: Iterable[str]) -> list[str]:
    shown = list(islice(parts, _SHOWN_PIECES + 1))
    return shown if len(shown) <= _SHOWN_PIECES else [*shown[:-1], "..."]
