"""Carrying costs and bounds into the tableau's places and units, and answers back out."""

import math

from globopt.compiled import compiled, vectorised
from globopt.lp.dense.state import DORMANT, LABEL, LOWER, MULTIPLIER, POINT, PRICE, UNIT, UPPER, VALUE, WEIGHT
from globopt.model import Array

_NOISE = 1e-13  # Multipliers below this share of the largest are rounding noise.


@compiled
def load_bounds(V: Array, lower: Array, upper: Array) -> None:
    """Take new bounds. A nonbasic variable keeps its side if that is finite, and a free one sits at zero."""
    for k in range(V.shape[1]):
        variable = int(V[LABEL, k])
        low, high = lower[variable] / V[UNIT, variable], upper[variable] / V[UNIT, variable]
        if V[WEIGHT, k] == DORMANT:
            low, high = -math.inf, math.inf
        if high < math.inf and (V[VALUE, k] > V[LOWER, k] or low == -math.inf):
            V[VALUE, k] = high
        else:
            V[VALUE, k] = low if low > -math.inf else 0.0
        V[LOWER, k], V[UPPER, k] = low, high


@vectorised
def compute_prices(T: Array, V: Array, cost: Array) -> float:
    """Compute the reduced costs. Return the largest basic cost, which sets the scale of their errors."""
    height, size = T.shape
    for k in range(size + height):
        variable = int(V[LABEL, k])
        V[PRICE, k] = cost[variable] * V[UNIT, variable] if variable < size else 0.0
    scale = 0.0
    for i in range(height):
        factor = V[PRICE, size + i]
        if factor != 0:
            scale = max(scale, abs(factor))
            for j in range(size):
                V[PRICE, j] += factor * T[i, j]
    return scale


@vectorised
def compute_values(T: Array, V: Array) -> tuple[float, float]:
    """Compute the basic values. Return the scale of their errors, and their worst violation of a bound."""
    height, size = T.shape
    scale, violation = 0.0, 0.0
    for i in range(height):
        value = 0.0
        if V[WEIGHT, size + i] != DORMANT:
            for j in range(size):
                value += T[i, j] * V[VALUE, j]
        V[VALUE, size + i] = value
        violation = max(violation, max(V[LOWER, size + i] - value, value - V[UPPER, size + i]))
    for j in range(size):
        if abs(V[VALUE, j]) > scale:
            for i in range(height):
                if T[i, j] != 0:
                    scale = abs(V[VALUE, j])
                    break
    return scale, violation


@compiled
def store_point(V: Array, size: int, lower: Array, upper: Array, scale: float) -> None:
    """Write x in the original units, putting on its bound whatever is beyond it or within rounding of it."""
    noise = 1e-15 * scale
    for k in range(V.shape[1]):
        j = int(V[LABEL, k])
        if j < size:
            value = min(max(V[VALUE, k] * V[UNIT, j], lower[j]), upper[j])
            below, above = V[VALUE, k] - V[LOWER, k], V[UPPER, k] - V[VALUE, k]
            V[POINT, j] = value if min(below, above) > noise else lower[j] if below <= above else upper[j]


@compiled
def store_duals(T: Array, V: Array, duals: Array, weight: float, row: int, step: float) -> None:
    """Write into duals[n:] `weight` times the prices, moved until the basic variable of `row` has price `step`."""
    height, size = T.shape
    noise = 0.0
    for i in range(height):
        duals[size + i] = 0.0
        noise = max(noise, _NOISE * weight * abs(V[PRICE, size + i]))
    if step != 0:
        noise += _NOISE * abs(step) * math.sqrt(1 + V[WEIGHT, size + row])
        variable = int(V[LABEL, size + row])
        duals[variable] = step / V[UNIT, variable]
    for j in range(size):
        variable = int(V[LABEL, j])
        if variable >= size:
            price = weight * V[PRICE, j] - (step * T[row, j] if step != 0 else 0.0)
            if abs(price) > noise:
                duals[variable] = price / V[UNIT, variable]


@compiled
def store_ray(T: Array, V: Array, column: int) -> None:
    """Write in place of the multipliers the direction in which a nonbasic variable lowers the cost."""
    height, size = T.shape
    sign, noise = 1.0 if V[PRICE, column] < 0 else -1.0, _NOISE * math.sqrt(V[WEIGHT, column])
    for k in range(size + height):
        rate = T[k - size, column] if k >= size else 1.0 if k == column else 0.0
        variable = int(V[LABEL, k])
        V[MULTIPLIER, variable] = sign * rate * V[UNIT, variable] if abs(rate) > noise else 0.0
