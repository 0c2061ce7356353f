"""Ranges of expressions, against a grid."""

import numpy as np
import pytest

from globopt.frontends.intervals import over_bounds
from globopt.model import Atom, Expression, Model


@pytest.mark.parametrize("kind", ["exp", "log", "sin", "cos", "tan", "cosh", "arccos", "erf", "xlogx", "floor", "ceil"])
def test_a_function_has_its_sharp_range(kind):
    expression = Expression(atoms={Atom(kind, (Expression(linear={0: 1.0}),)): 1.0})
    values = expression.values(np.linspace(0.1, 0.9, 2001)[:, None])
    assert over_bounds(expression, Model(["x"], [0.1], [0.9])) == pytest.approx((values.min(), values.max()), abs=1e-6)
