"""The classes `solr` and `fractional`."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from globopt.errors import Unfit
from globopt.hooks import Recognition
from globopt.model import Atom, Expression, Model
from globopt_recognition.checks import OBJECTIVE, common_keys, constraints, nonlinear_rows, require_polytope, signs
from globopt_recognition.factors import alone, monomial, multiplied
from globopt_recognition.functions import as_term, function
from globopt_recognition.logarithms import in_terms
from globopt_recognition.restoring import OPPOSITE, Restoring

_LOSS_WORDS = {"none": "", "abs": "absolute ", "square": "squared "}
_NO_RATIO = "the objective is not made of ratios"


class _Ratio(NamedTuple):
    """sign * loss(top / bottom)."""

    top: Expression
    bottom: Expression
    loss: str = "none"
    sign: float = 1.0


def solr(model: Model) -> Recognition:
    """Accept a sum of ratios of affine functions, or of their absolute values or squares, and a linear part."""
    require_polytope(model)
    _require_division(model)
    objective = model.objective
    found = {atom: _with_loss(atom, weight, model) for atom, weight in objective.atoms.items()}
    ratios = [ratio for ratio in found.values() if ratio]
    if not any(ratio.bottom.linear for ratio in ratios):
        raise Unfit(_NO_RATIO)
    if objective.quadratic or len(ratios) < len(found):
        others = {atom: objective.atoms[atom] for atom, ratio in found.items() if not ratio}
        shown = Expression(quadratic=objective.quadratic, atoms=others).text(model.variables)
        raise Unfit(f"the objective has {shown} besides its affine ratios")
    if len({(ratio.loss, ratio.sign) for ratio in ratios}) > 1:
        raise Unfit("the ratios are not all plain, all absolute or all squared, with weights of one sign")
    (first, *others_), names = ratios, tuple(model.variables)
    rest = Expression(objective.constant, objective.linear).times(first.sign)
    if first.loss == "none":
        ratios = [first._replace(top=first.top.times(1.0).add(first.bottom, rest.constant)), *others_]
    elif rest.constant:  # The format has no constant, so a variable that is fixed at 1 carries it.
        model = replace(model, variables=list(names), lower=list(model.lower), upper=list(model.upper))
        rest.linear[model.add_variable(max(names, key=len) + "_one", 1.0, 1.0)] = rest.constant
    document = common_keys(model) | {
        "sense": model.sense if first.sign > 0 else OPPOSITE[model.sense],
        "numerators": model.affine([ratio.top for ratio in ratios]),
        "denominators": model.affine([ratio.bottom for ratio in ratios]),
        "linear": function(rest, model, OBJECTIVE).linear,
        "loss": first.loss,
    }
    count = (
        f"a sum of {len(ratios)} {_LOSS_WORDS[first.loss]}ratios" if others_ else f"one {_LOSS_WORDS[first.loss]}ratio"
    )
    restore = Restoring(names, first.sign) if first.sign < 0 or model.size > len(names) else None
    return Recognition(
        document, f"the constraints are linear, and the objective is {count} of affine functions", restore
    )


def fractional(model: Model) -> Recognition:
    """Accept a sum of ratios of functions, or the largest or smallest of several ratios."""
    nonlinear_rows(model)
    _require_division(model)
    objective, combine = model.objective, "sum"
    extreme = [atom for atom in objective.atoms if atom.kind in ("min", "max") and atom.depth > 1]
    if len(extreme) == objective.pieces == 1:
        weight = objective.atoms[extreme[0]]
        combine = extreme[0].kind if weight > 0 else OPPOSITE[extreme[0].kind]
        parts = [Expression(objective.constant).add(argument, weight) for argument in extreme[0].arguments]
        ratios = [_one_ratio(part) or _Ratio(part, Expression(1.0)) for part in parts]
    else:
        ratios = _summed_ratios(objective)
    if not any(ratio.bottom.pieces for ratio in ratios):
        raise Unfit(_NO_RATIO)
    for ratio in ratios:
        for part, place in ((ratio.top, "a numerator"), (ratio.bottom, "a denominator")):
            for atom in part.atoms:
                as_term(atom, 1.0, model, place)
    model = in_terms(model, Expression())
    document = {
        "numerators": [function(ratio.top, model, "a numerator") for ratio in ratios],
        "denominators": [function(ratio.bottom, model, "a denominator") for ratio in ratios],
        "combine": combine,
        "constraints": constraints(nonlinear_rows(model), model) or None,
    }
    words = {"sum": "a sum", "max": "the largest", "min": "the smallest"}
    reason = (
        f"the objective is {words[combine]} of {len(ratios)} ratios" if ratios[1:] else "the objective is one ratio"
    )
    return Recognition(document | common_keys(model), reason)


def divides(model: Model) -> bool:
    """Say whether the objective has a ratio or a negative power."""
    atoms = model.objective.atoms and Model(objective=model.objective).atoms
    return any(atom.kind == "ratio" or atom.exponent < 0 for atom in atoms)


def _require_division(model: Model) -> None:
    if not divides(model):
        raise Unfit(_NO_RATIO)


def _quotient(atom: Atom, weight: float) -> _Ratio | None:
    parts = monomial(alone(atom, weight))
    return _Ratio(multiplied(parts.above, parts.coefficient), multiplied(parts.below)) if parts.below else None


def _one_ratio(expression: Expression) -> _Ratio | None:
    """Return a ratio plus a constant as one ratio."""
    if not expression.pieces == len(expression.atoms) == 1:
        return None
    ratio = _quotient(*next(iter(expression.atoms.items())))
    return ratio and ratio._replace(top=ratio.top.add(ratio.bottom, expression.constant))


def _summed_ratios(objective: Expression) -> list[_Ratio]:
    """Return the ratios, and last all else over 1. A power of one affine function is a term, and no ratio."""
    if (ratio := _one_ratio(objective)) and not _is_term(next(iter(objective.atoms))):
        return [ratio]
    ratios, rest = [], replace(objective, atoms={})
    for atom, weight in objective.atoms.items():
        if (ratio := _quotient(atom, weight)) and not _is_term(atom):
            ratios.append(ratio)
        else:
            rest.atoms[atom] = weight
    return ratios + [_Ratio(rest, Expression(1.0))] * bool(rest.pieces or rest.constant)


def _is_term(atom: Atom) -> bool:
    powers = monomial(alone(atom)).powers
    return len(powers) == 1 and powers[0][0].is_affine


def _with_loss(atom: Atom, weight: float, model: Model) -> _Ratio | None:
    """Return weight * atom as the loss of a ratio of affine functions, if it is one."""
    sign, parts = math.copysign(1.0, weight), monomial(alone(atom, weight))
    if atom.kind == "abs":
        ratio = _affine_ratio(atom.arguments[0])
        return ratio and _Ratio(ratio.top.times(weight), ratio.bottom, "abs", sign)
    if all(abs(exponent) == 2 for _, exponent in parts.powers) and parts.powers:
        roots = [(base, exponent / 2) for base, exponent in parts.powers]
        ratio = _affine_ratio(multiplied(roots, math.sqrt(abs(parts.coefficient))))
        return ratio and _Ratio(ratio.top, ratio.bottom, "square", math.copysign(1.0, parts.coefficient))
    if not (ratio := _quotient(atom, weight)) or not ratio.bottom.is_affine:
        return None
    if ratio.top.is_affine:
        return ratio
    inner = next(iter(ratio.top.atoms), None)
    if inner and inner.kind == "abs" and ratio.top.pieces == 1 and not ratio.top.constant:
        weight, top = ratio.top.atoms[inner], inner.arguments[0]
        if top.is_affine and (turn := signs(model.affine([ratio.bottom]), model.polytope)[0]):
            return _Ratio(top.times(weight), ratio.bottom, "abs", float(np.sign(weight) * turn))
    return None


def _affine_ratio(expression: Expression) -> _Ratio | None:
    ratio = _Ratio(expression, Expression(1.0)) if expression.is_affine else _one_ratio(expression)
    return ratio if ratio and ratio.top.is_affine and ratio.bottom.is_affine else None
