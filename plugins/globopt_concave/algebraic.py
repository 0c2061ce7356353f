"""A product as an expression, for `to_model`."""

from collections.abc import Sequence
from functools import reduce

from globopt.model import Affine, Algebra, Array, Expression, Function


def product_of_powers(factors: Affine | Sequence[Function], exponents: Array) -> Expression | None:
    """Return prod_k factors_k ^ exponents_k, or None if a factor holds a callable."""
    if isinstance(factors, Affine):
        bases = Expression.of_rows(factors.A, factors.b)
    elif any(factor.callables for factor in factors):
        return None
    else:
        bases = [Expression.of_function(factor) for factor in factors]
    algebra = Algebra()
    return reduce(algebra.product, map(algebra.power, bases, exponents.tolist()))
