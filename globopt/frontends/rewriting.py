"""Constraints that are simpler than they look: |x| <= 1 is two linear rows, and x / y <= 2 is one if y > 0.

Every rewriting is exact. Helper variables come after the model's own.
"""

import math
from dataclasses import replace

from globopt.frontends.intervals import over_bounds, over_polytope
from globopt.model import Atom, Expression, Model, Row
from globopt.model.algebra import Algebra

_CLEAR_OF_ZERO = 1e-9
_FEW_ROWS = 4  # With more nonlinear rows than this, only ratios that turn linear can still lead to a fast class.


def simplified(model: Model, thorough: bool = True) -> Model:
    """Return the model with its polyhedral constraints as linear rows, and with lone ratios multiplied through.

    A polyhedral objective is rewritten only if that leaves a linear program. Unless `thorough`, ratios are left
    alone where they cannot stand between the model and a fast class: finding their signs may take LPs.
    """
    if not any(atom.kind in ("abs", "max", "min") or _as_ratio(atom) for atom in model.atoms):
        return model
    curved = [row for row in model.nonlinear_rows if not _turns_linear(row)]
    with_ratios = thorough or len(model.nonlinear_rows) <= _FEW_ROWS or len(curved) <= 1
    new = replace(model, variables=list(model.variables), lower=list(model.lower), upper=list(model.upper), rows=[])
    prefix = "_" * (1 + max(len(name) - len(name.lstrip("_")) for name in model.variables))  # No name has it.
    for row in model.rows:
        new.rows += (with_ratios and _without_ratio(row, model)) or _without_kinks(row, new, prefix) or [row]
    sign = 1.0 if model.sense == "min" else -1.0
    if _is_polyhedral(model.objective, sign) and all(row.expression.is_affine for row in new.rows):
        new.objective, floors = _lifted(model.objective, "the objective", new, prefix)
        new.rows += floors
    return model if new.rows == model.rows and new.objective is model.objective else new


def _turns_linear(row: Row) -> bool:
    """Say whether a row looks polyhedral, or is one ratio of affine functions and a constant."""
    expression = row.expression
    if _is_polyhedral(expression, 1.0 if row.lower == -math.inf else -1.0):
        return True
    parts = _as_ratio(*expression.atoms) if expression.pieces == len(expression.atoms) == 1 else None
    return parts is not None and all(part.is_affine for part in parts)


def _pieces(atom: Atom, weight: float) -> list[Expression]:
    """Return the expressions of which weight * atom is the largest or the smallest."""
    signs = (1.0, -1.0) if atom.kind == "abs" else (1.0,)
    return [argument.times(sign * weight) for argument in atom.arguments for sign in signs]


def _is_polyhedral(expression: Expression, sign: float) -> bool:
    """Say whether sign * expression is convex and piecewise linear, and not just affine."""
    return bool(expression.atoms and not expression.quadratic) and all(
        atom.kind in ("abs", "max", "min")
        and (sign * weight > 0) == (atom.kind != "min")
        and all(argument.is_affine for argument in atom.arguments)
        for atom, weight in expression.atoms.items()
    )


def _without_kinks(row: Row, model: Model, prefix: str) -> list[Row]:
    sign = 1.0 if row.lower == -math.inf else -1.0
    if not (math.isinf(row.lower) or math.isinf(row.upper)) or not _is_polyhedral(row.expression, sign):
        return []
    if len(row.expression.atoms) == 1:
        rest = replace(row.expression, atoms={})
        return [
            replace(row, expression=piece.add(rest)) for piece in _pieces(*next(iter(row.expression.atoms.items())))
        ]
    expression, floors = _lifted(row.expression, row.name, model, prefix)
    return [replace(row, expression=expression), *floors]


def _lifted(expression: Expression, name: str, model: Model, prefix: str) -> tuple[Expression, list[Row]]:
    """Put a new variable in the place of each atom, with rows that hold it on the atom's convex side."""
    found, rows = Expression(expression.constant, dict(expression.linear)), []
    for atom, weight in expression.atoms.items():
        j = model.add_variable(f"{prefix}{atom.kind}{model.size}", 0.0 if atom.kind == "abs" else -math.inf)
        found.linear[j] = weight
        sides = (0.0, math.inf) if atom.kind == "min" else (-math.inf, 0.0)
        rows += [Row(name, piece.add(Expression(linear={j: -1.0})), *sides) for piece in _pieces(atom, 1.0)]
    return found, rows


def _without_ratio(row: Row, model: Model) -> list[Row]:
    atoms = row.expression.atoms
    if len(atoms) != 1 or row.expression.quadratic or not (parts := _as_ratio(*atoms)):
        return []
    if row.expression.linear and next(iter(atoms)).kind == "power" and parts[1].is_affine:
        return []  # It is a term as it stands, and multiplying through would hide its curvature.
    (top, bottom), (weight,) = parts, atoms.values()
    low, high = over_bounds(bottom, model)
    if not (low > _CLEAR_OF_ZERO or high < -_CLEAR_OF_ZERO):
        low, high = over_polytope(bottom, model)
    if not (low > _CLEAR_OF_ZERO or high < -_CLEAR_OF_ZERO) or not low <= high:
        return []
    # Over the denominator's least size, the new row is broken by at least as much as the old one.
    scale, rows = 1 / (low if low > 0 else high), []
    sides = {row.lower: (0.0, math.inf), row.upper: (0.0 if row.lower == row.upper else -math.inf, 0.0)}
    for side, limits in sides.items():
        if math.isfinite(side):
            rest = Expression(row.expression.constant - side, row.expression.linear)
            rows.append(Row(row.name, Algebra().product(rest, bottom).add(top, weight).times(scale), *limits))
    return rows


def _as_ratio(atom: Atom) -> tuple[Expression, ...] | None:
    """SCIP writes a / b as a * b^-1, and CVXPY's users as a * inv_pos(b)."""
    if atom.exponent == -1:
        return Expression(1.0), atom.arguments[0]
    if atom.kind == "product" and len(atom.arguments) == 2:
        for top, inverse in (atom.arguments, atom.arguments[::-1]):
            for inner, weight in inverse.atoms.items():
                if inner.exponent == -1 and inverse.pieces == 1 and not inverse.constant:
                    return top.times(weight), inner.arguments[0]
    return atom.arguments if atom.kind == "ratio" else None
