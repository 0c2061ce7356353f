"""From a problem to a `QuadraticProgram`. This runs before every `auto` solve, so the cheapest refusals come first."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from globopt.errors import Unfit
from globopt.model import Array, Constraint, Expression, Function, Matrix, Model, Polytope, Problem, Term
from globopt_convex.program import Entries, Hessians, QuadraticProgram, assembled

_NOT_CONVEX = "the model is neither linear nor convex quadratic"
_MAX_ENTRIES = 50_000_000  # Each curved row is held with a dense linear part on the way.


def convex_program(problem: Problem) -> QuadraticProgram:
    """Return the problem as a program that may be convex, or raise `Unfit`."""
    if len(problem.integers):
        raise Unfit("the model has integer variables")
    return _program(problem, may_curve=problem.kind != "concave")  # That class refuses a convex objective itself.


def integer_program(problem: Problem) -> QuadraticProgram:
    """Return the linear program of a problem with integers, or raise `Unfit`."""
    if not len(problem.integers):
        raise Unfit("the model has no integer variables")
    return _program(problem, may_curve=False)


def _program(problem: Problem, may_curve: bool) -> QuadraticProgram:
    objective = getattr(problem, "objective", None)
    if not isinstance(objective, Function):
        return _of_model(problem.to_model(), problem.sign, may_curve)
    program = _of_functions(problem.polytope, objective, problem.constraints, problem.sign, may_curve)
    if len(program.hessians.values):  # The class may have multiplied squares out, which rounds the data.
        written, keys = problem.written, problem.keys()
        with suppress(Unfit):
            if written is not None and written.atoms:
                return _of_model(written, problem.sign, may_curve)
            objective, constraints = keys["objective"], keys.get("constraints") or ()
            if objective.terms or any(row.function.terms for row in constraints):
                return _of_functions(problem.polytope, objective, constraints, problem.sign, may_curve)
    return program


def _of_functions(
    polytope: Polytope, objective: Function, constraints: Sequence[Constraint], sense: float, may_curve: bool
) -> QuadraticProgram:
    signs = [_sign(row.lower, row.upper) for row in constraints] + [sense]
    functions = [row.function for row in constraints] + [objective]
    is_open = None
    for function, sign in zip(reversed(functions), reversed(signs), strict=True):
        if function.is_affine:
            continue
        if not (may_curve and sign) or function.callables or not all(_is_square(t, sign) for t in function.terms):
            raise Unfit(_NOT_CONVEX)
        is_open = polytope.lower < polytope.upper if is_open is None else is_open
        if function.quadratic is not None and not _has_convex_diagonal(function.quadratic, sign, is_open):
            raise Unfit(_NOT_CONVEX)
    return _assembled(polytope, constraints, functions, [sign or 1.0 for sign in signs])


def _sign(lower: float, upper: float) -> float:
    """Return the factor that leaves a row with an upper side only, or 0 if it has both."""
    return 1.0 if lower == -math.inf else -1.0 if upper == math.inf else 0.0


def _is_square(term: Term, sign: float) -> bool:
    return term.kind == "power" and term.exponent == 2 and bool((sign * term.weights >= 0).all())


def _has_convex_diagonal(Q: Matrix, sign: float, is_open: Array) -> bool:
    """Say whether each variable that is in a product also has a square of the right sign."""
    diagonal = sign * Q.diagonal()
    if (diagonal[is_open] < 0).any():
        return False
    return not (abs(Q) @ is_open.astype(float))[is_open & (diagonal == 0)].any()


def _of_model(model: Model | None, sign: float, may_curve: bool) -> QuadraticProgram:
    if model is None:
        raise Unfit(_NOT_CONVEX)
    _screen(model, model.objective, sign * may_curve)
    curved = []
    for row in model.rows:
        if not row.expression.is_affine:
            _screen(model, row.expression, _sign(row.lower, row.upper) * may_curve)
            curved.append(row)
    if len(curved) * model.size > _MAX_ENTRIES:
        raise Unfit("the model has too many quadratic constraints")
    constraints = tuple(Constraint(_function(model, row.expression), row.lower, row.upper) for row in curved)
    return _of_functions(model.polytope, _function(model, model.objective), constraints, sign, may_curve)


def _screen(model: Model, expression: Expression, sign: float) -> None:
    """Refuse an expression that plainly is no convex quadratic, before any array is built."""
    for atom, weight in expression.atoms.items():
        if not (atom.kind == "power" and atom.exponent == 2 and sign * weight > 0 and atom.arguments[0].is_affine):
            raise Unfit(_NOT_CONVEX)
    for pair in expression.quadratic:
        has_squares = all(sign * expression.quadratic.get((j, j), 0.0) > 0 for j in pair)
        if not (has_squares or (sign and any(model.lower[j] == model.upper[j] for j in pair))):
            raise Unfit(_NOT_CONVEX)


def _function(model: Model, expression: Expression) -> Function:
    linear, Q, terms = np.zeros(model.size), None, []
    linear[list(expression.linear)] = list(expression.linear.values())
    if expression.quadratic:
        first, second = np.array(list(expression.quadratic)).T
        Q = assembled([Entries(first, second, np.array(list(expression.quadratic.values())))], model.size, model.size)
        Q = Q + Q.T
    if expression.atoms:
        arguments = model.affine([atom.arguments[0] for atom in expression.atoms])
        terms.append(Term("power", arguments, np.array(list(expression.atoms.values())), 2.0))
    return Function(expression.constant, linear, Q, tuple(terms))


def _assembled(
    polytope: Polytope, constraints: Sequence[Constraint], functions: list[Function], signs: list[float]
) -> QuadraticProgram:
    """Join the pieces; the last function is the objective.

    The argument of a square becomes a variable with an equation of its own. Multiplying it out would round the data.
    """
    size, height = polytope.size, len(polytope.row_upper)
    lifted = sum(len(term.argument) for function in functions for term in function.terms)
    blocks, floors, ceilings = [], [polytope.row_lower], [polytope.row_upper]
    hessians = [Hessians(*np.empty((3, 0), np.intp), np.empty(0))]  # type: ignore[call-arg]
    done = 0
    for row, (function, sign) in enumerate(zip(functions, signs, strict=True), height + lifted):
        if function.quadratic is not None:
            first, second, values = Entries.of(function.quadratic)
            hessians.append(Hessians(np.full(len(values), row), first, second, sign * values))
        for term in function.terms:
            (rows, columns, values), new = Entries.of(term.argument.A), done + np.arange(len(term.argument))
            blocks += [
                Entries(height + done + rows, columns, values),
                Entries(height + new, size + new, -1.0 + 0 * new),
            ]
            floors.append(-term.argument.b)
            ceilings.append(-term.argument.b)
            squares = Hessians(np.full(len(new), row), size + new, size + new, 2 * sign * term.weights)
            hessians.append(squares.where(term.weights != 0))
            done += len(new)
    for row, (constraint, sign) in enumerate(zip(constraints, signs, strict=False), height + lifted):
        function, used = constraint.function, constraint.function.linear.nonzero()[0]
        blocks.append(Entries(np.full(len(used), row), used, sign * function.linear[used]))
        sides = sign * (np.array([constraint.lower, constraint.upper]) - function.constant)
        floors.append(sides[[0 if sign > 0 else 1]])
        ceilings.append(sides[[1 if sign > 0 else 0]])
    cost, free = signs[-1] * functions[-1].linear, np.full(lifted, np.inf)
    if blocks:
        A = assembled([Entries.of(polytope.A), *blocks], height + lifted + len(constraints), size + lifted)
        bounds = np.append(polytope.lower, -free), np.append(polytope.upper, free)
        polytope, cost = (
            Polytope(A, np.concatenate(floors), np.concatenate(ceilings), *bounds),
            np.pad(cost, (0, lifted)),
        )
    joined = Hessians(*map(np.concatenate, zip(*hessians, strict=True)))
    return QuadraticProgram(polytope, cost, signs[-1] * functions[-1].constant, joined)
