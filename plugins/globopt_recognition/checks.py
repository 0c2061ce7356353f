"""What the recognisers ask of a model. Each check declines with `Unfit`; the class repeats it before it solves."""

import re
from collections.abc import Collection, Iterator
from itertools import chain
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from globopt.errors import Infeasible, InputError, Unfit
from globopt.model import Affine, Array, Atom, Constraint, Expression, Function, Model, Polytope, Row
from globopt_recognition.functions import TERM_KINDS, as_term, function, obstacle

OBJECTIVE = "the objective"
_CLOSED_KINDS = ("log", "exp", "norm", "fixed-charge")
_OPEN_KINDS = (*TERM_KINDS, "product", "ratio")
_SHAPES = {"exp": 1, "abs": 1, "norm": 1, "max": 1, "log": -1, "min": -1, "fixed-charge": -1}
_MOST_ENTRIES = 200_000_000
_REFUSALS = WeakKeyDictionary[Model, str | None]()
"""Every recogniser asks, and one scan of the model answers them all."""


def place_of(row: Row) -> str:
    """Return what to call a constraint."""
    return f"the constraint {row.name!r}"


def nonlinear_rows(model: Model) -> list[Row]:
    """Return the nonlinear constraints, after refusing what no special class takes, so that all give one reason."""
    if model not in _REFUSALS:
        _REFUSALS[model] = _refusal(model)
    if cause := _REFUSALS[model]:
        raise Unfit(cause)
    return model.nonlinear_rows


def _refusal(model: Model) -> str | None:
    if not any(map(_is_foreign, model.atoms)):
        return None
    parts = chain([(OBJECTIVE, model.objective)], ((place_of(row), row.expression) for row in model.nonlinear_rows))
    found = ((atom, place) for place, part in parts for atom in Model(objective=part).atoms if _is_foreign(atom))
    atom, place = next(found)
    return obstacle(atom, model, place).cause


def _is_foreign(atom: Atom) -> bool:
    if atom.kind in _CLOSED_KINDS:
        return not all(argument.is_affine for argument in atom.arguments)
    return atom.kind not in _OPEN_KINDS


def terms(model: Model, rows: list[Row], objective: Expression | None = None) -> Iterator[tuple[str, Atom]]:
    """Yield each atom of the objective and of some rows as a term, with its place. Decline one that is none."""
    parts = [(OBJECTIVE, objective or model.objective)]
    for place, part in chain(parts, ((place_of(row), row.expression) for row in rows if row.expression.atoms)):
        for atom in part.atoms:
            yield place, as_term(atom, 1.0, model, place)[0]


def require_polytope(model: Model, positive: Collection[Expression] = ()) -> None:
    """Decline a nonlinear constraint, unless it only says that one of `positive` is so, which the class will prove."""
    for row in nonlinear_rows(model):
        if not (row.expression in positive and (row.lower, row.upper) == (0, np.inf)):
            raise Unfit(f"{place_of(row)} is not linear")


def common_keys(model: Model) -> dict[str, Any]:
    """Return the keys that all classes over a polytope share."""
    keys = model.variable_keys()
    return model.polytope.to_dict() | keys if len(model.rows) > len(model.nonlinear_rows) else keys


def constraints(rows: list[Row], model: Model) -> tuple[Constraint, ...]:
    """Return the value of the key `constraints`."""
    if len(rows) * model.size > _MOST_ENTRIES:
        raise Unfit(
            f"{len(rows):,} nonlinear constraints times {model.size:,} variables is over the limit of {_MOST_ENTRIES:,}"
        )
    return tuple(Constraint(function(row.expression, model, place_of(row)), row.lower, row.upper) for row in rows)


def require_curvature(found: Function, curvature: str, model: Model) -> None:
    """Decline a function that is not "convex" or "concave" on the polytope, or that leaves its domain there."""
    sign, polytope = 1 if curvature == "convex" else -1, model.polytope
    if found.quadratic is not None and _plainly_not_semidefinite(sign * found.quadratic):
        raise Unfit(f"{found.field} is not {curvature}")
    try:
        try:
            found.check(curvature, lambda forms: forms.over_box(polytope.lower, polytope.upper))
        except InputError:
            if not found.terms:
                raise
            found.check(curvature, lambda forms: _ranges(forms, polytope))
    except InputError as error:
        subject = "its matrix " if str(error.field).endswith(".quadratic") else ""
        raise Unfit(f"in {found.field}, {subject}{_in_names(error.cause, found, model)}") from None
    except Infeasible:
        return


def _in_names(cause: str, found: Function, model: Model) -> str:
    """Put the argument itself where a term's refusal counts its rows, which the user has never seen."""
    for term in found.terms:
        name = f"power {term.exponent:g} " if term.kind == "power" else f"{term.kind} "
        if (
            cause.startswith(name)
            and (row := re.search(r"(in )?row (\d+)", cause))
            and int(row[2]) < len(term.argument)
        ):
            (argument,) = Expression.of_rows(term.argument.A[[int(row[2])]], term.argument.b[[int(row[2])]])
            return cause.replace(row[0], "of " * bool(row[1]) + argument.text(model.variables), 1)
    return cause


def signs(forms: Affine, polytope: Polytope) -> Array:
    """Return 1 for each row that is positive all over the polytope, -1 if negative, and otherwise 0."""
    low, high = forms.over_box(polytope.lower, polytope.upper)
    if not ((low > 0) | (high < 0)).all():
        try:
            low, high = _ranges(forms, polytope)
        except Infeasible:
            return np.ones(len(forms))
    return np.where(low > 0, 1.0, np.where(high < 0, -1.0, 0.0))


def _ranges(forms: Affine, polytope: Polytope) -> tuple[Array, Array]:
    from globopt.lp import enclose, ranges

    return ranges(enclose(polytope), forms.A, forms.b)


def _plainly_not_semidefinite(Q: Any) -> bool:
    """Look at the minors of order one and two, which spares a large matrix its eigenvalues."""
    diagonal, (rows, columns) = Q.diagonal(), Q.nonzero()
    entries = np.asarray(Q[rows, columns]).ravel()
    return bool((diagonal < 0).any() or (entries**2 > 1.001 * diagonal[rows] * diagonal[columns]).any())


def require_plausible(expression: Expression, curvature: str, place: str) -> None:
    """Decline an expression whose signs alone show that it is not "convex" or "concave". No matrix is built."""
    wanted, quadratic, atoms = 1 if curvature == "convex" else -1, expression.quadratic, expression.atoms
    if any(atom.kind in ("product", "ratio", "power") for atom in atoms):  # Multiplied out, they may mend the rest.
        even = [atom.exponent % 2 == 0 and wanted * weight < 0 for atom, weight in atoms.items()]
        is_wrong = all(even) and all(wanted * weight < 0 for (i, j), weight in quadratic.items() if i == j)
    else:
        is_wrong = not all(wanted * quadratic.get((k, k), 0.0) > 0 for pair in quadratic for k in pair)
    if is_wrong or any(_SHAPES.get(atom.kind, 0) * weight * wanted < 0 for atom, weight in atoms.items()):
        raise Unfit(f"{place} is not {curvature}")
