"""The coordinates of cones and simplices: the nonlinear variables, or the terms' arguments if those are fewer."""

from dataclasses import dataclass

import numpy as np

from globopt.lp import extrema
from globopt.model import Array, Function, Polytope, dense
from globopt.numerics import ROUNDOFF
from globopt_reverse_convex.hulls.excess import Excess
from globopt_reverse_convex.model import StandardForm


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates z = M x, with the constraint excess(z) + linear'x <= 0."""

    M: Array
    excess: Excess
    linear: Array
    ranges: Array
    """The lower and upper limits of z on the polytope; they may be infinite."""
    argument_ranges: Array
    vertices: Array
    """Points of the polytope at which a coordinate is least or greatest."""

    def coordinates(self, points: Array) -> Array:
        """Return z for rows of points."""
        return points @ self.M.T


def frame_of(program: StandardForm, holds_linear_part: bool) -> Frame:
    """Choose the coordinates. If they are to hold the linear part too, that may take one more: Nagai's (6.2)."""
    polytope, parts = program.polytope, program.parts
    rest = parts.rest or Function(0.0, parts.linear)
    read = Function(0.0, parts.linear, callables=rest.callables).nonlinear_variables()
    blocks = [dense(parts.forms), *(dense(term.argument.A) for term in rest.terms), _units(read, polytope.size)]
    is_free, base = polytope.lower < polytope.upper, np.clip(0.0, polytope.lower, polytope.upper)
    arguments, fixed = np.concatenate(blocks), np.where(is_free, 0.0, base)
    offsets, arguments = arguments @ fixed, arguments * is_free
    constant = parts.constant - parts.error + parts.linear @ fixed - 2 * ROUNDOFF * np.abs(parts.linear) @ np.abs(fixed)

    variables, moving = np.flatnonzero(arguments.any(axis=0)), np.flatnonzero(arguments.any(axis=1))
    options = [
        (_units(variables, polytope.size), arguments[:, variables]),
        (arguments[moving], _units(moving, len(arguments)).T),
    ]
    frames = [_with_linear_part(M, T, parts.linear * is_free, holds_linear_part) for M, T in options]
    M, T, slopes, linear = min(frames, key=lambda option: len(option[0]))

    ends, vertices = _ranges(polytope, np.concatenate([M, arguments]))
    ranges, argument_ranges = ends[:, : len(M)], ends[:, len(M) :] + offsets
    domain = np.array([[-np.inf], [np.inf]]).repeat(len(arguments), axis=1)
    domain[:, : len(parts)] = _domains(program, argument_ranges[:, : len(parts)], parts.forms @ vertices[0])
    domain[:, len(arguments) - len(read) :] = program.problem.polytope.lower[read], program.problem.polytope.upper[read]
    stops = np.cumsum([len(block) for block in blocks])
    terms = tuple((term, slice(stops[index], stops[index + 1])) for index, term in enumerate(rest.terms))
    table = np.concatenate([parts.table, np.zeros((len(arguments) - len(parts), *parts.table.shape[1:]))])
    T = np.ascontiguousarray(T)
    excess = Excess(
        float(constant), slopes, T, offsets, table, domain, terms, program.callables, read, program.problem.polytope
    )
    return Frame(M, excess, linear, ranges, argument_ranges.clip(*domain), vertices)


def _units(indices: Array, size: int) -> Array:
    return (indices[:, None] == np.arange(size)).astype(float)


def single_variables(M: Array) -> Array:
    """Return for each row the variable that it equals, or -1."""
    return np.where((np.count_nonzero(M, axis=1) == 1) & (M.sum(axis=1) == 1), np.abs(M).argmax(axis=1), -1)


def _with_linear_part(M: Array, T: Array, linear: Array, holds_all: bool) -> tuple[Array, Array, Array, Array]:
    """Return M, T, and the linear part as slopes in z and a remainder in x. That may become one more coordinate."""
    slopes, linear = np.zeros(len(M)), linear.copy()
    for row, variable in enumerate(single_variables(M)):
        if variable >= 0:
            slopes[row], linear[variable] = linear[variable], 0.0
    if not (holds_all and linear.any()):
        return M, T, slopes, linear
    return np.vstack([M, linear]), np.column_stack([T, np.zeros(len(T))]), np.append(slopes, 1.0), 0 * linear


def _ranges(polytope: Polytope, A: Array) -> tuple[Array, Array]:
    """Return the ranges of the rows of A x, and at least one point. A variable's own bounds are kept exactly."""
    distinct, places = np.unique(np.vstack([A, np.zeros(polytope.size)]), axis=0, return_inverse=True)
    least, most = extrema(polytope, distinct)
    lower, upper, variables = least.bounds[places[:-1]], most.bounds[places[:-1]], single_variables(A)
    lower = np.where(variables >= 0, np.maximum(lower, polytope.lower[variables]), lower)
    upper = np.where(variables >= 0, np.minimum(upper, polytope.upper[variables]), upper)
    points = np.concatenate([least.points, most.points])
    points = points[~np.isnan(points).any(axis=1)]
    return np.array([lower, upper]), points if len(points) else np.clip(0.0, polytope.lower, polytope.upper)[None]


def _domains(program: StandardForm, ranges: Array, inside: Array) -> Array:
    """Return the domains of the forms' functions, cut short of any pole."""
    ends = np.array(program.parts.domains(inside))
    with np.errstate(all="ignore"):
        is_pole = np.isfinite(ends) & ~(np.abs(program.parts.values(ends)) < 1e12)
        return np.where(is_pole, ends + 1e-3 * (ranges - ends), ends)
