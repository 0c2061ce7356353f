"""The classes whose objective and constraints are sums of terms."""

from typing import Any

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Recognition
from globopt.model import Constraint, Deferred, Function, Model
from globopt_recognition.checks import (
    OBJECTIVE,
    common_keys,
    constraints,
    nonlinear_rows,
    place_of,
    require_curvature,
    require_plausible,
    require_polytope,
    terms,
)
from globopt_recognition.functions import function
from globopt_recognition.logarithms import in_terms


def concave(model: Model) -> Recognition:
    """Accept a concave objective to minimise, or a convex one to maximise, over a polytope. An LP is one."""
    require_polytope(model)
    curvature, verb = ("concave", "minimised") if model.sense == "min" else ("convex", "maximised")
    require_plausible(model.objective, curvature, OBJECTIVE)
    objective = function(model.objective, model, OBJECTIVE)
    require_curvature(objective, curvature, model)
    reason = f"the constraints are linear, and a {'linear' if objective.is_affine else curvature} objective is {verb}"
    return Recognition(common_keys(model) | {"objective": objective}, reason)


def reverse_convex(model: Model) -> Recognition:
    """Accept a linear program with one more constraint, convex >= lb or concave <= ub."""
    rows = nonlinear_rows(model)
    if not model.objective.is_affine:
        raise Unfit("the objective is not linear")
    if len(rows) != 1:
        raise Unfit(f"there are {len(rows)} nonlinear constraints, not one")
    if np.isfinite([rows[0].lower, rows[0].upper]).all() and rows[0].expression.pieces > 1:
        raise Unfit(f"{place_of(rows[0])} is limited on both sides")
    model = in_terms(model)
    (row,) = nonlinear_rows(model)
    if np.isfinite([row.lower, row.upper]).all():
        raise Unfit(f"{place_of(row)} is limited on both sides")
    curvature, side = ("convex", "below") if row.upper == np.inf else ("concave", "above")
    require_plausible(row.expression, curvature, place_of(row))
    objective, limits = _functions(model)
    require_curvature(limits[0].function, curvature, model)
    reason = f"all is linear but {place_of(row)}, which limits a {curvature} function from {side}"
    return Recognition(common_keys(model) | {"objective": objective, "constraints": limits}, reason)


def quadratic(model: Model) -> Recognition:
    """Accept a quadratic objective and quadratic constraints."""
    for place, atom in terms(model, nonlinear_rows(model)):
        if atom.kind != "product" and atom.exponent != 2:
            name = f"the power {atom.exponent:g}" if atom.kind == "power" else atom.kind
            raise Unfit(f"{place} has {name}, which is not quadratic")
    return Recognition(_deferred(model), "the objective and the constraints are of degree 2 at most")


def dc(model: Model) -> Recognition:
    """Accept any sums of terms."""
    reason = "the objective and the constraints are sums of convex and concave terms"
    return Recognition(_deferred(in_terms(model)), reason)


def monotonic(model: Model) -> Recognition:
    """Accept what `dc` does, and so serve only when the user names the class. The class checks each term."""
    return Recognition(_deferred(in_terms(model)), "the objective and the constraints are sums of terms")


def _deferred(model: Model) -> dict[str, Any]:
    return model.variable_keys() | {"objective": Deferred(model, _functions)}


def _functions(model: Model) -> tuple[Function, tuple[Constraint, ...]]:
    return function(model.objective, model, OBJECTIVE), constraints(model.nonlinear_rows, model)
