"""What `auto` runs."""

from dataclasses import replace

from globopt.hooks import Method
from globopt_quadratic.diagonal import misfit
from globopt_quadratic.model import Model
from globopt_quadratic.plugin import DIAGONAL_SHIFT, RLT

_FEW_PRODUCTS = 60
_DENSE = replace(RLT, tightening=("reduced-cost",))
"""With many products for each variable, the programs for its range cost more than the regions that they save."""


def choose(model: Model) -> Method:
    """Return the fastest method that we know for the model."""
    if model.is_settled():
        return RLT
    if not misfit(model):
        return DIAGONAL_SHIFT
    products = set(zip(model.forms.first.tolist(), model.forms.second.tolist(), strict=True))
    is_dense = sum(second >= 0 for _, second in products) > max(_FEW_PRODUCTS, 3 * len(model.branched))
    return _DENSE if is_dense else RLT
