"""The interior-point method's iterate: how it starts, how it is measured, and how it moves.

Each constraint reads c(x) - s - p + n = 0, with the slack s between its sides and a penalty on the elastics p, n >= 0.
Nothing is rescaled: each threshold is a multiple of the `unit` of a variable, of a constraint or of the cost.
"""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.general.local.ldl import record
from globopt.general.local.program import GOLDEN, reach, unit_of
from globopt.general.local.tape import Tape, evaluate
from globopt.model import Array
from globopt.numerics import ROUNDOFF, STEEP

FILTER_SIZE = 16

STATE = np.dtype(
    [
        *record(
            "iterations evaluations factorisations restorations age crawls filtered undefined is_centred is_stuck",
            "mu unit least_unit penalty paid shift regularisation merit violation most_violation",
        ).descr,
        *((name, float, FILTER_SIZE) for name in ("merits", "violations")),
    ],
    align=True,
)
"""`unit` is the cost's, `merit` the barrier function, and `shift` what last made the Hessian convex. `age` counts the
iterations on this barrier problem, `crawls` the latest that gained little, and `undefined` is the last node whose
domain was left. `paid` is the least that the elastics have cost at this penalty."""

_PUSH = 0.01
"""A start is moved this many units into its range, and as many at random, to break symmetries."""

_DRIFT = 1e-3
"""A cost for each unit away from a lone bound, as a share of mu. The barrier alone would push for ever."""

_FAR = 1e3 * STEEP
"""A bound beyond this has no barrier."""

_MULTIPLIER_SPREAD = 1e10
"""A bound's multiplier stays within this factor of its value on the central path."""


@borrowing
def _enter(unknown: np.void, distance: float, mu: float) -> None:
    """Move an unknown inside its bounds, and give those the multipliers of the central path."""
    lower, upper = unknown["lower"], unknown["upper"]
    x = min(max(unknown["x"], lower), upper)
    distance = min(max(distance, 1e3 * ROUNDOFF * abs(x)), 0.25 * (upper - lower))
    x = unknown["x"] = min(max(x, lower + distance), upper - distance)
    unknown["below"] = mu / (x - lower) if x > lower > -_FAR else 0.0
    unknown["above"] = mu / (upper - x) if x < upper < _FAR else 0.0


@borrowing
def push_inside(tape: Tape, unknowns: Array, size: int) -> int:
    """Make the variables a start for the barrier, and evaluate it. Return the first undefined node, or -1."""
    for j in range(size):
        unknown = unknowns[j]
        unit, chance = unit_of(unknown), GOLDEN * (j + 1) * (j + 1) % 1
        unknown["x"] += _PUSH * unit * (chance - 0.5)
        _enter(unknown, _PUSH * unit * (chance + 0.5), 1.0)
        if _DRIFT * (unknown["upper"] - unknown["lower"]) > 10 * unit and unknown["below"] != unknown["above"]:
            unknown["drift"] = math.copysign(_DRIFT / unit, unknown["below"] - unknown["above"])
        tape.z[tape.order[j]] = unknown["x"]
    return evaluate(tape)


@borrowing
def _cost_unit(tape: Tape, unknowns: Array, state: np.void) -> float:
    """Return the cost's unit here. It may not outgrow the cost, as the slope of a root would near zero."""
    most = max(state["unit"], abs(tape.z[len(tape.atoms)])) if state["unit"] > 0 else math.inf
    return max(min(reach(tape, len(tape.atoms), unknowns), most), state["least_unit"])


@borrowing
def set_units(tape: Tape, unknowns: Array, constraints: Array, state: np.void) -> None:
    """Take the units from the current point and its gradients."""
    size = len(unknowns) - 3 * len(constraints)
    for j in range(size):
        unknown = unknowns[j]
        unknown["unit"] = unit_of(unknown)
        distance = min(unknown["x"] - unknown["lower"], unknown["upper"] - unknown["x"])
        unknown["drift"] /= max(1.0, abs(unknown["drift"]) * distance)  # It may cost no more than mu.
    state["unit"] = _cost_unit(tape, unknowns, state)
    for i in range(len(constraints)):
        constraint = constraints[i]
        unit = max(
            reach(tape, constraint["node"], unknowns),
            1e-3 * min(constraint["unit"], 1 + abs(tape.z[constraint["node"]])),
        )
        constraint["unit"] = unknowns[size + 3 * i]["unit"] = unit if unit > 0 else 1.0


@borrowing
def are_units_stale(tape: Tape, unknowns: Array, constraints: Array, state: np.void) -> bool:
    """Say whether the cost has outgrown its unit, or a violation hides below its constraint's."""
    for i in range(len(constraints)):
        constraint = constraints[i]
        value, unit = tape.z[constraint["node"]], reach(tape, constraint["node"], unknowns)
        violation = max(value - constraint["upper"], constraint["lower"] - value)
        if 1e-3 * unit < violation and 0 < unit < 1e-4 * constraint["unit"]:
            return True
    return _cost_unit(tape, unknowns, state) > 100 * state["unit"]


@borrowing
def restart(tape: Tape, unknowns: Array, constraints: Array, state: np.void) -> None:
    """Choose slacks, elastics and multipliers afresh. If the search is stuck, the elastics take up every violation."""
    size, mu = len(unknowns) - 3 * len(constraints), state["mu"]
    for j in range(size):
        _enter(unknowns[j], 0.0, mu)
    for i in range(len(constraints)):
        constraint, slack = constraints[i], unknowns[size + 3 * i]
        value, penalty = tape.z[constraint["node"]], state["penalty"] * state["unit"] / constraint["unit"]
        slack["row"], slack["sign"], slack["x"] = i, -1.0, value
        slack["lower"], slack["upper"] = constraint["lower"], constraint["upper"]
        _enter(slack, min(_PUSH, mu / state["unit"]) * constraint["unit"], mu)
        # The p and n with a given difference that minimise the barrier function.
        half, level = (value - slack["x"]) / 2 if state["is_stuck"] else 0.0, mu / (2 * penalty)
        lesser = level + level * level / (math.hypot(half, level) + abs(half))
        for k in range(1, 3):
            elastic, sign = unknowns[size + 3 * i + k], 2.0 * k - 3
            elastic["row"], elastic["sign"], elastic["cost"], elastic["upper"] = i, sign, penalty, math.inf
            elastic["x"] = lesser + max(-2 * sign * half, 0.0)
            elastic["below"] = mu / elastic["x"]
        constraint["multiplier"] = penalty - unknowns[size + 3 * i + 1]["below"]


@borrowing
def measure(tape: Tape, unknowns: Array, constraints: Array, state: np.void) -> None:
    """Set the residuals, their sum in units, and the barrier function. The sum is infinite at an undefined point."""
    size = len(unknowns) - 3 * len(constraints)
    for j in range(size):
        tape.z[tape.order[j]] = unknowns[j]["x"]
    state["evaluations"] += 1
    undefined = evaluate(tape)
    if undefined >= 0:
        state["undefined"], state["violation"] = undefined, math.inf
        return
    merit, violation, logarithms, product = tape.z[len(tape.atoms)], 0.0, 0.0, 1.0
    for i in range(len(constraints)):
        constraint, slack = constraints[i], unknowns[size + 3 * i]
        excess, shortfall = unknowns[size + 3 * i + 1], unknowns[size + 3 * i + 2]
        value = tape.z[constraint["node"]] - excess["x"] + shortfall["x"]
        if (slack["upper"] == math.inf and value > slack["x"]) or (slack["lower"] == -math.inf and value < slack["x"]):
            slack["x"] = value  # Away from its one bound, which helps both measures.
        constraint["residual"] = value - slack["x"]
        violation += abs(constraint["residual"]) / constraint["unit"]
        merit += excess["cost"] * (excess["x"] + shortfall["x"])
    for j in range(len(unknowns)):
        unknown = unknowns[j]
        if unknown["below"] > 0:
            product *= unknown["x"] - unknown["lower"]
        if unknown["above"] > 0:
            product *= unknown["upper"] - unknown["x"]
        logarithms -= unknown["drift"] * unknown["x"]
        if not 1e-100 < product < 1e100:  # One logarithm serves many distances.
            logarithms, product = logarithms + math.log(product), 1.0
    state["merit"], state["violation"] = merit - state["mu"] * (logarithms + math.log(product)), violation


@borrowing
def optimality_error(tape: Tape, unknowns: Array, constraints: Array, state: np.void) -> float:
    """Return the error in the barrier problem's KKT conditions, as a cost.

    It sets the rows' adjoints, and each unknown's `cost` and `pull`: the slopes of the cost and of the Lagrangian.
    """
    size, mu, error = len(unknowns) - 3 * len(constraints), state["mu"], 0.0
    for j in range(size):
        unknowns[j]["pull"] = unknowns[j]["terms"] = 0.0
    for i in range(-1, len(constraints)):
        node = tape.nodes[constraints[i]["node"] if i >= 0 else len(tape.atoms)]
        node["adjoint"] = constraints[i]["multiplier"] if i >= 0 else 1.0
        for at in range(node["gradient"], node["gradient_end"]):
            unknown, value = unknowns[tape.gradients[at]["index"]], tape.gradients[at]["value"]
            unknown["pull"] += node["adjoint"] * value
            unknown["terms"] += abs(node["adjoint"] * value)
            if i < 0:
                unknown["cost"] = value
        if i >= 0:
            error = max(error, (abs(constraints[i]["residual"]) / constraints[i]["unit"] - 1e-10) * state["unit"])
    forgiven = max(1e-9, min(0.1, mu / state["unit"]))  # Of the terms that should cancel.
    for j in range(len(unknowns)):
        unknown = unknowns[j]
        x, below, above = unknown["x"], unknown["below"], unknown["above"]
        if j >= size:
            unknown["pull"] = unknown["cost"] + unknown["sign"] * constraints[unknown["row"]]["multiplier"]
            unknown["terms"] = abs(unknown["pull"])
        if unknown["lower"] < unknown["upper"]:
            residual = abs(unknown["pull"] + mu * unknown["drift"] - below + above) - forgiven * unknown["terms"]
            error = max(error, residual * (unknown["unit"] if unknown["unit"] > 0 else x))
        if below > 0:
            error = max(error, below * (x - unknown["lower"] - 8 * ROUNDOFF * abs(x)) - mu)
        if above > 0:
            error = max(error, above * (unknown["upper"] - x - 8 * ROUNDOFF * abs(x)) - mu)
    return error


@borrowing
def move(unknowns: Array, alpha: float) -> None:
    """Go a share of the step from the base. An unknown that would round onto a bound stays."""
    for j in range(len(unknowns)):
        unknown = unknowns[j]
        x = unknown["base"] + alpha * unknown["step"]
        unknown["x"] = x if unknown["lower"] < x < unknown["upper"] else unknown["base"]


@borrowing
def move_multipliers(unknowns: Array, mu: float, boundary: float) -> None:
    """Move the bounds' multipliers as far along their step as keeps them positive."""
    alpha = 1.0
    for is_moving in range(2):
        for j in range(len(unknowns)):
            unknown = unknowns[j]
            for is_upper in range(2):
                z = unknown["above"] if is_upper else unknown["below"]
                if not z > 0:
                    continue
                bound, sign = (unknown["upper"], -1.0) if is_upper else (unknown["lower"], 1.0)
                change = (mu - z * sign * unknown["step"]) / (sign * (unknown["base"] - bound)) - z
                if is_moving:
                    central = mu / (sign * (unknown["x"] - bound))
                    z = min(max(z + alpha * change, central / _MULTIPLIER_SPREAD), central * _MULTIPLIER_SPREAD)
                    unknown["below"], unknown["above"] = (unknown["below"], z) if is_upper else (z, unknown["above"])
                elif alpha * change < -boundary * z:
                    alpha = -boundary * z / change
