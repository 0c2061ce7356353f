"""What the recognisers ask of a model. Each check declines with `Unfit`; the class repeats it before it solves."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from globopt.errors import Infeasible, InputError, Unfit
from globopt.model import Affine, Array, Atom, Expression, Function, Model, Polytope, Row
from globopt_recognition.functions import TERM_KINDS, function, obstacle

OBJECTIVE = "the objective"
_CLOSED_KINDS = ("log", "exp", "norm", "fixed-charge")
_MOST_ENTRIES = 200_000_000


def place_of(row: Row) -> str:
    """Return what to call a constraint."""
    return f"the constraint {row.name!r}"


def nonlinear_rows(model: Model) -> list[Row]:
    """Return the nonlinear constraints, after refusing what no class takes, so that all give the same reason."""
    rows = [row for row in model.rows if not row.expression.is_affine]
    for place, expression in [(OBJECTIVE, model.objective), *((place_of(row), row.expression) for row in rows)]:
        for atom in _atoms(expression):
            if atom.kind not in (*TERM_KINDS, "product", "ratio"):
                raise obstacle(atom, model, place)
        for atom in _atoms(expression):
            if atom.kind in _CLOSED_KINDS and not all(argument.is_affine for argument in atom.arguments):
                raise obstacle(atom, model, place)
    return rows


def require_polytope(model: Model, positive: Collection[Expression] = ()) -> None:
    """Decline a nonlinear constraint, unless it only says that one of `positive` is so, which the class will prove."""
    for row in nonlinear_rows(model):
        if not (row.expression in positive and (row.lower, row.upper) == (0, np.inf)):
            raise Unfit(f"{place_of(row)} is not linear")


def common_keys(model: Model) -> dict[str, Any]:
    """Return the keys that all classes over a polytope share."""
    return {"sense": model.sense, "variables": model.variables, **model.polytope.to_dict()}


def constraints(rows: list[Row], model: Model) -> list[dict[str, Any]]:
    """Return the value of the key `constraints`."""
    if len(rows) * model.size > _MOST_ENTRIES:
        raise Unfit(
            f"{len(rows):,} nonlinear constraints times {model.size:,} variables is over the limit of {_MOST_ENTRIES:,}"
        )
    return [
        {"function": function(row.expression, model, place_of(row)), "lb": row.lower, "ub": row.upper} for row in rows
    ]


def require_curvature(found: Function, curvature: str, polytope: Polytope) -> None:
    """Decline a function that is not "convex" or "concave" on the polytope, or that leaves its domain there."""
    if found.quadratic is not None and _plainly_not_semidefinite(
        found.quadratic * (1 if curvature == "convex" else -1)
    ):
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
        raise Unfit(f"in {found.field}, {subject}{error.cause}") from None
    except Infeasible:
        return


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


def _atoms(expression: Expression) -> Iterator[Atom]:
    for atom in expression.atoms:
        yield atom
        for argument in atom.arguments if atom.depth > 1 else ():
            yield from _atoms(argument)
