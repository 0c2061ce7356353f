"""From a general model to a problem of some class, and from that problem's result back to the model."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from globopt.errors import Infeasible, InputError, Unbounded, Unfit
from globopt.frontends.centring import centred
from globopt.frontends.epigraph import Folding, fold
from globopt.frontends.intervals import over_bounds
from globopt.frontends.rewriting import simplified
from globopt.hooks import Result
from globopt.io.problems import from_model
from globopt.model import Expression, Model, Problem, Row


def add_domain(model: Model, domain: Iterable[tuple[str, Expression]]) -> None:
    """Add the rows that keep functions within their domains, as a point outside is not feasible."""
    bounded, seen = _with_bounds(model), set[object]()
    for function, argument in domain:
        key = (argument.constant, *sorted(argument.linear.items())) if argument.is_affine else argument
        if key not in seen and not over_bounds(argument, bounded)[0] >= 0:
            model.rows.append(Row(f"the domain of {function}", argument, lower=0.0))
        seen.add(key)


def to_problem(model: Model, kind: str | None = None) -> Problem:
    """Return a model as a problem of the class that fits best, or of the class named.

    Its results are in the model's own variables. Epigraph variables are folded, unless no class fits without them.
    """
    if not model.size:
        raise InputError("the model has no variables")
    refusals = []
    for variant, folding in _variants(_with_bounds(model)):
        final, origin = centred(_with_bounds(simplified(variant)))
        try:
            problem = from_model(final, kind)
            if _may_be_flat(folding, model):
                _try_set_up(problem)
        except Unfit as error:
            refusals.append((_holds_maximum(folding), _with_advice(error, folding)))
            continue
        if folding.definitions or origin or final.size > variant.size:
            problem.postsolve = _Unfolding(problem.postsolve, folding, origin)
            problem.recognised = problem.recognised and problem.recognised + _mention(folding)
        return problem
    raise min(refusals, key=lambda refusal: refusal[0])[1]


def _variants(model: Model) -> Iterator[tuple[Model, Folding]]:
    """Yield the model folded as far as can be, then without any maximum that folding makes, then as it is."""
    variant, folding = fold(model, several=True)
    yield variant, folding
    if _holds_maximum(folding):
        variant, folding = fold(model, several=False)
        yield variant, folding
    if folding.definitions:
        yield model, replace(folding, kept=list(range(model.size)), definitions=[])


def _holds_maximum(folding: Folding) -> bool:
    return any(atom.kind == "max" for _, value, *_ in folding.definitions for atom in value.atoms)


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
    lower, upper, rows = list(model.lower), list(model.upper), []
    for row in model.rows:
        expression = row.expression
        if not math.isfinite(expression.constant):
            raise InputError(f"the constants in the constraint {row.name!r} overflow")
        if (row.lower, row.upper) == (-math.inf, math.inf):
            continue
        if not expression.pieces and row.lower <= expression.constant <= row.upper:
            continue
        if expression.pieces == len(expression.linear) == 1:
            ((j, weight),) = expression.linear.items()
            sides = [row.lower - expression.constant, row.upper - expression.constant]
            if abs(math.frexp(weight)[0]) == 0.5 or all(not side or math.isinf(side) for side in sides):
                least, most = (side / weight + 0.0 for side in sides[:: 1 if weight > 0 else -1])
                lower[j], upper[j] = max(lower[j], least), min(upper[j], most)
                continue
        rows.append(row)
    return replace(model, lower=lower, upper=upper, rows=rows)


@dataclass(frozen=True)
class _Unfolding:
    restore: Callable[[Result], Result] | None
    folding: Folding
    origin: dict[int, float]

    def __call__(self, result: Result) -> Result:
        result = self.restore(result) if self.restore else result
        x = result.x
        if x is not None:
            x = self.folding.unfold(x + [self.origin.get(j, 0.0) for j in range(len(x))])
        return replace(result, x=x, variables=self.folding.variables)
