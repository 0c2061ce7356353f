"""Running a study: whatever is not yet in its results file."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from datetime import UTC, datetime
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from globopt.errors import InputError
from globopt.io.text import StrPath, printable
from globopt.solver.options import check_number
from globopt.study.definition import Contender, Study, define
from globopt.study.instances import Instance
from globopt.study.pools import Pool, dask_pool, local_pool
from globopt.study.portable import pickled, pickled_plugins
from globopt.study.progress import progress_display
from globopt.study.records import FAILED, RESULTS, Record, journal, read_records
from globopt.study.reporting import Report, write_report
from globopt.study.trial import Task

Source = StrPath | Mapping[str, Any]
Pending = tuple[Instance, Contender, str]

_NO_SCIP = 'this needs pyscipopt; in a clone of globopt, run: pip install ".[scip]"'


def run(
    study: Source,
    output: StrPath | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    fresh: bool = False,
    retry: bool = False,
    progress: bool = True,
) -> Report:
    """Run a study, given as a TOML file or as a mapping with the same keys, and write its report.

    Results go to the folder `output`, by default NAME.results for NAME.toml, and runs that are already there
    are not repeated: `retry` repeats those that failed or did not fit, and `fresh` sets them all aside.
    `workers` runs go at once, or as many as the Dask cluster at `scheduler` has threads.
    Ctrl-C returns the report of the finished runs.
    """
    check_number("workers", workers, 1, 1024, whole=True)
    if scheduler is not None and workers > 1:
        raise InputError("a cluster has its own number of workers; give workers or scheduler, not both", "workers")
    defined, folder = define(study), _folder(study, output)
    with journal(folder / RESULTS, fresh) as (records, append):
        if scheduler is None and defined.baseline and defined.baseline.is_scip and not find_spec("pyscipopt"):
            # Not stored, so that these runs are made once SCIP is installed.
            absent = [key for _, contender, key in defined.pairs() if contender.is_scip and key not in records]
            records |= dict.fromkeys(absent, Record(status="unfit", message=_NO_SCIP))
        runs = {key: (instance, contender, key) for instance, contender, key in defined.pairs()}
        pending = [one for key, one in runs.items() if _is_due(records.get(key), retry)]
        interrupted = False
        try:
            with progress_display(len(runs), len(runs) - len(pending), progress) as show:
                if pending:
                    plugins = pickled_plugins()
                    with local_pool(plugins, workers) if scheduler is None else dask_pool(plugins, scheduler) as pool:
                        _carry_out(defined, pending, pool, append, show)
        except KeyboardInterrupt:
            interrupted = True
        return write_report(defined, records, folder, interrupted)


def report(study: Source, output: StrPath | None = None) -> Report:
    """Write the report of the runs that have finished, and run nothing. The study may be running meanwhile."""
    defined, folder = define(study), _folder(study, output)
    if not (folder / RESULTS).exists():
        raise InputError("does not exist; run the study first", file=str(folder / RESULTS))
    return write_report(defined, read_records(folder / RESULTS), folder)


def _folder(study: Source, output: StrPath | None) -> Path:
    return Path(output or f"{'study' if isinstance(study, Mapping) else Path(study).stem}.results")


def _is_due(record: Record | None, retry: bool) -> bool:
    return record is None or (retry and record.status in (*FAILED, "unfit") and record.message != _NO_SCIP)


def _carry_out(
    study: Study,
    pending: Sequence[Pending],
    pool: Pool,
    append: Callable[[Record], None],
    show: Callable[[Record], None],
) -> None:
    for (instance, contender, key), record in _outcomes(study, pending, pool):
        record.key, record.options = key, contender.options
        record.instance, record.method = printable(instance.name), printable(contender.label)
        record.message = record.message and printable(record.message)
        record.finished = datetime.now(UTC).isoformat(timespec="seconds")
        append(record)
        show(record)


def _outcomes(study: Study, pending: Sequence[Pending], pool: Pool) -> Iterator[tuple[Pending, Record]]:
    """Yield records as they come. An instance is built only when its turn is near."""
    packed = lru_cache(maxsize=1)(lambda instance: pickled(instance.load()))
    waiting, running = list(reversed(pending)), dict[Future[Record], Pending]()
    while waiting or running:
        capacity = pool.capacity()
        while waiting and len(running) < capacity:
            instance, contender, _ = one = waiting.pop()
            try:
                task = Task(packed(instance), contender, study.settings.grace)
            except Exception as error:
                yield one, Record(status="error", message=f"the instance cannot be built and sent: {error}")
            else:
                running[pool.submit(task)] = one
        for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), pool.collect(future)
