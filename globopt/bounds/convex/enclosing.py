"""Ranges that follow from nonlinear constraints."""

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from globopt.bounds.convex.intervals import argument_range
from globopt.bounds.convex.lifting import Lifting
from globopt.bounds.convex.outer import Cell, Outcome, OuterApproximation
from globopt.errors import Infeasible, InputError
from globopt.lp import enclose
from globopt.model import Array, Constraint, Function, Polytope, Problem


def enclosure(
    polytope: Polytope,
    constraints: Sequence[Constraint],
    functions: Iterable[Function] = (),
    every_variable: bool = False,
) -> Polytope:
    """Return a polytope around the feasible set, with the limits on the variables that the constraints imply.

    Affine constraints become rows. The others are used only if a nonlinear variable is still unbounded, or a term
    (of the constraints or of `functions`) might leave its domain; and only those that stay in their own domains.
    With `every_variable`, the linear variables count too. Raises `Infeasible`.
    """
    for constraint in constraints:
        if (function := constraint.function).is_affine:
            low, high = np.array([[constraint.lower], [constraint.upper]]) - function.constant
            if function.constant:
                low, high = np.nextafter(low, -np.inf), np.nextafter(high, np.inf)
            polytope = polytope.with_rows(function.linear[None], low, high)
    curved = [constraint for constraint in constraints if not constraint.function.is_affine]
    everything = [*functions, *(constraint.function for constraint in curved)]
    polytope, used = enclose(polytope), 0
    while used < len(curved):
        variables = np.unique(np.concatenate([function.nonlinear_variables() for function in everything]))
        variables = np.arange(polytope.size) if every_variable else variables
        is_defined = all(_is_defined(function, polytope) for function in everything)
        if is_defined and np.isfinite(polytope.upper - polytope.lower)[variables].all():
            break
        usable = [constraint for constraint in curved if _is_defined(constraint.function, polytope)]
        if len(usable) <= used:
            break
        polytope, used = _narrowed(polytope, usable, variables), len(usable)
    return polytope


def checked_domain(problem: Problem, functions: Sequence[Function]) -> Polytope:
    """Return a polytope around the feasible set on which these functions and the constraints are defined.

    It is the problem's own if its bounds show that. Raises `InputError` for a term that may leave its domain.
    """
    polytope, everything = problem.polytope, [*functions, *(one.function for one in problem.constraints)]
    terms = [term for function in everything for term in function.terms if term.needs_nonnegative or term.has_pole]
    try:
        for term in terms:
            term.check_domain(*term.argument.over_box(polytope.lower, polytope.upper))
    except InputError:
        polytope = enclosure(polytope, problem.constraints, functions)
        for term in terms:
            argument_range(term, polytope)
    return polytope


def _is_defined(function: Function, polytope: Polytope) -> bool:
    try:
        for term in function.terms:
            if term.needs_nonnegative or term.has_pole:
                argument_range(term, polytope)
    except InputError:
        return False
    return True


def _narrowed(polytope: Polytope, constraints: Sequence[Constraint], variables: Array) -> Polytope:
    lifting = Lifting(polytope)
    lifting.require(constraints)
    outer = OuterApproximation(lifting)
    root = outer.root
    outer.enclose(root, variables)
    point = outer.minimise(root, int(variables[0]), tolerance=1e-3).point if len(variables) else None
    if point is not None and not outer.probe(root, variables, point):
        raise Infeasible("no point meets the relaxed constraints")
    return polytope.with_bounds(*root.box[:, : polytope.size])


def least(polytope: Polytope, constraints: Sequence[Constraint], function: Function, nodes: int = 2000) -> float:
    """Return a lower bound on a function over the feasible set that is positive, if its minimum provably is.

    A small branch and bound of its own raises the bound to half the least value seen. It gives up, with a bound of
    zero or less, at a feasible point that is not positive or after so many nodes. Raises `Infeasible`.
    """
    lifting = Lifting(polytope)
    lifting.require(constraints)
    level = lifting.column(function)
    outer, order = OuterApproximation(lifting, level), itertools.count()
    outer.enclose(outer.root, outer.columns)
    is_boxed = np.isfinite(outer.root.box[:, outer.columns]).all()
    waiting: list[tuple[float, int, Cell, Outcome | None]] = [(-math.inf, next(order), outer.root.copy(), None)]
    while waiting:
        bound, _, cell, found = heapq.heappop(waiting)
        if found is None:
            children = [cell]
        else:
            if found.point is None or found.blame is None or not is_boxed or next(order) > 2 * nodes:
                return bound
            point = lifting.point(found.point)[None]
            value = float(function(point)[0])
            is_refuted = value <= 0 and all(constraint.holds(point)[0] for constraint in constraints)
            if bound >= value / 2 > 0 or is_refuted or not found.blame.any():
                return bound
            column, children = found.blame.argmax(), [cell, cell.copy()]
            children[0].box[1, column] = children[1].box[0, column] = cell.box[:, column].mean()
        for child in children:
            outcome = outer.minimise(child, level, tolerance=1e-9)
            if outcome.bound < math.inf:
                heapq.heappush(waiting, (max(bound, outcome.bound), next(order), child, outcome))
    raise Infeasible("no point meets the constraints")
