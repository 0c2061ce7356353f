"""Products, ratios and functions of expressions, each in its simplest exact form."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from globopt.errors import InputError
from globopt.model.arrays import Array
from globopt.model.general import Atom, Expression

MAX_DEPTH, MAX_EXTENT = 40, 1_000_000
_MOST_FACTORS = 1000
_LARGEST_FACTORISATION = 1000


def total(parts: Iterable[Expression]) -> Expression:
    """Return the sum, as a new expression."""
    found = Expression()
    for part in parts:
        found.add(part)
    return found


class Algebra:
    """Returns new expressions, and takes its arguments as they are: they must not be changed afterwards."""

    def __init__(self) -> None:
        self.domain: list[tuple[str, Expression]] = []
        """Each function that has a domain, with what must be nonnegative for it."""

    def product(self, left: Expression, right: Expression) -> Expression:
        """Return left * right. Sums are not multiplied out, because a class may need the factors."""
        if not left.pieces or not right.pieces:
            return right.times(left.constant) if not left.pieces else left.times(right.constant)
        if _is_one_variable(left) and _is_one_variable(right):
            ((i, first),), ((j, second),) = left.linear.items(), right.linear.items()
            return Expression(quadratic={(min(i, j), max(i, j)): first * second})
        weight, factors = 1.0, list[Expression]()
        for part in (left, right):
            atom = _only_atom(part, "product")
            if atom and len(atom.arguments) < _MOST_FACTORS:
                weight, factors = weight * part.atoms[atom], [*factors, *atom.arguments]
            else:
                factors.append(part)
        return _wrapped(Atom("product", tuple(factors)), weight)

    def ratio(self, top: Expression, bottom: Expression) -> Expression:
        """Return top / bottom."""
        if bottom.pieces:
            return _wrapped(Atom("ratio", (top, bottom)))
        if not bottom.constant:
            raise InputError("divides by zero")
        return top.times(1 / bottom.constant)

    def power(self, base: Expression, exponent: float) -> Expression:
        """Return base ^ exponent."""
        if exponent in (0, 1):
            return base.times(1.0) if exponent else Expression(1.0)
        if exponent == 0.5:
            return self.call("sqrt", [base])
        if exponent == 2 and _is_one_variable(base):
            return self.product(base, base)
        if exponent % 2 == 0 and (atom := _only_atom(base, "abs")):
            return self.power(atom.arguments[0].times(base.atoms[atom]), exponent)
        if exponent == 2 and (atom := _only_atom(base, "norm")):
            return total(self.power(part.times(base.atoms[atom]), 2) for part in atom.arguments)
        if not float(exponent).is_integer():
            self.domain.append((f"the power {exponent:g}", base))
        return _wrapped(Atom("power", (base,), float(exponent)))

    def raised(self, base: Expression, exponent: Expression) -> Expression:
        """Return base ^ exponent. An exponent with variables in it needs a positive base."""
        if not exponent.pieces:
            return self.power(base, exponent.constant)
        if not base.pieces and base.constant <= 0:
            raise InputError(f"a power with a variable exponent needs a positive base, not {base.constant:g}")
        return self.call("exp", [self.product(exponent, self.call("log", [base]))])

    def call(self, kind: str, arguments: Sequence[Expression]) -> Expression:
        """Return a function of the arguments: a kind of atom such as "sin", or one made of those such as "log10"."""
        if kind in _COMPOSED:
            return _COMPOSED[kind](self, arguments[0])
        if len(arguments) == 1 and kind in ("min", "max", "norm"):
            return self.call("abs", arguments) if kind == "norm" else arguments[0].times(1.0)
        if kind in ("min", "max"):
            arguments = [candidate for argument in arguments for candidate in _candidates(argument, kind)]
        if kind == "sqrt" and (roots := _as_squares(arguments[0])):
            return self.call("norm", roots)
        if kind in ("sqrt", "log"):
            self.domain.append((kind, arguments[0]))
        return _wrapped(Atom(kind, tuple(arguments)))


_COMPOSED: dict[str, Callable[[Algebra, Expression], Expression]] = {
    "log2": lambda algebra, t: algebra.call("log", [t]).times(1 / math.log(2)),
    "log10": lambda algebra, t: algebra.call("log", [t]).times(1 / math.log(10)),
    "log1p": lambda algebra, t: algebra.call("log", [Expression(1.0).add(t)]),
    "exp2": lambda algebra, t: algebra.call("exp", [t.times(math.log(2))]),
    "expm1": lambda algebra, t: Expression(-1.0).add(algebra.call("exp", [t])),
    "square": lambda algebra, t: algebra.power(t, 2),
}


def _wrapped(atom: Atom, weight: float = 1.0) -> Expression:
    if atom.depth > MAX_DEPTH:
        raise InputError(f"has functions nested deeper than the limit of {MAX_DEPTH} levels")
    if atom.extent > MAX_EXTENT:
        raise InputError(f"has an expression with more than the limit of {MAX_EXTENT:,} functions in it")
    if any(argument.pieces for argument in atom.arguments):
        return Expression(atoms={atom: weight})
    if not math.isfinite(value := atom.value(())):
        raise InputError(f"{atom.text(())} has no finite value")
    return Expression(weight * value)


def _is_one_variable(expression: Expression) -> bool:
    return expression.pieces == len(expression.linear) == 1 and not expression.constant


def _only_atom(expression: Expression, kind: str) -> Atom | None:
    atom = next(iter(expression.atoms), None)
    return atom if atom and atom.kind == kind and expression.pieces == 1 and not expression.constant else None


def _candidates(argument: Expression, kind: str) -> list[Expression]:
    """Open an abs, min or max inside a min or max that pulls the same way."""
    for inner in ("abs", "max", "min"):
        if (atom := _only_atom(argument, inner)) and len(atom.arguments) < _MOST_FACTORS:
            weight = argument.atoms[atom]
            if ((inner == "min") == (kind == "min")) == (weight > 0):
                signs = (1.0, -1.0) if inner == "abs" else (1.0,)
                return [part.times(sign * weight) for part in atom.arguments for sign in signs]
    return [argument]


def _as_squares(expression: Expression) -> list[Expression] | None:
    """Return expressions whose squares add up to this one, if it is a sum of squares or a nonnegative quadratic."""
    if expression.is_affine:
        return None
    squares = [(atom.arguments[0], w) for atom, w in expression.atoms.items() if atom.exponent == 2]
    squares += [(Expression(linear={i: 1.0}), w) for (i, j), w in expression.quadratic.items() if i == j]
    if len(squares) == expression.pieces and min(expression.constant, *(weight for _, weight in squares)) >= 0:
        roots = [base.times(math.sqrt(weight)) for base, weight in squares]
        return roots + [Expression(math.sqrt(expression.constant))] * (expression.constant > 0)
    used = sorted(expression.nonlinear_variables() | expression.linear.keys())
    if len(used) > _LARGEST_FACTORISATION or (M := _homogeneous(expression, used)) is None:
        return None
    rows = _cholesky(M) or []
    if expression.atoms and rows:
        rows = _with_least_value([row for row in rows if any(row[:-1])], expression, used)
    return [Expression(row[-1], {j: w for j, w in zip(used, row, strict=False) if w}) for row in rows] or None


def _with_least_value(rows: list[list[float]], expression: Expression, used: list[int]) -> list[list[float]]:
    """Add the root of the least value, taken from the products as written: multiplied out, they would cancel it."""
    if not rows:
        return []
    R, x = np.array(rows), np.zeros(used[-1] + 1)
    x[used] = np.linalg.lstsq(R[:, :-1], -R[:, -1], rcond=None)[0]
    summands = expression.summands(x)
    least, rounding = sum(summands), 8 * R.shape[1] * np.finfo(float).eps
    noise = rounding * sum(map(abs, summands)) + rounding**2 * R[:, -1] @ R[:, -1]
    return [*rows, [0.0] * len(used) + [math.sqrt(least)]] if least > noise else rows if least >= -noise else []


def _homogeneous(expression: Expression, used: list[int]) -> Array | None:
    """Return the symmetric M for which a quadratic expression is z'Mz, with z = (x[used], 1)."""

    def coefficients(part: Expression) -> list[float]:
        return [*(part.linear.get(j, 0.0) for j in used), part.constant]

    place, M = {j: k for k, j in enumerate(used)}, np.zeros((len(used) + 1, len(used) + 1))
    M[-1] = coefficients(expression)
    for (i, j), weight in expression.quadratic.items():
        M[place[i], place[j]] = weight
    pairs = [atom.arguments * 2 if atom.exponent == 2 else atom.arguments for atom in expression.atoms]
    if any(atom.kind != "product" and atom.exponent != 2 for atom in expression.atoms):
        return None
    if any(len(pair) != 2 or not all(part.is_affine for part in pair) for pair in pairs):
        return None
    if pairs:
        left, right = (np.array([coefficients(pair[side]) for pair in pairs]) for side in (0, 1))
        M += (left.T * list(expression.atoms.values())) @ right
    return (M + M.T) / 2


def _cholesky(M: Array) -> list[list[float]] | None:
    """Return the rows of R with R'R = M up to rounding, or None if M is not semidefinite. The last pivot comes last."""
    scale, rows = np.sqrt(np.abs(M.diagonal())), []
    noise = 8 * len(M) * np.finfo(float).eps * np.outer(scale, scale)
    while (usable := M.diagonal() > noise.diagonal()).any():
        shares = np.divide(M.diagonal(), scale**2, out=np.zeros(len(M)), where=usable)
        k = int(shares[:-1].argmax()) if usable[:-1].any() else len(M) - 1
        row = M[k] / math.sqrt(M[k, k])
        M = M - np.outer(row, row)
        M[k] = M[:, k] = 0.0
        rows.append(row.tolist())
    return rows if (np.abs(M) <= noise).all() else None
