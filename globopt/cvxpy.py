"""Importing this module adds `problem.solve(method="globopt")` to CVXPY. The manual is docs/frontends.md."""

import inspect
import sys
from typing import Any

import numpy as np
from scipy import sparse

import globopt
from globopt.errors import require
from globopt.frontends.cvxpy_model import general_model
from globopt.frontends.presolve import to_problem
from globopt.io.problems import uncollected
from globopt.model import Array
from globopt.model.affine import check_keys

__all__ = ["convert"]

_cvxpy: Any = require("cvxpy", "cvxpy")
_STATUSES = {"optimal": _cvxpy.OPTIMAL, "infeasible": _cvxpy.INFEASIBLE, "unbounded": _cvxpy.UNBOUNDED}


@uncollected()
def convert(model: Any, problem: str | None = None) -> globopt.Problem:
    """Return a CVXPY problem as one of ours: of the class that fits best, or of the class named by `problem`."""
    return to_problem(general_model(model)[0], problem)


def _solve(
    model: Any, /, *, problem: str | None = None, algorithm: str = "auto", verbose: bool = False, **options: Any
) -> float | None:
    """CVXPY has taken the word `method`, so ours is `algorithm`. Other options are those of `globopt.solve`."""
    known = [name for name in inspect.signature(globopt.solve).parameters if name != "method"]
    check_keys(options, [*known, "algorithm", "verbose"], None)
    with uncollected():
        general, places = general_model(model)
        found = to_problem(general, problem)
    if verbose and found.recognised:
        print(f"Recognised as {found.kind}: {found.recognised}.", file=sys.stderr)
    result = globopt.solve(found, algorithm, **options)
    if verbose:
        print(f"{result.status}: objective {result.objective}, bound {result.bound}", file=sys.stderr)
    _unpack(model, result, places)
    return model.value


def _unpack(model: Any, result: globopt.Result, places: dict[int, Array]) -> None:
    """Fill in the model. `Problem.unpack` will not do: it cannot record a limit that came before any point."""
    status = _STATUSES.get(result.status, _cvxpy.USER_LIMIT)
    is_settled = result.status in ("infeasible", "unbounded")
    values = {} if is_settled or result.x is None else {key: np.append(result.x, 0.0)[at] for key, at in places.items()}
    for variable in model.variables():
        entries = values.get(variable.id)
        if entries is not None:
            entries = sparse.diags_array(entries.diagonal()) if variable.attributes["diag"] else np.asarray(entries)
        variable.save_value(entries)
    for constraint in model.constraints:
        for multiplier in constraint.dual_variables:
            multiplier.save_value(None)
    model._status, model._value = status, result.bound if is_settled else result.objective
    model._solution = _cvxpy.reductions.solution.Solution(status, model._value, values, {}, {"bound": result.bound})
    model._solver_stats = _cvxpy.problems.problem.SolverStats("GLOBOPT", result.seconds, None, result.nodes, result)


_cvxpy.Problem.register_solve("globopt", _solve)
