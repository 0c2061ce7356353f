"""The class `multiplicative`."""

from dataclasses import replace
from typing import Any

import numpy as np

from globopt.errors import Infeasible, Unfit
from globopt.hooks import Recognition
from globopt.model import Array, Expression, Model, Row, dense
from globopt_recognition.checks import (
    OBJECTIVE,
    common_keys,
    nonlinear_rows,
    place_of,
    require_curvature,
    require_polytope,
    signs,
)
from globopt_recognition.factors import Monomial, has_root, monomial
from globopt_recognition.functions import function
from globopt_recognition.restoring import OPPOSITE, Restoring

_ROUNDING, _SAME_VALUE, _NOT_ZERO = 1e-13, 1e-8, 1e-6
_NO_PRODUCT = "the objective is not one product"
_MOST_VARIABLES = 2000


def multiplicative(model: Model) -> Recognition:
    """Accept a product of positive powers of factors that keep their signs on the polytope."""
    for row in nonlinear_rows(model):
        if (row.lower, row.upper) != (0, np.inf):  # Otherwise it may only say that a factor is positive.
            raise Unfit(f"{place_of(row)} is not linear")
    parts, offset = monomial(replace(model.objective, constant=0.0), positive=True), model.objective.constant
    if is_expanded := len(parts.powers) < 2 or bool(parts.below):
        parts, offset = _factorised(model), 0.0
    bases, exponents = [base for base, _ in parts.powers], np.array([exponent for _, exponent in parts.powers])
    require_polytope(model, positive=bases)
    model = _clear_of_zero(parts, model)
    turns = _turns(bases, model)
    require_polytope(model, positive=[base for base, turn in zip(bases, turns, strict=True) if turn > 0])
    coefficient = parts.coefficient * float(np.prod(turns**exponents))
    sign = float(np.sign(coefficient))
    if sign * offset < 0:
        raise Unfit(f"the constant {offset:g} would cancel digits of the product, and the gap with them; leave it out")
    sense = model.sense if sign > 0 else OPPOSITE[model.sense]
    turns[exponents.argmax()] *= abs(coefficient) ** (1 / exponents.max())
    factors = [base.times(float(turn)) for base, turn in zip(bases, turns, strict=True)]
    if is_expanded and not _agrees(factors, sign, model):
        raise Unfit(_NO_PRODUCT)
    document = common_keys(model) | {"sense": sense, "factors": _factors(factors, sense, model), "exponents": exponents}
    restore = Restoring(tuple(model.variables), sign, offset) if sign < 0 or offset else None
    return Recognition(document, f"the objective is a product of {len(factors)} factors that keep their signs", restore)


def _factorised(model: Model) -> Monomial:
    """Find two affine factors in an objective that has been multiplied out, as it is in an LP or MPS file.

    With z = (x, 1) the objective is z'Mz. If it is (a'z)(b'z), then M has rank 2, and M = C W^-1 C' for two
    of its columns C whose block W is indefinite. Factoring the form W^-1 in two variables gives a and b.
    """
    no_product = Unfit(_NO_PRODUCT)
    if model.objective.atoms or not model.objective.quadratic:
        raise no_product
    used = sorted(model.objective.nonlinear_variables())
    if len(used) > _MOST_VARIABLES or not _may_have_rank_two(model.objective, used):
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


def _may_have_rank_two(objective: Expression, used: list[int]) -> bool:
    """Test in linear time what two factors imply: an indefinite block of M, whose columns span all the others."""
    if objective.linear.keys() - used:
        return False

    def entry(i: int, j: int) -> float:
        return objective.quadratic.get((min(i, j), max(i, j)), 0.0) * (1.0 if i == j else 0.5)

    for i, j in objective.quadratic:
        if (determinant := entry(i, i) * entry(j, j) - entry(i, j) ** 2) < -_NOT_ZERO * entry(i, j) ** 2:
            for k in used:
                a, b = entry(k, i), entry(k, j)
                parts = (a * a * entry(j, j), -2 * a * b * entry(i, j), b * b * entry(i, i), -determinant * entry(k, k))
                if not (a or b) or abs(sum(parts)) > _NOT_ZERO * sum(map(abs, parts)):
                    return False
            return True
    return 2 * len(objective.quadratic) == len(used) * (len(used) + 1)  # The factors may be parallel.


def _turns(bases: list[Expression], model: Model) -> Array:
    """Return the sign of each factor. That of a curved one is read off one point, and the class proves the rest."""
    turns, affine = np.ones(len(bases)), [k for k, base in enumerate(bases) if base.is_affine]
    if affine:
        turns[affine] = signs(model.affine([bases[k] for k in affine]), model.polytope)
    if len(affine) < len(bases) and (point := _some_point(model)) is not None:
        turns[[not base.is_affine and base.value(point) < 0 for base in bases]] = -1.0
    has_roots = has_root(model.objective)
    for base, turn in zip(bases, turns, strict=True):
        if not turn or (turn < 0 and has_roots):
            raise Unfit(f"the factor {base.text(model.variables)} is not positive all over the feasible set")
    return turns


def _some_point(model: Model) -> Array | None:
    from globopt.lp import minima

    try:
        (point,) = minima(model.polytope, np.zeros((1, model.size))).points
    except Infeasible:
        return None
    return np.asarray(point)


def _clear_of_zero(parts: Monomial, model: Model) -> Model:
    """Return the model with floors under the factors, if it maximises a product of affine f_k >= 0 that reach zero.

    At a maximiser x* of prod f_k ^ p_k, every feasible x has sum_k p_k f_k(x) / f_k(x*) <= sum_k p_k, which is the
    optimality condition of the logarithm. So f_k(x*) >= f_k(x) p_k / sum p. Half of that cuts off no maximiser.
    The condition needs a convex feasible set, so it fails with integer variables.
    """
    from globopt.lp import enclose, extrema

    bases, exponents = [base for base, _ in parts.powers], np.array([exponent for _, exponent in parts.powers])
    if model.integers or exponents.tolist() == [1, 1] or not all(base.is_affine for base in bases):
        return model
    if signs(forms := model.affine(bases), model.polytope).all():
        return model
    try:
        low, high = extrema(enclose(model.polytope), forms.A, forms.b)
    except Infeasible:
        return model
    turns = np.where(high.bounds >= -low.bounds, 1.0, -1.0)
    points = np.where(turns[:, None] > 0, high.points, low.points)
    reach = turns * np.array([base.value(point) for base, point in zip(bases, points, strict=True)])
    least = np.where(turns > 0, low.bounds, -high.bounds)
    is_maximised = (parts.coefficient * np.prod(turns[exponents % 2 == 1]) > 0) == (model.sense == "max")
    scales = abs(forms.A) @ np.ones(model.size)
    if not (is_maximised and (reach > _NOT_ZERO * scales).all() and (least >= -_SAME_VALUE * reach).all()):
        return model
    floors = reach * exponents / exponents.sum() / 2
    rows = [Row("floor", base.times(float(turns[k])), lower=float(floors[k])) for k, base in enumerate(bases)]
    return replace(model, rows=model.rows + rows)


def _agrees(factors: list[Expression], sign: float, model: Model) -> bool:
    """Compare factors found up to rounding with the objective, where each is least and the most digits cancel."""
    from globopt.lp import minima

    try:
        points = minima(model.polytope, model.affine(factors).A).points
    except Infeasible:
        return True
    pairs = ((sign * factors[0].value(x) * factors[1].value(x), model.objective.value(x)) for x in points)
    return all(abs(found - given) <= _SAME_VALUE * max(1.0, abs(given)) for found, given in pairs)


def _factors(factors: list[Expression], sense: str, model: Model) -> Any:
    if all(factor.is_affine for factor in factors):
        return model.affine(factors)
    functions = [function(factor, model, f"the factor {factor.text(model.variables)}") for factor in factors]
    for found in functions:
        require_curvature(found, "convex" if sense == "min" else "concave", model)
    return functions
