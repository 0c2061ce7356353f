"""The bounds that single rows imply."""

import numpy as np

from globopt.lp.data import entries
from globopt.model import Polytope


def propagate(polytope: Polytope) -> Polytope:
    """Return the same set with the bounds that single rows imply, rounded outward. They cross if it is proved empty."""
    from globopt.lp.propagation import tighten

    rows, columns, values = entries(polytope.A)
    lower, upper = np.array(polytope.lower, dtype=float), np.array(polytope.upper, dtype=float)
    tighten(
        rows.searchsorted(np.arange(len(polytope.row_lower) + 1)),
        np.ascontiguousarray(columns),
        values.astype(float, copy=False),
        np.array(polytope.row_lower, dtype=float),
        np.array(polytope.row_upper, dtype=float),
        lower,
        upper,
    )
    return polytope.with_bounds(lower, upper)
