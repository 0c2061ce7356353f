"""NumPy's elementwise functions in terms of atoms. Each form is exact: it has NumPy's value at every point."""

import math
from collections.abc import Callable

from globopt.errors import InputError
from globopt.frontends.intervals import over_bounds
from globopt.model import Algebra, Expression, Model

_DOMAINS = {"arcsin": (-1, 1), "arccos": (-1, 1), "arctanh": (-1, 1), "arccosh": (1, math.inf), "xlogx": (0, math.inf)}
_CALLED_ALIKE = (
    *("sqrt", "square", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "erf", "erfc", "floor", "ceil"),
    *(prefix + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh") for prefix in ("", "arc")),
)
_CALLED_OTHERWISE = {"absolute": "abs", "fabs": "abs", "hypot": "norm"}
ONE = Expression(1.0)


def plus(left: Expression, right: Expression, factor: float = 1.0) -> Expression:
    """Return left + factor * right."""
    return Expression(left.constant, dict(left.linear), dict(left.quadratic), dict(left.atoms)).add(right, factor)


def minus(left: Expression, right: Expression) -> Expression:
    """Return left - right."""
    return plus(left, right, -1.0)


class Operations(Algebra):
    """The functions of expressions in the variables of one model. A condition is 1 where it holds, and else 0."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._model = model
        self._tests = dict[Expression, Expression]()
        """For a condition t > 0 or t >= 0, its t."""
        self.by_name = self._table()
        """The functions by the names of NumPy's and SciPy's ufuncs."""

    def _table(self) -> dict[str, Callable[..., Expression]]:
        def called(kind: str) -> Callable[..., Expression]:
            return lambda *arguments: self.call(kind, arguments)

        zero, product, ratio, positive, truth = Expression(), self.product, self.ratio, self._positive, self._truth
        log, exp, tanh, erfc, xlogx = map(called, ("log", "exp", "tanh", "erfc", "xlogx"))
        return (
            {name: called(kind) for name, kind in ({name: name for name in _CALLED_ALIKE} | _CALLED_OTHERWISE).items()}
            | dict.fromkeys(("positive", "conjugate"), lambda t: t)
            | dict.fromkeys(("power", "float_power"), self.raised)
            | dict.fromkeys(("maximum", "fmax"), lambda *parts: self._extreme("max", *parts))
            | dict.fromkeys(("minimum", "fmin"), lambda *parts: self._extreme("min", *parts))
            | dict.fromkeys(("deg2rad", "radians"), lambda t: t.times(math.pi / 180))
            | dict.fromkeys(("rad2deg", "degrees"), lambda t: t.times(180 / math.pi))
            | dict.fromkeys(("logical_not", "invert"), lambda a: minus(ONE, truth(a)))
            | dict.fromkeys(("logical_and", "bitwise_and"), lambda a, b: self._extreme("min", truth(a), truth(b)))
            | dict.fromkeys(("logical_or", "bitwise_or"), lambda a, b: self._extreme("max", truth(a), truth(b)))
            | {
                "add": plus,
                "subtract": minus,
                "multiply": product,
                "divide": ratio,
                "negative": lambda t: t.times(-1.0),
                "reciprocal": lambda t: ratio(ONE, t),
                "clip": lambda t, low, high: self._extreme("min", self._extreme("max", t, low), high),
                "cbrt": lambda t: minus(*(self.power(self._extreme("max", t.times(s), zero), 1 / 3) for s in (1, -1))),
                "logaddexp": lambda a, b: log(plus(exp(a), exp(b))),
                "expit": lambda t: plus(Expression(0.5), tanh(t.times(0.5)), 0.5),
                "logit": lambda t: minus(log(t), log(minus(ONE, t))),
                "ndtr": lambda t: erfc(t.times(-math.sqrt(0.5))).times(0.5),
                "entr": lambda t: xlogx(t).times(-1.0),
                "xlogy": lambda a, b: xlogx(a) if a is b else product(a, log(b)) if a.pieces or a.constant else zero,
                "rel_entr": lambda a, b: minus(xlogx(a), product(a, log(b))),
                "greater": lambda a, b: positive(minus(a, b)),
                "less": lambda a, b: positive(minus(b, a)),
                "greater_equal": lambda a, b: self._nonnegative(minus(a, b)),
                "less_equal": lambda a, b: self._nonnegative(minus(b, a)),
                "not_equal": lambda a, b: truth(minus(a, b)),
                "equal": lambda a, b: minus(ONE, truth(minus(a, b))),
                "sign": lambda t: minus(positive(t), positive(t.times(-1.0))),
                "heaviside": lambda t, at_zero: plus(positive(t), product(at_zero, minus(ONE, truth(t)))),
                "rint": self._rounded,
                "trunc": self._truncated,
                "floor_divide": self._quotient,
                "remainder": lambda a, b: minus(a, product(b, self._quotient(a, b))),
                "fmod": lambda a, b: minus(a, product(b, self._truncated(ratio(a, b)))),
                "arctan2": self._angle,
                "where": self._where,
            }
        )

    def _extreme(self, kind: str, *parts: Expression) -> Expression:
        idle = -math.inf if kind == "max" else math.inf
        return self.call(kind, [part for part in parts if part.constant != idle])

    def _positive(self, t: Expression) -> Expression:
        if not t.pieces or math.isinf(t.constant):
            return Expression(float(t.constant > 0))
        found = self.call("ceil", [self._extreme("min", self._extreme("max", t, Expression()), ONE)])
        self._tests[found] = t
        return found

    def _nonnegative(self, t: Expression) -> Expression:
        found = minus(ONE, self._positive(t.times(-1.0)))
        self._tests[found] = t
        return found

    def _truth(self, t: Expression) -> Expression:
        return t if t in self._tests else self._positive(self.call("abs", [t]))

    def _rounded(self, t: Expression) -> Expression:
        """Halves go to the even neighbour: one staircase steps at the odd halves, and the other after the even ones."""
        up, down = (plus(Expression(shift), t, 0.5) for shift in (0.25, -0.25))
        return plus(self.call("floor", [up]), self.call("ceil", [down]))

    def _truncated(self, t: Expression) -> Expression:
        above, below = (self._extreme(kind, t, Expression()) for kind in ("max", "min"))
        return plus(self.call("floor", [above]), self.call("ceil", [below]))

    def _quotient(self, top: Expression, bottom: Expression) -> Expression:
        """Half a step keeps a quotient of whole numbers off the jumps, where rounding would decide its floor."""
        is_whole = top.is_affine and top.linear.keys() <= self._model.integers and not bottom.pieces
        if is_whole and not any(number % 1 for number in (top.constant, bottom.constant, *top.linear.values())):
            top = plus(top, Expression(math.copysign(0.5, bottom.constant)))
        return self.call("floor", [self.ratio(top, bottom)])

    def _angle(self, y: Expression, x: Expression) -> Expression:
        """The angle of the origin is 0, so the origin is moved to (1, 0)."""
        radius = self.call("norm", [x, y])
        at_origin = minus(ONE, self._positive(radius))
        size = self.call("arccos", [self.ratio(plus(x, at_origin), plus(radius, at_origin))])
        return self.product(plus(ONE, self._positive(y.times(-1.0)), -2.0), size)

    def _where(self, condition: Expression, chosen: Expression, otherwise: Expression) -> Expression:
        if not condition.pieces:
            return chosen if condition.constant else otherwise
        for branch in (chosen, otherwise):
            self._require_defined(branch)
        step = minus(chosen, otherwise)
        if (test := self._tests.get(condition)) and (factor := _multiple(step, test)):  # It is a kink, and no jump.
            return plus(otherwise, self._extreme("max", test, Expression()), factor)
        return plus(otherwise, self.product(self._truth(condition), step))

    def _require_defined(self, branch: Expression) -> None:
        """A model has no value where any part has none, so the branch that is not chosen would cost it points."""
        if not math.isfinite(branch.constant):
            raise InputError(f"np.where has the branch {branch.constant}; state the condition in constraints")
        for atom in Model(objective=branch).atoms:
            if atom.kind == "ratio" or atom.exponent < 0 or atom.needs_nonnegative or atom.kind in _DOMAINS:
                low, high = over_bounds(atom.arguments[-1], self._model)
                least, most = _DOMAINS.get(atom.kind, (0 if atom.needs_nonnegative else -math.inf, math.inf))
                has_pole = atom.kind in ("ratio", "log") or atom.exponent < 0
                if not least <= low <= high <= most or (has_pole and low <= 0 <= high):
                    shown = atom.text(self._model.variables)
                    advice = "keep its argument in the domain, as in np.sqrt(np.maximum(t, 0))"
                    raise InputError(f"both branches of np.where must have a value, and {shown} may not; {advice}")


def _multiple(expression: Expression, unit: Expression) -> float | None:
    """Return the factor by which one expression is exactly a multiple of another, if it is."""
    mine, theirs = ({**part.linear, **part.quadratic, **part.atoms} for part in (expression, unit))
    if not mine or mine.keys() != theirs.keys():
        return None
    factor = next(weight / theirs[key] for key, weight in mine.items())
    rest = plus(expression, unit, -factor)
    return None if rest.pieces or rest.constant else factor
