"""One timed run, as a worker process carries it out."""

import gc
import pickle
import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from globopt.errors import InputError, Unfit
from globopt.hooks.violation import Violation
from globopt.model import Problem
from globopt.solver.solve import solve
from globopt.study import scip
from globopt.study.definition import Contender
from globopt.study.holding import held_parts
from globopt.study.records import Record
from globopt.study.trace import Trace, restated, sample

_WARM_UP = {"time_limit": 0.5, "node_limit": 64}
_LONG_RUN = 20.0
"""Seconds beside which the loading of some code is lost in the noise."""
_SCIP_MODELLING = 120.0
"""Seconds allowed for building SCIP's model, which is not timed."""


@dataclass(frozen=True)
class Task:
    problem: bytes
    """Pickled, so that each solve starts from a copy in which nothing is cached."""
    contender: Contender
    grace: float

    @property
    def patience(self) -> float:
        """The seconds after which one solve counts as hung."""
        return self.contender.options["time_limit"] + self.grace + _SCIP_MODELLING * self.contender.is_scip


class Trials:
    """Carries out tasks. `starting` is called before each solve."""

    def __init__(self, starting: Callable[[], None]) -> None:
        self._starting, self._loads = starting, _Loads()
        self._warm: set[tuple[str, str]] = set()
        self._held: tuple[Any, dict[str, Any]] = None, {}

    def run(self, task: Task) -> Record:
        try:
            return self._with_scip(task) if task.contender.is_scip else self._timed(task)
        except Unfit as reason:
            return Record(status="unfit", message=str(InputError(reason.cause, reason.field)))
        except Violation as violation:
            return _refuted(pickle.loads(task.problem), violation)
        except InputError as error:
            return Record(status="error", message=str(error))
        except Exception as error:
            return Record(status="error", message=f"{type(error).__name__}: {error}")

    def _timed(self, task: Task) -> Record:
        options = task.contender.options | self._held_parts(task)
        if (use := (pickle.loads(task.problem).kind, task.contender.label)) not in self._warm:
            brief = options | {key: min(most, options.get(key, most)) for key, most in _WARM_UP.items()}
            self._settled(task, brief, tries=3)
            self._warm.add(use)
        records = [self._settled(task, options, tries=2)]
        while len(records) < task.contender.repeats and records[-1].status != "time_limit":
            records.append(self._settled(task, options, tries=2))
        median = statistics.median_high(record.seconds or 0.0 for record in records)
        return next(record for record in records if record.seconds == median)

    def _held_parts(self, task: Task) -> dict[str, Any]:
        """The runs on one instance come in a row, and share the answer."""
        varied, rivals = task.contender.varied, task.contender.rivals
        if varied and self._held[0] != (question := (task.problem, varied, rivals)):
            self._held = question, held_parts(pickle.loads(task.problem), rivals, varied, self._starting)
        return self._held[1] if varied else {}

    def _settled(self, task: Task, options: dict[str, Any], tries: int) -> Record:
        """Solve, and again if code was imported, compiled or loaded meanwhile."""
        for _ in range(tries):
            trace = Trace(problem := pickle.loads(task.problem))
            gc.collect(1)
            before = self._loads.count()
            self._starting()
            result = solve(problem, observers=[trace], **options)
            if self._loads.count() == before or result.seconds > _LONG_RUN:
                break
        used = [part for role, part in result.method.items() if role != "name"]
        return Record(
            status=result.status,  # type: ignore[arg-type]
            message=result.message,
            sense=result.sense,  # type: ignore[arg-type]
            objective=trace.samples[-1][2],
            bound=trace.samples[-1][1],
            seconds=result.seconds,
            nodes=result.nodes,
            branchings=result.branchings,
            parts=[str(name) for part in used for name in (part if isinstance(part, list) else [part])],
            trace=trace.samples,
        )

    def _with_scip(self, task: Task) -> Record:
        problem = pickle.loads(task.problem)
        self._starting()
        found = scip.solve(problem, **task.contender.options)
        if found["status"] not in ("optimal", "infeasible", "unbounded", "time_limit"):
            return Record(status="error", message=f"SCIP ended with the status {found['status']}")
        result = restated(problem, found["bound"], found["objective"])
        seconds, bound, objective = sample(found["seconds"], result)
        return Record(
            status=found["status"],
            sense=result.sense,  # type: ignore[arg-type]
            objective=objective,
            bound=bound,
            seconds=seconds,
            nodes=found["nodes"],
            trace=[(seconds, bound, objective)],
        )


def _refuted(problem: Problem, violation: Violation) -> Record:
    """Return the record of a run in which a part was shown to be wrong, with the bound and the point's value."""
    record = Record(status="error", message=str(violation))
    if violation.contradiction is not None:
        result = restated(problem, *(problem.sign * cost for cost in violation.contradiction))
        _, record.bound, record.objective = sample(0.0, result)
        record.sense = result.sense  # type: ignore[assignment]
    return record


class _Loads:
    """Counts imports, and the times that Numba compiled a kernel or read one from its cache."""

    def __init__(self) -> None:
        self._recorder: Any = None
        self._events = 0

    def count(self) -> int:
        if self._recorder is None and "numba" in sys.modules:
            from numba.core import event

            self._recorder = event.RecordingListener()
            event.register("numba:compiler_lock", self._recorder)
        if self._recorder is not None:
            self._events += len(self._recorder.buffer)
            self._recorder.buffer.clear()
        return len(sys.modules) + self._events
