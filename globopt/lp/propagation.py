"""Interval propagation through linear rows, compiled."""

import math

from globopt.compiled import compiled
from globopt.model import Array

_ROUNDS = 20
_ROUNDOFF = 2.3e-16
_PROGRESS = 1e-3
_HUGE = 1e15


@compiled
def tighten(
    starts: Array, columns: Array, values: Array, row_lower: Array, row_upper: Array, lower: Array, upper: Array
) -> None:
    """Tighten the bounds in place, from a matrix in compressed rows. They cross if a row cannot be met.

    From a'x <= b follows a[j] x[j] <= b - (the least value of the other terms); the right side is raised
    by a bound on its rounding error. A row's lower side is the upper side of the negated row.
    """
    for _ in range(_ROUNDS):
        progress = False
        for half in range(2 * len(row_lower)):
            row, sign = half // 2, 1.0 - 2.0 * (half % 2)
            side = row_upper[row] if sign > 0 else -row_lower[row]
            if side == math.inf:
                continue
            slack, magnitude, infinite = side, abs(side), 0
            for entry in range(starts[row], starts[row + 1]):
                a, j = sign * values[entry], columns[entry]
                least = a * (lower[j] if a > 0 else upper[j])
                if least == -math.inf:
                    infinite += 1
                else:
                    slack -= least
                    magnitude += abs(least)
            slack += (starts[row + 1] - starts[row] + 4) * _ROUNDOFF * magnitude
            if infinite == 0 and slack < 0 and len(lower):
                lower[0], upper[0] = 1.0, -1.0
                return
            if infinite > 1:
                continue
            for entry in range(starts[row], starts[row + 1]):
                a, j = sign * values[entry], columns[entry]
                least = a * (lower[j] if a > 0 else upper[j])
                if infinite and least > -math.inf:
                    continue
                limit = (slack if infinite else slack + least) / a
                gain = upper[j] - limit if a > 0 else limit - lower[j]
                if gain > 0 and abs(limit) < _HUGE:
                    progress |= gain >= _PROGRESS * (upper[j] - lower[j])
                    if a > 0:
                        upper[j] = limit
                    else:
                        lower[j] = limit
        if not progress:
            return
