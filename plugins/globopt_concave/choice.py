"""Which relaxation is faster for a concave function with integer variables. The limits are from measurements."""

import numpy as np

from globopt_concave.model import SplitProblem

_FEW_SWITCHES = 8
"""Beyond so many binaries that switch flows on, the general relaxation's cutting planes save most of the tree."""
_LOW_RANK = 16
"""Beyond so many squares of sums of binaries, it is better to multiply them out: products of binaries are exact."""


def secants_pay(model: SplitProblem) -> bool:
    """Say whether to keep the secants. They are the only choice for a callable."""
    if model.callables or not model.is_dense:
        return bool(model.callables)
    parts, polytope, integers = model.parts, model.polytope, model.parts.columns[model.integers]
    binaries = integers[(model.upper - model.lower)[model.integers] == 1]
    is_used = model.program.A[: len(polytope.row_lower)] != 0
    links = is_used[is_used[:, integers].sum(axis=1) == 1]
    if links[:, binaries].any(axis=0).sum() > _FEW_SWITCHES:
        return False
    is_binary = np.isin(model.function.nonlinear_variables(), binaries).all()
    return not (model.function.quadratic is not None and is_binary and (parts.columns < 0).sum() > _LOW_RANK)
