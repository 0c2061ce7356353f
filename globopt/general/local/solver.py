"""The local solver as its callers see it."""

import math
from functools import cached_property

import numpy as np

from globopt.general.functions import Kind
from globopt.general.graph import Box, Graph, evaluate
from globopt.general.local.barrier import ACCURACY, Status, iterate
from globopt.general.local.iterates import STATE
from globopt.general.local.program import GOLDEN, Program, program_of, taped
from globopt.general.local.projection import is_feasible, pin_to_bounds, project
from globopt.general.local.smoothing import Smoothed, convex_kinks, hold_jumps, smoothed
from globopt.general.local.tape import Tape
from globopt.model import Array
from globopt.runtime import current

Point = tuple[Array, float]
"""The variables, and the cost without its constant."""

_FIRST_MU = 0.01
"""In units of the cost. More would forget the start, and less would crawl along the bounds."""

_ATTEMPTS, _ITERATIONS = 3, 300
_PINNED_STEPS, _FIRST_STEPS, _MOST_STEPS = 4, 10, 20
"""Of a projection."""

_SLICE = 20_000
"""The work between two looks at the clock."""

_WIDE_ARGUMENT, _SMALL_HESSIAN = 40, 20_000
"""An argument in more variables than this is detached, where the Hessian has more entries and dwarfs the graph."""


class LocalSolver:
    """Finds locally optimal and feasible points of a graph whose first `size` columns are the variables.

    A point that it returns is within the bounds, defined, and feasible. Integers are the caller's to fix.
    """

    def __init__(self, graph: Graph, size: int) -> None:
        self.graph, self.size = graph, size
        self.work = 0.0
        """The effort so far, counted from the operations, in about microseconds."""
        self.multipliers = np.zeros(len(graph.rows.lower))
        """After `minimum`, the y with which cost + y' rows is stationary. A row that is just a bound gets 0."""
        self._kinks: list[int] | None = None
        self._detached: set[int] = set()
        self._smooth: Smoothed | None = None
        self._factor_work = self._sweep_work = 0.0

    def minimum(self, start: Array, lower: Array, upper: Array, effort: float = math.inf) -> Array | None:
        """Return the feasible point that a descent from `start` reaches within the effort, or None."""
        limit, best, least = self.work + effort, None, math.inf
        for attempt in range(_ATTEMPTS):
            if (program := self._program(self._smoothed(start), start, lower, upper, is_curved=True)) is None:
                break
            states = np.zeros(1, STATE)
            # A projection shows the variables' sizes, and gives a point to fall back on.
            found = [self._project(program, limit - self.work, _FIRST_STEPS)]
            status = self._descend(program, states, limit)
            if status < Status.INFEASIBLE:
                found.append(self._finish(program, states[0]))
            for x, cost in sorted(filter(None, found), key=lambda point: point[1]):
                if cost < least and (checked := self._checked(x, lower, upper)) is not None:
                    best, least = checked, cost
            if status == Status.OPTIMAL or self.work >= limit:
                break
            if not self._detach_domains(states[0]["undefined"]):
                if status != Status.UNDEFINED:
                    break
                start = _shaken(start, lower, upper, attempt)
        return best

    def repaired(self, start: Array, lower: Array, upper: Array, effort: float = math.inf) -> Array | None:
        """Return a feasible point near `start`, or None. The cost plays no part, but is defined there."""
        program = self._program(self._plain, start, lower, upper, is_curved=False)
        if program is None or (found := self._project(program, effort, _MOST_STEPS)) is None:
            return None
        x = np.minimum(np.maximum(found[0], lower), upper)
        return x if is_feasible(self.graph, self._padded(x)) else None

    def _checked(self, x: Array, lower: Array, upper: Array) -> Array | None:
        if self._smooth is not self._plain:
            return self.repaired(x, lower, upper)
        x = np.minimum(np.maximum(x, lower), upper)
        return x if is_feasible(self.graph, self._padded(x)) else None

    @cached_property
    def _plain(self) -> Smoothed:
        return smoothed(self.graph)

    def _padded(self, x: Array) -> Array:
        z = np.zeros(len(self.graph.atoms))
        z[: self.size] = x
        return z

    def _values(self, x: Array) -> Array:
        evaluate(self.graph, z := self._padded(x))
        return z

    def _smoothed(self, start: Array) -> Smoothed:
        if self._kinks is None:
            self._kinks = convex_kinks(self.graph, self._values(start))
        if self._smooth is None:
            is_plain = not (self._kinks or self._detached)
            self._smooth = self._plain if is_plain else smoothed(self.graph, self._kinks, self._detached)
        return self._smooth

    def _detach_domains(self, undefined: int) -> bool:
        """If a function's domain was in the way, detach the arguments of all its like. Say whether that is new."""
        atoms = self.graph.atoms
        if not 0 < undefined < len(atoms) or atoms[undefined]["start"] == -math.inf:
            return False
        return self._detach(atoms["first"][(atoms["kind"] == atoms[undefined]["kind"]) & (atoms["start"] > -math.inf)])

    def _detach_wide(self, tape: Tape) -> bool:
        """Detach the arguments that depend on many variables. Say whether that is new."""
        atoms = self.graph.atoms[(self.graph.atoms["kind"] >= Kind.PRODUCT) & (self.graph.atoms["kind"] < Kind.STEP)]
        arguments = np.concatenate([atoms["first"], atoms["second"]])
        nodes = tape.nodes[arguments]
        return self._detach(arguments[nodes["gradient_end"] - nodes["gradient"] > _WIDE_ARGUMENT])

    def _detach(self, columns: Array) -> bool:
        new = set(columns[columns >= self.size].tolist()) - self._detached
        if new:
            self._detached, self._smooth = self._detached | new, None
        return bool(new)

    def _program(self, model: Smoothed, start: Array, lower: Array, upper: Array, is_curved: bool) -> Program | None:
        graph, size = model.graph, self.size
        box = Box(np.full(len(graph.atoms), -math.inf), np.full(len(graph.atoms), math.inf))
        box.lower[:size], box.upper[:size] = lower, upper
        if graph is not self.graph:
            z = self._values(np.clip(start, lower, upper))
            start = np.concatenate([z, z[model.detached]])
            if len(model.jumps):
                hold_jumps(model, z)
                box.lower[model.jumps] = box.upper[model.jumps] = z[model.jumps]
        self.work += 40 + 0.03 * len(graph.rows.values)
        if (traced := taped(graph, box, start, is_curved)) is None:
            return None
        if is_curved and traced[3] > _SMALL_HESSIAN + 20 * len(graph.rows.values) and self._detach_wide(traced[0]):
            return self._program(self._smoothed(start), start[:size], lower, upper, is_curved)
        if (built := program_of(graph, box, *traced)) is None:
            return None
        (tape, _, _, entries), (program, operations) = traced, built
        self._sweep_work = 0.015 * (len(tape.order) + len(program.unknowns)) + 0.003 * len(tape.gradients)
        self._factor_work = 1 + 0.001 * operations + 0.01 * entries + 4 * self._sweep_work
        self.work += 2 * self._factor_work
        return program

    def _descend(self, program: Program, states: Array, limit: float) -> int:
        state, before, status = states[0], self.work, int(Status.RUNNING)
        while status == Status.RUNNING and state["iterations"] < _ITERATIONS and self.work < limit:
            current().check()
            count = 1 + int(min(_SLICE, limit - self.work) / (2 * self._factor_work))
            status = iterate(program, states, _FIRST_MU, min(int(state["iterations"]) + count, _ITERATIONS))
            self.work = before + float(
                state["factorisations"] * self._factor_work + state["evaluations"] * self._sweep_work
            )
        return status

    def _project(self, program: Program, effort: float, steps: int) -> Point | None:
        succeeded, factorisations = project(program, int(min(steps, 1 + max(effort, 0) / (4 * self._factor_work))))
        self.work += 5 + factorisations * self._factor_work
        return (program.tape.z[: self.size].copy(), program.tape.z[len(program.tape.atoms)]) if succeeded else None

    def _finish(self, program: Program, state: np.void) -> Point | None:
        """Return the barrier's point made feasible, and on its active bounds if that costs nothing."""
        tape, _, unknowns, constraints = program
        width, count = len(tape.atoms), len(self.multipliers)
        multipliers = np.zeros(len(tape.nodes))
        multipliers[constraints["node"]], multipliers[width] = constraints["multiplier"], 1.0
        self.multipliers = multipliers[width : width + count]
        inside, cost = unknowns["x"].copy(), tape.z[width]
        if pin_to_bounds(unknowns, len(unknowns) - 3 * len(constraints), state["unit"]):
            found = self._project(program, math.inf, _PINNED_STEPS)
            if found and found[1] <= cost + ACCURACY * max(abs(cost), state["least_unit"]):
                return found
            unknowns["x"], unknowns["is_pinned"] = inside, 0
        return self._project(program, math.inf, _MOST_STEPS)


def _shaken(start: Array, lower: Array, upper: Array, attempt: int) -> Array:
    """Return another start for one at which the model is undefined: a pole, or an overflow."""
    shares = 0.25 + 0.5 * (GOLDEN * np.arange(attempt, attempt + len(start)) % 1)
    near = np.clip(np.nan_to_num(start) if attempt == 0 else 0.0, lower, upper)
    least, most = np.maximum(lower, near - 0.5), np.minimum(upper, near + 1)
    return least + shares * (most - least)
