"""A CVXPY problem as a general model, with the parameters at their present values."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.frontends.cvxpy_atoms import Translator, along
from globopt.frontends.presolve import add_domain
from globopt.frontends.text import discrete
from globopt.model import Array, Expression, Model, Row

_UNDERSTOOD = ("nonneg", "nonpos", "pos", "neg", "bounds", "symmetric", "diag", "sparsity")
_RELATIONS = {"Inequality": "<", "NonPos": "<", "NonNeg": ">", "Equality": "=", "Zero": "="}


def general_model(problem: Any) -> tuple[Model, dict[int, Array]]:
    """Return the model, and for each variable's id the index in the model of each entry: -1 if it is always zero."""
    model, taken = Model(sense="max" if problem.objective.NAME == "maximize" else "min"), set[str]()
    places = {variable.id: _add_entries(model, variable, taken) for variable in problem.variables()}
    entries = np.array([*(Expression(linear={j: 1.0}) for j in range(model.size)), Expression()], dtype=object)
    translate = Translator({key: np.asarray(entries[index], dtype=object) for key, index in places.items()})
    with _at("objective"):
        model.objective = translate(problem.objective.expr).item()
    named = [(f"constraints[{k}]", constraint) for k, constraint in enumerate(problem.constraints)]
    named += [(f"the bounds of {x.name()}", constraint) for x in problem.variables() for constraint in x.domain]
    for name, constraint in named:
        with _at(name):
            model.rows += _rows(name, constraint, translate)
    add_domain(model, translate.algebra.domain)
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
            if attribute in ("integer", "boolean"):
                raise discrete(f"the {attribute} variable {name!r}")
            raise InputError(f"the variable {name!r} is {attribute}, which is not supported")
    name = f"{name}#{variable.id}" if name in taken else name
    taken.add(name)
    is_own = np.ones(variable.shape, dtype=bool)
    if getattr(variable, "sparse_idx", None) is not None:
        is_own = ~is_own
        is_own[tuple(variable.sparse_idx)] = True
    if attributes["diag"] or attributes["symmetric"]:
        is_own = np.triu(np.tril(is_own) if attributes["diag"] else is_own)
    index = np.full(variable.shape, -1)
    for place in np.argwhere(is_own).tolist():
        index[tuple(place)] = model.add_variable(f"{name}[{','.join(map(str, place))}]" if place else name)
    return np.maximum(index, np.swapaxes(index, -1, -2)) if attributes["symmetric"] else index


def _rows(name: str, constraint: Any, translate: Translator) -> list[Row]:
    if (kind := type(constraint).__name__) == "SOC":
        limits, vectors = (translate(argument) for argument in constraint.args)
        axis = constraint.axis if vectors.ndim == 2 else None
        norms = along(lambda parts: translate.algebra.call("norm", parts), vectors, axis)
        relation, bodies = "<", [norm.add(limit, -1.0) for norm, limit in zip(norms, limits.ravel(), strict=True)]
    elif kind in _RELATIONS:
        relation, bodies = _RELATIONS[kind], translate(constraint.expr).ravel().tolist()
    else:
        raise InputError(f"is a constraint of the kind {kind}, which is not supported")
    rows = []
    for k, body in enumerate(bodies):
        side = 0.0 - body.constant
        lower, upper = -math.inf if relation == "<" else side, math.inf if relation == ">" else side
        if not (lower < math.inf and upper > -math.inf):
            raise InputError(f"has the right-hand side {side}, which nothing can meet")
        rows.append(Row(f"{name}[{k}]" if len(bodies) > 1 else name, replace(body, constant=0.0), lower, upper))
    return rows
