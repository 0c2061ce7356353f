"""The classes whose objective and constraints are sums of terms."""

from typing import Any

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Recognition
from globopt.model import Model
from globopt_recognition.checks import (
    OBJECTIVE,
    common_keys,
    constraints,
    nonlinear_rows,
    place_of,
    require_curvature,
    require_polytope,
)
from globopt_recognition.functions import function
from globopt_recognition.logarithms import in_logarithms


def concave(model: Model) -> Recognition:
    """Accept a concave objective to minimise, or a convex one to maximise, over a polytope. An LP is one."""
    require_polytope(model)
    objective = function(model.objective, model, OBJECTIVE)
    curvature, verb = ("concave", "minimised") if model.sense == "min" else ("convex", "maximised")
    require_curvature(objective, curvature, model.polytope)
    reason = f"the constraints are linear, and a {'linear' if objective.is_affine else curvature} objective is {verb}"
    return Recognition(common_keys(model) | {"objective": objective}, reason)


def reverse_convex(model: Model) -> Recognition:
    """Accept a linear program with one more constraint, convex >= lb or concave <= ub."""
    rows = nonlinear_rows(model)
    if not model.objective.is_affine:
        raise Unfit("the objective is not linear")
    if len(rows) != 1:
        raise Unfit(f"there are {len(rows)} nonlinear constraints, not one")
    model = in_logarithms(model)
    (row,) = nonlinear_rows(model)
    if np.isfinite([row.lower, row.upper]).all():
        raise Unfit(f"{place_of(row)} is limited on both sides")
    document = _document(model)
    curvature, side = ("convex", "below") if row.upper == np.inf else ("concave", "above")
    require_curvature(document["constraints"][0]["function"], curvature, model.polytope)
    return Recognition(document, f"all is linear but {place_of(row)}, which limits a {curvature} function from {side}")


def quadratic(model: Model) -> Recognition:
    """Accept a quadratic objective and quadratic constraints."""
    document = _document(model)
    for found in (document["objective"], *(row["function"] for row in document.get("constraints", ()))):
        for term in found.terms:
            if term.kind != "power" or term.exponent != 2:
                name = f"the power {term.exponent:g}" if term.kind == "power" else term.kind
                raise Unfit(f"{found.field} has {name}, which is not quadratic")
    return Recognition(document, "the objective and the constraints are of degree 2 at most")


def dc(model: Model) -> Recognition:
    """Accept any sums of terms."""
    reason = "the objective and the constraints are sums of convex and concave terms"
    return Recognition(_document(in_logarithms(model)), reason)


def monotonic(model: Model) -> Recognition:
    """Accept what `dc` does, and so serve only when the user names the class. The class checks each term."""
    return Recognition(_document(in_logarithms(model)), "the objective and the constraints are sums of terms")


def _document(model: Model) -> dict[str, Any]:
    rows = nonlinear_rows(model)
    keys = {"objective": function(model.objective, model, OBJECTIVE)}
    return keys | ({"constraints": constraints(rows, model)} if rows else {}) | common_keys(model)
