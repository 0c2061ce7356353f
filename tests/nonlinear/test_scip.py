"""The one translation from a model to SCIP."""

import math

import numpy as np
import pytest

import globopt
from globopt.model.values import FUNCTIONS
from globopt.study import scip
from globopt_nonlinear import Nonlinear

pytest.importorskip("pyscipopt")
UNARY = sorted(FUNCTIONS.keys() - {"product", "ratio", "power", "fixed-charge", "erf", "erfc"})


@pytest.mark.parametrize(
    "text", [*(f"{kind}(x)" for kind in UNARY), "x^3 / (1 + x) * max(x, 0.5, 1 - x)", "3 * (x + 1)^2 * sqrt(2 - x)"]
)
def test_scip_gets_the_same_function(text):
    low, high = (1.2, 1.8) if "arccosh" in text else (0.2, 0.8)
    problem = Nonlinear(text, variables=["x"], bounds=(low, high))
    least = problem.value(np.linspace(low, high, 601)[:, None]).min()
    assert scip.solve(problem)["objective"] == pytest.approx(least, abs=1e-4)


def test_integers_and_complementarity():
    follower = {"variables": [1], "linear": [0, 1], "A_ub": [[-1, -1]], "b_ub": [-3]}
    keys = {"objective": {"linear": [1, -4]}, "follower": follower, "bounds": [0.5, 4], "integrality": [1, 0]}
    assert scip.solve(keys)["x"] == pytest.approx([1, 2])


def test_what_scip_cannot_take_is_named():
    with pytest.raises(globopt.Unfit, match="erf"):
        scip.solve(Nonlinear("erf(x[0])"))
    with pytest.raises(globopt.Unfit, match="as data"):
        scip.solve(
            {"problem": "concave", "objective": globopt.PythonFunction(math.fsum, "concave"), "bounds": [[0, 1]]}
        )
