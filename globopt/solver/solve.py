"""`globopt.solve`."""

import os
from collections.abc import Sequence
from typing import Any

from globopt.compiled.kernel import follow_setting
from globopt.errors import InputError
from globopt.hooks import Observer, Result, registry
from globopt.model import Problem
from globopt.runtime import Run
from globopt.solver.attempts import Attempts
from globopt.solver.imports import imports_off_the_clock
from globopt.solver.options import CHECKPOINT_INTERVAL, Choice, Execution, Options, names
from globopt.solver.signals import interruptible


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    partition: str | None = None,
    relaxation: str | None = None,
    branching: str | None = None,
    tightening: str | Sequence[str] | None = None,
    heuristic: str | Sequence[str] | None = None,
    selection: str | None = None,
    abs_gap: float = 1e-6,
    rel_gap: float = 1e-6,
    time_limit: float | None = None,
    node_limit: int | None = None,
    memory_limit: float = 256.0,
    lp_engine: str = "auto",
    workers: int = 1,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_interval: float = CHECKPOINT_INTERVAL,
    resume: bool = False,
    check_bounds: bool = False,
    observers: Sequence[Observer] = (),
) -> Result:
    """Solve a problem to proved optimality, or as far as the limits allow.

    A part that is named overrides the method's; options follow its name, as in "bisection:ratio=0.4".
    The gap is closed when |objective - bound| <= max(abs_gap, rel_gap * |objective|). `time_limit` is in
    seconds, and leaves out the loading of code. `memory_limit`, on the open regions, is in MiB.
    Ctrl-C returns the best point and a valid bound.
    Raises `InputError` for a problem outside its class's assumptions, and for parts that do not fit.

    `workers` processes share the search, this one included; `scheduler`, the address or a client of a Dask
    cluster, has them run there. `checkpoint` names a file in which the search is saved every `checkpoint_interval`
    seconds and when it stops, and `resume` continues from that file. `check_bounds` tests the parts on sampled
    points as they work, and raises `globopt.testing.Violation` if one is wrong.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; see globopt.read and globopt.from_dict")
    choice = Choice(method, partition, relaxation, branching, names(tightening), names(heuristic), selection)
    options = Options(choice, abs_gap, rel_gap, time_limit, node_limit, memory_limit, lp_engine, check_bounds)
    execution = Execution(workers, scheduler, checkpoint, checkpoint_interval, resume)
    watching = [*observers, *registry.observers(problem)]
    follow_setting()
    run = Run(time_limit, lp_engine)
    with run.active(), imports_off_the_clock(), interruptible(run, also_terminate=checkpoint is not None):
        result = Attempts(options, execution, watching).result(problem)
    for observer in watching:
        observer.finished(result)
    return result
