"""The reverse sweep: a quadratic below the cost, whose error falls with the cube of the box's width.

The cost's step is exactly the linear part along the tangents, plus each atom's rest times its adjoint. A rest is a bend
times a product of two steps, and each step is near its affine form. For a sum of squares this keeps the convex
Gauss-Newton matrix whole, where an interval Hessian would drown it.
"""

import math

from globopt.compiled import borrowing
from globopt.general.boxes.expansion import farthest, step_range
from globopt.general.boxes.workspace import Workspace
from globopt.general.derivatives import times
from globopt.general.functions import Kind
from globopt.general.intervals import down
from globopt.numerics import ROUNDOFF

_CANCELLING = 1.5
"""A concave term joins the quadratic, where others may cancel it, unless alone it loses this many times its range."""


@borrowing
def _add_product(work: Workspace, weight: float, one: int, other: int) -> float:
    """Add a multiple of the product of two affine forms to the matrix. Return a limit on its magnitude."""
    matrix, forms = work.quadratic.matrix, work.forms
    for i in range(len(matrix)):
        share = weight * forms[one, i]
        for j in range(len(matrix) if share != 0 else 0):
            matrix[i, j] += share * forms[other, j]
    return abs(weight) * work.terms[one]["reach"] * work.terms[other]["reach"]


@borrowing
def _add_rest(work: Workspace, column: int, adjoint: float) -> tuple[float, float]:
    """Bound an atom's rest times its adjoint from below, by a term of the matrix or without one.

    Return the constant part, and the magnitude of what the matrix got.
    """
    atom, term = work.graph.atoms[column], work.terms[column]
    plain, doubt = adjoint * (term["rest_low"] if adjoint > 0 else term["rest_high"]), abs(adjoint) * term["doubt"]
    one, other = column if atom["kind"] == Kind.QUOTIENT else atom["first"], atom["second"]
    reach, radius = work.terms[one]["reach"], work.terms[one]["radius"]
    weight = down(adjoint * (term["bend_low"] if adjoint > 0 else term["bend_high"]))
    if atom["kind"] == Kind.PRODUCT or atom["kind"] == Kind.QUOTIENT:
        its_reach, its_radius = work.terms[other]["reach"], work.terms[other]["radius"]
        radius += 12 * ROUNDOFF * (reach + radius)  # For the rounding of the weight.
        loss = abs(weight) * (radius * (its_reach + its_radius) + reach * its_radius)
        if loss < -plain:
            return -loss - doubt, _add_product(work, weight, one, other)
    elif atom["kind"] >= Kind.POWER and radius < reach:
        # (l + e)^2 lies between (1 -+ s) l^2 + (1 -+ 1 / s) e^2 for any s > 0. Here s is about radius / reach.
        share = math.copysign(radius / reach, weight)
        if 0 <= weight < math.inf or -weight * (reach + radius) ** 2 < -_CANCELLING * plain:
            loss = abs(weight) * radius * (reach - math.copysign(radius, weight))
            added = _add_product(work, weight * (1 - share), one, one)
            return -loss - doubt, added + abs(weight) * reach * reach
    return plain, 0.0


@borrowing
def _pass_on(work: Workspace, column: int, share: float) -> float:
    """Add to a column's adjoint. Return what the rounding can cost."""
    term = work.terms[column]
    term["adjoint"] += share
    return ROUNDOFF * (abs(share) + abs(term["adjoint"])) * farthest(step_range(work, column)) if share != 0 else 0.0


@borrowing
def _is_worth_a_tangent(work: Workspace, column: int, adjoint: float, flat: float) -> bool:
    """Say whether the tangent loses less than the range, or brings a convex term."""
    atom, term = work.graph.atoms[column], work.terms[column]
    loss = adjoint * (term["loss_low"] if adjoint > 0 else term["loss_high"])
    if loss > -math.inf and atom["kind"] >= Kind.POWER:
        inner, bend = work.terms[atom["first"]], term["bend_low"] if adjoint > 0 else -term["bend_high"]
        return loss > flat or (bend > 0 and inner["radius"] < inner["reach"])
    return loss > flat or (atom["kind"] == Kind.SUM and term["doubt"] < math.inf)


@borrowing
def fill_quadratic(work: Workspace) -> None:
    """Make the matrix a symmetric Q for which d'Qd is below the cost, after `expand`. It may hold NaN."""
    rows, terms, matrix, size = work.graph.rows, work.terms, work.quadratic.matrix, work.forms.shape[1] - 1
    matrix[:, :] = 0.0
    for column in range(len(terms)):
        terms[column]["adjoint"] = 1.0 if column == len(terms) - 1 else 0.0
    constant, magnitude = terms[len(terms) - 1]["centre"], 0.0
    for column in range(len(terms) - 1, size - 1, -1):
        atom, term = work.graph.atoms[column], terms[column]
        adjoint, first, added = term["adjoint"], atom["first"], 0.0
        if adjoint == 0:
            continue
        floor, rounding = times((adjoint, adjoint), step_range(work, column))[0], 0.0
        if not abs(adjoint) < math.inf:
            floor = -math.inf
        elif atom["kind"] == Kind.SUM and _is_worth_a_tangent(work, column, adjoint, floor):
            floor = -abs(adjoint) * term["doubt"]
            for entry in range(rows.starts[first], rows.starts[first + 1] - 1):
                rounding += _pass_on(work, rows.columns[entry], adjoint * rows.values[entry])
        elif _is_worth_a_tangent(work, column, adjoint, floor):
            floor, added = _add_rest(work, column, adjoint)
            rounding = _pass_on(work, first, adjoint * term["first"])
            rounding += _pass_on(work, atom["second"], adjoint * term["second"])
        constant += floor - rounding - 10 * ROUNDOFF * (abs(floor) + abs(constant))
        magnitude += added
    for j in range(size):
        matrix[j, size] += terms[j]["adjoint"] * terms[j]["reach"]
        magnitude += abs(terms[j]["adjoint"] * terms[j]["reach"])
    for i in range(size + 1):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = (matrix[i, j] + matrix[j, i]) / 2
    matrix[size, size] += constant - (len(terms) + 10) * ROUNDOFF * magnitude - 3 * ROUNDOFF * abs(constant)
