"""A CVXPY problem as a general model, with the parameters at their present values."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.frontends.cvxpy_atoms import Translator, along, constant_value
from globopt.frontends.cvxpy_functions import Functions
from globopt.frontends.discrete import add_finite_set, make_binary
from globopt.frontends.presolve import add_domain
from globopt.model import Array, Expression, Model, Row
from globopt.model.algebra import total

_UNDERSTOOD = ("nonneg", "nonpos", "pos", "neg", "bounds", "symmetric", "diag", "sparsity", "integer", "boolean")
_RELATIONS = {"Inequality": "<", "NonPos": "<", "NonNeg": ">", "Equality": "=", "Zero": "="}


def general_model(problem: Any) -> tuple[Model, dict[int, Array]]:
    """Return the model, and for each variable's id the index in the model of each entry: -1 if it is always zero."""
    model, taken = Model(sense="max" if problem.objective.NAME == "maximize" else "min"), set[str]()
    places = {variable.id: _add_entries(model, variable, taken) for variable in problem.variables()}
    entries = np.array([*(Expression(linear={j: 1.0}) for j in range(model.size)), Expression()], dtype=object)
    named = [(f"constraints[{k}]", constraint) for k, constraint in enumerate(problem.constraints)]
    named += [(f"the bounds of {x.name()}", constraint) for x in problem.variables() for constraint in x.domain]

    def linear_rows() -> list[Row]:
        linear = [pair for pair in named if type(pair[1]).__name__ in _RELATIONS and pair[1].expr.is_affine()]
        return [row for name, constraint in linear for row in _rows(name, constraint, translate)]

    has_sets = any(type(constraint).__name__ == "FiniteSet" for constraint in problem.constraints)
    algebra = Functions(model, linear_rows, has_sets or bool(model.integers))
    variables = {key: np.asarray(entries[index], dtype=object) for key, index in places.items()}
    translate = Translator(problem, variables, algebra)
    with _at("objective"):
        model.objective = translate(problem.objective.expr).item()
    for name, constraint in named:
        with _at(name):
            model.rows.extend(_rows(name, constraint, translate))
    model.rows += algebra.rows
    add_domain(model, algebra.domain)
    return model, places


@contextmanager
def _at(field: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, field) from None
    except RecursionError:
        raise InputError("is nested too deeply; write sums with cvxpy.sum", field) from None


def _add_entries(model: Model, variable: Any, taken: set[str]) -> Array:
    """Add a variable's independent entries to the model, and return the index of each entry."""
    name, attributes = variable.name(), variable.attributes
    for attribute, value in attributes.items():
        if value is not None and value is not False and attribute not in _UNDERSTOOD:
            raise InputError(f"the variable {name!r} is {attribute}, which is not supported; use a plain real one")
    name = f"{name}#{variable.id}" if name in taken else name
    taken.add(name)
    is_own = np.full(variable.shape, not attributes["sparsity"])
    if attributes["sparsity"]:
        is_own[tuple(variable.sparse_idx)] = True
    if attributes["diag"] or attributes["symmetric"]:
        is_own = np.triu(np.tril(is_own) if attributes["diag"] else is_own)
    index = np.full(variable.shape, -1)
    for place in np.argwhere(is_own).tolist():
        index[tuple(place)] = model.add_variable(f"{name}[{','.join(map(str, place))}]" if place else name)
    index = np.maximum(index, np.swapaxes(index, -1, -2)) if attributes["symmetric"] else index
    model.integers.update(_marked(index, attributes["integer"]))
    for j in _marked(index, attributes["boolean"]):
        make_binary(model, j)
    return index


def _marked(index: Array, attribute: Any) -> list[int]:
    """Return the entries that have an attribute: True, False, or for each axis a list of positions."""
    if attribute is None or attribute is False or (attribute is not True and not len(attribute)):
        return []
    try:
        marked = index if attribute is True else index.flat[np.ravel_multi_index(attribute, index.shape or (1,))]
    except (TypeError, ValueError):
        raise InputError(f"{attribute} does not mark entries of a variable; give one list for each axis") from None
    return [j for j in np.ravel(marked).tolist() if j >= 0]


def _rows(name: str, constraint: Any, translate: Translator) -> list[Row]:
    if (kind := type(constraint).__name__.removesuffix("Approx")) == "FiniteSet":
        values = np.unique(constant_value(constraint.args[1])).tolist()
        entries = _named(name, translate(constraint.args[0]).ravel().tolist())
        return [add_finite_set(translate.algebra.model, label, entry, values) for label, entry in entries]
    if kind in _RELATIONS:
        relation, bodies = _RELATIONS[kind], translate(constraint.expr).ravel().tolist()
    else:
        relation, bodies = "<", _cone(kind, constraint, translate)
    rows = []
    for label, body in _named(name, bodies):
        side = 0.0 - body.constant
        lower, upper = -math.inf if relation == "<" else side, math.inf if relation == ">" else side
        if not (lower < math.inf and upper > -math.inf):
            raise InputError(f"has the right-hand side {side}, which nothing can meet")
        rows.append(Row(label, Expression(0.0, body.linear, body.quadratic, body.atoms), lower, upper))
    return rows


def _named(name: str, entries: list[Expression]) -> list[tuple[str, Expression]]:
    return [(f"{name}[{k}]" if len(entries) > 1 else name, entry) for k, entry in enumerate(entries)]


def _cone(kind: str, constraint: Any, translate: Translator) -> list[Expression]:
    """Return convex expressions that are at most zero in the cones."""
    algebra = translate.algebra
    if kind not in ("SOC", "ExpCone", "PowCone3D", "PowConeND"):
        raise InputError(f"is a constraint of the kind {kind}, which is not supported; write it with scalar functions")
    arrays = [translate(argument) for argument in constraint.args]
    if kind == "SOC":
        norms = along(partial(algebra.pnorm, p=2.0), arrays[1], constraint.axis if arrays[1].ndim == 2 else None)
        return [norm.add(limit, -1.0) for norm, limit in zip(norms, arrays[0].ravel(), strict=True)]
    if kind == "ExpCone":
        return [_exponential_cone(algebra, *entries) for entries in zip(*map(np.ravel, arrays), strict=True)]
    alpha = constant_value(constraint.alpha)
    if kind == "PowCone3D":
        bases = np.column_stack([arrays[0].ravel(), arrays[1].ravel()])
        weights = np.column_stack([alpha.ravel(), 1 - alpha.ravel()])
    else:
        bases, weights = (np.moveaxis(a, constraint.axis, -1).reshape(arrays[1].size, -1) for a in (arrays[0], alpha))
    cones = zip(bases.tolist(), weights.tolist(), arrays[-1].ravel(), strict=True)
    return [algebra.call("abs", [z]).add(algebra.geo_mean(parts, shares), -1.0) for parts, shares, z in cones]


def _exponential_cone(algebra: Functions, x: Expression, y: Expression, z: Expression) -> Expression:
    """y exp(x / y) <= z. The form x + y log(y / z) <= 0 also has the cone's face at y = 0."""
    if not y.pieces and y.constant > 0:
        return algebra.call("exp", [algebra.ratio(x, y)]).times(y.constant).add(z, -1.0)
    return total([algebra.rel_entr(y, z), x])
