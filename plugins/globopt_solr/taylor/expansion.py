"""A quadratic below the cost on a box, in the coordinates u = (x - centre) / half, which run from -1 to 1.

Write a ratio as r = rho + m / den, with the affine m = num - rho * den; any number rho will do, and the ratio at
a nearby anchor keeps m small. For low <= den <= high, the best line through 1 / den is

    1 / den = alpha - den / (low high) + e,    alpha = (sqrt(low) + sqrt(high))^2 / (2 low high),
    |e| <= (sqrt(high) - sqrt(low))^2 / (2 low high),

so r is a quadratic plus m e, which is of third order in the box's size. The quadratics of all ratios are summed
before anything is bounded, so that they cancel. This is the second-order Taylor expansion with its remainder
centred, which halves it. In every case below, a ratio's share of the cost is at least

    constant + m (slope + cross (den - den at the centre)) + curve m^2 - error |m|.
"""

import math

from globopt.compiled import borrowing, vectorised
from globopt.model import Array
from globopt.numerics import TINY
from globopt_solr.model import EPSILON, NEAR_POLE, Term

# The rows of the work array, which has a column for each ratio. After them come the coefficients of m.
NUM, DEN, NUM_RADIUS, DEN_RADIUS, NUM_NOISE, DEN_NOISE, NUM_ANCHOR, DEN_ANCHOR, LOW, HIGH = range(10)
RHO, SLOPE, CROSS, CURVE, ERROR, CONSTANT, M_CENTRE, M_RADIUS, NUM_ERROR, DEN_ERROR, SECANT, SIGN, FLAT = range(10, 23)
WORK_ROWS = 23

_BLOCK = 128  # Ratios in a partial sum.


@vectorised
def measure(data: Array, centre: Array, half: Array, anchor: Array, work: Array) -> bool:
    """Fill in each numerator's and denominator's value and spread. Return False if the box holds no feasible point.

    `data` has a column for each ratio: n numerator coefficients and the offset, the same for the denominator,
    and the denominator's limits on the polytope.
    """
    size, count = len(centre), data.shape[1]
    for part in range(2):
        value, radius, noise, near = work[part], work[2 + part], work[4 + part], work[6 + part]
        offsets = data[part * (size + 1) + size]
        for i in range(count):
            value[i] = near[i] = offsets[i]
            radius[i], noise[i] = 0.0, abs(offsets[i]) * (size + 8) * EPSILON
        for j in range(size):
            row, at, step, beside = data[part * (size + 1) + j], centre[j], half[j], anchor[j]
            reach = (abs(at) + step) * (size + 8) * EPSILON
            for i in range(count):
                value[i] += row[i] * at
                near[i] += row[i] * beside
            for i in range(count):
                radius[i] += abs(row[i]) * step
                noise[i] += abs(row[i]) * reach
    crossed = 0
    for i in range(count):
        spread = work[DEN_RADIUS, i] + work[DEN_NOISE, i]
        work[LOW, i] = max(work[DEN, i] - spread, data[2 * size + 2, i])
        work[HIGH, i] = min(work[DEN, i] + spread, data[2 * size + 3, i])
        crossed += work[LOW, i] > work[HIGH, i]
    return crossed == 0


@borrowing
def choose_terms(term: int, work: Array) -> None:
    """Choose rho and the coefficients for each ratio."""
    for i in range(work.shape[1]):
        low, high = work[LOW, i], work[HIGH, i]
        rho = work[NUM_ANCHOR, i] / min(max(work[DEN_ANCHOR, i], low), high)
        weight, constant, curve, cross, error, num_error, den_error = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        least = most = secant = 0.0
        if term >= Term.MINUS_SQUARE or high > NEAR_POLE * low:
            spread = work[NUM_RADIUS, i] + 2 * work[NUM_NOISE, i]
            least, most = work[NUM, i] - spread, work[NUM, i] + spread
            least, most = least / (low if least < 0 else high), most / (low if most > 0 else high)
        if term == Term.SQUARE:  # r^2 = rho^2 + 2 rho (r - rho) + m^2 / den^2
            weight, constant, curve = 2 * rho, -rho * rho, 1 / (high * high)
        elif term == Term.ABS:  # |r| >= sign * r, for any sign between -1 and 1
            weight = work[SIGN, i]
        elif term == Term.MINUS_SQUARE:  # The secant, over the ratio's range.
            weight, constant = -(least + most), least * most - 4 * EPSILON * (least * least + most * most)
            secant = most - least
        elif term == Term.MINUS_ABS:
            weight = -(least + most) / max(abs(least) + abs(most), TINY)
            constant = min(-abs(least) - weight * least, -abs(most) - weight * most) - 4 * EPSILON * (most - least)
            secant = 1.0 if least < 0 < most else 0.0

        if term == Term.SQUARE and high > 2 * low:  # r^2 >= num^2 / high^2
            den_error, rho, slope, constant = rho * rho * (1 - (low / high) ** 2), 0.0, 0.0, 0.0
        elif term == Term.ABS and work[FLAT, i]:  # |r| >= sign * num / high
            den_error, rho, slope = abs(rho) * (1 - low / high), 0.0, weight / high
        elif high > NEAR_POLE * low:  # With rho at an end of the ratio's range, weight * m >= 0.
            rho, slope = least if weight > 0 else most, weight / high
            num_error += abs(weight) / math.sqrt(low * high)
        else:
            inverse = 1 / (low * high)
            outer = low + high + 2 * math.sqrt(low * high)
            miss = ((high - low) ** 2 / (2 * outer) + work[DEN_NOISE, i] + 4 * EPSILON * outer) * inverse
            slope, cross, error = weight * (outer / 2 - work[DEN, i]) * inverse, -weight * inverse, abs(weight) * miss
            if term == Term.SQUARE:  # The square pays for the error: error |m| <= t m^2 + error^2 / (4 t).
                share = curve * ((high - low) / (high + low) + 1e-12)
                den_error = error * error / (4 * share)
                constant, curve, error, num_error = constant - den_error, curve - share, 0.0, abs(weight) * miss
            num_error += error
        work[RHO, i], work[SLOPE, i], work[CROSS, i], work[CURVE, i], work[ERROR, i] = rho, slope, cross, curve, error
        work[CONSTANT, i] = constant + weight * rho - 4 * EPSILON * (abs(constant) + abs(weight * rho))
        # A secant's error grows at this rate with the ratio's range, of which a narrow denominator causes little.
        den_error += secant * max(abs(least), abs(most)) * (1 - low / high)
        work[NUM_ERROR, i], work[DEN_ERROR, i], work[SECANT, i] = num_error, den_error, secant / low


@vectorised
def sum_terms(
    data: Array, linear: Array, centre: Array, half: Array, work: Array, gradient: Array, hessian: Array, errors: Array
) -> float:
    """Sum the cost into value + gradient'u + u'Hu/2, and return the value, less all errors and all rounding.

    `errors` gets the rate at which those errors grow with each side of the box.
    """
    size, count = len(half), data.shape[1]
    rho, middle, radius = work[RHO], work[M_CENTRE], work[M_RADIUS]
    for i in range(count):
        middle[i], radius[i] = work[NUM, i] - rho[i] * work[DEN, i], 0.0
    for j in range(size):
        row, top, bottom, step = work[WORK_ROWS + j], data[j], data[size + 1 + j], half[j]
        for i in range(count):
            row[i] = (top[i] - rho[i] * bottom[i]) * step
            radius[i] += abs(row[i])
    value = _value(work)
    noise = abs(value)
    for j in range(size):
        value += linear[j] * centre[j]
        noise += abs(linear[j]) * (abs(centre[j]) + half[j])
    slope, cross, curve, num_error, den_error = work[SLOPE], work[CROSS], work[CURVE], work[NUM_ERROR], work[DEN_ERROR]
    spread = work[DEN_RADIUS]
    for i in range(count):
        den_error[i] = 2 * (den_error[i] + num_error[i] * radius[i]) / spread[i] if spread[i] > 1e-150 else 0.0
        num_error[i] += work[SECANT, i]
    for j in range(size):
        row, bottom, step, rate, fault = work[WORK_ROWS + j], data[size + 1 + j], half[j], 0.0, 0.0
        for i in range(count):
            rate += row[i] * (slope[i] + 2 * curve[i] * middle[i]) + middle[i] * cross[i] * bottom[i] * step
            fault += num_error[i] * abs(row[i]) + den_error[i] * abs(bottom[i] * step)
        gradient[j], errors[j] = rate + linear[j] * step, fault
        for k in range(j + 1):
            other, beneath, stride, entry = work[WORK_ROWS + k], data[size + 1 + k], half[k], 0.0
            for i in range(count):
                mixed = row[i] * beneath[i] * stride + other[i] * bottom[i] * step
                entry += cross[i] * mixed + 2 * curve[i] * row[i] * other[i]
            hessian[j, k] = hessian[k, j] = entry
    return value - (size + 4) * EPSILON * noise


@vectorised
def _value(work: Array) -> float:
    """Sum in blocks, so that the rounding allowance grows slowly with the number of ratios."""
    count = work.shape[1]
    total = fixed = varying = noise = 0.0
    for first in range(0, count, _BLOCK):
        block = 0.0
        for i in range(first, min(first + _BLOCK, count)):
            middle, curve, error = work[M_CENTRE, i], work[CURVE, i], work[ERROR, i]
            blur = work[NUM_NOISE, i] + abs(work[RHO, i]) * work[DEN_NOISE, i]
            reach, bend = abs(middle) + work[M_RADIUS, i] + blur, abs(work[CROSS, i]) * work[DEN_RADIUS, i]
            rate = abs(work[SLOPE, i]) + bend + 2 * curve * reach + error
            block += work[CONSTANT, i] + middle * (work[SLOPE, i] + curve * middle) - error * reach
            fixed += abs(work[CONSTANT, i]) + rate * abs(middle)
            varying += rate * work[M_RADIUS, i] + bend * abs(middle)
            noise += rate * blur
        total += block
    return total - noise - EPSILON * ((min(count, _BLOCK) + count / _BLOCK + 8) * fixed + (count + 16) * varying)


@vectorised
def cost_at(term: int, data: Array, linear: Array, point: Array, work: Array) -> float:
    """Return the cost at a point, or inf if a denominator is not positive there."""
    size, count = len(point), data.shape[1]
    top, bottom, total = work[NUM_ANCHOR], work[DEN_ANCHOR], 0.0
    for i in range(count):
        top[i], bottom[i] = data[size, i], data[2 * size + 1, i]
    for j in range(size):
        at, above, below = point[j], data[j], data[size + 1 + j]
        total += linear[j] * at
        for i in range(count):
            top[i] += above[i] * at
            bottom[i] += below[i] * at
    weight, poles = -1.0 if term >= Term.MINUS_SQUARE else 1.0, 0
    is_square = term in (Term.SQUARE, Term.MINUS_SQUARE)
    for i in range(count):
        ratio = top[i] / bottom[i]
        poles += bottom[i] <= 0
        total += weight * (ratio if term == Term.RATIO else ratio * ratio if is_square else abs(ratio))
    return math.inf if poles else total
