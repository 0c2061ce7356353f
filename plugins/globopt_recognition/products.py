"""The class `multiplicative`."""

from dataclasses import replace
from typing import Any

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Recognition
from globopt.model import Array, Expression, Model, dense
from globopt_recognition.checks import (
    OBJECTIVE,
    common_keys,
    nonlinear_rows,
    require_curvature,
    require_polytope,
    signs,
)
from globopt_recognition.factors import Monomial, monomial
from globopt_recognition.functions import function
from globopt_recognition.restoring import OPPOSITE, Restoring

_ROUNDING = 1e-13
_MOST_VARIABLES = 2000


def multiplicative(model: Model) -> Recognition:
    """Accept a product of positive powers of factors that keep their signs on the polytope."""
    nonlinear_rows(model)
    parts, offset = monomial(replace(model.objective, constant=0.0), positive=True), model.objective.constant
    if len(parts.powers) < 2 or parts.below:
        parts, offset = _factorised(model), 0.0
    bases, exponents = [base for base, _ in parts.powers], np.array([exponent for _, exponent in parts.powers])
    require_polytope(model, positive=bases)
    turns = _turns(bases, model)
    coefficient = parts.coefficient * float(np.prod(turns**exponents))
    sign = float(np.sign(coefficient))
    if sign * offset < 0:
        raise Unfit(f"the constant {offset:g} would cancel digits of the product, and the gap with them; leave it out")
    sense = model.sense if sign > 0 else OPPOSITE[model.sense]
    turns[exponents.argmax()] *= abs(coefficient) ** (1 / exponents.max())
    factors = [base.times(float(turn)) for base, turn in zip(bases, turns, strict=True)]
    document = common_keys(model) | {"sense": sense, "factors": _factors(factors, sense, model), "exponents": exponents}
    restore = Restoring(tuple(model.variables), sign, offset) if sign < 0 or offset else None
    return Recognition(document, f"the objective is a product of {len(factors)} factors that keep their signs", restore)


def _factorised(model: Model) -> Monomial:
    """Find two affine factors in an objective that has been multiplied out, as it is in an LP or MPS file.

    With z = (x, 1) the objective is z'Mz. If it is (a'z)(b'z), then M has rank 2, and M = C W^-1 C' for two
    of its columns C whose block W is indefinite. Factoring the form W^-1 in two variables gives a and b.
    """
    no_product = Unfit("the objective is not one product")
    used = sorted(model.objective.nonlinear_variables() | model.objective.linear.keys())
    if len(used) > _MOST_VARIABLES or model.objective.atoms or not model.objective.quadratic:
        raise no_product
    found, M = function(model.objective, model, OBJECTIVE), np.zeros((len(used) + 1, len(used) + 1))
    assert found.quadratic is not None
    M[:-1, :-1], M[-1, -1] = dense(found.quadratic[used][:, used]) / 2, found.constant
    M[-1, :-1] = M[:-1, -1] = found.linear[used] / 2
    corners = np.outer(M.diagonal(), M.diagonal())
    clearness = (M**2 - corners) / np.maximum(M**2 + np.abs(corners), np.finfo(float).tiny)
    i, j = np.unravel_index(clearness.argmax(), M.shape)
    if not clearness[i, j] > _ROUNDING:
        raise no_product
    # W^-1 is (-M_jj, M_ij, -M_ii) / discriminant, and `root` is taken where no digits cancel.
    discriminant = M[i, j] ** 2 - corners[i, j]
    root, C = M[i, j] + np.copysign(np.sqrt(discriminant), M[i, j]), M[:, [i, j]]
    mixes = np.array([[root, -M[i, i]], [-M[j, j], root]]).T / np.sqrt(abs(root) * discriminant)
    factors = C @ mixes
    a, b = np.where(np.abs(factors) > _ROUNDING * (np.abs(C) @ np.abs(mixes)), factors, 0.0).T
    product = np.sign(root) * np.outer(a, b)
    if not (np.abs(product + product.T - 2 * M) <= _ROUNDING * (np.abs(product) + np.abs(product.T))).all():
        raise no_product
    bases = [Expression(z[-1], {k: w for k, w in zip(used, z, strict=False) if w}) for z in (a.tolist(), b.tolist())]
    return Monomial(float(np.sign(root)), [(base, 1.0) for base in bases])


def _turns(bases: list[Expression], model: Model) -> Array:
    """Return the sign of each affine factor. The class itself proves that any other is positive."""
    turns, affine = np.ones(len(bases)), [k for k, base in enumerate(bases) if base.is_affine]
    if affine:
        turns[affine] = signs(model.affine([bases[k] for k in affine]), model.polytope)
    has_roots = _has_root(model.objective)
    for base, turn in zip(bases, turns, strict=True):
        if not turn or (turn < 0 and has_roots):
            raise Unfit(f"the factor {base.text(model.variables)} is not positive all over the feasible set")
    return turns


def _has_root(expression: Expression) -> bool:
    return any(
        atom.kind == "sqrt" or not atom.exponent.is_integer() or any(map(_has_root, atom.arguments))
        for atom in expression.atoms
    )


def _factors(factors: list[Expression], sense: str, model: Model) -> Any:
    if all(factor.is_affine for factor in factors):
        return model.affine(factors)
    functions = [function(factor, model, f"the factor {factor.text(model.variables)}") for factor in factors]
    for found in functions:
        require_curvature(found, "convex" if sense == "min" else "concave", model.polytope)
    return functions
