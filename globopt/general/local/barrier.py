"""A primal-dual interior-point method with a filter line search (Wächter and Biegler, 2006), on elastic constraints.

With elastics there is always an interior and the multipliers are bounded, however degenerate the model. They also
stand in for the restoration phase: where the line search is stuck, they take up the violations.
"""

import math
from enum import IntEnum

import numpy as np

from globopt.compiled import borrowing
from globopt.general.local.iterates import (
    FILTER_SIZE,
    are_units_stale,
    measure,
    move,
    move_multipliers,
    optimality_error,
    push_inside,
    restart,
    set_units,
)
from globopt.general.local.ldl import System, factorise, solve
from globopt.general.local.program import Program
from globopt.general.local.tape import Tape, assemble, differentiate
from globopt.model import Array
from globopt.numerics import ROUNDOFF, STEEP


class Status(IntEnum):
    """How the iterations stand."""

    RUNNING = 0
    OPTIMAL = 1
    STALLED = 2
    INFEASIBLE = 3
    UNDEFINED = 4


ACCURACY = 2e-9
"""The share of the cost that the last barrier may add to it."""

_FIRST_MU = 0.01
"""In units of the cost. More would forget the start, and less would crawl along the bounds."""

_FIRST_PENALTY, _STRAYING_PENALTY, _LAST_PENALTY = 1e2, 1e5, 1e9
"""What a unit of violation costs, in units of the cost: at first, at most between barrier minima, and at most."""

_SETTLED = 10.0
"""Above this violation the elastics are still taking up that of the start."""

_HOPELESS = 1e3
"""If the penalties come to this many units of the cost at a barrier's minimum, no feasible point is near."""

_CENTRED = 10
"""A barrier problem is solved when its error is this many times mu."""

_LEAST_REGULARISATION, _MOST_REGULARISATION = 1e-11, 1e-5
"""In units, on the whole diagonal, so that any order of pivots will do. It grows while solutions are inexact."""

_INEXACT = 1e-2
"""The relative change by iterative refinement that shows unstable pivots."""

_NEARLY_FEASIBLE = 1e-4
"""Below this violation the line search asks for descent in the barrier function."""

_SHORT_STEP, _MOST_CRAWLS, _MOST_AGE = 0.02, 6, 100
"""The search is stuck after so many short steps in a row, or so many steps on one barrier problem."""

_MOST_RESTORATIONS = 5
_MOST_TRIALS, _MOST_INFEASIBLE_TRIALS = 30, 10


@borrowing
def _begin(tape: Tape, unknowns: Array, constraints: Array, state: np.void) -> None:
    """Start, or start again from the current point."""
    set_units(tape, unknowns, constraints, state)
    if state["is_stuck"]:
        state["restorations"] += 1
        state["mu"] = max(state["mu"], min(1.0, state["violation"]) * state["unit"])
    else:
        state["unit"] = state["unit"] if state["unit"] > 0 else 1.0
        state["mu"], state["penalty"] = _FIRST_MU * state["unit"], max(state["penalty"], _FIRST_PENALTY)
        state["least_unit"] = min(1.0, state["unit"])
    restart(tape, unknowns, constraints, state)


@borrowing
def _paid(unknowns: Array, size: int, mu: float) -> float:
    """Return what the elastics cost, beyond what the barrier makes them."""
    paid = 0.0
    for j in range(size, len(unknowns)):
        paid += max(unknowns[j]["cost"] * unknowns[j]["x"] - _CENTRED * mu, 0.0)
    return paid


@borrowing
def _is_straying(unknowns: Array, size: int, state: np.void) -> bool:
    """Say whether the search is giving up feasibility for cost, so that the penalty is too low."""
    if state["violation"] > _SETTLED or state["penalty"] >= _STRAYING_PENALTY:
        return False
    paid = _paid(unknowns, size, state["mu"])
    state["paid"] = min(state["paid"], paid)
    return paid > 2 * state["paid"] + state["unit"]


@borrowing
def _raise_penalty(unknowns: Array, size: int, state: np.void) -> None:
    state["penalty"] *= 10
    for j in range(size, len(unknowns)):
        unknowns[j]["cost"] *= 10


@borrowing
def _next_barrier(tape: Tape, unknowns: Array, constraints: Array, state: np.void) -> int:
    """With one barrier problem solved, raise the penalty if elastics are in use, or else lower mu."""
    size, mu = len(unknowns) - 3 * len(constraints), state["mu"]
    paid = _paid(unknowns, size, mu)
    if paid > 0:
        if paid > _HOPELESS * state["unit"] + mu * len(unknowns) or state["penalty"] >= _LAST_PENALTY:
            return Status.INFEASIBLE.value
        _raise_penalty(unknowns, size, state)
        return Status.RUNNING.value
    cost = max(abs(tape.z[len(tape.atoms)]), state["least_unit"])
    last = ACCURACY * min(cost / (size + 1), 5 * state["unit"])
    if mu <= 2 * last:
        return Status.OPTIMAL.value
    set_units(tape, unknowns, constraints, state)
    state["mu"] = max(last, mu * max(min(0.1, math.sqrt(mu / state["unit"])), 1e-3))
    return Status.RUNNING.value


@borrowing
def _solve_kkt(system: System, unknowns: Array, constraints: Array, state: np.void) -> bool:
    """Eliminate the slacks and elastics, and solve, shifting the Hessian until the inertia shows a descent."""
    lines, mu, unit, shift = system.lines, state["mu"], state["unit"], 0.0
    size = len(lines) - len(constraints)
    for i in range(len(constraints)):
        constraint, line = constraints[i], lines[size + i]
        constraint["give"] = 0.0
        line["rhs"], constraint["target"] = -constraint["residual"], constraint["residual"]
    for j in range(len(unknowns)):
        unknown = unknowns[j]
        below = 1 / (unknown["x"] - unknown["lower"]) if unknown["below"] > 0 else 0.0
        above = 1 / (unknown["upper"] - unknown["x"]) if unknown["above"] > 0 else 0.0
        unknown["base"], unknown["barrier"] = unknown["x"], mu * (unknown["drift"] - below + above)
        unknown["pull"] += unknown["barrier"]
        unknown["stiffness"] = unknown["below"] * below + unknown["above"] * above
        if j >= size and unknown["lower"] < unknown["upper"]:
            if unknown["stiffness"] == 0:  # A slack with no bound in sight.
                unknown["stiffness"] = ROUNDOFF * mu / (unknown["unit"] * unknown["unit"])
            constraints[unknown["row"]]["give"] += 1 / unknown["stiffness"]
            lines[size + unknown["row"]]["rhs"] += unknown["sign"] * unknown["pull"] / unknown["stiffness"]
    state["regularisation"] = max(_LEAST_REGULARISATION, state["regularisation"] / 2)
    while shift < STEEP:
        for i in range(len(constraints)):
            constraint = constraints[i]
            lines[size + i]["diagonal"] = -constraint["give"] - state["regularisation"] * constraint["unit"] ** 2 / unit
        for j in range(size):
            unknown, line = unknowns[j], lines[j]
            line["diagonal"] = (state["regularisation"] + shift) * unit / (unknown["unit"] * unknown["unit"])
            line["diagonal"], line["rhs"] = line["diagonal"] + unknown["stiffness"], -unknown["pull"]
        state["factorisations"] += 1
        if factorise(system, len(constraints)):
            if solve(system) <= _INEXACT or state["regularisation"] >= _MOST_REGULARISATION:
                state["shift"] = shift if shift > 0 else state["shift"]
                return True
            state["regularisation"] *= 100
        elif state["shift"] > 0:
            shift = 6 * shift if shift > 0 else max(state["shift"] / 3, _LEAST_REGULARISATION)
        else:
            shift = 30 * shift if shift > 0 else 1e-4
    return False


@borrowing
def _direction(lines: Array, unknowns: Array, size: int, boundary: float) -> float:
    """Read the step. Return the longest share of it that goes no more than `boundary` of the way to a bound."""
    alpha = 1.0
    for j in range(len(unknowns)):
        unknown = unknowns[j]
        if j < size:
            unknown["step"] = lines[j]["solution"]
        elif unknown["stiffness"] > 0:
            change = unknown["sign"] * lines[size + unknown["row"]]["solution"]
            unknown["step"] = -(unknown["pull"] + change) / unknown["stiffness"]
        room = boundary * ((unknown["upper"] if unknown["step"] > 0 else unknown["lower"]) - unknown["base"])
        if alpha * abs(unknown["step"]) > abs(room):
            alpha = room / unknown["step"]
    return alpha


@borrowing
def _is_acceptable(state: np.void, merit: float, violation: float, decrease: float) -> bool:
    """Judge the point just measured against the old one and the filter, which takes the old one if it must."""
    new_merit, new_violation = state["merit"] - 100 * ROUNDOFF * (abs(merit) + state["unit"]), state["violation"]
    if not (new_violation <= state["most_violation"] and new_merit < math.inf):
        return False
    if state["is_centred"]:
        return True
    for k in range(min(state["filtered"], FILTER_SIZE)):
        if new_merit >= state["merits"][k] and new_violation >= state["violations"][k]:
            return False
    if violation <= _NEARLY_FEASIBLE and decrease > state["unit"] * violation:
        return new_merit <= merit - 1e-4 * decrease  # Armijo's condition.
    merit, violation = merit - 1e-8 * state["unit"] * violation, (1 - 1e-5) * violation
    if new_merit > merit and new_violation > violation:
        return False
    k = state["filtered"] % FILTER_SIZE
    state["merits"][k], state["violations"][k] = merit, violation
    state["filtered"] += 1
    return True


@borrowing
def _search(tape: Tape, system: System, unknowns: Array, constraints: Array, state: np.void) -> float:
    """Take a step, and return its share of Newton's, or 0 if there is none."""
    lines, height, mu, merit, violation = (
        system.lines,
        len(constraints),
        state["mu"],
        state["merit"],
        state["violation"],
    )
    size, boundary = len(lines) - height, max(0.99, 1 - max(mu / state["unit"], 1e-6))
    alpha = promised = decrease = 0.0
    for trial in range(_MOST_TRIALS if violation <= _NEARLY_FEASIBLE else _MOST_INFEASIBLE_TRIALS):
        # Trial 1 adds the second-order correction to trial 0, and trial 2 takes it away again.
        if trial == 1 and not (0 < state["violation"] < math.inf and state["violation"] >= violation):
            continue
        if trial < 3:
            for i in range(height):
                constraint = constraints[i]
                change = constraint["residual"] + (alpha - 1) * constraint["target"] if trial == 1 else 0.0
                lines[size + i]["rhs"] += (constraint["correction"] if trial else 0.0) - change
                constraint["correction"] = change
            if trial > 0:
                solve(system)
            alpha = _direction(lines, unknowns, size, boundary)
        if trial == 0:
            for j in range(len(unknowns)):
                decrease -= (unknowns[j]["cost"] + unknowns[j]["barrier"]) * unknowns[j]["step"]
            # Rounding can keep the KKT error up when Newton's step has nothing left to gain.
            state["is_centred"] = abs(decrease) < 0.01 * mu + 1e-14 * abs(merit) and violation < 1e-9 * (height + 1)
        elif trial > 1:
            alpha *= 0.5 if trial < 6 else 0.2
            for j in range(size):
                far = 10 * max(unknowns[j]["unit"], abs(unknowns[j]["base"]))
                alpha = far / abs(unknowns[j]["step"]) if alpha * abs(unknowns[j]["step"]) > far else alpha
        promised = promised if trial == 1 else alpha * decrease
        move(unknowns, alpha)
        measure(tape, unknowns, constraints, state)
        if _is_acceptable(state, merit, violation, promised):
            move_multipliers(unknowns, mu, boundary)
            for i in range(height):
                constraints[i]["multiplier"] += alpha * lines[size + i]["solution"]
            return alpha
    move(unknowns, 0.0)
    measure(tape, unknowns, constraints, state)
    return 0.0


@borrowing
def iterate(program: Program, states: Array, last: int) -> int:
    """Go on until iteration `last`, and return the `Status`. The one state begins as zeros."""
    tape, system, unknowns, constraints = program
    state, height, size = states[0], len(constraints), len(system.lines) - len(constraints)
    if state["iterations"] == 0:
        state["undefined"] = push_inside(tape, unknowns, size)
        if state["undefined"] >= 0:
            return Status.UNDEFINED.value
    while state["iterations"] < last:
        state["iterations"] += 1
        state["age"] += 1
        differentiate(tape)
        is_stale = state["age"] % 4 == 0 and are_units_stale(tape, unknowns, constraints, state)
        if state["iterations"] == 1 or state["is_stuck"] or is_stale:
            _begin(tape, unknowns, constraints, state)
            state["age"] = state["is_stuck"] = 0
        elif optimality_error(tape, unknowns, constraints, state) <= _CENTRED * state["mu"] or state["is_centred"]:
            status = _next_barrier(tape, unknowns, constraints, state)
            if status != Status.RUNNING:
                return status
            state["age"] = 0
        elif _is_straying(unknowns, size, state):
            _raise_penalty(unknowns, size, state)
            state["age"] = 0
        if state["age"] == 0:
            state["crawls"], state["paid"] = 0, _paid(unknowns, size, state["mu"])
            measure(tape, unknowns, constraints, state)
            optimality_error(tape, unknowns, constraints, state)
            state["filtered"], state["most_violation"] = 0, max(state["most_violation"], 1e3 * (1 + state["violation"]))
        assemble(tape, size, height, system.entries)
        if state["restorations"] > _MOST_RESTORATIONS or not _solve_kkt(system, unknowns, constraints, state):
            return Status.STALLED.value
        merit = state["merit"]
        alpha = _search(tape, system, unknowns, constraints, state)
        is_feasible = state["violation"] <= _NEARLY_FEASIBLE
        is_idle = abs(merit - state["merit"]) < 0.01 * state["mu"] + 1e-14 * abs(merit)
        state["crawls"] = state["crawls"] + 1 if (is_idle if is_feasible else alpha < _SHORT_STEP) else 0
        if is_feasible and state["crawls"] >= _MOST_CRAWLS:
            state["is_centred"] = 1
        else:
            state["is_stuck"] = not alpha > 0 or state["crawls"] >= _MOST_CRAWLS or state["age"] >= _MOST_AGE
    return Status.RUNNING.value
