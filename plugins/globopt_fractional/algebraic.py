"""The objective as an expression, for `to_model`."""

from collections.abc import Sequence
from functools import reduce

from globopt.model import Algebra, Expression, Function


def combined_ratios(tops: Sequence[Function], bottoms: Sequence[Function], combine: str) -> Expression | None:
    """Return the sum, the largest or the smallest of the ratios, or None if one holds a callable."""
    if any(function.callables for function in (*tops, *bottoms)):
        return None
    algebra = Algebra()
    ratios = list(map(algebra.ratio, map(Expression.of_function, tops), map(Expression.of_function, bottoms)))
    return reduce(Expression.add, ratios, Expression()) if combine == "sum" else algebra.call(combine, ratios)
