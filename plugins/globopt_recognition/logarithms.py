"""A limit on one long product, such as x y z >= 1, as a limit on a sum of logarithms."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from globopt.errors import Infeasible
from globopt.model import Atom, Expression, Model, Row
from globopt_recognition.checks import nonlinear_rows, terms
from globopt_recognition.factors import has_root, monomial


def in_terms(model: Model, objective: Expression | None = None) -> Model:
    """Return the model with sums of terms for its constraints, or decline it. LPs are the last resort.

    The objective, or what is given in its place, must be such a sum too.
    """
    lone = [row for row in nonlinear_rows(model) if _is_lone(row)]
    deque(terms(model, [row for row in model.nonlinear_rows if not _is_lone(row)], objective), 0)
    restated = dict[Row, list[Row]]()
    for row in lone:
        restated[row] = _restated(row, model) or [row]
        deque(terms(model, restated[row], Expression()), 0)
    return replace(model, rows=[new for row in model.rows for new in restated.get(row, [row])]) if lone else model


def _is_lone(row: Row) -> bool:
    return row.expression.pieces == len(row.expression.atoms) == 1


def _restated(row: Row, model: Model) -> list[Row]:
    """Return the rows for least <= prod f_k ^ p_k <= most, with affine f_k that keep their signs.

    A factor may reach zero if least > 0 and all p_k > 0. With |f_j| <= U_j, a feasible point then has
    |f_k| ^ p_k >= least / prod_{j != k} U_j ^ p_j. Half of that floor becomes a row, which keeps the logarithm finite.
    """
    from globopt.lp import enclose, ranges

    parts = monomial(replace(row.expression, constant=0.0), positive=True)
    bases, exponents = [base for base, _ in parts.powers], np.array([exponent for _, exponent in parts.powers])
    if len(bases) < 2 or exponents.tolist() == [1, 1] or not all(base.is_affine for base in bases):
        return []
    forms = model.affine(bases)
    try:
        low, high = forms.over_box(np.array(model.lower), np.array(model.upper))
        if not ((low > 0) | (high < 0)).all():
            low, high = ranges(enclose(model.polytope), forms.A, forms.b)
    except Infeasible:
        low = high = np.ones(len(bases))
    turns = np.where(high >= -low, 1.0, -1.0)
    low, high = np.minimum(turns * low, turns * high), np.maximum(turns * low, turns * high)
    if not parts.coefficient or ((turns < 0).any() and has_root(row.expression)):
        return []
    coefficient = parts.coefficient * float(np.prod(turns**exponents))
    least, most = ((side - row.expression.constant) / coefficient for side in (row.lower, row.upper))
    least, most = (least, most) if coefficient > 0 else (most, least)
    if not most > 0 or (least <= 0 and most == math.inf):
        return []
    factors = [base.times(float(turn)) for base, turn in zip(bases, turns, strict=True)]
    lower, rows = math.log(least) if least > 0 else -math.inf, []
    if not (low > 0).all():
        if not (least > 0 and (exponents > 0).all() and (high > 0).all() and np.isfinite(high).all()):
            return []
        floors = high * np.exp(np.minimum((lower - exponents @ np.log(high)) / exponents, 0.0)) / 2
        if not (floors > np.maximum(-low, 0.0)).all():
            return []
        rows = [Row(row.name, factors[k], lower=float(floors[k])) for k in np.flatnonzero(low <= 0)]
    logarithms = {Atom("log", (factor,)): float(p) for factor, p in zip(factors, exponents, strict=True)}
    return [Row(row.name, Expression(atoms=logarithms), lower, math.log(most)), *rows]
