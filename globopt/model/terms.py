"""The nonlinear terms of a function: a named kind applied to an affine map, or a Python callable."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from globopt.errors import InputError, suggestion
from globopt.model.affine import Affine, check_keys
from globopt.model.arrays import Array, dense, number, vector

ROW_KINDS = ("sqrt", "log", "exp", "abs", "power", "fixed-charge")
REDUCING_KINDS = ("min", "max", "norm")
CHARGE_THRESHOLD = 1e-7
"""A fixed charge is paid above this level: what is below is rounding noise around zero."""

_CANCELLED = 1e-7
"""An argument below this share of its summands has lost half its digits."""
_OVERSHOOT = 1e-13
"""The share of an argument's size by which a proved range may reach too far."""

_SHAPES = {"sqrt": -1, "log": -1, "fixed-charge": -1, "min": -1, "exp": 1, "abs": 1, "max": 1, "norm": 1}
_OPPOSITES = {"convex": "concave", "concave": "convex", "increasing": "decreasing", "decreasing": "increasing"}


@dataclass(frozen=True, eq=False)
class Term:
    """sum_i w_i kind(t_i) for a kind that acts row by row, or w kind(t) for min, max and norm, with t = A x + b."""

    kind: str
    argument: Affine
    weights: Array
    """One for each row; a single one for min, max and norm."""
    exponent: float = 1.0
    field: str = "term"
    """Where the user wrote it, for messages."""

    @classmethod
    def parse(cls, value: Any, size: int, field: str) -> "Term":
        """Build a term from its form in a file."""
        if isinstance(value, Term):
            value = value.to_dict()
        if not isinstance(value, Mapping):
            raise InputError("expected a term: a mapping with a kind, or a globopt.PythonFunction", field)
        check_keys(value, ("kind", "A", "b", "weights", "exponent"), field)
        kind = str(value.get("kind"))
        if kind not in _SHAPES and kind != "power":
            raise InputError(f"unknown kind {kind!r}; {suggestion(kind, ROW_KINDS + REDUCING_KINDS)}", f"{field}.kind")
        if (kind == "power") != (value.get("exponent") is not None):
            raise InputError("a power term needs an exponent, and no other kind takes one", f"{field}.exponent")
        argument = Affine.parse({"A": value.get("A"), "b": value.get("b")}, size, field)
        given = 1.0 if value.get("weights") is None else value["weights"]
        weights = vector(given, len(argument), f"{field}.weights", broadcast=True)
        if kind in REDUCING_KINDS:
            if not len(argument):
                raise InputError(f"{kind} needs at least one row", f"{field}.A")
            weights = weights[:1] if np.size(given) == 1 else weights.sum(keepdims=True)
        exponent = number(value["exponent"], f"{field}.exponent") if kind == "power" else 1.0
        return cls(kind, argument, weights, exponent, field)

    @property
    def separable(self) -> bool:
        """Whether the term is a sum of univariate functions of its rows."""
        return self.kind not in REDUCING_KINDS

    def outer(self, t: Array) -> Array:
        """Return the kind's values at t, before the weights: one a row, or a single one for min, max and norm."""
        with np.errstate(all="ignore"):
            match self.kind:
                case "sqrt":
                    return np.sqrt(np.maximum(t, 0.0))
                case "power":
                    return (t if self.exponent.is_integer() else np.maximum(t, 0.0)) ** self.exponent
                case "fixed-charge":
                    return (t > CHARGE_THRESHOLD).astype(float)
                case "norm":
                    return np.linalg.norm(t, axis=-1, keepdims=True)
                case "min" | "max":
                    return getattr(t, self.kind)(axis=-1, keepdims=True)
            return getattr(np, self.kind)(t)

    def slopes(self, t: Array) -> Array:
        """Return the derivative of `outer` in each entry of t: a subgradient at a kink, inf at a vertical tangent."""
        with np.errstate(all="ignore"):
            match self.kind:
                case "sqrt":
                    return 0.5 / np.sqrt(np.maximum(t, 0.0))
                case "log":
                    return 1 / np.maximum(t, 0.0)
                case "exp":
                    return np.exp(t)
                case "abs":
                    return np.sign(t)
                case "power" if self.exponent != 0:
                    base = t if self.exponent.is_integer() else np.maximum(t, 0.0)
                    return self.exponent * base ** (self.exponent - 1)
                case "fixed-charge":
                    return np.where(t > CHARGE_THRESHOLD, 0.0, np.inf)
                case "norm":
                    return t / np.maximum(self.outer(t), np.finfo(float).tiny)
                case "min" | "max":
                    chosen = getattr(t, f"arg{self.kind}")(axis=-1, keepdims=True)
                    return (np.arange(t.shape[-1]) == chosen).astype(float)
            return np.zeros_like(t)

    def value(self, points: Array) -> Array:
        """Return the term at one point, or at each row of points."""
        return np.where(self.weights == 0, 0.0, self.outer(self.arguments(points))) @ self.weights

    def arguments(self, points: Array) -> Array:
        """Return t. Where its summands cancel at a vertical tangent, a pole or a step, it is computed exactly.

        A root or a fixed charge takes the rounded value if that is lower: data such as 0.1 x - 0.3 mean a zero.
        """
        t = self.argument(points)
        if self.magnifies_rounding:
            for *point, row in np.argwhere(np.abs(t) < _CANCELLED * self.summands(points)).tolist():
                entries, x = dense(self.argument.A[[row]])[0], points[tuple(point)]
                if np.isfinite(x).all():
                    products = (Fraction(entries[j]) * Fraction(float(x[j])) for j in entries.nonzero()[0])
                    exact, at = float(sum(products, Fraction(self.argument.b[row]))), (*point, row)
                    t[at] = exact if self.has_pole else min(exact, t[at])
        return t

    def summands(self, points: Array) -> Array:
        """Return the total magnitude of the summands of each entry of t."""
        return self._magnitudes(np.abs(points))

    @cached_property
    def _magnitudes(self) -> Affine:
        return Affine(abs(self.argument.A), np.abs(self.argument.b))

    @cached_property
    def magnifies_rounding(self) -> bool:
        """Whether the slope is infinite at t = 0, and t has summands that may cancel there."""
        is_steep = self.kind in ("sqrt", "log", "fixed-charge") or self.exponent < 1
        return is_steep and bool(self.argument.b.any() or ((self.argument.A != 0).sum(axis=1) > 1).any())

    def gradient(self, points: Array) -> Array:
        """Return a gradient at one point, or at each row of points. A vertical tangent counts as a slope of 1e150."""
        slopes = np.clip(self.slopes(self.argument(points)), -1e150, 1e150)
        return np.asarray((slopes * self.weights) @ self.argument.A)

    def variables(self) -> Array:
        """Return a mask of the variables that the term depends on."""
        return np.asarray(np.ones(len(self.argument)) @ abs(self.argument.A) > 0)

    @property
    def needs_nonnegative(self) -> bool:
        """Whether the domain ends at t = 0."""
        return self.kind in ("sqrt", "log", "fixed-charge") or not self.exponent.is_integer()

    @property
    def has_pole(self) -> bool:
        """Whether the value is infinite at t = 0."""
        return self.kind == "log" or self.exponent < 0

    def curvature(self, low: Array, high: Array) -> Array:
        """Return, for each weight, 1 (convex), -1 (concave), 0 (affine) or NaN (neither) for low <= t <= high."""
        power = self.exponent
        shape: Any = _SHAPES.get(self.kind, 0 if power in (0, 1) else -1 if 0 < power < 1 else 1)
        if self.kind == "power" and power != 1 and power % 2 == 1:
            # A range may overshoot the turn at zero, if only by rounding and too little for the value to show.
            visible = (1e-12 / np.maximum(np.abs(self.weights), 1e-100)) ** (1 / power) if power > 0 else 0.0
            slack = np.minimum(self._slack(low, high), visible)
            is_convex, is_concave = low >= -slack, high <= slack
            shape = np.where(is_convex | is_concave, 1.0 * is_convex - is_concave, np.nan)
        return np.where(self.weights == 0, 0.0, shape * np.sign(self.weights))

    def check_domain(self, low: Array, high: Array) -> None:
        """Refuse arguments that range from `low` to `high` on the feasible set, if that leaves the domain."""
        if self.has_pole:
            wrong, rule = (low <= 0) & (self.needs_nonnegative | (high >= 0)), "positive"
            rule = rule if self.needs_nonnegative else "nonzero"
        elif self.needs_nonnegative:
            wrong, rule = low < -self._slack(low, high), "nonnegative"
        else:
            return
        if (wrong := wrong & (self.weights != 0)).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{self.kind} needs a {rule} argument, but row {row} ranges from {low[row]:.6g} to {high[row]:.6g} "
                "on the feasible set",
                self.field,
            )

    def _slack(self, low: Array, high: Array) -> Array:
        """Return how far a proved range may overshoot zero through outward rounding alone."""
        reach = np.maximum(np.abs(low), np.abs(high))
        size = np.maximum(np.abs(self.argument.b), np.where(reach < np.inf, reach, 0.0))
        return np.asarray(np.maximum(1e-9 * np.clip(reach, 1.0, 1e3), _OVERSHOOT * size))

    def __neg__(self) -> "Term":
        return replace(self, weights=-self.weights)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of the file format, as arrays."""
        keys = {"kind": self.kind, **self.argument.to_dict()}
        keys["weights"] = self.weights if self.separable else self.weights[0]
        return keys | {"exponent": self.exponent} if self.kind == "power" else keys


@dataclass(frozen=True, eq=False)
class PythonFunction:
    """A Python callable as a function, or as a term of one. A proof rests on the declared curvature.

    `function` takes one point and returns a number. `curvature` is "convex" or "concave" ("increasing" or
    "decreasing" for monotonic problems). `derivative` returns the gradient; without it, finite differences
    guide local searches but never a bound. `depends_on` lists the variables that the value depends on.
    """

    function: Callable[[Array], float]
    curvature: str
    derivative: Callable[[Array], Any] | None = None
    depends_on: Sequence[int] | None = None
    sign: float = 1.0
    field: str = "function"

    def __post_init__(self) -> None:
        if self.curvature not in _OPPOSITES:
            raise InputError(f"{self.curvature!r} is unknown; {suggestion(self.curvature, _OPPOSITES)}", "curvature")
        used = () if self.depends_on is None else self.depends_on
        if not isinstance(used, Collection) or not all(isinstance(index, int | np.integer) for index in used):
            raise InputError("expected a list of the variables' indices", "depends_on")

    def value(self, points: Array) -> Array:
        """Return the value at one point, or at each row of points; NaN outside the callable's domain."""
        with np.errstate(all="ignore"):
            values = [self._at(point) for point in points.reshape(-1, points.shape[-1])]
        return self.sign * np.reshape(values, points.shape[:-1])

    def variables(self, size: int) -> Array:
        """Return the indices of the variables that it reads, in a problem with so many."""
        return np.arange(size) if self.depends_on is None else np.unique(self.depends_on).astype(np.intp)

    def _at(self, point: Array) -> float:
        try:
            value = self.function(point.copy())
        except (ValueError, ArithmeticError):
            return math.nan
        try:
            return math.nan if isinstance(value, complex) else float(value)
        except (TypeError, ValueError):
            raise InputError(f"must return one number, but returned {value!r}", self.field) from None

    def gradient(self, points: Array) -> Array:
        """Return the gradient at one point, or at each row of points."""
        rows = points.reshape(-1, points.shape[-1])
        with np.errstate(all="ignore"):
            slopes = [self._derived(self.derivative, x) if self.derivative else self._differences(x) for x in rows]
        return np.reshape(slopes, points.shape).astype(float)

    def _derived(self, derivative: Callable[[Array], Any], point: Array) -> Array:
        """Return the declared gradient; NaN where it has none, as at a vertical tangent."""
        try:
            slopes = np.ravel(derivative(point.copy()))
        except (ValueError, ArithmeticError):
            return np.full(len(point), np.nan)
        if len(slopes) != len(point):
            raise InputError(f"its derivative has {len(slopes)} entries, expected {len(point)}", self.field)
        return np.where(np.isreal(slopes), self.sign * slopes.real, np.nan)

    def _differences(self, point: Array) -> Array:
        steps = 1e-6 * np.maximum(np.abs(point), 1.0)
        here, ahead, behind = (self.value(point + shift) for shift in (0.0, np.diag(steps), -np.diag(steps)))
        slopes = (ahead - behind) / 2
        for one_sided in (ahead - here, here - behind, 0.0):
            slopes = np.where(np.isfinite(slopes), slopes, one_sided)
        return slopes / steps

    def __neg__(self) -> "PythonFunction":
        return replace(self, sign=-self.sign, curvature=_OPPOSITES[self.curvature])

    def to_dict(self) -> dict[str, Any]:
        """Refuse: a file never runs code."""
        raise InputError("a Python callable cannot be written to a file", self.field)
