"""From a general model to a problem of the class that solves it fastest."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from globopt.errors import Infeasible, InputError, Unbounded, Unfit
from globopt.frontends.centring import centred
from globopt.frontends.epigraph import Folding, fold
from globopt.frontends.intervals import over_bounds
from globopt.frontends.postsolve import Postsolve
from globopt.frontends.rewriting import simplified
from globopt.io.problems import GENERAL, from_model, general_problem, special_problem
from globopt.model import Expression, Model, Problem, Row
from globopt.numerics import INFINITE

_SOLVED_AS_GENERAL = (GENERAL, "dc", "fractional")


def add_domain(model: Model, domain: Iterable[tuple[str, Expression]]) -> None:
    """Add the rows that keep functions within their domains, as a point outside is not feasible."""
    bounded, seen = None, set[object]()
    for function, argument in domain:
        bounded = bounded or _with_bounds(model)
        key = (argument.constant, *sorted(argument.linear.items())) if argument.is_affine else argument
        if key not in seen and not over_bounds(argument, bounded)[0] >= 0:
            model.rows.append(Row(f"the domain of {function}", argument, lower=0.0))
        seen.add(key)


def to_problem(model: Model, kind: str | None = None) -> Problem:
    """Return a model as a problem of the class that suits it best, or of the class named.

    Its results are in the model's own variables, less the auxiliary ones. Raises `Unfit` only if a class is named.
    """
    if not model.size:
        raise InputError("the model has no variables")
    model = _with_bounds(model)
    model.check_numbers()
    if kind is not None:
        return _general(model) if kind == GENERAL else _named(model, kind)
    for variant, folding in _variants(model):
        with suppress(Unfit):  # Folding has left a flat ray, which the next variant may not have.
            if problem := _special(model, variant, folding, None):
                problem.fallback = partial(_general, model)
                return problem
            if not folding.made_maximum:
                return _general(model, (variant, folding), is_recognised=True)
    return _general(model, is_recognised=True)


def specialised(problem: Problem) -> Problem | None:
    """Return a `nonlinear` problem restated so that it is solved faster, or None if nothing would be gained.

    The new problem's `postsolve` gives results in the variables of the first.
    """
    if problem.kind != GENERAL or problem.postsolve is not None or (model := problem.to_model()) is None:
        return None
    model, roots = replace(model, rows=list(model.rows)), [atom for atom in model.atoms if atom.needs_nonnegative]
    add_domain(model, ((atom.kind, atom.arguments[0]) for atom in roots))
    found = to_problem(model)
    back, found.file = found.postsolve, problem.file
    assert isinstance(back, Postsolve)
    return found if found.kind not in _SOLVED_AS_GENERAL or back.origin or back.folding.definitions else None


def _named(model: Model, kind: str) -> Problem:
    refusals = []
    for variant, folding in _variants(model):
        try:
            if problem := _special(model, variant, folding, kind):
                return problem
        except Unfit as error:
            refusals.append((folding.made_maximum, _with_advice(error, folding)))
    raise min(refusals, key=lambda refusal: refusal[0])[1]


def _special(model: Model, variant: Model, folding: Folding, kind: str | None) -> Problem | None:
    stated, origin = centred(variant)
    final = simplified(stated, thorough=kind is not None)
    if final is not stated:
        final = _with_bounds(final)
    problem = special_problem(final) if kind is None else from_model(final, kind)
    if problem is None:
        return None
    if problem.postsolve is None and final.size == stated.size:
        problem.written = _without_domains(stated)
    if _may_be_flat(folding, model):
        _try_set_up(problem)
    return _with_way_back(problem, model, stated, origin, folding)


def _general(model: Model, folded: tuple[Model, Folding] | None = None, is_recognised: bool = False) -> Problem:
    variant, folding = folded or fold(model, several=False)
    stated, origin = centred(_without_domains(variant))
    problem = general_problem(stated) if is_recognised else from_model(stated, GENERAL)
    return _with_way_back(problem, model, stated, origin, folding)


def _with_way_back(
    problem: Problem, model: Model, stated: Model, origin: dict[int, float], folding: Folding
) -> Problem:
    reported = model.size - model.auxiliary
    problem.postsolve = Postsolve(problem.postsolve, stated, origin, folding, model.objective, reported)
    problem.recognised = problem.recognised and problem.recognised + _mention(folding)
    return problem


def _without_domains(model: Model) -> Model:
    """Drop the nonlinear rows that only repeat the domain of an atom, which the general relaxation knows."""
    if not any(row.lower == 0 and row.upper == math.inf for row in model.nonlinear_rows):
        return model
    implied = {atom.arguments[0] for atom in model.atoms if atom.needs_nonnegative}
    idle = {
        row for row in model.nonlinear_rows if row.expression in implied and row.lower == 0 and row.upper == math.inf
    }
    return replace(model, rows=[row for row in model.rows if row not in idle]) if idle else model


def _variants(model: Model) -> Iterator[tuple[Model, Folding]]:
    """Yield the model folded as far as can be, then without any maximum that folding makes, then as it is."""
    plain = replace(model, auxiliary=0) if model.auxiliary else model
    variant, folding = fold(plain, several=True)
    yield variant, folding
    if folding.made_maximum:
        variant, folding = fold(plain, several=False)
        yield variant, folding
    if folding.definitions:
        yield plain, replace(folding, kept=list(range(model.size)), definitions=[], made_maximum=False)


def _may_be_flat(folding: Folding, model: Model) -> bool:
    """Say whether a kink was folded in whose variables lack bounds: the objective may then be level along a ray."""
    return any(
        atom.kind in ("abs", "min", "max") and any(model.upper[j] - model.lower[j] == math.inf for j in atom.variables)
        for _, value, *_ in folding.definitions
        for atom in value.atoms
    )


def _try_set_up(problem: Problem) -> None:
    """Raise `Unfit` now if the class would refuse later, as the class of the unfolded model may not."""
    try:
        problem.prepare()
    except InputError as error:
        raise Unfit(error.cause, error.field) from None
    except (Infeasible, Unbounded):
        return


def _with_advice(error: Unfit, folding: Folding) -> Unfit:
    if not folding.bounded:
        return error
    name = folding.variables[folding.bounded[0]]
    advice = f"if the bounds of {name} say nothing, declare it free, so that it can be folded into the objective"
    return Unfit(f"{error.cause}; {advice}", error.field)


def _mention(folding: Folding) -> str:
    if not (names := [folding.variables[j] for j, value, *_ in folding.definitions if value.pieces]):
        return ""
    which = f"{names[0]} and {len(names) - 1} more are" if names[1:] else f"{names[0]} is"
    return f", once {which} folded into the objective"


def _with_bounds(model: Model) -> Model:
    """Return the model without rows that say nothing, and with a bound for each row that is exactly one."""
    lower = [-math.inf if bound < -INFINITE else bound for bound in model.lower]
    upper, rows = [math.inf if bound > INFINITE else bound for bound in model.upper], []
    for row in model.rows:
        expression = row.expression
        if not math.isfinite(expression.constant):
            raise InputError(f"the constants in the constraint {row.name!r} overflow")
        if row.lower == -math.inf and row.upper == math.inf and not expression.atoms:  # An atom may have a domain.
            continue
        if not (pieces := expression.pieces) and row.lower <= expression.constant <= row.upper:
            continue
        if pieces == len(expression.linear) == 1:
            ((j, weight),) = expression.linear.items()
            sides = [row.lower - expression.constant, row.upper - expression.constant]
            if abs(math.frexp(weight)[0]) == 0.5 or all(not side or math.isinf(side) for side in sides):
                least, most = (side / weight + 0.0 for side in sides[:: 1 if weight > 0 else -1])
                lower[j], upper[j] = max(lower[j], least), min(upper[j], most)
                continue
        rows.append(row)
    return replace(model, lower=lower, upper=upper, rows=rows)
