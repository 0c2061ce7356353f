"""The layout of the state: a header, a table of vectors and the tableau, in one flat array.

The n columns and the m row activities are the n + m variables, each measured in its own unit. Places
0 to n - 1 hold the nonbasic ones and the rest the basic ones, with basic = tableau @ nonbasic.
"""

from globopt.compiled import compiled
from globopt.model import Array

HEADER = 4
HEIGHT, SIZE, AGE, PIVOTS = range(HEADER)
"""Rows, columns, pivots since the tableau was factorised, and pivots of the last solve."""

VECTORS = 12
POINT, MULTIPLIER, UNIT = range(3)
"""By variable: the answer in the original units, and the units."""
LABEL, LOWER, UPPER, VALUE, PRICE, WEIGHT = range(3, 9)
"""By place: which variable, its bounds and value, its reduced cost, and the squared norm of its row or column."""
WORK, LISTED, GROUP = range(9, VECTORS)
"""Scratch space."""

DORMANT = -1.0
"""The weight of a lazy row that is left out for now."""


@compiled
def state_size(height: int, size: int) -> int:
    """Return the length of the state for so many rows and columns."""
    return HEADER + VECTORS * (height + size) + height * size


@compiled
def unpack(state: Array) -> tuple[Array, Array]:
    """Return views of the tableau and of the table of vectors."""
    height, size = int(state[HEIGHT]), int(state[SIZE])
    end = HEADER + VECTORS * (height + size)
    return state[end : end + height * size].reshape(height, size), state[HEADER:end].reshape(VECTORS, height + size)


@compiled
def point(state: Array) -> Array:
    """Return a view of x followed by A x, after a solve that was optimal or unbounded."""
    return state[HEADER : HEADER + int(state[HEIGHT] + state[SIZE])]


@compiled
def multipliers(state: Array) -> Array:
    """Return a view of the reduced costs followed by the duals; after an unbounded solve, of the ray."""
    count = int(state[HEIGHT] + state[SIZE])
    return state[HEADER + count : HEADER + 2 * count]


@compiled
def pivots(state: Array) -> int:
    """Return the number of pivots that the last solve took."""
    return int(state[PIVOTS])
