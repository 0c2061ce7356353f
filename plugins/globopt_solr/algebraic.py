"""The objective as an expression, for `to_model`."""

from globopt.model import Affine, Algebra, Array, Expression


def sum_of_ratios(numerators: Affine, denominators: Affine, loss: str, linear: Array) -> Expression:
    """Return sum_i loss(numerators_i / denominators_i) + linear'x."""
    algebra, (total,) = Algebra(), Expression.of_rows(linear[None], [0.0])
    tops, bottoms = (Expression.of_rows(forms.A, forms.b) for forms in (numerators, denominators))
    for ratio in map(algebra.ratio, tops, bottoms):
        total.add(algebra.call("abs", [ratio]) if loss == "abs" else algebra.power(ratio, 2 if loss == "square" else 1))
    return total
