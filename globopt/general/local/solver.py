"""The local solver as its callers see it."""

import math

import numpy as np

from globopt.general.functions import Kind
from globopt.general.graph import Box, Graph, evaluate
from globopt.general.local import tape as tapes
from globopt.general.local.barrier import ACCURACY, Status, iterate
from globopt.general.local.iterates import STATE, push_inside
from globopt.general.local.program import GOLDEN, Program, program_of, read_multipliers, taped
from globopt.general.local.projection import is_feasible, pin_to_bounds, project
from globopt.general.local.smoothing import Smoothed, convex_kinks, hold_jumps, smoothed
from globopt.model import Array
from globopt.numerics import NEGLIGIBLE, ROUNDOFF, STEEP
from globopt.runtime import current

Point = tuple[Array, float]
"""The variables, and the cost without its constant."""

_KINKS_FOR_EACH_VARIABLE = 100
"""A sum of more kinks than this is as good as smooth, and a variable for each would only slow the steps."""
_ATTEMPTS, _ITERATIONS = 3, 300

_PINNED_STEPS, _FIRST_STEPS, _MOST_STEPS = 4, 10, 20
"""Of a projection."""

_DEEPEST = 1e-3
"""The farthest that a repair moves an argument into its domain."""

_SLICE = 20_000
"""The work between two looks at the clock."""

_WIDE_ARGUMENT, _SMALL_HESSIAN = 40, 20_000
"""An argument in more variables than this is detached, where the Hessian has more entries and dwarfs the graph."""


class LocalSolver:
    """Finds locally optimal and feasible points of a graph whose first `size` columns are the variables.

    A point that it returns is within the bounds and feasible. Integers are the caller's to fix. Steps and floors keep
    their values at the start, which `minimum` also takes in all the columns. An `effort` is in the units of `work`,
    and may be passed by a last projection.
    """

    def __init__(self, graph: Graph, size: int) -> None:
        self.graph, self.size = graph, size
        self.work = 0.0
        """The effort so far, counted from the operations, in about microseconds."""
        self.multipliers = np.zeros(len(graph.rows.lower))
        """After `minimum`, the y with which y' rows is stationary: 1 for the cost, and 0 for a row that is a bound."""
        kinds = set(graph.atoms["kind"].tolist())
        self._plain = smoothed(graph) if Kind.STEP in kinds or Kind.FLOOR in kinds else Smoothed(graph)
        self._kinks: list[int] | None = None if Kind.ABS in kinds or Kind.MAX in kinds else []
        self._detached: set[int] = set()
        self._levels: Array | None = None
        self._smooth: Smoothed | None = None
        self._factor_work = self._sweep_work = 0.0

    def minimum(self, start: Array, lower: Array, upper: Array, effort: float = math.inf) -> Array | None:
        """Return the best feasible point that a descent from `start` reaches, or None."""
        limit, best, least = self.work + effort, None, math.inf
        start, self._levels = start[: self.size], start.round() if len(start) > self.size else None
        for attempt in range(_ATTEMPTS):
            if (program := self._program(start, lower, upper, is_smooth=True, is_curved=True)) is None:
                break
            # A projection shows the variables' sizes, and gives a point to fall back on.
            found = [self._project(program, limit - self.work, _FIRST_STEPS)]
            if not found[0] and attempt == 0 and np.abs(program.tape.z[program.constraints["node"]]).sum() > STEEP**2:
                start = _shaken(np.zeros(self.size), lower, upper)  # Newton's steps would creep down from there.
                continue
            status, state = self._descend(program, limit)
            if status < Status.INFEASIBLE:
                found.append(self._finish(program, state))
            check = self._checked if self._smooth is self._plain else self.repaired
            for x, cost in sorted(filter(None, found), key=lambda point: point[1]):
                if cost < least and (checked := check(x, lower, upper)) is not None:
                    best, least = checked, cost
            if status == Status.OPTIMAL or self.work >= limit:
                break
            if not self._detach_domains(state["undefined"]):
                if status != Status.UNDEFINED:
                    break
                start = _shaken(np.zeros(self.size) if attempt else start, lower, upper)
        return best

    def repaired(self, start: Array, lower: Array, upper: Array, effort: float = math.inf) -> Array | None:
        """Return a feasible point near `start`, or None. The cost plays no part, but is defined there."""
        if (program := self._program(start, lower, upper, is_smooth=False, is_curved=False)) is None:
            return None
        found = self._project(program, effort, _MOST_STEPS)
        if found is None and (undefined := tapes.evaluate(program.tape)) >= 0:
            self._detach_domains(undefined)
            found = self._inside_domains(start, lower, upper, effort)
        return None if found is None else self._checked(found[0], lower, upper)

    # Setting up.

    def _program(self, start: Array, lower: Array, upper: Array, *, is_smooth: bool, is_curved: bool) -> Program | None:
        model = self._smoothed(start) if is_smooth else self._plain
        graph, values = model.graph, start
        box = Box(np.full(len(graph.atoms), -math.inf), np.full(len(graph.atoms), math.inf))
        box.lower[: self.size], box.upper[: self.size] = lower, upper
        if graph is not self.graph:
            z = self._values(np.clip(start, lower, upper))
            values = np.concatenate([z, z[model.detached]])
            if len(model.jumps):
                z[model.jumps] = z[model.jumps] if self._levels is None or not is_smooth else self._levels[model.jumps]
                hold_jumps(model, z)
                box.lower[model.jumps] = box.upper[model.jumps] = z[model.jumps]
        self.work += 40 + 0.03 * len(graph.rows.values)
        if (traced := taped(graph, box, values, is_curved)) is None:
            return None
        tape, _, _, entries = traced
        if is_curved and entries > _SMALL_HESSIAN + 20 * len(graph.rows.values) and self._detach_wide(tape):
            return self._program(start, lower, upper, is_smooth=True, is_curved=True)
        if (built := program_of(graph, box, *traced)) is None:
            return None
        program, operations = built
        self._sweep_work = 0.01 * (len(tape.order) + len(program.unknowns)) + 0.002 * len(tape.gradients)
        self._factor_work = 0.7 + 0.0007 * operations + 0.007 * entries + 4 * self._sweep_work
        self.work += 2 * self._factor_work
        return program

    def _smoothed(self, start: Array) -> Smoothed:
        if self._kinks is None:
            kinks = convex_kinks(self.graph, self._values(start))
            self._kinks = kinks if len(kinks) <= _KINKS_FOR_EACH_VARIABLE * self.size else []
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

    def _detach_wide(self, tape: tapes.Tape) -> bool:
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

    def _reflect(self, program: Program) -> None:
        """Keep each stand-in as far inside its domain as its column is outside, and clear of rounding."""
        tape, _, unknowns, constraints = program
        z = np.nan_to_num(self._values(tape.z[: self.size]))
        columns, width = sorted(self._detached), len(self.graph.atoms)
        least = 8 * ROUNDOFF * np.abs(z[: self.size]).max(initial=1.0)
        first_row = len(tape.nodes) - len(self._plain.jumps) - len(columns)
        for j in np.flatnonzero(tape.order[: program.size] >= width):
            unknown, k = unknowns[j], tape.order[j] - width
            outside = np.fmax(unknown["lower"] - z[columns[k]], z[columns[k]] - unknown["upper"])
            margin = np.fmax(least, min(outside, _DEEPEST))
            unknown["lower"], unknown["upper"] = unknown["lower"] + margin, unknown["upper"] - margin
            tape.z[width + k] = unknown["x"] = min(max(unknown["x"], unknown["lower"]), unknown["upper"])
            constraints["promise"][constraints["node"] == first_row + k] = min(margin / 2, NEGLIGIBLE)

    # Solving.

    def _descend(self, program: Program, limit: float) -> tuple[int, np.void]:
        states, before, status = np.zeros(1, STATE), self.work, int(Status.RUNNING)
        state, last = states[0], 0
        while status == Status.RUNNING and last < _ITERATIONS and self.work < limit:
            current().check()
            last = min(last + 1 + int(min(_SLICE, limit - self.work) / (2 * self._factor_work)), _ITERATIONS)
            status = iterate(program, states, last)
            self.work = before + int(state["factorisations"]) * self._factor_work
            self.work += int(state["evaluations"]) * self._sweep_work
        return status, state

    def _project(self, program: Program, effort: float, steps: int) -> Point | None:
        """Project in slices, between which the clock is read."""
        work = 4 * self._factor_work
        steps, stride = int(min(steps, 1 + max(effort, 0) / work)), 1 + int(5 * _SLICE / work)
        for done in range(0, steps, stride):
            current().check()
            succeeded, factorisations = project(program, min(stride, steps - done))
            self.work += 5 + factorisations * self._factor_work
            if succeeded:
                return program.tape.z[: self.size].copy(), program.tape.z[len(program.tape.atoms)]
        return None

    def _inside_domains(self, start: Array, lower: Array, upper: Array, effort: float) -> Point | None:
        """Project a start at which the model is undefined."""
        if (program := self._program(start, lower, upper, is_smooth=True, is_curved=False)) is None:
            return None
        self._reflect(program)
        if tapes.evaluate(program.tape) >= 0:
            push_inside(program.tape, program.unknowns, program.size)
        if (found := self._project(program, effort, _MOST_STEPS)) is None:
            return None
        plain = self._program(found[0], lower, upper, is_smooth=False, is_curved=False)
        return found if plain is not None and tapes.evaluate(plain.tape) < 0 else None

    def _finish(self, program: Program, state: np.void) -> Point | None:
        """Return the barrier's point made feasible, and on its active bounds if that costs nothing."""
        tape, _, unknowns, constraints = program
        width = len(tape.atoms)
        multipliers = np.zeros(len(tape.nodes))
        read_multipliers(self.graph.rows, tape.nodes, constraints, multipliers[width:])
        self.multipliers = multipliers[width : width + len(self.multipliers)]
        inside, cost = unknowns["x"].copy(), tape.z[width]
        if state["unit"] > 0 and pin_to_bounds(unknowns, program.size, state["unit"]):
            found = self._project(program, math.inf, _PINNED_STEPS)
            if found and found[1] <= cost + ACCURACY * max(abs(cost), state["least_unit"]):
                return found
            unknowns["x"], unknowns["is_pinned"] = inside, 0
        return self._project(program, math.inf, _MOST_STEPS)

    def _checked(self, x: Array, lower: Array, upper: Array) -> Array | None:
        x = np.minimum(np.maximum(x, lower), upper)
        return x if is_feasible(self.graph, self._padded(x)) else None

    def _padded(self, x: Array) -> Array:
        z = np.zeros(len(self.graph.atoms))
        z[: self.size] = x
        return z

    def _values(self, x: Array) -> Array:
        evaluate(self.graph, z := self._padded(x))
        return z


def _shaken(start: Array, lower: Array, upper: Array) -> Array:
    """Return a point near a start at which the model is undefined, for a pole or an overflow."""
    shares = 0.25 + 0.5 * (GOLDEN * np.arange(len(start)) % 1)
    near = np.clip(np.nan_to_num(start), lower, upper)
    least, most = np.maximum(lower, near - 0.5), np.minimum(upper, near + 1)
    return least + shares * (most - least)
