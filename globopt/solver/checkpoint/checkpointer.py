"""When a search is saved, and how much of a saved one can be trusted."""

import logging
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from time import perf_counter
from typing import Any

from globopt.compiled.policy import expect_work
from globopt.errors import InputError, Unfit
from globopt.hooks import Nodes
from globopt.io.text import check_writable
from globopt.model.arrays import plain
from globopt.runtime import current
from globopt.solver.checkpoint import file
from globopt.solver.checkpoint.identity import description, difference, is_restatement
from globopt.solver.job import Job, Tally, unhurried
from globopt.solver.layout import Layout, probe_points
from globopt.solver.open_regions import EMPTY, OpenRegions
from globopt.solver.options import Execution
from globopt.solver.searcher import Searcher

_FIRST_SAVE = 1.0
_MOST_TIME_SHARE = 0.05


class Checkpointer:
    """Looks after one checkpoint file. It reads or clears the file at once, before any work is done."""

    def __init__(self, job: Job, execution: Execution) -> None:
        assert execution.checkpoint is not None
        self._job, self._path, self._interval = job, os.fspath(execution.checkpoint), execution.checkpoint_interval
        self._asked: dict[str, Any] = plain(asdict(job.options.choice))
        self._saved: file.Checkpoint | None = None
        self._due = perf_counter() + min(self._interval, _FIRST_SAVE)
        check_writable(self._path)
        with unhurried():
            self._problem = description(job.problem)
            if execution.resume:
                self._open()
        self._must_keep_old = not execution.resume and self._holds_work()

    def _open(self) -> None:
        job, saved = self._job, file.read(self._path)
        if key := difference(saved.problem, self._problem):
            fallback = job.problem.fallback
            if fallback is not None and not difference(saved.problem, description(fallback())):
                # This sends the solve to its fallback, where it was when it was saved.
                raise Unfit("the checkpoint is of the model as a nonlinear problem; name no method or part", "method")
            if not is_restatement(saved.problem, job.problem):
                raise self._refusal(f"is of a different problem: they differ in {key!r}")
        if saved.incumbent is not None and saved.incumbent.shape == probe_points(job.problem).shape[1:]:
            job.offer(saved.incumbent)  # It is judged anew, like any other point.
        job.tally = self._saved = saved
        if saved.open:
            expect_work()

    def _holds_work(self) -> bool:
        """Refuse to write over anything but a checkpoint, and say whether there is one of an unfinished search."""
        if not os.path.exists(self._path) or (os.path.isfile(self._path) and not os.path.getsize(self._path)):
            return False
        try:
            return bool(file.read(self._path).open)
        except InputError as error:
            raise self._refusal(f"{error.cause}, and would be overwritten; remove it or name another file") from None

    def restore(self, searcher: Searcher) -> tuple[int, int]:
        """Put the saved search in place of a new one. Return its counts of nodes and branchings."""
        job, saved = self._job, self._saved
        assert job.plan is not None
        self._parts, self._layout = job.plan.describe(), Layout.of(job)
        if saved is None or saved.layout is None:
            return 0, 0
        changed = [role for role, used in self._parts.items() if role != "name" and used != saved.parts.get(role)]
        if changed and saved.asked != self._asked:
            role = changed[0]
            raise self._refusal(
                f"was made by the method {saved.parts.get('name')!r} with the {role} {saved.parts.get(role)!r}, "
                f"not {self._parts[role]!r}; resume with the same method and parts"
            )
        searcher.start_afresh()
        if changed or not saved.layout.fits(job):
            self._restart(searcher, saved, "its parts or their space have changed since it was saved")
        elif saved.threshold <= saved.floor < job.incumbent.threshold:
            self._restart(searcher, saved, "it dropped regions that are not within the gap now asked for")
        else:
            searcher.accept(saved.regions.raised(saved.lower_bound))
            searcher.close(max(saved.floor, saved.lower_bound))
        counts = f"{saved.nodes:,} nodes done, {searcher.open:,} open"
        logging.getLogger("globopt").warning("Resumed from %r: %s.", self._path, counts)
        current().count("nodes_resumed", saved.nodes)
        return saved.nodes, saved.branchings

    def _restart(self, searcher: Searcher, saved: file.Checkpoint, reason: str) -> None:
        searcher.accept(OpenRegions.of(Nodes.roots(self._job.roots)).raised(saved.lower_bound))
        _warn(f"{self._path}: {reason}, so the search starts again with its best point and bound")

    def is_due(self) -> bool:
        return perf_counter() >= self._due

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Set the time of the next save: later, if saving would take much of the solve's time."""
        started = perf_counter()
        yield
        self._due = perf_counter() + max(self._interval, (perf_counter() - started) / _MOST_TIME_SHARE)

    def save(self, regions: OpenRegions, floor: float, tally: Tally) -> None:
        """Save a search."""
        self._write(
            parts=self._parts,
            layout=self._layout,
            regions=regions,
            lower_bound=tally.lower_bound,
            floor=floor,
            nodes=tally.nodes,
            branchings=tally.branchings,
        )

    def save_unstarted(self) -> None:
        """Leave something to resume from when the solve ends in set-up, unless there is something already."""
        if self._saved is None:
            self._write(
                parts={}, layout=None, regions=EMPTY, lower_bound=-math.inf, floor=math.inf, nodes=0, branchings=0
            )

    def _write(self, **search: Any) -> None:
        """A full disk must not end the solve."""
        best = self._job.incumbent
        search |= {"problem": self._problem, "asked": self._asked, "cost": best.cost, "threshold": best.threshold}
        try:
            if self._must_keep_old and os.path.exists(self._path):
                os.replace(os.path.realpath(self._path), f"{self._path}.old")
                _warn(f"{self._path} held an unfinished search that was not resumed; it is kept as {self._path}.old")
            self._must_keep_old = False
            file.write(file.Checkpoint(incumbent=best.point, **search), self._path)
        except (InputError, OSError) as error:
            _warn(f"the checkpoint was not saved: {error}")

    def _refusal(self, cause: str) -> InputError:
        return InputError(cause, "checkpoint", self._path)


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
