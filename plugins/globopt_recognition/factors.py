"""An expression as a coefficient times powers of factors, however the modeller bracketed it."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from globopt.model import Atom, Expression

Power = tuple[Expression, float]


@dataclass(frozen=True)
class Monomial:
    """coefficient * the product of base ^ exponent."""

    coefficient: float
    powers: list[Power]

    @property
    def above(self) -> list[Power]:
        """The factors of the numerator."""
        return [(base, exponent) for base, exponent in self.powers if exponent > 0]

    @property
    def below(self) -> list[Power]:
        """The factors of the denominator, with positive exponents."""
        return [(base, -exponent) for base, exponent in self.powers if exponent < 0]


def monomial(expression: Expression, positive: bool = False) -> Monomial:
    """Take an expression apart. With `positive`, the caller will prove each base positive, so roots are opened too."""
    if not expression.pieces:
        return Monomial(expression.constant, [])
    if expression.pieces == len(expression.linear) == 1 and not expression.constant and not positive:
        ((j, weight),) = expression.linear.items()
        return Monomial(weight, [(Expression(linear={j: 1.0}), 1.0)])
    if expression.pieces > 1 or expression.constant or expression.linear:
        return Monomial(1.0, [(expression, 1.0)])
    if expression.quadratic:
        ((pair, weight),) = expression.quadratic.items()
        return _merged(weight, [Monomial(1.0, [(Expression(linear={j: 1.0}), 1.0)]) for j in pair])
    ((atom, weight),) = expression.atoms.items()
    if atom.kind == "product":
        return _merged(weight, [monomial(argument, positive) for argument in atom.arguments])
    if atom.kind == "ratio":
        top, bottom = atom.arguments
        return _merged(weight, [monomial(top, positive), _raised(bottom, -1.0, positive)])
    if atom.kind in ("power", "sqrt"):
        exponent = 0.5 if atom.kind == "sqrt" else atom.exponent
        return _merged(weight, [_raised(atom.arguments[0], exponent, positive)])
    return Monomial(1.0, [(expression, 1.0)])


def alone(atom: Atom, weight: float = 1.0) -> Expression:
    """Return weight * atom."""
    return Expression(atoms={atom: weight})


def multiplied(powers: list[Power], coefficient: float = 1.0) -> Expression:
    """Put factors together again, as a new expression."""
    factors = [base if exponent == 1 else alone(Atom("power", (base,), exponent)) for base, exponent in powers]
    if len(factors) > 1:
        return alone(Atom("product", tuple(factors)), coefficient)
    return factors[0].times(coefficient) if factors else Expression(coefficient)


def identity(expression: Expression) -> Hashable:
    """Return a key that equal affine expressions share."""
    return (expression.constant, frozenset(expression.linear.items())) if expression.is_affine else expression


def has_root(expression: Expression) -> bool:
    """Say whether there is a fractional power, which `monomial` may open only if the factors under it are positive."""
    return any(
        atom.kind == "sqrt" or not atom.exponent.is_integer() or any(map(has_root, atom.arguments))
        for atom in expression.atoms
    )


def _raised(base: Expression, exponent: float, positive: bool) -> Monomial:
    """A quotient in a denominator stays closed, because opening it would hide its pole."""
    inner = monomial(base, positive)
    opens = exponent.is_integer() or (positive and inner.coefficient > 0)
    if not opens or (exponent < 0 and inner.below and not positive):
        return Monomial(1.0, [(base, exponent)])
    with np.errstate(all="ignore"):
        coefficient = float(np.float64(inner.coefficient) ** exponent)
    return Monomial(coefficient, [(factor, power * exponent) for factor, power in inner.powers])


def _merged(coefficient: float, parts: list[Monomial]) -> Monomial:
    """Join equal bases, but never across the fraction bar."""
    powers = dict[Hashable, Power]()
    for part in parts:
        coefficient *= part.coefficient
        for base, exponent in part.powers:
            key = identity(base), exponent > 0
            powers[key] = base, exponent + (powers[key][1] if key in powers else 0.0)
    return Monomial(coefficient, list(powers.values()))
