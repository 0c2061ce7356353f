"""Each example gives the same optimum, and reaches the same class, by every route that can express it."""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import globopt
import globopt.cvxpy
from frontends.modelling import KINDS, Cvxpy, Inexpressible, Pyomo, Scip
from support import evaluate

DOCUMENTS = {
    path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parents[2].glob("examples/*.json"))
}
ROUTES = {
    "json": lambda document, _: globopt.from_dict({key: document[key] for key in document.keys() - {"problem"}}),
    "cvxpy": lambda document, _: globopt.cvxpy.convert(Cvxpy(document).model),
    "pyomo.nl": lambda document, path: globopt.read(Pyomo(document).write(path)),
    "pyomo.lp": lambda document, path: globopt.read(Pyomo(document).write(path)),
    "scip.mps": lambda document, path: globopt.read(Scip(document).write(path)),
    "scip.nl": lambda document, path: globopt.read(Scip(document).write(path, binary=True)),
}
MORE_FITTING = {"dc_isolated": "reverse-convex", "monotonic_power": "dc"}
"""Examples that show a class on a problem which recognition gives to another."""


@cache
def optimum(name):
    result = globopt.solve(globopt.from_dict(DOCUMENTS[name]))
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("name", [name for name, document in DOCUMENTS.items() if document.get("problem") in KINDS])
def test_every_route_agrees(tmp_path, name):
    warnings.filterwarnings("ignore", module="cvxpy")
    document, taken = globopt.from_dict(DOCUMENTS[name]).to_dict(), 0
    for route, build in ROUTES.items():
        try:
            problem = build(document, tmp_path / route)
        except Inexpressible:
            continue
        result, taken = globopt.solve(problem), taken + 1
        assert (route, problem.kind, result.status) == (route, MORE_FITTING.get(name, document["problem"]), "optimal")
        assert result.objective == pytest.approx(optimum(name), rel=3e-6, abs=3e-6), route
        if route != "json" and document["problem"] in ("concave", "reverse-convex", "quadratic", "dc", "solr"):
            values = dict(zip(result.variables, result.x, strict=True))
            x = np.array([values[f"x{j}"] for j in range(evaluate.size(document))])
            assert evaluate.violation(document, x) <= 1e-6, route
            assert evaluate.objective(document, x) == pytest.approx(values.get("level", result.objective)), route
    assert taken >= 2 or document.get("facilities", 1) > 1
