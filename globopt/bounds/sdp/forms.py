"""Quadratic functions as matrices M with value z'Mz, z = (1, x), and the same over the unit cube."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from globopt.model import Array, Constraint, Function, Polytope, dense

EPSILON = float(np.finfo(float).eps)


def matrix_of(function: Function) -> Array:
    """Return the symmetric matrix of a function that has no terms."""
    M = np.zeros((function.size + 1, function.size + 1))
    M[0, 0], M[0, 1:], M[1:, 0] = function.constant, function.linear / 2, function.linear / 2
    if function.quadratic is not None:
        M[1:, 1:] = dense(function.quadratic) / 2
    return M


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows value >= side, or value == side. `forms` holds vectors a for the value a'z, or matrices M for z'Mz."""

    forms: Array
    sides: Array
    is_equation: Array

    @classmethod
    def between(cls, forms: Array, lower: Array, upper: Array) -> "Rows":
        """Return the rows of lower <= value <= upper."""
        below, above = lower > -np.inf, (upper < np.inf) & (lower != upper)
        return cls(
            np.concatenate([forms[below], -forms[above]]),
            np.concatenate([lower[below], -upper[above]]),
            np.concatenate([(lower == upper)[below], np.zeros(above.sum(), bool)]),
        )

    def __len__(self) -> int:
        return len(self.sides)

    def over(self, origin: Array, widths: Array) -> tuple[Array, Array]:
        """Return forms in t, with entries up to 1, that are >= 0 at feasible points; and by how much they may miss.

        That allows for the rounding here, and for the rounding of the data themselves.
        """
        forms, errors, levels = shifted(self.forms, self.sides, origin, widths)
        errors += EPSILON * levels
        axes = tuple(range(1, forms.ndim))
        units = power_of_two(np.maximum(np.abs(forms).max(axis=axes), 1e10 * errors))
        return forms / np.expand_dims(units, axes), errors / units


def rows_of(constraints: Sequence[Constraint], polytope: Polytope) -> tuple[Rows, Rows]:
    """Return the quadratic rows and the linear ones."""
    order = polytope.size + 1
    matrices = np.array([matrix_of(row.function) for row in constraints]).reshape(-1, order, order)
    lower, upper = np.array([(row.lower, row.upper) for row in constraints]).reshape(-1, 2).T
    is_curved = matrices[:, 1:, 1:].any(axis=(1, 2))
    vectors = np.concatenate(
        [matrices[~is_curved, 0] * np.r_[1.0, np.full(polytope.size, 2.0)], np.insert(dense(polytope.A), 0, 0, axis=1)]
    )
    floors, ceilings = np.r_[lower[~is_curved], polytope.row_lower], np.r_[upper[~is_curved], polytope.row_upper]
    return Rows.between(matrices[is_curved], lower[is_curved], upper[is_curved]), Rows.between(
        vectors, floors, ceilings
    )


def shifted(forms: Array, sides: Array, origin: Array, widths: Array) -> tuple[Array, Array, Array]:
    """Return value - side in the t of x = origin + widths * t, with its error over the cube and its size at t = 0.

    The sums are taken in extended precision where the machine has it, since far from zero they cancel.
    """
    corner, stretch = np.r_[1.0, origin].astype(np.longdouble), np.r_[1.0, widths]
    both = np.array([forms, np.abs(forms)], dtype=np.longdouble)
    for _ in range(forms.ndim - 1):
        both[0, ..., 0], both[1, ..., 0] = both[0] @ corner, both[1] @ np.abs(corner)
        both = (both * stretch).swapaxes(2, -1)
    first, axes = (slice(None), *(0,) * (forms.ndim - 1)), tuple(range(1, forms.ndim))
    values, magnitudes = both
    values[first] -= sides
    magnitudes[first] += np.abs(sides)
    rounding = (2 * len(corner) + 4) * np.finfo(np.longdouble).eps
    errors = rounding * magnitudes.sum(axis=axes) + EPSILON * np.abs(values).sum(axis=axes)
    return values.astype(float), errors.astype(float), magnitudes[first].astype(float)


def power_of_two(values: Array) -> Array:
    """Return the next power of two above each value, 1 for zero: a unit that divides without rounding."""
    return np.ldexp(1.0, np.frexp(values)[1])


def bound_factors(size: int) -> Array:
    """Return the vectors of 1, of each t_i and of each 1 - t_i."""
    unit = np.eye(size + 1)
    return np.concatenate([unit, unit[0] - unit[1:]])
