"""Newton's method on the optimality conditions of the active constraints, down to the last digits.

An interior point misses each equation by about 1e-10. A proof against infinite bounds needs them met to rounding.
Source: the solution polishing of Stellato and others, OSQP (2020), here started from the interior point.
"""

from collections.abc import Callable, Iterator

import numpy as np

from globopt.model import Array
from globopt_convex.program import Entries, Iterate, QuadraticProgram, sums
from globopt_convex.waiting import patiently

_REGULARISATION = 1e-9  # Keeps a degenerate system solvable, and the step short where the answer is not unique.
_NOISE = 1e-13  # Entries below this share of the largest are taken for zero.
_GUESSES = 6  # Corrections of the active set.
_STEPS = 12  # Refinements with one factorisation.
_PASSES = 8  # Of equilibration.
_DENSE_SIZE = 150  # Up to here a dense inverse is quicker than setting up a sparse factorisation.


def polished(program: QuadraticProgram, start: Iterate) -> Iterator[Iterate]:
    """Yield solutions for one guess of the active constraints after another, until the guess stands."""
    size, linear = program.size, program.linear
    floors, ceilings = np.append(linear.lower, linear.row_lower), np.append(linear.upper, linear.row_upper)
    x, duals = start.x.clip(linear.lower, linear.upper), start.duals
    scales = equilibrium(kkt_matrix(program, x, duals), size + program.height)
    units = np.append(scales[:size], 1 / scales[size:])  # Of the variables and the rows; multipliers have 1 / units.
    levels, prices = np.append(x, program.values(x)[:-1]), np.append(start.reduced_costs, duals)
    rows, columns, slopes = program.jacobian(x)
    steepest = np.abs(slopes * units[columns])[rows == program.height].max(initial=0.0)
    largest = np.abs(levels / units).max()
    balance = steepest / largest if steepest > 0 and largest > 0 else 1.0
    stiffness = balance / units**2  # A multiplier that weighs as much as a slack of one.
    at_floor = (prices > stiffness * (levels - floors)) | (floors == ceilings)
    at_ceiling = ~at_floor & (-prices > stiffness * (ceilings - levels))
    shifts = _REGULARISATION * np.append(
        np.full(size, min(balance, 1.0)), np.full(program.height, -1 / max(balance, 1.0))
    )
    for _ in range(_GUESSES):
        is_active, sides = at_floor | at_ceiling, np.where(at_floor, floors, ceilings)
        x, duals = np.where(is_active[:size], sides[:size], x), np.where(is_active[size:], duals, 0.0)
        unknown = np.append(~is_active[:size], is_active[size:])
        for _ in range(4 if is_active[size:][program.is_curved].any() else 1):
            x, duals = _newton(program, x, duals, sides[size:], unknown, scales, shifts)
        if not (np.isfinite(x).all() and np.isfinite(duals).all()):
            return
        reduced = _gradient(program, x, duals)
        yield Iterate(x, duals, reduced)
        clean = _denoised(x, units[:size], largest), _denoised(duals, scales[size:], steepest)
        if (clean[0] != x).any() or (clean[1] != duals).any():
            yield Iterate(*clean, reduced)
        levels, prices = np.append(x, program.values(x)[:-1]), np.append(reduced, duals)
        slack, wrong = _NOISE * largest * units, _NOISE * steepest / units
        floored = np.where(at_floor, (prices > -wrong) | (floors == ceilings), ~is_active & (levels < floors - slack))
        capped = np.where(at_ceiling, prices < wrong, ~is_active & (levels > ceilings + slack))
        if (floored == at_floor).all() and (capped == at_ceiling).all():
            return
        at_floor, at_ceiling = floored, capped


def equilibrium(matrix: Entries, count: int) -> Array:
    """Return factors for a symmetric matrix's rows and columns, which bring its entries near one.

    Geometric means come first, because they undo any change of units; then largest entries (Ruiz, 2001).
    """
    kept = matrix.values != 0
    rows, columns, logs = matrix.rows[kept], matrix.columns[kept], np.log2(np.abs(matrix.values[kept]), dtype=float)
    counts, scales = np.maximum(np.bincount(rows, minlength=count), 1), np.zeros(count)
    for _ in range(_PASSES):
        scales -= 0.6 * np.bincount(rows, logs + scales[rows] + scales[columns], count) / counts
    for _ in range(_PASSES // 2):
        largest = np.full(count, -np.inf)
        np.maximum.at(largest, rows, logs + scales[rows] + scales[columns])
        scales -= np.where(largest > -np.inf, largest / 2, 0.0)
    return np.exp2(scales.round())


def _denoised(values: Array, units: Array, scale: float) -> Array:
    scaled = np.abs(values / units)
    return np.where(scaled > _NOISE * max(scaled.max(initial=0.0), scale), values, 0.0)


def _gradient(program: QuadraticProgram, x: Array, duals: Array) -> Array:
    rows, columns, slopes = program.jacobian(x)
    return sums(columns, np.append(-duals, 1.0)[rows] * slopes, program.size)


def kkt_matrix(program: QuadraticProgram, x: Array, duals: Array) -> Entries:
    """Return the matrix [[H, J'], [J, 0]] of the Lagrangian's Hessian and the constraints' gradients."""
    (rows, columns, slopes), curved = program.jacobian(x), program.moving
    kept = rows < program.height
    rows, columns, slopes = program.size + rows[kept], columns[kept], slopes[kept]
    return Entries(
        np.concatenate([curved.first, rows, columns]),
        np.concatenate([curved.second, columns, rows]),
        np.concatenate([curved.values * np.append(np.maximum(-duals, 0.0), 1.0)[curved.rows], slopes, slopes]),
    )


def _newton(
    program: QuadraticProgram, x: Array, duals: Array, sides: Array, unknown: Array, scales: Array, shifts: Array
) -> tuple[Array, Array]:
    """Move the unknown entries of (x, duals) until the gradient vanishes and the active rows are on their sides."""
    if not unknown.any():
        return x, duals
    size, (rows, columns, values) = program.size, kkt_matrix(program, x, duals)
    kept, places, every = unknown[rows] & unknown[columns], unknown.cumsum() - 1, np.arange(unknown.sum())
    rows, columns = rows[kept], columns[kept]
    values = np.append(values[kept] * scales[rows] * scales[columns], shifts[unknown])
    system = Entries(np.append(places[rows], every), np.append(places[columns], every), values)
    solve = patiently(len(values), _factorised, system._replace(values=values.astype(float)), len(every))
    both, scales, best, least = np.append(x, -duals), scales[unknown], (x, duals), np.inf
    for _ in range(_STEPS if solve else 0):
        x, duals = both[:size].copy(), -both[size:]
        residual = np.append(_gradient(program, x, duals), program.values(x)[:-1] - sides)[unknown] * scales
        step = solve(residual.astype(float))  # type: ignore[misc]
        if not (length := np.abs(step).max()) < 0.9 * least:
            break
        both[unknown] -= step * scales
        best, least = (both[:size].copy(), -both[size:]), length
        if length <= 16 * np.finfo(x.dtype).eps * np.abs(both[unknown] / scales).max():
            break
    return best


def _factorised(system: Entries, count: int) -> Callable[[Array], Array] | None:
    rows, columns, values = system
    if count <= _DENSE_SIZE or 10 * len(values) > count * count:
        from scipy.linalg.lapack import dgetrf, dgetrs

        factors, pivots, failed = dgetrf(np.bincount(rows * count + columns, values, count**2).reshape(count, count))
        return None if failed else lambda residual: dgetrs(factors, pivots, residual)[0]
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    try:
        return splu(csc_array((values, (rows, columns)), shape=(count, count)), "MMD_AT_PLUS_A", 0.01).solve
    except RuntimeError:  # It is singular after all.
        return None
